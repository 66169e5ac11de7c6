"""Where to shed, from adjoint passes through a few exact runs: how much each load spares the units, and what it does to
a voltage or an angle that has been violated."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ufls_toolkit.assessment.blocks import Arming
from ufls_toolkit.design.problem import Candidate, Problem
from ufls_toolkit.design.search.frequency_model import Constraint, Surrogate
from ufls_toolkit.design.search.kernel.arrays import FIRST_PLACE
from ufls_toolkit.design.search.runs import ExactRun
from ufls_toolkit.design.search.violations import Quantity, Violation
from ufls_toolkit.model.case import Floats
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.notes import evenly
from ufls_toolkit.simulation.adjoint import Probe, sensitivities
from ufls_toolkit.simulation.experiment import Keep, Outcome, Snapshots

Place = tuple[int, Quantity, int]
"""The operating point, and the place of a violation at it."""


class BlockEffects:
    """It outlasts one search on one grid, since all of it is kept by event and by place."""

    def __init__(self, problem: Problem) -> None:
        self._setup, self.layout, self._options = problem.setup, problem.layout, problem.options.sensitivities
        blocks, grid, model = self._setup.blocks, self._setup.grid, problem.options.model
        self._usual_relief = model.relief * grid.load_power.real[blocks.load] * blocks.fraction * grid.case.base_mva
        self._relief = self._usual_relief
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
        options, last, armed_mw = self._options, self._linearised_at, self._setup.blocks.mw @ centre.arming.scale
        if last and problem.distance_mw(centre.arming, last) <= options.stale_share * armed_mw:
            return
        whole = sorted(
            (run for run in centre.runs if run.cost and not (run.assessment.failure or run.event.point)),
            key=lambda run: -run.cost,
        )
        runs, reliefs, usual = evenly(whole[: (len(whole) + 1) // 2], options.relief_runs), [], self._usual_relief
        for run, outcome in zip(runs, self._with_snapshots(runs), strict=True):
            buses, metered = min(run.islands, key=lambda island: island.exact_hz.min()).buses, self.layout.metered[0]
            probe = Probe.frequency(self._setup.grid, metered[buses[metered]], self._setup.simulator.end_s)
            first_s = min(run.opened_s.min(), self.layout.time_s[-1] / 2)
            effect = self._effect(outcome, probe, first_s, first_s + options.swing_s)
            inside = buses[self._setup.grid.load_bus[self._setup.blocks.load]] & (usual > 0)
            if effect[inside].sum() > 0:
                relief = np.clip(
                    effect * usual[inside].sum() / effect[inside].sum(), *np.outer(options.relief_range, usual)
                )
                reliefs.append(np.ma.array(relief, mask=~inside))
        if reliefs:
            self._relief, self._linearised_at = np.ma.median(np.ma.array(reliefs), axis=0).filled(usual), centre.arming

    def add_violations(self, candidates: Sequence[Candidate]) -> None:
        """Each becomes a constraint on later designs. A place that is new needs an adjoint pass."""
        runs = [run for candidate in candidates for run in candidate.runs if run.margin_hz > -self._options.far_miss_hz]
        found = sorted(((run, own) for run in runs for own in run.violations), key=lambda pair: pair[1].since_s)
        latest = {
            (run.event.point, *own.place): (run, own)
            for run, own in found
            if own.place[0] not in ("frequency", "swing")
        }
        new = [pair for place, pair in reversed(latest.items()) if place not in self._effects]
        new = new[: min(self._options.new_places, self._options.most_places - len(self._effects))]
        for (run, violation), outcome in zip(new, self._with_snapshots([run for run, _ in new]), strict=True):
            if (effect := self._effect_at_place(outcome, run, violation)).any() and np.isfinite(effect).all():
                self._effects[run.event.point, *violation.place] = effect
        for run in runs:
            self._earlier.setdefault(run.event, {}).update(self._constraints(run))

    def _with_snapshots(self, runs: Sequence[ExactRun]) -> list[Outcome]:
        simulator, times_s = self._setup.simulator, [0.0]
        while times_s[-1] < simulator.criteria.duration_s:
            times_s.append(times_s[-1] + self._options.snapshot_s * max(times_s[-1], 1.0))
        keep = Keep(snapshots_s=tuple(simulator.event_s + since_s for since_s in times_s))
        found = dict(self._setup.outcomes([(run.event, run.arming) for run in runs], lambda _: keep))
        return [found[number] for number in range(len(runs))]

    def _effect(self, outcome: Outcome, probe: Probe, first_s: float, last_s: float) -> Floats:
        """Of each block on a probe, if it opens between two times after the event."""
        options, point = self._options, outcome.experiment.system.event.point
        blocks, found = self._setup.shared_blocks[point], sensitivities(outcome, [probe], *options.adjoint_step)
        times_s = self._setup.simulator.event_s + np.linspace(first_s, last_s, options.openings)
        by_load = np.mean([found.at(blocks.load, np.full(blocks.size, t))[0] for t in times_s], axis=0)
        return by_load * blocks.fraction / self.layout.size[point]

    def _effect_at_place(self, outcome: Outcome, run: ExactRun, violation: Violation) -> Floats:
        (quantity, row), grid, kept = violation.place, outcome.experiment.system.grid, outcome.snapshots
        event_s = self._setup.simulator.event_s
        until_s = violation.since_s * (self._options.before_collapse if violation.miss_pu is None else 1.0)
        if (count := int(np.searchsorted(kept.time_s, round(event_s + until_s, 6), "right"))) < 2:
            return np.zeros(self._setup.blocks.size)
        snapshots = Snapshots(kept.time_s[:count], kept.states[:count], kept.signals[:count])
        signals, weights = np.array([row]), np.array([1.0 if quantity == "low voltage" else -1.0])
        if quantity == "angle":  # from the centre of inertia of the unit's island, in the direction that it came from
            system, units = outcome.experiment.system, grid.units
            island = system.island[units["bus"]] == system.island[grid.wiring.terminals[row]]
            inertia = units["inertia"] * system.share[grid.modelled] * island
            signals = units["angle"][inertia > 0]
            weights = (inertia / inertia.sum() - (grid.modelled == row))[inertia > 0]
            weights *= np.sign(weights @ (snapshots.signals[0] - snapshots.signals[-1])[signals]) or 1.0
        span_s, probe = snapshots.time_s[-1] - event_s, Probe(signals, weights, snapshots.time_s[-1])
        first_s = min(run.opened_s.min(), span_s / 2)
        return self._effect(replace(outcome, snapshots=snapshots), probe, first_s, self._options.last_opening * span_s)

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
                even_effect = max(abs(run.event.lost_mw), 1.0) * np.abs(effect).sum() / self._setup.blocks.mw.sum()
                earliness = (1 - own.since_s / setup.criteria.duration_s) ** 2
                step = np.interp(earliness, [0, 1], options.collapse_step)
                needed = float(step * max(np.abs(effect) @ tripped, options.least_effect * even_effect))
            hz = next((island.exact_hz[until] for island in run.islands if island.buses[bus]), 0.0)
            offset = -options.kept_step - (effect @ tripped + own.pu_per_hz * hz) / needed
            column = FIRST_PLACE + list(self._effects).index(place)
            found[place] = Constraint(bus, column, until, 1 / needed, own.pu_per_hz, offset, own.severity_hz)
        return found
