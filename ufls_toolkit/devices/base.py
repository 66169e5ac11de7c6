"""What a model file declares, and what it may ask of the unit that it belongs to.

All values are in pu on the unit's MBASE. The devices of a unit talk through named signals:

    v, theta, frequency     its terminal: magnitude, angle in radians, and the measured deviation in pu
    remote_v                the voltage of the one other bus that its controls watch
    speed, angle            the rotor: deviation in pu, and radians in the frame that turns at nominal frequency
    p, q                    its output
    torque, field_current   the machine's air-gap torque, and Xad Ifd
    pm, efd, vs             from the governor, the exciter and the stabiliser
    vuel, vuel_gate         from the under-excitation limiter, for the exciter's summing point or its high-value gate
    ip_order, iq_order      from an inverter's electrical control; a positive iq makes reactive power
    p_order, q_order        from its plant control
    e_order                 a doubly fed wind turbine's internal voltage, in place of iq_order
    shaft_p                 the power that it takes from its shaft
    shaft_speed, pitch      that turbine's generator in pu, and its blades in degrees
    blade_speed, wind_p     the speed of those blades, and the power that the wind gives them
    speed_order, demand     what its controls ask of the speed and of the power
    turbine_order           from its torque control, which stands between p_order and the electrical control
    inertia, response       a scenario's factors on H, and on the answer to frequency; normally 1

A signal that no device drives keeps its initial value.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Annotated, ClassVar, dataclass_transform, get_args, get_type_hints

from ufls_toolkit.devices.blocks import holding
from ufls_toolkit.devices.signals import Remark, Signal, Trace, Value
from ufls_toolkit.model.roles import Role

Pu = Annotated[float, "pu"]
Seconds = Annotated[float, "s"]
PerSecond = Annotated[float, "pu/s"]
Degrees = Annotated[float, "degrees"]
Hertz = Annotated[float, "Hz"]
Percent = Annotated[float, "%"]
Mw = Annotated[float, "MW"]
Code = Annotated[float, "code"]  # a flag, a choice or a bus number
Id = Annotated[float, "id"]  # names a unit or a circuit, so it may be text; it reads as 0

OPEN = 9999.0
"""A limit that never binds."""


class LeftOut(Exception):
    """Raised by a controller that cannot act with these values. The unit runs without it."""

    def __init__(self, remark: Remark = Remark.NO_GAIN) -> None:
        self.remark = remark


class BadValue(Exception):
    """Raised with the cause, for values that make no sense. The user gets it with the record's file and line."""


@dataclass
class Unit:
    """A generating unit as one of its devices sees it while its equations are traced."""

    bus: int
    mbase_mva: float
    frequency_hz: float
    source_pu: complex  # the source impedance of the power-flow case
    room: tuple[float, float]  # how far the case lets the power go down, and up
    start: dict[str, float]  # the initial value of each signal that is known so far
    voltages: Mapping[int, float] = field(default_factory=dict)  # the initial one of each bus, by its number
    over_speed: bool = False  # whether the torque that drives its rotor is pm / (1 + speed), and not pm
    psse_step_s: float = 0.0  # only for a comparison with PSS/E: the time step of its run
    watched: list[int] = field(default_factory=list)  # the bus of `remote_v`, once a device has named one
    others: Mapping[Role, type[Model]] = field(default_factory=dict)  # the known models of the whole unit
    driven: Model | None = None  # the model that this device drives
    trace: Trace = field(default_factory=Trace)
    inputs: dict[str, Signal] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Signal:
        """One of the unit's signals."""
        if name not in self.inputs:
            self.inputs[name] = self.trace.add(("input", name), self.start[name])
        return self.inputs[name]

    def need(self, name: str, start: float) -> Signal:
        """A signal from a controller, which must start at this value."""
        self.start[name] = start
        return self[name]

    def voltage_at(self, bus: float) -> Signal:
        """That of another bus; the terminal's for 0, for a bus that is not in the case, and for a second other bus."""
        if bus in (0, self.bus):
            return self["v"]
        if bus not in self.voltages or self.watched not in ([], [bus]):
            self.remark(Remark.REMOTE)
            return self["v"]
        self.watched[:] = [int(bus)]
        return self.need("remote_v", self.voltages[int(bus)])

    def remark(self, kind: Remark, *values: str) -> None:
        """Have the user told of something that was changed or left out, and of the record's values that it is about."""
        self.trace.remarks.append(kind)
        if values:
            self.trace.remarked_values.setdefault(kind, []).extend(values)

    def power_limits(self, start: float, low: float, high: float, gain: float = 1.0) -> tuple[float, float]:
        """The limits of a valve, gate or power order that starts at `start` and gives `gain` times as much power:
        wide enough to hold it, and no wider than BASLOD and PT allow."""
        wide = holding(self.trace, start, low, high, Remark.POWER_LIMIT)
        return max(wide[0], start - self.room[0] / gain), min(wide[1], start + self.room[1] / gain)  # type: ignore[type-var,return-value]


@dataclass_transform(frozen_default=True)
@dataclass(frozen=True)
class Model:
    """A subclass whose name is in capitals is the dyr model of that name. Its fields are the record's values in their
    order, each with its unit and a typical value, and its docstring's first line says what it is."""

    role: ClassVar[Role]
    checked_by: ClassVar[str] = ""
    """What we did not write and test it against. Like `left_out`, it is phrases between semicolons, with no stop."""
    left_out: ClassVar[str] = ""
    """What of the published block diagram it lacks."""
    drives: ClassVar[tuple[str, ...]] = ()
    """The only models that it can drive, if it cannot drive all of their role."""
    equivalent: ClassVar[bool] = False
    """Whether it only stands for the published model, and keeps what matters to the frequency."""
    confirmed: ClassVar[bool] = True
    """Whether a public source gives the order of its values."""

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True)(cls)

    @classmethod
    def layout(cls) -> dict[str, str]:
        """The unit of each value, by name, in the order of the record. A value that is no field is "unused"."""
        hints = get_type_hints(cls, include_extras=True)
        return {value.name: get_args(hints[value.name])[1] for value in fields(cls)}

    def outputs(self, unit: Unit) -> dict[str, Value]:
        """Trace the equations, and return the signals that the device drives."""
        raise NotImplementedError

    def headroom(self, unit: Unit) -> float:
        """The power that it can add in answer to a low frequency, by its own limits."""
        return 0.0

    def most_headroom(self, unit: Unit) -> float:
        """How much it lets through, for good, of the power that another device adds."""
        return math.inf


class Source(Model):
    """A machine or a converter: it drives `p` and `q`, and if it has inertia `speed` and `angle` too."""

    def inertia_s(self, unit: Unit) -> float:
        """H, or what stands for it. It is infinite for an infinite bus, and 0 if the device cannot hold a grid up."""
        return 0.0

    def admittance(self, unit: Unit) -> complex:
        """About how much less current it gives for each pu more of terminal voltage. It only speeds the network's
        solution, which has it in its matrix."""
        return -complex(unit.start["p"], -unit.start["q"]) / unit.start["v"] ** 2


class Exciter(Model):
    """It adds the stabiliser's `vs` to its voltage error, and the limiter's signal unless it has a gate for that."""

    role = Role.EXCITER

    @property
    def has_gate(self) -> bool:
        return False

    def outputs(self, unit: Unit) -> dict[str, Value]:
        if (limiter := unit.others.get(Role.LIMITER)) and issubclass(limiter, Limiter):
            unit.start.update({"vuel_gate": -OPEN} if self.has_gate and limiter.takes_over else {"vuel": 0.0})
        return {"efd": self.field_voltage(unit)}

    def field_voltage(self, unit: Unit) -> Signal:
        """It starts at `unit.start["efd"]`."""
        raise NotImplementedError


class Limiter(Model):
    """It raises the excitation of a machine that takes in too much reactive power."""

    role = Role.LIMITER
    takes_over: ClassVar[bool] = True
    """Whether it goes to the gate of an exciter that has one."""

    def outputs(self, unit: Unit) -> dict[str, Value]:
        signal = self.signal(unit)
        if "vuel" in unit.start:
            return {"vuel": signal - signal.value}  # the exciter's reference takes up the rest
        unit.start["vuel_gate"] = min(signal.value, unit.start["gated"])
        return {"vuel_gate": signal + (unit.start["vuel_gate"] - signal.value)}

    def signal(self, unit: Unit) -> Signal:
        raise NotImplementedError


class Stabiliser(Model):
    role = Role.STABILISER

    def outputs(self, unit: Unit) -> dict[str, Value]:
        return {"vs": self.signal(unit)}

    def signal(self, unit: Unit) -> Signal:
        """It starts at 0."""
        raise NotImplementedError


@dataclass(frozen=True)
class FirstOrder:
    """A governor as the paper has it: one lag, with the mean delay of the whole, so that it delivers the same energy
    after a step."""

    gain: float  # 1 / R
    delay_s: float
    p_min: float
    p_max: float
    damping: float = 0.0


class Governor(Model):
    role = Role.GOVERNOR

    def outputs(self, unit: Unit) -> dict[str, Value]:
        start = unit.start["pm"]
        return {"pm": (self.power(unit) - start) * unit["response"] + start}

    def power(self, unit: Unit) -> Signal:
        """The mechanical power. It starts at `unit.start["pm"]`; its limits come from `unit.power_limits`."""
        raise NotImplementedError

    def first_order(self, unit: Unit) -> FirstOrder:
        """Its droop, mean delay and limits, for the paper's model."""
        raise NotImplementedError

    def headroom(self, unit: Unit) -> float:
        form = self.first_order(unit)
        return form.p_max - unit.start["pm"] if form.gain > 0 and math.isfinite(form.p_max) else 0.0
