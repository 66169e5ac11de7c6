"""An island as a case of its own.

Each tie becomes an injection that gives the island what the tie did, so the power flow stays as it was. Every event
takes those injections away, which is all that opening the ties does to the island. The rest is never simulated.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ufls_toolkit.model.aliases import plain_records
from ufls_toolkit.model.case import SCHEMA, BusKind, Case, Flags, table
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.island import TIE, Island
from ufls_toolkit.model.notes import Note, counted, some
from ufls_toolkit.model.roles import UNIT_RELAYS, is_at_a_bus
from ufls_toolkit.powerflow.network import branch_ends, branch_flows, islands, terminal_rows
from ufls_toolkit.scenario.dynamics.protection import unit_relay

_DEVICES = ("generators", "loads", "shunts", "injections")
_KEYS = {"buses": ["bus"], "branches": ["from_bus", "to_bus", "circuit"], **{name: ["bus", "id"] for name in _DEVICES}}


def named_buses(given: Case, island: Island) -> pd.Series:
    """The numbers of the buses that it names, in service or not."""
    buses, named = given.buses[~given.buses["internal"]], False
    for word, column, wanted in (
        ("area", "area", island.areas),
        ("zone", "zone", island.zones),
        ("bus", "bus", island.buses),
    ):
        if unknown := sorted(set(wanted) - set(buses[column].tolist())):
            known = f"; it has {some(sorted(set(buses[column].tolist())), 12)}" * (column != "bus")
            raise InputError(
                f"the island {island.name} names {word} {some(unknown)}, which {given.name} has not{known}"
            )
        named = named | buses[column].isin(wanted)
    return buses["bus"][named]


def with_inner_buses(case: Case, named: Flags) -> Flags:
    """A unit's own terminal goes with its bus, and a transformer's star point with two of its windings."""
    (start, end, _), inner = branch_ends(case), case.buses["internal"].to_numpy()
    ends, others = np.r_[start, end], np.r_[end, start]
    inside, every = (np.bincount(ends, weights, len(inner)) for weights in ((named & ~inner)[others], None))
    return np.where(inner, inside >= np.minimum(every, 2).clip(1), named)


def cut(case: Case, island: Island, given: Case | None = None) -> Case:
    """Of an energised case. `given` is the same as it was read. Of several parts, that with the most load is taken."""
    named = with_inner_buses(case, case.buses["bus"].isin(named_buses(given or case, island)).to_numpy())
    start, end, _ = branch_ends(case)
    part = islands(replace(case, branches=case.branches.assign(in_service=named[start] & named[end])))
    load_mw = np.bincount(part[case.rows_of(case.loads["bus"])], case.gross_demand().real.clip(0), part.max() + 1)
    if not (fed := np.unique(part[terminal_rows(case)][named[terminal_rows(case)]])).size:
        raise InputError(f"the island {island.name} has no machine in service, so it goes dark when it separates")
    inside = part == (largest := fed[load_mw[fed].argmax()])
    if not load_mw[largest]:
        raise InputError(f"the island {island.name} has no load in a part with a machine, so there is nothing to shed")
    notes = _parts_left_out(case, island, named & ~inside, float(load_mw[np.unique(part[named & ~inside])].sum()))

    ties, own = _ties(case, inside), within(case, case.buses["bus"][~inside])
    units = own.generators
    units = units.assign(regulated_bus=units["regulated_bus"].where(units["regulated_bus"].isin(own.buses["bus"]), 0))
    kind = own.buses["kind"].to_numpy().copy()
    if BusKind.SWING not in kind:
        kind[terminal_rows(own)[units["mbase_mva"].argmax()]] = BusKind.SWING
    injections = pd.concat([own.injections, ties[list(SCHEMA["injections"])]], ignore_index=True)
    own = replace(own, buses=own.buses.assign(kind=kind), generators=units, injections=injections)
    return replace(own, name=f"{case.name}, {island.name}").noting(_separation(own, island, ties), *notes)


def within(case: Case, outside: pd.Series) -> Case:
    """Without these buses, all that is at them, and their dynamic data."""
    branches, gone = case.branches, set(outside.tolist())
    tables = {name: getattr(case, name)[~getattr(case, name)["bus"].isin(outside)] for name in ("buses", *_DEVICES)}
    tables["branches"] = branches[~(branches["from_bus"].isin(outside) | branches["to_bus"].isin(outside))]
    unit_buses, dyr = case.generators["bus"].tolist(), []
    for record, plain in zip(case.dyr, plain_records(case.dyr), strict=True):
        at = [plain.bus] * is_at_a_bus(plain)
        at += [unit_buses[row] for row in unit_relay(case, plain).units] if plain.model in UNIT_RELAYS else []
        dyr += [record] * gone.isdisjoint(at)
    return replace(case, dyr=tuple(dyr), **{name: own.reset_index(drop=True) for name, own in tables.items()})


def ties_of(case: Case) -> tuple[int, ...]:
    """The rows of the injections that every event takes away."""
    return tuple(np.flatnonzero(case.injections["kind"] == TIE).tolist())


def import_mw(case: Case) -> float:
    """Over all of an island's ties; negative if it exports."""
    return float(case.injections["p_mw"].iloc[list(ties_of(case))].sum())


def joined(cases: Sequence[Case]) -> Case:
    """Islands of one case, side by side. The rows of the first stay as they are."""
    tables = {}
    for name, keys in _KEYS.items():
        every = pd.concat([getattr(case, name) for case in cases], ignore_index=True)
        is_first = np.arange(len(every)) < len(getattr(cases[0], name))
        tables[name] = table(name, every.loc[is_first | ~every.duplicated(keys), list(SCHEMA[name])])
    return replace(cases[0], dyr=tuple(dict.fromkeys(record for case in cases for record in case.dyr)), **tables)


def _ties(case: Case, inside: Flags) -> pd.DataFrame:
    """As injections, each with the `branch` that it stands for."""
    (start, end, _), (into_start, into_end) = branch_ends(case), branch_flows(case)
    rows = np.flatnonzero(inside[start] != inside[end])
    branches, starts_inside = case.branches.iloc[rows], inside[start[rows]]
    mva = -np.where(starts_inside, into_start[rows], into_end[rows])
    buses, ids = (
        np.where(starts_inside, branches["from_bus"], branches["to_bus"]),
        [f"TIE{k + 1}" for k in range(len(rows))],
    )
    names = [f"{own.from_bus}-{own.to_bus}:{own.circuit}" for own in branches.itertuples()]
    return table("injections", {"bus": buses, "id": ids, "kind": TIE, "p_mw": mva.real, "q_mvar": mva.imag}).assign(
        branch=names
    )


def _separation(own: Case, island: Island, ties: pd.DataFrame) -> Note:
    size = f"The study is of {island.name} alone: {len(own.buses):,} buses with {own.whole_load_mw():,.1f} MW of load."
    if ties.empty:
        return Note(f"{size} It has no tie to the rest of the case.")
    totals = (ties["p_mw"].sum(), "MW"), (ties["q_mvar"].sum(), "Mvar")
    flows = " and ".join(f"{'bring in' if own >= 0 else 'take out'} {abs(own):,.1f} {unit}" for own, unit in totals)
    each = tuple(f"{own.branch} ({own.p_mw:+,.1f} MW)" for own in ties.itertuples())
    return Note(
        f"{size} Every run opens its {counted(len(ties), 'tie')}, which {flows}: {some(each, 4)}.",
        details=each[4:] and each,
    )


def _parts_left_out(case: Case, island: Island, buses: Flags, load_mw: float) -> list[Note]:
    if not (names := tuple(map(str, case.buses["bus"][buses]))):
        return []
    text = f"Buses {some(names)} of {island.name}, with {load_mw:,.1f} MW of load, are not joined to its main part once"
    text += " the ties open. They are not studied; give them an [[island]] of their own, or add the buses between."
    return [Note(text, True, names[6:] and names)]
