"""What the first generic wind and solar models share."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ufls_toolkit.devices.base import OPEN, Model, Unit
from ufls_toolkit.devices.blocks import clamp, holding, lag, limit, limited_state
from ufls_toolkit.devices.inverters.parts import FADE_PU, SHORTEST_LAG_S, CurrentSource, at_least, at_most
from ufls_toolkit.devices.signals import Signal, State, Value, initial, maximum, minimum
from ufls_toolkit.devices.zero_limits import limit_or_none, raising_limit
from ufls_toolkit.model.roles import Role

LEAST_VOLTAGE_PU, LEAST_SPEED_PU = 0.01, 0.1  # of divisors
_IDLE_PU = 1e-6
_OVERVOLTAGE_GAIN, _OVERVOLTAGE_S = 20.0, 0.2


class RidingThrough(CurrentSource):
    """A converter with less active current at low voltage, and a bound on its reactive current at high."""

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> float: ...

    def active_current(self, unit: Unit) -> State:
        """Its ceiling rises from nothing at VLVPL1 to GLVPL at VLVPL2, and then so steeply that it is none."""
        start, v = unit.start["p"] / unit.start["v"], lag(unit["v"], max(self.T_LVPL, SHORTEST_LAG_S))
        knee, at_knee = initial(at_most(unit.trace, v.value, self.VLVPL2)), raising_limit(unit, self, "GLVPL")
        most = maximum((v - knee) * (at_knee / max(knee - self.VLVPL1, FADE_PU)) + at_knee, 0.0)
        most = at_least(unit.trace, start, most + maximum(v - knee, 0.0) / FADE_PU)
        ip = unit.trace.state(start, -OPEN, most)
        rate = (unit.need("ip_order", start) - ip) / max(self.Tipcmd, SHORTEST_LAG_S)
        ip.rate = minimum(rate, raising_limit(unit, self, "RIp_LVPL"))
        return ip

    def overvoltage_current(self, unit: Unit) -> Signal:
        """What it takes in above VHVRCR. PSS/E's network solution holds the voltage there; this is a steep droop."""
        over = maximum(unit["v"] - at_least(unit.trace, unit.start["v"], limit_or_none(unit, self, "VHVRCR")), 0.0)
        return lag(minimum(over * _OVERVOLTAGE_GAIN, abs(self.CURHVRCR)), _OVERVOLTAGE_S)


class WindControl(Model):
    """An order of reactive power becomes one of terminal voltage."""

    role = Role.ELECTRICAL_CONTROL
    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> float: ...

    def voltage_order(
        self, unit: Unit, first: float, watched: Signal | None, power_factor: bool, share: float = 1.0
    ) -> Signal:
        """It starts at `first`. The reactive power is that of a PI on the `watched` voltage; without one, it keeps its
        initial power factor or value. `share` is that of the turbines which run."""
        start = unit.start
        order: Value = start["q"]
        if watched is not None:
            error = lag(watched.value - watched, self.TRV) / share
            low, high = holding(unit.trace, start["q"], self.QMN, self.QMX)
            integral = unit.trace.state(start["q"], low, high)
            integral.rate = error * self.KIV
            order = lag(clamp(lag(error * self.Kpv, self.Tv) + integral, low, high), self.Tfv)
        elif power_factor and abs(start["p"]) > _IDLE_PU:
            order = limit(lag(unit["p"], self.Tp) * (start["q"] / start["p"]), self.QMN, self.QMX)
        voltage = limited_state(unit.trace, first, self.VMINCL, self.VMAXCL)
        voltage.rate = (order - unit["q"]) * self.Kqi
        return voltage
