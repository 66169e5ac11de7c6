from __future__ import annotations

from ufls_toolkit.devices.base import OPEN, Degrees, Model, PerSecond, Pu, Seconds, Unit
from ufls_toolkit.devices.blocks import clamp, holding
from ufls_toolkit.devices.inverters.parts import SHORTEST_LAG_S
from ufls_toolkit.devices.signals import Signal, Value, maximum
from ufls_toolkit.devices.wind.turbine import require_drive_train
from ufls_toolkit.devices.zero_limits import raising_limit
from ufls_toolkit.model.roles import Role

_REST_S = 0.05


class WT3P1(Model):
    """The pitch of a doubly fed turbine: a PI on its speed, and one on its power above PMX."""

    role = Role.PITCH_CONTROL
    drives = ("WT3E1",)
    checked_by = "PSS/E's au14 run"

    Tp: Seconds = 0.3
    Kpp: Pu = 150.0
    Kip: PerSecond = 25.0
    Kpc: Pu = 3.0
    Kic: PerSecond = 30.0
    TetaMin: Degrees = 0.0
    TetaMax: Degrees = 27.0
    RTetaMax: PerSecond = 10.0
    PMX: Pu = 1.0

    def outputs(self, unit: Unit) -> dict[str, Value]:
        require_drive_train(unit)
        start, demand = unit.start["pitch"], unit["demand"]
        low, high = holding(unit.trace, start, self.TetaMin, self.TetaMax)
        pitched = start > self.TetaMin  # then the power that it starts with is the most
        fast, over = (
            unit["shaft_speed"] - unit["speed_order"],
            demand - (demand.value if pitched else max(self.PMX, demand.value)),
        )
        # Each integrator rests where its share of the order would take the blades below their limit.
        shares = (
            _integral(fast * self.Kip, low - start, high),
            _integral(over * self.Kic, low - start if pitched else 0.0, high),
        )
        order = (
            fast * self.Kpp + (maximum(over, 0.0) if not pitched else over) * self.Kpc + shares[0] + shares[1] + start
        )
        pitch, fastest = unit.trace.state(start, low, high), raising_limit(unit, self, "RTetaMax")
        pitch.rate = clamp((order - pitch) / max(self.Tp, SHORTEST_LAG_S), -fastest, fastest)
        return {"pitch": pitch}


def _integral(rate: Signal, low: Value, high: Value) -> Signal:
    integral = rate.trace.state(0.0, -OPEN, high)
    integral.rate = maximum(rate, (low - integral) / _REST_S)
    return integral
