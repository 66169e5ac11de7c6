"""A design on the exact simulator: its merit, and what the search's model needs of each run."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from ufls_toolkit.assessment.blocks import Design, Plan
from ufls_toolkit.assessment.simulator import Simulator
from ufls_toolkit.design.tuning.faults import Fault, faults_of
from ufls_toolkit.design.tuning.layout import Layout
from ufls_toolkit.model.case import Flags, Floats
from ufls_toolkit.model.criteria import Assessment
from ufls_toolkit.model.event import Event
from ufls_toolkit.simulation.experiment import Outcome

FAR_HZ = 1e3
_CURVE_ROOM_HZ = 0.002  # a breaker that opens one sample later in ANDES moves a nadir, but hardly the end
_SOUND_SHARE = 0.9  # of a run that fails: its last moments say nothing of the frequency


class Member(NamedTuple):
    """An event of the search, with its weight in the mean cost. One that is not strict is a wish: it may fail."""

    event: Event
    weight: float = 1.0
    strict: bool = True


@dataclass(frozen=True, eq=False)
class Trace:
    """One island of a run, on the model's steps. The arrays are one part's of the `Model`."""

    island: Flags  # of the buses
    known: int
    hz: Floats
    seen: Floats
    room: Floats


@dataclass(frozen=True, eq=False)
class Tried:
    """One exact run."""

    assessment: Assessment
    cost: float
    opened_s: Floats  # of each entry of the plan, since the event
    plan: Plan
    faults: tuple[Fault, ...]
    traces: tuple[Trace, ...]

    @property
    def margin_hz(self) -> float:
        """To the nearest frequency limit that the run lived to meet, less the room kept to the curves."""
        failed = self.assessment.failure is not None
        own = (m for m in self.assessment.margins if m.unit == "Hz" and not (failed and m.limit.startswith("settling")))
        return min(m.margin - _CURVE_ROOM_HZ * (m.limit in ("nadir", "peak")) for m in own)

    @property
    def faults_hz(self) -> float:
        return sum(fault.severity_hz for fault in self.faults)


@dataclass(frozen=True, eq=False)
class Point:
    """A design with its run on every member. `miss` is the hard part of its merit: 0 where all strict ones pass with
    the room asked, and no quota is broken."""

    design: Design
    plan: Plan
    runs: tuple[Tried, ...]
    cost: float
    miss: float
    merit: float
    passed: bool

    def beats(self, other: Point) -> bool:
        return (not self.passed, self.merit) < (not other.passed, other.merit - 1e-9)


def tried(simulator: Simulator, layout: Layout, outcome: Outcome, plan: Plan, cost: Floats) -> Tried:
    """`cost` is that of each entry of the plan, for each MW."""
    assessment, shedding = simulator.verdict(outcome), outcome.experiment.shedding
    shed = float((cost * shedding.mw) @ np.isfinite(outcome.opened_s))
    faults, traces = faults_of(simulator, outcome, assessment), _traces(simulator, layout, outcome)
    return Tried(assessment, shed, outcome.opened_s - simulator.event_s, plan, tuple(faults), tuple(traces))


def _traces(simulator: Simulator, layout: Layout, outcome: Outcome) -> Iterator[Trace]:
    system, run, criteria, study = outcome.experiment.system, outcome.envelope, simulator.criteria, simulator.grid.study
    nominal_hz, tick_s, steps = system.case.frequency_hz, study.simulation.step_s, len(layout.ticks)
    metered = outcome.metered_hz - nominal_hz
    known = (
        int(np.searchsorted(layout.ticks, (len(run.time_s) - 1) * (_SOUND_SHARE if run.failure else 1), "right")) - 1
    )
    ticks, since_s = layout.ticks[: known + 1], run.time_s - run.time_s[0]

    def least(values: Floats) -> Floats:
        return np.minimum.reduceat(values[: ticks[-1] + 1], np.r_[0, ticks[:-1] + 1])

    def upper(time_s: Floats) -> Floats:
        return criteria.upper.at(time_s) - nominal_hz if criteria.upper else np.full(len(time_s), FAR_HZ)

    late = round(max(study.relay.breaker_s, system.errors.breaker_s) / tick_s)
    held = [_held(metered, round(pickup_s / tick_s), late) for pickup_s in layout.pickups_s]
    seen = least(np.hstack([metered[:, :0], *held])) - system.errors.threshold_hz
    band = [[nominal_hz - criteria.settling_min_hz], [criteria.settling_max_hz - nominal_hz]]
    limits = np.hstack([[nominal_hz - criteria.lower.at(layout.time_s), upper(layout.time_s)], band])
    of_group = np.where(system.inside, system.island, -1)[layout.metered]
    for number in np.unique(of_group[of_group >= 0]):
        own, island = of_group == number, system.inside & (system.island == number)
        hz = np.zeros(steps)
        hz[: known + 1] = metered[ticks][:, own] @ (layout.group_mw[own] / layout.group_mw[own].sum())
        low, high = run.low_hz - nominal_hz, run.high_hz - nominal_hz
        if not (island == system.inside).all():
            low = np.where(island[system.case.rows_of(run.low_bus)], low, metered[:, own].min(axis=1))
            high = np.where(island[system.case.rows_of(run.high_bus)], high, metered[:, own].max(axis=1))
        room, view = limits.copy(), np.zeros((steps, seen.shape[1] + 1))
        room[0, : known + 1] = least(low + nominal_hz - criteria.lower.at(since_s)) - hz[: known + 1]
        room[1, : known + 1] = least(upper(since_s) - high) + hz[: known + 1]
        room[:, :-1] -= _CURVE_ROOM_HZ
        if not run.failure:
            room[:, -1] += low[-1] - hz[-1], hz[-1] - high[-1]
        view[: known + 1, :-1] = seen - hz[layout.back[: known + 1], None]
        view[:, :-1][:, ~np.tile(own, len(held))] = FAR_HZ
        view[:, -1] = view[:, :-1].min(axis=1, initial=FAR_HZ)
        yield Trace(island, known, hz, view, room)


def _held(hz: Floats, pickup: int, breaker: int) -> Floats:
    """At each tick, the threshold above which a breaker would open then."""
    highest = maximum_filter1d(hz, pickup + 1, axis=0, origin=pickup // 2, mode="nearest")
    return np.vstack([np.zeros((breaker, hz.shape[1])), highest])[: len(hz)]


def mean_cost(members: Sequence[Member], costs: Sequence[float]) -> float:
    """The mean over the members, by their weights."""
    return float(np.average(costs, weights=[member.weight for member in members]))
