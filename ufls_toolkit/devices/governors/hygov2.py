from __future__ import annotations

from ufls_toolkit.devices.base import FirstOrder, Governor, LeftOut, PerSecond, Pu, Seconds, Unit
from ufls_toolkit.devices.blocks import lead_lag, washout
from ufls_toolkit.devices.governors.parts import ISOCHRONOUS_DROOP, closed_pi, rate_limited, water_column, within_rates
from ufls_toolkit.devices.signals import Signal


def _pi(u: Signal, kp: float, ki: float) -> Signal:
    if not ki:
        return u * kp
    integral = u.trace.state(0.0)
    integral.rate = u * ki
    return u * kp + integral


class HYGOV2(Governor):
    """A linear hydro turbine: a PI on the speed, and a second that moves the gate against both droops.

    The first lies outside the droops' loop, so that any Ki makes the unit isochronous.
    """

    checked_by = "its published transfer function"

    Kp: Pu = 1.0
    Ki: PerSecond = 0.0
    KA: Pu = 3.0
    T1: Seconds = 4.0
    T2: Seconds = 0.1
    T3: Seconds = 1.0
    T4: Seconds = 0.2
    T5: Seconds = 1.0
    T6: Seconds = 0.5
    TR: Seconds = 4.0
    r: Pu = 0.3
    R: Pu = 0.05
    VGMAX: PerSecond = 0.2
    GMAX: Pu = 1.0
    GMIN: Pu = 0.0
    PMAX: Pu = 1.0

    def power(self, unit: Unit) -> Signal:
        if min(self.KA, self.T3, self.PMAX) <= 0:
            raise LeftOut
        start = unit.start["pm"] / self.PMAX
        gate = unit.trace.state(start, *unit.power_limits(start, self.GMIN, self.GMAX, self.PMAX))
        droops = (gate - start) * self.R + washout(gate, self.r * self.TR, self.TR)
        order = _pi(-_pi(unit["speed"], self.Kp, self.Ki) - droops, self.KA * self.T1 / self.T3, self.KA / self.T3)
        gate.rate = rate_limited(unit, self, lead_lag(order, self.T2, self.T4), "VGMAX", "VGMAX")
        return water_column(gate, -self.T5, self.T6) * self.PMAX

    def first_order(self, unit: Unit) -> FirstOrder:
        droop = self.R if self.R > 0 else ISOCHRONOUS_DROOP
        gain, reset_s = closed_pi(self.Kp / droop, self.Ki / droop, 0.0)
        delay_s = reset_s + self.r * self.TR / droop + self.T5 + self.T6
        form = FirstOrder(gain * self.PMAX, delay_s, self.GMIN * self.PMAX, self.GMAX * self.PMAX)
        return within_rates(form, unit, closes=self.VGMAX != 0, opens=self.VGMAX != 0)
