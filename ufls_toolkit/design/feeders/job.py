"""A design on a utility's feeders: the table, the choice, the dynamic proof, and the verdict."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ufls_toolkit.assessment.clock import Clock
from ufls_toolkit.assessment.operating_points import joint_setup, judge_with
from ufls_toolkit.assessment.programme import Utility, assess_programme
from ufls_toolkit.assessment.quotas import quotas
from ufls_toolkit.design.feeders.choice import Band, choose
from ufls_toolkit.design.feeders.proof import Proof
from ufls_toolkit.design.feeders.steps import least_ladder, on_loads, with_table
from ufls_toolkit.design.measures.probe import merged
from ufls_toolkit.design.measures.remedies import Places
from ufls_toolkit.importers.psse.relay_records import replaced_notes
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.feeders import UNARMED
from ufls_toolkit.model.measure import Measure
from ufls_toolkit.model.notes import Note, Progress, some
from ufls_toolkit.model.programme import Programme, Staging, rows_of
from ufls_toolkit.model.result import Result, Search
from ufls_toolkit.model.study import Study

_WITHOUT = "an even ladder within the table's bands fails in voltage or angle"


class Designed(NamedTuple):
    """`study` has the table, also where the design found it."""

    study: Study
    programme: Programme
    measures: tuple[Measure, ...]
    notes: tuple[Note, ...]


def design_programme(utility: Utility, study: Study, progress: Progress, clock: Clock) -> Result:
    found = chosen_programme(utility, study, progress, clock)
    result = assess_programme(utility, found.study, found.programme, judge_with(progress, clock), found.measures)
    notes = (*result.notes, *found.notes, *replaced_notes(result.case.dyr, "this design"))
    return replace(result, notes=notes, search=Search("direct", "HiGHS", simulations=utility.work.runs))


def chosen_programme(utility: Utility, study: Study, progress: Progress, clock: Clock) -> Designed:
    """Ctrl-C or the time limit ends the dynamic proof, and leaves the first choice or the last."""
    has_table, measures, notes = study.has_table, Places(), list[Note]()
    if not has_table:
        study, measures, notes = _with_designed_table(utility, study, progress, clock)
    feeders, rows, bands = utility.feeders, rows_of(study), list(_quota_bands(utility, study))
    if feeders.today is not None and (lost := np.flatnonzero(feeders.today > len(rows))).size:
        names = some(feeders.names[row] for row in lost)
        raise InputError(f"the design has {len(rows)} steps, and feeders {names} are in later stages; give the table")
    choice = first = choose(feeders, rows, bands, progress=progress)
    proof = Proof(utility, study, measures, clock, progress)
    with clock.interruptible():
        choice = proof.mended(first, bands)
    if first.staging.hours_outside:
        claim = "No choice of feeders keeps" if first.is_impossible else "No choice of feeders was found that keeps"
        notes.append(Note(f"{claim} every band in every hour. This is the nearest that was found.", warning=True))
    if clock.struck:
        notes.append(Note(f"{'Ctrl-C' if clock.interrupted else 'The time limit'} cut the dynamic proof short.", True))
    stages, today = choice.staging.stages, UNARMED if feeders.today is None else feeders.today
    programme = Programme(
        choice.staging,
        None if feeders.today is None else Staging(feeders, rows, feeders.today),
        first.least_changes,
        choice.least_weighted_mw,
        int(np.count_nonzero(first.staging.stages != today)),
        tuple(np.flatnonzero((stages != today) & (stages != first.staging.stages)).tolist()),
        has_designed_table=not has_table,
    )
    justified = (measure.model_copy(update={"without": _WITHOUT}) for measure in merged(proof.measures))
    return Designed(study, programme, tuple(justified), (*notes, *proof.notes))


def _with_designed_table(
    utility: Utility, study: Study, progress: Progress, clock: Clock
) -> tuple[Study, Places, list[Note]]:
    """The steps of the best even ladder for all operating points at once."""
    setup = joint_setup([own.point for own in utility.points() if own.loads], on_loads(study), utility.work)
    ladder = least_ladder(setup, {}, clock, lambda text: progress(f"finding the steps: {text}"))
    if not (study := with_table(study, ladder, setup)).stage:
        raise InputError("the design of the table found no step to arm; give the table as [[stage]] rows")
    notes = [Note(f"No steps were found that hold at every point. The best still fail {ladder.failure}.", warning=True)]
    if utility.feeders.today is not None:
        notes.append(
            Note("The study has no table, so today's stages are taken to be the designed steps, by number.", True)
        )
    return study, ladder.measures, notes[not ladder.failure :]


def _quota_bands(utility: Utility, study: Study) -> Iterator[Band]:
    """In gross MW of the command's own case, as the verdict counts them."""
    loads, every_stage = utility.points()[0].loads, tuple(range(1, len(study.stage) + 1))
    assert loads
    gross_mw, net_mw = loads.case.gross_demand().real, loads.case.net_demand().real
    gross_per_net = np.divide(gross_mw, net_mw, out=np.zeros(len(net_mw)), where=net_mw != 0)
    for quota in quotas(loads.case, study):
        yield Band(
            loads.relief_mw * (quota.loads * gross_per_net)[loads.rows], every_stage, quota.least_mw, quota.most_mw
        )
