"""Units that stand behind one high-voltage bus."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
from scipy import sparse

from ufls_toolkit.model.case import Case
from ufls_toolkit.powerflow.network import terminal_rows


def step_ups(case: Case) -> sparse.csr_matrix:
    """[high side, low side] of each transformer; both ways where a bus has no base voltage. A three-winding
    transformer leads on through its star point."""
    buses, n = case.buses, len(case.buses)
    own = case.branches[case.branches["kind"] == "transformer"]
    ends = [case.rows_of(own[end]) for end in ("from_bus", "to_bus")]
    high, low = np.concatenate(ends), np.concatenate(ends[::-1])
    star = buses["internal"].to_numpy() & ~np.isin(np.arange(n), terminal_rows(case))
    joined = sparse.csr_matrix((np.ones(len(high)), (high, low)), shape=(n, n))
    pairs = (joined + joined @ sparse.diags(star.astype(float)) @ joined).tocoo()
    kv = buses["base_kv"].to_numpy()
    rising = ((kv[pairs.row] > kv[pairs.col]) | (kv[pairs.row] * kv[pairs.col] == 0)) & ~star[pairs.row]
    return sparse.csr_matrix((pairs.data[rising], (pairs.row[rising], pairs.col[rising])), shape=(n, n))


def plants(case: Case) -> list[list[int]]:
    """The generator rows of each. A unit with no step-up transformer belongs to the plant of its own bus."""
    found, high_sides = defaultdict(list), step_ups(case).tocsc()
    for row, terminal in enumerate(terminal_rows(case).tolist()):
        above = high_sides.indices[high_sides.indptr[terminal] : high_sides.indptr[terminal + 1]]
        found[int(min(above, default=terminal))].append(row)
    return list(found.values())
