from __future__ import annotations

from ufls_toolkit.devices.base import FirstOrder, Governor, LeftOut, Mw, PerSecond, Pu, Seconds, Unit
from ufls_toolkit.devices.blocks import NEGLIGIBLE_S, lag, washout
from ufls_toolkit.devices.governors.parts import (
    SHORTEST_SERVO_S,
    Curve,
    backlash,
    net_lag_s,
    power_shortfall,
    rate_limited,
    rating,
    water_column,
    wecc_deadband,
    within_rates,
)
from ufls_toolkit.devices.signals import Signal


class WSHYGP(Governor):
    """WECC's hydro turbine with a PID governor, a deadband, backlash and a gate curve.

    The droop is on the electrical power, or on the PID's own output if Tt is zero.
    """

    checked_by = "its published transfer function"
    left_out = "the deadband's hysteresis (err)"

    db1: Pu = 0.0
    err: Pu = 0.0
    Td: Seconds = 0.05
    KI: PerSecond = 0.8
    Tf: Seconds = 0.1
    KD: Seconds = 0.5
    KP: Pu = 2.5
    R: Pu = 0.05
    Tt: Seconds = 0.5
    KG: PerSecond = 3.0
    TP: Seconds = 0.05
    VELopen: PerSecond = 0.2
    VELclose: PerSecond = -0.2
    PMAX: Pu = 1.0
    PMIN: Pu = 0.0
    db2: Pu = 0.0
    GV1: Pu = 0.0
    PGV1: Pu = 0.0
    GV2: Pu = 0.0
    PGV2: Pu = 0.0
    GV3: Pu = 0.0
    PGV3: Pu = 0.0
    GV4: Pu = 0.0
    PGV4: Pu = 0.0
    GV5: Pu = 0.0
    PGV5: Pu = 0.0
    Aturb: Pu = -1.0
    Bturb: Pu = 0.5
    Tturb: Seconds = 1.0
    TRATE: Mw = 0.0

    @property
    def _curve(self) -> Curve:
        gates = self.GV1, self.GV2, self.GV3, self.GV4, self.GV5
        return Curve.through(gates, (self.PGV1, self.PGV2, self.PGV3, self.PGV4, self.PGV5))

    def _water_s(self) -> tuple[float, float]:
        """The turbine's lead and lag."""
        return self.Aturb * self.Tturb, self.Bturb * self.Tturb

    def power(self, unit: Unit) -> Signal:
        if self.KG <= 0:
            raise LeftOut
        base, filter_s = rating(unit, self.TRATE), max(self.Tf, SHORTEST_SERVO_S)
        gate = self._curve.gate_state(unit, self.PMIN, self.PMAX, base)
        power = water_column(self._curve.power(backlash(gate, self.db2)), *self._water_s()) * base

        error, integral = unit.trace.state(0.0), unit.trace.state(gate.value)
        integral.rate = error * self.KI
        order = error * self.KP + integral + washout(error, self.KD, filter_s)
        shortfall = lag(power_shortfall(unit, power), self.Tt) / base if self.Tt > 0 else gate.value - order
        # With no Td, the loop through the PID's output closes as fast as the fastest servo.
        error_s = (
            self.Td if self.Td >= NEGLIGIBLE_S else SHORTEST_SERVO_S * (1 + self.R * (self.KP + self.KD / filter_s))
        )
        error.rate = (shortfall * self.R - wecc_deadband(unit, self.db1, self.err) - error) / error_s
        gate.rate = rate_limited(unit, self, lag(order - gate, self.TP) * self.KG, "VELclose", "VELopen")
        return power

    def first_order(self, unit: Unit) -> FirstOrder:
        base = rating(unit, self.TRATE)
        gain, reset_s = self._curve.closed_pi(unit.start["pm"] / base, self.KP, self.KI, self.R, self.Tt <= 0)
        low, high = self._curve.reach(self.PMIN, self.PMAX, self.db2)
        delay_s = reset_s + self.Td + 1 / self.KG + net_lag_s(*self._water_s())
        form = FirstOrder(gain * base, delay_s, low * base, high * base)
        return within_rates(form, unit, closes=self.VELclose != 0, opens=self.VELopen != 0)
