"""The network as matrices, in the order of the bus table."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from ufls_toolkit.model.case import BusKind, Case, Complexes, Flags, Ints, table
from ufls_toolkit.powerflow.graphs import components

MIN_IMPEDANCE_PU = 1e-5
"""The reactance that stands for a smaller impedance. At 1,000 MW on 100 MVA it turns the voltage by 0.006 degrees."""

TIE_IMPEDANCE_PU = 1e-4
"""Up to this impedance, the digits of two stored voltages cannot tell the flow between them."""


def phasors(frame: pd.DataFrame, real: str, imaginary: str) -> Complexes:
    """Two columns as one complex array."""
    return frame[real].to_numpy() + 1j * frame[imaginary].to_numpy()


def series_impedance(branches: pd.DataFrame) -> Complexes:
    """r + jx of each branch, with the floor in place of a zero impedance."""
    z = phasors(branches, "r_pu", "x_pu")
    return np.where(np.abs(z) < MIN_IMPEDANCE_PU, 1j * MIN_IMPEDANCE_PU, z)


def branch_ends(case: Case) -> tuple[Ints, Ints, Flags]:
    """The bus rows at the two ends of each branch, and whether it conducts: in service, with neither end isolated."""
    start, end = case.rows_of(case.branches["from_bus"]), case.rows_of(case.branches["to_bus"])
    connected = case.buses["kind"].to_numpy() != BusKind.ISOLATED
    return start, end, case.branches["in_service"].to_numpy() & connected[start] & connected[end]


def is_transformer(branches: pd.DataFrame) -> Flags:
    """The branches that are transformers by name or by their ratio."""
    return ((branches["kind"] == "transformer") | (branches["ratio"] != 1) | (branches["shift_deg"] != 0)).to_numpy()


def end_shunts(case: Case, with_charging: Flags) -> pd.DataFrame:
    """The end shunts of conducting branches, and the charging of those flagged, as a table of shunts on buses."""
    branches, chosen = case.branches, branch_ends(case)[2]
    charging = 0.5j * branches["b_pu"].to_numpy() * with_charging
    at_from = phasors(branches, "g_from_pu", "b_from_pu") + charging / branches["ratio"].to_numpy() ** 2
    mva = np.r_[at_from[chosen], (phasors(branches, "g_to_pu", "b_to_pu") + charging)[chosen]] * case.base_mva
    buses = np.r_[branches["from_bus"][chosen], branches["to_bus"][chosen]]
    return table("shunts", pd.DataFrame({"bus": buses, "id": "", "g_mw": mva.real, "b_mvar": mva.imag})[mva != 0])


def terminal_rows(case: Case) -> Ints:
    """The bus row into which each generator feeds: behind its step-up transformer, once that is a branch."""
    units = case.generators
    return case.rows_of(np.where(units["terminal_bus"] != 0, units["terminal_bus"], units["bus"]))


def sum_by_row(rows: Ints, values: ArrayLike, size: int) -> Complexes:
    """Add up complex values that share a row."""
    return np.bincount(rows, np.real(values), size) + 1j * np.bincount(rows, np.imag(values), size)


def admittance(case: Case) -> sparse.csr_matrix:
    """The bus admittance matrix in pu, of the branches and shunts in service. Loads are not in it."""
    start, end, closed = branch_ends(case)
    branches, i, j = case.branches[closed], start[closed], end[closed]
    y = 1 / series_impedance(branches)
    charged = y + 0.5j * branches["b_pu"].to_numpy()
    t = branches["ratio"].to_numpy() * np.exp(1j * np.radians(branches["shift_deg"].to_numpy()))
    shunts = case.shunts[case.shunts["in_service"]]
    k = case.rows_of(shunts["bus"])
    entries = [
        (i, i, charged / np.abs(t) ** 2 + phasors(branches, "g_from_pu", "b_from_pu")),
        (j, j, charged + phasors(branches, "g_to_pu", "b_to_pu")),
        (i, j, -y / t.conj()),
        (j, i, -y / t),
        (k, k, phasors(shunts, "g_mw", "b_mvar") / case.base_mva),
    ]
    rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csr_matrix((values, (rows, columns)), shape=(len(case.buses),) * 2)


def branch_flows(case: Case) -> tuple[Complexes, Complexes]:
    """MW + j Mvar into each branch at its from end, and at its to end, at the stored voltages."""
    (start, end, closed), branches, v = branch_ends(case), case.branches, case.voltages()
    inner = v[start] / (branches["ratio"].to_numpy() * np.exp(1j * np.radians(branches["shift_deg"].to_numpy())))
    series, charging = (inner - v[end]) / series_impedance(branches), 0.5j * branches["b_pu"].to_numpy()
    at_start = (
        inner * (series + charging * inner).conj()
        + np.abs(v[start]) ** 2 * phasors(branches, "g_from_pu", "b_from_pu").conj()
    )
    at_end = v[end] * ((charging + phasors(branches, "g_to_pu", "b_to_pu")) * v[end] - series).conj()
    return at_start * closed * case.base_mva, at_end * closed * case.base_mva


def islands(case: Case) -> Ints:
    """A label from 0 for each bus row, shared by the buses that branches in service join."""
    return _components(case, np.ones(len(case.branches), dtype=bool))


def tied_groups(case: Case) -> Ints:
    """A label for each bus row, shared by the buses that switches and other negligible impedances join."""
    return _components(case, np.abs(phasors(case.branches, "r_pu", "x_pu")) <= TIE_IMPEDANCE_PU)


def energised(case: Case) -> Flags:
    """Which buses lie in an island with a generator in service."""
    label = islands(case)
    fed = label[terminal_rows(case)[case.generators["in_service"].to_numpy()]]
    return np.isin(label, fed) & (case.buses["kind"].to_numpy() != BusKind.ISOLATED)


def mismatch_mva(case: Case) -> Complexes:
    """What each bus sends into the network at the stored voltages, beyond what its equipment supplies."""
    size, v = len(case.buses), case.voltages()
    sent = v * (admittance(case) @ v).conj() * case.base_mva
    for rows, sources in (
        (terminal_rows(case), case.generators),
        (case.rows_of(case.injections["bus"]), case.injections),
    ):
        sent -= sum_by_row(rows, phasors(sources, "p_mw", "q_mvar") * sources["in_service"].to_numpy(), size)
    return sent + sum_by_row(case.rows_of(case.loads["bus"]), case.net_demand(), size)


def tied_mismatch_mva(case: Case) -> Complexes:
    """The mismatch of each energised bus together with the buses tied to it, between which flows are unknown."""
    group = tied_groups(case)
    return sum_by_row(group, mismatch_mva(case) * energised(case), len(group))[group]


def _components(case: Case, chosen: Flags) -> Ints:
    start, end, closed = branch_ends(case)
    used = closed & chosen
    return components(len(case.buses), start[used], end[used])
