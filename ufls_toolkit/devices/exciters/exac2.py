from __future__ import annotations

from ufls_toolkit.devices.base import OPEN, LeftOut, Pu, Seconds, Unit
from ufls_toolkit.devices.blocks import holding, limit
from ufls_toolkit.devices.exciters.parts import Limits
from ufls_toolkit.devices.exciters.rotating import StabilisedAlternator
from ufls_toolkit.devices.signals import Signal, minimum
from ufls_toolkit.devices.zero_limits import limit_or_none


class EXAC2(StabilisedAlternator):
    """IEEE's type AC2 of 1981: EXAC1 with a fast loop and a limiter on the exciter's field current."""

    TR: Seconds = 0.0
    TB: Seconds = 0.0
    TC: Seconds = 0.0
    KA: Pu = 400.0
    TA: Seconds = 0.01
    VAMAX: Pu = 8.0
    VAMIN: Pu = -8.0
    KB: Pu = 25.0
    VRMAX: Pu = 105.0
    VRMIN: Pu = -95.0
    TE: Seconds = 0.6
    KL: Pu = 4.0
    KH: Pu = 1.0
    KF: Pu = 0.03
    TF: Seconds = 1.0
    KC: Pu = 0.28
    KD: Pu = 0.35
    KE: Pu = 1.0
    VLR: Pu = 9.0
    E1: Pu = 3.3
    SE1: Pu = 0.012
    E2: Pu = 4.4
    SE2: Pu = 0.037

    def loop_gain(self) -> float:
        return self.KB * max(super().loop_gain() + self.KH, self.KL)

    def regulator(self, unit: Unit, ve: Signal, vfe: Signal, limits: Limits) -> Signal:
        if not self.KB:
            raise LeftOut
        start = vfe.value / self.KB
        order = self.amplifier(unit, start + self.KH * vfe.value, vfe, (self.VAMIN, self.VAMAX)) - vfe * self.KH
        if self.KL > 0 and limit_or_none(unit, self, "VLR", 0.0) > 0:
            _, ceiling = holding(unit.trace, vfe.value + start / self.KL, -OPEN, self.VLR)
            order = minimum(order, (ceiling - vfe) * self.KL)
        return limit(order * self.KB, *limits)
