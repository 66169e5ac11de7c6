from __future__ import annotations

from ufls_toolkit.devices.base import Code, Model, Mw, PerSecond, Pu, Seconds, Unit
from ufls_toolkit.devices.blocks import lag, limited_pi, polyline
from ufls_toolkit.devices.governors.parts import rating
from ufls_toolkit.devices.inverters.electrical import driven_control
from ufls_toolkit.devices.inverters.parts import SHORTEST_LAG_S, freezing
from ufls_toolkit.devices.signals import Signal, Value, initial, maximum
from ufls_toolkit.devices.wind.parts import LEAST_SPEED_PU
from ufls_toolkit.devices.zero_limits import raising_limit
from ufls_toolkit.model.roles import Role


class WTTQA1(Model):
    """WECC's torque control: a PI that holds the best speed for the power, or with Tflag the plant's order of power.

    The torque times the speed is REECA1's order. With no drive train that speed stays as it starts. With
    Tflag, Tp is 0.01 s or more for each pu of Kpp, since that loop closes through the network.
    """

    role = Role.TORQUE_CONTROL
    drives = ("REECA1",)
    checked_by = "its analytic steady state"

    Tflag: Code = 1.0
    Kpp: Pu = 1.0
    Kip: PerSecond = 0.6
    Tp: Seconds = 0.05
    Twref: Seconds = 60.0
    Temax: Pu = 1.2
    Temin: Pu = 0.0
    p1: Pu = 0.2
    spd1: Pu = 0.58
    p2: Pu = 0.4
    spd2: Pu = 0.72
    p3: Pu = 0.6
    spd3: Pu = 0.86
    p4: Pu = 0.8
    spd4: Pu = 1.0
    TRATE: Mw = 0.0

    def outputs(self, unit: Unit) -> dict[str, Value]:
        base = rating(unit, self.TRATE)
        power = lag(unit["p"], max(self.Tp, self.Kpp * SHORTEST_LAG_S) if self.Tflag else self.Tp) / base
        wanted = self._speed_order(unit, power)
        speed = unit.need("shaft_speed", initial(wanted))
        error = (unit["p_order"] / base - power) / maximum(speed, LEAST_SPEED_PU) if self.Tflag else speed - wanted
        limits = self.Temin, raising_limit(unit, self, "Temax")
        with freezing(unit.trace, driven_control(unit).normal_voltage(unit)):
            torque = limited_pi(error, self.Kpp, self.Kip, power.value / speed.value, *limits)
        orders: dict[str, Value] = {"turbine_order": torque * speed * base}
        return orders | {"speed_order": wanted} if Role.DRIVE_TRAIN in unit.others else orders

    def _speed_order(self, unit: Unit, power: Signal) -> Value:
        curve = [(self.p1, self.spd1), (self.p2, self.spd2), (self.p3, self.spd3), (self.p4, self.spd4)]
        best: Signal = maximum(polyline(power, curve) + power * 0.0, LEAST_SPEED_PU)
        unread = self.Tflag and Role.DRIVE_TRAIN not in unit.others
        return best.value if unread else lag(best, self.Twref)

    def most_headroom(self, unit: Unit) -> float:
        """On the speed, it does not hear the plant's order."""
        if not (self.Tflag and (self.Kpp or self.Kip)):
            return 0.0
        return self.Temax * unit.start["shaft_speed"] * rating(unit, self.TRATE) - unit.start["p"]
