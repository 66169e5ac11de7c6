"""A drawing of the network that shows where load is armed, where feeders backfeed and which units are lost."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ufls_toolkit.model.result import Result
from ufls_toolkit.model.scheme import Block
from ufls_toolkit.report.figures import GREY, INK, PALETTE, RED, Figure, Trace, figure, numbers, panel, points
from ufls_toolkit.report.placement import place

_MOST_NUMBERED_BUSES = 60
_MOST_DOTTED_BUSES = 600


def network_map(result: Result, names: Mapping[int, str]) -> Figure:
    """Cases carry no coordinates, so distance on the map is the number of branches between two buses."""
    case = result.case
    live = case.branches[case.branches["in_service"]]
    starts, ends = case.rows_of(live["from_bus"]), case.rows_of(live["to_bus"])
    z = place(len(case.buses), starts, ends)
    scale = float(np.clip((len(z) / 60) ** -0.25, 0.35, 1))

    def marks(name: str, buses: Sequence[int], marker: dict[str, Any], details: Sequence[str] = ()) -> Trace:
        at = z[case.rows_of(buses)]
        texts = [f"{names[bus]}\n{text}".strip() for bus, text in zip(buses, details or [""] * len(buses), strict=True)]
        return points(name, at.real, at.imag, texts, marker)

    path = np.column_stack([z[starts], z[ends], np.full(len(starts), complex(np.nan, np.nan))]).ravel()
    pen = {"color": "#c3c9d3", "width": 1.3 * scale}
    traces = [
        {"x": numbers(path.real, 2), "y": numbers(path.imag, 2), "mode": "lines", "line": pen}
        | {"hoverinfo": "skip", "showlegend": False}
    ]
    buses = case.buses.loc[~case.buses["internal"], "bus"].tolist()
    if len(buses) <= _MOST_DOTTED_BUSES:
        traces.append(marks("Bus", buses, {"color": GREY, "size": 6 * scale}))
    if len(buses) <= _MOST_NUMBERED_BUSES:
        traces[-1] |= {
            "mode": "markers+text",
            "text": [f"\N{EM SPACE}{bus}" for bus in buses],
            "textposition": "top right",
        }
    units = sorted(set(case.generators.loc[case.generators["in_service"], "bus"].tolist()))
    traces.append(marks("Generation", units, {"color": INK, "symbol": "square-open", "size": 10 * scale}))

    at_bus: dict[int, list[Block]] = defaultdict(list)
    for block in sorted(result.scheme.blocks):
        at_bus[block.bus].append(block)
    armed_mw = {bus: sum(block.mw for block in blocks) for bus, blocks in at_bus.items()}
    largest_mw = max([*armed_mw.values(), 1e-9])
    deepest = {bus: max(block.stage for block in blocks) for bus, blocks in at_bus.items()}
    for stage in sorted(set(deepest.values())):
        group = [bus for bus in at_bus if deepest[bus] == stage]
        sizes = [scale * (9 + 15 * (max(armed_mw[bus], 0) / largest_mw) ** 0.5) for bus in group]
        marker = {"color": PALETTE[(stage - 1) % len(PALETTE)], "size": numbers(sizes, 1), "opacity": 0.85}
        details = [
            "\n".join(f"load {b.load_id}, stage {b.stage}: {b.mw:.1f} MW at {b.threshold_hz:g} Hz" for b in at_bus[bus])
            for bus in group
        ]
        traces.append(marks(f"Armed to stage {stage}", group, marker, details))
    if result.backfeeding_buses:
        marker = {
            "color": "#f2d21b",
            "symbol": "triangle-up",
            "size": max(15 * scale, 9),
            "line": {"color": INK, "width": 1},
        }
        traces.append(marks("Backfeeding", result.backfeeding_buses, marker))
    if lost := sorted({int(case.generators["bus"].iat[row]) for s in result.scenarios for row in s.event.generators}):
        traces.append(marks("Unit lost", lost, {"color": RED, "symbol": "x", "size": max(13 * scale, 8)}))

    height_px = 400 if len(buses) <= _MOST_NUMBERED_BUSES else 620
    drawing = figure("", panel("", traces, height_px, visible=False), visible=False)
    drawing["layout"]["margin"] |= {"l": 10, "b": 10}
    drawing["layout"]["legend"]["itemsizing"] = "constant"
    return drawing
