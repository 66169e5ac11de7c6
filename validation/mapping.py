"""What ANDES is given for each dyr record, and the account of it that the user sees. Nothing here imports ANDES."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, Literal

from ufls_toolkit.dynamics.network import terminal_rows
from ufls_toolkit.dynamics.reduction import RELAY_MODEL
from ufls_toolkit.model.aliases import plain_records
from ufls_toolkit.model.case import Case
from ufls_toolkit.model.dyr import DyrRecord
from ufls_toolkit.model.layouts import LAYOUTS, Role, parameters, records_by_unit
from ufls_toolkit.model.notes import ModelUse, Note, some
from ufls_toolkit.validation import (
    andes_exciters,
    andes_governors,
    andes_inverters,
    andes_machines,
    andes_stabilisers,
    protection,
)
from ufls_toolkit.validation.andes_units import Remark, Rule, Unit

RULES: dict[str, Rule] = {
    **andes_machines.RULES,
    **andes_exciters.RULES,
    **andes_governors.RULES,
    **andes_stabilisers.RULES,
    **andes_inverters.RULES,
}

Use = tuple[Literal["exact", "substituted", "ignored"], str, str]  # the treatment, what it is used as, the rule

_UNKNOWN: Use = ("ignored", "", "ANDES has no such model, and there is no rule for a substitute.")
_NO_UNIT: Use = ("ignored", "", "No such unit is in service.")
_SUPERSEDED: Use = ("ignored", "", "Another record takes the same place in this unit.")
_NOTHING_TO_DRIVE: Use = ("ignored", "", "The unit has no model that this one could drive.")
_LEFT_OUT: Use = ("ignored", "", "Its values cannot be used; the notes say why.")
_TYPICAL: Use = ("substituted", "SEXS", "An unknown exciter: typical values stand in for the record's own.")
_WARNINGS = (Remark.SECOND_SHAFT, Remark.CHARGING, Remark.NO_GAIN)


@dataclass
class Plan:
    """The ANDES devices of each generator row, and how each dyr record was used, with the MW behind it."""

    units: list[Unit] = field(default_factory=list)
    uses: list[tuple[DyrRecord, Use, float]] = field(default_factory=list)


def plan(case: Case) -> Plan:
    """Map every unit at its stored operating point."""
    generators, records = case.generators, plain_records(case.dyr)
    known, result = records_by_unit(records), Plan()
    strange = {
        (record.bus, record.id): record
        for record in records
        if record.model not in LAYOUTS and andes_exciters.EXCITER_NAME.match(record.model)
    }
    used: dict[int, Use] = {}
    output_mw: dict[tuple[int | None, str], float] = {}
    for generator, v in zip(generators.itertuples(), case.buses["vm_pu"].to_numpy()[terminal_rows(case)], strict=True):
        key = (generator.bus, generator.id)
        unit = _unit(case, generator, float(v))
        result.units.append(unit)
        if generator.in_service:
            output_mw[key] = generator.p_mw
            _build(unit, known.get(key, {}), strange.get(key), used)
    for record in records:
        mw = output_mw.get((record.bus, record.id))
        if record.model in protection.MODELS:
            units = list(protection.unit_relay(case, record).units)
            use: Use = ("exact", "definite-time relay", "") if units else _NO_UNIT
            result.uses.append((record, use, float(generators["p_mw"].iloc[units].sum())))
        elif not RELAY_MODEL.fullmatch(record.model):
            otherwise = _UNKNOWN if record.model not in RULES else _NO_UNIT if mw is None else _SUPERSEDED
            result.uses.append((record, used.get(id(record), otherwise), mw or 0.0))
    return result


def _unit(case: Case, generator: Any, v: float) -> Unit:
    mbase = generator.mbase_mva if generator.mbase_mva > 0 else case.base_mva
    return Unit(
        label=f"{generator.bus}:{generator.id}",
        bus=generator.bus,
        mbase_mva=mbase,
        share=mbase / case.base_mva,
        p=generator.p_mw / mbase,
        q=generator.q_mvar / mbase,
        v=v if v > 0 else 1.0,
        r=generator.r_source_pu,
        x=generator.x_source_pu,
        frequency_hz=case.frequency_hz,
    )


def _build(unit: Unit, own: dict[Role, DyrRecord], strange: DyrRecord | None, used: dict[int, Use]) -> None:
    """Add the unit's devices, each only if the one that it drives is there."""

    def build(role: Role, drives: bool) -> bool:
        record = own.get(role)
        if record is None or record.model not in RULES:
            return False
        rule, before, unit.record = RULES[record.model], len(unit.devices), record.model
        if drives:
            rule.build(unit, parameters(record))
        built = len(unit.devices) > before
        idle = _LEFT_OUT if drives else _NOTHING_TO_DRIVE
        used[id(record)] = (rule.treatment, rule.used_as, rule.text) if built else idle
        return built

    machine = build(Role.MACHINE, True)
    wound = machine and own[Role.MACHINE].model != "GENCLS"
    build(Role.GOVERNOR, machine)
    excited = build(Role.EXCITER, wound)
    if wound and strange and Role.EXCITER not in own:
        unit.record, used[id(strange)], excited = strange.model, _TYPICAL, True
        RULES["SEXS"].build(unit, dict(andes_exciters.TYPICAL))
    build(Role.STABILISER, excited)
    converter = not machine and build(Role.CONVERTER, True) and own[Role.CONVERTER].model == "REGCA1"
    build(Role.PLANT_CONTROL, build(Role.ELECTRICAL_CONTROL, converter))


def replay_model_uses(case: Case) -> tuple[ModelUse, ...]:
    """For each dyr model: whether ANDES runs it as given, runs another in its place, or leaves it out."""
    groups: dict[tuple[str, Use], list[float]] = defaultdict(list)
    for record, use, mw in plan(case).uses:
        groups[record.model, use].append(mw)
    return tuple(
        ModelUse(model, treatment, len(mw), float(sum(mw)), used_as, rule)
        for (model, (treatment, used_as, rule)), mw in sorted(groups.items())
    )


def replay_notes(case: Case) -> tuple[Note, ...]:
    """What the user must know of how the case's units are built in ANDES."""
    mapped, notes = plan(case), []
    unknown = [(record, mw) for record, use, mw in mapped.uses if use == _UNKNOWN]
    suspects = {f"{record.bus}:{record.id}" for record, _ in unknown}
    bare = [unit for unit in mapped.units if not unit.devices and unit.label in suspects]
    if bare:
        mw = sum(unit.p * unit.mbase_mva for unit in bare)
        names = some(unit.label for unit in bare)
        text = f"ANDES has no model for the machines of units {names} ({mw:,.1f} MW): they are NEGATIVE LOAD, "
        notes.append(Note(text + "with no inertia, governor or voltage control.", warning=True))
    if unknown:
        models = some(sorted({record.model for record, _ in unknown}), 12)
        text = f"The replay leaves out {len(unknown)} dyr records of models that ANDES lacks: {models}."
        notes.append(Note(text, warning=True))
    if typical := [f"{record.bus}:{record.id} {record.model}" for record, use, _ in mapped.uses if use == _TYPICAL]:
        notes.append(Note(f"In ANDES, a typical exciter stands in for unknown ones: {some(typical)}.", warning=True))
    if idle := [f"{r.bus}:{r.id} {r.model}" for r, use, _ in mapped.uses if use in (_NOTHING_TO_DRIVE, _SUPERSEDED)]:
        notes.append(Note(f"The replay leaves out records that are superseded or have nothing to drive: {some(idle)}."))
    for kind in Remark:
        if places := dict.fromkeys(place for unit in mapped.units for k, place in unit.remarks if k is kind):
            notes.append(Note(kind.value.format(some(places)), warning=kind in _WARNINGS))
    return tuple(notes)
