"""What went wrong in a run beside its frequency: a unit out of step, a collapse, a sag, or V/Hz."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ufls_toolkit.assessment.simulator import Simulator
from ufls_toolkit.model.criteria import Assessment
from ufls_toolkit.model.trajectory import FailureKind
from ufls_toolkit.simulation.experiment import Outcome

Watched = Literal["angle", "low voltage", "high voltage", "frequency"]

_FAILURE_HZ, _LIMIT_HZ = 1.0, 0.2  # what a fault weighs, as a miss in frequency
_BEYOND_PU = 0.002  # how far inside a voltage limit the next design aims


@dataclass(frozen=True)
class Fault:
    """`row` is that of a generator for an angle, and else of a bus."""

    watched: Watched
    row: int
    since_s: float
    severity_hz: float
    miss_pu: float | None = None  # unknown for a run that ended early
    per_hz: float = 0.0  # what a higher frequency gains, in pu

    @property
    def key(self) -> tuple[Watched, int]:
        return self.watched, self.row


def faults_of(simulator: Simulator, outcome: Outcome, assessment: Assessment) -> Iterator[Fault]:
    """Of two runs that fail, the one that lasts longer weighs less."""
    grid, run, duration_s = simulator.grid, outcome.envelope, simulator.criteria.duration_s
    if failure := assessment.failure:
        since_s = failure.time_s - simulator.event_s
        severity_hz = _FAILURE_HZ * (2 - since_s / duration_s)
        if failure.kind == FailureKind.LOSS_OF_SYNCHRONISM:
            yield Fault("angle", grid.unit_names.index(failure.unit), since_s, severity_hz)
        elif failure.kind == FailureKind.VOLTAGE_COLLAPSE:
            yield Fault("low voltage", int(np.argmax(grid.buses == failure.bus)), since_s, severity_hz)
        else:
            yield Fault("frequency", 0, since_s, severity_hz)
        return
    flux = iter(simulator.criteria.volts_per_hz)
    for margin in (margin for margin in assessment.margins if margin.unit != "Hz"):
        level = next(flux)[0] if margin.limit == "volts per hertz" else None
        if margin.margin >= 0:
            continue
        row = int(np.argmax(grid.buses == margin.bus))
        if level is None:
            yield Fault("low voltage", row, duration_s, _LIMIT_HZ - 5 * margin.margin, _BEYOND_PU - margin.margin)
            continue
        nominal_hz, since_s = grid.case.frequency_hz, run.time_s - run.time_s[0]
        # A level that may last long must be left by then; one that may not is met at the end, or at the nadir.
        at_s = 0.95 * margin.bound if 2 * margin.bound > duration_s else duration_s
        miss = outcome.final_v[row] * nominal_hz / np.interp(at_s, since_s, run.low_hz) - level - grid.flux_credit[row]
        if miss < 0 and at_s == duration_s:
            at_s, miss = since_s[run.low_hz.argmin()] + 1, (run.flux_peak[run.flux_buses == margin.bus][0] - level) / 2
        miss = max(float(miss), 0.0)
        yield Fault("high voltage", row, float(at_s), _LIMIT_HZ + 5 * miss, _BEYOND_PU + miss, level / nominal_hz)
