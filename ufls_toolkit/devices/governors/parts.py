"""What several governors share."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TypeVar

from ufls_toolkit.devices.base import FirstOrder, Model, Unit
from ufls_toolkit.devices.blocks import clamp, deadband, delay, lead_lag
from ufls_toolkit.devices.signals import Remark, Signal, State, Trace, Value, maximum
from ufls_toolkit.devices.zero_limits import either_way

_V = TypeVar("_V", Signal, float)

SHORTEST_SERVO_S = 0.01
"""A servo with a rate limit needs a state, whatever its record says."""

MEMORY_S = 0.02
"""PSS/E feeds back the fuel order of its last time step. This lag stands for that step."""

ISOCHRONOUS_DROOP = 0.005
"""For the paper's model, which needs one."""

_LONGEST_DELAY_S = 0.25  # of one Pade approximant: its phase is then true to 2 degrees at 1 Hz


def rating(unit: Unit, mw: float) -> float:
    """The turbine's base over MBASE. A base of zero is MBASE."""
    return mw / unit.mbase_mva if mw > 0 else 1.0


def power_shortfall(unit: Unit, power: Signal) -> Signal:
    """How far the electrical power has fallen. What `response` withholds of the turbine's `power` counts as delivered,
    or an integrator would make up for it."""
    return unit.start["p"] - unit["p"] - (power - power.value) * (1 - unit["response"])


def closed_pi(kp: float, ki: float, droop: float) -> tuple[float, float]:
    """The gain and mean delay of a PI closed through the droop R.

    That is (1 / R) (1 + s kp / ki) / (1 + s (1 + R kp) / (R ki)).
    """
    if ki <= 0:
        return kp / (1 + droop * kp), 0.0
    droop = droop if droop > 0 else ISOCHRONOUS_DROOP
    return 1 / droop, 1 / (droop * ki)


class TrackingPi:
    """Kp + Ki / s while it is the controller selected. Otherwise its integrator follows the selected one's output, so
    that it takes over without a jump and does not wind up."""

    def __init__(self, trace: Trace, start: float, kp: float, ki: float) -> None:
        self._kp, self._ki = max(kp, ki * MEMORY_S), ki
        self._integral = trace.state(start) if ki > 0 else start

    def output(self, error: Signal) -> Signal:
        return error * self._kp + self._integral

    def follow(self, selected: Signal) -> None:
        if isinstance(self._integral, State):
            self._integral.rate = (selected - self._integral) * (self._ki / self._kp)


def rate_limited(unit: Unit, model: Model, rate: Signal, closing: str, opening: str) -> Signal:
    """The rate of a valve or gate, within the model's two limits of these names."""
    return clamp(rate, *either_way(unit, model, closing, opening, "speed"))


def servo_rate(position: Signal, order: Value, lag_s: float) -> Signal:
    """The rate that a servo asks for, ahead of its limits."""
    return (order - position) / max(lag_s, SHORTEST_SERVO_S)


def within_rates(form: FirstOrder, unit: Unit, *, closes: bool, opens: bool) -> FirstOrder:
    """The first order of a governor that a limit of zero may keep from moving one way."""
    start = unit.start["pm"]
    return replace(form, p_min=form.p_min if closes else start, p_max=form.p_max if opens else start)


def net_lag_s(lead_s: float, lag_s: float) -> float:
    """The mean delay of a lead-lag. A net lead earns no credit."""
    return max(lag_s - lead_s, 0.0)


def water_column(u: Signal, lead_s: float, lag_s: float) -> Signal:
    """A lead-lag whose negative lead first takes power away, so that it stays in even with a lag of zero."""
    return lead_lag(u, lead_s, max(lag_s, SHORTEST_SERVO_S) if lead_s < 0 else lag_s)


def dead_time(u: Signal, delay_s: float) -> Signal:
    """exp(-s T), in parts that are each short enough for `delay`."""
    parts = min(math.ceil(delay_s / _LONGEST_DELAY_S), 8)
    for _ in range(parts):
        u = delay(u, delay_s / parts)
    return u


def wecc_deadband(unit: Unit, band: float, hysteresis: float) -> Signal:
    """The speed beyond the band. Hysteresis would add a step at the band's edge, and is left out."""
    if band and hysteresis:
        unit.remark(Remark.NOT_MODELLED)
    return deadband(unit["speed"], -abs(band), abs(band))


def backlash(u: Signal, play: float) -> Signal:
    """It stays where it is until the input is `play` away, and is then dragged along."""
    if not play:
        return u
    last = u.trace.state(u.value)
    y = clamp(last, u - abs(play), u + abs(play))
    last.rate = (y - last) / SHORTEST_SERVO_S
    return y


@dataclass(frozen=True)
class Curve:
    """The power at each opening of a gate or valve: straight between the points, and of slope 1 beyond them."""

    points: tuple[tuple[float, float], ...] = ()

    @classmethod
    def through(cls, gates: Iterable[float], powers: Iterable[float]) -> Curve:
        """A point whose gate is no wider than the one before is unused, and one point makes no curve."""
        points: list[tuple[float, float]] = []
        for gate, power in zip(gates, powers, strict=True):
            if not points or gate > points[-1][0]:
                points.append((gate, power))
        return cls(tuple(points) if len(points) > 1 else ())

    def _bends(self) -> list[tuple[float, float]]:
        """Each point's gate, and by how much the slope grows there."""
        slopes = [1.0, *((p2 - p1) / (g2 - g1) for (g1, p1), (g2, p2) in pairwise(self.points)), 1.0]
        return [
            (gate, after - before) for (gate, _), (before, after) in zip(self.points, pairwise(slopes), strict=False)
        ]

    def power(self, gate: _V) -> _V:
        if not self.points:
            return gate
        power = gate + (self.points[0][1] - self.points[0][0])
        for at, bend in self._bends():
            power += maximum(gate - at, 0.0) * bend
        return power

    def gate(self, power: float) -> float:
        """The least opening that gives it."""
        if not self.points:
            return power
        if power <= self.points[0][1]:
            return self.points[0][0] + power - self.points[0][1]
        for (g1, p1), (g2, p2) in pairwise(self.points):
            if power <= p2:
                return g1 + (power - p1) * (g2 - g1) / (p2 - p1)
        return self.points[-1][0] + power - self.points[-1][1]

    def slope(self, power: float) -> float:
        """As the gate opens from where it gives this power."""
        return 1 + sum(bend for at, bend in self._bends() if at <= self.gate(power))

    def closed_pi(self, power: float, kp: float, ki: float, droop: float, on_gate: bool) -> tuple[float, float]:
        """The gain and mean delay, about this power, of a PI on the gate. Its droop is on the gate or the power."""
        slope = max(self.slope(power), 0.0)
        if not on_gate:
            return closed_pi(kp * slope, ki * slope, droop)
        gain, reset_s = closed_pi(kp, ki, droop)
        return gain * slope, reset_s

    def reach(self, low: float, high: float, play: float = 0.0) -> tuple[float, float]:
        """The power at the gate's limits. The upper is at most the last point, and less by any backlash."""
        return self.power(low), self.power(min(high, self.points[-1][0] if self.points else math.inf) - abs(play))

    def gate_state(self, unit: Unit, low: float, high: float, gain: float = 1.0) -> State:
        """The gate of a turbine that gives `gain` times the curve's power, within its limits and the case's."""
        start = unit.start["pm"] / gain
        least, most = unit.power_limits(start, *self.reach(low, high), gain)
        return unit.trace.state(self.gate(start), self.gate(least), self.gate(most))
