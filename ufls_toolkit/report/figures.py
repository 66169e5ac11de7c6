"""Plotly figures as plain dictionaries, which are far quicker to build than Plotly's own objects."""

from __future__ import annotations

import html
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ufls_toolkit.model.case import Floats

Figure = dict[str, Any]
Trace = dict[str, Any]

WIDTH_PX = 900
BLUE, ORANGE, GREEN, PURPLE, SKY = "#0b62a4", "#e08a00", "#00916e", "#a8559a", "#56b4e9"
RED, GREY, INK = "#b3261e", "#8a93a3", "#1d2430"
PALETTE = (BLUE, ORANGE, GREEN, PURPLE, SKY)
"""Distinct for colour-blind readers too. Stage k has colour k - 1 everywhere."""

_MOST_POINTS = 400
_GAP_PX = 22


def literal(text: str) -> str:
    """Text that Plotly shows as it is. Plotly reads a subset of HTML, links included, in every label."""
    return html.escape(text, quote=False).replace("%", "&#37;")


def numbers(values: ArrayLike, digits: int = 4) -> list[float | None]:
    """Short JSON numbers. What is not finite becomes a gap."""
    rounded = np.round(np.asarray(values, dtype=np.float64), digits)
    return [v if finite else None for v, finite in zip(rounded.tolist(), np.isfinite(rounded).tolist(), strict=True)]


def thinned(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """A few hundred points that keep both ends, and the lowest and highest value of every stretch between them."""
    if len(x) <= _MOST_POINTS:
        return x, y
    size = -(-2 * len(x) // _MOST_POINTS)
    stretches = np.pad(y, (0, -len(y) % size), mode="edge").reshape(-1, size)
    starts = np.arange(len(stretches)) * size
    leaps = np.flatnonzero(np.diff(x) > 10 * (x[-1] - x[0]) / _MOST_POINTS)  # such as the steady time before an event
    keep = np.r_[0, leaps, leaps + 1, starts + stretches.argmin(axis=1), starts + stretches.argmax(axis=1), len(x) - 1]
    keep = np.unique(np.minimum(keep, len(x) - 1))
    return x[keep], y[keep]


def line(
    name: str,
    x: ArrayLike,
    y: ArrayLike,
    colour: str,
    dash: str = "solid",
    width: float = 1.6,
    digits: int = 4,
    **more: Any,
) -> Trace:
    """A curve, thinned. `more` goes to Plotly as it is."""
    x, y = thinned(np.asarray(x, dtype=np.float64), np.asarray(y, dtype=np.float64))
    return {
        "name": literal(name),
        "x": numbers(x),
        "y": numbers(y, digits),
        "mode": "lines",
        "line": {"color": colour, "dash": dash, "width": width},
        **more,
    }


def points(name: str, x: ArrayLike, y: ArrayLike, texts: Sequence[str], marker: dict[str, Any], **more: Any) -> Trace:
    """Markers, each with its own hover text, in which a newline starts a new line."""
    return {
        "name": literal(name),
        "x": numbers(x),
        "y": numbers(y),
        "mode": "markers",
        "marker": {"size": 9, **marker},
        "hovertext": [literal(text).replace("\n", "<br>") for text in texts],
        "hoverinfo": "text",
        **more,
    }


def panel(title: str, traces: Sequence[Trace], height_px: int = 260, **axis: Any) -> dict[str, Any]:
    """One row of a figure. `axis` goes to its y axis."""
    return {"traces": traces, "height_px": height_px, "axis": {"title": {"text": literal(title)}, **axis}}


def figure(x_title: str, *panels: dict[str, Any], **x_axis: Any) -> Figure:
    """Panels one above the other on a common x axis."""
    style = {"gridcolor": "#e8eaee", "zeroline": False, "showline": True, "linecolor": GREY, "ticks": "outside"}
    total_px = sum(row["height_px"] for row in panels) + _GAP_PX * (len(panels) - 1)
    layout: dict[str, Any] = {
        "width": WIDTH_PX,
        "height": total_px + 90,
        "margin": {"l": 70, "r": 16, "t": 42, "b": 48},
        "font": {"family": "Segoe UI, system-ui, Arial, sans-serif", "size": 12, "color": INK},
        "legend": {"orientation": "h", "x": 0, "y": 1.005, "yanchor": "bottom", "traceorder": "normal"},
        "showlegend": True,
        "hovermode": "closest",
        "hoverlabel": {"namelength": -1},
    }
    data, top_px, suffix = [], total_px, ""
    for number, row in enumerate(panels, 1):
        suffix = str(number) if number > 1 else ""
        domain = [(top_px - row["height_px"]) / total_px, top_px / total_px]
        layout[f"yaxis{suffix}"] = {**style, "domain": domain, "exponentformat": "none", **row["axis"]}
        data += [{**trace, "yaxis": f"y{suffix}"} for trace in row["traces"]]
        top_px -= row["height_px"] + _GAP_PX
    layout["xaxis"] = {**style, "title": {"text": literal(x_title)}, "anchor": f"y{suffix}", **x_axis}
    return {"data": data, "layout": layout}
