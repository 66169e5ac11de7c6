"""What the user is told of the dynamic models that a case runs on."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Literal

import numpy as np
import pandas as pd

from ufls_toolkit.devices.base import Model
from ufls_toolkit.devices.library import MODELS
from ufls_toolkit.devices.signals import Remark
from ufls_toolkit.devices.units import Generator
from ufls_toolkit.model.case import Case, labels
from ufls_toolkit.model.dyr import DyrRecord
from ufls_toolkit.model.notes import ModelUse, Note, some
from ufls_toolkit.model.roles import UNIT_RELAYS, Role, load_model, sheds_on_frequency, sheds_on_voltage
from ufls_toolkit.scenario.dynamics.equipment import equipment_of
from ufls_toolkit.scenario.dynamics.generators import generators_of
from ufls_toolkit.scenario.dynamics.headroom import pmax_notes
from ufls_toolkit.scenario.dynamics.load_models import der_records, load_records
from ufls_toolkit.scenario.dynamics.protection import unit_relay
from ufls_toolkit.scenario.dynamics.records import plain_of
from ufls_toolkit.scenario.dynamics.relay_bands import band_notes
from ufls_toolkit.scenario.measures.undervoltage import (
    UndervoltageStages,
    undervoltage_records,
    undervoltage_setting_notes,
)

Use = tuple[Literal["exact", "reduced", "substituted", "ignored"], str, str]  # the treatment, used as, the rule

_WARNINGS = (Remark.SECOND_SHAFT, Remark.NO_GAIN, Remark.ZERO_RAISING, Remark.ZERO_LOWERING, Remark.ZERO_TRIP)
_EXAMPLES = 3
PLACEHOLDER_H_S = 9000.0  # files write 9999 or more for "infinite"
_MOST_STORED_S = 50.0  # of a case's generation, in one rotor; all the rotors of a real grid store 2 to 10 s of it
_UNKNOWN: Use = ("ignored", "", "The toolkit has no such model.")
_NO_UNIT: Use = ("ignored", "", "No such unit is in service.")
_NOT_RUN: Use = ("ignored", "", "The notes say why.")
_RELAY: Use = ("exact", "definite-time relay", "")
_TYPICAL: Use = ("substituted", "SEXS", "An unknown exciter: typical values stand in for the record's own.")


def _in_simulator(member: int, model: Model) -> tuple[str, str]:
    return type(model).__name__, f"Left out: {model.left_out}" if model.left_out else ""


def model_uses(case: Case, run_as: Callable[[int, Model], tuple[str, str]] = _in_simulator) -> tuple[ModelUse, ...]:
    """For each dyr model: whether it runs as given, another runs in its place, or it is left out.

    `run_as` says on whose equations a device of a member of the equipment runs, and by what rule.
    """
    units, running = case.generators, dict[int, tuple[Use, float]]()
    for number, member in enumerate(equipment_of(case).members):
        for role, record in member.records.items():
            model, mw = member.devices[role].model, member.output_mva.real * (-1 if role is Role.LOAD else 1)
            use: Use = ("reduced" if model.equivalent else "exact", *run_as(number, model))
            use = _TYPICAL if role is Role.EXCITER and record.model not in MODELS else use
            running[id(record)] = use, mw + running.get(id(record), (use, 0.0))[1]
    output_mw = dict(zip(zip(units["bus"], units["id"], strict=True), units["p_mw"].tolist(), strict=True))
    load_mw, demand_mw = defaultdict[int, float](float), case.gross_demand().real.tolist()
    for row, record in load_records(case, plain_of(case)).items():
        load_mw[id(record)] += demand_mw[row]
    guarded_mw, relays = defaultdict[DyrRecord, float](float), undervoltage_records(case)
    for row in set(UndervoltageStages.of(case).load.tolist()):
        guarded_mw[relays[row]] += demand_mw[row]
    groups: dict[tuple[str, Use], list[float]] = defaultdict(list)
    for record in (record for record in plain_of(case) if not sheds_on_frequency(record)):
        if id(record) in running:
            use, mw = running[id(record)]
        elif record.model in UNIT_RELAYS:
            guarded = list(unit_relay(case, record).units)
            use, mw = _RELAY if guarded else _NO_UNIT, units["p_mw"].iloc[guarded].sum()
        elif sheds_on_voltage(record):
            use, mw = _RELAY if record in guarded_mw else _NOT_RUN, guarded_mw.pop(record, 0.0)
        elif of_load := load_model(record):
            use, mw = _NOT_RUN if of_load[0] in MODELS else _UNKNOWN, load_mw[id(record)]
        else:
            key = record.bus, record.id
            use = _UNKNOWN if record.model not in MODELS else _NOT_RUN if key in output_mw else _NO_UNIT
            mw = output_mw.get(key, 0.0)
        groups[record.model, use].append(float(mw))
    return tuple(
        ModelUse(model, treatment, len(mw), sum(mw), used_as, rule)
        for (model, (treatment, used_as, rule)), mw in sorted(groups.items())
    )


def unit_summary(case: Case) -> pd.DataFrame:
    """For each generator row, the stored energy of its rotor and the MW that its governor or droop can add."""
    generators, running = generators_of(case), case.generators["in_service"].to_numpy()
    inertia = [g.inertia_s * g.mbase_mva if g.synchronous and g.inertia_s < math.inf else 0.0 for g in generators]
    spare = [g.headroom_pu * g.mbase_mva for g in generators]
    return pd.DataFrame({"inertia_mws": np.array(inertia) * running, "headroom_mw": np.array(spare) * running})


def model_notes(case: Case) -> tuple[Note, ...]:
    """What the user must know of how an energised case's units are modelled, in both simulators."""
    generators, names, p = generators_of(case), np.array(labels(case.generators)), case.generators["p_mw"].to_numpy()
    notes, headroom_mw = [], unit_summary(case)["headroom_mw"].tolist()
    if (plain := np.array([not generator.devices for generator in generators], dtype=bool)).any():
        text = f"Units with no usable dynamic model are negative load: {some(names[plain])} ({p[plain].sum():,.1f} MW)."
        notes.append(Note(text, warning=True))
    notes += _infinite_bus_notes(case)
    if sum(headroom_mw) < 1e-3:
        notes.append(Note("No unit has a governor with headroom, so only load shedding can stop the fall.", True))
    equipment = equipment_of(case)
    notes += band_notes(case, equipment.relays, equipment.names)
    notes += undervoltage_setting_notes(case)
    return (*notes, *remark_notes(equipment.members), *_feeder_notes(case), *pmax_notes(case, headroom_mw))


def remark_notes(members: Iterable[Generator]) -> Iterator[Note]:
    """One note for each kind of thing that these members' models changed or left out."""
    found: dict[Remark, list[str]] = defaultdict(list)
    for member in members:
        for remark, record in member.remarks:
            values = member.remarked_values.get((remark, record.model))
            found[remark].append(f"{' and '.join(values)} of {record.citation}" if values else record.citation)
    for kind in filter(found.__contains__, Remark):
        places = tuple(dict.fromkeys(found[kind]))
        yield Note(kind.value.format(some(places, _EXAMPLES)), kind in _WARNINGS, places if places[_EXAMPLES:] else ())


def infinite_buses(case: Case) -> Iterator[Generator]:
    """A machine holds the frequency if its H stands for infinity, or it stores more than any grid of this size."""
    generation_mw = float(case.generators["p_mw"].abs().sum()) or math.inf
    for unit in generators_of(case):
        stored_s = unit.inertia_s * unit.mbase_mva / generation_mw
        if unit.synchronous and (unit.inertia_s >= PLACEHOLDER_H_S or stored_s >= _MOST_STORED_S):
            yield unit


def _infinite_bus_notes(case: Case) -> Iterator[Note]:
    by_inertia: dict[float, list[str]] = defaultdict(list)
    for unit in infinite_buses(case):
        by_inertia[unit.inertia_s].append(unit.records[Role.MACHINE].citation)
    if places := tuple(place for each in by_inertia.values() for place in each):
        written = some((f"{h_s:g}" if h_s < math.inf else "0" for h_s in by_inertia), _EXAMPLES)
        text = f"H = {written} makes an infinite bus of {some(places, _EXAMPLES)}: it holds the frequency."
        yield Note(text, True, places if places[_EXAMPLES:] else ())


def _feeder_notes(case: Case) -> Iterator[Note]:
    equipment, loads = equipment_of(case), labels(case.loads)
    fed = zip(labels(case.generators), equipment.feeders.tolist(), strict=False)
    if names := tuple(f"{unit} with load {loads[row]}" for unit, row in fed if row >= 0):
        yield Note(
            f"DERA1 units are shed in step with their feeders: {some(names, 4)}.", False, names if names[4:] else ()
        )
    der_mw = case.loads["der_mw"].abs() + case.loads["der_mvar"].abs()
    if idle := [record.citation for row, record in der_records(case, plain_of(case)).items() if not der_mw.iat[row]]:
        yield Note(f"These records name loads with no distributed generation, and are left out: {some(idle, 3)}.", True)
    models = {type(device.model) for member in equipment.members for device in member.devices.values()}
    for model in sorted((model for model in models if model.equivalent), key=lambda model: model.__name__):
        text = f"{model.__name__} runs as an equivalent that keeps its motors' inertia and frequency dependence"
        yield Note(f"{text}. It leaves out {model.left_out}.")
