"""Which dyr records each unit runs on, and the account of all the others."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator
from enum import Enum

from ufls_toolkit.devices.library import LAYOUTS, MODELS, role_of, wrong_length
from ufls_toolkit.devices.units import DRIVES
from ufls_toolkit.model.aliases import plain_records
from ufls_toolkit.model.case import Baseload, Case
from ufls_toolkit.model.dyr import CHECK_EVERY_VALUE, DyrRecord
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.memo import once_for_each
from ufls_toolkit.model.notes import Note, some
from ufls_toolkit.model.roles import UNIT_RELAYS, Role, is_of_loads, load_model
from ufls_toolkit.model.scopes import wildcard_notes
from ufls_toolkit.powerflow.controls import live_rows
from ufls_toolkit.scenario.dynamics.load_models import der_records, load_claims
from ufls_toolkit.scenario.dynamics.protection import unit_relay
from ufls_toolkit.scenario.measures.undervoltage import undervoltage_notes

Records = dict[Role, DyrRecord]

_ONLY_SETS_VOLTAGE = (Role.EXCITER, Role.STABILISER, Role.LIMITER)
_EXAMPLES = 3


class Fate(Enum):
    """Why a record is not run as it stands. Each kind becomes one note."""

    NO_UNIT = "Records for a unit that the case does not have are left out"
    NO_BUS = "Records whose first field is no bus of the case are left out"
    OUT_OF_SERVICE = "Records of units that are out of service are left out"
    REPLACED = "Records are replaced by later ones for the same unit, or by narrower ones for the same loads"
    UNKNOWN_MACHINE = "Units whose machine or converter model is unknown are NEGATIVE LOAD, with no inertia or control"
    UNKNOWN_GOVERNOR = "Units whose governor model is unknown run with no governor"
    UNKNOWN_EXCITER = "A typical exciter stands in for those of unknown model"
    UNKNOWN_LOAD = "Loads whose model is unknown follow the study's load model"
    NO_LOAD = "Load models that apply to no load which draws power are left out"
    UNKNOWN = "Records of models that the toolkit does not have are left out"
    PUMPS = "The governors of units that pump are left out"
    NOTHING_TO_DRIVE = "Controllers whose unit has no model that they could drive are left out"
    TOO_FEW_VALUES = "WSIEG1 records end early; zeros stand for the rest, so they have no deadband and no valve curve"
    TOO_MANY_VALUES = (
        "Records have more values than their model, and are read from their start: all values after a stray one, or "
        "after a decimal comma, are misread"
    )
    DEAD_BUS = "Relays that watch a bus which is out of service are left out"


_HARMLESS = (Fate.OUT_OF_SERVICE, Fate.REPLACED)
_UNKNOWN = {
    Role.MACHINE: Fate.UNKNOWN_MACHINE,
    Role.CONVERTER: Fate.UNKNOWN_MACHINE,
    Role.GOVERNOR: Fate.UNKNOWN_GOVERNOR,
    Role.EXCITER: Fate.UNKNOWN_EXCITER,
}


@once_for_each
def plain_of(case: Case) -> tuple[DyrRecord, ...]:
    """A case's plain records: each time the same objects, so that a record can be told from its twin."""
    return plain_records(case.dyr)


def standing_records(records: Iterable[DyrRecord]) -> dict[tuple[int, str], Records]:
    """The plain records of each (bus, id). Of two in one role the later stands, as in PSS/E, known model or not."""
    rival = {Role.MACHINE: Role.CONVERTER, Role.CONVERTER: Role.MACHINE}
    units: dict[tuple[int, str], Records] = {}
    for record in plain_records(records):
        if record.bus is not None and (role := role_of(record)):
            own = units.setdefault((record.bus, record.id), {})
            own.pop(rival.get(role, role), None)
            own[role] = record
    return units


def unit_records(case: Case) -> list[Records]:
    """For each generator row, the records that both simulators run. Only an exciter may be of an unknown model."""
    standing, units = standing_records(plain_of(case)), case.generators
    rows = zip(units["bus"], units["id"], units["p_mw"], units["baseload"], strict=True)
    return [
        _usable(standing.get((bus, id_), {}), governed=p_mw >= 0 and flag != Baseload.FIXED)
        for bus, id_, p_mw, flag in rows
    ]


def _usable(standing: Records, governed: bool) -> Records:
    """Each controller only if the model that it drives is there."""
    usable: Records = {}
    for role, driven in DRIVES.items():
        if not (record := standing.get(role)) or not (record.model in MODELS or role is Role.EXCITER):
            continue
        target = usable[driven].model if driven in usable else None
        fitting = MODELS[record.model].drives if record.model in MODELS else ()
        idle = (role is Role.GOVERNOR and not governed) or (role is Role.EXCITER and target == "GENCLS")
        if role is not Role.LOAD and not idle and (driven is None or (target and target in (fitting or (target,)))):
            usable[role] = record
    return usable


def record_notes(case: Case) -> tuple[Note, ...]:
    """One note for each kind of record that is not run, with a few examples; its details list them all.

    Load shedding relays are accounted for by the command that replays or replaces them. Raises InputError for a
    record that sets inertia or frequency response and whose meaning is in doubt.
    """
    found: dict[Fate, list[tuple[DyrRecord, float]]] = defaultdict(list)
    for record, fate, mw in _fates(case):
        found[fate].append((record, mw))
    notes = []
    for fate in filter(found.__contains__, Fate):
        names = tuple(record.citation for record, _ in found[fate])
        mw = sum({(record.bus, record.id): abs(mw) for record, mw in found[fate]}.values())
        size = f"{len(names):,} dyr record{'s' * (len(names) > 1)}" + (f", {mw:,.1f} MW" if mw else "")
        models = sorted({record.model for record, _ in found[fate]})
        kinds = f"; {some(models, 12)}" if len(names) > _EXAMPLES and fate not in _HARMLESS else ""
        text = f"{fate.value} ({size}{kinds}): {some(names, _EXAMPLES)}."
        notes.append(Note(text, fate not in _HARMLESS, names if len(names) > _EXAMPLES else ()))
    return (*notes, *wildcard_notes(case, filter(load_model, plain_of(case))), *undervoltage_notes(case))


def _fates(case: Case) -> Iterator[tuple[DyrRecord, Fate, float]]:
    units, records = case.generators, plain_of(case)
    row_of = {key: row for row, key in enumerate(zip(units["bus"], units["id"], strict=True))}
    standing, live, output_mw = standing_records(records), live_rows(case), units["p_mw"].tolist()
    running = live["generators"]
    on_loads = {(record.bus, record.id): record for record in der_records(case, records).values()}
    yield from _fates_of_loads(case)
    for written, record in zip(case.dyr, records, strict=True):
        role, row = role_of(record), row_of.get((record.bus, record.id))
        if is_of_loads(record):
            continue
        if record.model in UNIT_RELAYS:
            if not (relay := unit_relay(case, record)).units:
                yield record, Fate.OUT_OF_SERVICE if relay.known else Fate.NO_UNIT, 0.0
            elif not live["buses"][relay.watched] and running[list(relay.units)].any():
                yield record, Fate.DEAD_BUS, 0.0
        elif role is None:
            yield record, Fate.UNKNOWN, output_mw[row] if row is not None and running[row] else 0.0
        elif record.bus is None:
            _refuse_if_vital(record, role, "its first field is neither a bus number nor the name and kV of one bus")
            yield record, Fate.NO_BUS, 0.0
        elif (own := on_loads.get((record.bus, record.id))) and own.model == record.model:
            if fate := Fate.REPLACED if own is not record else _length_fate(record, role):
                yield record, fate, 0.0
        elif row is None:
            yield record, Fate.NO_UNIT, 0.0
        elif not running[row]:
            yield record, Fate.OUT_OF_SERVICE, 0.0
        elif fate := _fate_in_service(record, role, standing[record.bus, record.id], output_mw[row]):
            yield record, fate, output_mw[row]
        elif record.model == "WSIEG1" and len(written.values) < len(record.values):
            yield record, Fate.TOO_FEW_VALUES, output_mw[row]
        elif record.model == "IEEEG1D" and len(record.values) == len(LAYOUTS[record.model]):
            _check_second_unit(record, row_of)


def _check_second_unit(record: DyrRecord, units: Container[tuple[int, str]]) -> None:
    """Two stray values make IEEEG1D's shorter form as long as the other. Its gain would then pass for a bus."""
    bus, id_ = record.values[:2]
    if bus and not isinstance(bus, str) and not isinstance(id_, str) and (bus, f"{id_:g}") not in units:
        cause = f"it starts with a second unit, {bus:g}:{id_:g}, that the case does not have. {CHECK_EVERY_VALUE}"
        raise _untrusted(record, Role.GOVERNOR, cause)


def _fates_of_loads(case: Case) -> Iterator[tuple[DyrRecord, Fate, float]]:
    claims, demand_mw = list(load_claims(case, plain_of(case))), case.gross_demand().real
    standing = {row: record for record, rows in claims for row in rows}
    for record, rows in claims:
        own, model = [row for row in rows if standing[row] is record], (load_model(record) or ("",))[0]
        if not own:
            yield record, Fate.REPLACED if rows else Fate.NO_LOAD, 0.0
        elif model not in LAYOUTS:
            yield record, Fate.UNKNOWN_LOAD, float(demand_mw[own].sum())
        else:
            _length_fate(record, Role.LOAD, model)


def _fate_in_service(record: DyrRecord, role: Role, standing: Records, output_mw: float) -> Fate | None:
    if standing.get(role) is not record:
        return Fate.REPLACED
    if role is Role.GOVERNOR and output_mw < 0:
        return Fate.PUMPS
    used = role in _usable(standing, governed=True)
    if record.model not in LAYOUTS and (used or role is not Role.EXCITER):
        return _UNKNOWN.get(role, Fate.UNKNOWN)
    if not used:
        return Fate.NOTHING_TO_DRIVE
    return _length_fate(record, role)


def _length_fate(record: DyrRecord, role: Role, model: str = "") -> Fate | None:
    if record.header_fault:
        raise _untrusted(record, role, record.header_fault)
    if len(record.values) > len(LAYOUTS[model or record.model]):
        _refuse_if_vital(record, role, f"it {wrong_length(record, model)}")
        return Fate.TOO_MANY_VALUES
    return None


def _refuse_if_vital(record: DyrRecord, role: Role, cause: str) -> None:
    if role not in _ONLY_SETS_VOLTAGE:
        raise _untrusted(record, role, cause)


def _untrusted(record: DyrRecord, role: Role, cause: str) -> InputError:
    unit = "" if record.bus is None else f" of {'load' if role is Role.LOAD else 'unit'} {record.bus}:{record.id}"
    return InputError(f"the {record.model} record{unit} cannot be trusted: {cause}", record.path, record.line)
