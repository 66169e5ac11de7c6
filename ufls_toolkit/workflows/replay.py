"""Assess given settings: from a table, from relay records, or those already in the case's dyr."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike

from ufls_toolkit.assessment.clock import Clock
from ufls_toolkit.assessment.given import replay_on
from ufls_toolkit.assessment.replays import idle_workers
from ufls_toolkit.assessment.setup import Setup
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
from ufls_toolkit.model.notes import Meter, Progress, silent
from ufls_toolkit.model.result import Result
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.model.study import Models
from ufls_toolkit.parallel.pool import open_pool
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
) -> Result:
    """Judge settings in ANDES: a Scheme, a file or several. With no `settings`, judge the relay records in the dyr.

    The other arguments are those of `design`.
    """
    progress("reading the case")
    limits = {"name": criteria, "nadir_hz": nadir_hz}
    read, study = read_inputs(
        case, dyr, study, trip, criteria=limits, simulation={"models": models}, solver={"replay": True}
    )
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
    setup = Setup.of(read.noting(*notes), study)
    setup.notes += idle_workers(setup, jobs, scheduler)
    clock, meter = Clock(catches=study.planning is not None), Meter(progress)
    with open_pool(jobs, scheduler) as pool:
        result = replay_on(setup, scheme, meter, pool, clock)
    return replace(with_baseline(setup, result, meter, clock), seconds=time.monotonic() - clock.started)
