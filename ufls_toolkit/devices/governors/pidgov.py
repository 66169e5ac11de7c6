from __future__ import annotations

from ufls_toolkit.devices.base import Code, FirstOrder, Governor, PerSecond, Pu, Seconds, Unit
from ufls_toolkit.devices.blocks import lag, washout
from ufls_toolkit.devices.governors.parts import (
    SHORTEST_SERVO_S,
    Curve,
    power_shortfall,
    rate_limited,
    servo_rate,
    water_column,
    within_rates,
)
from ufls_toolkit.devices.signals import Signal


class PIDGOV(Governor):
    """A hydro turbine with a PID governor, a droop on the electrical power or on the gate, and a gate curve."""

    checked_by = "its published transfer function"

    Feedback: Code = 0.0
    Rperm: Pu = 0.05
    Treg: Seconds = 0.5
    Kp: Pu = 2.5
    Ki: PerSecond = 0.8
    Kd: Seconds = 0.5
    Ta: Seconds = 0.05
    Tb: Seconds = 0.2
    Dturb: Pu = 0.0
    G0: Pu = 0.1
    G1: Pu = 0.5
    P1: Pu = 0.45
    G2: Pu = 0.8
    P2: Pu = 0.85
    P3: Pu = 1.0
    Gmax: Pu = 1.0
    Gmin: Pu = 0.0
    Atw: Pu = 1.0
    Tw: Seconds = 1.0
    Velmax: PerSecond = 0.2
    Velmin: PerSecond = -0.2

    @property
    def _curve(self) -> Curve:
        return Curve.through((self.G0, self.G1, self.G2, 1.0), (0.0, self.P1, self.P2, self.P3))

    def power(self, unit: Unit) -> Signal:
        gate, water_s = self._curve.gate_state(unit, self.Gmin, self.Gmax), self.Atw * self.Tw
        power = water_column(self._curve.power(gate), -water_s, water_s / 2) - unit["speed"] * self.Dturb
        shortfall = gate.value - gate if self.Feedback else power_shortfall(unit, power)
        error, integral = lag(shortfall, self.Treg) * self.Rperm - unit["speed"], unit.trace.state(gate.value)
        integral.rate = error * self.Ki
        order = lag(error * self.Kp + integral, self.Ta) + washout(error, self.Kd, max(self.Ta, SHORTEST_SERVO_S))
        gate.rate = rate_limited(unit, self, servo_rate(gate, lag(order, self.Ta), self.Tb), "Velmin", "Velmax")
        return power

    def first_order(self, unit: Unit) -> FirstOrder:
        gain, reset_s = self._curve.closed_pi(unit.start["pm"], self.Kp, self.Ki, self.Rperm, bool(self.Feedback))
        delay_s = reset_s + 2 * self.Ta + self.Tb + 1.5 * self.Atw * self.Tw
        damping = self.Dturb if self.Feedback else 0.0  # a droop on the power takes it back
        form = FirstOrder(gain, delay_s, *self._curve.reach(self.Gmin, self.Gmax), damping)
        return within_rates(form, unit, closes=self.Velmin != 0, opens=self.Velmax != 0)
