"""A generating unit's devices, traced from its records at its operating point."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from ufls_toolkit.devices.base import BadValue, LeftOut, Model, Source, Unit
from ufls_toolkit.devices.equations import Device
from ufls_toolkit.devices.library import MODELS, parameters
from ufls_toolkit.devices.signals import Remark, Trace, initial
from ufls_toolkit.model.dyr import DyrRecord
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.roles import Role

DRIVES = {
    Role.MACHINE: None,
    Role.CONVERTER: None,
    Role.GOVERNOR: Role.MACHINE,
    Role.EXCITER: Role.MACHINE,
    Role.STABILISER: Role.EXCITER,
    Role.LIMITER: Role.EXCITER,
    Role.ELECTRICAL_CONTROL: Role.CONVERTER,
    Role.PLANT_CONTROL: Role.ELECTRICAL_CONTROL,
    Role.TORQUE_CONTROL: Role.ELECTRICAL_CONTROL,
    Role.DRIVE_TRAIN: Role.ELECTRICAL_CONTROL,
    Role.AERODYNAMICS: Role.ELECTRICAL_CONTROL,
    Role.PITCH_CONTROL: Role.ELECTRICAL_CONTROL,
    Role.LOAD: None,
}
"""What each role drives, in the order of tracing: a device learns from that one where its output must start."""

_STAND_IN = "SEXS"  # for an unknown exciter; with none, the voltage would sag and take load with it
_FLAT = 1e-6


@dataclass
class Generator:
    """One row of the generator table, or a load or shunt that has a model. A unit with no devices is negative load."""

    point: Unit  # its `start` has every signal's initial value
    devices: dict[Role, Device] = field(default_factory=dict)
    records: dict[Role, DyrRecord] = field(default_factory=dict)  # of those devices
    remarks: list[tuple[Remark, DyrRecord]] = field(default_factory=list)
    remarked_values: dict[tuple[Remark, str], list[str]] = field(default_factory=dict)  # by remark and model
    inertia_s: float = 0.0  # H; infinite for an infinite bus, and 0 if it cannot hold a grid up
    admittance_pu: complex = 0.0
    offered_pu: float = 0.0  # the most that any device can add to the power
    allowed_pu: float = math.inf  # and the least that any lets through

    @property
    def headroom_pu(self) -> float:
        return max(min(self.offered_pu, self.allowed_pu, self.point.room[1]), 0.0)

    @property
    def mbase_mva(self) -> float:
        return self.point.mbase_mva

    @property
    def output_mva(self) -> complex:
        """At the operating point."""
        return complex(self.point.start["p"], self.point.start["q"]) * self.mbase_mva

    def runs(self, model: str) -> bool:
        return any(device.form.model == model for device in self.devices.values())

    @property
    def sets_voltage(self) -> bool:
        """Whether it can hold an island up."""
        return self.inertia_s > 0

    @property
    def synchronous(self) -> bool:
        return Role.MACHINE in self.devices


def build_generator(point: Unit, records: Mapping[Role, DyrRecord]) -> Generator:
    """`point.start` holds v, theta, p and q. Raises InputError for a record that cannot start flat."""
    built = unbuilt(point)
    point.others = {role: MODELS[record.model] for role, record in records.items() if record.model in MODELS}
    for role, driven in DRIVES.items():
        if (record := records.get(role)) and (driven is None or driven in built.devices):
            model = MODELS[record.model](**parameters(record)) if record.model in MODELS else MODELS[_STAND_IN]()
            add_device(built, model, record, built.devices[driven].model if driven else None)
    return built


def unbuilt(point: Unit) -> Generator:
    """With no device yet."""
    point.start.update(frequency=0.0, inertia=1.0, response=point.start.get("response", 1.0))
    return Generator(point)


def add_device(built: Generator, model: Model, record: DyrRecord, driven: Model | None = None) -> None:
    """Trace a model. Remarks and errors name the record."""
    unit = replace(built.point, driven=driven, trace=Trace(), inputs={})
    try:
        outputs = model.outputs(unit)
        for name, value in outputs.items():
            if not abs(unit.start.setdefault(name, initial(value)) - initial(value)) < _FLAT:
                raise BadValue(f"cannot start at the operating point, where {name} is {unit.start[name]:.4g}")
        if not all(abs(initial(rate)) < _FLAT for rate in unit.trace.rates.values()):
            raise BadValue("cannot start in a steady state with these values")
        allowed_pu = 0.0 if Remark.ZERO_RAISING in unit.trace.remarks else model.most_headroom(unit)
        built.offered_pu = max(built.offered_pu, model.headroom(unit))
        built.allowed_pu = min(built.allowed_pu, allowed_pu)
    except LeftOut as reason:
        built.remarks.append((reason.remark, record))
        return
    except (BadValue, ArithmeticError, ValueError) as error:
        cause = error if isinstance(error, BadValue) else f"has values that make no sense ({error})"
        whose = f"{'load' if model.role is Role.LOAD else 'unit'} {record.bus}:{record.id}"
        raise InputError(f"{record.model} of {whose} {cause}", record.path, record.line) from None
    if not model.confirmed:
        unit.remark(Remark.UNCONFIRMED)
    built.records[model.role] = record
    built.devices[model.role] = Device.traced(model, unit.trace, outputs)
    if isinstance(model, Source):
        built.inertia_s, built.admittance_pu = model.inertia_s(unit), model.admittance(unit)
    built.remarks += [(remark, record) for remark in dict.fromkeys(unit.trace.remarks)]
    for remark, names in unit.trace.remarked_values.items():
        built.remarked_values[remark, record.model] = list(dict.fromkeys(names))
