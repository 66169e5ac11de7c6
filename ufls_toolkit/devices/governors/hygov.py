from __future__ import annotations

from ufls_toolkit.devices.base import OPEN, FirstOrder, Governor, LeftOut, PerSecond, Pu, Seconds, Unit
from ufls_toolkit.devices.blocks import SHORT_S, lag
from ufls_toolkit.devices.governors.parts import SHORTEST_SERVO_S, net_lag_s, rate_limited, within_rates
from ufls_toolkit.devices.signals import Signal, maximum, minimum

# The head is (flow / gate)^2, so the gate never quite shuts, and a unit that starts with it shut has no governor.
_LEAST_GATE = 0.01
_SHUT = 1e-3
_LEAST_TEMPORARY_DROOP = 0.002


class HYGOV(Governor):
    """A hydro turbine: permanent and temporary droop, a gate limited in position and speed, and a water column."""

    checked_by = "PSS/E's savnw and MultiGen runs"

    R: Pu = 0.05
    r: Pu = 0.3
    Tr: Seconds = 5.0
    Tf: Seconds = 0.05
    Tg: Seconds = 0.5
    VELM: PerSecond = 0.2
    GMAX: Pu = 1.0
    GMIN: Pu = 0.0
    Tw: Seconds = 1.0
    At: Pu = 1.2
    Dturb: Pu = 0.0
    qNL: Pu = 0.08

    def _initial_gate(self, unit: Unit) -> float:
        return unit.start["pm"] / self.At + self.qNL

    def power(self, unit: Unit) -> Signal:
        if not self.At or self._initial_gate(unit) < _SHUT:
            raise LeftOut
        start, speed = self._initial_gate(unit), unit["speed"]
        low, high = unit.power_limits(start, self.GMIN, self.GMAX, self.At)
        error, order = unit.trace.state(0.0), unit.trace.state(start, max(low, min(_LEAST_GATE, start / 2)), high)
        error.rate = ((start - order) * self.R - speed - error) / max(self.Tf, SHORTEST_SERVO_S)
        # order = error (1 + s Tr) / (s r Tr)
        asked = (error / (self.Tr or OPEN) + error.rate) / (self.r if self.r > 0 else _LEAST_TEMPORARY_DROOP)
        order.rate = rate_limited(unit, self, asked, "VELM", "VELM")

        gate, flow = maximum(lag(order, self.Tg), _SHUT / 4), unit.trace.state(start)
        velocity = flow / gate
        head = velocity * velocity
        # The water's time constant, Tw gate / 2, vanishes as the gate shuts. It is kept to that of the fastest servo.
        flow.rate = (1 - head) * minimum(gate / (2 * SHORTEST_SERVO_S), 1 / max(self.Tw, SHORT_S))
        power = (flow - self.qNL) * head * self.At
        return power - speed * gate * self.Dturb if self.Dturb else power

    def first_order(self, unit: Unit) -> FirstOrder:
        """The temporary droop is a lead-lag, and so is the water column at its initial flow."""
        at, gate, gain = self.At, self._initial_gate(unit), 1 / self.R if self.R > 0 else 0.0
        water_s = net_lag_s(-self.Tw * (gate - 1.5 * self.qNL), self.Tw * gate / 2)
        delay_s = self.Tg + self.Tf + self.Tr * max(self.r, 0.0) * gain + water_s
        form = FirstOrder(
            at * gain, delay_s, at * (self.GMIN - self.qNL), at * (self.GMAX - self.qNL), self.Dturb * gate
        )
        return within_rates(form, unit, closes=self.VELM != 0, opens=self.VELM != 0)
