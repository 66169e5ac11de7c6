"""A trust region with a ratio test on exact runs, for one loss or hundreds.

Each step minimises the frequency model within a radius of its centre. The result is run exactly, and taken if it is
better. The ratio of the real to the predicted gain sets the next radius.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np

from ufls_toolkit.assessment.blocks import Arming, Design
from ufls_toolkit.assessment.clock import Clock
from ufls_toolkit.design.problem import Candidate, Problem
from ufls_toolkit.design.search.frequency_model import Surrogate
from ufls_toolkit.design.search.kernel.anneal import anneal
from ufls_toolkit.design.search.kernel.merit import CompiledModel
from ufls_toolkit.design.search.options import Annealing
from ufls_toolkit.design.search.sensitivities import BlockEffects
from ufls_toolkit.model.notes import Progress
from ufls_toolkit.simulation.simulator import threads

Minimiser = Callable[[Surrogate, float, int, int], list[Arming]]
"""Of the model: from a radius in MW, the number of proposals wanted and a seed, to proposals."""


def annealed(model: Surrogate, radius_mw: float, count: int, seed: int) -> list[Arming]:
    """The best designs of some chains of simulated annealing."""
    options, usable, setup = model.problem.options.annealing, model.compiled.choices.usable, model.problem.setup
    heat = float(max(model.centre.objective, np.median(model.problem.blocks.cost[usable])) / len(usable) ** 1.5)
    offsets_hz = options.offsets_hz[: max(count, options.least_chains)]
    moves, heats = min(round(options.moves * len(usable) ** 0.5), options.most_moves), np.roll(options.heats, -seed)
    seeds = range(seed * len(offsets_hz), (seed + 1) * len(offsets_hz))
    steerings = [
        (hz, (k, moves, radius_mw, heat * own)) for hz, k, own in zip(offsets_hz, seeds, cycle(heats.tolist()))
    ]
    found = setup.work.map(setup.simulator, partial(_chains, model.compiled, options), steerings)
    return [Arming.of(design) for _, design in sorted(found, key=lambda pair: pair[0])[:count]]


def _chains(model: CompiledModel, options: Annealing, _: object, steerings: Sequence[Any]) -> Iterator[Any]:
    def chain(offset_hz: float, steering: Any) -> tuple[float, Design]:
        own = model._replace(prices=model.prices._replace(floor_hz=model.prices.floor_hz - offset_hz))
        designs = np.tile(model.choices.blocks["centre"], (3, 1))
        return anneal(own, options, own.scratch(), designs, np.ones(designs.shape[1]), steering), designs[0]

    with ThreadPoolExecutor(threads()) as pool:
        yield from pool.map(lambda pair: chain(*pair), steerings)


@dataclass
class TrustRegion:
    clock: Clock
    progress: Progress
    minimiser: Minimiser = annealed
    steps: int = 0  # of all its problems
    effects: BlockEffects | None = None

    def solve(self, problem: Problem, start: Arming | Candidate, effort: float = 1.0) -> Candidate:
        """The cheapest passing design found, or the one nearest to a pass. Critical load is used only if nothing
        passes without it, and something passes with it. The runs of a candidate are not made again."""
        blocks, known = problem.blocks, ([start], ()) if isinstance(start, Arming) else ([start.arming], start.runs)
        best = self._descend(problem, problem.evaluate(*known)[0], effort)
        with_critical = replace(problem, usable=blocks.with_those_before(blocks.settable_blocks))
        if not best.passed and (with_critical.usable & ~problem.usable).any() and not self.clock.is_up():
            self.progress("nothing passes without critical load: trying with it")
            found = self._descend(with_critical, with_critical.candidate(best.arming, best.runs), max(effort, 1.0))
            best = found if found.passed else best
        return best

    def _descend(self, problem: Problem, best: Candidate, effort: float) -> Candidate:
        """The best design met on the way from this one. The clock ends the way, though not before its first step."""
        if not (effort and problem.usable.any() and best.merit and any(run.islands for run in best.runs)):
            return best
        if not (self.effects and self.effects.layout is problem.layout):
            self.effects = BlockEffects(problem)
        options, block_mw, is_few = problem.options.trust_region, problem.blocks.mw, problem.has_few_losses
        count = max(options.exact_runs[problem.is_large] // len(problem.losses), 1)
        least_mw = options.least_blocks * float((np.max if is_few else np.median)(block_mw[problem.usable]))
        near_mw = options.near_share * float(block_mw @ best.arming.scale)
        centre, met, idle, radius_mw = best, {best.arming.key}, 0, np.inf if effort >= 1 or is_few else near_mw
        with self.clock.interruptible():
            self.effects.add_violations([best])
            for _ in range(round(effort * options.most_steps)):
                self.steps, model = self.steps + 1, self.effects.model(problem, centre)
                collapses = any(trial.assessment.failure for trial in centre.failing)  # no small step mends that
                failing_mw = options.near_share * float(block_mw @ centre.arming.scale) * collapses
                proposed = self.minimiser(model, max(radius_mw, least_mw, failing_mw), count, self.steps)
                # Where exact runs are dear, they are not spent on a step that the model itself holds to be idle.
                idle_merit = centre.merit * (1 - options.gains[problem.is_large])
                new = {a.key: a for a in proposed if a.key not in met and (is_few or model.merit(a) < idle_merit)}
                trials, met = problem.evaluate(list(new.values())), met | {*new}
                self.effects.add_violations(trials)
                best = min([best, *trials], key=lambda own: (not own.passed, own.merit))
                step = min(trials, key=lambda own: own.merit, default=centre)
                has_gained = step.merit < (centre.merit * (1 - options.gain_failing) if step.penalty else idle_merit)
                radius_mw, idle = _next_radius_mw(radius_mw, model, step), 0 if has_gained else idle + 1
                centre = step if step.merit < centre.merit else centre
                shed_mw = np.mean([run.assessment.shed_mw for run in best.runs])
                self.progress(f"search step {self.steps}: {shed_mw:,.1f} MW shed, failing: {len(best.failing)}")
                is_hopeless = idle and not is_few and len(best.failing) > options.hopeless_share * len(best.runs)
                most_idle = effort * options.idle_steps[problem.is_large] if best.passed else options.idle_failing
                if idle >= most_idle or is_hopeless or self.clock.is_up():
                    break
        return best


def _next_radius_mw(radius_mw: float, model: Surrogate, step: Candidate) -> float:
    centre, (poor, good) = model.centre, model.problem.options.trust_region.ratios
    gain, predicted = centre.merit - step.merit, max(centre.merit - model.merit(step.arming), 0.0)
    step_mw = model.problem.distance_mw(step.arming, centre.arming)
    if step is centre or gain > good * predicted:
        return max(radius_mw, 2 * step_mw)
    return step_mw if gain > poor * predicted else step_mw / 2
