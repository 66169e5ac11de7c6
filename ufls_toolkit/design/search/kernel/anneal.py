"""Simulated annealing on the frequency model, within the trust region."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ufls_toolkit.design.search.kernel.arrays import OFF, Choices, Scratch
from ufls_toolkit.design.search.kernel.merit import CompiledModel, merit_terms
from ufls_toolkit.design.search.options import Annealing
from ufls_toolkit.model.case import Floats, Ints
from ufls_toolkit.simulation.kernel.cache import compiled, entry_point, inlined

_LOOKS = 16  # at blocks for each one that is wanted, before a move gives up
_ANY = -1  # setting, or timing


@inlined
def _below(count: int) -> int:
    return int(np.random.random() * count)


@inlined
def _stride(most: float) -> int:
    """From 1 to about `most`, evenly in the logarithm."""
    return int((most + 1.0) ** np.random.random())


@compiled
def _pick(choices: Choices, design: Ints, family: int, near: int, among: int, score: int) -> int:
    """Of some blocks of a family, the worst armed one near a setting; or for OFF, the best spare one. Else -1."""
    found, least, looks = -1, np.inf, _LOOKS * among
    while among and looks:
        b, looks = choices.usable[_below(len(choices.usable))], looks - 1
        if choices.blocks[b].family == family and (design[b] == OFF) == (near == OFF):
            own = choices.scores[b, score] * (-1 if near == OFF else 1) + abs(design[b] - near) / (choices.gap + 1)
            found, least, among = b if own < least else found, min(own, least), among - 1
    return found


@compiled
def _any_setting(choices: Choices, odds: Annealing, design: Ints, block: Any) -> int:
    """Of a block's family: often one that is in use, or the first."""
    draw = np.random.random()
    armed = _pick(choices, design, block.family, 0, 1, 0) if draw < odds.used else -1
    return design[armed] if armed >= 0 else 0 if draw > 1 - odds.first else _below(block.levels * block.timings)


@inlined
def _shifted(block: Any, setting: int, by_levels: int, timing: int) -> int:
    level = min(max(setting % block.levels + by_levels, 0), block.levels - 1)
    return level + block.levels * (setting // block.levels if timing == _ANY else timing)


@compiled
def _move(choices: Choices, odds: Annealing, design: Ints, most_blocks: float) -> None:
    """Shift all blocks within a range of settings. Or, for a few near one setting: shift them; or disarm some, arm
    some, or both, at the same setting or at another."""
    block = choices.blocks[choices.examples[_below(len(choices.examples))]]
    near = _any_setting(choices, odds, design, block)
    by, timing, kind = _stride(block.levels) * (2 * _below(2) - 1), _ANY, np.random.random()
    if block.timings > 1 and np.random.random() < odds.other_timing:
        by, timing = by * _below(2), _below(block.timings)
    if kind < odds.shift_range:
        width = (_stride(2 * block.levels) - 1) * _below(2)
        for b in choices.usable:
            if design[b] != OFF and choices.blocks[b].family == block.family and abs(design[b] - near) <= width:
                design[b] = _shifted(block, design[b], by, timing)
        return
    count, among = _stride(most_blocks), _stride(min(len(choices.usable) * odds.largest_share, odds.most_compared))
    score, freed_mw = _below(choices.scores.shape[1]) * _below(2), 0.0
    for _ in range(count if kind < odds.disarm else 0):
        b = _pick(choices, design, block.family, near, among, score)
        if b >= 0 and kind < odds.shift:
            design[b] = _shifted(block, design[b], by, timing)
        elif b >= 0:
            near, design[b], freed_mw = design[b], OFF, freed_mw + choices.blocks[b].mw
    if odds.swap <= kind < odds.transfer:
        block = choices.blocks[choices.examples[_below(len(choices.examples))]]
        near = _any_setting(choices, odds, design, block)
    spread = (_stride(block.levels / 3) - 1) * _below(2)
    wanted_mw = freed_mw * np.random.uniform(*odds.armed_again) * (kind < odds.transfer)
    while wanted_mw > 0 or (count > 0 and kind >= odds.disarm):
        b, count = _pick(choices, design, block.family, OFF, among, score), count - 1
        if b < 0:
            break
        design[b] = _shifted(block, near, _below(2 * spread + 1) - spread, _ANY)
        wanted_mw -= choices.blocks[b].mw


@compiled
def _put_in_order(choices: Choices, design: Ints) -> None:
    """A load's stages are armed from the first on, at falling thresholds with a gap. A block that is too near to the
    one before it is pushed down; or disarmed, where that would make a new step."""
    for n in range(len(choices.usable)):
        b, levels = choices.usable[n], choices.blocks[choices.usable[n]].levels
        for later in choices.usable[n + 1 : n + 1 + choices.blocks[b].followers]:
            if design[later] != OFF and (design[b] == OFF or design[later] % levels < design[b] % levels):
                design[b], design[later] = design[later], design[b]
        before = choices.blocks[b].previous
        if design[b] != OFF and before >= 0:
            short = max(design[before] % levels + choices.gap - design[b] % levels, 0)
            fits = design[before] != OFF and design[b] % levels + short < levels
            design[b] = design[b] + short if fits and not (short and choices.has_few_steps) else OFF


@entry_point
def anneal(model: CompiledModel, odds: Annealing, scratch: Scratch, designs: Ints, ones: Floats, how: Any) -> float:
    """`designs` are the best, the present and a trial, all at first the centre. Returns the merit of the best."""
    (seed, moves, radius_mw, heat), choices = how, model.choices
    np.random.seed(seed)
    present, least = merit_terms(model, scratch, designs[1], ones, np.inf, False)
    for done in range(moves):
        most_blocks = (odds.largest_share * len(choices.usable)) ** ((1 - done / moves) * np.random.random())
        _move(choices, odds, designs[2], max(most_blocks, 2.0))
        _put_in_order(choices, designs[2])
        tried, merit = merit_terms(model, scratch, designs[2], ones, radius_mw, False)
        is_taken = tried - present <= -heat * odds.cooling ** (done / moves) * math.log(1 - np.random.random())
        for b in choices.usable:
            designs[0, b] = designs[2 if merit < least else 0, b]
            designs[1, b] = designs[2, b] = designs[2 if is_taken else 1, b]
        present, least = tried if is_taken else present, min(least, merit)
    return least
