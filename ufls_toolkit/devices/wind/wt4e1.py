from __future__ import annotations

from ufls_toolkit.devices.base import Code, Mw, PerSecond, Pu, Seconds, Unit
from ufls_toolkit.devices.blocks import clamp, lag, limited_pi, washout
from ufls_toolkit.devices.inverters.parts import SHORTEST_LAG_S, at_least, current_left, most_current
from ufls_toolkit.devices.signals import Signal, Value, maximum, minimum
from ufls_toolkit.devices.wind.parts import LEAST_VOLTAGE_PU, WindControl
from ufls_toolkit.devices.zero_limits import either_way, limit_or_none, raising_limit

_FEEDBACK_S = 0.02  # breaks the loop of the rate feedback
_MOST_IQ_AT_NO_VOLTAGE = 1.6


class WT4E1(WindControl):
    """The control of a full converter: constant power, and reactive power or voltage, within limits on current."""

    drives = ("WT4G1", "WT4G2", "PVG1")
    checked_by = "its analytic steady state"

    Vbus: Code = 0.0
    PFAFLG: Code = 0.0
    VARFLG: Code = 1.0
    PQFLAG: Code = 0.0
    Tfv: Seconds = 0.15
    Kpv: Pu = 18.0
    KIV: PerSecond = 5.0
    Kpp: Pu = 0.05
    KIP: PerSecond = 0.1
    Kf: Pu = 0.0
    Tf: Seconds = 0.08
    QMX: Pu = 0.47
    QMN: Pu = -0.47
    IPMAX: Pu = 1.1
    TRV: Seconds = 0.0
    dPMX: Pu = 0.5
    dPMN: Pu = -0.5
    T_Power: Seconds = 0.05
    Kqi: PerSecond = 0.1
    VMINCL: Pu = 0.9
    VMAXCL: Pu = 1.1
    KVi: PerSecond = 120.0
    Tv: Seconds = 0.05
    Tp: Seconds = 0.05
    ImaxTD: Pu = 1.7
    Iphl: Pu = 1.11
    Iqhl: Pu = 1.11

    def outputs(self, unit: Unit) -> dict[str, Value]:
        trace, v, (ip0, iq0) = unit.trace, unit["v"], (unit.start["ip_order"], unit.start["iq_order"])
        total = most_current(trace, ip0, iq0, raising_limit(unit, self, "ImaxTD"))
        own_ip = min(raising_limit(unit, self, "IPMAX"), raising_limit(unit, self, "Iphl"))
        most_ip = at_least(trace, abs(ip0), min(own_ip, total))
        by_voltage = (v - 1) * (abs(self.QMX) - _MOST_IQ_AT_NO_VOLTAGE) + abs(self.QMX)
        most_iq = at_least(trace, abs(iq0), min(limit_or_none(unit, self, "Iqhl"), total))
        ip = clamp(self._power(unit) / maximum(v, LEAST_VOLTAGE_PU), -most_ip, most_ip)
        if self.PQFLAG:
            most_iq = minimum(most_iq, current_left(total, ip))
        iq = trace.state(iq0, -most_iq, minimum(most_iq, at_least(trace, iq0, by_voltage)))
        watched = unit.voltage_at(self.Vbus) if self.VARFLG else None
        iq.rate = (self.voltage_order(unit, v.value, watched, bool(self.PFAFLG)) - v) * self.KVi
        return {"ip_order": ip if self.PQFLAG else minimum(ip, current_left(total, iq)), "iq_order": iq}

    def _power(self, unit: Unit) -> Signal:
        """A PI takes away what the output exceeds its initial value by."""
        start, (down, up) = unit.start["p"], either_way(unit, self, "dPMX", "dPMN", "frequency")
        feedback = unit.trace.state(0.0)  # Kf times the rate of the PI's output
        error = lag(unit["p"] - start, max(self.T_Power, SHORTEST_LAG_S)) - feedback
        change = limited_pi(error, self.Kpp, self.KIP, 0.0, -up, -down)
        feedback.rate = (washout(change, self.Kf, self.Tf) - feedback) / _FEEDBACK_S
        return start - change


class PVE1(WT4E1):
    """The control of a solar plant, PVEU1: WT4E1 with the plant's rating, which a constant sun does not need."""

    confirmed = False

    PMAX: Mw = 100.0
