"""The frequency model: each run is one mass with a few governors, and the relays in closed loop.

    M df/dt = shed + governors - D f + residual

The residual is whatever makes it follow the exact run of one design, so the model is right there and need only tell
what a change does.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ufls_toolkit.design.search.kernel import arrays
from ufls_toolkit.design.search.kernel.arrays import (
    BLOCK_MW,
    COST,
    LANES,
    RELIEF,
    RELIEF_BY_LEVEL,
    Runs,
    Scratch,
    Timing,
)
from ufls_toolkit.model.case import Floats
from ufls_toolkit.simulation.kernel.cache import compiled, inlined
from ufls_toolkit.simulation.kernel.lanes import (
    getter,
    lanes_less,
    look_up,
    maximum,
    minimum,
    put,
    spreader,
    where_less,
)

Lanes = Any
get, spread = getter(LANES), spreader(LANES)
_FAR, _TINY = 1e6, 1e-9
_WORST_VIOLATION = 2.0  # of a constraint, over that of the exact run


@inlined
def _tripped(timing: Timing, scratch: Scratch, c: int, column: int) -> Lanes:
    """The sum of a feature over a channel's blocks that have tripped."""
    levels = minimum(maximum(get(scratch.relays[c], 0) + (1 - _TINY), 0.0), timing.channels[c].levels)
    return look_up(scratch.ladder[c], levels, column)


@inlined
def _mean_relief(timing: Timing, seen_hz: Floats, scratch: Scratch, c: int, i: int) -> Lanes:
    """Of a channel in a step. Its position counts levels, and moves evenly, so a block acts from its own level on."""
    own, f, state, time_s = timing.channels[c], scratch.hz, scratch.relays[c], timing.time_s
    if own.is_timer:
        started_s = minimum(get(state, 1), (time_s[max(i - 2, 0)] + time_s[i - 1]) / 2)
        put(state, 1, where_less(get(f, i - 1) + get(seen_hz, i), own.threshold_hz, started_s, _FAR))
        position = (time_s[i] - own.first - get(state, 1)) * (1 / own.spacing)
    else:
        held = maximum(get(f, timing.picked_up[c, i]), get(f, timing.committed[i])) + get(seen_hz, i)
        position = (own.first - held) * (1 / own.spacing)
    furthest, relief, by_level = get(state, 0), get(state, 2), get(state, 3)
    put(state, 0, maximum(furthest, position))
    if not lanes_less(maximum(furthest, 0.0), position):
        return relief
    put(state, 2, _tripped(timing, scratch, c, RELIEF))
    put(state, 3, _tripped(timing, scratch, c, RELIEF_BY_LEVEL))
    levels_mw = position * (get(state, 2) - relief) - (get(state, 3) - by_level)
    return relief + levels_mw / maximum(position - furthest, _TINY)


@compiled
def follow(timing: Timing, runs: Runs, batch: int, scratch: Scratch, fitting: bool) -> None:
    """A batch under the ladder, into the results. With `fitting`, the ladder is that of the exact runs, and the
    residual and the constraints' offsets are found."""
    table, governors, residual = runs.table[batch], runs.governors[batch], runs.residual[batch]
    room_hz = runs.room_hz[batch]
    f, output, results, time_s = scratch.hz, scratch.output, scratch.results, timing.time_s
    channels = len(timing.channels)
    scratch.relays[:, 0], scratch.relays[:, 1], scratch.relays[:, 2:], output[:] = -_FAR, _FAR, 0.0, 0.0
    results[:] = 0.0
    margin_hz, late_mw_s, late_s, due = spread(np.inf), get(table, arrays.LOST_MW) * -_TINY, spread(_TINY), 0
    limits = runs.constraints
    while due < len(limits) and limits[due].run < batch * LANES:
        due += 1
    for i in range(1, len(time_s)):
        h, last, power, stiffness = time_s[i] - time_s[i - 1], get(f, i - 1), spread(0.0), get(table, arrays.DAMPING)
        for c in range(channels):
            power = power + _mean_relief(timing, runs.seen_hz[batch, c], scratch, c, i)
        power = power * get(table, BLOCK_MW) - stiffness * last
        for g in range(len(output)):
            gain, low, high = get(governors[0], g), get(governors[1], g), get(governors[2], g)
            share = timing.lag_share[i, g]
            target = minimum(maximum(0.0 - gain * last, low), high)
            put(output, g, get(output, g) + (target - get(output, g)) * share)
            power = power + get(output, g)
            stiffness = stiffness + where_less(0.0, (target - low) * (high - target), gain * share, 0.0)
        mass = get(table, arrays.INERTIA) + stiffness * (h / 2)  # implicit in the governors, for long steps
        if fitting:  # after an exact run has ended early, the residual is the mean over its later half
            exact, known_s = (get(runs.exact_hz[batch], i) - last) * mass / h - power, get(table, arrays.KNOWN_S)
            counted_s = where_less(known_s, time_s[i], 0.0, where_less(2 * time_s[i - 1], known_s, 0.0, h))
            late_mw_s, late_s = late_mw_s + exact * counted_s, late_s + counted_s
            put(residual, i, where_less(known_s, time_s[i], late_mw_s / late_s, exact))
        put(f, i, last + (power + get(residual, i)) * h / mass)
        margin_hz = minimum(margin_hz, minimum(get(room_hz[0], i) + get(f, i), get(room_hz[1], i) - get(f, i)))
        while due < len(limits) and limits[due].run // LANES == batch and limits[due].until <= i:
            own, lane, due = limits[due], limits[due].run % LANES, due + 1
            _sum_tripped(timing, scratch, table, own.column)
            value = own.scale * (own.pu_per_hz * f[i, lane] + results[0, lane])
            if fitting:
                own.offset = -1 - value if own.violated else max(own.offset, -value)
            results[2, lane] += own.severity_hz * min(max(-value - own.offset, 0.0), _WORST_VIOLATION)
    _sum_tripped(timing, scratch, table, COST)
    put(results, 1, margin_hz)


@inlined
def _sum_tripped(timing: Timing, scratch: Scratch, table: Floats, column: int) -> None:
    total = spread(0.0)
    for c in range(len(timing.channels)):
        total = total + _tripped(timing, scratch, c, column)
    put(scratch.results, 0, total * get(table, BLOCK_MW))
