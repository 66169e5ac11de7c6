"""What several inverter models share."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator
from contextlib import contextmanager

from ufls_toolkit.devices.base import OPEN, Source, Unit
from ufls_toolkit.devices.blocks import deadband, holding
from ufls_toolkit.devices.signals import Signal, State, Trace, Value, cos, initial, maximum, minimum, sin, sqrt
from ufls_toolkit.model.roles import Role

SHORTEST_LAG_S = 0.01
"""A converter's loops close through the network, which is solved once a step, so none of its lags is shorter."""

LEAST_DROOP = 1e-3
"""Of a grid-forming inverter, which with none would be an infinite bus."""

SPARE_PU = 1e-4
"""Of current above the initial one, which keeps the root of what is left off its infinite slope."""

FADE_PU = 0.01
"""A switch on voltage acts over this band, so that the equations stay continuous."""


def at_least(trace: Trace, start: float, high: Value) -> Value:
    """An upper limit, raised if need be to hold the initial value."""
    return holding(trace, start, -OPEN, high)[1]


def at_most(trace: Trace, start: float, low: Value) -> Value:
    """A lower limit, lowered if need be to hold the initial value."""
    return holding(trace, start, low, OPEN)[0]


def most_current(trace: Trace, ip: float, iq: float, limit: float) -> float:
    """A limit on the whole current that holds these initial ones."""
    return initial(at_least(trace, math.hypot(ip, iq) + SPARE_PU, limit))


def current_left(total: float, first: Value) -> Value:
    """What one axis leaves of the whole current for the other."""
    return sqrt(maximum(total**2 - first * first, SPARE_PU**2))


def frequency_droop(frequency: Signal, low: float, high: float, up: float, down: float) -> Signal:
    """More power, by the gain `up`, below the deadband, and less by `down` above it."""
    fall, up, down = deadband(-frequency, -abs(low), abs(high)), abs(up), abs(down)
    return fall * up if up == down else maximum(fall, 0.0) * up + minimum(fall, 0.0) * down


@contextmanager
def freezing(trace: Trace, running: Signal | None) -> Iterator[None]:
    """The states made within stand still while `running` is 0."""
    first = len(trace.initial)
    yield
    if running is not None:
        for number in range(first, len(trace.initial)):
            trace.rates[number] = running * trace.rates[number]


class Converter(Source):
    role = Role.CONVERTER


class CurrentSource(Converter):
    """Its current turns with the terminal voltage, as that of the default admittance does."""


class GridForming(Converter):
    """A voltage behind a reactance, whose frequency droops with the filtered power."""

    def reactance(self, unit: Unit) -> float:
        raise NotImplementedError

    def admittance(self, unit: Unit) -> complex:
        return 1 / (1j * self.reactance(unit))

    def internal_voltage(self, unit: Unit) -> complex:
        """Its initial value, with the terminal voltage on the real axis."""
        v = unit.start["v"]
        return v + 1j * self.reactance(unit) * complex(unit.start["p"], -unit.start["q"]) / v

    def angle(self, unit: Unit, speed: Signal) -> State:
        angle = unit.trace.state(unit.start["theta"] + cmath.phase(self.internal_voltage(unit)))
        angle.rate = speed * (2 * math.pi * unit.frequency_hz)
        return angle

    def currents(self, unit: Unit, e: Signal, angle: Signal) -> tuple[Signal, Signal]:
        """P / V = E sin(angle - theta) / X, and Q / V = (E cos(angle - theta) - V) / X."""
        ahead, x = angle - unit["theta"], self.reactance(unit)
        return e * sin(ahead) / x, (e * cos(ahead) - unit["v"]) / x
