"""What went wrong in a run beside its frequency limits: a unit out of step, a collapse, a sag, V/Hz, or a swing."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from ufls_toolkit.assessment.simulator import Simulator
from ufls_toolkit.design.search.options import Objective
from ufls_toolkit.model.criteria import Assessment
from ufls_toolkit.model.trajectory import FailureKind
from ufls_toolkit.simulation.experiment import Outcome

Quantity = Literal["angle", "low voltage", "high voltage", "frequency", "swing"]
SWING: tuple[Quantity, int] = "swing", 0


class Violation(NamedTuple):
    place: tuple[Quantity, int]  # with the row of a unit for an angle, of a bus for a voltage, and else 0
    since_s: float
    severity_hz: float
    miss_pu: float | None = None  # unknown for a run that ended early
    pu_per_hz: float = 0.0  # what a higher frequency gains


def violations(simulator: Simulator, prices: Objective, outcome: Outcome, verdict: Assessment) -> Iterator[Violation]:
    """Of two runs that end early, the one that lasts longer weighs less."""
    grid, run, duration_s = simulator.grid, outcome.envelope, simulator.criteria.duration_s
    place: tuple[Quantity, int] = "frequency", 0
    if failure := verdict.failure:
        since_s = failure.time_s - simulator.event_s
        if failure.kind == FailureKind.LOSS_OF_SYNCHRONISM:
            place = "angle", grid.unit_names.index(failure.unit)
        elif failure.kind == FailureKind.VOLTAGE_COLLAPSE:
            place = "low voltage", int(np.argmax(grid.buses == failure.bus))
        yield Violation(place, since_s, prices.collapse_hz * (2 - since_s / duration_s))
        return
    if verdict.swings_widely and not verdict.passed:
        yield Violation(SWING, duration_s, prices.voltage_limit_hz)
    levels = iter(simulator.criteria.flux_levels)
    for margin in (margin for margin in verdict.margins if margin.unit != "Hz"):
        level, row = next(levels, 0.0), int(np.argmax(grid.buses == margin.bus))
        if margin.margin >= 0:
            continue
        place, at_s, miss_pu, nominal_hz = ("low voltage", row), duration_s, -margin.margin, grid.case.frequency_hz
        if margin.limit == "volts per hertz":  # it is too high at the end, or else at the nadir
            place = "high voltage", row
            miss_pu = outcome.final_v[row] * nominal_hz / run.low_hz[-1] - level - grid.flux_credit[row]
            if miss_pu < 0:
                at_s = max(run.time_s[run.low_hz.argmin()] - simulator.event_s, margin.bound)
                miss_pu = max(run.flux_peak[run.flux_buses == margin.bus][0] - level, 0.0) / 2
        severity_hz = prices.voltage_limit_hz + prices.voltage_hz_per_pu * miss_pu
        yield Violation(place, float(at_s), severity_hz, miss_pu + prices.voltage_room_pu, level / nominal_hz)
