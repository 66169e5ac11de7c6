"""The merit of any settings in the frequency model. Its terms are those of `Problem`."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ufls_toolkit.design.search.kernel import arrays
from ufls_toolkit.design.search.kernel.arrays import COST, LANES, OFF, Choices, Prices, Runs, Scratch, Timing
from ufls_toolkit.design.search.kernel.frequency import follow
from ufls_toolkit.model.case import Floats, Ints
from ufls_toolkit.simulation.kernel.cache import entry_point, inlined
from ufls_toolkit.simulation.kernel.vectors import lanes_array

_ROUNDING_MW = 1e-6


class CompiledModel(NamedTuple):
    timing: Timing
    runs: Runs
    choices: Choices
    prices: Prices

    def scratch(self) -> Scratch:
        """Working room for one thread."""
        choices, (steps, pools) = self.choices, self.timing.lag_share.shape
        channels, levels = choices.step_of.shape
        ladder = np.zeros((channels, levels + 1, choices.features.shape[1]))
        hz, relays, output, results = (
            lanes_array(*shape, lanes=LANES) for shape in ([steps], [channels, 4], [pools], [3])
        )
        steps_used = np.zeros((len(choices.most_steps), choices.step_of.max() + 1), bool)
        return Scratch(ladder, hz, relays, output, results, steps_used, np.zeros(len(choices.quotas)))


@inlined
def thin_margin_price(prices: Prices, margin_hz: float, violation_hz: float) -> float:
    short_hz, shares = max(prices.aim_hz - margin_hz, 0.0) + violation_hz, prices.shares
    eased_hz = shares.easing_hz * math.log1p(short_hz / shares.easing_hz) if short_hz and prices.aim_hz else 0.0
    return shares.thin_margin_load * prices.load_mw * eased_hz / prices.losses


@inlined
def miss_price(prices: Prices, margin_hz: float, violation_hz: float) -> float:
    missed_hz = max(prices.floor_hz - margin_hz, 0.0) + violation_hz
    return prices.shares.miss_load * prices.load_mw * prices.dearest * missed_hz


@inlined
def failing_price(prices: Prices, misses: int) -> float:
    return prices.shares.failing_load * prices.load_mw * prices.dearest * misses


@inlined
def _fill_ladder(model: CompiledModel, scratch: Scratch, design: Ints, scale: Floats) -> tuple[float, float]:
    """Returns the cost of the settings, and their distance from the centre."""
    choices, ladder, shares, cost, distance_mw = model.choices, scratch.ladder, model.prices.shares, 0.0, 0.0
    ladder.fill(0.0)
    scratch.steps_used.fill(False)
    scratch.quota_mw.fill(0.0)
    for b in choices.usable:
        block, setting = choices.blocks[b], design[b]
        cost += model.prices.change * (setting != block.in_field)
        moved = 1.0 if min(setting, block.centre) == OFF else min(abs(setting - block.centre) / block.far, 1.0)
        distance_mw += block.mw * moved * (setting != block.centre)
        if setting != OFF:
            c, level = block.channel + setting // block.levels, setting % block.levels
            cost += scale[b] * choices.features[b, COST] * (shares.arming + shares.later_level * setting)
            for row in (block.stage, len(choices.most_steps) - 1):
                scratch.steps_used[row, choices.step_of[c, level]] = True
            for column in range(ladder.shape[2]):
                times = level if column == arrays.RELIEF_BY_LEVEL else 1
                ladder[c, level + 1, column] += scale[b] * choices.features[b, column] * times
            for q in range(len(choices.quotas)):
                scratch.quota_mw[q] += scale[b] * choices.quota_mw[q, b] * choices.quota_fit[q, c, level]
    for c in range(len(ladder)):
        for column in range(ladder.shape[2]):
            total = 0.0
            for level in range(1, model.timing.channels[c].levels + 1):
                total += ladder[c, level, column]
                ladder[c, level, column] = total
    return cost, distance_mw


@entry_point
def merit_terms(
    model: CompiledModel, scratch: Scratch, design: Ints, scale: Floats, radius_mw: float, fit: bool
) -> tuple[float, float]:
    """The merit without its price for each miss, and with it. Infinite beyond the radius, or with too many steps."""
    (timing, runs, choices, prices), results, missed_mw = model, scratch.results, 0.0
    objective, distance_mw = _fill_ladder(model, scratch, design, scale)
    for row in range(len(choices.most_steps) * choices.has_few_steps):
        distance_mw += np.inf if scratch.steps_used[row].sum() > choices.most_steps[row] else 0.0
    if distance_mw > radius_mw or distance_mw == np.inf:
        return np.inf, np.inf
    for q in range(len(choices.quotas)):
        missed_mw += max(choices.quotas[q, 0] - scratch.quota_mw[q], scratch.quota_mw[q] - choices.quotas[q, 1], 0.0)
    penalty, misses = (prices.shares.quota * prices.dearest * missed_mw, 1) if missed_mw > _ROUNDING_MW else (0.0, 0)
    for batch in range(len(runs.table)):
        follow(timing, runs, batch, scratch, fit)
        for k in range(LANES):
            weight, margin_hz, violation_hz = runs.table[batch, arrays.WEIGHT, k], results[1, k], results[2, k]
            objective += weight * results[0, k] + thin_margin_price(prices, margin_hz, violation_hz) * (weight > 0)
            missed = miss_price(prices, margin_hz, violation_hz) * runs.table[batch, arrays.REQUIRED, k]
            penalty, misses = penalty + missed, misses + (missed > 0)
    return objective + penalty, objective + penalty + failing_price(prices, misses)
