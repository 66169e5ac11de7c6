"""A grid as a networkx graph whose nodes are the rows of its bus table."""

from __future__ import annotations

from collections.abc import Iterable

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ufls_toolkit.model.case import Floats, Ints


def graph_of(count: int, starts: Ints, ends: Ints) -> nx.Graph:
    graph = nx.empty_graph(count)
    graph.add_edges_from(zip(starts.tolist(), ends.tolist(), strict=True))
    return graph


def components(count: int, starts: Ints, ends: Ints) -> Ints:
    """For each node the number of its connected part. The parts are numbered in the order of their first nodes.

    A power flow asks this dozens of times, and at 70,000 buses networkx would take most of a second for each."""
    links = sparse.csr_array((np.ones(len(starts), dtype=bool), (starts, ends)), shape=(count, count))
    return connected_components(links, directed=False)[1].astype(np.int64)


def impedance_graph(y: sparse.spmatrix) -> nx.Graph:
    """The buses of an admittance matrix, joined by impedances, for electrical distances."""
    impedances = sparse.csr_array(abs(y))
    impedances.data = 1 / np.maximum(impedances.data, 1e-6)
    return nx.from_scipy_sparse_array(impedances)


def distances(graph: nx.Graph, sources: Iterable[int]) -> Floats:
    """From the nearest of these nodes to every node; infinite where there is no path. An edge with no weight is 1."""
    found, length = nx.multi_source_dijkstra_path_length(graph, set(map(int, sources))), np.full(len(graph), np.inf)
    length[list(found)] = list(found.values())
    return length
