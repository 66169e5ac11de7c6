"""Local search by pairs of moves. It mends a choice that misses a few hours far sooner than a new integer solve."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ufls_toolkit.design.feeders.bands import Constraints
from ufls_toolkit.design.feeders.moves import Budget, Moves
from ufls_toolkit.model.case import Flags, Floats, Ints

_MOST_STEPS = 20
_LEAST_GAIN = 1e-3  # of a feeder's usual cost
_OVERSPENDING_COST = 1e9


def exchanged(
    stages: Ints, free: Flags, cost: Floats, constraints: Constraints, budgets: Sequence[Budget], miss_cost: Floats
) -> Ints:
    """Make the one or two moves to a `free` [feeder, stage] that lower the cost with its misses most, while any do."""
    penalty = np.concatenate([miss_cost, np.full(len(budgets), _OVERSPENDING_COST)]).astype(np.float32)
    for _ in range(_MOST_STEPS):
        moves = Moves(stages, free)
        effect, lacking = moves.rows(constraints, budgets)
        at_risk = lacking > 2 * effect.min(axis=1, initial=0)
        pair = _best_pair(moves.feeder, moves.change_in(cost), effect[at_risk], lacking[at_risk], penalty[at_risk])
        if not pair:
            break
        stages = stages.copy()
        stages[moves.feeder[pair]] = moves.stage[pair]
    return stages


def _best_pair(feeder: Ints, cost: Floats, effect: Floats, lacking: Floats, penalty: Floats) -> list[int]:
    """Of moves sorted by their `feeder`. `effect` is [row, move]. Single precision halves the time."""
    by_move, still = np.ascontiguousarray(effect.T, np.float32), lacking.astype(np.float32)
    best, least = [], np.maximum(still, 0) @ penalty * (1 - 1e-5) - _LEAST_GAIN
    for first, later in enumerate(np.searchsorted(feeder, feeder, side="right")):
        left = still - by_move[first]
        alone = cost[first] + np.maximum(left, 0) @ penalty
        if alone < least:
            best, least = [first], alone
        together = cost[first] + cost[later:] + np.maximum(left - by_move[later:], 0) @ penalty
        if together.min(initial=np.inf) < least:
            best, least = [first, later + int(together.argmin())], together.min()
    return best
