"""Each lane's own length of step.

Lanes meet at every tick of the study's step, where they are sampled. Within a tick each takes as many steps as its own
error asks for, and waits for the others, so that none changes another's result.

The errors of a swing add up for as long as it lasts, so the drift of a speed counts once for each second since the last
switching. At the shortest step it counts once only: there the error says whether a unit can be followed at all.
"""

from __future__ import annotations

import math

from ufls_toolkit.simulation.kernel.arrays import (
    AGE,
    BDF_WEIGHT,
    DRIFT_WEIGHT,
    LAST_STEP,
    LEFT,
    PER_STEP,
    RUNNING,
    STEP,
    STEPPING,
    STEPS_TAKEN,
    WANTED_STEP,
    Batch,
)
from ufls_toolkit.simulation.kernel.cache import compiled
from ufls_toolkit.simulation.kernel.vectors import LANES

FIRST_STEP_SHARE = 1 / 4
"""Of the longest step, after the event: no error has been estimated yet."""

SHORTEST_STEP_SHARE = 1 / 64
_MOST_GROWTH, _MOST_CUT = 2.0, 4.0  # from one step to the next; the backward difference is stable up to 2.4
_ROUNDING = 1e-6


@compiled
def plan_step(batch: Batch) -> bool:
    """Share what is left of the tick into even steps, in each lane. False if no lane has any left."""
    clock, any_left = batch.clock, False
    for lane in range(LANES):
        left_s = clock[LEFT, lane] * batch.flags[RUNNING, lane]
        batch.flags[STEPPING, lane] = left_s > 0
        if left_s > 0:
            h = left_s / max(math.ceil(left_s / clock[WANTED_STEP, lane] - _ROUNDING), 1)
            clock[STEP, lane], clock[PER_STEP, lane] = h, 1 / h
            clock[BDF_WEIGHT, lane] = h / (h + clock[LAST_STEP, lane])
            clock[DRIFT_WEIGHT, lane] = 1.0 if is_shortest(batch, lane) else max(clock[AGE, lane], 1.0)
            any_left = True
    return any_left


@compiled
def is_shortest(batch: Batch, lane: int) -> bool:
    return batch.clock[WANTED_STEP, lane] <= batch.longest_step_s * SHORTEST_STEP_SHARE


@compiled
def cut_step(batch: Batch, lane: int) -> None:
    """For a step that must be tried again."""
    _want(batch, lane, batch.clock[STEP, lane] / _MOST_CUT)


@compiled
def finish_step(batch: Batch, lane: int, error: float) -> None:
    """The error, over what is allowed, goes as the square of the step."""
    clock, h = batch.clock, batch.clock[STEP, lane]
    clock[LEFT, lane] = 0.0 if clock[LEFT, lane] < h * (1 + _ROUNDING) else clock[LEFT, lane] - h
    clock[LAST_STEP, lane] = h
    clock[AGE, lane] += h
    clock[STEPS_TAKEN, lane] += 1
    _want(batch, lane, h / min(max(math.sqrt(error), 1 / _MOST_GROWTH), _MOST_CUT))


@compiled
def _want(batch: Batch, lane: int, step_s: float) -> None:
    batch.clock[WANTED_STEP, lane] = min(max(step_s, batch.longest_step_s * SHORTEST_STEP_SHARE), batch.longest_step_s)
