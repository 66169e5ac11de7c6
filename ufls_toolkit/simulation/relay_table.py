"""One run's relays, as the kernel holds them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ufls_toolkit.simulation.experiment import Experiment
from ufls_toolkit.simulation.kernel import arrays


def relay_table(experiment: Experiment) -> tuple[np.ndarray, np.ndarray]:
    """The blocks and then the units' relays, and the bus that each watches: none beyond the last, if it is out."""
    grid, system, shedding = experiment.system.grid, experiment.system, experiment.shedding
    nominal_hz, count = grid.case.frequency_hz, len(shedding.load)
    transfers = [replace(relay, low=relay.low + system.errors.threshold_hz) for relay in shedding.transfers]
    guards = [(relay, row) for relay in (*grid.equipment.relays, *transfers) for row in relay.units]
    table = np.zeros(count + len(guards), arrays.RELAY)
    table["started_s"] = table["opens_s"] = table["opened_s"] = table["high"] = np.inf
    table["unit"], blocks = -1, table[:count]
    power = system.plain_power[shedding.load] * shedding.fraction
    blocks["low"], blocks["block_pu"] = shedding.threshold_hz / nominal_hz - 1, shedding.undervoltage_block_pu
    blocks["pickup_s"], blocks["breaker_s"] = shedding.pickup_s, shedding.breaker_s
    blocks["p"], blocks["q"], blocks["bus"] = power.real, power.imag, grid.load_bus[shedding.load]
    blocks["damped"], blocks["falling"] = (
        system.plain_power[shedding.load].real > 0,
        shedding.rate_hz_s / nominal_hz,
    )
    blocks["load"], blocks["fraction"] = shedding.load, shedding.fraction
    if shedding.opens_s is not None:
        blocks["opens_s"] = shedding.opens_s - grid.study.simulation.event_s
    watched = np.r_[blocks["bus"], [relay.watched for relay, _ in guards]].astype(np.int64)
    acting = system.inside[watched]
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
