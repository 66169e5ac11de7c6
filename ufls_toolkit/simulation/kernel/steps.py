"""The loop over time.

A step extrapolates every signal and solves the network for the sources' predicted states. The controllers then advance
on that prediction, in the order in which signals flow, and last the sources are corrected on what the controllers ask
of them. A step whose network is not solved is tried again, shorter.
After a switching the network is solved again at that instant.
"""

from __future__ import annotations

import math
from typing import Any

from ufls_toolkit.simulation.kernel import arrays, watch
from ufls_toolkit.simulation.kernel.arrays import (
    AGE,
    ERROR,
    LOST_A_UNIT,
    RUNNING,
    SAMPLED,
    SOLVING,
    STEP,
    STEPPING,
    SWITCHED,
    WANTED_STEP,
    WORST_UNIT,
    Batch,
    End,
)
from ufls_toolkit.simulation.kernel.cache import compiled, entry_point, inlined
from ufls_toolkit.simulation.kernel.clock import SHORTEST_STEP_SHARE, cut_step, finish_step, is_shortest, plan_step
from ufls_toolkit.simulation.kernel.factors import factorise
from ufls_toolkit.simulation.kernel.lanes import absolute, get, lanes_less, maximum, minimum, put, spread, where_less
from ufls_toolkit.simulation.kernel.network import run_device, solve, turned
from ufls_toolkit.simulation.kernel.records import record
from ufls_toolkit.simulation.kernel.relays import sample_relays
from ufls_toolkit.simulation.kernel.vectors import LANES

_PLAIN_ROUNDS = 2  # of the network's solution in a step, whose guess is good, before they are damped
_HASTY_ROUNDS, _PATIENT_ROUNDS = 30.0, 400.0  # where a shorter step can still be tried, and where none can
_HOPELESS_ERROR = 100.0  # times what is allowed, at the shortest step: what follows would be noise


@inlined
def _carry_on(batch: Batch, row: int, ratio: Any, more: Any) -> Any:
    """Move a signal on along its last step, and by `more`. Returns how far."""
    new, old, stepping = batch.devices.new, batch.devices.old, get(batch.flags, STEPPING)
    now, before = get(new, row), get(old, row)
    moved = where_less(0.0, stepping, (now - before) * ratio + more, 0.0)
    put(new, row, now + moved)
    put(old, row, where_less(0.0, stepping, now, before))
    return moved


@compiled
def _extrapolate(batch: Batch) -> None:
    """In a stride an angle also bends with its frequency, which saves a round of the network's solution."""
    clock, direction, n, none = batch.clock, batch.buses.direction, len(batch.matrix.place), spread(0.0)
    h, last_h = get(clock, STEP), get(clock, arrays.LAST_STEP)
    ratio, bend = h / last_h, (h + last_h) * get(clock, arrays.STRIDING) * (batch.buses.omega0 / 2)
    for bus in range(n):
        _carry_on(batch, bus, ratio, none)
        faster = _carry_on(batch, 2 * n + bus, ratio, none)
        put(direction, bus, turned(get(direction, bus), _carry_on(batch, n + bus, ratio, faster * bend)))
    for row in range(3 * n, batch.devices.moving):
        _carry_on(batch, row, ratio, none)


@compiled
def _take_back(batch: Batch, lane: int) -> None:
    """No state has moved yet, only the signals."""
    new, n = batch.devices.new, len(batch.matrix.place)
    for row in range(batch.devices.moving):
        new[row, lane] = batch.devices.old[row, lane]
    for bus in range(n):
        batch.buses.direction[bus, 0, lane] = math.cos(new[n + bus, lane])
        batch.buses.direction[bus, 1, lane] = math.sin(new[n + bus, lane])
    batch.flags[STEPPING, lane] = batch.flags[SOLVING, lane] = 0.0
    cut_step(batch, lane)


@compiled
def _meter(batch: Batch) -> None:
    """The frequency meters' step, by the trapezoidal rule."""
    new, old, rates, n = batch.devices.new, batch.devices.old, batch.buses.meter, len(batch.matrix.place)
    h, stepping = get(batch.clock, STEP), get(batch.flags, STEPPING)
    smoothing, washing = h / (1.0 - h * (rates[0, 1] / 2)), h / (1.0 - h * (rates[1, 2] / 2))
    bend = spread(0.0)
    for bus in range(n):
        smoothed, deviation = get(batch.buses.smoothed, bus), get(old, 2 * n + bus)
        behind = (get(old, n + bus) + get(new, n + bus)) * 0.5 - smoothed
        turned = behind * rates[0, 0] * smoothing
        deviation = deviation + ((behind - turned * 0.5) * rates[1, 0] + deviation * rates[1, 2]) * washing
        put(batch.buses.smoothed, bus, where_less(0.0, stepping, smoothed + turned, smoothed))
        bend = maximum(bend, absolute(deviation - get(new, 2 * n + bus)))
        put(new, 2 * n + bus, where_less(0.0, stepping, deviation, get(new, 2 * n + bus)))
    put(batch.clock, arrays.BEND, bend)


@compiled
def _advance_devices(batch: Batch, flag: int) -> None:
    """The clock gets the largest error of a unit that is still there, and that unit."""
    table, units, sources = batch.devices.table, batch.units, len(batch.units.table)
    for k in range(sources):
        if table[k].is_metered:  # the prediction is made again, on the solved voltages
            run_device(batch, k, table[k].predict, flag)
    for k in range(sources, len(table)):
        run_device(batch, k, table[k].advance, flag)
    largest, worst = spread(0.0), spread(0.0)
    for k in range(sources):
        run_device(batch, k, table[k].advance, flag)
        unit = table[k].unit
        error = minimum(spread(math.inf), get(batch.clock, ERROR))  # a NaN is the worst
        error = where_less(0.0, get(units.share, unit) * get(units.supplied, unit), error, 0.0)
        largest, worst = maximum(largest, error), where_less(largest, error, unit, worst)
    put(batch.clock, ERROR, largest)
    put(batch.clock, WORST_UNIT, worst)


@compiled
def _step(batch: Batch) -> None:
    flags, clock = batch.flags, batch.clock
    _extrapolate(batch)
    shortest_s = batch.usual_step_s * SHORTEST_STEP_SHARE
    solve(
        batch, STEPPING, _PLAIN_ROUNDS, where_less(shortest_s, get(clock, WANTED_STEP), _HASTY_ROUNDS, _PATIENT_ROUNDS)
    )
    for lane in range(LANES):
        if flags[SOLVING, lane] and not is_shortest(batch, lane):
            _take_back(batch, lane)
    watch.check_solution(batch)
    put(flags, STEPPING, get(flags, STEPPING) * get(flags, RUNNING))
    _meter(batch)
    _advance_devices(batch, STEPPING)
    for lane in range(LANES):
        if flags[STEPPING, lane]:
            error = clock[ERROR, lane]
            if error == math.inf or (error > _HOPELESS_ERROR and is_shortest(batch, lane)):
                watch.end_run(batch, lane, End.UNRESOLVED_UNIT, int(clock[WORST_UNIT, lane]))
            finish_step(batch, lane, error)
    put(flags, SAMPLED, where_less(0.0, get(clock, arrays.LEFT), 0.0, get(flags, STEPPING) * get(flags, RUNNING)))


@compiled
def _settle(batch: Batch) -> None:
    """In the lanes that have switched, the signals and rates jump, and their past with them."""
    devices, flags = batch.devices, batch.flags
    for lane in range(LANES):
        if flags[LOST_A_UNIT, lane]:
            watch.check_islands(batch, lane)
    if lanes_less(0.0, get(flags, LOST_A_UNIT)):
        factorise(batch)
    switched = get(flags, SWITCHED) * get(flags, RUNNING)
    put(flags, SWITCHED, switched)
    for row in range(devices.moving):
        put(devices.trend, row, get(devices.new, row) - get(devices.old, row))
    for row in (STEP, arrays.PER_STEP, arrays.BDF_WEIGHT, arrays.STRIDING, arrays.PACE):
        put(batch.clock, row, 0.0)
    put(batch.clock, AGE, where_less(0.0, switched, 0.0, get(batch.clock, AGE)))
    wanted_s = get(batch.clock, WANTED_STEP)
    put(batch.clock, WANTED_STEP, where_less(0.0, switched, minimum(wanted_s, batch.usual_step_s), wanted_s))
    solve(batch, SWITCHED, 0, spread(_PATIENT_ROUNDS))
    watch.check_solution(batch)
    watch.check_voltages(batch, SWITCHED)
    _advance_devices(batch, SWITCHED)
    for row in range(devices.moving):
        shifted = get(devices.new, row) - get(devices.trend, row)
        put(devices.old, row, where_less(0.0, switched, shifted, get(devices.old, row)))
    put(flags, SWITCHED, 0.0)
    put(flags, LOST_A_UNIT, 0.0)


@entry_point
def advance(batch: Batch, first: int, last: int) -> None:
    """Do these rows. Row 0 is the steady state, and ends with the event."""
    if not first:
        put(batch.flags, SAMPLED, get(batch.flags, RUNNING))
        record(batch)
        _settle(batch)
    while plan_step(batch, last):
        _step(batch)
        is_sampled = lanes_less(0.0, get(batch.flags, SAMPLED))
        if is_sampled:
            record(batch)
        watch.check_voltages(batch, STEPPING)
        if is_sampled:
            watch.check_angles(batch)
            watch.check_frequencies(batch)
            sample_relays(batch)
        if lanes_less(0.0, get(batch.flags, SWITCHED)):
            _settle(batch)
