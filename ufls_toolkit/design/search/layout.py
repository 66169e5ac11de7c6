"""The coarse view that the frequency model takes: a few steps in time, a few groups of loads, and channels of relays.

A channel is the blocks that have one timing and see about the same frequency. Its levels trip in their order: by
falling threshold, or in a channel of timers by rising pickup.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ufls_toolkit.assessment.blocks import PICKUP_STEP_S, Blocks
from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.design.search.kernel.arrays import Records, Timing
from ufls_toolkit.design.search.options import FrequencyModel
from ufls_toolkit.model.case import Floats, Ints
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.notes import evenly
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.simulation.coherency import coherent_groups
from ufls_toolkit.simulation.experiment import Keep, Shedding
from ufls_toolkit.simulation.pooled_governors import PooledGovernors


def records(**columns: np.ndarray) -> Records:
    return np.asarray(np.rec.fromarrays(columns.values(), [(name, own.dtype) for name, own in columns.items()]))


class Layout:
    """Loads are in one group if their frequencies swing alike, and if no event or island parts them."""

    def __init__(self, setup: Setup, events: Sequence[Event], options: FrequencyModel) -> None:
        blocks, self.tick_s = setup.joint_blocks, setup.study.simulation.step_s
        last, ticks = int(np.ceil(round(setup.criteria.duration_s / self.tick_s, 6))), [0]
        while ticks[-1] < last:
            step_s = np.clip(options.step_growth * ticks[-1] * self.tick_s, *options.steps_s)
            ticks.append(min(ticks[-1] + max(round(step_s / self.tick_s), 1), last))
        self.ticks, self.time_s = np.array(ticks), np.array(ticks) * self.tick_s

        buses, of_block = np.unique(blocks.case.loads["bus"].to_numpy()[blocks.load], return_inverse=True)
        rows = [point.case.rows_of(buses) for point in setup.points]
        islands = [np.r_[point.grid.islands, -1][own] for point, own in zip(setup.points, rows, strict=True)]
        systems = (setup.points[event.point].simulator.system(event) for event in events if event.branches)
        islands += [np.r_[np.where(own.inside, own.island, -1), -1][rows[own.event.point]] for own in systems]
        piece = np.unique(islands, axis=1, return_inverse=True)[1].ravel()
        group = central = np.arange(len(buses))
        if len(buses) > options.groups:
            group, central = coherent_groups(_swings_hz(setup, events, rows, options), piece, options.groups)
        self.metered = [own[central] for own in rows]  # at each point, a bus's row for each group; -1 if it has none
        self.size = [float(own.mw.sum() / (blocks.mw @ (own.fraction > 0) or 1)) or 1.0 for own in setup.shared_blocks]
        """Of the blocks at each point, over the same blocks of the first."""
        self.group_mw = np.bincount(group[of_block], blocks.mw)
        self._add_channels(blocks, group[of_block], piece[of_block], options, PooledGovernors(setup.grid).delay_s)

    def _add_channels(self, blocks: Blocks, group: Ints, piece: Ints, options: FrequencyModel, lags_s: Floats) -> None:
        breaker_s = blocks.study.relay.breaker_s
        is_timer = ~blocks.free & (blocks.pickup_s >= options.timer_s)
        keys = np.column_stack([blocks.fixed_hz, blocks.pickup_s, blocks.levels, np.where(is_timer, piece, group)])
        _, examples, kind = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        self.channel: Ints = (np.cumsum(blocks.timings[examples]) - blocks.timings[examples])[kind.ravel()]
        """Of each block. Those of its other timings follow it."""
        own = np.repeat(examples, blocks.timings[examples])
        levels, first = blocks.levels[own], (np.arange(len(own)) - self.channel[own]) * blocks.levels[own]
        settings = first[:, None] + np.minimum(np.arange(levels.max(initial=1)), levels[:, None] - 1)
        self.relays = blocks.shedding_of(np.repeat(own, settings.shape[1]), settings.ravel())  # by channel and level
        threshold_hz, pickup_s, rate_hz_s = blocks.settings(own, first)
        self.meters = list(zip(group[own], pickup_s * ~is_timer[own], rate_hz_s, strict=True))
        """Each channel's group, the pickup that the model does not time itself, and its rate of change."""
        self.timing = Timing(
            self.time_s,
            np.array([self._step_before(own_s + breaker_s) for _, own_s, _ in self.meters]),
            self._step_before(breaker_s),
            -np.expm1(-np.diff(self.time_s, prepend=0.0)[:, None] / lags_s),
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


def _swings_hz(setup: Setup, events: Sequence[Event], rows: Sequence[Ints], options: FrequencyModel) -> Floats:
    """[time, bus] just after some of the losses in each island, with nothing shed."""
    found, end_s = list[Floats](), min(setup.simulator.event_s + options.swings_s, setup.simulator.end_s)
    for k, point in enumerate(setup.points[: len(setup.study.island) or 1]):
        nothing, keep = Shedding.of(point.grid, Scheme()), Keep(metered=(*rows[k].clip(0),))
        runs = [(event, nothing) for event in evenly([own for own in events if own.point == k], options.swing_losses)]
        found += [run.metered_hz for run in point.simulator.outcomes(runs, keep, end_s)]
    return np.vstack(found)
