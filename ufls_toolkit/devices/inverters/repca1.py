from __future__ import annotations

from ufls_toolkit.devices.base import Code, Id, Model, PerSecond, Pu, Seconds, Unit
from ufls_toolkit.devices.blocks import clamp, deadband, lag, lead_lag, limited_pi
from ufls_toolkit.devices.inverters.electrical import driven_control
from ufls_toolkit.devices.inverters.parts import FADE_PU, freezing, frequency_droop
from ufls_toolkit.devices.signals import Remark, Signal, Value, maximum, sqrt
from ufls_toolkit.devices.zero_limits import either_way, limits_or_none
from ufls_toolkit.model.roles import Role


class REPCA1(Model):
    """WECC's plant control: a PI on voltage or reactive power, and with Fflag a PI on power with a frequency droop."""

    role = Role.PLANT_CONTROL
    drives = ("REECA1", "REECB1", "REECC1")
    checked_by = "PSS/E's RENA runs without frequency droop"
    left_out = "a branch, for whose flow it takes its own unit's output"

    Vbus: Code = 0.0
    From: Code = 0.0
    To: Code = 0.0
    Circuit: Id = 0.0
    VCFlag: Code = 0.0
    RefFlag: Code = 1.0
    Fflag: Code = 1.0
    Tfltr: Seconds = 0.02
    Kp: Pu = 2.0
    Ki: PerSecond = 1.0
    Tft: Seconds = 0.0
    Tfv: Seconds = 0.1
    Vfrz: Pu = 0.0
    Rc: Pu = 0.0
    Xc: Pu = 0.0
    Kc: Pu = 0.05
    emax: Pu = 0.1
    emin: Pu = -0.1
    dbd1: Pu = 0.0
    dbd2: Pu = 0.0
    Qmax: Pu = 0.44
    Qmin: Pu = -0.44
    Kpg: Pu = 0.5
    Kig: PerSecond = 1.0
    Tp: Seconds = 0.05
    fdbd1: Pu = 0.0
    fdbd2: Pu = 0.0
    femax: Pu = 9.0
    femin: Pu = -9.0
    Pmax: Pu = 1.0
    Pmin: Pu = 0.0
    Tg: Seconds = 0.1
    Ddn: Pu = 20.0
    Dup: Pu = 20.0

    def outputs(self, unit: Unit) -> dict[str, Value]:
        if self.From or self.To:
            unit.remark(Remark.REMOTE)
        orders: dict[str, Value] = {"p_order": self._power(unit)} if self.Fflag else {}
        if "q_order" in unit.start:  # a control at constant power factor takes none
            orders["q_order"] = self._reactive(unit)
        return orders

    def _power(self, unit: Unit) -> Signal:
        start = unit.start["p_order"]
        error = start - lag(unit["p"], self.Tp)
        if self.Dup or self.Ddn:
            error += frequency_droop(unit["frequency"], self.fdbd1, self.fdbd2, self.Dup, self.Ddn) * unit["response"]
        error = clamp(error, *either_way(unit, self, "femin", "femax", "frequency"))
        order = limited_pi(error, self.Kpg, self.Kig, start, *unit.power_limits(start, self.Pmin, self.Pmax))
        return lag(order, self.Tg)

    def _reactive(self, unit: Unit) -> Signal:
        start, measured = unit.start["q_order"], lag(self._voltage(unit) if self.RefFlag else unit["q"], self.Tfltr)
        error = deadband(measured.value - measured, -abs(self.dbd1), abs(self.dbd2))
        error = clamp(error, *limits_or_none(unit, self, "emin", "emax"))
        # Limits that lie below an order of voltage are written as a change of it.
        offset = start if driven_control(unit).takes_voltage and self.Qmax < start else 0.0
        running = clamp((unit["v"] - self.Vfrz) / FADE_PU + 1, 0.0, 1.0) if self.Vfrz > 0 else None
        with freezing(unit.trace, running):
            order = limited_pi(error, self.Kp, self.Ki, start, self.Qmin + offset, self.Qmax + offset)
        return lead_lag(order, self.Tft, self.Tfv)

    def _voltage(self, unit: Unit) -> Signal:
        """V + Kc Q, or with VCFlag |V - (Rc + j Xc) I|."""
        v = unit.voltage_at(self.Vbus)
        if not self.VCFlag:
            return v + unit["q"] * self.Kc if self.Kc else v
        if not self.Rc and not self.Xc:
            return v
        divisor = maximum(v, FADE_PU)
        ip, iq = unit["p"] / divisor, unit["q"] / divisor
        along, across = v - ip * self.Rc - iq * self.Xc, ip * self.Xc - iq * self.Rc
        return sqrt(maximum(along * along + across * across, FADE_PU**2))

    def headroom(self, unit: Unit) -> float:
        if not (self.Fflag and self.Dup and (self.Kpg or self.Kig)):
            return 0.0
        return max(min(self.Pmax, driven_control(unit).most_power(unit)) - unit.start["p"], 0.0)
