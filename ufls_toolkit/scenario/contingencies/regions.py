"""Units in regions that are electrically near, by halving the grid along its longest path again and again."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

import numpy as np

from ufls_toolkit.model.case import Case, Floats, Ints
from ufls_toolkit.powerflow.graphs import distances, impedance_graph
from ufls_toolkit.powerflow.network import admittance, terminal_rows

_Tree = Ints | tuple["_Tree", "_Tree"]

_LEAF_UNITS = 6  # below this, the order among neighbours is left to chance


class Regions:
    """Of some rows of the generator table."""

    def __init__(self, case: Case, rows: Ints) -> None:
        graph, terminal = impedance_graph(admittance(case)), terminal_rows(case)

        @cache
        def from_bus(bus: int) -> Floats:
            return np.minimum(distances(graph, [bus])[terminal], 1e6)  # another island is far, but not infinitely

        def halves(units: Ints) -> _Tree:
            if len(units) <= _LEAF_UNITS:
                return units
            from_one_end = from_bus(terminal[units[from_bus(terminal[units[0]])[units].argmax()]])[units]
            from_the_other = from_bus(terminal[units[from_one_end.argmax()]])[units]
            near, far = np.array_split(units[np.argsort(from_one_end - from_the_other, kind="stable")], 2)
            return halves(near), halves(far)

        self._rows, self._tree = rows, halves(rows)

    def spread_set(self, output_mw: Floats, lost_mw: float, random: np.random.Generator) -> list[int]:
        """Units that make about this much, with each region giving its share. On a walk from neighbour to neighbour,
        what one unit does not give is owed by the next, so large and small units are taken about as often."""
        share, chosen, owed_mw = lost_mw / output_mw[self._rows].sum(), [], 0.0
        for row in _walk(self._tree, random):
            owed_mw += share * output_mw[row]
            if owed_mw >= random.random() * output_mw[row]:
                chosen.append(row)
                owed_mw -= output_mw[row]
        return chosen


def _walk(tree: _Tree, random: np.random.Generator) -> Iterator[int]:
    if isinstance(tree, tuple):
        for half in tree[:: random.choice((1, -1))]:
            yield from _walk(half, random)
    else:
        yield from random.permutation(tree).tolist()
