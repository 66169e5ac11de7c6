"""The frequency model about one candidate: exact there, and good for about a microsecond a run beside it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, get_type_hints

import numpy as np

from ufls_toolkit.assessment.blocks import OFF, Arming
from ufls_toolkit.design.problem import Candidate, Problem
from ufls_toolkit.design.search.kernel import arrays
from ufls_toolkit.design.search.kernel.arrays import LANES
from ufls_toolkit.design.search.kernel.merit import CompiledModel, merit_terms
from ufls_toolkit.design.search.layout import records
from ufls_toolkit.model.case import Floats


class Constraint(NamedTuple):
    """offset + scale (pu_per_hz f + the sum of a column over the blocks that have tripped) >= 0, at the step `until`.
    If the exact run has `violated` it, it is -1 there; one from an earlier run is not negative there."""

    bus: int = 0
    column: int = 0
    until: int = 0
    scale: float = 0.0
    pu_per_hz: float = 0.0
    offset: float = 0.0
    severity_hz: float = 0.0
    violated: bool = False
    run: int = 0


Constraints = Sequence[Sequence[Constraint]]  # of each loss


class Surrogate:
    """`effects` are by block: the MW that it spares the units, and then what it does at each constrained place."""

    def __init__(self, problem: Problem, centre: Candidate, effects: list[Floats], constraints: Constraints) -> None:
        self.problem, self.centre = problem, centre
        runs, choices = self._runs(constraints), self._choices(effects)
        self.compiled = CompiledModel(problem.layout.timing, runs, choices, problem.prices)
        self._scratch = self.compiled.scratch()
        self._offset = centre.merit - merit_terms(self.compiled, self._scratch, *centre.arming, np.inf, True)[1]

    def merit(self, arming: Arming) -> float:
        """The centre's, and what the model says that these settings change."""
        return float(self._offset + merit_terms(self.compiled, self._scratch, *arming, np.inf, False)[1])

    def _runs(self, constraints: Constraints) -> arrays.Runs:
        problem, total_weight = self.problem, sum(loss.weight for loss in self.problem.losses)
        rows, own = list[tuple[Floats, ...]](), list[Constraint]()
        each = zip(problem.losses, self.centre.runs, constraints, strict=True)
        for (event, weight, required, priority), run, known in sorted(each, key=lambda found: found[0].event.lost_mw):
            system = problem.setup.points[event.point].simulator.system(event)
            block_mw = system.errors.block_mw * problem.layout.size[event.point]
            for island in run.islands:
                own += [constraint._replace(run=len(rows)) for constraint in known if island.buses[constraint.bus]]
                inertia, damping, pools = problem.governors[event.point].after(system, island.buses)
                sizes = inertia, damping, block_mw, event.lost_mw / len(run.islands), island.known_s
                table = np.array([*sizes, weight / total_weight, required * priority])
                rows.append((table, pools, island.exact_hz, island.seen_hz, island.room_hz))
        rows += [(rows[-1][0] * (np.arange(len(table)) < arrays.WEIGHT), *rows[-1][1:])] * (-len(rows) % LANES)
        parts = (np.reshape(part, (-1, LANES, *part[0].shape)) for part in zip(*rows, strict=True))
        batches = [np.ascontiguousarray(np.moveaxis(part, 1, -1)) for part in parts]
        own.sort(key=lambda constraint: (constraint.run // LANES, constraint.until))
        constrained = np.array(own, [*get_type_hints(Constraint).items()])
        return arrays.Runs._make([*batches, np.zeros_like(batches[2]), constrained])

    def _choices(self, effects: Sequence[Floats]) -> arrays.Choices:
        problem, centre, blocks = self.problem, self.centre.arming.design, self.problem.blocks
        relay, relays, is_usable = blocks.study.relay, problem.layout.relays, problem.usable | (centre != OFF)
        usable = np.flatnonzero(is_usable)[np.argsort(~blocks.free[is_usable], kind="stable")]
        on_load = np.bincount(blocks.load, is_usable & blocks.free).astype(np.int64)[blocks.load]
        table = records(
            **{name: getattr(blocks, name) for name in ("mw", "levels", "timings", "stage", "previous")},
            far=problem.far_levels,
            channel=problem.layout.channel,
            family=np.where(blocks.free, -1, blocks.stage),
            followers=(on_load - blocks.rank - 1) * blocks.free,
            centre=centre,
            in_field=centre if problem.in_field is None else problem.in_field,
        )
        per_cost = np.column_stack(effects) / blocks.cost[:, None]
        scores = (per_cost - per_cost[usable].mean(axis=0)) / (per_cost[usable].std(axis=0) + np.finfo(float).eps)
        scores[:, 1:] += scores[:, :1] / 2  # the relief counts in each
        settings, quotas = np.array([relays.threshold_hz, relays.pickup_s, relays.rate_hz_s]), problem.quotas
        step_of = np.unique(settings, axis=1, return_inverse=True)[1].reshape(len(problem.layout.meters), -1)
        each_stage = [1 if relay.common_thresholds and stage.free else step_of.size for stage in blocks.study.stage]
        return arrays.Choices(
            table,
            np.column_stack([effects[0], blocks.cost, *effects]),
            scores,
            usable,
            usable[np.unique(table["family"][usable], return_index=True)[1]],
            blocks.gap_levels,
            step_of,
            np.array([*each_stage, relay.steps or step_of.size]),
            bool(relay.steps or relay.common_thresholds),
            np.reshape([at.mw * own.loads[at.load] for at, own in quotas], (-1, blocks.size)),
            np.array([own.fit(relays) for _, own in quotas], bool).reshape(-1, *step_of.shape),
            np.array([(own.least_mw, own.most_mw) for _, own in quotas], float).reshape(-1, 2),
        )
