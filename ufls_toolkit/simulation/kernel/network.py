"""The bus voltages that go with the devices' states.

The matrix holds the units' and the loads' admittances; what their currents differ by is found by iteration, as a rule
in one round. Further rounds are damped where they overshoot, so that they follow the voltages as a very fast transient
would. They then fail in one of two ways. The voltages drift on and on, and the network has no solution: it is beyond
the nose of its voltage curve. Or they do anything else, and the failure is the simulator's.
"""

from __future__ import annotations

import math
from typing import Any

from ufls_toolkit.model.trajectory import COLLAPSE_PU
from ufls_toolkit.simulation.kernel.arrays import BEYOND_NOSE, LOWEST_PU, SOLVING, WEAKEST_BUS, Batch
from ufls_toolkit.simulation.kernel.cache import compiled, inlined
from ufls_toolkit.simulation.kernel.factors import substitute
from ufls_toolkit.simulation.kernel.lanes import (
    absolute,
    call_device,
    get,
    lanes_less,
    maximum,
    minimum,
    phasor,
    prefetch,
    put,
    spread,
    sqrt,
    where_less,
)
from ufls_toolkit.simulation.kernel.vectors import AHEAD, LANES

_TOLERANCE_PU = 2e-5  # on a round's change; the error that is left is several times less
_PU_PER_RAD = 0.05  # a turned guess turns a load's current with it, so an angle matters that much less
_LONGEST_MOVE_PU = 0.2  # of a voltage in a damped round
_OVERSHOOT = -0.5  # a correction that takes back this much of the last halves the damped rounds' length
_AT_THE_NOSE = 0.9  # the iteration's gain is 1 where the network's Jacobian is singular
_LOST_PU = COLLAPSE_PU / 2  # a voltage that drifts this low does not come back


@inlined
def turned(direction: Any, angle: Any) -> Any:
    """By exp(j angle), from its series."""
    s = angle * angle
    cos = 1.0 + s * (-1 / 2 + s * (1 / 24 + s * (-1 / 720 + s * (1 / 40320))))
    sin = angle * (1.0 + s * (-1 / 6 + s * (1 / 120 + s * (-1 / 5040 + s * (1 / 362880)))))
    return direction * phasor(cos, sin)


@inlined
def _prefetch_bus(batch: Batch, bus: int) -> None:
    prefetch(batch.devices.new, bus)
    prefetch(batch.buses.direction, bus)
    prefetch(batch.matrix.currents, batch.matrix.place[bus])


@compiled
def _inject(batch: Batch) -> None:
    """I = conj(S / V) + Y V for each bus's demand and each unit, with the Y that the matrix holds for it."""
    buses, devices, units, matrix = batch.buses, batch.devices, batch.units, batch.matrix
    new, model, n = devices.new, buses.load_model, len(matrix.place)
    follows_frequency = lanes_less(0.0, absolute(get(model, 3)) + absolute(get(model, 7))) != 0
    for k, bus in enumerate(buses.drawing):
        later = buses.drawing[min(k + AHEAD, len(buses.drawing) - 1)]
        _prefetch_bus(batch, later)
        prefetch(buses.demand, later)
        prefetch(buses.admittance, later)
        v, demand = get(new, bus), get(buses.demand, bus)
        if follows_frequency:
            extra = get(buses.damped, bus) * get(new, 2 * n + bus)
            demand = demand + phasor(extra.real * get(model, 3), extra.imag * get(model, 7))
        ratio = v * buses.inverse_v0[bus]
        p = demand.real * ((get(model, 0) * ratio + get(model, 1)) * ratio + get(model, 2))
        q = demand.imag * ((get(model, 4) * ratio + get(model, 5)) * ratio + get(model, 6))
        current = get(buses.admittance, bus) * v - phasor(p, 0.0 - q) * (1.0 / v)
        put(matrix.currents, matrix.place[bus], current * get(buses.direction, bus))
    for k in range(len(units.table)):
        unit, later = units.table[k], units.table[min(k + AHEAD, len(units.table) - 1)].bus
        _prefetch_bus(batch, later)
        prefetch(new, n + later)
        run_device(batch, unit.device, devices.table[unit.device].predict, SOLVING)
        v, share = get(new, unit.bus), get(units.share, k)
        scale = get(units.supplied, k) * unit.rating / v
        own = phasor(get(new, unit.p), 0.0 - get(new, unit.q)) * scale + phasor(unit.g, unit.b) * v
        own = choose(share, own * get(buses.direction, unit.bus) * share, phasor(0.0, 0.0))
        put(matrix.currents, matrix.place[unit.bus], get(matrix.currents, matrix.place[unit.bus]) + own)


@compiled
def choose(flag: Any, then: Any, otherwise: Any) -> Any:
    return phasor(where_less(0.0, flag, then.real, otherwise.real), where_less(0.0, flag, then.imag, otherwise.imag))


@compiled
def run_device(batch: Batch, number: int, code: int, flag: int) -> None:
    devices = batch.devices
    device = devices.table[number]
    call_device(
        code,
        devices.states.ctypes.data + device.states,
        devices.constants.ctypes.data + device.constants,
        devices.wires.ctypes.data + device.wires,
        devices.new.ctypes.data,
        devices.old.ctypes.data,
        batch.clock.ctypes.data,
        batch.flags.ctypes.data + 8 * LANES * flag,
    )


@compiled
def _accept(batch: Batch, first: bool) -> Any:
    """Take the round's voltages where SOLVING is set, and leave the currents at zero for the next. Returns a pair: the
    largest change, and the lowest voltage."""
    new, direction, matrix, n = batch.devices.new, batch.buses.direction, batch.matrix, len(batch.matrix.place)
    solving = get(batch.flags, SOLVING)
    change, total, lowest, weakest = spread(0.0), spread(0.0), spread(2.0), spread(0.0)
    for bus in range(n):
        prefetch(matrix.currents, matrix.place[min(bus + AHEAD, n - 1)])
        voltage, guess = get(matrix.currents, matrix.place[bus]), get(direction, bus)
        put(matrix.currents, matrix.place[bus], phasor(0.0, 0.0))
        v = sqrt(voltage.real * voltage.real + voltage.imag * voltage.imag)
        found = voltage * (1.0 / v)
        ahead = found * phasor(guess.real, 0.0 - guess.imag)
        t = ahead.imag / (1.0 + ahead.real)  # the tangent of half the angle
        s = t * t
        angle = t * (2.0 + s * (-2 / 3 + s * (2 / 5 + s * (-2 / 7 + s * (2 / 9)))))
        change = maximum(maximum(change, absolute(v - get(new, bus))), absolute(angle) * _PU_PER_RAD)
        total, lowest, weakest = total + v, minimum(lowest, v), where_less(v, lowest, bus, weakest)
        put(new, bus, where_less(0.0, solving, v, get(new, bus)))
        put(new, n + bus, get(new, n + bus) + where_less(0.0, solving, angle, 0.0))
        put(direction, bus, choose(solving, found, guess))
    if first:
        put(batch.flags, WEAKEST_BUS, where_less(0.0, solving, weakest, get(batch.flags, WEAKEST_BUS)))
    return phasor(change + total * 0.0, lowest)  # the total is there to carry a NaN


@compiled
def _compare(batch: Batch) -> Any:
    """Keep the round's corrections. Returns a pair: the largest, and how much of the last round's they repeat."""
    matrix, largest, along, before = batch.matrix, spread(0.0), spread(0.0), spread(1e-30)
    for bus in range(len(matrix.place)):
        guess, last = get(batch.buses.direction, bus), get(matrix.corrections, bus)
        own = get(matrix.currents, matrix.place[bus]) * phasor(guess.real, 0.0 - guess.imag)
        own = phasor(own.real - get(batch.devices.new, bus), own.imag)
        put(matrix.corrections, bus, own)
        largest = maximum(largest, own.real * own.real + own.imag * own.imag)
        along = along + own.real * last.real + own.imag * last.imag
        before = before + last.real * last.real + last.imag * last.imag
    return phasor(sqrt(largest), along / before)


@compiled
def _shorten(batch: Batch, length: Any) -> None:
    """Make the round's voltages those after this share of its corrections."""
    matrix = batch.matrix
    for bus in range(len(matrix.place)):
        moved = get(matrix.corrections, bus) * length + phasor(get(batch.devices.new, bus), 0.0)
        put(matrix.currents, matrix.place[bus], moved * get(batch.buses.direction, bus))


@compiled
def solve(batch: Batch, flag: int, plain_rounds: int, most_rounds: Any) -> None:
    """v and theta in the flagged lanes, for the states predicted a step ahead. Where none are found, SOLVING stays
    set, and BEYOND_NOSE says whether there are none."""
    flags, failed, damping, length = batch.flags, spread(0.0), spread(1.0), spread(1.0)
    put(flags, SOLVING, get(flags, flag))
    put(flags, BEYOND_NOSE, 0.0)
    done = 0
    while lanes_less(0.0, get(flags, SOLVING)):
        _inject(batch)
        substitute(batch.matrix)
        gain = spread(0.0)  # of an undamped round
        if done >= plain_rounds:
            found = _compare(batch)
            if done > plain_rounds:
                gain = 1.0 - (1.0 - found.imag) / length
                damping = where_less(found.imag, _OVERSHOOT, length * 0.5, damping)
            length = minimum(damping, _LONGEST_MOVE_PU / maximum(found.real, 1e-30))
            _shorten(batch, length)
        found = _accept(batch, done == 0)
        done += 1
        put(flags, LOWEST_PU, where_less(0.0, get(flags, SOLVING), found.imag, get(flags, LOWEST_PU)))
        unsolved = where_less(found.real, length * _TOLERANCE_PU, 0.0, get(flags, SOLVING))
        lost = where_less(found.imag, _LOST_PU, 1.0, 0.0)
        given_up = unsolved * where_less(done, most_rounds, where_less(found.real, math.inf, lost, 1.0), 1.0)
        put(flags, BEYOND_NOSE, get(flags, BEYOND_NOSE) + given_up * where_less(_AT_THE_NOSE, gain, 1.0, lost))
        put(flags, SOLVING, unsolved - given_up)
        failed = failed + given_up
    put(flags, SOLVING, failed)
