"""The parts of a network that few and weak branches join to the rest: communities, and spectral bisection."""

from __future__ import annotations

from collections.abc import Iterator

import networkx as nx
import numpy as np
from scipy import sparse

from ufls_toolkit.model.case import Case, Flags, Ints
from ufls_toolkit.powerflow.graphs import components
from ufls_toolkit.powerflow.network import branch_ends, series_impedance

_SEED = 0
_ADMITTANCE_SPAN = 3.0  # each side of the median; with no bound, dozens of weak lines are cut to spare one strong one
_MOST_GROUPS = 5000  # what bisection and the map each handle in a few seconds
_MOST_COMMUNITIES = 100  # of one level; a large grid has thousands of small ones
_FIEDLER_TOLERANCE = 1e-6  # only the order of the vector's entries is used


class WeakCuts:
    """Of an energised case. A large one is first contracted, each small community of buses to one node."""

    def __init__(self, case: Case) -> None:
        (start, end, _), count = branch_ends(case), len(case.buses)
        admittance = 1 / np.abs(series_impedance(case.branches))
        weight = (admittance / np.median(admittance)).clip(1 / _ADMITTANCE_SPAN, _ADMITTANCE_SPAN)
        self._levels = _communities(nx.from_scipy_sparse_array(_coupling(start, end, weight, count)))
        self.group: Ints = next((own for own in self._levels if own.max() < _MOST_GROUPS), self._levels[-1])
        """The node of each bus row."""
        self._start, self._end, self._weight = start, end, weight
        self._buses = np.bincount(self.group)
        self._coupling = _coupling(self.group[start], self.group[end], weight, len(self._buses))

    def parts(self, least_buses: int) -> Iterator[Flags]:
        """Flags of bus rows. The parts overlap, and are of all sizes from this one up."""
        for community in self._levels:
            yield from (community == number for number in self._weakest(community, least_buses))
        waiting = self._pieces(np.arange(len(self._buses)))
        while waiting:
            if self._buses[nodes := waiting.pop()].sum() >= least_buses:
                yield np.isin(self.group, nodes)
                waiting += [piece for side in self._bisected(nodes) for piece in self._pieces(side)]

    def _weakest(self, community: Ints, least_buses: int) -> Ints:
        """The numbers of the communities that are large enough, with the weakest edge first."""
        ends, size = (community[self._start], community[self._end]), np.bincount(community)
        edge = sum(np.bincount(own, self._weight * (ends[0] != ends[1]), len(size)) for own in ends)
        weakest = np.argsort(edge / np.sqrt(size), kind="stable")
        return weakest[size[weakest] >= least_buses][:_MOST_COMMUNITIES]

    def _graph(self, nodes: Ints) -> nx.Graph:
        return nx.from_scipy_sparse_array(self._coupling[nodes][:, nodes])

    def _pieces(self, nodes: Ints) -> list[Ints]:
        piece = components(len(nodes), *self._coupling[nodes][:, nodes].nonzero())
        return [nodes[piece == number] for number in range(piece.max() + 1)]

    def _bisected(self, nodes: Ints) -> list[Ints]:
        """In the order of the Fiedler vector, at the least ratio cut: weight cut / (buses before * buses after)."""
        if len(nodes) < 2:
            return []
        fiedler = nx.fiedler_vector(self._graph(nodes), tol=_FIEDLER_TOLERANCE, method="tracemin_lu", seed=_SEED)
        nodes = nodes[np.argsort(fiedler, kind="stable")]
        onward = sparse.triu(self._coupling[nodes][:, nodes]).tocsr()
        cut = np.cumsum(onward.sum(axis=1) - onward.sum(axis=0))[:-1]
        before = np.cumsum(self._buses[nodes])
        ratio = cut / (before * (before[-1] - before))[:-1]
        return np.split(nodes, [ratio.argmin() + 1])


def _coupling(start: Ints, end: Ints, weight: np.ndarray, count: int) -> sparse.csr_array:
    """Symmetric, with parallel branches added up and no loops."""
    one_way = sparse.csr_array((weight[start != end], (start[start != end], end[start != end])), shape=(count, count))
    return one_way + one_way.T


def _communities(graph: nx.Graph) -> list[Ints]:
    """The community of each node at each level of the Louvain method, from single nodes to the coarsest."""
    levels = [np.arange(len(graph))]
    for partition in nx.community.louvain_partitions(graph, seed=_SEED):
        levels.append(np.zeros(len(graph), dtype=np.int64))
        for number, nodes in enumerate(partition):
            levels[-1][list(nodes)] = number
    return levels
