from __future__ import annotations

from itertools import accumulate

from ufls_toolkit.devices.base import Code, FirstOrder, Governor, Id, LeftOut, PerSecond, Pu, Seconds, Unit
from ufls_toolkit.devices.blocks import lag, lead_lag
from ufls_toolkit.devices.governors.parts import net_lag_s, rate_limited, servo_rate, within_rates
from ufls_toolkit.devices.signals import Remark, Signal


class Steam(Governor):
    """IEEEG1 on one shaft."""

    K: Pu = 20.0
    T1: Seconds = 0.1
    T2: Seconds = 0.0
    T3: Seconds = 0.2
    UO: PerSecond = 0.3
    UC: PerSecond = -0.3
    PMAX: Pu = 1.0
    PMIN: Pu = 0.0
    T4: Seconds = 0.3
    K1: Pu = 0.3
    K2: Pu = 0.0
    T5: Seconds = 5.0
    K3: Pu = 0.4
    K4: Pu = 0.0
    T6: Seconds = 0.4
    K5: Pu = 0.3
    K6: Pu = 0.0
    T7: Seconds = 0.0
    K7: Pu = 0.0
    K8: Pu = 0.0

    def _stages(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """The lags and shares of power, up to the last stage that drives this shaft. They need not add up to 1."""
        lags_s, shares = (self.T4, self.T5, self.T6, self.T7), (self.K1, self.K3, self.K5, self.K7)
        count = max((number for number, share in enumerate(shares, 1) if share), default=0)
        return lags_s[:count], shares[:count]

    def flow(self, unit: Unit, total: float) -> Signal:
        """The steam through the valve, which gives `total` times as much power."""
        start = unit.start["pm"] / total
        valve = unit.trace.state(start, *unit.power_limits(start, self.PMIN, self.PMAX, total))
        order = start - lead_lag(unit["speed"], self.T2, self.T1) * self.K
        valve.rate = rate_limited(unit, self, servo_rate(valve, order, self.T3), "UC", "UO")
        return valve

    def flow_range(self, unit: Unit, total: float) -> tuple[float, float, float]:
        """The flow's gain on speed, and its limits."""
        return self.K, self.PMIN, self.PMAX

    def power(self, unit: Unit) -> Signal:
        lags_s, shares = self._stages()
        if (total := sum(shares)) <= 0:
            raise LeftOut
        steam, powers = self.flow(unit, total), []
        for lag_s, share in zip(lags_s, shares, strict=True):
            steam = lag(steam, lag_s)
            powers += [steam * share] if share else []
        return sum(powers[1:], powers[0])

    def first_order(self, unit: Unit) -> FirstOrder:
        lags_s, shares = self._stages()
        total = sum(shares)
        steam_s = sum(share * delay_s for share, delay_s in zip(shares, accumulate(lags_s), strict=True)) / total
        gain, low, high = self.flow_range(unit, total)
        form = FirstOrder(gain * total, net_lag_s(self.T2, self.T1) + self.T3 + steam_s, low * total, high * total)
        return within_rates(form, unit, closes=self.UC != 0, opens=self.UO != 0)


class _SecondShaft(Governor):
    """The unit on the other shaft, which a record names before its other values."""

    JBUS: Code = 0.0
    M: Id = 0.0


class IEEEG1(Steam, _SecondShaft):
    """A steam turbine of up to four stages, behind a valve limited in position and speed."""

    checked_by = "ANDES"
    left_out = "the second shaft of a cross-compound unit, which keeps its initial power"

    def power(self, unit: Unit) -> Signal:
        if self.JBUS:
            unit.remark(Remark.SECOND_SHAFT)
        return super().power(unit)
