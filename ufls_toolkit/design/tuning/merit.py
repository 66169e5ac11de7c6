"""What a design is worth: its exact runs on every member, weighed at the search's prices."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ufls_toolkit.assessment.blocks import OFF, Blocks, Design, Plan
from ufls_toolkit.assessment.simulator import Simulator
from ufls_toolkit.design.tuning.kernel.arrays import Prices
from ufls_toolkit.design.tuning.kernel.moves import LEVEL_PRICE
from ufls_toolkit.design.tuning.kernel.predict import priced
from ufls_toolkit.design.tuning.layout import Layout
from ufls_toolkit.design.tuning.points import Member, Point, Tried, mean_cost, tried
from ufls_toolkit.design.tuning.response import Response
from ufls_toolkit.model.case import Flags
from ufls_toolkit.simulation.experiment import Keep

_SOFT, _HARD, _JUMP = 0.03, 20.0, 0.5  # of the whole load: for each Hz, each Hz and each run; see `Prices`
_QUOTA = 100.0
_CHANGE_SHARE = 0.1  # of a mean block: what one command to a relay in the field must save
_ARMING_SHARE = 0.02  # what an armed MW costs beside a shed one, which disarms those that never trip


@dataclass
class Frame:
    """What all steps of one search share. `in_field` is what the relays hold now; each change to it costs."""

    simulator: Simulator
    blocks: Blocks
    layout: Layout
    usable: Flags
    floor_hz: float
    aim_hz: float
    in_field: Design | None

    def __post_init__(self) -> None:
        self.response = Response(self.simulator.grid)

    @property
    def prices(self) -> Prices:
        """A miss must cost more than the dearest load that may be used."""
        blocks, grid = self.blocks, self.simulator.grid
        load_mw = float(np.abs(grid.load_power.real).sum()) * grid.case.base_mva
        dearest = float((blocks.cost / blocks.mw)[self.usable].max(initial=1.0))
        change = _CHANGE_SHARE * float(blocks.mw.sum()) / max(blocks.size, 1) * (self.in_field is not None)
        hard = (_HARD * load_mw * dearest, _JUMP * load_mw * dearest, _QUOTA * dearest)
        return Prices(self.floor_hz, self.aim_hz, _SOFT * load_mw * bool(self.aim_hz), *hard, _ARMING_SHARE, change)

    def overhead(self, design: Design) -> float:
        """What a design costs beside the load that it sheds."""
        prices, armed = self.prices, design != OFF
        changes = 0 if self.in_field is None else np.count_nonzero(design != self.in_field)
        return float(self.blocks.cost[armed] @ (prices.arming + LEVEL_PRICE * design[armed])) + changes * prices.change

    def evaluate(self, designs: Sequence[Design], members: Sequence[Member], like: Point | None = None) -> list[Point]:
        """Run designs on every member. A run of `like` stands for any that differs only in relays which it never
        reaches."""
        plans = [self.blocks.plan(design) for design in designs]
        known = [self._untouched(like, design, members) if like else {} for design in designs]
        return [
            self.point(design, plan, runs, members, self.overhead(design))
            for design, plan, runs in zip(designs, plans, self.run(plans, members, known), strict=True)
        ]

    def _untouched(self, like: Point, design: Design, members: Sequence[Member]) -> dict[int, Tried]:
        both = np.maximum(self.blocks.threshold_hz(design), self.blocks.threshold_hz(like.design))
        highest_hz = both[design != like.design].max(initial=0.0) + 1e-6
        return {
            k: run
            for k, (member, run) in enumerate(zip(members, like.runs, strict=True))
            if run.assessment.nadir_hz > highest_hz + self.simulator.system(member.event).errors.threshold_hz
        }

    def run(
        self, plans: Sequence[Plan], members: Sequence[Member], known: Sequence[dict[int, Tried]]
    ) -> list[tuple[Tried, ...]]:
        """The exact runs of each plan, but for those that are known."""
        blocks, layout, found = self.blocks, self.layout, [dict(own) for own in known]
        sheddings = [blocks.shedding(plan) for plan in plans]
        due = [(j, k) for j in range(len(plans)) for k in range(len(members)) if k not in found[j]]
        runs = [(members[k].event, sheddings[j]) for j, k in due]
        for (j, k), outcome in zip(
            due, self.simulator.outcomes(runs, Keep(metered=tuple(layout.metered))), strict=True
        ):
            found[j][k] = tried(self.simulator, layout, outcome, plans[j], (blocks.cost / blocks.mw)[plans[j].block])
        return [tuple(own[k] for k in range(len(members))) for own in found]

    def point(
        self, design: Design, plan: Plan, runs: tuple[Tried, ...], members: Sequence[Member], overhead: float
    ) -> Point:
        """The runs, weighed."""
        prices, shedding = self.prices, self.blocks.shedding(plan)
        pairs = list(zip(members, runs, strict=True))
        misses_hz = ((run.margin_hz, run.faults_hz, member.strict) for member, run in pairs)
        soft, each = np.transpose([priced.py_func(prices, *own) for own in misses_hz])
        misses = self.blocks.quota_misses(shedding)
        hard = each.sum() + prices.quota * sum(mw for mw, _ in misses) + prices.jump * ((each > 0).sum() + bool(misses))
        cost = mean_cost(members, [run.cost for run in runs]) + overhead
        passed = not misses and all(run.assessment.passed for member, run in pairs if member.strict)
        return Point(design, plan, runs, cost, float(hard), float(cost + soft.sum() + hard), passed)

    def pruned(self, point: Point, members: Sequence[Member]) -> Point:
        """Without the blocks that no run opens, if that is better. The runs stay as they are."""
        needed, previous = np.zeros(self.blocks.size, dtype=bool), self.blocks.previous
        for run in point.runs:
            needed[run.plan.block[np.isfinite(run.opened_s)]] = True
        for _ in self.blocks.study.stage:
            needed[previous[needed & (previous >= 0)]] = True
        design = np.where(needed, point.design, OFF)
        lean = self.point(design, self.blocks.plan(design), point.runs, members, self.overhead(design))
        return lean if lean.merit < point.merit and not point.miss else point
