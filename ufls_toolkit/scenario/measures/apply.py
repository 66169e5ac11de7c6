"""A study's measures, put on an energised case."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ufls_toolkit.devices.library import make_record, parameters
from ufls_toolkit.devices.limiters.ueltyp import UELTYP
from ufls_toolkit.model.case import Case, labels
from ufls_toolkit.model.dyr import DyrRecord
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.measure import SLIPPING_SHARE, Kind, Measure
from ufls_toolkit.model.notes import Note, some
from ufls_toolkit.model.roles import Role
from ufls_toolkit.model.study import LoadRule, ShuntRule
from ufls_toolkit.scenario.changes import typical_limiter
from ufls_toolkit.scenario.dynamics.generators import TRIPS_ON_SLIP, generators_of
from ufls_toolkit.scenario.dynamics.load_models import feeders_at
from ufls_toolkit.scenario.dynamics.protection import slip_tripping_mva
from ufls_toolkit.scenario.dynamics.records import unit_records
from ufls_toolkit.scenario.islands.cut import ties_of
from ufls_toolkit.scenario.measures.capacitive_loads import as_capacitors
from ufls_toolkit.scenario.measures.shunts import RULE
from ufls_toolkit.scenario.measures.undervoltage import undervoltage_record, undervoltage_records
from ufls_toolkit.scenario.selection import device_rows

_DEVICES: dict[Kind, tuple[str, str]] = {
    "capacitor tripping": ("shunts", "shunt"),
    "limiter": ("generators", "unit"),
    "slip tripping": ("generators", "unit"),
    "undervoltage shedding": ("loads", "load"),
}
"""The table in which a measure's places are, and the word for one."""


def with_measures(case: Case, measures: Sequence[Measure]) -> Case:
    """The prepared case with these measures too. Of two of one kind for one place, the later wins."""
    if not (acting := [measure for measure in measures if measure.kind in _DEVICES]):
        return case
    capacitors = [place for measure in acting if measure.kind == "capacitor tripping" for place in measure.places]
    changes = _Changes(as_capacitors(case, capacitors) if capacitors else case)
    for measure in acting:
        changes.add(measure)
    return changes.made()


def with_stopped_devices(case: Case, given: Case) -> Case:
    """An energised case that knows which devices of the given one it has left out."""
    stopped = set(given.stopped)
    for name, _ in _DEVICES.values():
        stopped |= {(name, *key) for key in set(_keys(getattr(given, name))) - set(_keys(getattr(case, name)))}
    return replace(case, stopped=tuple(sorted(stopped)))


def refuse_protected(case: Case, measures: Sequence[Measure], rules: Sequence[LoadRule]) -> None:
    """Raise InputError if a measure sheds a load that these rules protect."""
    if not (shedding := [measure for measure in measures if measure.kind == "undervoltage shedding"]):
        return
    protected, loads = np.zeros(len(case.loads), dtype=bool), _with_stopped(case, "loads")
    for rule in rules:
        if rule.protected is not None:
            rows = device_rows(case, loads, rule.loads, "load")
            protected[[row for row in rows if row < len(protected)]] = rule.protected
    for measure in shedding:
        if rows := [row for row in measure_rows(case, measure) if protected[row]]:
            names = some(labels(case.loads.iloc[rows]))
            raise InputError(f"the measure ({measure}) sheds loads that the study protects: {names}")


def measure_rows(case: Case, measure: Measure) -> list[int]:
    """The rows of the shunts, units or loads in service that a measure names."""
    return sorted({row for rows in _places(case, measure).values() for row in rows})


def as_uel2(typical: DyrRecord, output_mw: float) -> DyrRecord:
    """PSS/E's record with the straight line and the regulator of a UELTYP record."""
    return make_record(typical.bus or 0, "UEL2", typical.id, **UELTYP(**parameters(typical)).as_uel2(output_mw))


def _keys(devices: pd.DataFrame) -> list[tuple[int, str]]:
    return list(zip(devices["bus"].tolist(), devices["id"].tolist(), strict=True))


def _with_stopped(case: Case, name: str) -> pd.DataFrame:
    """The buses and ids of a table, and after them those that it has left out."""
    stopped = [(bus, id_) for table, bus, id_ in case.stopped if table == name]
    return pd.DataFrame([*_keys(getattr(case, name)), *stopped], columns=["bus", "id"])


def _places(case: Case, measure: Measure) -> dict[str, list[int]]:
    """Each name of a measure with its rows; none if it is out of service."""
    name, word = _DEVICES[measure.kind]
    devices, live = _with_stopped(case, name), len(getattr(case, name))
    try:
        named = {place: device_rows(case, devices, place, word) for place in measure.places}
    except InputError as error:
        raise InputError(f"the measure ({measure}): {error.cause.replace(' in service;', ';')}") from None
    return {place: [row for row in rows if row < live] for place, rows in named.items()}


class _Changes:
    """What some measures change of a case, and where they cannot act."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self._rules: list[ShuntRule | Measure | None] = list(case.shunts.get(RULE, [None] * len(case.shunts)))
        self._slipping = np.array(case.generators.get(TRIPS_ON_SLIP, np.zeros(len(case.generators))), dtype=bool)
        self._records: dict[tuple[str, int | None, str], DyrRecord] = {}
        self._warnings: dict[str, list[str]] = defaultdict(list)
        self._notes: list[Note] = []

    def add(self, measure: Measure) -> None:
        places, self._warnings = _places(self._case, measure), defaultdict(list)
        absent = "out of service" + " or outside the island" * bool(ties_of(self._case))
        self._warnings[f"skips what is {absent}"] = [place for place, rows in places.items() if not rows]
        rows = sorted({row for own in places.values() for row in own})
        if measure.kind == "capacitor tripping":
            self._trip_capacitors(measure, places)
        elif measure.kind == "limiter":
            self._limit(rows)
        elif measure.kind == "slip tripping":
            self._trip_on_slip(rows)
        else:
            self._shed(measure, rows)
        for what, found in self._warnings.items():
            if names := tuple(dict.fromkeys(found)):
                text = f"The measure of {measure.kind} {what}: {some(names)}."
                self._notes.append(Note(text, True, names if names[6:] else ()))

    def made(self) -> Case:
        case = self._case
        kept = [record for record in case.dyr if (record.model, record.bus, record.id) not in self._records]
        shunts = case.shunts.assign(**{RULE: np.array(self._rules, dtype=object)}) if any(self._rules) else case.shunts
        units = case.generators.assign(**{TRIPS_ON_SLIP: self._slipping}) if self._slipping.any() else case.generators
        notes = (note for note in dict.fromkeys(self._notes) if note not in case.notes)
        return replace(case, shunts=shunts, generators=units, dyr=(*kept, *self._records.values())).noting(*notes)

    def _put(self, record: DyrRecord) -> None:
        self._records[record.model, record.bus, record.id] = record

    def _trip_capacitors(self, measure: Measure, places: dict[str, list[int]]) -> None:
        """A name stands for the capacitors that have it, fixed or switched; a reactor of the same name stays."""
        case, warn = self._case, self._warnings
        shunts, names = case.shunts, labels(case.shunts)
        capacitor, fed = shunts["b_mvar"].to_numpy() > 0, feeders_at(case, shunts["bus"], shunts["id"]) >= 0
        v0 = case.buses["vm_pu"].to_numpy()[case.rows_of(shunts["bus"])]
        for place, rows in places.items():
            if rows and not capacitor[rows].any():
                warn["skips shunts that are reactors or give no Mvar"].append(place)
            for row in (row for row in rows if capacitor[row]):
                if measure.with_load and not fed[row]:
                    warn["finds no load to go with at the bus of"].append(names[row])
                    if not measure.overvoltage_pu:
                        continue
                if measure.overvoltage_pu and v0[row] > measure.overvoltage_pu:
                    warn["is set below the initial voltage, and trips with no disturbance"].append(names[row])
                if isinstance(self._rules[row], ShuntRule):
                    warn["replaces the study's [[shunt]] at"].append(names[row])
                self._rules[row] = measure

    def _limit(self, rows: list[int]) -> None:
        case, names = self._case, labels(self._case.generators)
        records, output_mw = unit_records(case), case.generators["p_mw"].tolist()
        for row in rows:
            if Role.EXCITER not in generators_of(case)[row].devices:
                self._warnings["skips units that run with no exciter"].append(names[row])
                continue
            typical, own = typical_limiter(records[row][Role.MACHINE]), records[row].get(Role.LIMITER)
            if own is None:
                self._put(typical)
            elif own not in (typical, as_uel2(typical, output_mw[row])):
                self._warnings["skips units that have a limiter of their own"].append(names[row])

    def _trip_on_slip(self, rows: list[int]) -> None:
        units, names = generators_of(self._case), labels(self._case.generators)
        most_mva = slip_tripping_mva(sum(unit.mbase_mva for unit in units))
        too_large = f"cannot trip units above {100 * SLIPPING_SHARE:g} % of the running MVA"
        for row in rows:
            if not units[row].sets_voltage:
                self._warnings["skips units that have no rotor to slip"].append(names[row])
                continue
            if units[row].mbase_mva > most_mva:
                self._warnings[too_large].append(names[row])
            self._slipping[row] = True

    def _shed(self, measure: Measure, rows: list[int]) -> None:
        case, warn, threshold_pu = self._case, self._warnings, measure.undervoltage_pu or 0.0
        keys, names, demand_mw = _keys(case.loads), labels(case.loads), case.gross_demand().real
        v0, standing = case.buses["vm_pu"].to_numpy()[case.rows_of(case.loads["bus"])], undervoltage_records(case)
        for row in rows:
            if demand_mw[row] <= 0:
                warn["skips loads that draw no power"].append(names[row])
                continue
            record = undervoltage_record(
                *keys[row], threshold_pu, measure.pickup_s, measure.fraction, measure.breaker_s
            )
            if v0[row] < threshold_pu:
                warn["is set above the initial voltage, and sheds with no disturbance"].append(names[row])
            if (own := standing.get(row)) and own.text and own != record:
                warn["replaces the dyr's own undervoltage relay"].append(f"{own.citation} at load {names[row]}")
            self._put(record)
