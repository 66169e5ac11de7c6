"""The adaptive scheme on a utility's feeders, with its dynamic proof.

Hourly totals lie just above the table's least, which the dynamics may not bear. So the hardest hours are tried with
their own stages on practice draws. Where one fails, the least totals of all hours rise to what an even ladder needs
there, and the feeders are reassigned. Only the last stages meet the final test.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ufls_toolkit.adaptive.feeder_year import HourlyStaging
from ufls_toolkit.assessment.clock import Clock
from ufls_toolkit.assessment.operating_points import Judge, joint_result, judge_with
from ufls_toolkit.assessment.programme import FeederPoint, Utility, broken_bands
from ufls_toolkit.design.feeders.hourly import reassigned
from ufls_toolkit.design.feeders.job import design_programme
from ufls_toolkit.design.feeders.proof import ROUNDS, STEP, Practice, too_little_shed
from ufls_toolkit.design.measures.probe import merged
from ufls_toolkit.model.case import Floats
from ufls_toolkit.model.errors import InputError, SolverError
from ufls_toolkit.model.measure import Measure
from ufls_toolkit.model.notes import Note, Progress
from ufls_toolkit.model.programme import Staging
from ufls_toolkit.model.result import PointResult, Result
from ufls_toolkit.model.study import Study

_WITHOUT = "an even ladder within the table's bands fails in voltage or angle at one of the hardest hours"
_LEAST_RISE = 1e-6  # of the load: a total that rises by less has not risen
_OWN_STAGES = Note(
    "Each operating point is one hour, with that hour's own stages. The settings at the top of this folder are those "
    "of the first point, and hold for that hour only. assignments.csv, one folder up, has the stages of every hour.",
    warning=True,
)


@dataclass(frozen=True, eq=False)
class ProvedHour:
    """One of the hardest hours, under its own stages and under the fixed programme."""

    hour: int
    hourly: PointResult
    fixed: PointResult


@dataclass(frozen=True, eq=False)
class FeederAdaptation:
    """`dynamics` is the joint verdict at the proved hours alone."""

    fixed: Result
    fixed_staging: HourlyStaging
    staging: HourlyStaging
    least_totals: Floats  # that the hours were held to: the table's, or more where the dynamics need it
    hours: tuple[ProvedHour, ...]
    dynamics: Result
    notes: tuple[Note, ...] = ()

    @property
    def proof(self) -> Result:
        """The whole verdict: it passes only if every hour keeps its bands too."""
        return replace(self.dynamics, unmet=(*broken_bands(self.staging), *self.dynamics.unmet))


def adapt_feeders(utility: Utility, study: Study, progress: Progress) -> FeederAdaptation:
    """The fixed programme, and from its stages those of each hour. The feeders must have a year."""
    if not (utility.feeders.hours.total_mw > 0).any():
        raise InputError("the feeders together draw no power in any hour of the file of load, so none can be studied")
    clock = Clock(study.solver.time_limit_s)
    fixed = design_programme(utility, study, lambda text: progress(f"fixed programme: {text}"), clock)
    assert fixed.programme
    start, study = fixed.programme.staging, study.model_copy(update={"stage": fixed.study.stage})
    each = zip(utility.points(start), fixed.points, strict=True)
    hardest = [(own, own.hour, judged) for own, judged in each if own.hour is not None]
    hardest.sort(key=lambda found: found[0].loads is None)  # a joint result is told from its first point
    if not (first := hardest[0][0]).loads:
        raise SolverError(f"none of the hardest hours could be solved; at {first.point.name}: {first.point.problem}")

    places = {(own.kind, place): own.model_copy(update={"at": place}) for own in fixed.proposed for place in own.places}
    practice = Practice(utility, study, places, clock, progress)
    staging, least = _practised(practice, start, [own for own, _, _ in hardest], clock, progress)
    measures = [own.model_copy(update={"without": own.without or _WITHOUT}) for own in merged(practice.measures)]
    judge = judge_with(progress, clock)
    hours = tuple(
        ProvedHour(hour, _judged(utility, study, own, staging, judge, measures), judged)
        for own, hour, judged in hardest
    )
    joint = joint_result([own.hourly for own in hours], measures)
    if clock.struck:
        practice.notes.append(Note("The time limit cut the trials of the hardest hours short.", warning=True))
    warnings = (note for note in joint.notes if note.warning)
    dynamics = replace(joint, notes=(_OWN_STAGES, *joint.notes, *utility.feeders.notes, *practice.notes))
    notes = (*warnings, *practice.notes)
    return FeederAdaptation(fixed, HourlyStaging.unchanging(start), staging, least, hours, dynamics, notes)


def _practised(
    practice: Practice, start: Staging, points: Sequence[FeederPoint], clock: Clock, progress: Progress
) -> tuple[HourlyStaging, Floats]:
    """The stages of each hour, and the least totals that they were held to."""
    rows, feeders = start.rows, start.feeders

    def held_to(totals: Floats) -> HourlyStaging:
        raised = tuple(row._replace(least_total=total) for row, total in zip(rows, totals.tolist(), strict=True))
        return HourlyStaging.of(feeders, rows, reassigned(feeders, raised, start.stages, progress))

    least, most = np.array([(row.least_total, row.most_total) for row in rows]).T
    staging, highest, laddered = held_to(least), np.maximum(least, most - STEP), set[int]()
    for _ in range(ROUNDS):
        measures = practice.measures
        wanted = np.minimum(_needed_totals(practice, staging, least, points, laddered, clock), highest)
        if (wanted > least + _LEAST_RISE).any():
            if (found := held_to(wanted)).hours_outside > staging.hours_outside:
                text = "No hourly stages were found that give the totals which the dynamics need, and keep the table."
                practice.notes.append(Note(text, warning=True))
                break
            staging, least = found, wanted
        elif practice.measures == measures:
            break
    return staging, least


def _needed_totals(
    practice: Practice,
    staging: HourlyStaging,
    least: Floats,
    points: Sequence[FeederPoint],
    laddered: set[int],
    clock: Clock,
) -> Floats:
    """As shares of the feeders' net load, and never below `least`. `laddered` gains the hours whose even ladder was
    sought, which is done once for each."""
    wanted = least
    for own in points:
        if own.loads is None or own.hour is None or clock.is_up():
            continue
        stages, measures, needed = staging.at(own.hour), practice.measures, least
        if not (failing := practice.failing(own, own.loads, staging.rows, stages)):
            continue
        if own.hour not in laddered:
            laddered.add(own.hour)
            if (totals := practice.ladder_totals(own, own.loads, staging.rows, stages)) is None:
                break
            needed = totals * own.loads.load_mw / staging.feeders.hours.total_mw[own.hour]
        is_as_before = practice.measures == measures and (needed <= least + _LEAST_RISE).all()
        if is_as_before and too_little_shed(failing):  # feeders are no even ladder, and here they need more than it
            needed = least + STEP
        wanted = np.maximum(wanted, needed)
    return wanted


def _judged(
    utility: Utility, study: Study, own: FeederPoint, staging: HourlyStaging, judge: Judge, measures: Sequence[Measure]
) -> PointResult:
    if own.loads is None or own.hour is None:
        return own.point.result(None)
    scheme = own.loads.scheme(staging.rows, staging.at(own.hour))
    return own.point.result(judge(own.point.name, utility.set_up(own, study, measures), scheme))
