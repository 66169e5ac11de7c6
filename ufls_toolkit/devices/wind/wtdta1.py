from __future__ import annotations

import math

from ufls_toolkit.devices.base import Hertz, Pu, Seconds, Unit
from ufls_toolkit.devices.signals import Value
from ufls_toolkit.devices.wind.turbine import DriveTrain, follows_speed
from ufls_toolkit.model.roles import Role


class WTDTA1(DriveTrain):
    """WECC's drive train of a wind plant, as one mass or two. With no WTARA1 the wind's power is constant.

    It starts at the speed that WTTQA1 asks for, or at 1 pu.
    """

    drives = ("REECA1",)
    checked_by = "its stored energy and torsional frequency"

    H: Seconds = 5.0
    DAMP: Pu = 0.0
    Htfrac: Pu = 0.0
    Freq1: Hertz = 1.8
    DSHAFT: Pu = 1.5

    def outputs(self, unit: Unit) -> dict[str, Value]:
        return self.speeds(unit.start.get("shaft_speed", 1.0), unit.need("wind_p", unit.start["p"]), unit["p"])

    def most_headroom(self, unit: Unit) -> float:
        """Where the power follows the speed, only the pitch can keep more of it coming."""
        pitches = {Role.AERODYNAMICS, Role.PITCH_CONTROL} <= unit.others.keys()
        return 0.0 if follows_speed(unit) and not pitches else math.inf
