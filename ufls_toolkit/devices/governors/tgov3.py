from __future__ import annotations

from dataclasses import replace

from ufls_toolkit.devices.base import OPEN, FirstOrder, Governor, LeftOut, PerSecond, Pu, Seconds, Unit
from ufls_toolkit.devices.blocks import holding, lag, limited_lag
from ufls_toolkit.devices.governors.ieeeg1 import Steam
from ufls_toolkit.devices.signals import Remark, Signal


class TGOV3(Governor):
    """IEEEG1 of three stages, with a limit on the reheater's pressure."""

    checked_by = "IEEEG1, which it contains"
    left_out = "fast valving (TA, TB, TC), which no record starts: the intercept valve stays open"

    K: Pu = 20.0
    T1: Seconds = 0.1
    T2: Seconds = 0.0
    T3: Seconds = 0.2
    UO: PerSecond = 0.3
    UC: PerSecond = -0.3
    PMAX: Pu = 1.0
    PMIN: Pu = 0.0
    T4: Seconds = 0.3
    K1: Pu = 0.3
    T5: Seconds = 5.0
    K2: Pu = 0.4
    T6: Seconds = 0.4
    K3: Pu = 0.3
    TA: Seconds = 0.2
    TB: Seconds = 1.0
    TC: Seconds = 5.0
    PRMAX: Pu = 1.1

    @property
    def _steam(self) -> Steam:
        """The same but for PRMAX. IEEEG1 numbers its shares on two shafts."""
        shared = {name: getattr(self, name) for name in Steam.layout().keys() & self.layout().keys()}
        return Steam(**shared | {"K2": 0.0, "K3": self.K2, "K5": self.K3})

    def power(self, unit: Unit) -> Signal:
        if (total := self.K1 + self.K2 + self.K3) <= 0:
            raise LeftOut
        chest = lag(self._steam.flow(unit, total), self.T4)
        reheater = limited_lag(chest, self.T5, *holding(unit.trace, chest.value, -OPEN, self.PRMAX, Remark.POWER_LIMIT))
        return chest * self.K1 + reheater * self.K2 + lag(reheater, self.T6) * self.K3

    def first_order(self, unit: Unit) -> FirstOrder:
        form = self._steam.first_order(unit)
        reheated = self.K1 * self.PMAX + (self.K2 + self.K3) * min(self.PMAX, self.PRMAX)
        return replace(form, p_max=min(form.p_max, reheated))
