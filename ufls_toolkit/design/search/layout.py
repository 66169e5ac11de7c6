"""The coarse view that the frequency model takes: a few steps in time, a few groups of loads, and channels of relays.

A channel is the blocks that have one timing and see about the same frequency. Its levels trip in their order: by
falling threshold, or in a channel of timers by rising pickup.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np
from scipy.cluster.vq import kmeans2

from ufls_toolkit.assessment.blocks import PICKUP_STEP_S
from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.design.search.kernel.arrays import Records, Timing
from ufls_toolkit.design.search.options import FrequencyModel
from ufls_toolkit.model.case import Ints
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.notes import evenly
from ufls_toolkit.simulation.experiment import Keep
from ufls_toolkit.simulation.pooled_governors import PooledGovernors


def records(**columns: np.ndarray) -> Records:
    return np.asarray(np.rec.fromarrays(columns.values(), [(name, own.dtype) for name, own in columns.items()]))


class Layout:
    """Loads are in one group if their frequencies swing alike, and if no event parts them."""

    def __init__(self, setup: Setup, events: Sequence[Event], options: FrequencyModel) -> None:
        self._setup, self._options, self.tick_s = setup, options, setup.study.simulation.step_s
        last, ticks = int(np.ceil(round(setup.criteria.duration_s / self.tick_s, 6))), [0]
        while ticks[-1] < last:
            step_s = np.clip(options.step_growth * ticks[-1] * self.tick_s, *options.steps_s)
            ticks.append(min(ticks[-1] + max(round(step_s / self.tick_s), 1), last))
        self.ticks = np.array(ticks)
        self.time_s, pooled = self.ticks * self.tick_s, PooledGovernors(setup.grid)
        self.governors = [pooled, *(PooledGovernors(other.grid, pooled) for other in setup.others)]
        events = [event for event in events if not event.point]

        buses, of_block = np.unique(setup.grid.load_bus[setup.blocks.load], return_inverse=True)
        systems = (setup.simulator.system(event) for event in events if event.branches)
        islands = [setup.grid.islands, *(np.where(system.inside, system.island, -1) for system in systems)]
        piece = np.unique(np.array(islands)[:, buses], axis=1, return_inverse=True)[1].ravel()
        group, central = self._groups(events, buses, piece)
        examples, each = (
            np.unique(of_block, return_index=True)[1][central],
            zip(setup.points, setup.shared_blocks, strict=True),
        )
        self.metered = [point.grid.load_bus[blocks.load[examples]] for point, blocks in each]
        """At each point, the row of the bus that stands for each group."""
        self.size = [float(own.mw.sum() / setup.blocks.mw.sum()) if own.size else 1.0 for own in setup.shared_blocks]
        """Of the blocks at each point, over the first's."""
        self.group_mw = np.bincount(group[of_block], setup.blocks.mw)
        self._add_channels(group[of_block], piece[of_block])

    def _groups(self, events: Sequence[Event], buses: Ints, piece: Ints) -> tuple[Ints, Ints]:
        simulator, blocks, count = self._setup.simulator, self._setup.blocks, self._options.groups
        if len(buses) <= count:
            return np.arange(len(buses)), np.arange(len(buses))
        runs = [(event, blocks.shedding(blocks.nothing())) for event in evenly(events, self._options.swing_losses)]
        end_s = min(simulator.event_s + self._options.swings_s, simulator.end_s)
        outcomes = simulator.outcomes(runs, Keep(metered=tuple(buses)), end_s)
        swings = np.nan_to_num(np.vstack([outcome.metered_hz for outcome in outcomes])).T
        starts = swings[evenly(np.argsort(swings.sum(axis=1), kind="stable").tolist(), count)]
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):  # of a cluster that ends up empty
            group = np.unique(piece * count + kmeans2(swings, starts, minit="matrix")[1], return_inverse=True)[1]
        members = (np.flatnonzero(group == number) for number in range(group.max() + 1))
        central = [own[np.linalg.norm(swings[own] - swings[own].mean(axis=0), axis=1).argmin()] for own in members]
        return group, np.array(central)

    def _add_channels(self, group: Ints, piece: Ints) -> None:
        blocks, breaker_s = self._setup.blocks, self._setup.study.relay.breaker_s
        is_timer = ~blocks.free & (blocks.pickup_s >= self._options.timer_s)
        keys = np.column_stack([blocks.fixed_hz, blocks.pickup_s, blocks.levels, np.where(is_timer, piece, group)])
        _, examples, kind = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        self.channel: Ints = (np.cumsum(blocks.timings[examples]) - blocks.timings[examples])[kind.ravel()]
        """Of each block. Those of its other timings follow it."""
        own = np.repeat(examples, blocks.timings[examples])
        levels, first = blocks.levels[own], (np.arange(len(own)) - self.channel[own]) * blocks.levels[own]
        settings = first[:, None] + np.minimum(np.arange(levels.max(initial=1)), levels[:, None] - 1)
        self.relays = blocks.shedding_of(np.repeat(own, settings.shape[1]), settings.ravel())
        """A block of each channel at each level."""
        threshold_hz, pickup_s, rate_hz_s = blocks.settings(own, first)
        self.meters = list(zip(group[own], pickup_s * ~is_timer[own], rate_hz_s, strict=True))
        """Each channel's group, the pickup that the model does not time itself, and its rate of change."""
        self.timing = Timing(
            self.time_s,
            np.array([self._step_before(own_s + breaker_s) for _, own_s, _ in self.meters]),
            self._step_before(breaker_s),
            -np.expm1(-np.diff(self.time_s, prepend=0.0)[:, None] / self.governors[0].delay_s),
            records(
                first=np.where(is_timer[own], pickup_s + breaker_s, threshold_hz - blocks.case.frequency_hz),
                spacing=np.where(is_timer[own], PICKUP_STEP_S, blocks.step_hz),
                levels=levels,
                is_timer=is_timer[own],
                threshold_hz=threshold_hz - blocks.case.frequency_hz,
            ),
        )

    def _step_before(self, delay_s: float) -> Ints:
        """For each step, the earlier one that ends nearest to so long before it."""
        nearest = np.abs(self.time_s[:, None] - delay_s - self.time_s).argmin(axis=1)
        return np.minimum(nearest, np.maximum(np.arange(len(nearest)) - 1, 0))

    def step_at(self, since_s: float) -> int:
        """The first step that ends at or after a time since the event."""
        return min(int(np.searchsorted(self.time_s, round(since_s, 6))), len(self.time_s) - 1)
