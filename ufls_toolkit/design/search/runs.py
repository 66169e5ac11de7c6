"""What the search keeps of an exact run: its verdict, and each island's frequency on the steps of the model."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ufls_toolkit.assessment.blocks import OFF, Arming
from ufls_toolkit.assessment.simulator import Simulator
from ufls_toolkit.design.search.layout import Layout
from ufls_toolkit.design.search.options import Options
from ufls_toolkit.design.search.violations import Violation, violations
from ufls_toolkit.model.case import Flags, Floats
from ufls_toolkit.model.criteria import Assessment, Criteria
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.trajectory import COLLAPSE_DEVIATION
from ufls_toolkit.simulation.experiment import Outcome
from ufls_toolkit.simulation.relay_table import OUT_OF_REACH_HZ, opens_above


@dataclass(frozen=True, eq=False)
class IslandRun:
    """The arrays are those of the same names in `Runs`."""

    buses: Flags
    known_s: float
    exact_hz: Floats
    seen_hz: Floats
    room_hz: Floats


@dataclass(frozen=True, eq=False)
class ExactRun:
    event: Event
    arming: Arming
    assessment: Assessment
    cost: float  # the MW shed, each times its load's weight
    opened_s: Floats  # of every block, since the event
    margin_hz: float  # to the nearest frequency limit that the run lived to meet
    violations: tuple[Violation, ...]
    islands: tuple[IslandRun, ...]

    @property
    def violation_hz(self) -> float:
        return sum(violation.severity_hz for violation in self.violations)


def exact_run(
    layout: Layout, options: Options, arming: Arming, weights: Floats, simulator: Simulator, outcome: Outcome
) -> ExactRun:
    armed, verdict, opened_s = arming.design != OFF, simulator.verdict(outcome), np.full(len(weights), np.inf)
    opened_s[armed] = outcome.opened_s - simulator.event_s
    cost = (weights[armed] * outcome.experiment.shedding.mw)[opened_s[armed] < np.inf].sum() + outcome.undervoltage_mw
    met = (m for m in verdict.margins if m.unit == "Hz" and not (verdict.failure and m.limit.startswith("settling")))
    margins_hz = [m.margin - options.objective.curve_room_hz * (m.limit in ("nadir", "peak")) for m in met]
    # The last sample of a wide swing may lie anywhere in it, so its last turns must keep the settling band too.
    run, criteria = outcome.envelope, simulator.criteria
    last = run.time_s >= run.time_s[-1] - options.objective.last_turns_s * verdict.swings_widely
    ends_hz = run.low_hz[last].min() - criteria.settling_min_hz, criteria.settling_max_hz - run.high_hz[last].max()
    margin_hz = float(min([*margins_hz, *(() if verdict.failure else ends_hz)]))
    if verdict.frequency_collapsed:  # the limits narrow with time, so by them the later collapse would be the worse
        margin_hz = -COLLAPSE_DEVIATION * simulator.grid.case.frequency_hz
    violated = tuple(violations(simulator, options.objective, outcome, verdict))
    islands = tuple(_islands(criteria, layout, options, outcome, last))
    return ExactRun(
        outcome.experiment.system.event, arming, verdict, float(cost), opened_s, margin_hz, violated, islands
    )


def _islands(criteria: Criteria, layout: Layout, options: Options, exact: Outcome, last: Flags) -> Iterator[IslandRun]:
    system, run, nominal_hz = exact.experiment.system, exact.envelope, exact.experiment.system.case.frequency_hz
    sound_ticks = (len(run.time_s) - 1) * (options.model.sound_share if run.failure else 1)
    known = int(np.searchsorted(layout.ticks, sound_ticks, "right"))
    ticks, since_s, metered = layout.ticks[:known], run.time_s - run.time_s[0], exact.metered_hz - nominal_hz

    def least_in_step(values: Floats) -> Floats:
        return np.minimum.reduceat(values[: ticks[-1] + 1], np.r_[0, ticks[:-1] + 1])

    def limits(time_s: Floats) -> Floats:
        """How far the frequency may go down, and up."""
        upper = criteria.upper.at(time_s) - nominal_hz if criteria.upper else np.full(len(time_s), OUT_OF_REACH_HZ)
        return np.array([nominal_hz - criteria.lower.at(time_s), upper]) - options.objective.curve_room_hz

    breaker_s = max(system.study.relay.breaker_s, system.errors.breaker_s)
    band = np.array([nominal_hz - criteria.settling_min_hz, criteria.settling_max_hz - nominal_hz])
    island_of_group = np.r_[np.where(system.inside, system.island, -1), -1][layout.metered[system.event.point]]
    down, up = limits(since_s)
    for number in np.unique(island_of_group[island_of_group >= 0]):
        groups, buses = island_of_group == number, system.inside & (system.island == number)
        hz = np.zeros(len(layout.ticks))
        hz[:known] = np.average(metered[ticks][:, groups], axis=1, weights=layout.group_mw[groups])
        low, high = run.low_hz - nominal_hz, run.high_hz - nominal_hz
        if not (buses == system.inside).all():
            low = np.where(buses[system.case.rows_of(run.low_bus)], low, metered[:, groups].min(axis=1))
            high = np.where(buses[system.case.rows_of(run.high_bus)], high, metered[:, groups].max(axis=1))
        room = limits(layout.time_s)
        room[:, :known] = least_in_step(low + down) - hz[:known], least_in_step(up - high) + hz[:known]
        spread_hz = (0.0, 0.0) if run.failure else (low[last].min() - hz[-1], hz[-1] - high[last].max())
        room[:, -1] = np.minimum(room[:, -1], band + spread_hz)
        seen = np.full((len(layout.meters), len(hz)), -system.errors.threshold_hz)
        for c, (group, pickup_s, rate_hz_s) in enumerate(layout.meters):
            held = np.maximum(hz[layout.timing.picked_up[c, :known]], hz[layout.timing.committed[:known]])
            highest_hz = opens_above(metered[:, group], layout.tick_s, pickup_s, rate_hz_s, breaker_s)
            seen[c, :known] += 0.0 if layout.timing.channels["is_timer"][c] else least_in_step(highest_hz) - held
            seen[c, known * groups[group] :] += OUT_OF_REACH_HZ * bool(rate_hz_s or not groups[group])
        yield IslandRun(buses, layout.time_s[known - 1], hz, seen, room)
