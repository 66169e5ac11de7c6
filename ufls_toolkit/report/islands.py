"""The page of proposed islands: their table, and a map of each with its ties."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np

from ufls_toolkit.export.islands import HEADINGS, TYPICAL, one_line, table_key, table_rows, tie_lines
from ufls_toolkit.model.case import Case, Flags, Ints
from ufls_toolkit.powerflow.network import branch_ends
from ufls_toolkit.report.figures import INK, PALETTE, RED, Figure, Trace, figure, numbers, panel, points
from ufls_toolkit.report.page import render_page
from ufls_toolkit.report.placement import place
from ufls_toolkit.scenario.islands.propose import Proposal, Proposals

_HEIGHT_PX = 600
_NETWORK_COLOUR = "#c3c9d3"
_FULL_SIZE_NODES = 60  # on a map with more, marks and lines shrink
_LEAST_SCALE = 0.4
_MOST_HOVERED_TIES = 8
_DIGITS = 2  # of a position, in branches


def render_islands(proposals: Proposals, command: str, *, typical: bool) -> str:
    """`command` studies the first of them."""
    case, drawing = proposals.case, _Map(proposals.case, proposals.group)
    return render_page(
        "islands.html.j2",
        one_line(f"Proposed islands: {case.name}"),
        case=case,
        command=one_line(command),
        caution=TYPICAL * typical,
        headings=HEADINGS,
        rows=list(table_rows(proposals)),
        key=table_key(proposals),
        ties={island.name: tie_lines(case, each.balance) for island, each in proposals.islands.items()},
        figure=drawing.of({island.name: each for island, each in proposals.islands.items()}),
        buses_per_node=len(case.buses) / (proposals.group.max() + 1),
    )


class _Map:
    """A node is a bus, or on a large grid a small group of them."""

    def __init__(self, case: Case, group: Ints) -> None:
        self._case, self._group, (self._start, self._end, _) = case, group, branch_ends(case)
        self._at = place(group.max() + 1, *self._edges(np.arange(len(self._start))).T)
        self._scale = float(np.clip((len(self._at) / _FULL_SIZE_NODES) ** -0.25, _LEAST_SCALE, 1))
        first, size = case.buses.iloc[np.unique(group, return_index=True)[1]], np.bincount(group)
        self._names = [
            one_line(f"{bus} {name}").strip() + f" and {count - 1} more" * (count > 1)
            for bus, name, count in zip(first["bus"], first["name"], size.tolist(), strict=True)
        ]

    def of(self, islands: dict[str, Proposal]) -> Figure:
        """It opens on those that do not overlap an earlier one, and a menu shows each alone."""
        traces, owners = [self._lines(np.arange(len(self._start)), _NETWORK_COLOUR, 1.3)], [""]
        apart = list(_apart(islands))
        for name, colour in zip(sorted(islands, key=lambda name: name not in apart), cycle(PALETTE), strict=False):
            own = self._island(name, islands[name], colour)
            traces += [trace | {"visible": name in apart} for trace in own]
            owners += [name] * len(own)
        views = {"Overview": apart} | {name: [name] for name in islands}
        buttons = [
            {"label": label, "method": "restyle", "args": [{"visible": [own in ("", *shown) for own in owners]}]}
            for label, shown in views.items()
        ]
        traces = [trace | {"zorder": int(trace["mode"] == "text")} for trace in traces]  # names above all islands
        drawing = figure("", panel("", traces, _HEIGHT_PX, **self._axis(self._at.imag)), **self._axis(self._at.real))
        menu = {"buttons": buttons, "x": 0, "xanchor": "left", "y": 1, "yanchor": "bottom", "bgcolor": "white"}
        drawing["layout"] |= {"updatemenus": [menu], "showlegend": False}
        drawing["layout"]["margin"] |= {"l": 10, "b": 10}
        return drawing

    def _axis(self, values: np.ndarray) -> dict[str, Any]:
        """Fixed, so that the network stays where it is when another island is shown."""
        margin = 0.04 * np.ptp(values) + 0.2
        return {"visible": False, "range": numbers([values.min() - margin, values.max() + margin])}

    def _island(self, name: str, own: Proposal, colour: str) -> list[Trace]:
        nodes, ties = np.unique(self._group[own.inside]), own.balance.ties
        at, texts = self._at[nodes].round(_DIGITS), [f"{name}\n{self._names[node]}" for node in nodes]
        label = {"x": numbers([np.median(at.real)]), "y": numbers([np.median(at.imag)]), "text": [f"<b>{name}</b>"]}
        font = {"size": 14, "color": INK, "shadow": ", ".join(["0 0 3px white"] * 4)}
        return [
            self._lines(ties, RED, 1.3),
            self._lines(np.flatnonzero(own.inside[self._start] & own.inside[self._end]), colour, 2.5),
            points(name, at.real, at.imag, texts, {"color": colour, "size": 14 * self._scale}),
            self._tie_marks(name, own),
            label | {"mode": "text", "textposition": "top center", "textfont": font, "hoverinfo": "skip"},
        ]

    def _tie_marks(self, name: str, own: Proposal) -> Trace:
        """Parallel ties share one."""
        ties, by_place = own.balance.ties, defaultdict[complex, list[str]](list)
        middles = (self._at[self._group[self._start[ties]]] + self._at[self._group[self._end[ties]]]) / 2
        for middle, line in zip(middles.tolist(), tie_lines(self._case, own.balance), strict=True):
            by_place[middle].append(line)
        texts = ["\n".join([f"Into {name}", *lines[:_MOST_HOVERED_TIES]]) for lines in by_place.values()]
        at, marker = np.array(list(by_place)), {"color": RED, "symbol": "x", "size": 11 * self._scale}
        return points("Ties", at.real, at.imag, texts, marker)

    def _edges(self, branches: Ints) -> Ints:
        """The pairs of nodes that these branches join, each once."""
        pairs = np.sort(self._group[np.column_stack([self._start[branches], self._end[branches]])], axis=1)
        return np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0)

    def _lines(self, branches: Ints, colour: str, width: float) -> Trace:
        ends = self._at[self._edges(branches)]
        path = np.column_stack([ends, np.full(len(ends), complex(np.nan, np.nan))]).ravel()
        xy = {"x": numbers(path.real, _DIGITS), "y": numbers(path.imag, _DIGITS)}
        return xy | {"mode": "lines", "line": {"color": colour, "width": width * self._scale}, "hoverinfo": "skip"}


def _apart(islands: dict[str, Proposal]) -> Iterator[str]:
    covered: Flags | bool = False
    for name, each in islands.items():
        if not (each.inside & covered).any():
            covered = each.inside | covered
            yield name
