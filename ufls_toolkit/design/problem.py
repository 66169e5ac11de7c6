"""The problem that every design solves, as docs/method.md states it.

    minimise    mean MW shed + cost of arming + cost of changes + cost of thin margins
    subject to  frequency limits, and voltage and angle limits, in the run of every required loss; quotas

The variables are the settings of the blocks. The constraints enter the merit as an exact penalty.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ufls_toolkit.assessment.blocks import PICKUP_STEP_S, Arming, Design
from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.assessment.simulator import Asked
from ufls_toolkit.design.search.kernel.arrays import LANES, Prices
from ufls_toolkit.design.search.kernel.merit import failing_price, miss_price, thin_margin_price
from ufls_toolkit.design.search.layout import Layout
from ufls_toolkit.design.search.options import Options
from ufls_toolkit.design.search.runs import ExactRun, exact_run
from ufls_toolkit.model.case import Flags
from ufls_toolkit.model.coverage import Trial
from ufls_toolkit.model.event import Event
from ufls_toolkit.simulation.experiment import Keep
from ufls_toolkit.simulation.pooled_governors import PooledGovernors


class Loss(NamedTuple):
    """With its weight in the mean MW. One that is not required may fail, at the price of a thin margin."""

    event: Event
    weight: float = 1.0
    required: bool = True
    priority: float = 1.0  # times the penalty for a miss


@dataclass(frozen=True, eq=False)
class Candidate:
    """Settings with their exact run on every loss. The penalty is 0 where every constraint holds with its room."""

    arming: Arming
    runs: tuple[ExactRun, ...]
    objective: float
    penalty: float
    failing: tuple[Trial, ...]  # of the required losses
    passed: bool

    @property
    def merit(self) -> float:
        return self.objective + self.penalty

    @property
    def trials(self) -> list[Trial]:
        return [Trial(run.event, run.assessment) for run in self.runs]


@dataclass(eq=False)
class Problem:
    """`in_field` is what the relays hold now. `floor_hz` is the margin that a required run must keep."""

    setup: Setup
    layout: Layout
    options: Options
    losses: Sequence[Loss]
    usable: Flags  # the blocks that may be armed
    floor_hz: float
    in_field: Design | None = None

    def __post_init__(self) -> None:
        self.blocks = blocks = self.setup.joint_blocks
        options = self.options.trust_region
        self.quotas = [(blocks, quota) for blocks in self.setup.shared_blocks for quota in blocks.quotas]
        self.has_few_losses = len(self.losses) <= options.few_losses
        self.is_large = len(self.setup.grid.buses) * max(len(self.losses), LANES) > options.small_size
        self.far_levels = np.where(blocks.free, options.far_hz / blocks.step_hz, options.far_s / PICKUP_STEP_S)

    @classmethod
    def of(cls, setup: Setup, losses: Sequence[Loss], options: Options, in_field: Design | None = None) -> Problem:
        """Without critical load."""
        layout = Layout(setup, [loss.event for loss in losses], options.model)
        floor_hz = options.objective.floor_hz[len(losses) > 1]
        usable = setup.joint_blocks.with_those_before(~setup.joint_blocks.critical)
        return cls(setup, layout, options, losses, usable, floor_hz, in_field)

    def candidate(self, arming: Arming, runs: tuple[ExactRun, ...]) -> Candidate:
        objective = self.mean_shed(runs) + self.cost_of_settings(arming) + self.cost_of_thin_margins(runs)
        limits, quotas = self.limits_missed(runs), self.quotas_missed(arming)
        required = (run for loss, run in zip(self.losses, runs, strict=True) if loss.required)
        failing = tuple(Trial(run.event, run.assessment) for run in required if not run.assessment.passed)
        return Candidate(arming, runs, objective, limits + quotas, failing, not (failing or quotas))

    def mean_shed(self, runs: Sequence[ExactRun]) -> float:
        """In MW, each times its load's weight."""
        return float(np.average([run.cost for run in runs], weights=[loss.weight for loss in self.losses]))

    def cost_of_settings(self, arming: Arming) -> float:
        """Of arming, and of each change to the relays in the field."""
        shares, (design, scale) = self.options.objective, arming
        changes = 0 if self.in_field is None else np.count_nonzero(design != self.in_field)
        armed = (self.blocks.cost * scale) @ (shares.arming + shares.later_level * design)
        return float(armed + changes * self.prices.change)

    def cost_of_thin_margins(self, runs: Sequence[ExactRun]) -> float:
        return float(sum(thin_margin_price.py_func(self.prices, run.margin_hz, run.violation_hz) for run in runs))

    def limits_missed(self, runs: Sequence[ExactRun]) -> float:
        """The penalty for frequency, voltage and angle."""
        each = [miss_price.py_func(self.prices, run.margin_hz, run.violation_hz) for run in runs]
        each = [price * loss.required * loss.priority for price, loss in zip(each, self.losses, strict=True)]
        return float(sum(each) + failing_price.py_func(self.prices, np.count_nonzero(each)))

    def quotas_missed(self, arming: Arming) -> float:
        """The penalty for the quotas and the rows of a regional table."""
        missed_mw = sum(mw for at in self.setup.shared_blocks for mw, _ in at.quota_misses(at.shedding(*arming)))
        price = self.prices.shares.quota * self.prices.dearest * missed_mw
        return float(price + failing_price.py_func(self.prices, missed_mw > 0))

    @cached_property
    def governors(self) -> list[PooledGovernors]:
        """Of each point, in the same pools."""
        first = PooledGovernors(self.setup.grid)
        return [first, *(PooledGovernors(other.grid, first) for other in self.setup.others)]

    @cached_property
    def prices(self) -> Prices:
        blocks, case, shares = self.blocks, self.blocks.case, self.options.objective
        return Prices(
            self.floor_hz,
            shares.aim_pu * case.frequency_hz * bool(self.setup.study.planning),
            len(self.losses),
            float(np.abs(case.net_demand().real).sum()),
            float((blocks.cost / blocks.mw)[self.usable].max(initial=1.0)),
            0.0 if self.in_field is None else shares.change * float(blocks.mw.sum()) / max(blocks.size, 1),
            shares,
        )

    def evaluate(self, armings: Sequence[Arming], known: Sequence[ExactRun] = ()) -> list[Candidate]:
        """Run settings on every loss, but for the `known` runs of the first."""
        runs, asked = [{run.event: run for run in known}, *({} for _ in armings[1:])], list[Asked[ExactRun]]()
        for arming, own in zip(armings, runs, strict=False):
            sheddings = [blocks.shedding(*arming) for blocks in self.setup.shared_blocks]
            read = partial(exact_run, self.layout, self.options, arming, self.blocks.cost / self.blocks.mw)
            asked += [Asked(event, sheddings[event.point], read) for event, *_ in self.losses if event not in own]
        strides = bool(self.setup.study.planning)  # a listed study is designed to the very edge of its limits
        made = iter(self.setup.read(asked, lambda k: Keep(metered=(*self.layout.metered[k].clip(0),), strides=strides)))
        in_order = (tuple(own.get(loss.event) or next(made) for loss in self.losses) for own in runs[: len(armings)])
        return list(map(self.candidate, armings, in_order))

    def distance_mw(self, one: Arming, other: Arming) -> float:
        """The trust region's norm: the MW armed or disarmed, and a share of those whose settings move."""
        moved = np.minimum(one.scale, other.scale) * np.minimum(np.abs(one.design - other.design) / self.far_levels, 1)
        return float(self.blocks.mw @ (np.abs(one.scale - other.scale) + moved))
