"""Sets of units of a given size, spread over the grid so that their loss tests the frequency and not one area."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache, cached_property

import numpy as np

from ufls_toolkit.model.case import Case, Flags, Floats, Ints
from ufls_toolkit.powerflow.graphs import distances, impedance_graph
from ufls_toolkit.powerflow.network import admittance, islands, terminal_rows
from ufls_toolkit.scenario.dynamics.generators import generators_of

_Regions = Ints | tuple["_Regions", "_Regions"]

_LEAF_UNITS = 6  # below this, the order among neighbours is left to chance
_FAR_PU = 1e6  # another island is far, but not infinitely


class UnitSets:
    """A set is a list of rows of the generator table. Every set leaves a unit that can hold each island's voltage.
    `rows` are those of the `losable` units that a set may hold."""

    def __init__(self, case: Case, losable: Flags) -> None:
        self._case, self._p = case, case.generators["p_mw"].to_numpy()
        self._island = islands(case)[terminal_rows(case)].tolist()
        self._holders: dict[int, set[int]] = {island: set() for island in self._island}
        for row, unit in enumerate(generators_of(case)):
            if unit.sets_voltage:
                self._holders[self._island[row]].add(row)
        rows = np.flatnonzero(losable).tolist()
        self.rows = np.array([row for row in rows if self.leaves_a_holder([row])], dtype=np.int64)

    def leaves_a_holder(self, rows: Sequence[int]) -> bool:
        return not any(self._holders[island].issubset(rows) for island in {self._island[row] for row in rows})

    def lost_mw(self, rows: list[int]) -> float:
        return float(self._p[rows].sum())

    def near(self, lost_mw: float, tries: int, random: np.random.Generator) -> Iterator[list[int]]:
        """Sets that make about this much, at most one from each try."""
        for _ in range(tries if self.rows.size else 0):
            if (chosen := self._spread(lost_mw, random)) and self.leaves_a_holder(chosen):
                yield chosen

    def _spread(self, lost_mw: float, random: np.random.Generator) -> list[int]:
        """Each region gives its share. On a walk from neighbour to neighbour, what one unit does not give is owed by
        the next, so large and small units are taken about as often."""
        share, chosen, owed_mw = lost_mw / self._p[self.rows].sum(), [], 0.0
        for row in _walk(self._regions, random):
            owed_mw += share * self._p[row]
            if owed_mw >= random.random() * self._p[row]:
                chosen.append(row)
                owed_mw -= self._p[row]
        return chosen

    @cached_property
    def _regions(self) -> _Regions:
        """Units that are electrically near, by halving the grid along its longest path again and again."""
        graph, terminal = impedance_graph(admittance(self._case)), terminal_rows(self._case)

        @cache
        def from_bus(bus: int) -> Floats:
            return np.minimum(distances(graph, [bus])[terminal], _FAR_PU)

        def halves(units: Ints) -> _Regions:
            if len(units) <= _LEAF_UNITS:
                return units
            from_one_end = from_bus(terminal[units[from_bus(terminal[units[0]])[units].argmax()]])[units]
            from_the_other = from_bus(terminal[units[from_one_end.argmax()]])[units]
            near, far = np.array_split(units[np.argsort(from_one_end - from_the_other, kind="stable")], 2)
            return halves(near), halves(far)

        return halves(self.rows)


def _walk(regions: _Regions, random: np.random.Generator) -> Iterator[int]:
    if isinstance(regions, tuple):
        for half in regions[:: random.choice((1, -1))]:
            yield from _walk(half, random)
    else:
        yield from random.permutation(regions).tolist()
