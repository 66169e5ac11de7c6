"""What is kept of a run. The ticks that a step strides over lie on a straight line between its ends."""

from __future__ import annotations

import numpy as np

from ufls_toolkit.simulation.kernel.arrays import ROW, SAMPLED, STRIDE, Batch
from ufls_toolkit.simulation.kernel.cache import compiled, inlined
from ufls_toolkit.simulation.kernel.lanes import get, maximum, minimum, put, spread, where_less
from ufls_toolkit.simulation.kernel.vectors import LANES


@compiled
def record(batch: Batch) -> None:
    """Of the lanes that have reached a sample."""
    records, new, n = batch.records, batch.devices.new, len(batch.matrix.place)
    low, low_bus, high, high_bus = spread(np.inf), spread(0.0), spread(-np.inf), spread(0.0)
    above_floor, sampled = spread(0.0), get(batch.flags, SAMPLED)
    for bus in range(n):
        above_floor = minimum(above_floor, get(new, bus) - get(records.sag_floor, bus))
        deviation = where_less(0.0, get(records.counted, bus), get(new, 2 * n + bus), np.nan)
        low_bus, high_bus = where_less(deviation, low, bus, low_bus), where_less(high, deviation, bus, high_bus)
        low, high = minimum(low, deviation), maximum(high, deviation)
    for part, value in enumerate((low, low_bus, high, high_bus)):
        put(records.extremes, part, value)
    began = where_less(above_floor, 0.0, get(records.sag_began, 0), get(batch.clock, ROW) + 1.0)
    put(records.sag_began, 0, where_less(0.0, sampled, began, get(records.sag_began, 0)))

    levels, stride_s = len(records.flux_levels), get(batch.clock, STRIDE) * batch.tick_s
    for k in range(len(records.flux_buses)):
        bus, first = records.flux_buses[k], k * (levels + 1)
        flux = where_less(0.0, sampled, get(new, bus) / (1.0 + get(new, 2 * n + bus)) - records.flux_credit[k], 0.0)
        put(records.flux, first, maximum(get(records.flux, first), flux))
        for level in range(levels):
            above_s = where_less(records.flux_levels[level], flux, stride_s, 0.0)
            put(records.flux, first + 1 + level, get(records.flux, first + 1 + level) + above_s)

    for lane in range(LANES):
        if batch.flags[SAMPLED, lane]:
            _write_rows(batch, lane)


@inlined
def _write_rows(batch: Batch, lane: int) -> None:
    records, devices, envelope = batch.records, batch.devices, batch.records.envelope
    last, stride = int(batch.clock[ROW, lane]), max(int(batch.clock[STRIDE, lane]), 1)
    records.ends[lane].row = last
    for row in range(last - stride + 1, last + 1):
        back = (last - row) / stride
        for part in range(4):
            now = records.extremes[part, lane]
            is_between = row < last and part % 2 == 0  # and no bus
            before = envelope[4 * (last - stride) + part, lane] if is_between else now
            envelope[4 * row + part, lane] = now + (before - now) * back if is_between else now
        if lane < len(records.samples) and row % records.every == 0:
            for k in range(len(records.watched)):
                now, before = devices.new[records.watched[k], lane], devices.old[records.watched[k], lane]
                records.samples[lane, row // records.every, k] = now + (before - now) * back
