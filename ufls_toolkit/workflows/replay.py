"""Assess given settings: from a table, from relay records, or those already in the case's dyr."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike

from ufls_toolkit.assessment.clock import Clock
from ufls_toolkit.assessment.given import replay_on
from ufls_toolkit.assessment.operating_points import at_every_point, joint_setup, judge_with, studied_points
from ufls_toolkit.assessment.programme import Utility, assess_programme
from ufls_toolkit.assessment.replays import idle_workers
from ufls_toolkit.design.job import with_baseline
from ufls_toolkit.export.complete_dyr import is_complete_dyr
from ufls_toolkit.importers.inputs import Studies, Trips, read_inputs
from ufls_toolkit.importers.load import DyrFiles
from ufls_toolkit.importers.psse.relay_records import (
    is_relay,
    no_relays,
    replaced_notes,
    scheme_from_dyr,
    threshold_error,
)
from ufls_toolkit.importers.study.settings import read_several
from ufls_toolkit.importers.text import FilePath, source_file
from ufls_toolkit.model.case import Case
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.notes import Meter, Note, Progress, silent
from ufls_toolkit.model.programme import Programme, Staging, rows_of
from ufls_toolkit.model.result import Result
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.model.study import Models, Study
from ufls_toolkit.parallel.work import Work, open_work
from ufls_toolkit.simulation.simulator import announce_compiling


def replay(
    case: Case | FilePath,
    dyr: DyrFiles = None,
    *,
    settings: Scheme | FilePath | Sequence[FilePath] | None = None,
    trip: Trips = None,
    study: Studies = None,
    criteria: str | None = None,
    nadir_hz: float | None = None,
    models: Models | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress = silent,
    progress_folder: FilePath | None = None,
) -> Result:
    """Judge settings in ANDES: a Scheme, a file or several. With no `settings`, judge the stages of the study's
    feeders, or else the relay records in the dyr.

    The other arguments are those of `design`.
    """
    progress("reading the case")
    limits = {"name": criteria, "nadir_hz": nadir_hz}
    read, study = read_inputs(
        case, dyr, study, trip, criteria=limits, simulation={"models": models}, solver={"replay": True}
    )
    if study.feeders and not settings:
        with open_work(jobs, scheduler, progress_folder, progress) as work:
            return _todays_programme(read, study, work, progress)
    if study.feeders:
        read = read.noting(Note("The settings given are judged, so the study's feeders are not used.", warning=True))
        study = study.model_copy(update={"feeders": None})
    as_studied = replace(read, frequency_hz=study.simulation.frequency_hz or read.frequency_hz)
    if isinstance(settings, Scheme):
        for block in settings.blocks:
            if problem := threshold_error(block.threshold_hz, as_studied.frequency_hz):
                raise InputError(f"load {block.bus}:{block.load_id}, stage {block.stage}: {problem}")
        scheme, notes = settings, replaced_notes(read.dyr, "the settings given")
    elif paths := [settings] if isinstance(settings, str | PathLike) else list(settings or ()):
        scheme, notes = read_several(paths, as_studied)
        notes += replaced_notes(read.dyr, "the settings given")
        read = replace(read, sources=(*read.sources, *map(source_file, paths)))
    else:
        scheme, notes = scheme_from_dyr(as_studied)
        if not scheme.blocks and any(map(is_relay, read.dyr)):
            raise InputError(" ".join([f"the relay records arm no load of {read.name}.", *(n.text for n in notes)]))
        if not scheme.blocks and not is_complete_dyr(read.dyr):
            raise InputError(f"{read.name} {no_relays(read.dyr)}; give --settings")
    announce_compiling(progress)
    points = studied_points(read.noting(*notes), study)
    clock, meter = Clock(catches=study.planning is not None), Meter(progress)
    with open_work(jobs, scheduler, progress_folder, progress) as work:
        setup = joint_setup(points, study, work)
        setup.notes += idle_workers(setup)
        own = with_baseline(setup, replay_on(setup, scheme, meter, clock), meter, clock)
        result = at_every_point(own, points, setup, scheme, judge_with(progress, clock))
    return replace(result, seconds=time.monotonic() - clock.started)


def _todays_programme(read: Case, study: Study, work: Work, progress: Progress) -> Result:
    assert study.feeders
    if not study.has_table:
        raise InputError("the feeders' stages need their table: give each [[stage]] a threshold_hz and a least_share")
    clock, utility = Clock(catches=study.planning is not None), Utility(read, study, progress, work)
    if (today := utility.feeders.today) is None:
        raise InputError("has no column of stages, so there is no programme to judge", study.feeders.table)
    announce_compiling(progress)
    programme = Programme(Staging(utility.feeders, rows_of(study), today))
    result = assess_programme(utility, study, programme, judge_with(progress, clock))
    notes = (*result.notes, *replaced_notes(read.dyr, "the feeders' stages"))
    return replace(result, notes=notes, seconds=time.monotonic() - clock.started)
