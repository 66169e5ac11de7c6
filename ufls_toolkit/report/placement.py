"""Positions for the buses of a network map, in time and memory linear in the size of the grid.

Pivot MDS (Brandes and Pich) gives the shape, and stress majorisation against the same pivots untangles it.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_matrix, csgraph, csr_matrix

from ufls_toolkit.model.case import Complexes, Floats, Ints

_PIVOTS = 60
_SWEEPS = 50


def place(count: int, starts: Ints, ends: Ints) -> Complexes:
    """x + jy for `count` nodes with these edges, each about 1 long. The long axis of the picture is x."""
    if count < 3:
        return np.arange(count, dtype=np.complex128)
    graph = _connected(count, starts, ends)
    pivots, hops = _far_apart(graph, min(count, _PIVOTS))
    squared = hops**2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1, keepdims=True) + squared.mean()
    xy = centred @ np.linalg.eigh(centred.T @ centred)[1][:, :-3:-1]
    z = xy[:, 0] + 1j * xy[:, 1]
    spans = np.abs(z[:, None] - z[pivots])
    z *= hops.sum() / spans.sum()
    z += 0.2 * np.exp(2.4j * np.arange(count))  # parts the leaves of one bus, which MDS puts on one spot

    # Each node moves to the mean, weighted by 1/hops^2, of where its neighbours and the pivots would have it.
    # A distant pivot stands for all the nodes around it.
    stands_for = np.minimum(np.bincount(hops.argmin(axis=1)), np.maximum(hops / 2, 1))
    weight = np.where(hops > 1, stands_for / np.maximum(squared, 1), 0)
    node, neighbour = graph.nonzero()
    total = weight.sum(axis=1) + np.bincount(node, minlength=count)
    reach = weight * hops
    for _ in range(_SWEEPS):
        near = z[neighbour] + _direction(z[node] - z[neighbour])
        pulls = np.bincount(node, near.real, count) + 1j * np.bincount(node, near.imag, count)
        pulls += (weight * z[pivots] + reach * _direction(z[:, None] - z[pivots])).sum(axis=1)
        z += 0.8 * (pulls / total - z)
    z -= z.mean()
    return z * np.exp(-0.5j * np.angle((z**2).sum()))


def _direction(offset: Complexes) -> Complexes:
    return offset * (1 / (np.abs(offset) + 1e-9))


def _connected(count: int, starts: Ints, ends: Ints) -> csr_matrix:
    """The graph, with an unseen edge from the first node of each island to that of the first island."""

    def graph(starts: Ints, ends: Ints) -> csr_matrix:
        distinct = starts != ends
        one_way = coo_matrix((np.ones(distinct.sum()), (starts[distinct], ends[distinct])), (count, count))
        return csr_matrix(one_way + one_way.T)

    firsts = np.unique(csgraph.connected_components(graph(starts, ends))[1], return_index=True)[1]
    return graph(np.r_[starts, firsts], np.r_[ends, np.zeros_like(firsts)])


def _far_apart(graph: csr_matrix, count: int) -> tuple[list[int], Floats]:
    """Pivots, each the farthest from those before it, and the hops from every node to each."""
    pivots, columns = [], []
    nearest = np.full(graph.shape[0], np.inf)
    for _ in range(count):
        pivots.append(int(nearest.argmax()))
        columns.append(csgraph.dijkstra(graph, indices=pivots[-1], unweighted=True))
        nearest = np.minimum(nearest, columns[-1])
    return pivots, np.column_stack(columns)
