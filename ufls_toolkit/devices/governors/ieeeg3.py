from __future__ import annotations

from ufls_toolkit.devices.base import FirstOrder, Governor, LeftOut, PerSecond, Pu, Seconds, Unit
from ufls_toolkit.devices.blocks import lag, washout
from ufls_toolkit.devices.governors.parts import (
    ISOCHRONOUS_DROOP,
    SHORTEST_SERVO_S,
    net_lag_s,
    rate_limited,
    water_column,
    within_rates,
)
from ufls_toolkit.devices.signals import Signal


class IEEEG3(Governor):
    """A linear hydro turbine: a pilot valve, a gate limited in position and speed, and two droops."""

    checked_by = "its published transfer function"

    TG: Seconds = 0.2
    TP: Seconds = 0.04
    UO: PerSecond = 0.2
    UC: PerSecond = -0.2
    PMAX: Pu = 1.0
    PMIN: Pu = 0.0
    sigma: Pu = 0.05
    delta: Pu = 0.3
    TR: Seconds = 4.0
    TW: Seconds = 1.0
    a11: Pu = 0.5
    a13: Pu = 1.0
    a21: Pu = 1.5
    a23: Pu = 1.0

    def _water_s(self) -> tuple[float, float]:
        """The turbine's lead and lag."""
        return (self.a11 - self.a13 * self.a21 / self.a23) * self.TW, self.a11 * self.TW

    def power(self, unit: Unit) -> Signal:
        if self.a23 <= 0:
            raise LeftOut
        start = unit.start["pm"] / self.a23
        gate = unit.trace.state(start, *unit.power_limits(start, self.PMIN, self.PMAX, self.a23))
        error = (start - gate) * self.sigma - washout(gate, self.delta * self.TR, self.TR) - unit["speed"]
        gate.rate = rate_limited(unit, self, lag(error, self.TP) / max(self.TG, SHORTEST_SERVO_S), "UC", "UO")
        return water_column(gate, *self._water_s()) * self.a23

    def first_order(self, unit: Unit) -> FirstOrder:
        droop = self.sigma if self.sigma > 0 else ISOCHRONOUS_DROOP
        delay_s = (self.TG + self.delta * self.TR) / droop + net_lag_s(*self._water_s())
        form = FirstOrder(self.a23 / droop, delay_s, self.PMIN * self.a23, self.PMAX * self.a23)
        return within_rates(form, unit, closes=self.UC != 0, opens=self.UO != 0)
