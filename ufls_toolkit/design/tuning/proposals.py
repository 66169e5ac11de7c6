"""The step of the search: chains of annealing on its model, each with its own seed, radius and hope."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from ufls_toolkit.assessment.blocks import OFF, PICKUP_STEP_S, Blocks, Design
from ufls_toolkit.design.tuning.kernel import arrays
from ufls_toolkit.design.tuning.kernel.anneal import anneal
from ufls_toolkit.design.tuning.surrogate import Surrogate
from ufls_toolkit.model.case import Flags, Floats
from ufls_toolkit.model.study import MOST_STAGES
from ufls_toolkit.simulation.simulator import threads

_FAR_HZ, _FAR_S = 0.4, 20.0  # a setting that moves this far counts as another block
_REACHES, _HEATS = (1.0, 0.4, 4.0), (1.0, 0.2)
_HOPES_HZ = (0.0, 0.0, -0.004, -0.015, 0.005, -0.04, 0.02, -0.1, 0.05)
"""Added to every margin of the model, so that some chains keep more room, and some try what it just rules out."""


class Effort(NamedTuple):
    """Some long chains, each with its own seed and radius, and short ones that go on from those with other hopes."""

    seed: int
    radius_mw: float
    moves: int
    long: int
    short: int


def _far(blocks: Blocks) -> Floats:
    return np.where(blocks.free, _FAR_HZ / blocks.step_hz, _FAR_S / PICKUP_STEP_S)


def distance_mw(blocks: Blocks, one: Design, other: Design) -> float:
    """The trust region's norm: the MW armed or disarmed, and a share of those whose settings move."""
    share = np.where((one == OFF) != (other == OFF), 1.0, np.minimum(np.abs(one - other) / _far(blocks), 1.0))
    return float(blocks.mw @ share)


def propose(model: Surrogate, usable: Flags, effort: Effort) -> list[Design]:
    """The best design of each chain; first those that the model likes most."""
    choices, centre = _choices(model, usable), model.point.design
    cost = max(model.point.cost, float(np.median(model.frame.blocks.cost[usable])))
    temperature = 2 * cost / len(choices.string_blocks) ** 1.5

    def run(number: int, start: Design, moves: int, heat: float, radius_mw: float) -> tuple[float, Design]:
        walk = _walk(model, choices, start, 100 * effort.seed + number)
        hope_hz = _HOPES_HZ[number % len(_HOPES_HZ)]
        settings = (moves, radius_mw, heat * temperature, hope_hz)
        return anneal(model.model, choices, model.prices, walk, model.scratch(), *settings), walk.best

    def long(number: int) -> tuple[float, Design]:
        return run(number, centre, effort.moves, _HEATS[number % 2], effort.radius_mw * _REACHES[number % 3])

    def short(number: int) -> tuple[float, Design]:
        return run(number, found[number % effort.long][1], effort.moves // 12, 0.02, 4 * effort.radius_mw)

    with ThreadPoolExecutor(threads()) as pool:
        found = list(pool.map(long, range(effort.long)))
        found += list(pool.map(short, range(effort.long, effort.long + effort.short)))
    return [design for _, design in sorted(found, key=lambda pair: pair[0])]


def _choices(model: Surrogate, usable: Flags) -> arrays.Choices:
    blocks, layout, design = model.frame.blocks, model.frame.layout, model.point.design
    in_field = design if model.frame.in_field is None else model.frame.in_field
    table = np.zeros(blocks.size, arrays.BLOCK)
    columns = (layout.rung, layout.channel, blocks.first_level, blocks.levels, blocks.order, design)
    for name, values in zip(
        arrays.BLOCK.names or (),
        (*columns, in_field, blocks.mw, _far(blocks)),
        strict=True,
    ):
        table[name] = values

    chosen = np.flatnonzero(usable)
    family = np.where(blocks.free, -1, blocks.stage)[chosen]
    chosen, family = chosen[np.argsort(family, kind="stable")], np.sort(family)
    starts = np.flatnonzero(blocks.previous[chosen] < 0)
    family_start = np.r_[np.unique(family[starts], return_index=True)[1], len(starts)]

    per_cost = model.features / blocks.cost[:, None]
    taste = (per_cost - per_cost[usable].mean(axis=0)) / (per_cost[usable].std(axis=0) + 1e-15)
    taste = np.column_stack([taste[:, arrays.RELIEF], taste[:, arrays.CORRECTIONS :] + 0.5 * taste[:, :1]])
    return arrays.Choices(
        table,
        model.features,
        np.ascontiguousarray(taste),
        blocks.counted_levels,
        np.array([(group.least_mw, group.most_mw) for group in blocks.groups], dtype=float).reshape(-1, 2),
        np.r_[starts, len(chosen)],
        chosen,
        family_start,
        blocks.gap_levels,
        int(blocks.study.relay.common_thresholds and family[0] < 0),
    )


def _walk(model: Surrogate, choices: arrays.Choices, design: Design, seed: int) -> arrays.Walk:
    blocks = model.frame.blocks
    parts, channels, stage_level = len(model.parts), len(model.model.channels), [-blocks.gap_levels]
    for stage in range(MOST_STAGES):
        armed = design[blocks.free & (blocks.order == stage)].max(initial=OFF)
        stage_level.append(armed if armed != OFF else stage_level[-1] + blocks.gap_levels)
    return arrays.Walk(
        design.copy(),
        design.copy(),
        np.array([stage_level[1:]] * 2, dtype=np.int64),
        np.zeros((len(model.model.rungs), model.features.shape[1])),
        np.zeros(arrays.QUOTAS + len(choices.quotas)),
        np.zeros(channels, dtype=np.int64),
        np.zeros((2, 8 * blocks.size + 256), dtype=np.int64),
        np.zeros(MOST_STAGES + 1, dtype=np.int64),
        np.zeros((2, parts, 2)),
        np.zeros((2, parts, channels), dtype=np.int64),
        np.argsort([model.point.runs[k].margin_hz for k, _ in model.parts], kind="stable"),
        np.zeros(parts, dtype=np.int64),
        np.random.default_rng(seed).integers(2**63, size=1, dtype=np.uint64),
    )
