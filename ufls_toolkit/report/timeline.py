"""The report of an adaptive run: every period on one time axis, beside a fixed scheme."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ufls_toolkit.export.headline import Headline, PeriodVerdict
from ufls_toolkit.model.case import SourceFile
from ufls_toolkit.model.notes import Note
from ufls_toolkit.report.figures import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    RED,
    Figure,
    Trace,
    figure,
    literal,
    numbers,
    panel,
    points,
)
from ufls_toolkit.report.page import render_page

PLOTLY_FILE = "plotly.min.js"
"""At the top of the result folder, for the periods' reports."""

_MOST_ROWS = 400
_TICKS = 8


def render_timeline(
    name: str,
    headline: Headline,
    verdicts: Sequence[PeriodVerdict],
    summary: pd.DataFrame,
    notes: Sequence[Note],
    limit_hz: float,
    peak: str | None,
    sources: Sequence[SourceFile],
    versions: Mapping[str, str],
) -> str:
    """The page, from the rows of summary.csv. `peak` is the period whose settings are the fixed scheme."""
    summary = summary.assign(standing=[verdict.standing for verdict in verdicts])
    failed, compared = summary[summary["status"] == "failed"], summary[summary["fixed_outcome"] != ""]
    listed = summary if len(summary) <= _MOST_ROWS else failed[:_MOST_ROWS]
    return render_page(
        "timeline.html.j2",
        f"Adaptive load shedding: {name}",
        summary=summary,
        headline=headline,
        rows=_rows(listed),
        outcomes=_outcomes(compared),
        peak=peak,
        timeline=_timeline(summary, limit_hz),
        notes=notes,
        sources=sources,
        versions=versions,
    )


def render_unsolved(label: str, headline: Headline, held: bool) -> str:
    """The page of a period that could not be simulated."""
    return render_page(
        "timeline_unsolved.html.j2",
        f"Load shedding settings: {label}",
        f"../{PLOTLY_FILE}",
        headline=headline,
        held=held,
    )


def _rows(frame: pd.DataFrame) -> list[dict[Any, Any]]:
    return frame.astype(object).where(frame.notna(), None).to_dict("records")


def _outcomes(compared: pd.DataFrame) -> list[tuple[str, list[str], float, float]]:
    """For each outcome of the fixed scheme: its periods, and the mean MW that it and the periods' own settings shed."""
    return [
        (str(outcome), rows["time"].tolist(), rows["fixed_shed_mw"].mean(), rows["shed_mw"].mean())
        for outcome, rows in compared.groupby("fixed_outcome")
    ]


def _timeline(summary: pd.DataFrame, limit_hz: float) -> Figure:
    times = summary["time"].tolist()
    hover = [literal(text) for text in times] if len(times) <= _MOST_ROWS else None

    def steps(name: str, column: str, colour: str, legend: bool = True, dash: str = "solid") -> list[Trace]:
        values = summary[column].to_numpy(dtype=float, na_value=np.nan)
        style = {"mode": "lines+markers" if hover else "lines", "marker": {"size": 4}, "showlegend": legend}
        line = {"color": colour, "dash": dash, "width": 1.6, "shape": "hvh"}
        trace = {"name": name, "y": numbers(values, 3), "line": line, "hovertext": hover, "legendgroup": name, **style}
        return [trace] if np.isfinite(values).any() else []

    def both(column: str, legend: bool = False) -> list[Trace]:
        return steps("Fixed", f"fixed_{column}", ORANGE, legend, "dash") + steps("Adaptive", column, BLUE, legend)

    def marks(name: str, chosen: pd.Series, column: str, colour: str, symbol: str) -> list[Trace]:
        rows = summary[chosen]
        marker = {"color": colour, "symbol": symbol, "size": 10}
        trace = points(name, rows.index, rows[column].fillna(0), rows["time"].tolist(), marker, cliponaxis=False)
        return [trace] if len(rows) else []

    def bars(name: str, column: str, colour: str) -> list[Trace]:
        values = numbers(summary[column].to_numpy(dtype=float, na_value=np.nan))
        style = {"type": "bar", "marker": {"color": colour}, "showlegend": False}
        return [{"name": name, "y": values, "hovertext": hover, **style}]

    def whole(column: str) -> dict[str, Any]:
        return {"rangemode": "tozero", **({} if (summary[column] > 3).any() else {"dtick": 1})}

    ends, outcome = [-0.5, len(times) - 0.5], summary["fixed_outcome"]
    limit = {"name": "Limit", "x": ends, "y": [limit_hz] * 2, "mode": "lines", "line": {"color": RED, "width": 1}}
    shed = both("shed_mw") + marks("Fixed fails", outcome == "fails", "fixed_shed_mw", RED, "triangle-down")
    shed += marks("Fixed overshoots", outcome == "overshoots", "fixed_shed_mw", PURPLE, "triangle-up")
    armed = both("armed_mw", True) + marks("Period failed", summary["status"] == "failed", "armed_mw", RED, "x")
    ticks = list(range(0, len(times), -(-len(times) // _TICKS)))
    zero = {"rangemode": "tozero"}
    return figure(
        "",
        panel("Load (MW)", steps("Load", "load_mw", GREY) + steps("Net load", "net_load_mw", INK), 130, **zero),
        panel("Inertia (MW s)", steps("Inertia", "inertia_mws", INK, False), 100, **zero),
        panel(
            "Backfeed buses", bars("Backfeeding buses", "backfeeding_buses", GREEN), 100, **whole("backfeeding_buses")
        ),
        panel("Armed (MW)", armed, 130, **zero),
        panel("Shed (MW)", shed, 130, **zero),
        panel("Nadir (Hz)", [*both("nadir_hz"), limit], 130),
        panel("Final (Hz)", both("settling_hz"), 110),
        panel("Changes", bars("Changes", "changes", BLUE), 100, **whole("changes")),
        tickvals=ticks,
        ticktext=[literal(times[k]).replace(" ", "<br>", 1) for k in ticks],
        range=ends,
    )
