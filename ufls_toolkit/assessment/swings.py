"""Swings between the machines that are still growing when a run ends, though it keeps every limit.

A swing is measured by its kinetic energy, the sum of inertia times the square of each rotor's speed about the centre of
inertia. Undamped machines pass that energy to and fro, so that one unit's swing may grow, but its mean stays the same.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ufls_toolkit.export.contingencies import loss_name
from ufls_toolkit.model.case import Floats
from ufls_toolkit.model.notes import Note
from ufls_toolkit.model.result import GrowingSwing, Scenario
from ufls_toolkit.simulation.grid import INFINITE_BUS_S, Grid

_WINDOWS = 4  # of the longest time with no switching; the first is left to the swings that die out
_SHORTEST_WINDOW_S = 2.0  # a period of a slow swing
_SAMPLE_S = 0.02
_DRIFT_DEGREE = 2  # of the polynomial that is taken off each speed in each window
_LEAST_GROWTH = 1.05  # of the amplitude, from each window to the next
_NEGLIGIBLE_HZ = 0.02  # either way, of the unit that swings most


def growing_swings(grid: Grid, scenarios: Sequence[Scenario]) -> tuple[GrowingSwing, ...]:
    """Of the scenarios that pass, the largest first."""
    found = (_growing_swing(grid, scenario) for scenario in scenarios if scenario.passed)
    return tuple(sorted(filter(None, found), key=lambda swing: -swing.last_hz))


def swing_notes(swings: Sequence[GrowingSwing]) -> list[Note]:
    """A warning that quotes the first, and lists all."""
    if not swings:
        return []
    each = tuple(f"after the loss of {loss_name(swing.event)}, {swing}" for swing in swings)
    text = f"A rotor swing is still growing when the run ends, and a longer run may fail: {each[0]}. That is a lack of "
    text += "damping, which load shedding does not mend; check the exciters and stabilisers."
    return [Note(text, warning=True, details=each if each[1:] else ())]


def _growing_swing(grid: Grid, scenario: Scenario) -> GrowingSwing | None:
    run = scenario.verdict.trajectory
    switchings_s = [grid.study.simulation.event_s, *(t.time_s for t in run.trips), *dict(run.unit_trips).values()]
    end_s = float(run.time_s[-1])
    quiet_s = max(pairwise([*sorted(switchings_s), end_s]), key=lambda span: span[1] - span[0])
    edges_s = np.linspace(*quiet_s, _WINDOWS + 1)
    running = np.flatnonzero(np.isfinite(run.speed_hz[-1]))
    if edges_s[1] - edges_s[0] < _SHORTEST_WINDOW_S or len(running) < 2:
        return None
    units = dict(zip(grid.unit_names, grid.wiring.generators, strict=True))
    machines = [units[run.machines[column]] for column in running]
    inertia = np.array([min(unit.inertia_s, INFINITE_BUS_S) * unit.mbase_mva for unit in machines])
    weight, speed_hz = inertia / inertia.sum(), run.speed_hz[:, running].astype(float)
    about_centre_hz = speed_hz - (speed_hz @ weight)[:, None]
    windows = list(pairwise(edges_s[1:]))
    if quiet_s[1] < end_s:  # a late switching must not hide the swing, but may have cured it
        windows.append((end_s - _SHORTEST_WINDOW_S, end_s))
    amplitude_hz = np.array([_amplitudes_hz(run.time_s, about_centre_hz, *window) for window in windows])
    whole, widest = np.sqrt(amplitude_hz**2 @ weight), int(amplitude_hz[-1].argmax())
    if amplitude_hz[-1, widest] < _NEGLIGIBLE_HZ or (whole[1:] < _LEAST_GROWTH * whole[:-1]).any():
        return None
    first_hz, last_hz = amplitude_hz[[0, -1], widest].tolist()
    over_s = float(np.mean(windows[-1]) - np.mean(windows[0]))
    return GrowingSwing(scenario.event, run.machines[running[widest]], first_hz, last_hz, over_s)


def _amplitudes_hz(time_s: Floats, speed_hz: Floats, start_s: float, end_s: float) -> Floats:
    """For each machine, that of the sine which has the same mean square as its speed about its drift."""
    rows = np.searchsorted(time_s, np.arange(start_s, end_s - _SAMPLE_S, _SAMPLE_S))
    powers = np.vander(time_s[rows] - start_s, _DRIFT_DEGREE + 1)
    swing_hz = speed_hz[rows] - powers @ np.linalg.lstsq(powers, speed_hz[rows], rcond=None)[0]
    return np.sqrt(2 * np.mean(swing_hz**2, axis=0))
