"""What IEEE 421.5's under-excitation limiters share."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ufls_toolkit.devices.base import OPEN, Limiter, Unit
from ufls_toolkit.devices.blocks import clamp, lead_lag
from ufls_toolkit.devices.signals import Remark, Signal
from ufls_toolkit.devices.zero_limits import limit_or_none

_REST_S = 0.05  # the integrator comes to rest on its lower limit, where its rate must be zero for a flat start


class Regulating(Limiter):
    """A PI and two lead-lags on how far the machine lies beyond its limit."""

    left_out = "the exciter's stabilising feedback (KUF)"
    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> float: ...

    def excess(self, unit: Unit) -> Signal:
        """Negative within the limit."""
        raise NotImplementedError

    def signal(self, unit: Unit) -> Signal:
        if self.KUF:
            unit.remark(Remark.NOT_MODELLED)
        error, high = self.excess(unit), limit_or_none(unit, self, "VUIMAX")
        low = min(self.VUIMIN, high)
        if error.value > 0:
            unit.remark(Remark.CONTROL_LIMIT)
            error -= error.value
        order = error * self.KUL
        if self.KUI:
            integral = unit.trace.state(low, low, high)
            integral.rate = clamp(error * self.KUI, (low - integral) / _REST_S, OPEN)
            order += integral
        order = lead_lag(lead_lag(clamp(order, low, high), self.TU1, self.TU2), self.TU3, self.TU4)
        return clamp(order, self.VULMIN, limit_or_none(unit, self, "VULMAX"))
