"""What the exciters that are rotating machines share."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar

from scipy.optimize import brentq

from ufls_toolkit.devices.base import OPEN, Exciter, LeftOut, Unit
from ufls_toolkit.devices.blocks import NEGLIGIBLE_S, Saturation, lead_lag, limited_lag, limited_state
from ufls_toolkit.devices.exciters.parts import (
    Limits,
    bus_fed_limits,
    lag_in_loop,
    lead_gain,
    loop_s,
    rate_feedback,
    rectified,
    taken_over,
    voltage_error,
)
from ufls_toolkit.devices.signals import Remark, Signal, initial


class Rotating(Exciter):
    """TE dVE/dt = VR - VFE, where VFE = (KE + S(VE)) VE is the exciter's own field current.

    A zero KE or VRMAX asks for the value to be worked out.
    """

    bus_fed: ClassVar[bool] = False
    """Whether the limits of VR are in proportion to the terminal voltage."""
    reverses: ClassVar[bool] = True
    """Whether VE can fall below zero."""
    if TYPE_CHECKING:
        TR: float = 0.0
        KA: float = 0.0
        TA: float = 0.0
        VRMAX: float = 0.0
        VRMIN: float = 0.0
        KE: float = 0.0
        TE: float = 0.0
        E1: float = 0.0
        SE1: float = 0.0
        E2: float = 0.0
        SE2: float = 0.0

    def regulator(self, unit: Unit, ve: Signal, vfe: Signal, limits: Limits) -> Signal:
        """VR, within the limits. It starts at VFE."""
        raise NotImplementedError

    def loop_gain(self) -> float:
        """From VE round to VR, at high frequency."""
        return 0.0

    def field_voltage(self, unit: Unit) -> Signal:
        return self.armature(unit, unit.start["efd"], 0.0)

    def armature(self, unit: Unit, start: float, reaction: float) -> Signal:
        """VE. The main field's current adds `reaction` times itself to VFE."""
        if not self.KA:
            raise LeftOut
        curve = Saturation.through(unit.trace, self.E1, self.SE1, self.E2, self.SE2)
        ve = unit.trace.state(start) if self.reverses else limited_state(unit.trace, start, 0.0, OPEN)
        low, high = self.VRMIN, self.VRMAX
        if not high:  # just enough to reach the upper point of the curve
            unit.remark(Remark.ZERO_NOT_GIVEN, "VRMAX")
            top = max(self.E1, self.E2)
            high = initial(curve.excess(top)) + max(self.KE, 0.0) * top if curve.curvature else OPEN
            low = -high
        # A self-excited machine has its rheostat set so that the regulator starts at a tenth of its ceiling.
        ke = self.KE or ((high / 10 if high < OPEN else 0.0) - initial(curve.excess(start))) / start
        vfe = ve * ke + curve.excess(ve)
        if reaction:
            vfe += unit["field_current"] * reaction
        limits = bus_fed_limits(unit, vfe.value, low, high) if self.bus_fed else (low, high)
        ve.rate = (self.regulator(unit, ve, vfe, limits) - vfe) / loop_s(self.TE, self.loop_gain())
        return ve


class Stabilised(Rotating):
    """One whose amplifier has a lead-lag ahead of it, and a rate feedback from the exciter."""

    def compensation(self) -> tuple[float, float, float, float]:
        """TC, TB, KF and TF."""
        raise NotImplementedError

    def loop_gain(self) -> float:
        lead_s, lag_s, kf, tf = self.compensation()
        return self.KA * lead_gain(lead_s, lag_s) * kf / tf if tf > 0 and self.TA < NEGLIGIBLE_S else 0.0

    def amplifier(self, unit: Unit, start: float, fed_back: Signal, limits: Limits) -> Signal:
        """KA / (1 + s TA) on the compensated error."""
        lead_s, lag_s, kf, tf = self.compensation()
        error = voltage_error(unit, start / self.KA, self.TR, rate_feedback(fed_back, kf, tf))
        return limited_lag(self.ahead_of_amplifier(unit, lead_lag(error, lead_s, lag_s)) * self.KA, self.TA, *limits)

    def ahead_of_amplifier(self, unit: Unit, error: Signal) -> Signal:
        return taken_over(unit, error)

    def regulator(self, unit: Unit, ve: Signal, vfe: Signal, limits: Limits) -> Signal:
        return self.amplifier(unit, vfe.value, ve, limits)


class Alternator(Rotating):
    """An alternator with a diode rectifier: KD is its armature reaction, and KC the rectifier's loading."""

    reverses = False
    if TYPE_CHECKING:
        KC: float = 0.0
        KD: float = 0.0

    def field_voltage(self, unit: Unit) -> Signal:
        efd = start = unit.start["efd"]
        drop = self.KC * efd
        if drop > 0 and efd > 0:
            start = brentq(lambda ve: rectified(ve, drop) - efd, efd / 2, 2 * (efd + drop), xtol=1e-14)
        ve = self.armature(unit, start, self.KD)
        return rectified(ve, unit["field_current"] * self.KC) if self.KC > 0 else ve


class Brushless(Rotating):
    """One with no access to the main field, so that its rate feedback comes from VR."""

    if TYPE_CHECKING:
        KF: float = 0.0
        TF1: float = 0.0
        TF2: float = 0.0

    def feedback_lead_s(self) -> float:
        """TF3 in s KF (1 + s TF3) / ((1 + s TF1) (1 + s TF2))."""
        return 0.0

    def regulator(self, unit: Unit, ve: Signal, vfe: Signal, limits: Limits) -> Signal:
        lead_s = self.feedback_lead_s()

        def drive(vr: Signal | None) -> Signal:
            feedback = None if vr is None else rate_feedback(lead_lag(vr, lead_s, self.TF2), self.KF, self.TF1)
            return voltage_error(unit, vfe.value / self.KA, self.TR, feedback) * self.KA

        gain = self.KA * lead_gain(lead_s, self.TF2) * self.KF / self.TF1 if self.KF and self.TF1 > 0 else None
        return lag_in_loop(unit, drive, vfe.value, self.TA, gain, limits)


class StabilisedAlternator(Alternator, Stabilised):
    """Its rate feedback comes from VFE."""

    if TYPE_CHECKING:
        TB: float = 0.0
        TC: float = 0.0
        KF: float = 0.0
        TF: float = 0.0

    def compensation(self) -> tuple[float, float, float, float]:
        return self.TC, self.TB, self.KF, self.TF
