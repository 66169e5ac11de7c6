"""What WECC's electrical controls share: the way from orders of power to orders of current."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ufls_toolkit.devices.base import OPEN, Model, Unit
from ufls_toolkit.devices.blocks import clamp, deadband, holding, lag, limit, limited_pi, polyline
from ufls_toolkit.devices.inverters.parts import (
    FADE_PU,
    SHORTEST_LAG_S,
    at_least,
    current_left,
    freezing,
    most_current,
)
from ufls_toolkit.devices.signals import Remark, Signal, Value, initial, maximum, minimum
from ufls_toolkit.devices.zero_limits import either_way, raising_limit
from ufls_toolkit.model.roles import Role

_LEAST_VOLTAGE_PU = 0.01  # that an order is divided by
_NEVER_REACHED_PU = 2.0
_IDLE_PU = 1e-6


def _interpolated(v: Signal, points: Sequence[tuple[float, float]]) -> Value:
    """A table of current by voltage. One with nothing but zeros has no points, and is no limit."""
    return polyline(v, points) if any(map(any, points)) else OPEN


class ElectricalControl(Model):
    """The records differ in the order of their values, so each model lists its own."""

    role = Role.ELECTRICAL_CONTROL
    drives = ("REGCA1",)
    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> float: ...

    @property
    def takes_voltage(self) -> bool:
        """Whether its `q_order` is a voltage, not a reactive power."""
        return bool(self.QFLAG and not self.VFLAG)

    @property
    def watches_voltage(self) -> bool:
        """Whether Vdip or Vup can be reached."""
        return self.Vdip > 0 or 0 < self.Vup < _NEVER_REACHED_PU

    def power_range(self, unit: Unit) -> tuple[float, float]:
        """The limits of the power order. Only a battery draws power."""
        return max(self.PMIN, 0.0), self.PMAX

    def current_table(self, axis: str) -> list[tuple[float, float]]:
        """The most current on the axis "p" or "q", by voltage."""
        names = [(f"V{axis}{point}", f"I{axis}{point}") for point in (1, 2, 3, 4)]
        return [(getattr(self, v), getattr(self, current)) for v, current in names if hasattr(self, v)]

    def most_power(self, unit: Unit) -> float:
        """What its limits let through at the initial voltage and reactive power."""
        v, reserved = unit.start["v"], 0.0 if self.PQFLAG else unit.start["q"]
        circle = math.sqrt(max((self.Imax * v) ** 2 - reserved**2, 0.0))
        return min(self.power_range(unit)[1], circle, initial(_interpolated(unit["v"], self.current_table("p"))) * v)

    def outputs(self, unit: Unit) -> dict[str, Value]:
        trace, v, normal = unit.trace, lag(unit["v"], self.Trv), self.normal_voltage(unit)
        divisor = maximum(v, _LEAST_VOLTAGE_PU)
        starts = {"p": unit.start["ip_order"], "q": unit.start["iq_order"]}
        total = most_current(trace, starts["p"], starts["q"], raising_limit(unit, self, "Imax"))

        orders: dict[str, Value] = {}
        most: Value = total
        for axis in "pq" if self.PQFLAG else "qp":  # the second gets what the first leaves of Imax
            for first in orders.values():
                most = current_left(total, first)
            table = self._tabled_current(unit, v, axis)
            if isinstance(table, Signal) or table < total:
                most = minimum(most, at_least(trace, abs(starts[axis]), table))
            if axis == "p":
                demand = self._power(unit, normal)
                order = demand / divisor
            else:
                order = self._reactive_current(unit, v, divisor, normal, most)
                order = order + self.injection(unit, v, normal) if self.Kqv else order
            orders[f"i{axis}_order"] = clamp(order, -most, most)
        pitches = {Role.DRIVE_TRAIN, Role.PITCH_CONTROL} <= unit.others.keys()
        return orders | {"demand": demand} if pitches else orders

    def _tabled_current(self, unit: Unit, v: Signal, axis: str) -> Value:
        most = _interpolated(v, points := self.current_table(axis))
        if points and not any(map(any, points)):
            unit.remark(Remark.ZERO_NOT_GIVEN, f"I{axis}1 to I{axis}4")
        elif axis == "p" and not isinstance(most, Signal) and not most:
            unit.remark(Remark.ZERO_RAISING, "Ip1")
        return most

    def normal_voltage(self, unit: Unit) -> Signal | None:
        """1 between Vdip and Vup, and 0 outside, where the controls freeze."""
        if not self.watches_voltage:
            return None
        v = unit["v"]
        low, high = holding(unit.trace, v.value, self.Vdip, self.Vup or OPEN)
        return clamp(minimum(v - low, high - v) / FADE_PU + 1, 0.0, 1.0)

    def power_order(self, unit: Unit) -> Signal:
        """What it is asked for, ahead of its limits."""
        return unit.need("p_order", unit.start["p"])

    def _power(self, unit: Unit, normal: Signal | None) -> Signal:
        start = unit.start["p"]
        with freezing(unit.trace, normal):
            power = unit.trace.state(start, *unit.power_limits(start, *self.power_range(unit)))
            rate = (self.power_order(unit) - power) / max(self.Tpord, SHORTEST_LAG_S)
            power.rate = clamp(rate, *either_way(unit, self, "dPmin", "dPmax", "frequency"))
        if not raising_limit(unit, self, "Vup"):  # every voltage lies above it, where the order of power is frozen
            power.rate = 0.0
        return power

    def _reactive_current(self, unit: Unit, v: Signal, divisor: Signal, normal: Signal | None, most: Value) -> Signal:
        start = unit.start
        if self.QFLAG and self.Vbus not in (0, unit.bus):
            unit.remark(Remark.REMOTE)
        if self.takes_voltage:
            order = unit.need("q_order", start["v"])
        elif self.PFFLAG and abs(start["p"]) > _IDLE_PU:
            order = lag(unit["p"], self.Tp) * (start["q"] / start["p"])
        else:
            order = unit.need("q_order", start["q"])
        with freezing(unit.trace, normal):
            if not self.QFLAG:
                return lag(order / divisor, self.Tiq)
            if self.VFLAG:
                error = limit(order, self.QMin, self.QMax) - unit["q"]
                wanted = limited_pi(error, self.Kqp, self.Kqi, start["v"], self.VMIN, self.VMAX)
            else:
                wanted = limit(order, self.VMIN, self.VMAX)
            return limited_pi(wanted - v, self.Kvp, self.Kvi, start["iq_order"], -most, most)

    def injection(self, unit: Unit, v: Signal, normal: Signal | None) -> Value:
        """The reactive current that is added in proportion to the voltage's error."""
        reference = self.Vref0 or v.value
        if not -abs(self.dbd1) <= reference - v.value <= abs(self.dbd2):  # it would inject from the start
            unit.remark(Remark.CONTROL_LIMIT)
            reference = v.value
        return self.voltage_support(v, reference)

    def voltage_support(self, v: Signal, reference: float) -> Signal:
        error = deadband(reference - v, -abs(self.dbd1), abs(self.dbd2))
        return clamp(error * self.Kqv, min(self.Iql1, -_IDLE_PU), max(self.Iqh1, _IDLE_PU))


def driven_control(unit: Unit) -> ElectricalControl:
    """The one that a plant control or a model of a turbine drives."""
    assert isinstance(unit.driven, ElectricalControl)
    return unit.driven
