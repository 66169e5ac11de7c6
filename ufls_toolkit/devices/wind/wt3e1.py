from __future__ import annotations

from ufls_toolkit.devices.base import Code, Id, PerSecond, Pu, Seconds, Unit
from ufls_toolkit.devices.blocks import clamp, holding, lag, polyline
from ufls_toolkit.devices.inverters.parts import SHORTEST_LAG_S, at_least
from ufls_toolkit.devices.signals import Signal, Value, maximum, minimum
from ufls_toolkit.devices.wind.doubly_fed import DoublyFed
from ufls_toolkit.devices.wind.parts import LEAST_SPEED_PU, LEAST_VOLTAGE_PU, WindControl
from ufls_toolkit.devices.zero_limits import either_way, raising_limit
from ufls_toolkit.model.roles import Role


class WT3E1(WindControl):
    """The control of a doubly fed turbine: a torque that holds the best speed, and reactive power or voltage.

    With no WT3T1 the speed, and so the order of power, stays as it is.
    """

    drives = ("WT3G1", "WT3G2")
    checked_by = "PSS/E's au14 run"
    left_out = "the current of a transformer, for which it takes its own reactive current (Xc)"

    Vbus: Code = 0.0
    VARFLG: Code = 1.0
    VLTFLG: Code = 1.0
    From: Code = 0.0
    To: Code = 0.0
    Circuit: Id = 0.0
    Tfv: Seconds = 0.15
    Kpv: Pu = 18.0
    KIV: PerSecond = 5.0
    Xc: Pu = 0.0
    TFP: Seconds = 0.05
    Kpp: Pu = 3.0
    KIP: PerSecond = 0.6
    PMX: Pu = 1.12
    PMN: Pu = 0.04
    QMX: Pu = 0.44
    QMN: Pu = -0.44
    IPMAX: Pu = 1.1
    TRV: Seconds = 0.02
    RPMX: PerSecond = 0.45
    RPMN: PerSecond = -0.45
    T_Power: Seconds = 5.0
    Kqi: PerSecond = 0.1
    VMINCL: Pu = 0.9
    VMAXCL: Pu = 1.1
    Kqv: PerSecond = 40.0
    XIQmin: Pu = -0.5
    XIQmax: Pu = 0.4
    Tv: Seconds = 0.05
    Tp: Seconds = 0.05
    Fn: Pu = 1.0
    wPmin: Pu = 0.69
    wP20: Pu = 0.78
    wP40: Pu = 0.98
    wP60: Pu = 1.12
    Pmin: Pu = 0.74
    wP100: Pu = 1.2

    def outputs(self, unit: Unit) -> dict[str, Value]:
        assert isinstance(unit.driven, DoublyFed)
        rating = unit.driven.rating(unit)
        power = unit["shaft_p"] / rating
        curve = [(min(self.PMN, 0.1), self.wPmin), (0.2, self.wP20), (0.4, self.wP40), (0.6, self.wP60)]
        best = maximum(polyline(power, [*curve, (self.Pmin, self.wP100)]) + power * 0.0, LEAST_SPEED_PU)
        wanted = lag(best, self.T_Power)
        demand = self._demand(unit, rating, wanted)
        most = at_least(unit.trace, unit.start["ip_order"], raising_limit(unit, self, "IPMAX"))
        ip = minimum(demand * rating / maximum(unit["v"], LEAST_VOLTAGE_PU), most)
        return {"ip_order": ip, "e_order": self._internal_voltage(unit), "speed_order": wanted, "demand": demand}

    def _demand(self, unit: Unit, rating: float, wanted: Signal) -> Signal:
        start, speed = unit.start["p"] / rating, unit.need("shaft_speed", wanted.value)
        low, high = unit.power_limits(start, self.PMN, self.PMX, rating)
        demand = unit.trace.state(start, low, high)
        torque = unit.trace.state(start / speed.value, low / max(self.wP100, speed.value), high / speed.value)
        error = speed - wanted if Role.DRIVE_TRAIN in unit.others else speed * 0.0
        torque.rate = error * self.KIP
        rate = ((error * self.Kpp + torque) * speed - demand) / max(self.TFP, SHORTEST_LAG_S)
        demand.rate = clamp(rate, *either_way(unit, self, "RPMN", "RPMX", "frequency"))
        return demand

    def _internal_voltage(self, unit: Unit) -> Signal:
        v, start, watched = unit["v"], unit.start["e_order"], None
        if self.VARFLG > 0:
            watched = unit.voltage_at(self.Vbus)
            if self.Xc:
                watched -= unit["q"] / maximum(v, LEAST_VOLTAGE_PU) * self.Xc
        order = self.voltage_order(unit, v.value if self.VLTFLG else start, watched, self.VARFLG < 0, self.Fn or 1.0)
        if not self.VLTFLG:
            return order
        origin = v if self.VLTFLG == 1 else 0.0
        e = unit.trace.state(start, *holding(unit.trace, start, origin + self.XIQmin, origin + self.XIQmax))
        e.rate = (order - v) * self.Kqv
        return e
