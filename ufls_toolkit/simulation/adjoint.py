"""Sensitivity of a few signals to shedding any load at any time, from one backward pass.

About a simulated trajectory the DAE is M dz/dt = J z + E u, where z holds the signals, the frequency meters' angles and
the devices' states, and u is the share shed of each load. The theta method steps it with K = M - theta h J, so the
adjoint steps back with the transpose of K, one column for each probe. Theta is 1/2 for short steps, and grows to 1 for
long ones, in which fast modes would ring.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from ufls_toolkit.model.case import Floats, Ints
from ufls_toolkit.simulation.experiment import Outcome
from ufls_toolkit.simulation.grid import Grid
from ufls_toolkit.simulation.linearised import Linearised

_RINGING_S = 0.3


@dataclass(frozen=True)
class Sensitivities:
    """`change[k, probe, load]`: the change in a probe per unit share of a load shed from `time_s[k]` on."""

    time_s: Floats
    change: NDArray[np.float32]

    def mean(self, loads: Ints, times_s: Floats) -> Floats:
        """[probe, i] for shedding loads[i], in the mean over these times."""
        return np.asarray(np.mean([self.at(loads, np.full(len(loads), time_s)) for time_s in times_s], axis=0))

    def at(self, loads: Ints, time_s: Floats) -> Floats:
        """[probe, i] for shedding loads[i] at time_s[i]; 0 for a time after the end."""
        position = np.interp(time_s, self.time_s, np.arange(len(self.time_s)))
        k = np.minimum(position.astype(int), len(self.time_s) - 2)
        later = (position - k)[:, None]
        return (self.change[k, :, loads] * (1 - later) + self.change[k + 1, :, loads] * later).T


class Probe(NamedTuple):
    """A weighted sum of signals at one time."""

    signals: Ints
    weights: Floats
    time_s: float

    @classmethod
    def frequency(cls, grid: Grid, buses: Ints, time_s: float) -> Probe:
        """The mean in Hz over these rows of the bus table."""
        return cls(2 * len(grid.buses) + buses, np.full(len(buses), grid.case.frequency_hz / len(buses)), time_s)

    @classmethod
    def voltage(cls, outcome: Outcome, bus: int, sign: float) -> Probe:
        """At the last snapshot."""
        return cls(np.array([bus]), np.array([sign]), outcome.snapshots.time_s[-1])

    @classmethod
    def angle(cls, outcome: Outcome, unit: int) -> Probe:
        """At the last snapshot: from the centre of inertia of the unit's island, in the direction that it came from."""
        system, grid, snapshots = outcome.experiment.system, outcome.experiment.system.grid, outcome.snapshots
        island = system.island[grid.units["bus"]] == system.island[grid.wiring.terminals[unit]]
        inertia = grid.units["inertia"] * system.share[grid.modelled] * island
        signals = grid.units["angle"][inertia > 0]
        weights = (inertia / inertia.sum() - (grid.modelled == unit))[inertia > 0]
        sign = np.sign(weights @ (snapshots.signals[0] - snapshots.signals[-1])[signals]) or 1.0
        return cls(signals, weights * sign, snapshots.time_s[-1])


def sensitivities(outcome: Outcome, probes: Sequence[Probe], step_s: float, growth: float = 0.0) -> Sensitivities:
    """J is held between one of the outcome's snapshots and the next.

    Steps are `step_s` long, or `growth` times the time since the event if that is more.
    """
    system, snapshots, count = outcome.experiment.system, outcome.snapshots, len(probes)
    probe_s, n, load_bus = np.array([probe.time_s for probe in probes]), len(system.inside), system.grid.load_bus
    model = Linearised(system, np.concatenate([probe.signals for probe in probes]) - 2 * n)
    differential, mass = model.differential[:, None], sparse.diags(model.differential.astype(float))
    p_rows, q_rows = model.place[n + load_bus], model.place[load_bus]

    adjoint, waiting = np.zeros((mass.shape[0], count), order="F"), np.ones(count, dtype=bool)
    times, totals = [snapshots.time_s[-1]], [np.zeros((count, len(load_bus)), dtype=np.float32)]
    for k in range(len(snapshots.time_s) - 1, 0, -1):
        span = snapshots.time_s[k] - snapshots.time_s[k - 1]
        steps = max(math.ceil(span / max(step_s, growth * (snapshots.time_s[k - 1] - snapshots.time_s[0])) - 1e-6), 1)
        h = span / steps
        theta = 0.5 + 0.5 * min(max(h - step_s, 0.0) / _RINGING_S, 1.0)
        jacobian = model.jacobian(snapshots.states[k], snapshots.signals[k], outcome.connected(snapshots.time_s[k]))
        lu = splu((mass - theta * h * jacobian).T.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=1e-3)
        drawn = h * model.drawn(snapshots.signals[k])
        relief_p, relief_q = drawn.real, drawn.imag
        for _ in range(steps):
            for due in np.flatnonzero(waiting & (probe_s >= times[-1] - h / 2)).tolist():
                places = model.place[probes[due].signals]  # an algebraic signal is read within the step
                np.add.at(adjoint[:, due], places, probes[due].weights * np.where(model.differential[places], 1, theta))
                waiting[due] = False
            live, total = np.flatnonzero(~waiting), totals[-1].copy()
            middle = lu.solve(adjoint[:, live])
            adjoint[:, live] = (middle - (1 - theta) * adjoint[:, live]) / theta * differential
            total[live] += middle[p_rows].T * relief_p + middle[q_rows].T * relief_q
            times.append(times[-1] - h)
            totals.append(total)
    return Sensitivities(np.array(times[::-1]), np.array(totals[::-1]))
