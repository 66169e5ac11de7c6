"""Definite-time relays, for loads and for units.

A timer runs while the frequency or the voltage is outside its relay's band, from crossing to crossing between the
samples, and then resets. Once it has run for the pickup time the trip is committed, and the breaker opens at the first
sample at or after its own time has passed too. Most samples change nothing, which a few comparisons for each bus show.
"""

from __future__ import annotations

import numpy as np

from ufls_toolkit.model.case import Floats
from ufls_toolkit.simulation.kernel.arrays import DUE, LOST_A_UNIT, ROW, SAMPLED, STRIDE, SWITCHED, Batch
from ufls_toolkit.simulation.kernel.cache import compiled
from ufls_toolkit.simulation.kernel.clock import time_of
from ufls_toolkit.simulation.kernel.lanes import get, lanes_less, minimum, prefetch, put, spread, where_less
from ufls_toolkit.simulation.kernel.vectors import AHEAD, LANES

_TIME_TOLERANCE_S = 1e-9
_ROUNDING = 1e-9  # of the shares of a load


@compiled
def sample_relays(batch: Batch) -> None:
    """In the lanes that have reached a sample. The clock learns when one must next be looked at."""
    relays, new, n = batch.relays, batch.devices.new, len(batch.matrix.place)
    quiet, sampled, time_s = relays.quiet, get(batch.flags, SAMPLED), get(batch.clock, ROW) * batch.tick_s
    lanes, due_s = lanes_less(0.0, sampled), spread(np.inf)
    for k in range(len(relays.buses)):
        bus, later = relays.buses[k], relays.buses[min(k + AHEAD, len(relays.buses) - 1)]
        prefetch(new, later)
        prefetch(new, 2 * n + later)
        deviation, v = get(new, 2 * n + bus), get(new, bus)
        woken = lanes_less(deviation, get(quiet, 5 * k)) | lanes_less(get(quiet, 5 * k + 1), deviation)
        woken |= lanes_less(v, get(quiet, 5 * k + 2)) | lanes_less(get(quiet, 5 * k + 3), v)
        woken |= lanes_less(get(quiet, 5 * k + 4), time_s)
        if woken & lanes:
            for lane in range(LANES):
                if (woken & lanes) >> lane & 1:
                    _sample(batch, k, lane)
        put(relays.before, 2 * k, where_less(0.0, sampled, deviation, get(relays.before, 2 * k)))
        put(relays.before, 2 * k + 1, where_less(0.0, sampled, v, get(relays.before, 2 * k + 1)))
        due_s = minimum(due_s, get(quiet, 5 * k + 4))
    put(batch.clock, DUE, due_s)


@compiled
def _sample(batch: Batch, k: int, lane: int) -> None:
    time_s, stride_s = time_of(batch, lane), batch.clock[STRIDE, lane] * batch.tick_s
    relays, quiet, bus = batch.relays, batch.relays.quiet, batch.relays.buses[k]
    v, deviation = batch.devices.new[bus, lane], batch.devices.new[2 * len(batch.matrix.place) + bus, lane]
    for row in range(5):
        quiet[5 * k + row, lane] = -np.inf if row in (0, 2) else np.inf
    for number in range(relays.first[lane, bus], relays.first[lane, bus + 1]):
        relay = relays.table[lane, number]
        if relay.opened_s < np.inf:
            continue
        now, before = v if relay.on_voltage else deviation, relays.before[2 * k + relay.on_voltage, lane]
        beyond, earlier = max(relay.low - now, now - relay.high), max(relay.low - before, before - relay.high)
        crossed_s = time_s - (stride_s * beyond / (beyond - earlier) if (beyond > 0) != (earlier > 0) else 0.0)
        too_slow = relay.falling > 0 and before - now < relay.falling * stride_s
        runs = beyond > 0 and v >= relay.block_pu and not too_slow
        if runs and relay.started_s == np.inf:
            relay.started_s = crossed_s
        ran_until_s = time_s if runs else crossed_s if beyond <= 0 else time_s - stride_s
        if relay.started_s + relay.pickup_s <= ran_until_s + _TIME_TOLERANCE_S:
            relay.opens_s = min(relay.opens_s, relay.started_s + relay.pickup_s + relay.breaker_s)
        if not runs:
            relay.started_s = np.inf
        would_open_s = relay.started_s + relay.pickup_s + relay.breaker_s
        if relay.opens_s <= time_s + _TIME_TOLERANCE_S:
            relay.opened_s = time_s
            _open(batch, number, lane)
            continue
        due_s = relay.opens_s if relay.opens_s < np.inf else time_s if relay.falling and beyond > 0 else would_open_s
        quiet[5 * k + 4, lane] = min(quiet[5 * k + 4, lane], due_s - 2 * _TIME_TOLERANCE_S)
        _wake_at(quiet, 5 * k + 2 * relay.on_voltage, lane, relay.low, now)
        _wake_at(quiet, 5 * k + 2 * relay.on_voltage, lane, relay.high, now)
        _wake_at(quiet, 5 * k + 2, lane, relay.block_pu, v)


@compiled
def _wake_at(quiet: Floats, row: int, lane: int, edge: float, now: float) -> None:
    """Narrow a quiet band to one side of an edge."""
    if edge <= now:
        quiet[row, lane] = max(quiet[row, lane], edge)
    else:
        quiet[row + 1, lane] = min(quiet[row + 1, lane], edge)


@compiled
def _open(batch: Batch, number: int, lane: int) -> None:
    relay, buses = batch.relays.table[lane, number], batch.buses
    if relay.unit >= 0:
        trip_unit(batch, relay.unit, lane)
        return
    for other in range(batch.relays.first[lane, -1] if relay.unit < -1 else 0):  # a unit can be lost only once
        twin = batch.relays.table[lane, other]
        if other != number and twin.unit == relay.unit and twin.opened_s < np.inf:
            return
    if relay.fraction:
        left = max(batch.relays.connected[relay.load, lane], 0.0)
        if relay.fraction > left + _ROUNDING:
            relay.p, relay.q, relay.fraction = relay.p * left / relay.fraction, relay.q * left / relay.fraction, left
        batch.relays.connected[relay.load, lane] -= relay.fraction
    for part, power in enumerate((relay.p, relay.q)):
        buses.demand[relay.bus, part, lane] -= power
        buses.damped[relay.bus, part, lane] -= power * relay.damped
    units = batch.units
    for at in range(units.first_follower[relay.load], units.first_follower[relay.load + 1] if relay.fraction else 0):
        units.supplied[units.followers[at], lane] -= relay.fraction
    batch.flags[SWITCHED, lane] = 1.0


@compiled
def trip_unit(batch: Batch, unit: int, lane: int) -> None:
    if batch.units.share[unit, lane] > 0:
        batch.units.share[unit, lane], batch.units.tripped_s[lane, unit] = 0.0, time_of(batch, lane)
        batch.flags[SWITCHED, lane] = batch.flags[LOST_A_UNIT, lane] = 1.0
        if batch.units.table[unit].takes_its_bus:
            batch.records.counted[batch.units.table[unit].bus, lane] = 0.0
