"""Data that reads and may even solve, but is probably not what its author meant."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ufls_toolkit.devices.library import LAYOUTS
from ufls_toolkit.model.aliases import plain_records
from ufls_toolkit.model.case import BusKind, Case, labels
from ufls_toolkit.powerflow.controls import live_part
from ufls_toolkit.powerflow.network import energised
from ufls_toolkit.scenario.dynamics.records import unit_records

_MARGIN_MVA = 0.1  # above what rounding and a solver's tolerance leave


@dataclass(frozen=True)
class Suspect:
    """One kind of doubtful data, with every place where it occurs."""

    what: str
    where: tuple[str, ...]


def suspect_data(case: Case) -> tuple[Suspect, ...]:
    """The doubts about what is in service, and about the dyr records."""
    live = live_part(case)
    buses, units, branches = live.buses, live.generators, live.branches
    ends = zip(branches["from_bus"], branches["to_bus"], branches["circuit"], strict=True)
    branch, unit = np.array([f"{i}-{j}:{circuit}" for i, j, circuit in ends]), np.array(labels(units))
    p, q = units["p_mw"], units["q_mvar"]
    unfed = ~energised(case) & (case.buses["kind"] != BusKind.ISOLATED)
    found = {
        "zero reactance": branch[branches["x_pu"] == 0],
        "negative resistance": branch[branches["r_pu"] < 0],
        "a ratio outside 0.7 to 1.3": branch[~branches["ratio"].between(0.7, 1.3)],
        "a voltage outside 0.9 to 1.1 pu": buses["bus"][~buses["vm_pu"].between(0.9, 1.1) & ~buses["internal"]],
        "a bus that no generator feeds": case.buses["bus"][unfed],
        "output above its limit": unit[p > units["p_max_mw"] + _MARGIN_MVA],
        "output below its minimum": unit[p < units["p_min_mw"] - _MARGIN_MVA],
        "reactive output beyond its limits": unit[
            ~q.between(units["q_min_mvar"] - _MARGIN_MVA, units["q_max_mvar"] + _MARGIN_MVA)
        ],
        "output above its MVA base": unit[np.hypot(p, q) > units["mbase_mva"] + _MARGIN_MVA],
        **(_dynamic_doubts(case, live) if case.dyr else {}),
    }
    return tuple(Suspect(what, tuple(map(str, where))) for what, where in found.items() if len(where))


def _dynamic_doubts(case: Case, live: Case) -> dict[str, list[str]]:
    """Records that are not used are left to `record_notes`, which every command calls."""
    records = [(f"{record.bus}:{record.id}", record) for record in plain_records(case.dyr) if record.model in LAYOUTS]
    return {
        "a dyr record with too few values": [
            f"{label} {record.model}" for label, record in records if len(record.values) < len(LAYOUTS[record.model])
        ],
        "a user model whose header does not fit its values": [
            record.citation for record in plain_records(case.dyr) if record.header_fault
        ],
        "a unit with no known machine or converter model": [
            label for label, own in zip(labels(live.generators), unit_records(live), strict=True) if not own
        ],
    }
