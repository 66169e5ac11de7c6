from __future__ import annotations

from ufls_toolkit.devices.base import Degrees, Hertz, Pu, Seconds, Unit
from ufls_toolkit.devices.signals import Value
from ufls_toolkit.devices.wind.turbine import DriveTrain


class WT3T1(DriveTrain):
    """The rotor of a doubly fed turbine, as one mass or two, in a steady wind whose power falls with the pitch.

    Unlike its controls, it is on MBASE, as PSS/E's au14 run shows.
    """

    drives = ("WT3E1",)
    checked_by = "PSS/E's au14 run"

    VW: Pu = 1.25
    H: Seconds = 4.95
    DAMP: Pu = 0.0
    Kaero: Pu = 0.007
    Theta2: Degrees = 21.98
    Htfrac: Pu = 0.0
    Freq1: Hertz = 1.8
    DSHAFT: Pu = 1.5

    def outputs(self, unit: Unit) -> dict[str, Value]:
        electric = unit["shaft_p"]
        pitch = unit.need("pitch", self.Theta2 / 0.75 * (1 - 1 / self.VW**2) if self.VW > 1 else 0.0)
        wind = electric.value - pitch * (pitch - pitch.value) * self.Kaero
        return self.speeds(unit.start["shaft_speed"], wind, electric)
