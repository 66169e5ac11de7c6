"""Where to shed, from adjoint passes through a few exact runs: how much each load spares the units, and what it does to
a voltage or an angle that has been violated."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ufls_toolkit.assessment.blocks import Arming
from ufls_toolkit.assessment.simulator import Asked, Simulator
from ufls_toolkit.design.problem import Candidate, Problem
from ufls_toolkit.design.search.frequency_model import Constraint, Surrogate
from ufls_toolkit.design.search.kernel.arrays import FIRST_PLACE
from ufls_toolkit.design.search.options import Sensitivities
from ufls_toolkit.design.search.runs import ExactRun
from ufls_toolkit.design.search.violations import Quantity, Violation
from ufls_toolkit.model.case import Floats, Ints
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.notes import evenly
from ufls_toolkit.simulation.adjoint import Probe, sensitivities
from ufls_toolkit.simulation.experiment import Keep, Outcome

Place = tuple[int, Quantity, int]  # the operating point, and the place of a violation at it


class BlockEffects:
    """It outlasts one search on one grid, since all of it is kept by event and by place."""

    def __init__(self, problem: Problem) -> None:
        self._setup, self.layout, self._options = problem.setup, problem.layout, problem.options.sensitivities
        net_mw = problem.blocks.case.net_demand().real[problem.blocks.load] * problem.blocks.fraction
        self._block_mw = problem.blocks.mw
        self._relief = self._usual_relief = problem.options.model.relief * net_mw
        self._linearised_at: Arming | None = None
        self._effects: dict[Place, Floats] = {}  # of each block; positive helps
        self._earlier: dict[Event, dict[Place, Constraint]] = {}

    def model(self, problem: Problem, centre: Candidate) -> Surrogate:
        """With all that is known."""
        self._update_relief(problem, centre)
        constraints = []
        for run in centre.runs:
            violated = {place: own._replace(violated=True) for place, own in self._constraints(run).items()}
            constraints.append(list((self._earlier.get(run.event, {}) | violated).values()))
        return Surrogate(problem, centre, [self._relief, *self._effects.values()], constraints)

    def _update_relief(self, problem: Problem, centre: Candidate) -> None:
        """Unless the design has hardly moved. A load's relief goes with its effect on the final frequency."""
        options, last, armed_mw = self._options, self._linearised_at, self._block_mw @ centre.arming.scale
        if last and problem.distance_mw(centre.arming, last) <= options.stale_share * armed_mw:
            return
        whole = [run for run in centre.runs if run.cost and not (run.assessment.failure or run.event.point)]
        runs = evenly(sorted(whole, key=lambda run: -run.cost)[: (len(whole) + 1) // 2], options.relief_runs)
        islands = [min(run.islands, key=lambda island: island.exact_hz.min()).buses for run in runs]
        metered, blocks, usual, reliefs = self.layout.metered[0], self._setup.shared_blocks[0], self._usual_relief, []
        probed = [(run, metered[np.r_[buses, False][metered]]) for run, buses in zip(runs, islands, strict=True)]
        for buses, effect in zip(islands, self._of_runs(probed), strict=True):
            inside = buses[self._setup.grid.load_bus[blocks.load]] & (usual * blocks.fraction > 0)
            if effect[inside].sum() > 0:
                relief = effect * usual[inside].sum() / effect[inside].sum()
                reliefs.append(np.ma.array(relief.clip(*np.outer(options.relief_range, usual)), mask=~inside))
        if reliefs:
            self._relief, self._linearised_at = np.ma.median(np.ma.array(reliefs), axis=0).filled(usual), centre.arming

    def add_violations(self, candidates: Sequence[Candidate]) -> None:
        """Each becomes a constraint on later designs. A place that is new needs an adjoint pass."""
        runs = [run for candidate in candidates for run in candidate.runs if run.margin_hz > -self._options.far_miss_hz]
        found = sorted(((run, own) for run in runs for own in run.violations), key=lambda pair: pair[1].since_s)
        found = [(run, own) for run, own in found if own.place[0] not in ("frequency", "swing")]
        latest = {(run.event.point, *own.place): (run, own) for run, own in found}
        new = [pair for place, pair in reversed(latest.items()) if place not in self._effects]
        new = new[: min(self._options.new_places, self._options.most_places - len(self._effects))]
        for (run, violation), effect in zip(new, self._of_runs(new), strict=True):
            if effect.any() and np.isfinite(effect).all():
                self._effects[run.event.point, *violation.place] = effect
        for run in runs:
            self._earlier.setdefault(run.event, {}).update(self._constraints(run))

    def _of_runs(self, runs: Sequence[tuple[ExactRun, Ints | Violation]]) -> list[Floats]:
        """The effect of each block on what is probed in each run, which is made again for that."""
        setup, times_s, asked = self._setup, [0.0], []
        while times_s[-1] < setup.criteria.duration_s:
            times_s.append(times_s[-1] + self._options.snapshot_s * max(times_s[-1], 1.0))
        keep = Keep(snapshots_s=tuple(np.add(times_s, setup.simulator.event_s).tolist()), strides=True)
        for run, of in runs:
            blocks, size = setup.shared_blocks[run.event.point], self.layout.size[run.event.point]
            read = partial(_effect, self._options, of, blocks.load, blocks.fraction / size)
            asked.append(Asked(run.event, blocks.shedding(*run.arming), read))
        return setup.read(asked, lambda _: keep)

    def _constraints(self, run: ExactRun) -> dict[Place, Constraint]:
        """Go beyond this run: by its miss, or after a collapse the further the sooner it came."""
        setup, options, layout, found = self._setup.points[run.event.point], self._options, self.layout, {}
        for own in run.violations if run.margin_hz > -options.far_miss_hz else ():
            if (effect := self._effects.get(place := (run.event.point, *own.place))) is None:
                continue
            (quantity, row), until, needed = own.place, layout.step_at(own.since_s), own.miss_pu
            bus = int(setup.grid.wiring.terminals[row]) if quantity == "angle" else row
            block_mw = setup.simulator.system(run.event).errors.block_mw * layout.size[run.event.point]
            tripped = (run.opened_s <= layout.time_s[until]) * run.arming.scale * block_mw
            if needed is None:
                even_effect = max(abs(run.event.lost_mw), 1.0) * np.abs(effect).sum() / self._block_mw.sum()
                earliness = (1 - own.since_s / setup.criteria.duration_s) ** 2
                step = np.interp(earliness, [0, 1], options.collapse_step)
                needed = float(step * max(np.abs(effect) @ tripped, options.least_effect * even_effect))
            hz = next((island.exact_hz[until] for island in run.islands if island.buses[bus]), 0.0)
            offset = -options.kept_step - (effect @ tripped + own.pu_per_hz * hz) / needed
            column = FIRST_PLACE + list(self._effects).index(place)
            found[place] = Constraint(bus, column, until, 1 / needed, own.pu_per_hz, offset, own.severity_hz)
        return found


def _effect(
    options: Sensitivities, of: Ints | Violation, loads: Ints, size: Floats, simulator: Simulator, outcome: Outcome
) -> Floats:
    """Of blocks of these loads on the last frequency of some buses, or on a violation."""
    event_s, last_s = simulator.event_s, None
    if isinstance(of, Violation):
        outcome = outcome.until(event_s + of.since_s * (options.before_collapse if of.miss_pu is None else 1.0))
        if len(outcome.snapshots.time_s) < 2:
            return 0 * size
        (quantity, row), sign = of.place, 1.0 if of.place[0] == "low voltage" else -1.0
        probe = Probe.angle(outcome, row) if quantity == "angle" else Probe.voltage(outcome, row, sign)
        last_s = event_s + options.last_opening * (probe.time_s - event_s)
    else:
        probe = Probe.frequency(simulator.grid, of, simulator.end_s)
    first_s = min(outcome.opened_s.min(initial=np.inf), (event_s + probe.time_s) / 2)
    times_s = np.linspace(first_s, last_s or first_s + options.swing_s, options.openings)
    return size * sensitivities(outcome, [probe], *options.adjoint_step).mean(loads, times_s)[0]
