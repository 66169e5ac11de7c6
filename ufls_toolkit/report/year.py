"""The picture of the year: each row's total against its band, today and with the new stages."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ufls_toolkit.model.case import Floats, Ints
from ufls_toolkit.model.feeders import Year
from ufls_toolkit.model.programme import Programme
from ufls_toolkit.report.figures import BLUE, ORANGE, RED, Figure, Trace, figure, numbers, panel

_MOST_POINTS = 400  # of one curve; a year has a point for each day
_ROWS_IN_A_FIGURE = 5  # so that one fits a sheet
_PANEL_PX = 120
_FILL_OPACITY = "55"  # in hexadecimal
_MINUTES = len("2024-01-01T00:00")


def year_plots(programme: Programme, name: str) -> list[Figure]:
    """None without a year. `name` is that of the programme's own stages."""
    staging, before = programme.staging, programme.before
    if not (year := staging.feeders.year):
        return []
    starts = _stretches(year)
    times, panels = [year.times[start][:_MINUTES] for start in starts], []
    for k, row in enumerate(staging.rows):
        traces = _range("Today's stages", times, before.totals[:, k], starts, ORANGE) if before else []
        traces += _range(name, times, staging.totals[:, k], starts, BLUE)
        traces += [_limit(times, share) for share in (row.least_total, row.most_total) if math.isfinite(share)]
        panels.append(panel(f"{k + 1}: {row.threshold_hz:g} Hz (%)", traces, _PANEL_PX))
    groups = (panels[k : k + _ROWS_IN_A_FIGURE] for k in range(0, len(panels), _ROWS_IN_A_FIGURE))
    return [_with_one_legend(figure("", *group, type="date")) for group in groups]


def _stretches(year: Year) -> Ints:
    """The first hour of each: every hour of a short record, or else whole days."""
    if len(year.times) <= _MOST_POINTS:
        return np.arange(len(year.times))
    days = np.array([time.partition("T")[0] for time in year.times])
    starts = np.flatnonzero(np.r_[True, days[1:] != days[:-1]])
    return starts[:: math.ceil(len(starts) / _MOST_POINTS)]


def _range(name: str, times: list[str], totals: Floats, starts: Ints, colour: str) -> list[Trace]:
    """The least and the most of each stretch, and the area between them."""
    least, most = (numbers(100 * extreme.reduceat(totals, starts), 2) for extreme in (np.fmin, np.fmax))
    curve = {"name": name, "legendgroup": name, "x": times, "mode": "lines", "line": {"color": colour, "width": 1}}
    return [{**curve, "y": least}, {**curve, "y": most, "fill": "tonexty", "fillcolor": colour + _FILL_OPACITY}]


def _limit(times: list[str], share: float) -> Trace:
    style = {"mode": "lines", "line": {"color": RED, "dash": "dash", "width": 1.4}}
    return {"name": "Band", "legendgroup": "Band", "x": [times[0], times[-1]], "y": numbers([100 * share] * 2), **style}


def _with_one_legend(plot: Figure) -> Figure:
    last: dict[str, Any] = {trace["name"]: trace for trace in plot["data"]}
    return {**plot, "data": [{**trace, "showlegend": trace is last[trace["name"]]} for trace in plot["data"]]}
