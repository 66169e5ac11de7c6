"""networkx on the graph of ACTIVSg10k, beside SciPy's routines and the report's own layout."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from time import process_time

import networkx as nx
from doc_tables import markdown, publish
from scipy.sparse import csgraph

import ufls_toolkit as ufls
from ufls_toolkit.powerflow.graphs import components, distances, graph_of
from ufls_toolkit.report.placement import place

_SPRING_STEPS, _TIMED_STEPS = 50, 2  # networkx's default, and how many of them are run


def _seconds(job: Callable[[], object]) -> float:
    started = process_time()
    job()
    return process_time() - started


def run(data: Path) -> None:
    case = ufls.load_case(data / "cases/ACTIVSg10k/case_ACTIVSg10k.m")
    edges = len(case.buses), case.rows_of(case.branches["from_bus"]), case.rows_of(case.branches["to_bus"])
    graph = graph_of(*edges)
    matrix = nx.to_scipy_sparse_array(graph)
    spring_s = _seconds(lambda: nx.spring_layout(graph, iterations=_TIMED_STEPS, seed=0, method="force"))
    jobs = {
        "islands": (
            _seconds(lambda: list(nx.connected_components(graph_of(*edges)))),
            "SciPy",
            lambda: components(*edges),
        ),
        "distances": (_seconds(lambda: distances(graph, [0])), "SciPy", lambda: csgraph.dijkstra(matrix, indices=0)),
        "the map's layout": (spring_s * _SPRING_STEPS / _TIMED_STEPS, "our own", lambda: place(*edges)),
    }
    rows = [
        [job, f"{own_s:.2f}", f"{own_s / _seconds(other):,.0f} times {name}"]
        for job, (own_s, name, other) in jobs.items()
    ]
    publish("performance.md", "graphs", markdown(["job", "networkx, s", "which is"], rows))
