"""The search of a planning study: a scheme for the widest range of imbalance that fresh draws let pass."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ufls_toolkit.assessment.blocks import Design
from ufls_toolkit.assessment.clock import Clock
from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.design.planning.examiner import STEP, Examiner
from ufls_toolkit.design.tuning.points import Member, Point
from ufls_toolkit.design.tuning.tuner import Tuner
from ufls_toolkit.model.coverage import Fresh, Trial
from ufls_toolkit.model.criteria import Assessment
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.notes import Progress

_AIM_PU = 0.04 / 60
_LIGHT = 0.05  # the weight in the mean cost of a run that is no fair draw
_ROUNDS, _MOST_TAKEN, _MOST_RANGES = 4, 12, 5
_CLEAR_SHARE = 0.7  # of the failures allowed: a first pass with more gets another round
_LATE_S = 5.0
_BUS_RUNS = 6e6
_MENDABLE_SHARE = 0.06  # of the draws: with more failing, the range itself is too wide
_UNJUDGED = Assessment((), np.nan, np.nan, 0.0)


@dataclass(frozen=True)
class Attempt:
    """A design for one range. `fresh` is its last test, or else its runs in the search."""

    design: Design
    fresh: Fresh
    holds: bool


def aim_hz(setup: Setup) -> float:
    """The margin that each run of the search is paid to keep, so that the draws between them pass."""
    return _AIM_PU * setup.case.frequency_hz


class Planner:
    """The search runs on a working set: fair draws, corners of the errors' ranges as wishes, the study's own
    disturbances, and every fresh draw that has failed."""

    def __init__(
        self, setup: Setup, examiner: Examiner, clock: Clock, progress: Progress, in_field: Design | None = None
    ) -> None:
        self._setup, self._examiner, self._clock, self._progress = setup, examiner, clock, progress
        self._draws = min(
            int(np.clip(260 / len(setup.grid.buses) ** 0.25, 40, 96)), max(examiner.planning.draws // 3, 12)
        )
        self._taken: list[Event] = []
        self._hopeless: set[Event] = set()
        self.so_far: Attempt | None = None
        """What Ctrl-C leaves: the last attempt that held, or else the last design."""
        self.widest: Attempt | None = None
        """The attempt at the widest range that could be tried, whether it holds or not."""
        self._in_field = in_field

    @cached_property
    def tuner(self) -> Tuner:
        """Made on first use, since the assessment of given settings needs only the working set."""
        setup, draws = self._setup, self._drawn(self._examiner.planning.imbalance)[0]
        return Tuner(
            setup.bench,
            setup.blocks,
            [*setup.events, *draws],
            self._clock,
            self._progress,
            aim_hz=aim_hz(setup),
            in_field=self._in_field,
        )

    def _drawn(self, top: float) -> tuple[list[Event], list[Event]]:
        family, random = self._examiner.family, np.random.default_rng([self._examiner.planning.seed, 0])
        return family.draws(top, self._draws, random), family.corners(top, self._draws // 2, random)

    def members(self, top: float) -> list[Member]:
        """The working set for a range. The larger losses of the study's own range stay in it as wishes, so that a
        scheme which cannot cover them all still meets as many as it can. So do those that are set aside for what
        happens late, since their frequency must be caught first."""
        (draws, corners), size = self._drawn(top), self._examiner.family.imbalance
        larger = [event for event in self._drawn(self._examiner.planning.imbalance)[0] if size(event) > top + STEP / 2]
        wishes = [*corners, *larger[:: -(-2 * len(larger) // self._draws) or 1]]
        self._progress(f"screening losses up to {top:.0%}")
        gone = self._setup.screen.set_aside([*draws, *wishes])
        late = [event for event, aside in gone.items() if aside.time_s > self._setup.bench.event_s + _LATE_S]
        members = [
            *(Member(event) for event in self._setup.events),
            *(Member(event, 1.0, event not in self._hopeless) for event in draws if event not in gone),
            *(Member(event, _LIGHT, False) for event in wishes if event not in gone),
            *(Member(event, _LIGHT, False, True) for event in late[:: -(-3 * len(late) // self._draws) or 1]),
            *(Member(e, _LIGHT, size(e) <= top + 1e-9 and e not in self._hopeless) for e in self._taken),
        ]
        return members or [Member(draws[0], 1.0, False, True)]

    def testable(self) -> float:
        """The widest range near whose top the losses are frequency events."""
        top = self._examiner.planning.imbalance
        for _ in range(_MOST_RANGES):
            self._progress(f"looking for losses up to {top:.0%} that collapse whatever is shed")
            draws = self._drawn(top)[0]
            gone = self._setup.screen.set_aside(draws)
            kept = tuple(Trial(event, _UNJUDGED) for event in draws if event not in gone)
            if self._examiner.tested(fresh := Fresh(top, kept, tuple(gone.values())), top):
                break
            top = max(self._examiner.reach(fresh, 0.0), STEP)
        return top

    @property
    def _spent(self) -> bool:
        """Whether so much work is done that the first pass must serve. It counts runs, to be the same anywhere."""
        return self._setup.bench.simulations * len(self._setup.grid.buses) > _BUS_RUNS

    def take_in(self, events: Iterable[Event]) -> None:
        self._taken += [event for event in events if event not in self._taken]

    def _note(self, attempt: Attempt) -> Attempt:
        if attempt.holds or not (self.so_far and self.so_far.holds):
            self.so_far = attempt
        return attempt

    def attempt(self, top: float, start: Design | Point, effort: float = 1.0) -> Attempt:
        """Search, test, and take in what fails, until the test is passed."""
        examiner, held = self._examiner, None
        for number in range(_ROUNDS):
            members = self.members(top)
            point = start if isinstance(start, Point) else self.tuner.search(members, start, effort)
            drawn = [(m, run) for m, run in zip(members, point.runs, strict=True) if m.event.errors and m.strict]
            own = Fresh(top, tuple(Trial(member.event, run.assessment) for member, run in drawn))
            self._note(Attempt(point.design, own, False))
            self._hopeless |= {trial.event for trial in own.failing}
            if len(own.failing) > max(_MENDABLE_SHARE * own.runs, 2) and not self._clock.is_up():
                return held or Attempt(point.design, own, False)
            most = np.inf if self._clock.is_up() else _MENDABLE_SHARE * examiner.planning.draws
            fresh = examiner.test(self._setup.blocks.scheme(point.design), top, most)
            last = self._note(Attempt(point.design, fresh, examiner.holds(fresh)))
            held, failing = last if last.holds else held, [trial.event for trial in fresh.failing]
            clear = len(failing) <= _CLEAR_SHARE * (1 - examiner.planning.pass_share) * fresh.runs
            if (last.holds and (clear or number or self._spent)) or not failing or self._clock.is_up():
                break
            if not examiner.tested(fresh, top) or (number and len(failing) > most):
                break
            self.take_in(failing[k] for k in np.unique(np.linspace(0, len(failing) - 1, _MOST_TAKEN).astype(int)))
            start, effort = point.design, 0.5
        return held or last

    def cover(self, top: float, start: Design | Point, effort: float = 1.0) -> Attempt:
        """The attempt with the widest range that holds, by a bisection that each failure's draws guide; or the last."""
        best, ceiling = None, top + STEP
        for _ in range(_MOST_RANGES):
            last = self.attempt(top, start, effort)
            self.widest, start, effort = self.widest or last, last.design, 0.7
            best, ceiling = (last, ceiling) if last.holds else (best, top)
            floor = best.fresh.imbalance if best else 0.0
            if ceiling - floor < (2.5 if best else 1.5) * STEP or (best and self._spent) or self._clock.is_up():
                break
            guess = floor if last.holds else self._examiner.reach(last.fresh, _MENDABLE_SHARE / 3)
            top = round(STEP * round(min(max(guess, (floor + ceiling) / 2), ceiling - STEP) / STEP), 6)
            if not last.holds:
                self._hopeless.clear()
        return best or last
