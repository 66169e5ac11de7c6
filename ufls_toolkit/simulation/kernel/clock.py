"""Each lane's own time and length of step.

A lane is sampled at ticks of the study's step. Between two it takes as many steps as its error asks for, and where all
is quiet one step strides over several. Lanes do not wait for each other, and none changes another's result.

The errors of a swing add up for as long as it lasts, so the drift of a speed counts once for each second since the last
switching. At the shortest step it counts once only: there the error says whether a unit can be followed at all.
"""

from __future__ import annotations

import math

from ufls_toolkit.simulation.kernel import arrays
from ufls_toolkit.simulation.kernel.arrays import AGE, LAST_STEP, LEFT, ROW, STEP, STRIDE, UNREST, WANTED_STEP, Batch
from ufls_toolkit.simulation.kernel.cache import compiled
from ufls_toolkit.simulation.kernel.vectors import LANES

FIRST_STEP_SHARE = 1 / 4
"""Of the usual step, after the event: no error has been estimated yet."""

SHORTEST_STEP_SHARE = 1 / 64
_MOST_GROWTH, _MOST_CUT = 2.0, 4.0  # from one step to the next; the backward difference is stable up to 2.4
_QUIET_SHARE = 0.4  # of the error that is allowed, for a stride
_QUIET_BEND = 0.002 / 60  # of a bus's frequency in a stride; a line between its ends is then an eighth of that off
_UNREST_S = 0.2  # the error of a stride is remembered so long, or a swing would look quiet at each of its turns
_ROUNDING = 1e-6


@compiled
def plan_step(batch: Batch, last_row: int) -> bool:
    """Share the way to the next sample into even steps, in each lane. False if all have reached the last row."""
    clock, any_left = batch.clock, False
    for lane in range(LANES):
        if batch.flags[arrays.RUNNING, lane] and not clock[LEFT, lane] and clock[ROW, lane] < last_row:
            _plan_stride(batch, lane, last_row)
        left_s = clock[LEFT, lane] * batch.flags[arrays.RUNNING, lane]
        batch.flags[arrays.STEPPING, lane] = left_s > 0
        if left_s > 0:
            h = left_s / max(math.ceil(left_s / clock[WANTED_STEP, lane] - _ROUNDING), 1)
            clock[STEP, lane], clock[arrays.PER_STEP, lane] = h, 1 / h
            clock[arrays.BDF_WEIGHT, lane] = h / (h + clock[LAST_STEP, lane])
            clock[arrays.DRIFT_WEIGHT, lane] = 1.0 if is_shortest(batch, lane) else max(clock[AGE, lane], 1.0)
            clock[arrays.PACE, lane], clock[arrays.STRIDING, lane] = max(h, batch.usual_step_s), clock[STRIDE, lane] > 1
            any_left = True
    return any_left


@compiled
def _plan_stride(batch: Batch, lane: int, last_row: int) -> None:
    """It never passes the tick at which a breaker is to open."""
    clock, tick_s = batch.clock, batch.tick_s
    due_row = math.ceil(min(clock[arrays.DUE, lane] / tick_s - _ROUNDING, last_row))
    stride = max(min(math.floor(clock[WANTED_STEP, lane] / tick_s + _ROUNDING), due_row - clock[ROW, lane]), 1)
    clock[STRIDE, lane], clock[LEFT, lane] = stride, stride * tick_s
    clock[ROW, lane] += stride


@compiled
def time_of(batch: Batch, lane: int) -> float:
    """Since the event, at the sample that the lane is at or on its way to."""
    return batch.clock[ROW, lane] * batch.tick_s


@compiled
def is_shortest(batch: Batch, lane: int) -> bool:
    return batch.clock[WANTED_STEP, lane] <= batch.usual_step_s * SHORTEST_STEP_SHARE


@compiled
def cut_step(batch: Batch, lane: int) -> None:
    """For a step that must be tried again. One over several ticks is planned anew."""
    clock = batch.clock
    _want(batch, lane, clock[STEP, lane] / _MOST_CUT, 0.0)
    if clock[STRIDE, lane] > 1:
        clock[ROW, lane] -= clock[STRIDE, lane]
        clock[LEFT, lane] = 0.0


@compiled
def finish_step(batch: Batch, lane: int, error: float) -> None:
    """The error, over what is allowed, goes as the square of the step."""
    clock, h = batch.clock, batch.clock[STEP, lane]
    clock[LEFT, lane] = 0.0 if clock[LEFT, lane] < h * (1 + _ROUNDING) else clock[LEFT, lane] - h
    clock[LAST_STEP, lane] = h
    clock[AGE, lane] += h
    clock[arrays.STEPS_TAKEN, lane] += 1
    of_stride = error / (h * h) * clock[arrays.STRIDING, lane]
    clock[UNREST, lane] = max(clock[UNREST, lane] * (1 - h / _UNREST_S), of_stride)
    unrest = max(max(error, clock[UNREST, lane] * h * h) / _QUIET_SHARE, clock[arrays.BEND, lane] / _QUIET_BEND)
    _want(batch, lane, _step_for(h, error), _step_for(h, unrest))


@compiled
def _step_for(h: float, error: float) -> float:
    return h / min(max(math.sqrt(error), 1 / _MOST_GROWTH), _MOST_CUT)


@compiled
def _want(batch: Batch, lane: int, step_s: float, quiet_step_s: float) -> None:
    usual_s, most_ticks = batch.usual_step_s, batch.clock[arrays.LONGEST_STRIDE, lane]
    step_s = min(max(step_s, usual_s * SHORTEST_STEP_SHARE), usual_s)
    batch.clock[WANTED_STEP, lane] = max(step_s, min(quiet_step_s, most_ticks * usual_s))
