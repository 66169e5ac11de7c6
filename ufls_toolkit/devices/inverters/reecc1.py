from __future__ import annotations

from ufls_toolkit.devices.base import Pu, Seconds, Unit
from ufls_toolkit.devices.inverters.reecb1 import REECB1
from ufls_toolkit.devices.signals import Remark, Value

_LONGEST_RUN_S = 60.0


class REECC1(REECB1):
    """WECC's electrical control of a battery: REECB1 with tables of current, and power either way."""

    checked_by = ""
    left_out = "any change in the state of charge, so only a battery that starts empty or full is limited by it"

    Vq1: Pu = 0.2
    Iq1: Pu = 1.1
    Vq2: Pu = 1.2
    Iq2: Pu = 1.1
    Vq3: Pu = 0.0
    Iq3: Pu = 0.0
    Vq4: Pu = 0.0
    Iq4: Pu = 0.0
    Vp1: Pu = 0.2
    Ip1: Pu = 1.1
    Vp2: Pu = 1.2
    Ip2: Pu = 1.1
    Vp3: Pu = 0.0
    Ip3: Pu = 0.0
    Vp4: Pu = 0.0
    Ip4: Pu = 0.0
    T: Seconds = 999.0
    SOCini: Pu = 0.5
    SOCmax: Pu = 1.0
    SOCmin: Pu = 0.0

    def power_range(self, unit: Unit) -> tuple[float, float]:
        empty, full = self.SOCini <= self.SOCmin or not self.T, self.SOCini >= self.SOCmax
        return max(self.PMIN, 0.0) if full else self.PMIN, min(self.PMAX, 0.0) if empty else self.PMAX

    def outputs(self, unit: Unit) -> dict[str, Value]:
        if 0 < (self.SOCini - self.SOCmin) * self.T < self.PMAX * _LONGEST_RUN_S:  # it could run out
            unit.remark(Remark.NOT_MODELLED)
        if not self.T:
            unit.remark(Remark.ZERO_RAISING, "T")
        if not self.SOCmax:  # it is full, and if its charge is zero too, empty as well
            unit.remark(Remark.ZERO_LOWERING if self.SOCini > self.SOCmin else Remark.ZERO_RAISING, "SOCmax")
        return super().outputs(unit)
