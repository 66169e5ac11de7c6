"""What lies behind a load's breaker and has a model of its own: the load itself, and distributed generation."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ufls_toolkit.devices.loads.parts import MIX
from ufls_toolkit.model.case import Case, Ints
from ufls_toolkit.model.dyr import DyrRecord
from ufls_toolkit.model.roles import load_model
from ufls_toolkit.model.scopes import loads_in_scope
from ufls_toolkit.model.study import Simulation

DER_MODEL = "DERA1"
MIX_COLUMNS = (*MIX[0], *MIX[1])
"""Of an energised case's load table, if its dyr has load models."""


def with_load_mix(case: Case, plain: Iterable[DyrRecord], settings: Simulation) -> Case:
    """Some load models build on the study's shares."""
    if not any(map(load_model, plain)):
        return case
    shares = dict(zip(MIX_COLUMNS, (*settings.load_p, *settings.load_q), strict=True))
    return replace(case, loads=case.loads.assign(**shares))


def load_claims(case: Case, plain: Iterable[DyrRecord]) -> Iterator[tuple[DyrRecord, list[int]]]:
    """Each load model's record with the loads that draw power in its scope. The one that counts comes last."""
    drawing = case.gross_demand().real > 0
    scoped = [(record, found[1]) for record in plain if (found := load_model(record))]
    return ((record, [row for row in rows if drawing[row]]) for record, rows in loads_in_scope(case, scoped))


def load_records(case: Case, plain: Iterable[DyrRecord]) -> dict[int, DyrRecord]:
    """The record that counts for each load that has one, by its row. Its model may be unknown."""
    return dict(sorted({row: record for record, rows in load_claims(case, plain) for row in rows}.items()))


def der_records(case: Case, plain: Iterable[DyrRecord]) -> dict[int, DyrRecord]:
    """By the load's row, the DERA1 records that name a load and no unit. They model its distributed generation."""
    if not (records := {(record.bus, record.id): record for record in plain if record.model == DER_MODEL}):
        return {}
    units = set(zip(case.generators["bus"], case.generators["id"], strict=True))
    keys = zip(case.loads["bus"], case.loads["id"], strict=True)
    return {row: records[key] for row, key in enumerate(keys) if key in records and key not in units}


def feeders_at(case: Case, buses: Iterable[int], ids: Iterable[str]) -> Ints:
    """For each device, the load at its bus that has its id, or else the largest; -1 if none there draws power."""
    demand_mw = case.gross_demand().real
    by_id, largest = {}, {}
    for row in np.argsort(demand_mw, kind="stable").tolist():
        if demand_mw[row] > 0:
            bus = case.loads["bus"].iat[row]
            by_id[bus, case.loads["id"].iat[row]] = largest[bus] = row
    return np.array([by_id.get(key, largest.get(key[0], -1)) for key in zip(buses, ids, strict=True)], dtype=np.int64)
