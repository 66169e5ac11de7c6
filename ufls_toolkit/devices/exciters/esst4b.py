from __future__ import annotations

from ufls_toolkit.devices.base import Degrees, Exciter, LeftOut, Pu, Seconds, Unit
from ufls_toolkit.devices.blocks import clamp, holding, lag, limited_pi
from ufls_toolkit.devices.exciters.parts import compound_source, voltage_error
from ufls_toolkit.devices.signals import Signal
from ufls_toolkit.devices.zero_limits import limit_or_none


class ESST4B(Exciter):
    """IEEE 421.5's type ST4B: a compound source, with PI loops on the terminal and the field voltage."""

    checked_by = "ANDES away from limits"

    TR: Seconds = 0.02
    KPR: Pu = 4.0
    KIR: Pu = 4.0
    VRMAX: Pu = 1.0
    VRMIN: Pu = -0.87
    TA: Seconds = 0.01
    KPM: Pu = 1.0
    KIM: Pu = 0.0
    VMMAX: Pu = 1.0
    VMMIN: Pu = -0.87
    KG: Pu = 0.0
    KP: Pu = 6.0
    KI: Pu = 0.5
    VBMAX: Pu = 8.0
    KC: Pu = 0.08
    XL: Pu = 0.05
    THETAP: Degrees = 0.0

    def field_voltage(self, unit: Unit) -> Signal:
        if not (self.KPR or self.KIR) or not (self.KPM or self.KIM):
            raise LeftOut
        vb = compound_source(unit, self.KP, self.KI, self.KC, self.XL, self.THETAP, limit_or_none(unit, self, "VBMAX"))
        start = unit.start["efd"] / vb.value
        vr_start = self.KG * unit.start["efd"] + (0.0 if self.KIM else start / self.KPM)
        error = voltage_error(unit, 0.0, self.TR)
        vr = lag(limited_pi(error, self.KPR, self.KIR, vr_start, self.VRMIN, self.VRMAX), self.TA)

        # VM = KPM (VR - KG VB VM) + the integral, solved for VM. Limiting the solution solves the limited loop.
        limits, order = holding(unit.trace, start, self.VMMIN, self.VMMAX), vr * self.KPM
        if self.KIM:
            integral = unit.trace.state(start, *limits)
            order += integral
        efd = clamp(order / (vb * (self.KPM * self.KG) + 1.0) if self.KG else order, *limits) * vb
        if self.KIM:
            integral.rate = (vr - efd * self.KG) * self.KIM
        return efd
