from __future__ import annotations

from ufls_toolkit.devices.base import OPEN, Code, FirstOrder, Governor, LeftOut, Mw, PerSecond, Pu, Seconds, Unit
from ufls_toolkit.devices.blocks import clamp, deadband, delay, holding, lag, lead_lag, limited_state, washout
from ufls_toolkit.devices.governors.parts import (
    MEMORY_S,
    TrackingPi,
    closed_pi,
    net_lag_s,
    power_shortfall,
    rate_limited,
    rating,
    servo_rate,
    within_rates,
)
from ufls_toolkit.devices.signals import Remark, Signal, Value, exp, log, maximum, minimum
from ufls_toolkit.devices.zero_limits import either_way, raising_limit

_ELECTRIC_POWER, _VALVE_STROKE = 1, -1  # of Rselect; 0 is isochronous, and -2 the fuel order


class GGOV1(Governor):
    """A general governor and turbine: the least of a PID on speed, a load limiter and an acceleration limiter."""

    left_out = "the load limit's rates of change (Rup, Rdown), since it is constant"

    Rselect: Code = 1.0
    Flag: Code = 0.0
    R: Pu = 0.05
    Tpelec: Seconds = 1.0
    MaxERR: Pu = 0.05
    MinERR: Pu = -0.05
    Kpgov: Pu = 10.0
    Kigov: PerSecond = 2.0
    Kdgov: Seconds = 0.0
    Tdgov: Seconds = 1.0
    Vmax: Pu = 1.0
    Vmin: Pu = 0.15
    Tact: Seconds = 0.3
    Kturb: Pu = 1.5
    Wfnl: Pu = 0.2
    Tb: Seconds = 0.2
    Tc: Seconds = 0.0
    Teng: Seconds = 0.0
    Tfload: Seconds = 3.0
    Kpload: Pu = 2.0
    Kiload: PerSecond = 0.7
    Ldref: Pu = 1.0
    Dm: Pu = 0.0
    Ropen: PerSecond = 0.3
    Rclose: PerSecond = -0.3
    Kimw: PerSecond = 0.0
    Aset: PerSecond = 0.01
    Ka: Pu = 10.0
    Ta: Seconds = 0.1
    Trate: Mw = 0.0
    db: Pu = 0.0
    Tsa: Seconds = 4.0
    Tsb: Seconds = 5.0
    Rup: PerSecond = 9.0
    Rdown: PerSecond = -9.0

    @property
    def _limits_acceleration(self) -> bool:
        return self.Ka > 0 and self.Ta > 0

    @property
    def _limits_load(self) -> bool:
        return self.Kpload > 0 or self.Kiload > 0

    def sensed_speed(self, unit: Unit) -> Signal:
        """As the speed governor sees it."""
        return unit["speed"]

    def power(self, unit: Unit) -> Signal:
        if not self.Kturb:
            raise LeftOut
        trace, speed, gain = unit.trace, unit["speed"], self.Kturb * rating(unit, self.Trate)
        start = unit.start["pm"] / gain + self.Wfnl
        valve, last_order = trace.state(start), trace.state(start)
        fuel = valve * (speed + 1) if self.Flag else valve
        power = lead_lag(delay((fuel - self.Wfnl) * gain, self.Teng), self.Tc, self.Tb)
        if self.Dm > 0:
            power -= speed * (self.Dm * rating(unit, self.Trate))

        error = self._speed_error(unit, power, valve if self.Rselect == _VALVE_STROKE else last_order)
        governor = TrackingPi(trace, start, self.Kpgov, self.Kigov)
        derivative = washout(error, self.Kdgov, self.Tdgov) if self.Kdgov else None
        order = governor.output(error) if derivative is None else governor.output(error) + derivative
        if self._limits_acceleration:  # the order may rise by Ka (Aset - acceleration) per second
            margin = raising_limit(unit, self, "Aset") - washout(speed, 1.0, self.Ta)
            order = minimum(order, last_order + margin * (self.Ka * MEMORY_S))
        limiter, most = None, self.Vmax
        if self._limits_load:
            limiter, most = TrackingPi(trace, start, self.Kpload, self.Kiload), min(most, 1.0)  # its output's ceiling
            order = minimum(order, limiter.output(self._load_error(unit, fuel)))
        order = clamp(order, *unit.power_limits(start, self.Vmin, most, gain))

        governor.follow(order if derivative is None else order - derivative)
        if limiter:
            limiter.follow(order)
        last_order.rate = (order - last_order) / MEMORY_S
        valve.rate = rate_limited(unit, self, servo_rate(valve, order, self.Tact), "Rclose", "Ropen")
        return power

    def _speed_error(self, unit: Unit, power: Signal, stroke: Signal) -> Signal:
        reference: Value = 0.0
        if self.Rselect == _ELECTRIC_POWER or self.Kimw:
            shortfall = lag(power_shortfall(unit, power), self.Tpelec) / rating(unit, self.Trate)
        if self.Rselect == _ELECTRIC_POWER:
            reference = shortfall * self.R
        elif self.Rselect < 0:
            reference = (stroke.value - stroke) * self.R
        if self.Kimw:
            reset = limited_state(unit.trace, 0.0, -1.1 * abs(self.R), 1.1 * abs(self.R))
            reset.rate = shortfall * self.Kimw
            reference += reset
        band = max(self.db, 0.0)
        error = deadband(reference - self.sensed_speed(unit), -band, band)
        return clamp(error, *either_way(unit, self, "MinERR", "MaxERR", "speed"))

    def _load_error(self, unit: Unit, fuel: Signal) -> Signal:
        """How far the exhaust temperature, in units of fuel flow, lies below its limit."""
        hottest = raising_limit(unit, self, "Ldref") / self.Kturb + self.Wfnl
        _, most = holding(unit.trace, fuel.value, -OPEN, hottest, Remark.POWER_LIMIT)
        if self.Dm < 0:  # times speed^Dm: a slower compressor gives less air
            fuel *= exp(log(maximum(unit["speed"] + 1, 0.1)) * self.Dm)
        return most - lag(lead_lag(fuel, self.Tsa, self.Tsb), self.Tfload)

    def first_order(self, unit: Unit) -> FirstOrder:
        base, turbine = rating(unit, self.Trate), self.Kturb
        droop = self.R / (turbine if self.Rselect < 0 else 1.0) if self.Rselect else 0.0
        gain, reset_s = closed_pi(turbine * self.Kpgov, turbine * self.Kigov, droop)
        low, high = turbine * (self.Vmin - self.Wfnl), turbine * (self.Vmax - self.Wfnl)
        blocked = (self._limits_acceleration and not self.Aset) or (self._limits_load and not self.Ldref)
        opens = 0 not in (self.Ropen, self.MaxERR) and not blocked
        form = FirstOrder(
            gain * base,
            reset_s + self.Tact + self.Teng + net_lag_s(self.Tc, self.Tb),
            low * base,
            (min(high, self.Ldref) if self.Ldref > 0 else high) * base,
            max(self.Dm, 0.0) * base,
        )
        return within_rates(form, unit, closes=0 not in (self.Rclose, self.MinERR), opens=opens)
