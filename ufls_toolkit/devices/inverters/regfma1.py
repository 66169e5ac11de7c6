from __future__ import annotations

import math

from ufls_toolkit.devices.base import Code, PerSecond, Pu, Seconds, Unit
from ufls_toolkit.devices.blocks import holding, lag, limit, limited_pi
from ufls_toolkit.devices.inverters.parts import LEAST_DROOP, SHORTEST_LAG_S, GridForming, at_least
from ufls_toolkit.devices.signals import Signal, Value, maximum, minimum, sqrt
from ufls_toolkit.devices.zero_limits import limit_or_none, limits_or_none, raising_limit

_USUAL_X_PU = 0.15  # where the case's source reactance is a placeholder
_RELEASE_S = 0.02


def _overload(u: Signal, low: Value, high: Value, kp: float, ki: float) -> Signal:
    """Two PIs that give nothing between the limits, and beyond one push until `u` is back on it."""
    pushes = []
    for error, gate in ((high - u, minimum), (low - u, maximum)):
        integral = u.trace.state(0.0)
        integral.rate = gate(error * ki, integral / -_RELEASE_S)  # it stops at zero, where its rate is zero too
        pushes.append(gate(error * kp + integral, 0.0))
    return pushes[0] + pushes[1]


class REGFMA1(GridForming):
    """WECC's grid-forming droop inverter behind the case's source reactance, with limits on P, Q and current.

    Its lags are 0.01 s or more, and kpqmax is cut where it would make the Q limit's loop faster than that.
    """

    left_out = "a plant controller's references, between which QVflag chooses"

    Vflag: Code = 1.0
    QVflag: Code = 1.0
    TPf: Seconds = 0.02
    TQf: Seconds = 0.02
    TVf: Seconds = 0.02
    Imax: Pu = 1.5
    Emax: Pu = 1.2
    Emin: Pu = 0.0
    Pmax: Pu = 1.0
    Pmin: Pu = 0.0
    Qmax: Pu = 1.0
    Qmin: Pu = -1.0
    mp: Pu = 0.05
    mq: Pu = 0.05
    kppmax: Pu = 0.01
    kipmax: PerSecond = 0.1
    kpqmax: Pu = 3.0
    kiqmax: PerSecond = 20.0
    kpv: Pu = 0.0
    kiv: PerSecond = 6.0

    def reactance(self, unit: Unit) -> float:
        return unit.source_pu.imag if 0.02 <= unit.source_pu.imag <= 1 else _USUAL_X_PU

    def outputs(self, unit: Unit) -> dict[str, Value]:
        start = unit.start
        p_measured, q_measured = unit.trace.state(start["p"]), unit.trace.state(start["q"])
        limits = unit.power_limits(start["p"], self.Pmin, self.Pmax)
        speed = (start["p"] - p_measured) * max(self.mp, LEAST_DROOP)
        speed += _overload(p_measured, *limits, self.kppmax, self.kipmax or REGFMA1.kipmax)  # or no limit would hold
        angle = self.angle(unit, speed)

        ip, iq = self.currents(unit, self._voltage(unit, q_measured), angle)
        most = at_least(unit.trace, math.hypot(ip.value, iq.value), raising_limit(unit, self, "Imax"))
        scale = unit["v"] * most / sqrt(maximum(ip * ip + iq * iq, most * most))
        p, q = ip * scale, iq * scale
        p_measured.rate = (p - p_measured) / max(self.TPf, SHORTEST_LAG_S)
        q_measured.rate = (q - q_measured) / max(self.TQf, SHORTEST_LAG_S)
        return {"p": p, "q": q, "speed": speed, "angle": angle}

    def _voltage(self, unit: Unit, q: Signal) -> Signal:
        """The internal voltage. The droop sets it, or with Vflag the terminal voltage that it is to hold."""
        start, direct = abs(self.internal_voltage(unit)), self.kpv if self.Vflag else 1.0
        kp = self.kpqmax
        if direct > 0:  # the loop's time constant is about TQf X / (kp direct)
            kp = min(kp, max(self.TQf / SHORTEST_LAG_S, 1.0) * self.reactance(unit) / direct)
        given = (self.Qmin, self.Qmax) if self.Qmin or self.Qmax else limits_or_none(unit, self, "Qmin", "Qmax")
        limits, most = holding(unit.trace, q.value, *given), limit_or_none(unit, self, "Emax")
        change = (q.value - q) * self.mq + _overload(q, *limits, kp, self.kiqmax)
        if not self.Vflag:
            return limit(change + start, self.Emin, most)
        error = change + lag(unit.start["v"] - unit["v"], max(self.TVf, SHORTEST_LAG_S))
        return limited_pi(error, self.kpv, self.kiv, start, self.Emin, most)

    def inertia_s(self, unit: Unit) -> float:
        return max(self.TPf, SHORTEST_LAG_S) / (2 * max(self.mp, LEAST_DROOP))

    def headroom(self, unit: Unit) -> float:
        return max(self.Pmax - unit.start["p"], 0.0)
