"""The moves of the annealing. Each keeps the order and the gap of a load's stages, and can be taken back."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ufls_toolkit.assessment.blocks import OFF
from ufls_toolkit.design.tuning.kernel.arrays import COST, DISTANCE, MOVED, OVERHEAD, QUOTAS, Choices, Prices, Walk
from ufls_toolkit.simulation.kernel.cache import compiled, inlined

LEVEL_PRICE = 1e-6
"""Of a block's cost: it settles ties on the side that trips more surely."""


@inlined
def uniform(state: NDArray[np.uint64]) -> float:
    """Knuth's 64-bit linear congruence, whose high bits serve."""
    state[0] = state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return ((state[0] >> np.uint64(11)) + 0.5) * 2.0**-53


@inlined
def _below(state: NDArray[np.uint64], count: int) -> int:
    return int(uniform(state) * count)


@inlined
def count_in(choices: Choices, prices: Prices, walk: Walk, b: int, sign: float) -> None:
    """Add a block at its level to the ladder and the sums, or take it out."""
    block, level, sums, features = choices.blocks[b], walk.level[b], walk.sums, choices.features
    if level != OFF:
        rung = block.rung + level
        for column in range(features.shape[1]):
            walk.ladder[rung, column] += sign * features[b, column]
        for quota in range(len(choices.quotas)):
            sums[QUOTAS + quota] += sign * block.mw * (level < choices.counted_levels[b, quota])
        sums[OVERHEAD] += sign * features[b, COST] * (prices.arming + LEVEL_PRICE * level)
        walk.changed[block.channel] = min(walk.changed[block.channel], rung)
    sums[OVERHEAD] += sign * prices.change * (level != block.in_field)
    if level != block.centre:
        share = 1.0 if min(level, block.centre) == OFF else min(abs(level - block.centre) / block.far, 1.0)
        sums[DISTANCE] += sign * block.mw * share


@inlined
def _set(choices: Choices, prices: Prices, walk: Walk, b: int, level: int) -> None:
    count_in(choices, prices, walk, b, -1.0)
    walk.level[b] = level
    count_in(choices, prices, walk, b, 1.0)


@inlined
def take_back(choices: Choices, prices: Prices, walk: Walk) -> None:
    for k in range(walk.log[0, -1] - 1, -1, -1):
        _set(choices, prices, walk, walk.log[0, k], walk.log[1, k])
    for stage in range(walk.stage_level.shape[1]):
        walk.stage_level[0, stage] = walk.stage_level[1, stage]


@inlined
def _read(choices: Choices, walk: Walk, string: int) -> int:
    """The levels of a string's armed blocks into `wanted`, and their number."""
    count = 0
    for at in range(choices.string_start[string], choices.string_start[string + 1]):
        if walk.level[choices.string_blocks[at]] != OFF:
            walk.wanted[count], count = walk.level[choices.string_blocks[at]], count + 1
    return count


@compiled
def _write(choices: Choices, prices: Prices, walk: Walk, string: int, count: int) -> float:
    """Give a string the first levels of `wanted`, each pushed as far down as it must. Returns the MW more armed."""
    wanted, first, least, more_mw = walk.wanted, choices.string_start[string], 0, 0.0
    for k in range(1, count):
        for j in range(k, 0, -1):
            wanted[j - 1], wanted[j] = min(wanted[j - 1], wanted[j]), max(wanted[j - 1], wanted[j])
    for k in range(choices.string_start[string + 1] - first):
        b = choices.string_blocks[first + k]
        block, before = choices.blocks[b], walk.level[b]
        tied = string < choices.family_start[choices.tied]
        level = walk.stage_level[0, block.stage] if tied else max(wanted[k], least, block.first_level)
        if k >= count or level >= block.levels:
            level, count = OFF, k
        least = level + choices.gap
        if level != before and walk.log[0, -1] < walk.log.shape[1] - 1:
            walk.log[0, walk.log[0, -1]], walk.log[1, walk.log[0, -1]] = b, before
            walk.log[0, -1] += 1
            walk.sums[MOVED] += choices.features[b, COST]
            more_mw += block.mw * (int(level != OFF) - int(before != OFF))
            _set(choices, prices, walk, b, level)
    return more_mw


@inlined
def _any_string(choices: Choices, walk: Walk, family: int) -> int:
    first = choices.family_start[family]
    return first + _below(walk.random, choices.family_start[family + 1] - first)


@inlined
def _levels(choices: Choices, family: int) -> int:
    return choices.blocks[choices.string_blocks[choices.string_start[choices.family_start[family]]]].levels


@inlined
def _any_level(choices: Choices, walk: Walk, family: int) -> int:
    """Often one that is in use, or the first."""
    draw = uniform(walk.random)
    for _ in range(4 if draw < 0.55 else 0):
        count = _read(choices, walk, _any_string(choices, walk, family))
        if count > 0:
            return walk.wanted[_below(walk.random, count)]
    return 0 if draw > 0.8 else _below(walk.random, _levels(choices, family))


@inlined
def _stride(walk: Walk, most: float) -> int:
    """From 1 to about `most`, evenly in the logarithm."""
    return int((most + 1.0) ** uniform(walk.random))


@compiled
def _find_armed(choices: Choices, walk: Walk, family: int, near: int, tries: int, taste: int) -> tuple[int, int]:
    """Of some strings, the one with the worst block near a level, and the block's place in it; or -1."""
    found, place, least, met = -1, 0, np.inf, 0
    for _ in range(4 * tries + 12):
        string = _any_string(choices, walk, family)
        count = _read(choices, walk, string)
        for k in range(count):
            last = choices.string_blocks[choices.string_start[string] + count - 1]
            score = abs(walk.wanted[k] - near) / (choices.gap + 1.0) + choices.taste[last, taste]
            if score < least:
                found, place, least = string, k, score
        met += count > 0
        if met == tries:
            break
    return found, place


@compiled
def _add(choices: Choices, prices: Prices, walk: Walk, family: int, level: int, tries: int, taste: int) -> float:
    """Arm the best spare block of some strings."""
    found, most, met = -1, -np.inf, 0
    for _ in range(4 * tries + 12):
        string = _any_string(choices, walk, family)
        spare = choices.string_start[string] + _read(choices, walk, string)
        if spare < choices.string_start[string + 1]:
            score = choices.taste[choices.string_blocks[spare], taste]
            if score > most:
                found, most = string, score
            met += 1
            if met == tries:
                break
    if found < 0:
        return 0.0
    count = _read(choices, walk, found)
    walk.wanted[count] = min(max(level, 0), _levels(choices, family) - 1)
    return _write(choices, prices, walk, found, count + 1)


@compiled
def _shift_range(choices: Choices, prices: Prices, walk: Walk, family: int, low: int, high: int, by: int) -> None:
    levels, stages = _levels(choices, family), walk.stage_level[0]
    for stage in range(len(stages) if family < choices.tied else 0):
        moved = min(stages[stage] + by, levels - 1) if low <= stages[stage] <= high else stages[stage]
        stages[stage] = max(moved, stages[stage - 1] + choices.gap if stage else 0)
    for string in range(choices.family_start[family], choices.family_start[family + 1]):
        count = _read(choices, walk, string)
        for k in range(count):
            if low <= walk.wanted[k] <= high:
                walk.wanted[k] = min(walk.wanted[k] + by, levels - 1)
        _write(choices, prices, walk, string, count)


@compiled
def move(choices: Choices, prices: Prices, walk: Walk, most_blocks: float) -> None:
    """Arm, disarm, shift, swap or transfer a few blocks near one level; or shift all within a range of levels."""
    random, families = walk.random, len(choices.family_start) - 1
    family = _below(random, families)
    levels, near = _levels(choices, family), _any_level(choices, walk, family)
    by = _stride(walk, levels) * (1 if uniform(random) < 0.5 else -1)
    if uniform(random) < min(0.12, 30 / len(choices.string_start)) + 0.1 * (family < choices.tied):
        width = _stride(walk, 2 * levels) - 1
        _shift_range(choices, prices, walk, family, near - width, near + width, by)
        return
    kind, tries = uniform(random), _stride(walk, min(len(choices.string_start) / 3, 24))
    taste = _below(random, choices.taste.shape[1]) * (uniform(random) < 0.5)
    count, spread, gone_mw = _stride(walk, most_blocks), (_stride(walk, levels / 3) - 1) * _below(random, 2), 0.0
    for _ in range(count if kind >= 0.15 else 0):
        string, place = _find_armed(choices, walk, family, near, tries, taste)
        if string < 0:
            break
        armed = _read(choices, walk, string)
        level = walk.wanted[place]
        if kind < 0.35 and levels > 1:
            walk.wanted[place] = min(level + by, levels - 1)
            _write(choices, prices, walk, string, armed)
            continue
        if uniform(random) < 0.5:
            walk.wanted[place] = walk.wanted[armed - 1]
        else:  # the load's other blocks keep their levels
            level = walk.wanted[armed - 1]
        gone_mw -= _write(choices, prices, walk, string, armed - 1)
        if 0.5 <= kind < 0.7:
            _add(choices, prices, walk, family, level, tries, taste)
    if kind < 0.15:
        for _ in range(count):
            _add(choices, prices, walk, family, near + _below(random, 2 * spread + 1) - spread, tries, taste)
    elif kind >= 0.7:
        if uniform(random) < 0.6:
            family = _below(random, families)
            near = _any_level(choices, walk, family)
        gone_mw *= 0.4 + 0.9 * uniform(random)
        for _ in range(3 * count + 1):
            if gone_mw > 0:
                level = near + _below(random, 2 * spread + 1) - spread
                gone_mw -= _add(choices, prices, walk, family, level, tries, taste)
