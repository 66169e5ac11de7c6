"""The order in which the buses of an admittance matrix are eliminated, and the fill that it causes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ufls_toolkit.model.case import Complexes, Ints

_ROUNDING = 1e-9


class Elimination(NamedTuple):
    """Pivot k has the neighbours `neighbour[start[k]:start[k + 1]]`, with the fill, and the first is its parent."""

    place: Ints  # of each bus among the pivots
    start: Ints
    neighbour: Ints
    is_skewed: Ints  # of each pivot: 1 if a phase shifter makes its row differ from its column

    @classmethod
    def of(cls, admittance: sparse.spmatrix) -> Elimination:
        """By minimum degree."""
        n = admittance.shape[0]
        links = sparse.csc_matrix((abs(admittance) + abs(admittance.T)) > 0, dtype=float)
        dominant = (links + sparse.identity(n) * (n + 1.0)).tocsc()
        place = splu(dominant, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True}).perm_c.astype(np.int64)
        later = _later_neighbours(links, place)
        skewed = np.zeros(n, dtype=np.int64)
        skewed[place[(abs(admittance - admittance.T) > _ROUNDING).nonzero()[0]]] = 1
        for pivot, own in enumerate(later):
            if own:  # the skew passes on to every pivot that an elimination changes
                skewed[own[0]] |= skewed[pivot]
        start = np.cumsum([0, *map(len, later)], dtype=np.int64)
        return cls(place, start, np.array([j for own in later for j in own], dtype=np.int64), skewed)

    def entries(self, matrix: sparse.spmatrix) -> Complexes:
        """An admittance matrix with no other links, as the kernel stores it."""
        (place, start, index, _), y, n = self, matrix.tocoo(), len(self.place)
        i, j, values = place[y.row[y.data != 0]], place[y.col[y.data != 0]], y.data[y.data != 0]
        keys = np.repeat(np.arange(n), np.diff(start)) * n + index
        off_diagonal = n + np.searchsorted(keys, np.minimum(i, j) * n + np.maximum(i, j)) + (i < j) * len(index)
        stored = np.zeros(n + 2 * len(index), dtype=complex)
        np.add.at(stored, np.where(i == j, i, off_diagonal), values)
        return stored


def _later_neighbours(links: sparse.csc_matrix, place: Ints) -> list[list[int]]:
    """Of each pivot, in rising order."""
    later: list[set[int]] = [set() for _ in place]
    for i, j in zip(*(place[ends].tolist() for ends in links.nonzero()), strict=True):
        if i < j:
            later[i].add(j)
    for own in filter(None, later):
        later[min(own)] |= own - {min(own)}
    return [sorted(own) for own in later]
