from __future__ import annotations

from ufls_toolkit.devices.base import PerSecond, Pu, Seconds, Unit
from ufls_toolkit.devices.limiters.parts import Regulating
from ufls_toolkit.devices.signals import Signal, maximum, minimum, sqrt
from ufls_toolkit.devices.zero_limits import limit_or_none

_LEAST_PU = 1e-3


class UEL1(Regulating):
    """IEEE 421.5's circle: the size of KUC V - j I may not exceed KUR V."""

    checked_by = "its analytic limit"

    KUR: Pu = 1.95
    KUC: Pu = 1.38
    KUF: Pu = 0.0
    VURMAX: Pu = 5.8
    VUCMAX: Pu = 5.8
    KUI: PerSecond = 0.5
    KUL: Pu = 0.8
    VUIMAX: Pu = 0.25
    VUIMIN: Pu = 0.0
    TU1: Seconds = 0.0
    TU2: Seconds = 0.05
    TU3: Seconds = 0.0
    TU4: Seconds = 0.0
    VULMAX: Pu = 0.25
    VULMIN: Pu = 0.0

    def excess(self, unit: Unit) -> Signal:
        v = maximum(unit["v"], _LEAST_PU)
        along, across = v * self.KUC - unit["q"] / v, unit["p"] / v
        reach = minimum(sqrt(along * along + across * across + _LEAST_PU**4), limit_or_none(unit, self, "VUCMAX"))
        beyond: Signal = reach - minimum(v * self.KUR, limit_or_none(unit, self, "VURMAX"))
        return beyond
