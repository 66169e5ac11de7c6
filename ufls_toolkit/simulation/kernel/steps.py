"""The loop over time.

A step extrapolates every signal and solves the network for the sources' predicted states. The controllers then advance
on that prediction, in the order in which signals flow, and last the sources are corrected on what the controllers ask
of them. A step whose network is not solved is tried again, shorter.
After a switching the network is solved again at that instant.
"""

from __future__ import annotations

import math

from ufls_toolkit.simulation.kernel.arrays import (
    AGE,
    BDF_WEIGHT,
    ERROR,
    LAST_STEP,
    LEFT,
    LOST_A_UNIT,
    PER_STEP,
    RUNNING,
    SOLVING,
    STEP,
    STEPPING,
    SWITCHED,
    WANTED_STEP,
    WORST_UNIT,
    Batch,
    End,
)
from ufls_toolkit.simulation.kernel.cache import compiled, entry_point
from ufls_toolkit.simulation.kernel.clock import SHORTEST_STEP_SHARE, cut_step, finish_step, is_shortest, plan_step
from ufls_toolkit.simulation.kernel.factors import factorise
from ufls_toolkit.simulation.kernel.lanes import get, lanes_less, maximum, minimum, put, spread, where_less
from ufls_toolkit.simulation.kernel.network import run_device, solve, turn_guess
from ufls_toolkit.simulation.kernel.relays import sample_relays
from ufls_toolkit.simulation.kernel.vectors import LANES
from ufls_toolkit.simulation.kernel.watch import (
    check_angles,
    check_frequencies,
    check_islands,
    check_solution,
    check_voltages,
    end_run,
    record,
)

_PLAIN_ROUNDS = 2  # of the network's solution in a step, whose guess is good, before they are damped
_HASTY_ROUNDS, _PATIENT_ROUNDS = 30.0, 400.0  # where a shorter step can still be tried, and where none can
_HOPELESS_ERROR = 100.0  # times what is allowed, at the shortest step: what follows would be noise


@compiled
def _extrapolate(batch: Batch) -> None:
    new, old, stepping = batch.devices.new, batch.devices.old, get(batch.flags, STEPPING)
    ratio = get(batch.clock, STEP) / get(batch.clock, LAST_STEP)
    for row in range(batch.devices.moving):
        now, before = get(new, row), get(old, row)
        put(new, row, where_less(0.0, stepping, now + (now - before) * ratio, now))
        put(old, row, where_less(0.0, stepping, now, before))
    turn_guess(batch)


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
    for bus in range(n):
        smoothed, deviation = get(batch.buses.smoothed, bus), get(old, 2 * n + bus)
        behind = (get(old, n + bus) + get(new, n + bus)) * 0.5 - smoothed
        turned = behind * rates[0, 0] * smoothing
        deviation = deviation + ((behind - turned * 0.5) * rates[1, 0] + deviation * rates[1, 2]) * washing
        put(batch.buses.smoothed, bus, where_less(0.0, stepping, smoothed + turned, smoothed))
        put(new, 2 * n + bus, where_less(0.0, stepping, deviation, get(new, 2 * n + bus)))


@compiled
def _advance_devices(batch: Batch, flag: int) -> None:
    """The clock gets the largest error of a unit that is still there, and that unit."""
    table, units, sources = batch.devices.table, batch.units, len(batch.units.table)
    for k in range(sources):
        run_device(batch, k, table[k].predict, 1, flag)
    for k in range(sources, len(table)):
        run_device(batch, k, table[k].advance, 1 if flag == SWITCHED else table[k].steps, flag)
    largest, worst = spread(0.0), spread(0.0)
    for k in range(sources):
        run_device(batch, k, table[k].advance, 1, flag)
        unit = table[k].unit
        error = minimum(spread(math.inf), get(batch.clock, ERROR))  # a NaN is the worst
        error = where_less(0.0, get(units.share, unit) * get(units.supplied, unit), error, 0.0)
        largest, worst = maximum(largest, error), where_less(largest, error, unit, worst)
    put(batch.clock, ERROR, largest)
    put(batch.clock, WORST_UNIT, worst)


@compiled
def _step(batch: Batch, time_s: float) -> None:
    flags, clock = batch.flags, batch.clock
    _extrapolate(batch)
    shortest_s = batch.longest_step_s * SHORTEST_STEP_SHARE
    solve(
        batch, STEPPING, _PLAIN_ROUNDS, where_less(shortest_s, get(clock, WANTED_STEP), _HASTY_ROUNDS, _PATIENT_ROUNDS)
    )
    for lane in range(LANES):
        if flags[SOLVING, lane] and not is_shortest(batch, lane):
            _take_back(batch, lane)
    check_solution(batch, time_s)
    put(flags, STEPPING, get(flags, STEPPING) * get(flags, RUNNING))
    _meter(batch)
    _advance_devices(batch, STEPPING)
    for lane in range(LANES):
        if flags[STEPPING, lane]:
            error = clock[ERROR, lane]
            if error == math.inf or (error > _HOPELESS_ERROR and is_shortest(batch, lane)):
                end_run(batch, lane, End.UNRESOLVED_UNIT, int(clock[WORST_UNIT, lane]), time_s)
            finish_step(batch, lane, error)
    within_tick = lanes_less(0.0, get(flags, STEPPING) * get(clock, LEFT))
    if within_tick:
        check_voltages(batch, within_tick, time_s)


@compiled
def _settle(batch: Batch, time_s: float) -> None:
    """In the lanes that have switched, the signals and rates jump, and their past with them."""
    devices, flags = batch.devices, batch.flags
    for lane in range(LANES):
        if flags[LOST_A_UNIT, lane]:
            check_islands(batch, lane, time_s)
    if lanes_less(0.0, get(flags, LOST_A_UNIT)):
        factorise(batch)
    switched = get(flags, SWITCHED) * get(flags, RUNNING)
    put(flags, SWITCHED, switched)
    for row in range(devices.moving):
        put(devices.trend, row, get(devices.new, row) - get(devices.old, row))
    for row in (STEP, PER_STEP, BDF_WEIGHT):
        put(batch.clock, row, 0.0)
    put(batch.clock, AGE, where_less(0.0, switched, 0.0, get(batch.clock, AGE)))
    solve(batch, SWITCHED, 0, spread(_PATIENT_ROUNDS))
    check_solution(batch, time_s)
    check_voltages(batch, lanes_less(0.0, switched), time_s)
    _advance_devices(batch, SWITCHED)
    for row in range(devices.moving):
        shifted = get(devices.new, row) - get(devices.trend, row)
        put(devices.old, row, where_less(0.0, switched, shifted, get(devices.old, row)))
    put(flags, SWITCHED, 0.0)
    put(flags, LOST_A_UNIT, 0.0)


@entry_point
def advance(batch: Batch, first: int, last: int) -> None:
    """Do these rows. Row 0 is the steady state, and ends with the event."""
    for row in range(first, last + 1):
        if not lanes_less(0.0, get(batch.flags, RUNNING)):
            break
        time_s = row * batch.tick_s
        put(batch.clock, LEFT, batch.tick_s if row else 0.0)
        while plan_step(batch):
            _step(batch, time_s)
        record(batch, row)
        if row:
            check_voltages(batch, lanes_less(0.0, get(batch.flags, RUNNING)), time_s)
            check_angles(batch, time_s)
            check_frequencies(batch, row, time_s)
            sample_relays(batch, time_s)
        if lanes_less(0.0, get(batch.flags, SWITCHED)):
            _settle(batch, time_s)
