"""The blocks that a scheme may arm, and the rules that its settings must keep."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ufls_toolkit.assessment.quotas import quotas, table_rows
from ufls_toolkit.model.case import Case, Flags, Floats, Ints, labels
from ufls_toolkit.model.criteria import Criteria
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.scheme import Block, Scheme
from ufls_toolkit.model.study import Stage, Study
from ufls_toolkit.scenario.backfeed import backfeeding_loads
from ufls_toolkit.scenario.selection import device_rows
from ufls_toolkit.simulation.experiment import Shedding

Design = Ints
"""The setting of every block, and OFF where it is not armed. A setting is a level, plus the number of the block's
levels for each timing after its first. Level 0 is the highest threshold, or the shortest pickup of a slow stage, and
each further level is one step of the relay's from there. A timing is a pickup time with a rate of change; only a block
with a free threshold has more than one."""

OFF = -1
PICKUP_STEP_S = 1.0

HIGHEST_THRESHOLD_PU = 59.5 / 60
_CRITICAL_WEIGHT = 20.0
_INSIDE_BAND_PU = 0.05 / 60  # a slow stage must pick up wherever frequency would end too low, errors included


class Arming(NamedTuple):
    """A design, with the size of each block as a multiple of the study's. Only an even ladder has other sizes."""

    design: Design
    scale: Floats

    @classmethod
    def of(cls, design: Design) -> Arming:
        return cls(design, (design != OFF).astype(float))

    @property
    def key(self) -> bytes:
        return self.design.tobytes() + self.scale.tobytes()


class Blocks:
    """Arrays with one entry per block, load by load and stage by stage."""

    def __init__(self, case: Case, study: Study, criteria: Criteria, with_backfeed: bool = False) -> None:
        self.case, self.study = case, study
        loads = case.loads
        fractions = np.tile([stage.fraction for stage in study.stage], (len(loads), 1))
        weight, protected = np.ones(len(loads)), np.zeros(len(loads), dtype=bool)
        self.protected, self.own_share = protected, np.ones(len(loads))  # these two by load
        for rule in study.load:
            rows = device_rows(case, loads, rule.loads, "load")
            if rule.fractions is not None:
                fractions[rows] = np.pad(rule.fractions, (0, len(study.stage) - len(rule.fractions)))
                self.own_share[rows] = sum(rule.fractions)
            if rule.weight is not None:
                weight[rows] = rule.weight
            if rule.protected is not None:
                protected[rows] = rule.protected
        demand = case.gross_demand().real
        allowed = (demand > 0) & ~protected & (with_backfeed | ~backfeeding_loads(case))
        self.load, self.stage = np.nonzero((fractions > 0) & allowed[:, None])
        self.size = len(self.load)
        self.fraction = fractions[self.load, self.stage]
        self.mw = self.fraction * demand[self.load]
        self.critical = np.array([stage.critical for stage in study.stage])[self.stage]
        self.cost = self.mw * weight[self.load] * np.where(self.critical, _CRITICAL_WEIGHT, 1.0)
        self._set_ranges(criteria)
        self.quotas = [
            *quotas(case, study),
            *(() if study.feeders else table_rows(case, study)),
        ]  # the year judges those

    def _set_ranges(self, criteria: Criteria) -> None:
        stages, relay, nominal_hz = self.study.stage, self.study.relay, self.case.frequency_hz

        def each(value: Callable[[Stage], float]) -> Floats:
            return np.array([value(stage) for stage in stages])[self.stage]

        self.step_hz = relay.threshold_step_hz
        self.gap_levels = math.ceil(relay.stage_gap_hz / self.step_hz - 1e-9)
        self.gap_hz = self.gap_levels * self.step_hz
        self.top_hz = float(self.settable(relay.max_threshold_hz or HIGHEST_THRESHOLD_PU * nominal_hz))
        inside_hz = criteria.settling_min_hz + _INSIDE_BAND_PU * nominal_hz
        slow_hz = min(float(self.settable(inside_hz + self.step_hz - 1e-4)), self.top_hz)
        self.fixed_hz = each(lambda stage: 0.0 if stage.free else stage.threshold_hz or slow_hz)
        self.free = self.fixed_hz == 0
        if max([self.top_hz, *self.fixed_hz]) >= nominal_hz:
            raise InputError(f"relay thresholds must lie below the case's nominal {nominal_hz:g} Hz")
        self.pickup_s = each(lambda stage: stage.shortest_pickup_s(relay))
        self.longest_pickup_s = np.maximum(each(lambda stage: stage.longest_pickup_s or 0.0), self.pickup_s)

        # A block with a free threshold follows the one before it on its load.
        free = np.flatnonzero(self.free)
        self.previous = np.full(self.size, -1)
        follows = self.load[free[1:]] == self.load[free[:-1]]
        self.previous[free[1:][follows]] = free[:-1][follows]
        self.rank = np.zeros(self.size, dtype=np.int64)
        for _ in stages:
            self.rank = np.where(self.previous >= 0, self.rank[self.previous] + 1, 0)

        self.order = np.cumsum([stage.free for stage in stages])[self.stage] - 1
        """Of each block's stage among the free ones."""
        self.first_level = self.gap_levels * (self.order if relay.common_thresholds else self.rank) * self.free
        self.highest_hz = np.where(self.free, np.round(self.top_hz - self.step_hz * self.first_level, 6), self.fixed_hz)
        lowest = relay.min_threshold_hz or min(*(hz for _, hz in criteria.lower.points), *self.highest_hz, self.top_hz)
        self.bottom_hz = float(self.settable(lowest + self.step_hz - 1e-4))
        if self.bottom_hz > self.top_hz:
            raise InputError(f"min_threshold_hz is above the highest threshold, {self.top_hz:g} Hz")
        pickups = np.floor((self.longest_pickup_s - self.pickup_s) / PICKUP_STEP_S + 1e-9).astype(np.int64)
        self.levels = 1 + np.where(self.free, round((self.top_hz - self.bottom_hz) / self.step_hz), pickups)
        self.settable_blocks = self.first_level < self.levels
        self.other_timings = [*((s, 0.0) for s in relay.other_pickups_s), *((0.0, r) for r in relay.rates_hz_s)]
        """(pickup, rate of change); a block with a rate keeps its stage's pickup."""
        self.timings = 1 + len(self.other_timings) * self.free

    def at(self, other: Blocks) -> Blocks:
        """The same blocks on the loads of another operating point, with its quotas. One whose load is not in service
        there is empty."""
        own, theirs = (pd.Index(labels(blocks.case.loads)) for blocks in (self, other))
        rows, moved = theirs.get_indexer(own[self.load]), copy.copy(self)
        moved.case, moved.quotas, moved.load = other.case, other.quotas, np.maximum(rows, 0)
        moved.fraction = self.fraction * (rows >= 0)
        moved.mw = moved.fraction * other.case.gross_demand().real[moved.load]
        return moved

    def settable(self, hz: Floats | float) -> Floats:
        """Rounded down to the relay's step."""
        return np.round(np.floor(np.asarray(hz) / self.step_hz + 1e-6) * self.step_hz, 6)

    def nothing(self) -> Design:
        """The design that arms no block."""
        return np.full(self.size, OFF)

    def threshold_hz(self, design: Design, blocks: Ints | slice = slice(None)) -> Floats:
        """Of each block, or of these, at its setting; 0 where it is not armed."""
        level = design % self.levels[blocks]
        hz = np.where(self.free[blocks], np.round(self.top_hz - self.step_hz * level, 6), self.fixed_hz[blocks])
        return hz * (design != OFF)

    def legal(self, wanted_hz: Floats) -> Design:
        """The nearest design to some thresholds that keeps the stage order, the gap, common thresholds and `steps`."""
        return self._within_steps(self._ordered(wanted_hz))

    def _ordered(self, wanted_hz: Floats) -> Design:
        level = np.round((self.top_hz - self.settable(wanted_hz)) / self.step_hz).astype(np.int64) * self.free
        armed = (wanted_hz > 0) & self.settable_blocks
        level = np.where(armed, np.maximum(np.minimum(level, self.levels - 1), self.first_level), OFF)
        for stage in range(len(self.study.stage)):
            own = np.flatnonzero((self.stage == stage) & armed & self.free)
            after = own[self.previous[own] >= 0]
            before = level[self.previous[after]]
            level[after] = np.where(before == OFF, OFF, np.maximum(level[after], before + self.gap_levels))
            level[own[level[own] >= self.levels[own]]] = OFF
            own = own[level[own] != OFF]
            if self.study.relay.common_thresholds and own.size:
                level[own] = level[own].max()
        return level

    def _within_steps(self, design: Design) -> Design:
        """Without the blocks whose settings have the fewest MW, and those that follow them."""
        armed = np.flatnonzero(design != OFF)
        if not (self.study.relay.steps and armed.size):
            return design
        step = np.unique(np.transpose(self.settings(armed, design[armed])), axis=0, return_inverse=True)[1].ravel()
        kept = np.zeros(self.size, dtype=bool)
        kept[armed] = np.isin(step, np.argsort(-np.bincount(step, self.mw[armed]))[: self.study.relay.steps])
        return np.where(self.with_those_before(kept), design, OFF)

    def with_those_before(self, wanted: Flags) -> Flags:
        """Those of some blocks that can be armed, and whose load's earlier stages are among them too."""
        usable = wanted & self.settable_blocks
        for _ in self.study.stage:
            usable &= (self.previous < 0) | usable[self.previous]
        return usable

    def settings(self, blocks: Ints, setting: Ints) -> tuple[Floats, Floats, Floats]:
        """The threshold, the pickup time and the rate of change that some blocks have at these settings."""
        timing, level = np.divmod(setting, self.levels[blocks])
        other_s, rate_hz_s = np.array([(0.0, 0.0), *self.other_timings])[timing].T
        own_s = np.round(self.pickup_s[blocks] + PICKUP_STEP_S * level * ~self.free[blocks], 6)
        return self.threshold_hz(setting, blocks), np.where((timing > 0) & (rate_hz_s == 0), other_s, own_s), rate_hz_s

    def shedding(self, design: Design, scale: Floats | None = None) -> Shedding:
        """The armed blocks, in their order, for the simulator."""
        own = np.flatnonzero(design != OFF)
        return self.shedding_of(own, design[own], 1.0 if scale is None else scale[own])

    def shedding_of(self, blocks: Ints, setting: Ints, scale: Floats | float = 1.0) -> Shedding:
        (threshold_hz, pickup_s, rate_hz_s), relay = self.settings(blocks, setting), self.study.relay
        sizes = self.fraction[blocks] * scale, self.mw[blocks] * scale
        times = threshold_hz, pickup_s, np.full(len(blocks), relay.breaker_s)
        return Shedding(self.load[blocks], *sizes, *times, relay.undervoltage_block_pu, rate_hz_s=rate_hz_s)

    def scheme(self, design: Design, scale: Floats | None = None) -> Scheme:
        """As relay settings."""
        s, names = self.shedding(design, scale), (self.case.loads[key].to_numpy() for key in ("bus", "id"))
        places = (*(name[s.load] for name in names), self.stage[design != OFF] + 1)
        columns = (*places, s.threshold_hz, s.pickup_s, s.breaker_s, s.fraction, s.mw, np.asarray(s.rate_hz_s))
        blocks = (Block(*row) for row in zip(*(column.tolist() for column in columns), strict=True))
        return Scheme(tuple(sorted(blocks)), self.study.relay.undervoltage_block_pu)

    @cached_property
    def _numbers(self) -> dict[tuple[int, str, int], int]:
        loads = self.case.loads.iloc[self.load]
        return {key: k for k, key in enumerate(zip(loads["bus"], loads["id"], (self.stage + 1).tolist(), strict=True))}

    def design_of(self, scheme: Scheme) -> Design:
        """The part of some settings that these blocks can express."""
        hz, later = np.zeros(self.size), np.zeros(self.size, dtype=np.int64)
        timings = {timing: number for number, timing in enumerate(self.other_timings, start=1)}
        for block in scheme.blocks:
            if (k := self._numbers.get((block.bus, block.load_id, block.stage))) is None:
                continue
            hz[k] = block.threshold_hz
            if not self.free[k]:
                later[k] = np.clip(round((block.pickup_s - self.pickup_s[k]) / PICKUP_STEP_S), 0, self.levels[k] - 1)
            elif block.rate_hz_s or block.pickup_s != self.pickup_s[k]:
                later[k] = self.levels[k] * timings.get(
                    (0.0 if block.rate_hz_s else block.pickup_s, block.rate_hz_s), 0
                )
        design = self._ordered(hz)
        return self._within_steps(np.where(design == OFF, OFF, design + later))

    def cost_of(self, shed: Iterable[Block]) -> float:
        """The weighted MW of some blocks. One that the study does not offer counts as it is."""
        numbers = ((block, self._numbers.get((block.bus, block.load_id, block.stage))) for block in shed)
        return float(sum(block.mw * (1.0 if k is None else self.cost[k] / self.mw[k]) for block, k in numbers))

    def quota_misses(self, armed: Shedding) -> list[tuple[float, str]]:
        """(MW, sentence) for each quota or row of a regional table that some armed blocks break."""
        return [miss for quota in self.quotas if (miss := quota.miss(armed))]
