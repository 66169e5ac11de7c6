"""A disturbance as the user states it, resolved against an energised case."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ufls_toolkit.model.case import Case, Flags, Ints
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.notes import Note, some
from ufls_toolkit.model.study import Disturbance
from ufls_toolkit.powerflow.network import islands, terminal_rows
from ufls_toolkit.scenario.dynamics.generators import generators_of
from ufls_toolkit.scenario.islands.cut import ties_of
from ufls_toolkit.scenario.selection import branch_rows, device_rows

SEPARATION = "the ties"
"""What an island loses in every event."""

_NO_LOSS_MW = 1e-3


def resolve(case: Case, disturbance: Disturbance) -> Event:
    """The rows that the disturbance takes out, and the MW that the studied part of the grid loses with them."""
    ties = ties_of(case)
    label = disturbance.name or separated(_describe(disturbance), ties)
    tripped = device_rows(case, case.generators, disturbance.trip, "unit")
    injections, loads = _imports(case, disturbance.imports)
    injections = sorted({*injections, *ties})
    start, end = case.rows_of(case.branches["from_bus"]), case.rows_of(case.branches["to_bus"])
    opened = np.zeros(len(case.branches), dtype=bool)
    opened[branch_rows(case, disturbance.open)] = True

    studied = np.ones(len(case.buses), dtype=bool)
    if disturbance.island_areas:
        if unknown := set(disturbance.island_areas) - set(case.buses["area"]):
            raise InputError(f"{case.name} has no area {some(unknown)}; it has {some(sorted(set(case.buses['area'])))}")
        studied = case.buses["area"].isin(disturbance.island_areas).to_numpy()
        opened |= studied[start] != studied[end]
    island = islands(replace(case, branches=case.branches.assign(in_service=~opened)))
    if disturbance.island_bus is not None:
        if (row := case.rows_of([disturbance.island_bus])[0]) < 0:
            raise InputError(f"{case.name} has no bus {disturbance.island_bus} in service (island_bus)")
        studied = studied & (island == island[row])

    terminal = terminal_rows(case)
    holds = np.array([unit.sets_voltage for unit in generators_of(case)], dtype=bool)
    held_before = np.isin(island, island[terminal[holds]])
    holds[tripped] = False
    held = np.isin(island, island[terminal[holds]])
    dark = case.buses["bus"][studied & held_before & ~held]
    if not (studied & held).any() or dark.isin(case.loads["bus"][case.gross_demand().real > 0]).any():
        where = f"buses {some(dark)}" if len(dark) else "the studied buses"
        raise InputError(f"the disturbance {label} leaves {where} with no machine or grid-forming inverter: a blackout")
    studied = studied & held
    opened |= ~studied[start] | ~studied[end]

    inside = studied[terminal]
    feeding = case.rows_of([*case.injections["bus"].iloc[injections], *case.loads["bus"].iloc[loads]])
    cut = (opened & (studied[start] | studied[end])).any()
    if not (inside[tripped].any() or studied[feeding].any() or cut or disturbance.deficit):
        raise InputError(f"{label} is no disturbance: it takes nothing away from the part of the grid that is studied")
    left_mw = np.delete(np.maximum(case.generators["p_mw"].to_numpy(), 0.0) * inside, tripped).sum()
    lost_mw = (
        sum(case.generators["p_mw"].iloc[row] for row in tripped if inside[row])
        + disturbance.deficit * left_mw
        + case.injections["p_mw"].iloc[injections].sum()
        - case.net_demand().real[loads].sum()
        + _import_over_ties(case, island, studied, start, end)
    )
    rows = (tripped, np.flatnonzero(opened), injections, loads, np.flatnonzero(~studied))
    generators, branches, terminals, negative_loads, outside = (tuple(map(int, part)) for part in rows)
    return Event(label, generators, branches, terminals, negative_loads, outside, float(lost_mw), disturbance.deficit)


def event_notes(case: Case, event: Event) -> tuple[Note, ...]:
    """Says which load an event takes out of the study, and if it leaves no deficit."""
    notes: tuple[Note, ...] = ()
    if event.lost_mw < _NO_LOSS_MW:
        notes = (Note(f"{event.short_label} loses no generation or import, so it hardly tests load shedding.", True),)
    if not event.outside:
        return notes
    buses = case.buses["bus"].iloc[list(event.outside)]
    load_mw = case.gross_demand().real[case.loads["bus"].isin(buses)].sum()
    text = f"After {event.label}, buses {some(buses)} with {load_mw:,.1f} MW of load are outside the studied island"
    text += " or have no machine. They are not judged, and their load is not counted as shed."
    return (*notes, Note(text, warning=True))


def separated(label: str, ties: Sequence[int]) -> str:
    """The name of a loss that comes with these ties' opening."""
    return f"{SEPARATION} + {label}" if ties else label


def deficit_label(share: float) -> str:
    """The name of a spread deficit."""
    return f"{100 * share:.3g} % deficit"


def _describe(disturbance: Disturbance) -> str:
    parts = [
        disturbance.trip,
        disturbance.open and f"open {disturbance.open}",
        disturbance.imports and f"import {disturbance.imports}",
        disturbance.island_areas and f"island of area {','.join(map(str, disturbance.island_areas))}",
        disturbance.deficit and deficit_label(disturbance.deficit),
    ]
    return " + ".join(str(part) for part in parts if part)


def _imports(case: Case, text: str) -> tuple[list[int], list[int]]:
    """Rows of the injection table and of the load table."""
    negative = np.flatnonzero(case.net_demand().real < 0)
    both = pd.concat([case.injections[["bus", "id"]], case.loads[["bus", "id"]].iloc[negative]], ignore_index=True)
    rows, count = device_rows(case, both, text, "DC terminal or negative load"), len(case.injections)
    return [row for row in rows if row < count], [int(negative[row - count]) for row in rows if row >= count]


def _import_over_ties(case: Case, island: Ints, studied: Flags, start: Ints, end: Ints) -> float:
    """The MW that came over the opened ties into the studied island that leaned on them most."""
    ties = np.flatnonzero(island[start] != island[end])
    if not ties.size:
        return 0.0
    branches, v = case.branches.iloc[ties], case.voltages()
    v_from = v[start[ties]] / (branches["ratio"] * np.exp(1j * np.radians(branches["shift_deg"]))).to_numpy()
    v_to = v[end[ties]]
    current = (v_from - v_to) / (branches["r_pu"] + 1j * branches["x_pu"]).to_numpy()
    imports = np.zeros(island.max() + 1)
    np.add.at(imports, island[end[ties]], (v_to * current.conj()).real)
    np.subtract.at(imports, island[start[ties]], (v_from * current.conj()).real)
    return float(imports[np.unique(island[studied])].max() * case.base_mva)
