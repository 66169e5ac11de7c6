from __future__ import annotations

from typing import Annotated

from ufls_toolkit.devices.base import Degrees, Model, PerSecond, Pu, Seconds, Unit
from ufls_toolkit.devices.blocks import clamp, holding, limited_pi
from ufls_toolkit.devices.inverters.parts import SHORTEST_LAG_S
from ufls_toolkit.devices.signals import Value, initial
from ufls_toolkit.devices.wind.turbine import require_drive_train
from ufls_toolkit.devices.zero_limits import either_way
from ufls_toolkit.model.roles import Role

DegreesPerSecond = Annotated[float, "degrees/s"]


class WTPTA1(Model):
    """WECC's pitch control: a PI on the blades' speed, and one on how far the power lies above the plant's order."""

    role = Role.PITCH_CONTROL
    drives = ("REECA1",)
    checked_by = "its analytic steady state"

    Kiw: PerSecond = 25.0
    Kpw: Pu = 150.0
    Kic: PerSecond = 30.0
    Kpc: Pu = 3.0
    Kcc: Pu = 0.0
    Tp: Seconds = 0.3
    TetaMax: Degrees = 27.0
    TetaMin: Degrees = 0.0
    RTetaMax: DegreesPerSecond = 10.0
    RTetaMin: DegreesPerSecond = -10.0

    def outputs(self, unit: Unit) -> dict[str, Value]:
        require_drive_train(unit)
        start, speed = unit.start.get("pitch", self.TetaMin), unit["blade_speed"]
        low, high = holding(unit.trace, start, self.TetaMin, self.TetaMax)
        excess = unit["demand"] - unit["p_order"]
        too_fast = speed - unit.need("speed_order", speed.value) + excess * self.Kcc
        order = limited_pi(too_fast, self.Kpw, self.Kiw, start, low, high)
        order += limited_pi(excess, self.Kpc, self.Kic, 0.0, min(initial(low), 0.0), high)
        down, up = either_way(unit, self, "RTetaMax", "RTetaMin", "frequency")  # more pitch gives less power
        pitch = unit.trace.state(start, low, high)
        pitch.rate = clamp((order - pitch) / max(self.Tp, SHORTEST_LAG_S), -up, -down)
        return {"pitch": pitch}
