"""What the mechanical models of wind turbines share."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from ufls_toolkit.devices.base import BadValue, LeftOut, Model, Unit
from ufls_toolkit.devices.inverters.electrical import driven_control
from ufls_toolkit.devices.signals import Remark, Signal, Value, maximum
from ufls_toolkit.devices.wind.parts import LEAST_SPEED_PU
from ufls_toolkit.model.roles import Role


def require_drive_train(unit: Unit) -> None:
    """The pitch and the wind act on the power only through the rotor's speed, which without one is constant."""
    if Role.DRIVE_TRAIN not in unit.others:
        raise LeftOut(Remark.NO_DRIVE_TRAIN)


def follows_speed(unit: Unit) -> bool:
    """Whether the order of power of the REECA1 that this device drives moves with the rotor's speed."""
    return Role.TORQUE_CONTROL in unit.others or bool(driven_control(unit).PFLAG)


class DriveTrain(Model):
    """A rotor of one mass, or of two: the blades, with the share Htfrac of H, and the generator. It is on MBASE."""

    role = Role.DRIVE_TRAIN
    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> float: ...

    def speeds(self, start: float, wind: Value, electric: Signal) -> dict[str, Value]:
        """Of the generator and of the blades, between the power of the wind and the electric power."""
        if self.H <= 0 or not 0 <= self.Htfrac < 1:
            raise BadValue(f"needs a positive H and an Htfrac below 1 (they are {self.H:g} and {self.Htfrac:g})")
        trace = electric.trace
        speed = trace.state(start)
        braking = electric / maximum(speed, LEAST_SPEED_PU) + (speed - start) * self.DAMP
        if not (self.Htfrac and self.Freq1):
            speed.rate = (wind / maximum(speed, LEAST_SPEED_PU) - braking) / (2 * self.H)
            return {"shaft_speed": speed, "blade_speed": speed}
        blades_s, generator_s = 2 * self.H * self.Htfrac, 2 * self.H * (1 - self.Htfrac)
        blades, spring = trace.state(start), trace.state(braking.value)  # the torque of the shaft's twist
        spring.rate = (blades - speed) * ((2 * math.pi * self.Freq1) ** 2 * blades_s * generator_s / (2 * self.H))
        shaft = spring + (blades - speed) * self.DSHAFT
        blades.rate = (wind / maximum(blades, LEAST_SPEED_PU) - shaft) / blades_s
        speed.rate = (shaft - braking) / generator_s
        return {"shaft_speed": speed, "blade_speed": blades}
