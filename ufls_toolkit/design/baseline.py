"""The baseline: the best ladder that takes the same share of every load at each stage.

It is found by the design's own loop, on the design's own losses, and judged by the same rules. Only the step of the
search differs: the variables are each stage's setting and share.
"""

from __future__ import annotations

import copy
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution

from ufls_toolkit.assessment.blocks import OFF, Arming
from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.design.measures.probe import merged
from ufls_toolkit.design.problem import Problem
from ufls_toolkit.design.robust import Attempt, RobustSearch
from ufls_toolkit.design.search.frequency_model import Surrogate
from ufls_toolkit.model.case import Floats
from ufls_toolkit.model.notes import some
from ufls_toolkit.model.scheme import Scheme

_SHARE_DIGITS = 4
_LEAST_SHARE = 0.001  # a stage with less is left out
_MOST_SHED = 2.0  # at one stage, over the largest loss
_POPULATION, _GENERATIONS = 3, 15  # the first for each variable
_MOVES, _TRANSFER_ODDS = 2000, 0.3
_SMALLEST_MOVE = 0.003  # of the box
_HEAT = 0.005  # at first, of the mean loss
_ROUNDS = 5
_YARDSTICK_ROUNDS = ((100, _ROUNDS), (600, 3), (np.inf, 2))
"""By the most buses. A round makes a ladder safer and dearer, so stopping sooner favours the baseline."""


class _Ladders:
    """A ladder is an array [(share of a load, level, timing), stage]."""

    def __init__(self, problem: Problem) -> None:
        self._blocks = blocks = problem.blocks
        self._usable, self._steps = problem.usable, blocks.study.relay.steps
        self._stages, self._examples = np.unique(blocks.stage[problem.usable], return_index=True)
        self._examples = np.flatnonzero(problem.usable)[self._examples]
        self._fraction = np.array([blocks.study.stage[k].fraction or 1.0 for k in self._stages])
        levels, timings = blocks.levels[self._examples], blocks.timings[self._examples]
        self.most = np.array([np.ones(len(levels)), levels, timings])
        self.is_varied = (self.most > 1) | (np.arange(len(self.most)) == 0)[:, None]
        self._whole_mw = np.bincount(blocks.stage, blocks.mw)[self._stages] / self._fraction
        self._far_levels = problem.far_levels[self._examples]
        self._most_share = _MOST_SHED * max(loss.event.lost_mw for loss in problem.losses) / self._whole_mw

    def box(self, centre: Floats, radius_mw: float) -> tuple[Floats, Floats]:
        """Half of the radius is for a stage's share, and half for its level."""
        levels = radius_mw / 2 * self._far_levels / np.maximum(centre[0] * self._whole_mw, 1.0)
        reach = np.array([radius_mw / 2 / self._whole_mw, levels, self.most[2]])
        most = np.array([np.clip(self._most_share, centre[0], 1), *self.most[1:]])
        return np.maximum(centre - reach, 0.0), np.minimum(centre + reach, most) + _LEAST_SHARE

    def of(self, arming: Arming) -> Floats:
        timing, level = np.divmod(np.maximum(arming.design[self._examples], 0), self._blocks.levels[self._examples])
        return np.array([arming.scale[self._examples] * self._fraction, level + 0.5, timing + 0.5])

    def arming(self, ladder: Floats) -> Arming:
        """The stages with free thresholds are put in order, and pushed apart by the gap."""
        blocks, free = self._blocks, np.flatnonzero(self._blocks.free[self._examples])
        share = np.floor(ladder[0] / max(ladder[0].sum(), 1.0) * 10**_SHARE_DIGITS + 0.01) / 10**_SHARE_DIGITS
        share[np.argsort(-share, kind="stable")[self._steps or len(share) :]] = 0.0
        level, timing = np.minimum(ladder[1:], self.most[1:] - 1).astype(np.int64)
        order = free[np.lexsort((level[free], share[free] < _LEAST_SHARE))]
        gaps = blocks.gap_levels * np.arange(len(free))
        share[free], timing[free] = share[order], timing[order]
        level[free] = np.maximum.accumulate(level[order] - gaps) + gaps
        design, scale = np.full(len(blocks.study.stage), OFF), np.zeros(len(blocks.study.stage))
        armed = (share >= _LEAST_SHARE) & (level < self.most[1])
        design[self._stages[armed]] = (level + timing * self.most[1])[armed]
        scale[self._stages[armed]] = (share / self._fraction)[armed]
        return Arming(np.where(self._usable, design[blocks.stage], OFF), scale[blocks.stage] * self._usable)


def even_step(model: Surrogate, radius_mw: float, count: int, seed: int) -> list[Arming]:
    """The even ladders of least merit in the model, within a box about its centre. Differential evolution finds the
    best valley, and annealing its floor."""
    find = partial(_best_ladders, model, radius_mw, count, seed)
    return model.problem.setup.work.once(find, model.compiled, model.centre.arming, radius_mw, count, seed)


def _best_ladders(model: Surrogate, radius_mw: float, count: int, seed: int) -> list[Arming]:
    ladders, random = _Ladders(model.problem), np.random.default_rng(seed)
    centre = ladders.of(model.centre.arming)
    low, high = (edge.ravel() for edge in ladders.box(centre, radius_mw))

    def merit(x: Floats) -> float:
        return model.merit(ladders.arming(x.reshape(centre.shape)))

    effort = {"popsize": _POPULATION, "maxiter": _GENERATIONS, "tol": 0, "polish": False}
    found = differential_evolution(merit, np.transpose([low, high]), x0=centre.ravel(), seed=seed, **effort)
    taken, stages = [(found.fun, found.x)], centre.shape[1]
    heat_mw = _HEAT * np.mean([abs(loss.event.lost_mw) for loss in model.problem.losses])
    for done in range(_MOVES):
        x, moved = taken[-1][1].copy(), random.choice(np.flatnonzero(ladders.is_varied), random.integers(1, 4))
        x[moved] += (high - low)[moved] * random.normal(size=len(moved)) * _SMALLEST_MOVE ** random.random()
        if random.random() < _TRANSFER_ODDS:  # another stage makes up the share
            x[random.integers(stages)] -= (x - taken[-1][1])[:stages].sum()
        x = np.clip(x, low, high)
        if (own := merit(x)) <= taken[-1][0] + heat_mw * (1 - done / _MOVES) * random.exponential():
            taken.append((own, x))
    return [ladders.arming(x.reshape(centre.shape)) for _, x in sorted(taken, key=lambda pair: pair[0])[:count]]


def even_search(search: RobustSearch, start: Arming | None = None, **loop: Any) -> tuple[Setup, Attempt]:
    """The design's own loop, for an even ladder, with these changes to its options. The setup has its measures."""
    # A step moves every load at once, so more steps are refused than the design's.
    own, working_set, finder = search.options, copy.copy(search.working_set), copy.copy(search.finder)
    working_set.options = own._replace(
        trust_region=own.trust_region._replace(idle_steps=(max(own.trust_region.idle_steps),) * 2),
        loop=own.loop._replace(rounds=_ROUNDS, confirming_buses=0)._replace(**loop),
    )
    search = RobustSearch(finder, working_set, search.clock, search.progress, even_step)
    found = search.rounds(start or Arming.of(search.problem.blocks.nothing()))
    finder.takes(found.measures)
    return finder.setup, found


def best_even(search: RobustSearch) -> tuple[Setup, Scheme, str]:
    """The grid with its measures, the settings, and the ladder in words."""
    given, telling, buses = search.finder.places, copy.copy(search), len(search.setup.grid.buses)
    telling.progress = lambda text: search.progress(f"baseline: {text}")
    rounds = next(rounds for most_buses, rounds in _YARDSTICK_ROUNDS if buses <= most_buses)
    setup, found = even_search(telling, rounds=rounds, trial_tests=search.options.loop.trial_tests[:1])
    scheme = setup.joint_blocks.scheme(*found.arming)
    shares = {(block.setting, round(100 * block.fraction, 2)) for block in scheme.blocks}
    ordered = sorted(shares, key=lambda step: (step[0][1], -step[0][0]))
    detail = f"Of every load: {', '.join(_in_words(*setting, share) for setting, share in ordered) or 'nothing'}."
    if more := merged({key: own for key, own in found.measures.items() if given.get(key) != own}):
        detail += f" It needs measures of its own: {some(map(str, more), 3)}."
    return setup, scheme, detail


def _in_words(threshold_hz: float, pickup_s: float, rate_hz_s: float, percent: float) -> str:
    slow, falling = f" after {pickup_s:g} s" * (pickup_s >= 1), f" if it falls {rate_hz_s:g} Hz/s" * bool(rate_hz_s)
    return f"{percent:g} % at {threshold_hz:g} Hz{slow}{falling}"
