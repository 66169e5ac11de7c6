from __future__ import annotations

from ufls_toolkit.devices.base import Code, PerSecond, Pu, Seconds, Unit
from ufls_toolkit.devices.inverters.electrical import ElectricalControl
from ufls_toolkit.devices.signals import Remark, Signal, Value
from ufls_toolkit.model.roles import Role


class REECA1(ElectricalControl):
    """WECC's electrical control of a wind plant: REECB1 with tables of current, and injection only during a dip.

    Vbias is a constant beside the voltage order, so it cancels.
    """

    left_out = (
        "the currents held after a voltage dip (Thld, Iqfrz, Thld2); "
        "PFLAG beside WTTQA1, whose order already follows the speed"
    )

    Vbus: Code = 0.0
    PFFLAG: Code = 0.0
    VFLAG: Code = 1.0
    QFLAG: Code = 0.0
    PFLAG: Code = 0.0
    PQFLAG: Code = 0.0
    Vdip: Pu = 0.8
    Vup: Pu = 1.2
    Trv: Seconds = 0.02
    dbd1: Pu = 0.0
    dbd2: Pu = 0.0
    Kqv: Pu = 2.0
    Iqh1: Pu = 1.1
    Iql1: Pu = -1.1
    Vref0: Pu = 0.0
    Iqfrz: Pu = 0.0
    Thld: Seconds = 0.0
    Thld2: Seconds = 0.0
    Tp: Seconds = 0.05
    QMax: Pu = 0.44
    QMin: Pu = -0.44
    VMAX: Pu = 1.1
    VMIN: Pu = 0.9
    Kqp: Pu = 0.0
    Kqi: PerSecond = 0.1
    Kvp: Pu = 1.0
    Kvi: PerSecond = 20.0
    Vbias: Pu = 0.0
    Tiq: Seconds = 0.02
    dPmax: PerSecond = 99.0
    dPmin: PerSecond = -99.0
    PMAX: Pu = 1.0
    PMIN: Pu = 0.0
    Imax: Pu = 1.2
    Tpord: Seconds = 0.02
    Vq1: Pu = 0.2
    Iq1: Pu = 1.1
    Vq2: Pu = 1.2
    Iq2: Pu = 1.1
    Vq3: Pu = 0.0
    Iq3: Pu = 0.0
    Vq4: Pu = 0.0
    Iq4: Pu = 0.0
    Vp1: Pu = 0.2
    Ip1: Pu = 1.1
    Vp2: Pu = 1.2
    Ip2: Pu = 1.1
    Vp3: Pu = 0.0
    Ip3: Pu = 0.0
    Vp4: Pu = 0.0
    Ip4: Pu = 0.0

    def outputs(self, unit: Unit) -> dict[str, Value]:
        if self.watches_voltage and (self.Thld or self.Thld2):
            unit.remark(Remark.NOT_MODELLED)
        return super().outputs(unit)

    def power_range(self, unit: Unit) -> tuple[float, float]:
        """A steady wind with no rotor to draw on, and so no pitch that moves, has nothing more to give."""
        low, high = super().power_range(unit)
        no_reserve = Role.AERODYNAMICS in unit.others and Role.DRIVE_TRAIN not in unit.others
        return low, min(high, unit.start["p"]) if no_reserve else high

    def power_order(self, unit: Unit) -> Signal:
        """The torque control's, or the plant's. PFLAG multiplies the plant's by the speed, which starts at 1 pu."""
        start = unit.start["p_order"] = unit.start["p"]
        turns, has_torque_control = Role.DRIVE_TRAIN in unit.others, Role.TORQUE_CONTROL in unit.others
        if self.PFLAG and not turns:
            unit.remark(Remark.NO_DRIVE_TRAIN, "PFLAG")
        elif self.PFLAG and has_torque_control:
            unit.remark(Remark.NOT_MODELLED, "PFLAG")
        if has_torque_control:
            return unit.need("turbine_order", start)
        return unit["p_order"] * unit.need("shaft_speed", 1.0) if self.PFLAG and turns else unit["p_order"]

    def injection(self, unit: Unit, v: Signal, normal: Signal | None) -> Value:
        return 0.0 if normal is None else self.voltage_support(v, self.Vref0 or v.value) * (1 - normal)
