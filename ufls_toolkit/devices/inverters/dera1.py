from __future__ import annotations

from ufls_toolkit.devices.base import OPEN, Code, Hertz, PerSecond, Pu, Seconds, Unit
from ufls_toolkit.devices.blocks import clamp, deadband, holding, lag, limited_pi
from ufls_toolkit.devices.inverters.parts import (
    FADE_PU,
    SHORTEST_LAG_S,
    SPARE_PU,
    CurrentSource,
    current_left,
    frequency_droop,
    most_current,
)
from ufls_toolkit.devices.signals import Remark, Signal, Value, initial, maximum, minimum, where_less
from ufls_toolkit.devices.zero_limits import either_way, limits_or_none, raising_limit

_TRACKING_S = 0.02


class DERA1(CurrentSource):
    """WECC's distributed generation: droops on frequency and voltage, and trips on both, in part or in whole.

    Its lags are 0.01 s or more. The trips in whole, at fl, fh, vl0 and vh0, are relays on the study's bus meters.
    """

    checked_by = "PSS/E's DERA run near normal voltage; its analytic steady state"
    left_out = "the filters Trf and Trv ahead of the trips in whole"
    confirmed = False

    PfFlag: Code = 1.0
    FreqFlag: Code = 0.0
    PQflag: Code = 0.0
    Genflag: Code = 1.0
    Vtripflag: Code = 1.0
    Ftripflag: Code = 1.0
    Trv: Seconds = 0.02
    Trf: Seconds = 0.02
    dbd1: Pu = -99.0
    dbd2: Pu = 99.0
    Kqv: Pu = 0.0
    Vref0: Pu = 0.0
    Tp: Seconds = 0.02
    Tiq: Seconds = 0.02
    Ddn: Pu = 20.0
    Dup: Pu = 20.0
    fdbd1: Pu = 0.0
    fdbd2: Pu = 0.0
    femax: Pu = 99.0
    femin: Pu = -99.0
    Pmax: Pu = 1.0
    Pmin: Pu = 0.0
    dPmax: PerSecond = 99.0
    dPmin: PerSecond = -99.0
    Tpord: Seconds = 0.02
    Kpg: Pu = 0.1
    Kig: PerSecond = 10.0
    Imax: Pu = 1.2
    vl0: Pu = 0.44
    vl1: Pu = 0.49
    vh0: Pu = 1.2
    vh1: Pu = 1.15
    tvl0: Seconds = 0.16
    tvl1: Seconds = 0.16
    tvh0: Seconds = 0.16
    tvh1: Seconds = 0.16
    Vrfrac: Pu = 0.7
    fl: Hertz = 45.0
    fh: Hertz = 65.0
    tfl: Seconds = 0.16
    tfh: Seconds = 0.16
    Tg: Seconds = 0.02
    rrpwr: PerSecond = 2.0
    Tv: Seconds = 0.02
    Vpr: Pu = 0.3
    Iqmax: Pu = 1.0
    Iqmin: Pu = -1.0

    def outputs(self, unit: Unit) -> dict[str, Value]:
        armed = {"fh": self.Ftripflag, "vh0": self.Vtripflag, "vh1": self.Vtripflag}
        if unset := [name for name, flag in armed.items() if flag and not getattr(self, name)]:
            unit.remark(Remark.ZERO_TRIP, *unset)
        v, start = lag(unit["v"], max(self.Trv, SHORTEST_LAG_S)), unit.start
        power, divisor = self._power(unit), maximum(v, FADE_PU)
        reactive: Value = power * (start["q"] / start["p"]) if self.PfFlag and start["p"] else start["q"]
        orders = {"p": power / divisor, "q": lag(reactive / divisor, self.Tiq) + self._support(unit, v)}
        total = most_current(unit.trace, start["p"] / v.value, start["q"] / v.value, raising_limit(unit, self, "Imax"))
        first, second = "pq" if self.PQflag else "qp"
        orders[first] = clamp(orders[first], -total, total)
        left = current_left(total, orders[first])
        orders[second] = clamp(orders[second], -left, left)
        if self.Genflag and start["p"] >= 0:  # no storage
            orders["p"] = maximum(orders["p"], -SPARE_PU)

        running = lag(self._riding(unit, v, -1) * self._riding(unit, v, 1), self.Tv) if self.Vtripflag else 1.0
        lag_s, ip = max(self.Tg, SHORTEST_LAG_S), unit.trace.state(orders["p"].value)
        ip.rate = minimum((orders["p"] * running - ip) / lag_s, raising_limit(unit, self, "rrpwr"))
        return {"p": ip * unit["v"], "q": lag(orders["q"] * running, lag_s) * unit["v"]}

    def _power(self, unit: Unit) -> Signal:
        start = unit.start["p"]
        limits = unit.power_limits(start, self.Pmin, self.Pmax)
        power = unit.trace.state(start, *limits)
        power.rate = 0.0
        if self.FreqFlag:
            droop = frequency_droop(lag(unit["frequency"], self.Trf), self.fdbd1, self.fdbd2, self.Dup, self.Ddn)
            error = start + droop * unit["response"] - lag(power, self.Tp)
            error = clamp(error, *either_way(unit, self, "femin", "femax", "frequency"))
            order = limited_pi(error, self.Kpg, self.Kig, start, *limits)
            rate = (order - power) / max(self.Tpord, SHORTEST_LAG_S)
            power.rate = clamp(rate, *either_way(unit, self, "dPmin", "dPmax", "frequency"))
        return power

    def _support(self, unit: Unit, v: Signal) -> Value:
        """The change in the reactive current that follows the voltage's error."""
        if not self.Kqv:
            return 0.0
        error = deadband((self.Vref0 if self.Vref0 > 0 else v.value) - v, -abs(self.dbd1), abs(self.dbd2))
        current = clamp(error * self.Kqv, *limits_or_none(unit, self, "Iqmin", "Iqmax"))
        return current - current.value

    def _riding(self, unit: Unit, v: Signal, side: int) -> Signal:
        """The share that runs at a low voltage (-1) or a high one. Of what has been off for longer than its time,
        only Vrfrac returns."""
        full, none, allowed_s = (self.vh1, self.vh0, self.tvh1) if side > 0 else (self.vl1, self.vl0, self.tvl1)
        full = side * initial(holding(unit.trace, side * v.value, -OPEN, side * (full or side * OPEN))[1])
        off = clamp((v - full) * (side / max(side * (none - full), FADE_PU)), 0.0, 1.0)
        if self.Vrfrac >= 1:
            return 1 - off
        timer, most_off = unit.trace.state(0.0), unit.trace.state(0.0)
        timer.rate = where_less(FADE_PU, off, 1.0, timer / -_TRACKING_S)
        most_off.rate = where_less(allowed_s, timer, maximum(off - most_off, 0.0) / _TRACKING_S, 0.0)
        return 1 - off - maximum(most_off - off, 0.0) * (1 - max(self.Vrfrac, 0.0))

    def headroom(self, unit: Unit) -> float:
        return max(self.Pmax - unit.start["p"], 0.0) if self.FreqFlag and self.Dup and (self.Kpg or self.Kig) else 0.0
