from __future__ import annotations

from ufls_toolkit.devices.base import Code, Pu, Unit
from ufls_toolkit.devices.blocks import lead_lag
from ufls_toolkit.devices.governors.ieeeg1 import IEEEG1
from ufls_toolkit.devices.governors.parts import Curve, backlash, rate_limited, servo_rate, wecc_deadband
from ufls_toolkit.devices.signals import Signal


class WSIEG1(IEEEG1):
    """WECC's form of IEEEG1, with a deadband, backlash, a valve curve and a switch that blocks the valve."""

    checked_by = "IEEEG1, which it contains; its analytic steady state"
    left_out = f"{IEEEG1.left_out}; the deadband's hysteresis (err)"

    db1: Pu = 0.0
    err: Pu = 0.0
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
    IBLOCK: Code = 0.0

    @property
    def _curve(self) -> Curve:
        gates = self.GV1, self.GV2, self.GV3, self.GV4, self.GV5
        return Curve.through(gates, (self.PGV1, self.PGV2, self.PGV3, self.PGV4, self.PGV5))

    def _travel(self, unit: Unit, total: float) -> tuple[float, float]:
        """IBLOCK puts a limit of zero at the initial opening: 1 the lower, 2 the upper and 3 both."""
        start = self._curve.gate(unit.start["pm"] / total)
        low = start if self.IBLOCK in (1, 3) and not self.PMIN else self.PMIN
        return low, start if self.IBLOCK in (2, 3) and not self.PMAX else self.PMAX

    def flow(self, unit: Unit, total: float) -> Signal:
        servo = self._curve.gate_state(unit, *self._travel(unit, total), total)
        valve = backlash(servo, self.db2)
        order = servo.value - lead_lag(wecc_deadband(unit, self.db1, self.err), self.T2, self.T1) * self.K
        servo.rate = rate_limited(unit, self, servo_rate(valve, order, self.T3), "UC", "UO")
        return self._curve.power(valve)

    def flow_range(self, unit: Unit, total: float) -> tuple[float, float, float]:
        start = unit.start["pm"] / total
        return self.K * self._curve.slope(start), *self._curve.reach(*self._travel(unit, total), self.db2)
