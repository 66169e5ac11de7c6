"""The one loop of every design: search on a working set, try other losses, and add the worst violators."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from ufls_toolkit.assessment.blocks import Arming, Design
from ufls_toolkit.assessment.clock import Clock
from ufls_toolkit.assessment.planning import STEP
from ufls_toolkit.assessment.replays import Replays
from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.design.measures.finder import Finder
from ufls_toolkit.design.measures.remedies import Places
from ufls_toolkit.design.problem import Candidate, Problem
from ufls_toolkit.design.search.trust_region import Minimiser, TrustRegion, annealed
from ufls_toolkit.design.working_set import Check, WorkingSet
from ufls_toolkit.model.coverage import Trial
from ufls_toolkit.model.notes import Progress, some


class Attempt(NamedTuple):
    """A design for the range up to `top`, with the measures that it was made with."""

    arming: Arming
    measures: Places
    top: float
    check: Check

    @property
    def rank(self) -> tuple[bool, float, bool, bool, int, float]:
        """A failing contingency is worse than any share of failing draws."""
        check, only_draws_fail = self.check, all(trial.event.errors for trial in self.check.failing)
        failing_share = len(check.failing) / max(len(check.trials), 1)
        return check.holds, self.top, only_draws_fail, check.is_fresh, -len(check.swinging), -failing_share


def _best(attempts: Sequence[Attempt]) -> Attempt:
    """Of equals, the last."""
    return max(reversed(attempts), key=lambda attempt: attempt.rank)


@dataclass
class RobustSearch:
    """The `finder` may add measures. With `replays`, a design that only ANDES fails is given more room."""

    finder: Finder
    working_set: WorkingSet
    clock: Clock
    progress: Progress
    minimiser: Minimiser = annealed
    replays: Replays | None = None
    in_field: Design | None = None

    def __post_init__(self) -> None:
        self.kept: Attempt | None = None  # the best so far, which is what Ctrl-C leaves
        self.search, self.options = TrustRegion(self.clock, self.progress, self.minimiser), self.working_set.options
        self.problem = Problem.of(self.setup, self.working_set.losses(self.setup), self.options, self.in_field)

    @property
    def setup(self) -> Setup:
        """With the measures so far."""
        return self.finder.setup

    def widest(self, start: Arming | Candidate, effort: float = 1.0) -> Attempt:
        """For the whole range; or else for the widest that holds, by a bisection that each failure guides."""
        held, failed, nothing = 0.0, self.working_set.top, Arming.of(self.problem.blocks.nothing())
        with self.clock.interruptible():
            last = self.rounds(start, effort)
            for _ in range(0 if last.check.holds else self.options.loop.narrower_ranges):
                wanted = max(last.check.reach, (held + failed) / 2, self.working_set.narrowest)
                top = round(STEP * round(min(wanted, failed - STEP) / STEP), 6)
                if top <= held + STEP * bool(held) or top < self.working_set.narrowest - STEP / 2 or self.clock.is_up():
                    break
                self.working_set.top, self.working_set.given_up = top, set()
                last = self.rounds(last.arming, self.options.loop.later_effort)
                held, failed = (top, failed) if last.check.holds else (held, top)
        return self.kept or Attempt(nothing, self.finder.places, failed, Check([]))

    def rounds(self, start: Arming | Candidate, effort: float = 1.0) -> Attempt:
        """For the working set's range."""
        attempts: list[Attempt] = []
        for _ in range(self.options.loop.rounds):
            found, effort = self._searched(start, effort), self.options.loop.later_effort
            if not (found.passed or self.working_set.gives_up(found)) or self.clock.is_up():
                attempts.append(self._kept(found, Check(found.trials)))
                start, measures, _, check = _best(attempts)
                if check.is_fresh and not self.clock.is_up() and self.finder.takes_back(measures):
                    continue
                break
            check = self.working_set.check(self.setup, self.problem.blocks.scheme(*found.arming))
            attempts.append(self._kept(found, check))
            if check.is_clear and self._more_measures(found, check.swinging, check):
                start = found.arming
                continue
            if (check.is_clear and not self._needs_more_room(found)) or self.clock.is_up():
                break
            violators = self.working_set.add_worst(check, self.problem.prices.aim_hz)
            # A few more places for a measure in use cost far less than the load that a search would shed. Where runs
            # are dear, so does a new kind, once a search for such losses has not ended them.
            has_more = self._more_measures(found, violators, check, self.problem.is_large and len(attempts) > 1)
            if not (violators or has_more or check.is_clear):
                break
            start = found.arming if has_more else found
        return _best(attempts)

    def _searched(self, start: Arming | Candidate, effort: float) -> Candidate:
        """What it leaves failing gets measures, or else is given up if it is little. Chasing such a loss pulls a
        design far from the least, so a search that went on from one then goes back to it."""
        for left in range(self.options.loop.searches - 1, -1, -1):
            losses, problem = self.working_set.losses(self.setup), self.problem
            if problem.setup is not self.setup:
                problem = Problem.of(self.setup, losses, self.options, self.in_field)
            self.problem = replace(problem, losses=losses)
            found = self.search.solve(self.problem, start, effort)
            self._kept(found, Check(found.trials))
            if found.passed or not left or self.clock.is_up():
                break
            if self._more_measures(found, found.failing, Check(found.trials)):
                start, effort = found.arming, 1.0
            elif self.working_set.gives_up(found):
                start, effort = start if effort < 1 else found, self.options.loop.later_effort
            else:
                break
        return found

    def _kept(self, found: Candidate, check: Check) -> Attempt:
        new = Attempt(found.arming, self.finder.places, self.working_set.top, check)
        self.kept = _best([*filter(None, [self.kept]), new])
        return new

    def _more_measures(self, found: Candidate, failing: Sequence[Trial], check: Check, new_kinds: bool = True) -> bool:
        scheme = self.problem.blocks.scheme(*found.arming)
        return not self.clock.is_up() and self.finder.extends(scheme, failing, check.trials, check.beyond, new_kinds)

    def _needs_more_room(self, found: Candidate) -> bool:
        """Whether ANDES fails a run that the simulator passes. The floor is then raised."""
        if not self.replays or self.replays.rounds >= self.setup.study.solver.max_replays - 1:
            return False
        runs, scheme = [run for run in found.runs if not run.event.point], self.problem.blocks.scheme(*found.arming)
        replayed = self.replays.runs(self.setup.fitted(scheme), [run.event for run in runs])
        if failed := [own for own, run in zip(runs, replayed, strict=True) if not run.assessment.passed]:
            self.progress(f"ANDES fails {some((run.event.short_label for run in failed), 2)}: keeping more room")
            floor_hz = 2 * min(run.margin_hz for run in failed) + self.options.objective.curve_room_hz
            self.problem = replace(self.problem, floor_hz=floor_hz)
        return bool(failed)
