"""The choice as a linear problem in moves. A move takes one feeder from its stage in a base choice to another."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ufls_toolkit.design.feeders.bands import Constraints
from ufls_toolkit.design.feeders.highs import LinearProblem
from ufls_toolkit.model.case import Flags, Floats, Ints


class Budget(NamedTuple):
    """A limit on a cost, which is [feeder, stage]."""

    cost: Floats
    most: float


def cost_of(cost: Floats, stages: Ints) -> float:
    return float(cost[np.arange(len(stages)), stages].sum())


class Moves:
    """The moves from `base` to the `free` [feeder, stage]."""

    def __init__(self, base: Ints, free: Flags) -> None:
        self._base = base
        self._at_base = np.arange(free.shape[1]) == base[:, None]
        self.feeder, self.stage = np.nonzero(free & ~self._at_base)

    def rows(self, constraints: Constraints, budgets: Sequence[Budget]) -> tuple[Floats, Floats]:
        """What each move adds to each row, and what the base lacks there. The rows are the constraints, in units of a
        feeder's mean share, and then the budgets."""
        share, counts, base, feeder = constraints.share, constraints.counts, self._base, self.feeder
        effect = share[:, feeder] * (counts[self.stage] - counts[base[feeder]]).T
        lacking = constraints.least - ((share @ self._at_base) * counts.T).sum(axis=1)
        savings = [-self.change_in(budget.cost) for budget in budgets]
        overspent = [cost_of(budget.cost, base) - budget.most for budget in budgets]
        return np.vstack([len(base) * effect, *savings]), np.concatenate([len(base) * lacking, overspent])

    def problem(
        self, cost: Floats, constraints: Constraints, budgets: Sequence[Budget], miss_cost: Floats
    ) -> LinearProblem:
        """A variable for each move, then one for the miss of each constraint whose `miss_cost` is finite. The last
        rows allow each feeder one move."""
        base, feeder = self._base, self.feeder
        effect, lacking = self.rows(constraints, budgets)
        with_several = np.flatnonzero(np.bincount(feeder) > 1)
        one_each = -sparse.eye_array(len(base), format="csr")[with_several][:, feeder]
        matrix = sparse.vstack([sparse.csr_array(effect), one_each])
        soft = np.flatnonzero(np.isfinite(miss_cost))
        return LinearProblem(
            cost=np.concatenate([self.change_in(cost), miss_cost[soft]]),
            matrix=sparse.hstack([matrix, sparse.eye_array(matrix.shape[0], format="csc")[:, soft]], format="csc"),
            least=np.concatenate([lacking, -np.ones(len(with_several))]),
            most=np.concatenate([np.ones(len(feeder)), np.full(len(soft), np.inf)]),
            offset=cost_of(cost, base),
        )

    def assignment(self, values: Floats) -> Floats:
        assignment = np.zeros(self._at_base.shape)
        assignment[self.feeder, self.stage] = values[: len(self.feeder)]
        assignment[self._at_base] = 1 - assignment.sum(axis=1)
        return assignment

    def stages(self, values: Floats) -> Ints:
        return self.assignment(values).argmax(axis=1)

    def values(self, stages: Ints | None) -> Floats | None:
        """Those of the moves that give `stages`, if they can."""
        if stages is None:
            return None
        made = stages[self.feeder] == self.stage
        return made.astype(float) if made.sum() == (stages != self._base).sum() else None

    def change_in(self, cost: Floats) -> Floats:
        return cost[self.feeder, self.stage] - cost[self.feeder, self._base[self.feeder]]
