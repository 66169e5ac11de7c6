"""Whose equations ANDES runs for each dyr record, and the account of it for the user. Nothing here imports ANDES.

ANDES 2.0 has these models too, but not as PSS/E does, so they have no rule and run on the library's equations:

- HYGOV integrates with a gain of 1, not 1 / (r Tr), and its water time is on the system base.
- ESAC1A has no rate feedback, EXST1 no working output limit, EXAC1 no transducer lag, and EXAC2 a wrong start.
- Most inverter gains stay on the wrong base, REPCA1 measures no power without a line, and REGF1's limiter shifts the
  power set point for good.
"""

from __future__ import annotations

from ufls_toolkit.devices.base import Model
from ufls_toolkit.model.case import Case
from ufls_toolkit.model.notes import ModelUse, Note, some
from ufls_toolkit.model.roles import Role
from ufls_toolkit.scenario.dynamics.equipment import equipment_of
from ufls_toolkit.scenario.dynamics.models import model_uses
from ufls_toolkit.validation.andes import exciters, governors, machines, stabilisers
from ufls_toolkit.validation.andes.units import AndesUnit, Rule

RULES: dict[str, Rule] = machines.RULES | exciters.RULES | governors.RULES | stabilisers.RULES
"""The models that ANDES has exactly. Every other model of the library is added to it."""

SHARED = "the toolkit's equations"


def plan(case: Case) -> list[AndesUnit]:
    """Every member of the equipment, with those of its devices that ANDES's own models can run."""
    units, equipment = [], equipment_of(case)
    for label, generator in zip(equipment.names, equipment.members, strict=True):
        unit = AndesUnit(label, generator, generator.mbase_mva / case.base_mva)
        for role, device in generator.devices.items():
            if role is Role.GOVERNOR and unit.start["response"] != 1:
                continue  # ANDES's own governors cannot answer in part
            if role is Role.EXCITER and "vuel_gate" in unit.start:
                continue  # nor have its exciters a way into their gates
            if (rule := RULES.get(device.form.model)) and (native := rule(unit, dict(vars(device.model)))):
                unit.native[role] = native
        units.append(unit)
    return units


def replay_model_uses(case: Case) -> tuple[ModelUse, ...]:
    """For each dyr model: whether ANDES runs it on its own equations or on the toolkit's, or leaves it out."""
    units = plan(case)

    def run_as(member: int, model: Model) -> tuple[str, str]:
        if native := units[member].native.get(model.role):
            return native.model, ""
        return SHARED, f"They are {_check(type(model))}."

    return model_uses(case, run_as)


def replay_notes(case: Case) -> tuple[Note, ...]:
    """The models whose equations the replay does not check, since the simulator has the same."""
    shared = sorted((use for use in replay_model_uses(case) if use.used_as == SHARED), key=lambda use: -abs(use.mw))
    if not shared:
        return ()
    text = f"Both simulators run {SHARED} for {some(use.model for use in shared)}, where ANDES has no exact model."
    details = tuple(f"{use.model} ({use.mw:,.1f} MW): {use.rule.removeprefix('They are ')[:-1]}" for use in shared)
    return (Note(text, details=details),)


def _check(model: type[Model]) -> str:
    return f"checked against {model.checked_by}" if model.checked_by else "checked against no other program"
