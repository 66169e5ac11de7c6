"""From a rough set of buses to an island: one piece, that leaves no fragments of the grid behind it."""

from __future__ import annotations

import numpy as np

from ufls_toolkit.model.case import Case, Flags, Ints
from ufls_toolkit.powerflow.graphs import components
from ufls_toolkit.powerflow.network import branch_ends
from ufls_toolkit.scenario.islands.cut import with_inner_buses

_LIVE_POCKET = 0.2  # of the island's buses: a larger pocket with a machine is an island of its own
_DEAD_POCKET = 1.0  # and a larger one with none would make it another island


class Outlines:
    """Of an energised case. `holds` flags the bus rows with a machine that sets voltage."""

    def __init__(self, case: Case, holds: Flags) -> None:
        self._case, self._holds, self._internal = case, holds, case.buses["internal"].to_numpy()
        self._start, self._end, _ = branch_ends(case)

    def of(self, rough: Flags) -> list[Flags]:
        """Its largest piece with the pockets that it encloses, and that piece alone."""
        inside = self._as_cut(rough)
        piece = self._pieces(inside)
        main = inside & (piece == np.bincount(piece, inside).argmax())
        return [self._as_cut(main | self._pockets(main)), main]

    def _as_cut(self, named: Flags) -> Flags:
        """A study names no internal bus, so those go where `cut` puts them."""
        return with_inner_buses(self._case, named) if self._internal.any() else named

    def _pieces(self, inside: Flags) -> Ints:
        """A label for each bus row, with the ties open."""
        closed = inside[self._start] == inside[self._end]
        return components(len(inside), self._start[closed], self._end[closed])

    def _pockets(self, inside: Flags) -> Flags:
        """Small pieces of the rest that are joined to its largest only through the island."""
        piece, ties = self._pieces(inside), inside[self._start] != inside[self._end]
        beyond = np.unique(piece[np.where(inside[self._start], self._end, self._start)[ties]])
        size, live = np.bincount(piece)[beyond], np.bincount(piece, self._holds)[beyond] > 0
        small = size <= np.where(live, _LIVE_POCKET, _DEAD_POCKET) * inside.sum()
        return np.isin(piece, beyond[small & (beyond != beyond[size.argmax()])] if beyond.size else [])
