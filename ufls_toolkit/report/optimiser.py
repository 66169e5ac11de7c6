"""What the optimiser did: its homotopy, its trajectory over the replay, and what the search then changed."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ufls_toolkit.model.case import Floats
from ufls_toolkit.model.notes import counted
from ufls_toolkit.model.result import Epoch, Optimised, Result
from ufls_toolkit.model.scheme import Block, Scheme
from ufls_toolkit.report.figures import BLUE, ORANGE, Figure, figure, line, panel
from ufls_toolkit.report.plots import limit_lines, shed_line

_DOTS = {"mode": "lines+markers", "marker": {"size": 5}}
_ROUNDING = 1e-9
_SETTINGS = (
    ("threshold_hz", "Hz", "raised the thresholds", "lowered the thresholds"),
    ("pickup_s", "s", "lengthened the pickups", "shortened the pickups"),
    ("rate_hz_s", "Hz/s", "raised the rate-of-change settings", "lowered the rate-of-change settings"),
)


def homotopy_plot(epochs: Sequence[Epoch]) -> Figure:
    """Each z is pushed to 0 or 1 from epoch to epoch, at a cost in MW."""
    count = np.arange(1, len(epochs) + 1)
    integrality: Floats = np.maximum([epoch.integrality for epoch in epochs], 1e-12)
    dots = {"mode": "lines+markers", "showlegend": False}
    return figure(
        "Epoch",
        panel("Shed (MW)", [line("Shed", count, [epoch.shed_mw for epoch in epochs], BLUE) | dots], 110),
        panel("log10 max z(1-z)", [line("log10 max z(1-z)", count, np.log10(integrality), ORANGE) | dots], 110),
        dtick=max(1, len(epochs) // 15),
    )


def optimised_plot(result: Result, optimised: Optimised) -> Figure:
    """The lowest bus frequency and the MW shed: at the mesh points, and under the final settings with real relays."""
    time_s, end_s = optimised.time_s, result.study.simulation.event_s + result.criteria.duration_s
    same = [s for s in result.scenarios if s.event.label == optimised.label and not s.event.errors]
    lowest, shed = [], []
    for scenario in same[:1]:
        run = scenario.verdict.trajectory
        name = f"Final settings in {'ANDES' if scenario.replayed else 'the simulator'}"
        lowest.append(line(name, run.time_s, run.frequency_hz.min(axis=1), BLUE))
        shed.append(shed_line(run) | {"name": name, "fill": "none", "line": {"color": BLUE}})
    lowest.append(line("Optimised trajectory", time_s, optimised.lowest_hz, ORANGE, "dash") | _DOTS)
    shed.append(line("Optimised", time_s, optimised.shed_mw, ORANGE, "dash", showlegend=False) | _DOTS)
    return figure(
        "Time (s)",
        panel("Lowest bus (Hz)", [*lowest, *limit_lines(result, end_s)], 220),
        panel("Shed (MW)", shed, 90, rangemode="nonnegative"),
    )


def search_changes(optimised: Scheme, final: Scheme) -> str:
    """In two sentences."""
    before, after = ({(b.bus, b.load_id, b.stage): b for b in scheme.blocks} for scheme in (optimised, final))
    changes = [
        f"{verb} {_amount(blocks)}"
        for verb, own, other in (("armed", after, before), ("disarmed", before, after))
        if (blocks := [block for key, block in own.items() if key not in other])
    ]
    kept = [(before[key], block) for key, block in after.items() if key in before]
    for setting, unit, up, down in _SETTINGS:
        for words, sign in ((up, 1), (down, -1)):
            moves = {new: sign * (getattr(new, setting) - getattr(old, setting)) for old, new in kept}
            if moved := [block for block, by in moves.items() if by > _ROUNDING]:
                changes.append(f"{words} of {_amount(moved)} by up to {max(moves.values()):.3g} {unit}")
    done = ", and ".join([", ".join(changes[:-1]), changes[-1]] if changes[1:] else changes) or "changed nothing"
    return f"The optimiser armed {_amount(optimised.blocks)}. The search, which simulates real relays, then {done}."


def _amount(blocks: Sequence[Block]) -> str:
    return f"{counted(len(blocks), 'block')} ({sum(block.mw for block in blocks):,.1f} MW)"
