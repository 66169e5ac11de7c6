"""Where opening a feeder would cut generation instead of load."""

from __future__ import annotations

import numpy as np

from ufls_toolkit.model.case import Case, Flags
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.scenario.dynamics.load_models import DER_MODEL
from ufls_toolkit.scenario.dynamics.records import Records, unit_records


def backfeeding_buses(case: Case) -> tuple[int, ...]:
    """Load buses that export: their distributed generation and negative load outweigh their demand.

    A unit with no dynamic model is negative load, and so counts. So does a DERA1, which goes with its feeder.
    """
    units, unmodelled = case.generators, list(map(_behind_feeder, unit_records(case)))
    size, load_rows = len(case.buses), case.rows_of(case.loads["bus"])
    output = units["p_mw"].to_numpy() * units["in_service"].to_numpy() * np.array(unmodelled, dtype=bool)
    net = np.bincount(load_rows, case.net_demand().real, size) - np.bincount(case.rows_of(units["bus"]), output, size)
    has_load = np.bincount(load_rows, np.abs(case.gross_demand()) + np.abs(case.net_demand()), size) > 0
    return tuple(case.buses["bus"][has_load & (net < -1e-9)].tolist())


def _behind_feeder(records: Records) -> bool:
    return not records or any(record.model == DER_MODEL for record in records.values())


def backfeeding_loads(case: Case) -> Flags:
    """Loads that export, or that stand on a bus that does. They are never armed."""
    return (case.net_demand().real < 0) | case.loads["bus"].isin(backfeeding_buses(case)).to_numpy()


def backfeed_mw(case: Case, scheme: Scheme) -> float:
    """The net export that a scheme's blocks would cut off."""
    keys = zip(case.loads["bus"], case.loads["id"], strict=True)
    export = dict(zip(keys, np.maximum(-case.net_demand().real, 0.0).tolist(), strict=True))
    return sum(block.fraction * export[block.bus, block.load_id] for block in scheme.blocks)
