"""The losses that the search runs on, and the trials of a design on others. It never sees the final test's draws."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ufls_toolkit.assessment.planning import STEP, reach
from ufls_toolkit.assessment.planning_tests import PlanningTests
from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.assessment.shortfalls import shortfalls
from ufls_toolkit.design.problem import Candidate, Loss
from ufls_toolkit.design.search.options import Options
from ufls_toolkit.model.coverage import Fresh, Trial
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.notes import Progress, evenly
from ufls_toolkit.model.scheme import Scheme


class Check(NamedTuple):
    """A design on some losses."""

    trials: list[Trial]
    is_fresh: bool = False  # it was not made for them
    holds: bool = False  # by the study's rules
    is_clear: bool = False  # of them, so that more rounds are needless
    reach: float = 0.0  # the imbalance up to which it would hold
    beyond: tuple[Event, ...] = ()  # deficits that are beyond load shedding, where those stand in the way

    @property
    def failing(self) -> list[Trial]:
        return sorted((trial for trial in self.trials if not trial.assessment.passed), key=lambda t: t.event.lost_mw)

    @property
    def swinging(self) -> list[Trial]:
        return [trial for trial in self.trials if trial.passes_in_a_swing]


class WorkingSet:
    """The study's own disturbances, and every loss that has been added since it failed. A planning study, up to the
    imbalance `top`, also has fair draws, its largest contingencies, and hard losses that may fail. All that is at each
    operating point."""

    def __init__(self, setup: Setup, options: Options, progress: Progress) -> None:
        self.options, self._checks = options, 0
        self._tests = [PlanningTests(point, progress) for point in setup.points if setup.study.planning]
        self.top = self.widest = setup.study.planning.imbalance if setup.study.planning else 0.0
        separations = (tests.listed.imbalance(tests.listed.separation) for tests in self._tests)
        self.narrowest = STEP * (min(separations, default=0.0) // STEP)  # any less has the same losses: the ties alone
        self.added: dict[Event, None] = {}
        self.given_up: set[Event] = set()  # nothing has mended them; they may fail, so that the rest can be improved
        self.further: list[Event] = []  # the losses between a listed study's own that have been tried

    def add_worst(self, check: Check, aim_hz: float) -> list[Trial]:
        """Some of all sizes that fail, and those that nearly do. Returns all that fail anew."""
        failing = self._failing_anew(check.failing)
        margins = {t.event: t.assessment.frequency_margin_hz for t in check.trials if t.assessment.passed}
        near = sorted((event for event in margins if margins[event] < aim_hz / 2), key=margins.__getitem__)
        self.added |= dict.fromkeys(trial.event for trial in evenly(failing, self.options.loop.most_added))
        self.added |= dict.fromkeys(near[: self.options.loop.near_misses])
        return failing

    def gives_up(self, found: Candidate) -> bool:
        """Lets these losses fail, unless they are many, or one is the study's own or a contingency."""
        failing, options = {trial.event for trial in found.failing}, self.options.loop
        is_needed = any(not (event.errors if self._tests else event in self.further) for event in failing)
        if is_needed or not 0 < len(failing) <= max(options.mendable_share * len(found.runs), options.least_mendable):
            return False
        self.given_up |= failing
        return True

    def losses(self, setup: Setup) -> list[Loss]:
        each = ((k, loss) for k, point in enumerate(setup.points) for loss in self._losses_at(k, point))
        losses = [loss._replace(event=replace(loss.event, point=k)) for k, loss in each]
        return [loss._replace(required=False) if loss.event in self.given_up else loss for loss in losses]

    def _losses_at(self, k: int, setup: Setup) -> list[Loss]:
        own, options = [Loss(event) for event in setup.events], self.options.loop
        added = [replace(event, point=0) for event in self.added if event.point == k]
        if not self._tests:
            return [*own, *(Loss(event, options.added_weight) for event in added if event not in self.given_up)]
        tests, count = self._tests[k], np.clip(options.draws_on_one_bus / len(setup.grid.buses) ** 0.25, *options.draws)
        count = min(count, max(options.most_draws * tests.planning.draws, options.most_added))
        count = int(count / len(self._tests) ** 0.5)
        kinds = tests.listed.within(self.top)
        largest = sorted((event for event in kinds if kinds[event] != "deficit"), key=lambda event: -event.lost_mw)
        top_deficit, priority = next(iter(kinds)), options.contingency_priority
        widest = tests.sample.spread(self.widest, count, tests.practice_random())
        hard = tests.sample.corners(self.top, int(options.hard_share * count), tests.practice_random())
        # Losses above a narrower range stay in, so that a scheme which cannot hold them all holds those that it can.
        found = {event: Loss(event, options.added_weight, False) for event in (*hard, *widest)}
        for event in (top_deficit, *largest[: options.largest_contingencies], *added):
            is_within = event.lost_mw <= tests.listed.lost_mw(self.top + STEP / 2)
            found[event] = Loss(event, options.added_weight, is_within, 1.0 if event.errors else priority)
        found |= {event: Loss(event) for event in tests.sample.spread(self.top, count, tests.practice_random())}
        own, beyond = [loss._replace(priority=priority) for loss in own], setup.screen.set_aside(found)
        own += [loss for loss in found.values() if loss.event not in beyond]
        return own or [Loss(top_deficit, required=False)]

    def check(self, setup: Setup, scheme: Scheme) -> Check:
        """Each call tries other losses."""
        self._checks += 1
        if not self._tests:
            drawn = (*self.further, *setup.further_losses(self._checks))
            self.further = list({event.generators: event for event in drawn}.values())
            trials = setup.trials(scheme, [event for event in self.further if event not in self.given_up])
            return Check(trials, is_fresh=True, holds=True, is_clear=all(trial.assessment.passed for trial in trials))
        each = [self._check_at(k, point, point.fitted(scheme)) for k, point in enumerate(setup.points)]
        return Check(
            [Trial(replace(t.event, point=k), t.assessment) for k, own in enumerate(each) for t in own.trials],
            is_fresh=True,
            holds=all(own.holds for own in each),
            is_clear=all(own.is_clear for own in each),
            reach=min(own.reach for own in each),
            beyond=tuple(replace(event, point=k) for k, own in enumerate(each) for event in own.beyond),
        )

    def _check_at(self, k: int, setup: Setup, scheme: Scheme) -> Check:
        tests, options = self._tests[k].on(setup), self.options.loop
        times = next((times for buses, times in options.trial_tests if len(setup.grid.buses) <= buses), 1)
        count = max(times * tests.planning.draws, options.least_trial_draws)
        contingencies = tests.contingencies(scheme, self.top)
        fresh = tests.practice_test(scheme, self.top, self._checks, count, options.most_added - 1)
        holds = fresh.runs == count and not shortfalls(tests.planning, contingencies, fresh)
        if holds and self._is_clear(tests, fresh) and len(setup.grid.buses) <= options.confirming_buses:
            self._checks += 1
            fresh += tests.practice_test(scheme, self.top, self._checks, count, options.most_added - 1)
        beyond = () if holds else (contingencies[0].beyond, *fresh.set_aside)
        return Check(
            [*(Trial(each.event, each.assessment) for each in contingencies if not each.beyond), *fresh.trials],
            holds=holds,
            is_clear=holds and self._is_clear(tests, fresh),
            reach=self.top if holds else reach(tests, contingencies, fresh, options.mendable_share / 3),
            beyond=tuple(each.event for each in beyond if each and not each.event.generators),
        )

    def _is_clear(self, tests: PlanningTests, fresh: Fresh) -> bool:
        allowed = (1 - tests.planning.pass_share) * fresh.runs + 1
        return len(self._failing_anew(fresh.failing)) <= self.options.loop.clear_share * allowed

    def _failing_anew(self, failing: list[Trial]) -> list[Trial]:
        """A draw of the same units as one that was given up tells nothing new."""
        known = {event.label for event in self.given_up}
        return [trial for trial in failing if not (trial.event.errors and trial.event.label in known)]
