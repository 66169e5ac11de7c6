"""What the generators of type 3 wind turbines share."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from ufls_toolkit.devices.base import BadValue, Unit
from ufls_toolkit.devices.blocks import clamp, lag
from ufls_toolkit.devices.inverters.parts import SHORTEST_LAG_S, CurrentSource
from ufls_toolkit.devices.signals import Signal, Value, cos, sin
from ufls_toolkit.devices.zero_limits import limit_or_none


class DoublyFed(CurrentSource):
    """An active current, and a voltage behind a reactance, both at the angle of a phase-locked loop.

    A loop with no integrator lags while the frequency is off, so that the plant gives power from its rotors.
    PSS/E takes the power on the shaft at the loop's angle of one time step later than the network has it.
    """

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> float: ...

    def reactance(self, unit: Unit) -> float:
        return unit.source_pu.imag

    def rating(self, unit: Unit) -> float:
        """The turbines' MW over MBASE: the base of their controls of active power."""
        return self.N * self.Prated / unit.mbase_mva if self.N > 0 < self.Prated else 1.0

    def admittance(self, unit: Unit) -> complex:
        if self.Kpll > 0:
            return 1 / (1j * self.reactance(unit))
        return (super().admittance(unit) + 1 / (1j * self.reactance(unit))) / 2  # it answers only to the magnitude

    def powers(self, unit: Unit, ip: Signal, lag_s: float) -> dict[str, Value]:
        """`lag_s` is that of the internal voltage."""
        if (x := self.reactance(unit)) <= 0:
            raise BadValue(f"needs a positive reactance, not {x:g}")
        v = unit["v"]
        e = lag(unit.need("e_order", v.value + x * unit.start["q"] / v.value), max(lag_s, SHORTEST_LAG_S))
        if self.Kpll <= 0:
            return {"p": v * ip, "q": v * (e - v) / x, "shaft_p": v * ip}
        behind, turning = self._loop(unit)
        along, across = cos(behind), sin(behind)
        p, by_angle = v * (ip * along - e * across / x), v * (ip * across + e * along / x)
        shaft_p = p + by_angle * turning * unit.psse_step_s if unit.psse_step_s else p
        return {"p": p, "q": by_angle - v * v / x, "shaft_p": shaft_p}

    def _loop(self, unit: Unit) -> tuple[Signal, Signal]:
        """How far the loop's angle is behind the terminal's, and its rate."""
        # A loop that could not turn would hold the frequency like an infinite bus, so no limit helps less.
        omega0, most = 2 * math.pi * unit.frequency_hz, abs(limit_or_none(unit, self, "Pllmax"))
        angle = unit.trace.state(unit.start["theta"])
        behind = unit["theta"] - angle
        speed = unit["v"] * sin(behind) * (self.Kpll / omega0)
        if self.Kipll:
            integral = unit.trace.state(0.0, -most, most)
            integral.rate = speed * self.Kipll
            speed += integral
        angle.rate = turning = clamp(speed, -most, most) * omega0
        return behind, turning
