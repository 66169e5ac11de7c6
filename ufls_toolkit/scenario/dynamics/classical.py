"""The paper's models: classical machines and first-order governors."""

from __future__ import annotations

from dataclasses import replace

from ufls_toolkit.devices.base import Governor
from ufls_toolkit.devices.library import make_record
from ufls_toolkit.devices.machines.rotor import Machine
from ufls_toolkit.devices.signals import Remark
from ufls_toolkit.devices.units import Generator
from ufls_toolkit.model.case import Case
from ufls_toolkit.model.dyr import DyrRecord
from ufls_toolkit.model.notes import Note
from ufls_toolkit.model.roles import UNIT_RELAYS, Role, is_of_loads
from ufls_toolkit.scenario.dynamics.generators import generators_of
from ufls_toolkit.scenario.dynamics.load_models import der_records
from ufls_toolkit.scenario.dynamics.models import remark_notes
from ufls_toolkit.scenario.dynamics.records import plain_of, unit_records

CLASSICAL_NOTE = Note(
    "Classical models were asked for: each machine is a constant voltage behind X'd, and each governor one lag with "
    "its droop, limits and mean delay. Exciters and stabilisers are left out, in ANDES too, which flatters the result.",
    warning=True,
)


def classical_case(case: Case) -> Case:
    """The case on GENCLS and first-order TGOV1. Inverters, loads and relays stay."""
    records = [r for r in plain_of(case) if is_of_loads(r) or r.model in UNIT_RELAYS]
    records += der_records(case, plain_of(case)).values()
    reactance = case.generators["x_source_pu"].to_numpy().copy()
    for row, (generator, own) in enumerate(zip(generators_of(case), unit_records(case), strict=True)):
        if generator.synchronous and isinstance(machine := generator.devices[Role.MACHINE].model, Machine):
            reactance[row] = machine.transient_reactance(generator.point)
            records += _classical_records(generator, machine, own[Role.MACHINE].id)
        else:
            records += own.values()
    generators = case.generators.assign(x_source_pu=reactance, r_source_pu=0.0)
    notes = remark_notes(
        _with_zero_limits_only(generator) for generator in generators_of(case) if generator.synchronous
    )
    return replace(case, generators=generators, dyr=tuple(records)).noting(CLASSICAL_NOTE, *notes)


def _with_zero_limits_only(generator: Generator) -> Generator:
    """Of its remarks, those that its first-order governor obeys but whose record it no longer has."""
    kept = (Remark.ZERO_RAISING, Remark.ZERO_LOWERING)
    return replace(generator, remarks=[each for each in generator.remarks if each[0] in kept])


def _classical_records(generator: Generator, machine: Machine, id_: str) -> list[DyrRecord]:
    bus, device = generator.point.bus, generator.devices.get(Role.GOVERNOR)
    form = device.model.first_order(generator.point) if device and isinstance(device.model, Governor) else None
    if form is None or form.gain <= 0 or not machine.H:
        return [make_record(bus, "GENCLS", id_, H=machine.H, D=machine.D)]
    p = generator.point.start["p"]
    limits = {"VMIN": min(form.p_min, p), "VMAX": max(form.p_max, p)}
    return [
        make_record(bus, "GENCLS", id_, H=machine.H, D=machine.D + form.damping),
        make_record(bus, "TGOV1", id_, R=1 / form.gain, T1=form.delay_s, T2=1, T3=1, Dt=0, **limits),
    ]
