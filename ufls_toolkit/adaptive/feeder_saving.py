"""What reassigning the feeders saves over the fixed programme, and what it costs in relay switchings."""

from __future__ import annotations

from dataclasses import dataclass
from statistics import fmean

from ufls_toolkit.adaptive.feeder_proof import FeederAdaptation, ProvedHour
from ufls_toolkit.adaptive.feeder_year import HourlyStaging
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.result import Result


@dataclass(frozen=True)
class MeanShed:
    """Of both schemes, over the same runs."""

    runs: int
    fixed_mw: float
    hourly_mw: float


@dataclass(frozen=True)
class Saving:
    """How much less the hourly stages arm in the mean of the year, and shed at the proved hours; negative if more."""

    armed_mw: float
    armed_share: float | None  # of the fixed programme's
    shed_mw: float | None
    shed_share: float | None
    shed: MeanShed | None


@dataclass(frozen=True)
class Switchings:
    """One is a feeder that gets another stage, or is armed or disarmed. Setting up the first hour is not counted."""

    total: int
    per_hour: float
    most_at_once: int
    per_feeder: float  # of all in the list
    feeders_switched: int
    most_of_a_feeder: int
    busiest_feeder: str | None


def saving_of(found: FeederAdaptation) -> Saving | None:
    """None unless both pass: a scheme that fails, or waits for measures, is no yardstick and saves nothing."""
    if not (found.fixed.passed and found.proof.passed):
        return None
    fixed_mw, hourly_mw = float(found.fixed_staging.armed_mw.mean()), float(found.staging.armed_mw.mean())
    shed = mean_shed(*found.hours)
    shed_mw, shed_share = _less(shed.fixed_mw, shed.hourly_mw) if shed else (None, None)
    return Saving(*_less(fixed_mw, hourly_mw), shed_mw, shed_share, shed)


def _less(fixed_mw: float, hourly_mw: float) -> tuple[float, float | None]:
    return fixed_mw - hourly_mw, 1 - hourly_mw / fixed_mw if fixed_mw > 0 else None


def mean_shed(*hours: ProvedHour) -> MeanShed | None:
    """Only runs that were judged under both count, since a draw may be beyond load shedding under one alone."""
    pairs = []
    for own in hours:
        fixed, hourly = _shed_mw(own.fixed.result), _shed_mw(own.hourly.result)
        pairs += [(mw, hourly[event]) for event, mw in fixed.items() if event in hourly]
    return MeanShed(len(pairs), fmean(mw for mw, _ in pairs), fmean(mw for _, mw in pairs)) if pairs else None


def _shed_mw(result: Result | None) -> dict[Event, float]:
    """In the draws of the final test; in the listed losses, if the study has none."""
    if result is None:
        return {}
    if fresh := result.fresh:
        return {trial.event: trial.assessment.shed_mw for trial in fresh.trials}
    return {scenario.event: scenario.verdict.assessment.shed_mw for scenario in result.scenarios}


def switchings_of(staging: HourlyStaging) -> Switchings:
    """Over the hours that the file of load has."""
    by_hour, by_feeder = staging.is_switched.sum(axis=1), staging.is_switched.sum(axis=0)
    total, later_h = int(by_hour.sum()), (len(by_hour) - 1) * staging.feeders.hours.step_h
    return Switchings(
        total=total,
        per_hour=total / later_h if total else 0.0,
        most_at_once=int(by_hour.max()),
        per_feeder=total / len(by_feeder),
        feeders_switched=int((by_feeder > 0).sum()),
        most_of_a_feeder=int(by_feeder.max()),
        busiest_feeder=staging.feeders.names[by_feeder.argmax()] if total else None,
    )
