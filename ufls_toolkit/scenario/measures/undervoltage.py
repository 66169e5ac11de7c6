"""Undervoltage load shedding: the LVSH records of a dyr, as both simulators run them.

A record holds the bus that it watches (0 for the load's own), three stages of voltage, pickup time and fraction, and
one breaker time.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ufls_toolkit.model.aliases import plain_records
from ufls_toolkit.model.case import Case, Floats, Ints, labels
from ufls_toolkit.model.dyr import CHECK_EVERY_VALUE, DyrRecord
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.event import DataErrors
from ufls_toolkit.model.notes import Note, some
from ufls_toolkit.model.roles import sheds_on_voltage
from ufls_toolkit.model.scheme import Block
from ufls_toolkit.model.scopes import loads_in_scope, wildcard_notes
from ufls_toolkit.model.trajectory import Trip

_STAGES = 3
_VALUES = 1 + 3 * _STAGES + 1
_HIGHEST_PU = 2.0  # a higher setting is one in kV or percent
_LONGEST_BREAKER_S = 5.0  # a longer time is one in cycles or milliseconds


@dataclass(frozen=True, eq=False)
class UndervoltageStages:
    """One entry for each armed stage of each load. `fraction` is of the load's initial gross demand."""

    load: Ints  # rows of the load table
    watched: Ints  # rows of the bus table
    threshold_pu: Floats
    pickup_s: Floats
    fraction: Floats
    breaker_s: Floats
    demand_mw: Floats  # of the whole load

    @classmethod
    def of(cls, case: Case) -> UndervoltageStages:
        """Those of an energised case."""
        demand_mw = case.gross_demand().real
        stages = [
            (row, watched, *stage, demand_mw[row])
            for row, record in undervoltage_records(case).items()
            if demand_mw[row] > 0 and (watched := _watched_row(case, record, row)) >= 0
            for stage in _stages(record)
        ]
        load, watched_rows, *settings = np.array(stages, dtype=float).reshape(-1, 7).T
        return cls(load.astype(np.int64), watched_rows.astype(np.int64), *settings)

    def under(self, errors: DataErrors | None) -> UndervoltageStages:
        """As they act with these errors in the breakers and the blocks."""
        if errors is None:
            return self
        breaker_s = np.maximum(self.breaker_s, errors.breaker_s)
        return replace(self, fraction=self.fraction * errors.block_mw, breaker_s=breaker_s)

    def trip(self, case: Case, entry: int, fraction: float, time_s: float) -> Trip:
        """The opening of an entry that took this fraction of its load."""
        row, mw = self.load[entry], fraction * float(self.demand_mw[entry])
        place = int(case.loads["bus"].iat[row]), case.loads["id"].iat[row]
        block = Block(*place, 0, 0.0, float(self.pickup_s[entry]), float(self.breaker_s[entry]), fraction, mw)
        return Trip(block, time_s, undervoltage_pu=float(self.threshold_pu[entry]))


def undervoltage_record(
    bus: int, id_: str, threshold_pu: float, pickup_s: float, fraction: float, breaker_s: float
) -> DyrRecord:
    """One stage, on the load's own bus."""
    unused = (0.0,) * 3 * (_STAGES - 1)
    return DyrRecord(bus, "LVSHBL", id_, (0.0, threshold_pu, pickup_s, fraction, *unused, breaker_s))


def undervoltage_records(case: Case) -> dict[int, DyrRecord]:
    """The record that counts for each load in service that has one, by its row."""
    return dict(sorted({row: record for record, rows in _claims(case) for row in rows}.items()))


def undervoltage_notes(case: Case) -> tuple[Note, ...]:
    """The account of the LVSH records of a case as it was read."""
    claims, names = list(_claims(case)), labels(case.loads)
    standing, demand_mw = undervoltage_records(case), case.gross_demand().real
    found: dict[str, list[str]] = defaultdict(list)
    for record, rows in claims:
        _stages(record)
        if not rows:
            found["match no load in service, and are left out"].append(record.citation)
        for row in rows:
            place = f"{record.citation} at load {names[row]}"
            if standing[row] is not record:
                found["are replaced by a narrower or later one for the same load"].append(place)
            elif demand_mw[row] < 0:
                found["are left out at negative loads, though tripping those loses infeed"].append(place)
    return (*_notes(found), *wildcard_notes(case, (record for record, _ in claims)))


def undervoltage_setting_notes(case: Case) -> tuple[Note, ...]:
    """The user's own records that cannot act on an energised case, or act with no disturbance."""
    found: dict[str, list[str]] = defaultdict(list)
    for row, record in undervoltage_records(case).items():
        if (watched := _watched_row(case, record, row)) < 0:
            found["watch a bus that is not in service, and are left out"].append(record.citation)
        elif record.text and any(case.buses["vm_pu"].iat[watched] < stage[0] for stage in _stages(record)):
            found["are set above the initial voltage, and shed with no disturbance"].append(record.citation)
    return _notes(found)


def _notes(found: dict[str, list[str]]) -> tuple[Note, ...]:
    listed = {what: tuple(dict.fromkeys(places)) for what, places in found.items()}
    return tuple(
        Note(f"These undervoltage relays {what}: {some(places, 3)}.", True, places if places[3:] else ())
        for what, places in listed.items()
    )


def _claims(case: Case) -> Iterator[tuple[DyrRecord, list[int]]]:
    records = filter(sheds_on_voltage, plain_records(case.dyr))
    return loads_in_scope(case, [(record, record.model[4:]) for record in records])


def _watched_row(case: Case, record: DyrRecord, load: int) -> int:
    return int(case.rows_of([_numbers(record)[0] or case.loads["bus"].iat[load]])[0])


def _numbers(record: DyrRecord) -> list[float]:
    if record.header_fault:
        raise _refusal(record, record.header_fault)
    if len(record.values) != _VALUES:
        raise _refusal(record, f"the record has {len(record.values)} values, not {_VALUES}. {CHECK_EVERY_VALUE}")
    for value in record.values:
        if isinstance(value, str) or not math.isfinite(value):
            raise _refusal(record, f"{value!r} is not a number")
    numbers = [float(value) for value in record.values]
    if not (numbers[0].is_integer() and 0 <= numbers[0] < 2**31):
        raise _refusal(record, f"JBUS is {numbers[0]:g}; it is the number of the bus that the relay watches, or 0")
    return numbers


def _stages(record: DyrRecord) -> list[tuple[float, float, float, float]]:
    """The voltage, pickup time, fraction and breaker time of those that are armed."""
    _, *values, breaker_s = _numbers(record)
    stages = [(values[k], values[k + 1], values[k + 2], breaker_s) for k in range(0, len(values), 3)]
    armed = [stage for stage in stages if stage[0] and stage[2]]
    for threshold_pu, pickup_s, fraction, _ in armed:
        if not 0 < threshold_pu < _HIGHEST_PU:
            raise _refusal(record, f"a voltage of {threshold_pu:g} is not plausible (in pu?)")
        if not 0 < fraction <= 1:
            raise _refusal(record, f"the fraction {fraction:g} is not between 0 and 1 (write 0.2 for 20 %)")
        if pickup_s < 0 or not 0 <= breaker_s <= _LONGEST_BREAKER_S:
            times = f"a pickup time of {pickup_s:g} s with a breaker time of {breaker_s:g} s"
            raise _refusal(record, f"{times} is not plausible (in seconds?)")
    return armed


def _refusal(record: DyrRecord, cause: str) -> InputError:
    return InputError(f"{record.model} {record.bus}:{record.id}: {cause}", record.path, record.line)
