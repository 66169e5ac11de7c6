"""One run's relays, as the kernel holds them, and when one would open."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from ufls_toolkit.model.case import Floats
from ufls_toolkit.simulation.experiment import Experiment
from ufls_toolkit.simulation.kernel import arrays

OUT_OF_REACH_HZ = 1e3


def relay_table(experiment: Experiment) -> tuple[np.ndarray, np.ndarray]:
    """The blocks, the undervoltage stages and the units' relays, and the bus that each watches: one beyond the last,
    if it is out."""
    grid, system, shedding = experiment.system.grid, experiment.system, experiment.shedding
    nominal_hz, stages = grid.case.frequency_hz, system.undervoltage
    load, fraction = np.r_[shedding.load, stages.load], np.r_[shedding.fraction, stages.fraction]
    count = len(load)
    transfers = [replace(relay, low=relay.low + system.errors.threshold_hz) for relay in shedding.transfers]
    guards = [(relay, row) for relay in (*grid.equipment.relays, *transfers) for row in relay.units]
    table = np.zeros(count + len(guards), arrays.RELAY)
    table["started_s"] = table["opens_s"] = table["opened_s"] = table["high"] = np.inf
    table["unit"], of_loads = -1, table[:count]
    power = system.plain_power[load] * fraction
    of_loads["p"], of_loads["q"], of_loads["bus"] = power.real, power.imag, grid.load_bus[load]
    of_loads["load"], of_loads["fraction"], of_loads["damped"] = load, fraction, system.plain_power[load].real > 0
    blocks, on_voltage = of_loads[: len(shedding.load)], of_loads[len(shedding.load) :]
    blocks["low"], blocks["block_pu"] = shedding.threshold_hz / nominal_hz - 1, shedding.undervoltage_block_pu
    blocks["pickup_s"], blocks["breaker_s"] = shedding.pickup_s, shedding.breaker_s
    blocks["falling"] = shedding.rate_hz_s / nominal_hz
    if shedding.opens_s is not None:
        blocks["opens_s"] = shedding.opens_s - grid.study.simulation.event_s
    on_voltage["on_voltage"], on_voltage["low"] = True, stages.threshold_pu
    on_voltage["pickup_s"], on_voltage["breaker_s"] = stages.pickup_s, stages.breaker_s
    watched = np.r_[blocks["bus"], stages.watched, [relay.watched for relay, _ in guards]].astype(np.int64)
    acting = system.inside[watched]
    acting[:count] &= system.inside[of_loads["bus"]]
    acting[count:] &= system.share[[row for _, row in guards]] > 0
    for entry, (relay, row) in zip(table[count:], guards, strict=True):
        band = np.array([relay.low, relay.high])
        entry["low"], entry["high"] = band if relay.on_voltage else band / nominal_hz - 1
        entry["on_voltage"], entry["block_pu"] = relay.on_voltage, relay.block_pu
        entry["pickup_s"], entry["breaker_s"] = relay.pickup_s, relay.breaker_s
        if grid.wiring.generators[row].devices:
            entry["unit"] = np.searchsorted(grid.modelled, row)
        else:
            output = grid.output[row] * system.share[row]
            entry["bus"], entry["p"], entry["q"] = grid.wiring.terminals[row], -output.real, -output.imag
            entry["unit"] = -2 - row
    return table, np.where(acting, watched, len(grid.buses))


def opens_above(hz: Floats, tick_s: float, pickup_s: float, rate_hz_s: float, breaker_s: float) -> Floats:
    """At each tick, the threshold above which a breaker with this timing would open then."""
    if rate_hz_s:
        hz = np.where(np.diff(hz, prepend=hz[0]) <= -rate_hz_s * tick_s, hz, OUT_OF_REACH_HZ)
    pickup, breaker = round(pickup_s / tick_s), round(breaker_s / tick_s)
    highest = maximum_filter1d(hz, pickup + 1, origin=pickup // 2, mode="nearest")
    return np.r_[np.zeros(breaker), highest][: len(hz)]
