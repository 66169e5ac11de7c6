from __future__ import annotations

from ufls_toolkit.devices.base import Degrees, Exciter, LeftOut, Pu, Seconds, Unit
from ufls_toolkit.devices.blocks import lead_lag, limit, limited_lag, limited_state
from ufls_toolkit.devices.exciters.parts import compound_source, loop_s, taken_over, voltage_error
from ufls_toolkit.devices.signals import Signal, minimum
from ufls_toolkit.devices.zero_limits import limit_or_none


class ESST3A(Exciter):
    """IEEE 421.5's type ST3A: a compound source, with an inner loop on the field voltage."""

    checked_by = "ANDES"
    has_gate = True

    TR: Seconds = 0.02
    VIMAX: Pu = 0.2
    VIMIN: Pu = -0.2
    KM: Pu = 8.0
    TC: Seconds = 1.0
    TB: Seconds = 10.0
    KA: Pu = 200.0
    TA: Seconds = 0.0
    VRMAX: Pu = 10.0
    VRMIN: Pu = -10.0
    KG: Pu = 1.0
    KP: Pu = 6.0
    KI: Pu = 0.5
    VBMAX: Pu = 7.0
    KC: Pu = 0.2
    XL: Pu = 0.08
    VGMAX: Pu = 6.0
    THETAP: Degrees = 0.0
    TM: Seconds = 0.4
    VMMAX: Pu = 1.0
    VMMIN: Pu = 0.0

    def field_voltage(self, unit: Unit) -> Signal:
        if not self.KA or not self.KM:
            raise LeftOut
        vb = compound_source(unit, self.KP, self.KI, self.KC, self.XL, self.THETAP, limit_or_none(unit, self, "VBMAX"))
        start = unit.start["efd"] / vb.value
        vr_start = start / self.KM + min(self.KG * unit.start["efd"], self.VGMAX)
        error = limit(voltage_error(unit, vr_start / self.KA, self.TR), self.VIMIN, self.VIMAX)
        vr = limited_lag(lead_lag(taken_over(unit, error), self.TC, self.TB) * self.KA, self.TA, self.VRMIN, self.VRMAX)
        vm = limited_state(unit.trace, start, self.VMMIN, self.VMMAX)
        efd = vm * vb
        order = (vr - minimum(efd * self.KG, self.VGMAX)) * self.KM
        vm.rate = (order - vm) / loop_s(self.TM, self.KM * self.KG * vb.value)
        return efd
