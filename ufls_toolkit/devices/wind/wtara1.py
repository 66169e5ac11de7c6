from __future__ import annotations

import math

from ufls_toolkit.devices.base import Degrees, Model, Pu, Unit
from ufls_toolkit.devices.signals import Value
from ufls_toolkit.devices.wind.turbine import follows_speed, require_drive_train
from ufls_toolkit.model.roles import Role


class WTARA1(Model):
    """WECC's aerodynamics of a wind plant: a steady wind, whose power falls by Ka pitch (pitch - Theta0)."""

    role = Role.AERODYNAMICS
    drives = ("REECA1",)
    checked_by = "its analytic steady state"

    Ka: Pu = 0.007
    Theta0: Degrees = 0.0

    def outputs(self, unit: Unit) -> dict[str, Value]:
        require_drive_train(unit)
        pitch = unit.need("pitch", self.Theta0)
        return {"wind_p": unit.start["p"] - pitch * (pitch - self.Theta0) * self.Ka}

    def most_headroom(self, unit: Unit) -> float:
        """The wind gives most at half the initial pitch."""
        return self.Ka * self.Theta0**2 / 4 if follows_speed(unit) else math.inf
