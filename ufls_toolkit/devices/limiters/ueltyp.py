from __future__ import annotations

import math

from ufls_toolkit.devices.base import Degrees, PerSecond, Pu, Seconds, Unit
from ufls_toolkit.devices.limiters.parts import Regulating
from ufls_toolkit.devices.signals import Signal

_REGULATOR = ("KUF", "KUI", "KUL", "VUIMAX", "VUIMIN", "TU1", "TU2", "TU3", "TU4", "VULMAX", "VULMIN")
_DECIMALS = 7  # of a pu, as many as PSS/E's single precision holds


class UELTYP(Regulating):
    """The typical limiter that a study can switch on: a straight line that keeps the load angle within a limit.

    It is no PSS/E model. In the steady state tan(angle) = P / (Q + V^2 / Xq). It always adds to the voltage error.
    """

    checked_by = "its analytic limit"
    left_out = ""
    takes_over = False

    Xq: Pu = 1.7
    Angle: Degrees = 70.0
    Reach: Pu = 0.9  # of V^2 / Xq, which is what the machine can take in with no field
    KUF: Pu = 0.0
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

    def _slope(self, output: float) -> float:
        return math.copysign(1 / math.tan(math.radians(self.Angle)), output)

    def excess(self, unit: Unit) -> Signal:
        return unit["p"] * self._slope(unit.start["p"]) - unit["v"] * unit["v"] * (self.Reach / self.Xq) - unit["q"]

    def as_uel2(self, output: float) -> dict[str, float]:
        """The values that give UEL2 these equations, for a unit whose initial output has this sign."""
        table = {f"{axis}{point}": 0.0 for axis in "PQ" for point in range(11)}
        least = -self.Reach / self.Xq
        table |= {"Q0": round(least, _DECIMALS), "P1": 1.0, "Q1": round(least + self._slope(output), _DECIMALS)}
        unfiltered = {"K1": 2.0, "K2": 2.0, "Extends": 1.0, "TUV": 0.0, "TUP": 0.0, "TUQ": 0.0}
        return table | unfiltered | {name: getattr(self, name) for name in _REGULATOR}
