"""The three forms of the collocation problem: their time mesh, and which z acts on which block at which point."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ufls_toolkit.assessment.blocks import Blocks
from ufls_toolkit.model.case import Floats, Ints
from ufls_toolkit.model.study import Form

_FIRST_STEP_S = 0.08
_FINE, _COARSE = (0.25, 18), (0.6, 4)
"""A step is longer than the first by this share of the time since the event, but the run has at least so many steps.
The coarse mesh is for the start of a planning study, which the search changes much."""


@dataclass(frozen=True)
class Mesh:
    """`z[k, block]` is the index of the variable that says whether the block is open at point k, or -1 if it cannot
    be. Two points at one instant are the two sides of a switching. Point 0 is just after the event."""

    form: Form
    time_s: Floats
    z: Ints
    delayed: Ints  # for each point, the last one at least a stage delay earlier, or -1

    @property
    def binaries(self) -> int:
        """The number of z."""
        return int(self.z.max()) + 1


def build_mesh(form: Form, blocks: Blocks, chosen: Ints, end_s: float, earliest_s: Floats) -> Mesh:
    """The mesh for the chosen blocks. `earliest_s` is the first time at which a relay could open each stage."""
    study = blocks.study
    event_s, delay_s = study.simulation.event_s, study.solver.stage_delay_s
    rank = blocks.rank[chosen]
    if form == "published":  # the paper steps 0.1 s on its small grids and 0.5 s on the larger
        step_s = study.solver.step_s or (0.1 if len(blocks.case.buses) < 50 else 0.5)
        time = np.linspace(event_s, end_s, round((end_s - event_s) / step_s) + 1)
        lag = max(math.ceil(delay_s / step_s - 1e-9), 1)
        delayed = np.maximum(np.arange(len(time)) - lag, -1)
        first = 1 + lag * rank
    else:
        stage_s = earliest_s[: rank.max() + 1].copy()
        for stage in range(1, len(stage_s)):
            stage_s[stage] = max(stage_s[stage], stage_s[stage - 1] + delay_s)
        growth, least_steps = _COARSE if study.planning and study.solver.method == "auto" else _FINE
        longest_s = study.solver.step_s or (end_s - event_s) / least_steps
        time = _uneven(event_s, stage_s[stage_s < end_s], end_s, longest_s, growth, jumps=form == "compact")
        delayed = np.searchsorted(time, time - delay_s + 1e-6) - 1
        first = np.where(stage_s < end_s, np.searchsorted(time, stage_s + 1e-6) - 1, len(time))[rank]
    possible = np.arange(len(time))[:, None] >= first
    z = np.full((len(time), blocks.size), -1)
    numbers = np.cumsum(possible[-1]) - 1 if form == "compact" else np.cumsum(possible).reshape(possible.shape) - 1
    z[:, chosen] = np.where(possible, numbers, -1)
    return Mesh(form, time, z, delayed)


def _uneven(event_s: float, stage_s: Floats, end_s: float, longest_s: float, growth: float, jumps: bool) -> Floats:
    """Fine after the event and coarser later, with a point at each stage's time; two, with `jumps`."""
    points = [event_s]
    for stop in np.unique([*stage_s, end_s]):
        while points[-1] < stop - 1e-9:
            step = min(_FIRST_STEP_S + growth * (points[-1] - event_s), longest_s)
            left = stop - points[-1]
            points.append(points[-1] + left / max(round(left / step), 1))
        points[-1] = stop
        if jumps and stop < end_s:
            points.append(stop)
    return np.array(points)
