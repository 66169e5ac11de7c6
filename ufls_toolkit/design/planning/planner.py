"""The search of a planning study: a scheme for the widest range of imbalance, with measures where it needs them.

It learns from the contingencies and from draws of its own. The final test's draws it never sees.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from ufls_toolkit.assessment.blocks import Design
from ufls_toolkit.assessment.clock import Clock
from ufls_toolkit.assessment.planning import STEP, reach
from ufls_toolkit.assessment.planning_tests import PlanningTests
from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.assessment.shortfalls import shortfalls
from ufls_toolkit.design.even import usual_ladder
from ufls_toolkit.design.measures.finder import Finder
from ufls_toolkit.design.measures.remedies import Places
from ufls_toolkit.design.planning.working_set import WorkingSet
from ufls_toolkit.design.tuning.points import Member, Point
from ufls_toolkit.design.tuning.tuner import Tuner
from ufls_toolkit.model.coverage import Contingency, Fresh, Trial
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.notes import Progress
from ufls_toolkit.model.scheme import Scheme

Item = TypeVar("Item")

_AIM_PU = 0.04 / 60
_ROUNDS, _MEASURE_ROUNDS, _MOST_RANGES = 7, 3, 3
_MOST_TAKEN = 12  # of the losses that fail in a round
_CLEAR_SHARE = 0.25  # of the failures that the study allows: with more, the final test would too often fail
_MOST_NEAR_MISSES = 6
_MENDABLE_SHARE = 0.06  # of the draws: with more failing, the range itself is too wide
_MOSTLY_SHARE = 0.2  # of the draws: with more failing in voltage or angle, the design is no guide to the measures
_PRACTICE_TIMES = ((100, 4), (600, 2), (math.inf, 1))  # up to so many buses, a round affords so many final tests
_FEWEST_PRACTISED = 128
_PROBED_FAILING, _PROBED_PASSING = 24, 8
_LATER_EFFORT = 0.5


@dataclass(frozen=True)
class Attempt:
    """A design for one range, with its last runs: on new draws, or else those of the search."""

    design: Design
    measures: Places
    fresh: Fresh
    contingencies: list[Contingency] = field(default_factory=list)
    holds: bool = False

    @property
    def failing(self) -> list[Trial]:
        listed = (Trial(each.event, each.assessment) for each in self.contingencies if each.fails_the_scheme)
        return [*listed, *self.fresh.failing]


def aim_hz(setup: Setup) -> float:
    """The margin that the search wants of each run, so that the draws between them pass."""
    return _AIM_PU * setup.case.frequency_hz


def _in_voltage_or_angle(trial: Trial) -> bool:
    found = trial.assessment
    return found.collapsed or (
        not found.failure and any(m.limit == "volts per hertz" and m.margin < 0 for m in found.margins)
    )


def _evenly(items: Sequence[Item], most: int) -> list[Item]:
    return [items[k] for k in np.unique(np.linspace(0, len(items) - 1, min(most, len(items))).astype(int))]


class Planner:
    """`setup` and `tuner` have the measures that are in place so far."""

    def __init__(
        self, setup: Setup, clock: Clock, progress: Progress, in_field: Design | None, *, seek_measures: bool
    ) -> None:
        self._clock, self._progress, self._in_field = clock, progress, in_field
        self.finder, self._seeks = Finder(setup, progress), seek_measures
        self._count = self._earlier_iterations = 0
        self.working_set = WorkingSet(PlanningTests(setup))
        self.so_far: Attempt | None = None
        """What Ctrl-C leaves: the last attempt that held, or else the last design."""
        self._put_in_place({})

    def _put_in_place(self, measures: Places) -> None:
        self.measures, self.setup = measures, self.finder.setup_with(measures)
        self._tests, setup = PlanningTests(self.setup, self._progress), self.setup
        events = [*setup.events, *self.working_set.draws(self._tests.planning.imbalance)]
        self.tuner = Tuner(
            setup.simulator,
            setup.blocks,
            events,
            self._clock,
            self._progress,
            aim_hz=aim_hz(setup),
            in_field=self._in_field,
        )

    @property
    def iterations(self) -> int:
        return self._earlier_iterations + self.tuner.iterations

    def members(self, top: float) -> list[Member]:
        self._progress(f"looking for losses up to {top:.0%} that are beyond load shedding")
        return self.working_set.members(top, self.setup.screen)

    def _note(self, attempt: Attempt) -> Attempt:
        if attempt.holds or not (self.so_far and self.so_far.holds):
            self.so_far = attempt
        return attempt

    def _more_measures(self, scheme: Scheme, failing: Sequence[Event], others: Sequence[Event]) -> bool:
        """Whether any were found. The other losses are there to show what harm a measure does."""
        if not (self._seeks and failing) or self._clock.is_up():
            return False
        by_size = sorted(failing, key=lambda event: event.lost_mw)
        events = [
            *_evenly(by_size, _PROBED_FAILING),
            *_evenly([e for e in others if e not in failing], _PROBED_PASSING),
        ]
        if (found := self.finder.extended(self.measures, scheme, events)) == self.measures:
            return False
        self._earlier_iterations += self.tuner.iterations
        self._put_in_place(found)
        self.working_set.hopeless.clear()
        return True

    def prepare(self, top: float) -> None:
        """A spread deficit that is beyond load shedding cannot be accepted, and no search would mend it."""
        deficits = self.working_set.deficits(top)
        if beyond := list(self.setup.screen.set_aside(deficits)):
            ladder = usual_ladder(self.setup.blocks, self.setup.criteria, top)
            failing = [
                trial.event for trial in self.setup.simulator.trials(ladder, beyond) if not trial.assessment.passed
            ]
            self._more_measures(ladder, failing, deficits)

    def attempt(self, top: float, start: Design | Point, effort: float = 1.0) -> Attempt:
        """Search, try new draws, and take in what fails, until hardly any does."""
        best, needs_search = None, True
        for _ in range(_ROUNDS):
            if needs_search:
                last = self._searched(top, start, effort)
                start, effort = last.design, _LATER_EFFORT
                if self._is_lost(last) or self._clock.is_up():
                    break
            last = self._note(self._practised(replace(last, measures=self.measures)))
            if last.holds and (best is None or len(last.failing) <= len(best.failing)):
                best = last
            allowed = (1 - self._tests.planning.pass_share) * last.fresh.runs
            if (last.holds and len(last.failing) <= _CLEAR_SHARE * (allowed + 1)) or self._clock.is_up():
                break
            new = [trial.event for trial in last.failing if trial.event not in self.working_set.hopeless]
            self.working_set.take_in([*_evenly(new, _MOST_TAKEN), *self._near_misses(last)])
            extended = self._extended_for(last)
            if not (new or extended):
                break
            scheme = self.setup.blocks.scheme(last.design)
            needs_search = not (extended and all(t.assessment.passed for t in self.setup.simulator.trials(scheme, new)))
        return best or last

    def _near_misses(self, practised: Attempt) -> list[Event]:
        """They show where the next draws will fail."""
        passing = (trial for trial in practised.fresh.trials if trial.assessment.passed)
        nearest = sorted(passing, key=lambda trial: trial.assessment.frequency_margin_hz)[:_MOST_NEAR_MISSES]
        return [trial.event for trial in nearest if trial.assessment.frequency_margin_hz < aim_hz(self.setup) / 2]

    def _searched(self, top: float, start: Design | Point, effort: float) -> Attempt:
        """With measures for what the search leaves failing in voltage or angle. What fails even then is hopeless."""
        blocks, ladder = self.setup.blocks, usual_ladder(self.setup.blocks, self.setup.criteria, top)
        for left in range(_MEASURE_ROUNDS, -1, -1):
            members = self.members(top)
            point = start if isinstance(start, Point) else self.tuner.search(members, start, effort)
            runs = {member.event: run for member, run in zip(members, point.runs, strict=True) if member.strict}
            trials = tuple(Trial(event, run.assessment) for event, run in runs.items())
            found = self._note(Attempt(point.design, self.measures, Fresh(top, trials)))
            faulty = [trial.event for trial in trials if _in_voltage_or_angle(trial)] if left else []
            if len(faulty) > _MOSTLY_SHARE * len(runs) and self._more_measures(ladder, faulty, list(runs)):
                start, effort = blocks.nothing(), 1.0
            elif self._more_measures(blocks.scheme(point.design), faulty, list(runs)):
                start, effort = point.design, _LATER_EFFORT
            else:
                break
        self.working_set.hopeless |= {trial.event for trial in found.failing}
        return found

    def _is_lost(self, searched: Attempt) -> bool:
        """Whether so much fails that new draws are not worth trying."""
        failing = self._failing_within(searched)
        return any(not event.errors for event in failing) or len(failing) > max(
            _MENDABLE_SHARE * searched.fresh.runs, 2
        )

    def _failing_within(self, attempt: Attempt) -> list[Event]:
        top, listed = attempt.fresh.imbalance + STEP / 10, self._tests.listed
        return [trial.event for trial in attempt.failing if listed.imbalance(trial.event) <= top]

    def _extended_for(self, practised: Attempt) -> bool:
        """Where there are measures already, a few more places cost far less than the load that a search would shed
        for the same losses. Deficits that are beyond load shedding have no other remedy."""
        failing = [trial.event for trial in practised.failing if self.measures and _in_voltage_or_angle(trial)]
        failing += [each.event for each in practised.fresh.set_aside if each.event.deficit and not practised.holds]
        others = [trial.event for trial in practised.fresh.trials if trial.assessment.passed]
        return self._more_measures(self.setup.blocks.scheme(practised.design), failing, others)

    def _practised(self, attempt: Attempt) -> Attempt:
        scheme = self.setup.blocks.scheme(attempt.design)
        tests, top, draws = self._tests, attempt.fresh.imbalance, self._tests.planning.draws
        times = next(times for buses, times in _PRACTICE_TIMES if len(self.setup.grid.buses) <= buses)
        count = max(times * draws, _FEWEST_PRACTISED)
        self._count += 1
        contingencies = tests.contingencies(scheme, top)
        fresh = tests.practice_test(scheme, top, self._count, count, _MOST_TAKEN - 1)
        holds = fresh.runs == count and not shortfalls(tests.planning, contingencies, fresh)
        return replace(attempt, fresh=fresh, contingencies=contingencies, holds=holds)

    def cover(self, top: float, start: Design | Point) -> Attempt:
        """The attempt with the widest range that holds, by a bisection that each failure guides; or the first."""
        first = best = self.attempt(top, start)
        last, floor, ceiling = first, 0.0, top
        for _ in range(0 if first.holds else _MOST_RANGES):
            exact = [self._tests.listed.imbalance(e) for e in self._failing_within(last) if not (e.errors or e.deficit)]
            limited = bool(exact) and min(exact) < ceiling  # by one unit, plant or import, so try just below it
            ceiling = STEP * math.ceil(min(exact) / STEP) if limited else ceiling
            if ceiling - floor < (2.5 if best.holds else 1.5) * STEP or self._clock.is_up():
                break
            guess = 0.0 if last.holds else reach(self._tests, last.contingencies, last.fresh, _MENDABLE_SHARE / 3)
            guess = ceiling if limited else guess
            top = round(STEP * round(min(max(guess, (floor + ceiling) / 2), ceiling - STEP) / STEP), 6)
            self.working_set.narrow(top)
            last = self.attempt(top, last.design, _LATER_EFFORT)
            best, floor, ceiling = (last, top, ceiling) if last.holds else (best, floor, top)
        return best
