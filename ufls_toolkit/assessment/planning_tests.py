"""A planning study's runs in the simulator: its contingencies, and samples of draws."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Sequence
from itertools import islice

import numpy as np

from ufls_toolkit.assessment.beyond import Screen
from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.model.coverage import Contingency, Fresh, SetAside, Trial
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.notes import Progress, silent
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.model.study import Planning
from ufls_toolkit.scenario.contingencies.listed import Contingencies
from ufls_toolkit.scenario.contingencies.sample import Sample

Judge = Callable[[Sequence[Event]], tuple[list[Trial], dict[Event, SetAside]]]
"""The verdict on each of some losses, and those of them that are beyond load shedding."""

_FINAL, _NARROWER, _PRACTICE = range(3)  # streams of random numbers, which share no draw
_AT_ONCE = 96  # draws, between two lines of progress
_MOST_DRAWN = 4  # times the draws that are to be judged


def sampled(
    judge: Judge,
    draws: Iterator[Event],
    top: float,
    count: int,
    progress: Progress = silent,
    most_failing: float = np.inf,
) -> Fresh:
    """The first `count` draws that are not beyond load shedding. That number is fixed beforehand, which the bound
    needs; only a sample that is no verdict may end early, after `most_failing`."""
    fresh = Fresh(top, ())
    while fresh.runs < count and fresh.runs + len(fresh.set_aside) < _MOST_DRAWN * count:
        if len(fresh.failing) > most_failing:
            break
        progress(f"up to {top:.0%}" + f": {fresh.passed} of {fresh.runs} pass" * bool(fresh.runs))
        trials, beyond = judge(list(islice(draws, min(_AT_ONCE, count - fresh.runs))))
        judged = (trial for trial in trials if trial.event not in beyond)
        fresh = Fresh(top, (*fresh.trials, *judged), (*fresh.set_aside, *beyond.values()))
    return fresh


class PlanningTests:
    """Its draws depend on the case and the study alone: not on the scheme, the measures or what was run before."""

    def __init__(self, setup: Setup, progress: Progress = silent) -> None:
        self.setup, self._progress = setup, progress
        self.planning = setup.study.planning or Planning()
        self.listed = Contingencies(setup.case, self.planning)
        self.sample = Sample(setup.case, self.planning, self.listed)

    def on(self, setup: Setup) -> PlanningTests:
        """The same losses, on the grid with other measures."""
        other = copy.copy(self)
        other.setup = setup
        return other

    def screen_for(self, scheme: Scheme) -> Screen:
        screen, relay = self.setup.screen, self.setup.screen.relay.or_in(scheme)
        return screen if relay == screen.relay else Screen(self.setup.simulator, relay)

    def _judge(self, scheme: Scheme, is_practice: bool = False) -> Judge:
        screen = self.screen_for(scheme)

        def judge(events: Sequence[Event]) -> tuple[list[Trial], dict[Event, SetAside]]:
            trials = self.setup.simulator.trials(scheme, events, is_practice=is_practice)
            return trials, screen.set_aside(trial.event for trial in trials if trial.assessment.collapsed)

        return judge

    def contingencies(self, scheme: Scheme, top: float) -> list[Contingency]:
        """Without the study's own disturbances, which are never beyond load shedding."""
        kinds, accepted = self.listed.within(top), {n for own in self.setup.study.measure for n in own.contingencies}
        self._progress(f"trying {len(kinds)} contingencies")
        trials, beyond = self._judge(scheme)(list(kinds))
        return [
            Contingency(e, kinds[e], t.assessment, beyond=beyond.get(e), accepted=e in beyond and e.label in accepted)
            for e, t in zip(kinds, trials, strict=True)
        ]

    def final_test(self, scheme: Scheme) -> Fresh:
        """The verdict's sample. No design may see these draws."""
        return self._sampled("the final test", scheme, self.planning.imbalance, [_FINAL], self.planning.draws)

    def narrower_test(self, scheme: Scheme, top: float) -> Fresh:
        """For settings that have failed, to say how far they do hold."""
        return self._sampled("testing a narrower range", scheme, top, [_NARROWER], self.planning.draws)

    def practice_test(self, scheme: Scheme, top: float, number: int, count: int, most_failing: float) -> Fresh:
        """For a design to learn from. Each number gives other draws."""
        return self._sampled("trying new draws", scheme, top, [_PRACTICE, number], count, most_failing)

    def practice_random(self) -> np.random.Generator:
        """For a design's own losses."""
        return np.random.default_rng([self.planning.seed, _PRACTICE + 1])

    def _sampled(
        self, what: str, scheme: Scheme, top: float, stream: list[int], count: int, most_failing: float = np.inf
    ) -> Fresh:
        draws = self.sample.draws(top, np.random.default_rng([self.planning.seed, *stream]))
        judge = self._judge(scheme, is_practice=stream[0] == _PRACTICE)
        return sampled(judge, draws, top, count, lambda text: self._progress(f"{what} {text}"), most_failing)
