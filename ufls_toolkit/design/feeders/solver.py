"""The cheapest stage for each feeder that keeps the bands, for one cost at a time.

The whole problem is too large for HiGHS, which sees only a working set of hours and some of the moves.

1. The linear relaxation is solved by adding the hours that it misses and the moves that lower its cost. Its duals give
   a Lagrangian bound, which holds for all feeders and hours.
2. The integer problem is solved on a core: the moves of least reduced cost from the rounded relaxation. Hours that its
   solution misses are added, and local search mends it. A choice outside the core costs at least the Lagrangian bound
   plus the reduced cost of a move that was left out, so the lesser of that and the bound from HiGHS is a bound for the
   whole problem.

Effort is limited in rounds and nodes, never in seconds.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ufls_toolkit.design.feeders.bands import MARGIN, Bands, Constraints, lowest
from ufls_toolkit.design.feeders.exchange import exchanged
from ufls_toolkit.design.feeders.highs import solve_integer, solve_linear
from ufls_toolkit.design.feeders.moves import Budget, Moves, cost_of
from ufls_toolkit.model.case import Flags, Floats, Ints
from ufls_toolkit.model.feeders import UNARMED

GAP = 0.01  # a cost this near to its bound is good enough: next year's load will differ by more
_TOLERANCE = 1e-6  # of a cost or a variable, as in HiGHS
_MISS_COST = 1e4  # of missing an edge by a feeder's mean share, where a feeder costs about 1
_FURTHER_MISS_COST = 1e3  # less, since the table goes first

_LINEAR_ROUNDS = 150  # 10,000 feeders from nothing take about 80
_LINEAR_GAP = GAP / 10
_LINEAR_MISS = 0.1  # of a feeder's mean share: the relaxation adds no hour for less, since rounding moves it more
_NEW_MOVES = 400  # that enter the relaxation in a round; as many stay from earlier rounds
_LINEAR_HOURS = 250  # in the working set; the time of a solve grows with about their square

_CORE_MOVES = 300  # HiGHS takes about a second on this many, with the hours below
_CORE_HOURS = 80
_NODES = 100  # for a full core, and more for a smaller one
_EXACT_ROUNDS = 12  # of solves, for a problem so small that they take no time
_FIRST_ROUNDS = 4  # to find any choice that keeps the bands
_COUNT_ROUNDS = 3  # to lower a count, where each one is a site visit; the weighted MW gets one
_SMALL_MOVES = 100  # in the whole of a small problem
_EXCHANGE_ROUNDS = 30  # of local search, each with more hours
_EXCHANGE_HOURS = 700  # beyond which it stops
_SOLVER_MARGIN = 10 * MARGIN  # of the net load: clear of an edge, whatever the tolerances of the search
_NEAR_MISS = 0.3  # of a feeder's mean share: the next choice is likely to miss an hour with less room


class Solution(NamedTuple):
    stages: Ints | None  # None if none was found
    bound: float  # no choice that keeps the bands costs less; infinite if there is none


class Relaxation(NamedTuple):
    assignment: Floats
    bound: float
    reduced_cost: Floats  # [feeder, stage]: the least that this stage adds to the bound
    is_impossible: bool


class Solver:
    """Costs are [feeder, stage], not negative, and about 1 for a feeder. Every `start` is `allowed` and within the
    budgets."""

    def __init__(self, bands: Bands, allowed: Flags) -> None:
        self._bands, self._allowed = bands, allowed
        self._budgets: list[Budget] = []
        self._is_small = allowed.sum() - len(allowed) <= _SMALL_MOVES

    def hold(self, cost: Floats, stages: Ints) -> None:
        """From now on, no choice may have more of this cost than `stages`."""
        self._budgets.append(Budget(cost, cost_of(cost, stages)))

    def accepts(self, stages: Ints) -> bool:
        return all(cost_of(cost, stages) <= most for cost, most in self._budgets) and self._bands.are_kept(stages)

    def cheapest(self, cost: Floats, start: Ints) -> Solution:
        """The result is no worse than `start`, if that keeps the bands."""
        best = start if self.accepts(start) else None
        relaxed = self.relaxation(cost, start)
        if relaxed.is_impossible:
            return Solution(None, np.inf)
        self._bands.keep_hardest_hours(relaxed.assignment, _CORE_HOURS)
        self._bands.add_worst_hours(relaxed.assignment, np.inf)
        is_count = bool((cost == cost.round()).all())
        rounded_up = (lambda value: float(np.ceil(value - _TOLERANCE))) if is_count else float
        bound, margin = rounded_up(relaxed.bound), 0.0
        better_rounds = _COUNT_ROUNDS if is_count else 1
        for done in range(_EXACT_ROUNDS if self._is_small else _FIRST_ROUNDS):
            enough = bound * (1 + GAP) + _TOLERANCE
            if best is not None and (cost_of(cost, best) <= enough or (done >= better_rounds and not self._is_small)):
                break
            core, constraints = self._core(relaxed, best), self._working_set(margin)
            hard = np.full(len(constraints.least), np.inf)
            choices, core_bound = self._search(cost, relaxed, core, constraints, hard, best, enough)
            if not margin:
                outside = relaxed.bound + relaxed.reduced_cost[~core].min(initial=np.inf)
                bound = max(bound, rounded_up(min(core_bound, outside)))
            is_final = not choices or self.accepts(choices[-1])
            if not is_final and not self._add_hours_for(choices[-1]):
                margin += _SOLVER_MARGIN
            choices += self._mended(cost, choices[-1] if choices else relaxed.assignment.argmax(axis=1), core)
            kept = ([] if best is None else [best]) + [stages for stages in choices if self.accepts(stages)]
            best = min(kept, key=lambda stages: cost_of(cost, stages), default=None)
            if is_final:
                break
            self._bands.keep_hardest_hours(self._bands.assignment(choices[-1]), _LINEAR_HOURS)
        return Solution(best, bound)

    def nearest(self, cost: Floats, start: Ints) -> Ints:
        """The choice with the least sum of misses. With further bands, it keeps the table's, as `start` must."""
        relaxed, found = self.relaxation(cost, start, to_the_end=True), [start]

        def rank(stages: Ints) -> tuple[float, ...]:
            return *(missed.sum() for missed in self._bands.misses(stages)), cost_of(cost, stages)

        for _ in range(_EXACT_ROUNDS if self._is_small else 1):
            best, constraints = min(found, key=rank), self._bands.working_set()
            core = self._core(relaxed, best)
            miss_cost = np.where(constraints.is_further | ~constraints.is_further.any(), _FURTHER_MISS_COST, np.inf)
            choices, _ = self._search(cost, relaxed, core, constraints, miss_cost, best, -np.inf)
            last = choices[-1] if choices else best
            has_more_hours = self._add_hours_for(last)
            found += choices + self._mended(cost, last, core)
            if not has_more_hours:
                break
        return min(found, key=rank)

    def relaxation(self, cost: Floats, start: Ints, *, to_the_end: bool = False) -> Relaxation:
        """Misses are allowed at a high cost, so that there is always a solution. It is left unfinished once the bands
        are proved impossible, unless asked for `to_the_end`."""
        bands = self._bands
        assignment, free = bands.assignment(start), np.zeros_like(self._allowed)
        bands.add_worst_hours(assignment, MARGIN)
        bound, reduced_cost, is_impossible = -np.inf, cost, False
        for _ in range(_LINEAR_ROUNDS):
            constraints, moves = bands.working_set(), Moves(assignment.argmax(axis=1), free)
            problem = moves.problem(cost, constraints, self._budgets, _miss_cost(constraints))
            values, duals = solve_linear(problem)
            assignment, value = moves.assignment(values), problem.cost @ values + problem.offset
            new_bound, reduced = self._lagrangian(cost, constraints, duals)
            if new_bound >= bound:
                bound, reduced_cost = new_bound, reduced
            is_impossible |= self._lagrangian(0 * cost, constraints, duals)[0] > _TOLERANCE * _MISS_COST
            if is_impossible and not to_the_end:
                break
            is_full = len(constraints.least) >= _LINEAR_HOURS
            if is_full and not is_impossible:
                bands.keep_hardest_hours(assignment, _LINEAR_HOURS * 2 // 3)
            added = not (is_full and is_impossible) and bands.add_worst_hours(assignment, -_LINEAR_MISS / len(start))
            if not added and value - bound <= _LINEAR_GAP * value + _TOLERANCE:
                break
            free = _next_moves(assignment, free, reduced)
        return Relaxation(assignment, bound, reduced_cost, is_impossible)

    def _working_set(self, margin: float) -> Constraints:
        constraints = self._bands.working_set()
        return constraints._replace(least=constraints.least + margin * ~constraints.is_further)

    def _mended(self, cost: Floats, stages: Ints, core: Flags) -> list[Ints]:
        """The choices that local search passes through, as the hours that each one misses are added."""
        found: list[Ints] = []
        for _ in range(_EXCHANGE_ROUNDS):
            constraints = self._working_set(_SOLVER_MARGIN)
            stages = exchanged(stages, core, cost, constraints, self._budgets, _miss_cost(constraints))
            found.append(stages)
            if self.accepts(stages) or len(constraints.least) > _EXCHANGE_HOURS or not self._add_hours_for(stages):
                break
        return found

    def _add_hours_for(self, stages: Ints) -> bool:
        """Add the hours that `stages` misses or nearly misses. Were there any?"""
        return self._bands.add_worst_hours(self._bands.assignment(stages), _NEAR_MISS / len(stages)) > 0

    def _lagrangian(self, cost: Floats, constraints: Constraints, duals: Floats) -> tuple[float, Floats]:
        """The bound and the reduced costs from the duals of a problem's rows. Any duals give a true bound, and with no
        cost a bound above 0 proves that the constraints cannot be kept."""
        of_bands, of_budgets = len(cost) * duals[: len(constraints.least)], duals[len(constraints.least) :]
        priced = cost - constraints.share.T @ (of_bands * constraints.counts).T
        bound = of_bands @ constraints.least
        for dual, budget in zip(of_budgets, self._budgets, strict=False):
            priced, bound = priced + dual * budget.cost, bound - dual * budget.most
        priced = np.where(self._allowed, priced, np.inf)
        cheapest = priced.min(axis=1)
        return float(bound + cheapest.sum()), priced - cheapest[:, None]

    def _core(self, relaxed: Relaxation, best: Ints | None) -> Flags:
        """[feeder, stage]. Half is kept for arming and disarming, since moves between stages often cost nothing and
        would fill it."""
        base, core = relaxed.assignment.argmax(axis=1), relaxed.assignment > _TOLERANCE
        arms = (base == UNARMED)[:, None] != (np.arange(core.shape[1]) == UNARMED)
        arming = lowest(np.where(arms & ~core, relaxed.reduced_cost, np.inf), _CORE_MOVES // 2)
        core |= arming
        core |= lowest(np.where(core, np.inf, relaxed.reduced_cost), _CORE_MOVES - arming.sum())
        if best is not None and (best != base).sum() <= _CORE_MOVES:
            core |= self._bands.assignment(best) > 0
        return core

    def _search(
        self,
        cost: Floats,
        relaxed: Relaxation,
        core: Flags,
        constraints: Constraints,
        miss_cost: Floats,
        start: Ints | None,
        enough: float,
    ) -> tuple[list[Ints], float]:
        """The choices that HiGHS finds in the core, best last, and its bound there."""
        moves = Moves(relaxed.assignment.argmax(axis=1), core)
        problem = moves.problem(cost, constraints, self._budgets, miss_cost)
        nodes = int(_NODES * max(_CORE_MOVES / max(len(problem.cost), 1), 1) ** 2)
        found, bound = solve_integer(problem, moves.values(start), nodes=nodes, gap=GAP, enough=enough)
        return [moves.stages(values) for values in found], bound


def _miss_cost(constraints: Constraints) -> Floats:
    return np.where(constraints.is_further, _FURTHER_MISS_COST, _MISS_COST)


def _next_moves(assignment: Floats, free: Flags, reduced_cost: Floats) -> Flags:
    """For the relaxation's next round: the stages in use, the best stage of the feeders that would gain most from it,
    and the best of the last round's."""
    in_use = assignment > 0
    gain = (assignment * np.where(in_use & np.isfinite(reduced_cost), reduced_cost, 0)).sum(axis=1)
    entering = np.flatnonzero(lowest(np.where(gain > _TOLERANCE, -gain, np.inf), _NEW_MOVES))
    following = in_use | lowest(np.where(free & ~in_use, reduced_cost, np.inf), _NEW_MOVES)
    following[entering, reduced_cost[entering].argmin(axis=1)] = True
    return following
