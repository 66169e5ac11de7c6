from __future__ import annotations

from ufls_toolkit.devices.base import FirstOrder, Governor, PerSecond, Pu, Seconds, Unit
from ufls_toolkit.devices.blocks import clamp, holding, lag
from ufls_toolkit.devices.governors.parts import (
    SHORTEST_SERVO_S,
    Curve,
    power_shortfall,
    rate_limited,
    water_column,
    within_rates,
)
from ufls_toolkit.devices.signals import Remark, Signal


class WPIDHY(Governor):
    """Woodward's PID governor on a hydro turbine, with a droop on the electrical power and a gate curve.

    The PID orders the gate's position, as in OpenIPSL. Other programs take its output for the gate's speed, which
    answers far sooner.
    """

    checked_by = "its transfer function in OpenIPSL"

    Treg: Seconds = 0.5
    REG: Pu = -0.05
    Kp: Pu = 2.5
    Ki: PerSecond = 0.8
    Kd: Seconds = 0.5
    Ta: Seconds = 0.05
    Tb: Seconds = 0.2
    VELMX: PerSecond = 0.2
    VELMN: PerSecond = -0.2
    GATMX: Pu = 1.0
    GATMN: Pu = 0.0
    Tw: Seconds = 1.0
    PMAX: Pu = 1.0
    PMIN: Pu = 0.0
    D: Pu = 0.0
    G0: Pu = 0.1
    G1: Pu = 0.5
    P1: Pu = 0.45
    G2: Pu = 0.8
    P2: Pu = 0.85
    P3: Pu = 1.0

    @property
    def _curve(self) -> Curve:
        return Curve.through((self.G0, self.G1, self.G2, 1.0), (0.0, self.P1, self.P2, self.P3))

    def _pid_rate(self, error: Signal) -> Signal:
        """s (Kp + Ki / s + s Kd) / (1 + s Ta)^2."""
        lag_s = max(self.Ta, SHORTEST_SERVO_S)
        once = lag(error, lag_s)
        twice = lag(once, lag_s)
        return twice * self.Ki + (once - twice) * (self.Kp / lag_s) + (error - once * 2 + twice) * (self.Kd / lag_s**2)

    def power(self, unit: Unit) -> Signal:
        gate = self._curve.gate_state(unit, self.GATMN, self.GATMX)
        limits = holding(unit.trace, unit.start["pm"], self.PMIN, self.PMAX, Remark.POWER_LIMIT)
        power = clamp(water_column(self._curve.power(gate), -self.Tw, self.Tw / 2), *limits) - unit["speed"] * self.D
        error = lag(power_shortfall(unit, power), self.Treg) * abs(self.REG) - unit["speed"]
        gate.rate = rate_limited(unit, self, lag(self._pid_rate(error), self.Tb), "VELMN", "VELMX")
        return power

    def first_order(self, unit: Unit) -> FirstOrder:
        gain, reset_s = self._curve.closed_pi(unit.start["pm"], self.Kp, self.Ki, abs(self.REG), on_gate=False)
        low, high = self._curve.reach(self.GATMN, self.GATMX)
        form = FirstOrder(
            gain, reset_s + 2 * self.Ta + self.Tb + 1.5 * self.Tw, max(low, self.PMIN), min(high, self.PMAX)
        )
        return within_rates(form, unit, closes=self.VELMN != 0, opens=self.VELMX != 0)
