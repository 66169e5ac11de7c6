"""The report of feeders that are reassigned hour by hour, beside the fixed programme."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ufls_toolkit.export.headline import Headline
from ufls_toolkit.report.figures import BLUE, ORANGE, Figure, Trace, figure, literal, numbers, panel
from ufls_toolkit.report.page import render_page

_MOST_POINTS = 400  # of one curve
_TICKS = 6
_MINUTES = len("2024-01-01T00:00")


def render_hourly(name: str, headline: Headline, summary: pd.DataFrame, content: Mapping[str, Any]) -> str:
    """The page, from the rows of summary.csv and the content of result.json."""
    return render_page(
        "hourly.html.j2",
        f"Feeders reassigned hour by hour: {name}",
        headline=headline,
        times=summary["time"].tolist(),
        armed=armed_plot(summary),
        is_daily=len(summary) > _MOST_POINTS,
        result=content,
    )


def armed_plot(summary: pd.DataFrame) -> Figure:
    """Each hour of a short record; or else each day's mean. Days that the record lacks take no room."""
    is_daily = len(summary) > _MOST_POINTS
    labels = summary["time"].str[: len("2024-01-01") if is_daily else _MINUTES].str.replace("T", " ")
    groups = summary.groupby((labels != labels.shift()).cumsum() if is_daily else np.arange(len(summary)))
    texts = [literal(text) for text in labels[groups.head(1).index]]

    def curve(name: str, column: str, colour: str) -> Trace:
        style = {"mode": "lines" if texts[1:] else "markers", "line": {"color": colour, "width": 1.6}}
        return {"name": name, "y": numbers(groups[column].mean(), 1), "hovertext": texts, **style}

    curves = [curve("Fixed programme", "fixed_armed_mw", ORANGE), curve("Hourly stages", "armed_mw", BLUE)]
    ticks = list(range(0, len(texts), -(-len(texts) // _TICKS)))
    armed = panel("Armed (MW)", curves, rangemode="tozero")
    return figure("", armed, tickvals=ticks, ticktext=[texts[k] for k in ticks])
