"""The coarse view that the search's model takes of a grid: a few steps, a few groups of loads, and a few governors."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np
from scipy.cluster.vq import kmeans2

from ufls_toolkit.assessment.blocks import PICKUP_STEP_S, Blocks
from ufls_toolkit.assessment.simulator import Simulator
from ufls_toolkit.design.tuning.kernel.arrays import CHANNEL
from ufls_toolkit.model.case import Floats, Ints
from ufls_toolkit.model.event import Event
from ufls_toolkit.simulation.experiment import Keep

_FIRST_STEP_S, _STEP_GROWTH, _LONGEST_STEP_S = 0.03, 0.06, 1.0
_TIMER_S = 1.0  # from this pickup on, a relay times the mean frequency and not its own bus's swings
_SWINGS_S = 2.5  # buses are told apart by their frequency for this long


class Layout:
    """Loads are in one group if their frequencies swing alike, and if no event parts them."""

    def __init__(self, simulator: Simulator, blocks: Blocks, events: Sequence[Event], groups: int) -> None:
        grid, tick_s = simulator.grid, simulator.grid.study.simulation.step_s
        last, ticks = int(np.ceil(simulator.criteria.duration_s / tick_s - 1e-6)), [0]
        while ticks[-1] < last:
            step_s = min(max(_FIRST_STEP_S, _STEP_GROWTH * ticks[-1] * tick_s), _LONGEST_STEP_S)
            ticks.append(min(ticks[-1] + max(round(step_s / tick_s), 1), last))
        self.ticks = np.array(ticks)
        self.time_s = self.ticks * tick_s

        buses, of_block = np.unique(grid.load_bus[blocks.load], return_inverse=True)
        systems = [simulator.system(event) for event in events if event.branches]
        islands = [grid.islands, *(np.where(system.inside, system.island, -1) for system in systems)]
        piece = np.unique(np.array(islands)[:, buses], axis=1, return_inverse=True)[1].ravel()
        group, self.metered = np.arange(len(buses)), buses
        if len(buses) > groups:
            group, self.metered = _groups(_swings(simulator, blocks, events, buses), piece, buses, groups)
        """The row of the bus that stands for each group."""
        self.group = group[of_block]
        self.group_mw = np.bincount(self.group, blocks.mw)
        self._add_channels(blocks, piece[of_block])

    def _add_channels(self, blocks: Blocks, piece: Ints) -> None:
        nominal_hz, breaker_s = blocks.case.frequency_hz, blocks.study.relay.breaker_s
        timed = ~blocks.free & (blocks.pickup_s >= _TIMER_S)
        self.pickups_s = np.unique(blocks.pickup_s[~timed])
        keys = (timed, blocks.fixed_hz, blocks.pickup_s, blocks.levels, np.where(timed, piece, self.group))
        _, example, channel = np.unique(np.column_stack(keys), axis=0, return_index=True, return_inverse=True)
        self.channel, self.channel_group = channel.ravel(), self.group[example]
        self.channels, rungs = np.zeros(len(example), CHANNEL), []
        self.channels["end"] = np.cumsum(blocks.levels[example])
        self.channels["first"] = self.channels["end"] - blocks.levels[example]
        self.channels["timer_hz"] = blocks.fixed_hz[example] - nominal_hz
        views = np.searchsorted(self.pickups_s, blocks.pickup_s) * len(self.metered) + self.group
        self.channels["sees"] = np.where(timed, -1, views)[example]
        for block in example:
            levels = np.arange(blocks.levels[block])
            delay_s = blocks.pickup_s[block] + breaker_s + PICKUP_STEP_S * levels
            rungs.append(delay_s if timed[block] else blocks.threshold_hz(levels, levels * 0 + block) - nominal_hz)
        self.rungs: Floats = np.concatenate([np.zeros(0), *rungs])
        self.rung: Ints = self.channels["first"][self.channel]
        """Of each block at level 0."""
        delay_s = self.pickups_s.min(initial=_TIMER_S) + breaker_s
        nearest = np.abs(self.time_s[:, None] - delay_s - self.time_s).argmin(axis=1)
        self.back: Ints = np.minimum(nearest, np.maximum(np.arange(len(nearest)) - 1, 0))

    def step_at(self, since_s: float) -> int:
        """The first step that ends at or after a time since the event."""
        return min(int(np.searchsorted(self.time_s, since_s - 1e-9)), len(self.time_s) - 1)


def _swings(simulator: Simulator, blocks: Blocks, events: Sequence[Event], buses: Ints) -> Floats:
    """[bus, sample] of the frequency just after a few of the events."""
    some = [events[k] for k in np.unique(np.linspace(0, len(events) - 1, 8).astype(int))]
    runs = [(event, blocks.shedding(blocks.plan(blocks.nothing()))) for event in some]
    outcomes = simulator.outcomes(runs, Keep(metered=tuple(buses)), min(simulator.event_s + _SWINGS_S, simulator.end_s))
    return np.nan_to_num(np.vstack([outcome.metered_hz[::10] for outcome in outcomes])).T


def _groups(swings: Floats, piece: Ints, buses: Ints, count: int) -> tuple[Ints, Ints]:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # of a cluster that ends up empty
        starts = swings[
            np.argsort(swings.sum(axis=1), kind="stable")[np.linspace(0, len(buses) - 1, count).astype(int)]
        ]
        cluster = kmeans2(swings, starts, minit="matrix")[1]
    group = np.unique(piece * count + cluster, return_inverse=True)[1]
    typical = []
    for own in (np.flatnonzero(group == number) for number in range(group.max() + 1)):
        typical.append(own[np.linalg.norm(swings[own] - swings[own].mean(axis=0), axis=1).argmin()])
    return group, buses[typical]
