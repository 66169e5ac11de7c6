"""The report of a comparison with PSS/E."""

from __future__ import annotations

import numpy as np

from ufls_toolkit.report.figures import BLUE, GREY, INK, ORANGE, RED, Figure, figure, line, panel
from ufls_toolkit.report.page import render_page
from ufls_toolkit.validation.psse.compare import ROCOF_WINDOW_S, UNITS, Channel
from ufls_toolkit.validation.psse.outcome import ANDES, SIMULATOR, ComparedRuns

_TITLES = {"speed": "Machine speeds", "frequency": "Bus frequencies", "angle": "Rotor angles", "voltage": "Voltages"}
_MOST_ROWS = 40
_MOST_PLOTS = {"speed": 4, "frequency": 2, "angle": 2, "voltage": 2}


def render_validation(outcome: ComparedRuns) -> str:
    """Errors and overlays by quantity, with the worst channels first."""
    groups = []
    for quantity in UNITS:
        channels = [channel for channel in outcome.channels if channel.target.quantity == quantity]
        channels.sort(key=lambda channel: -np.nan_to_num(channel.errors[ANDES].largest, nan=np.inf))
        if channels:
            overlays = [(channel, _overlay(outcome, channel)) for channel in channels[: _MOST_PLOTS[quantity]]]
            groups.append((_TITLES[quantity], len(channels), channels[:_MOST_ROWS], overlays))
    title = f"Comparison with PSS/E: {outcome.case.name}"
    return render_page("validation.html.j2", title, outcome=outcome, groups=groups, rocof_window_s=ROCOF_WINDOW_S)


def _overlay(outcome: ComparedRuns, channel: Channel) -> Figure:
    time_s, tolerance = outcome.time_s, outcome.tolerances[channel.unit]
    traces = [line("PSS/E", time_s, channel.psse, GREY, width=4), line(ANDES, time_s, channel.ours[ANDES], BLUE)]
    if SIMULATOR in channel.ours:
        traces.append(line("Built-in simulator", time_s, channel.ours[SIMULATOR], ORANGE, "dash"))
    ends, kept = [time_s[0], time_s[-1]], channel.counted(time_s - outcome.event_s)
    gap = [
        line("Tolerance", [*ends, np.nan, *ends], [tolerance] * 2 + [np.nan] + [-tolerance] * 2, RED, "dash", 1),
        line("ANDES less PSS/E", time_s[kept], (channel.ours[ANDES] - channel.psse)[kept], INK, width=1.2, digits=6),
    ]
    title = f"{channel.target.quantity.capitalize()} ({channel.unit})"
    return figure("Time (s)", panel(title, traces, 190), panel("Error", gap, 70))
