"""All units' answer to frequency as a few lags with limits: a grid reduced to one mass."""

from __future__ import annotations

import numpy as np

from ufls_toolkit.devices.base import Governor
from ufls_toolkit.devices.equations import Group
from ufls_toolkit.devices.units import Generator
from ufls_toolkit.model.case import Flags, Floats, Ints
from ufls_toolkit.model.roles import Role
from ufls_toolkit.simulation.grid import Grid
from ufls_toolkit.simulation.system import System

_SPENT_AT_HZ = (0.05, 0.4, 1.0)
_INVERTER = (20.0, 0.3)  # a usual gain and delay
_QUICKEST_S = 0.05
_BOUNDLESS, _NEXT_TO_NOTHING = 1e6, 1e-12


class PooledGovernors:
    """In MW and Hz. Units are pooled by the deviation at which their headroom is spent, and by their speed. With
    `like`, each joins the nearest pool of another operating point."""

    def __init__(self, grid: Grid, like: PooledGovernors | None = None) -> None:
        self._grid, nominal_hz = grid, grid.case.frequency_hz
        gain, delay_s, down, up, inertia_s, damping = np.array([_of_unit(g) for g in grid.wiring.generators]).T
        rating = grid.rating * grid.case.base_mva
        self._inertia, self._damping = 2 * inertia_s * rating / nominal_hz, damping * rating / nominal_hz
        self._each = np.array([gain / nominal_hz, -down, up]) * rating * (gain > 0)
        weight = self._each[0] * (up > 0) + _NEXT_TO_NOTHING
        slow = np.log(delay_s) > np.average(np.log(delay_s), weights=weight)
        pool = 2 * np.searchsorted(_SPENT_AT_HZ, up * nominal_hz / np.maximum(gain, _NEXT_TO_NOTHING)) + slow
        pool = np.where(gain > 0, pool, pool[gain.argmax()])
        self._kinds: Ints = like._kinds if like else np.unique(pool)
        self._pool = np.abs(pool[:, None] - self._kinds).argmin(axis=1)
        speed, total = (np.bincount(self._pool, (self._each[0] + _NEXT_TO_NOTHING) / each) for each in (delay_s, 1.0))
        self.delay_s: Floats = like.delay_s if like else total / np.maximum(speed, _NEXT_TO_NOTHING**2)

    def after(self, system: System, island: Flags) -> tuple[float, float, Floats]:
        """The inertia, the damping and the pools' gains and limits, on these buses after the event."""
        grid, case = self._grid, self._grid.case
        share, answer = system.share * island[grid.wiring.terminals], system.answers
        load_mw = system.damped_demand().real[island].sum() * case.base_mva
        damping = share @ self._damping + grid.study.simulation.load_frequency[0] * load_mw / case.frequency_hz
        pools = np.array(
            [np.bincount(self._pool, values * share * answer, len(self._kinds)) for values in self._each], float
        )
        return float(share @ self._inertia) * system.errors.inertia, max(float(damping), 0.0), pools


def _of_unit(unit: Generator) -> tuple[float, ...]:
    """Gain, delay, room down and up, H and D, on its own base."""
    devices, p = unit.devices, unit.point.start["p"]
    if Role.LOAD in devices:
        return 0.0, 1.0, 0.0, 0.0, *_of_load(unit)
    damping = getattr(devices[Role.MACHINE].model, "D", 0.0) + p * unit.point.over_speed if unit.synchronous else 0.0
    own = min(unit.inertia_s, _BOUNDLESS), damping
    if Role.GOVERNOR in devices and isinstance(governor := devices[Role.GOVERNOR].model, Governor):
        form = governor.first_order(unit.point)
        down, up = np.clip([p - form.p_min, form.p_max - p], 0.0, np.minimum(unit.point.room, _BOUNDLESS))
        return max(form.gain, 0.0), max(form.delay_s, _QUICKEST_S), down, up, own[0], own[1] + form.damping
    if unit.headroom_pu > 0 or (unit.sets_voltage and not unit.synchronous):
        return *_INVERTER, max(p, 0.0), min(unit.headroom_pu, _BOUNDLESS), *own
    return 0.0, 1.0, 0.0, 0.0, *own


def _of_load(load: Generator) -> tuple[float, float]:
    """H and D: the first two terms of the series of P in the frequency."""
    group = Group([0], [load.devices[Role.LOAD]])
    if "frequency" not in group.form.inputs:
        return 0.0, 0.0
    inputs = {name: np.array([load.point.start[name]]) for name in group.form.inputs}
    slopes, n = group.jacobian(group.evaluate(group.initial, inputs))[:, :, 0], len(group.form.rates)
    a, by_frequency = slopes[:n, :n], slopes[:, n + group.form.inputs.index("frequency")]
    lagging = np.linalg.solve(a, by_frequency[:n])
    return float(slopes[n, :n] @ np.linalg.solve(a, lagging)) / 2, float(slopes[n, :n] @ lagging - by_frequency[n])
