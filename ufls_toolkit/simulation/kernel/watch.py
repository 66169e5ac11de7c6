"""The failures that end a run."""

from __future__ import annotations

import math

import numpy as np

from ufls_toolkit.model.trajectory import COLLAPSE_DEVIATION, COLLAPSE_PU, OUT_OF_STEP_PU, SLIP_DEG
from ufls_toolkit.simulation.kernel.arrays import (
    BEYOND_NOSE,
    LOWEST_PU,
    ROW,
    RUNNING,
    SAMPLED,
    SOLVING,
    WEAKEST_BUS,
    Batch,
    End,
)
from ufls_toolkit.simulation.kernel.cache import compiled
from ufls_toolkit.simulation.kernel.clock import time_of
from ufls_toolkit.simulation.kernel.lanes import absolute, get, lanes_less, maximum, minimum, put, spread, where_less
from ufls_toolkit.simulation.kernel.relays import trip_unit
from ufls_toolkit.simulation.kernel.vectors import LANES

_SLIP = math.radians(SLIP_DEG)


@compiled
def end_run(batch: Batch, lane: int, kind: End, place: int) -> None:
    if batch.flags[RUNNING, lane]:
        end = batch.records.ends[lane]
        end.kind, end.place, end.time_s = kind.value, place, time_of(batch, lane)
        batch.flags[RUNNING, lane] = batch.flags[SAMPLED, lane] = 0.0


@compiled
def check_solution(batch: Batch) -> None:
    """End the runs whose network was not solved."""
    for lane in range(LANES):
        if batch.flags[SOLVING, lane]:
            weakest = int(batch.flags[WEAKEST_BUS, lane])
            if batch.flags[BEYOND_NOSE, lane]:
                end_run(batch, lane, End.VOLTAGE_COLLAPSE, weakest)
            else:
                end_run(batch, lane, End.UNSOLVED_NETWORK, weakest)


@compiled
def check_voltages(batch: Batch, flag: int) -> None:
    for lane in range(LANES):
        if batch.flags[flag, lane] and batch.flags[LOWEST_PU, lane] < COLLAPSE_PU:
            end_run(batch, lane, End.VOLTAGE_COLLAPSE, int(batch.flags[WEAKEST_BUS, lane]))


@compiled
def check_frequencies(batch: Batch) -> None:
    envelope = batch.records.envelope
    for lane in range(LANES):
        first = 4 * int(batch.clock[ROW, lane])
        part = first + (0 if -envelope[first, lane] > envelope[first + 2, lane] else 2)
        if batch.flags[SAMPLED, lane] and not abs(envelope[part, lane]) < COLLAPSE_DEVIATION:
            end_run(batch, lane, End.FREQUENCY_COLLAPSE, int(envelope[part + 1, lane]))


@compiled
def check_angles(batch: Batch) -> None:
    """No rotor can be half a turn from a mean unless two are that far apart."""
    units, new, n = batch.units, batch.devices.new, len(batch.matrix.place)
    least, most, load_angle = spread(np.inf), spread(-np.inf), spread(0.0)
    for k in range(len(units.table)):
        unit = units.table[k]
        if unit.trips_on_slip and lanes_less(get(new, unit.bus), OUT_OF_STEP_PU):
            _trip_out_of_step(batch, k)
        if unit.angle >= 0:
            angle = where_less(0.0, get(units.share, k), get(new, unit.angle), np.nan)
            least, most = minimum(least, angle - unit.angle0), maximum(most, angle - unit.angle0)
            own = where_less(0.0, get(batch.flags, SAMPLED), absolute(angle - get(new, n + unit.bus)), 0.0)
            load_angle = maximum(load_angle, own)
            put(batch.records.load_angles, k, maximum(get(batch.records.load_angles, k), own))
    apart = lanes_less(_SLIP, maximum(most - least, load_angle)) & lanes_less(0.0, get(batch.flags, SAMPLED))
    for lane in range(LANES):
        if apart >> lane & 1:
            _check_slip(batch, lane)


@compiled
def _trip_out_of_step(batch: Batch, k: int) -> None:
    units, unit = batch.units, batch.units.table[k]
    for lane in range(LANES):
        rating, is_low = unit.rating * units.share[k, lane], batch.devices.new[unit.bus, lane] < OUT_OF_STEP_PU
        if is_low and batch.flags[SAMPLED, lane] and rating <= units.named_allowance[lane]:
            units.named_allowance[lane] -= rating
            trip_unit(batch, k, lane)


@compiled
def _slip(batch: Batch, k: int, lane: int) -> float:
    units, unit = batch.units, batch.units.table[k]
    if unit.angle < 0 or not units.share[k, lane]:
        return 0.0
    centre = units.sums[units.island[lane, k], 1] / units.sums[units.island[lane, k], 0]
    angle, terminal = batch.devices.new[unit.angle, lane], batch.devices.new[len(batch.matrix.place) + unit.bus, lane]
    return max(abs(angle - unit.angle0 - centre), abs(angle - terminal))


@compiled
def _sum_islands(batch: Batch, lane: int) -> None:
    units = batch.units
    for island in range(len(units.sums)):
        units.sums[island, 0] = units.sums[island, 1] = 0.0
    for k in range(len(units.table)):
        unit, island = units.table[k], units.island[lane, k]
        if unit.angle >= 0 and units.share[k, lane]:
            inertia = unit.inertia * units.share[k, lane]
            units.sums[island, 0] += inertia
            units.sums[island, 1] += inertia * (batch.devices.new[unit.angle, lane] - unit.angle0)


@compiled
def _check_slip(batch: Batch, lane: int) -> None:
    """Units that slip are tripped while an allowance covers them: that of the named units first, then the study's."""
    units, others, worst, worst_slip = batch.units, 0.0, 0, 0.0
    _sum_islands(batch, lane)
    for k in range(len(units.table)):
        slip, rating = _slip(batch, k, lane), units.table[k].rating * units.share[k, lane]
        if not slip >= _SLIP:
            continue
        if units.table[k].trips_on_slip and rating <= units.named_allowance[lane]:
            units.named_allowance[lane] -= rating
            continue
        others += rating
        if slip > worst_slip:
            worst, worst_slip = k, slip
    if others > units.allowance[lane]:
        end_run(batch, lane, End.LOSS_OF_SYNCHRONISM, worst)
        return
    units.allowance[lane] -= others
    for k in range(len(units.table)):
        if _slip(batch, k, lane) >= _SLIP:
            trip_unit(batch, k, lane)


@compiled
def check_islands(batch: Batch, lane: int) -> None:
    """An island whose last rotor is lost has nothing to hold its voltage."""
    units = batch.units
    _sum_islands(batch, lane)
    for k in range(len(units.table)):
        unit = units.table[k]
        if unit.angle >= 0 and batch.buses.inside[unit.bus, lane] and not units.sums[units.island[lane, k], 0]:
            end_run(batch, lane, End.VOLTAGE_COLLAPSE, unit.bus)
