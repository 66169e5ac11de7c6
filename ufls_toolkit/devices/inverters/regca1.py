from __future__ import annotations

from ufls_toolkit.devices.base import OPEN, Code, PerSecond, Pu, Seconds, Unit
from ufls_toolkit.devices.blocks import clamp, lag
from ufls_toolkit.devices.inverters.parts import FADE_PU, SHORTEST_LAG_S, CurrentSource, at_least, at_most
from ufls_toolkit.devices.signals import Signal, Value, initial, maximum, minimum
from ufls_toolkit.devices.zero_limits import limit_or_none, limits_or_none, raising_limit


class REGCA1(CurrentSource):
    """WECC's current source: two lags with rate limits, less active current at low voltage and less reactive at high.

    Its lags are 0.01 s or more. Accel belongs to PSS/E's network solution, and changes no result.
    """

    checked_by = "PSS/E's RENA runs near normal voltage"

    Lvplsw: Code = 1.0
    Tg: Seconds = 0.02
    Rrpwr: PerSecond = 10.0
    Brkpt: Pu = 0.9
    Zerox: Pu = 0.4
    Lvpl1: Pu = 1.22
    Volim: Pu = 1.2
    Lvpnt1: Pu = 0.8
    Lvpnt0: Pu = 0.4
    Iolim: Pu = -1.3
    Tfltr: Seconds = 0.02
    Khv: Pu = 0.7
    Iqrmax: PerSecond = 999.0
    Iqrmin: PerSecond = -999.0
    Accel: Pu = 0.7

    def outputs(self, unit: Unit) -> dict[str, Value]:
        return {"p": self._active_current(unit) * unit["v"], "q": self._reactive_current(unit) * unit["v"]}

    def _active_current(self, unit: Unit) -> Signal:
        v, start = unit["v"], unit.start["p"] / unit.start["v"]
        ip = (
            unit.trace.state(start, -OPEN, self._low_voltage_limit(unit, start))
            if self.Lvplsw
            else unit.trace.state(start)
        )
        rate = (unit.need("ip_order", start) - ip) / max(self.Tg, SHORTEST_LAG_S)
        ip.rate = minimum(rate, raising_limit(unit, self, "Rrpwr"))
        full = initial(at_most(unit.trace, v.value, self.Lvpnt1))
        span = max(full - self.Lvpnt0, FADE_PU)
        return ip * clamp((v - (full - span)) / span, 0.0, 1.0)

    def _low_voltage_limit(self, unit: Unit, start: float) -> Value:
        """A line from nothing at Zerox to Lvpl1 at Brkpt. Above that it rises so steeply that it is no limit."""
        v = lag(unit["v"], max(self.Tfltr, SHORTEST_LAG_S))
        knee = initial(at_most(unit.trace, v.value, self.Brkpt))
        slope = self.Lvpl1 / max(knee - self.Zerox, FADE_PU)
        most = maximum((v - knee) * slope + self.Lvpl1, 0.0) + maximum(v - knee, 0.0) / FADE_PU
        return at_least(unit.trace, start, most)

    def _reactive_current(self, unit: Unit) -> Signal:
        v, start = unit["v"], unit.start["q"] / unit.start["v"]
        iq = unit.trace.state(start)
        rate = (unit.need("iq_order", start) - iq) / max(self.Tg, SHORTEST_LAG_S)
        falling, rising = limits_or_none(unit, self, "Iqrmin", "Iqrmax")
        # Only the way back to the initial side is limited.
        iq.rate = minimum(rate, rising) if start > 0 else maximum(rate, falling) if start < 0 else rate
        passed: Signal = iq
        if self.Khv:
            passed -= maximum(v - at_least(unit.trace, v.value, limit_or_none(unit, self, "Volim")), 0.0) * self.Khv
        return maximum(passed, at_most(unit.trace, start, limit_or_none(unit, self, "Iolim", -OPEN)))
