"""The planning study's verdict on a scheme: fresh draws in the simulator, and the hardest of them in ANDES."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ufls_toolkit.assessment.replays import Replays
from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.model.coverage import Fresh, SetAside, Trial
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.notes import Progress
from ufls_toolkit.model.result import Scenario
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.model.study import Planning
from ufls_toolkit.scenario.family import Family

STEP = 0.01
"""Of imbalance: how finely the covered range is told."""

_PARTS = 3  # of a set of draws; each spans the whole range, so that a hopeless test can end early
_MOST_PARTS = 9
_TOP_BAND, _LEAST_KEPT = 0.8, 1 / 3  # a range is tested only if so many of the draws near its top are not set aside
_MOST_RANGES = 5


class Examiner:
    """No two tests share a draw."""

    def __init__(self, setup: Setup, replays: Replays, progress: Progress) -> None:
        self._setup, self._replays, self._progress = setup, replays, progress
        self.planning = setup.study.planning or Planning()
        self.family = Family(setup.case, self.planning, setup.grid.step_ups)
        self._tests = 0

    def test(self, scheme: Scheme, top: float, most_failures: float = np.inf) -> Fresh:
        """New draws up to an imbalance. Each that is set aside is replaced, while the test may still pass."""
        self._tests += 1
        random, wanted = np.random.default_rng([self.planning.seed, self._tests]), self.planning.draws
        trials, aside, in_range = list[Trial](), list[SetAside](), 0
        for part in range(_MOST_PARTS):
            fresh = Fresh(top, tuple(trials), tuple(aside))
            lost = part >= _PARTS and len(fresh.failing) > 2 * (1 - self.planning.pass_share) * wanted
            if in_range >= wanted or lost or len(fresh.failing) > most_failures or not self.tested(fresh, top):
                break
            self._progress(
                f"trying fresh draws up to {top:.0%}" + f": {fresh.passed} of {fresh.runs} pass" * bool(part)
            )
            events = self.family.draws(top, max(min(-(-wanted // _PARTS), wanted - in_range), 10), random)
            found = self._setup.bench.trials(scheme, events)
            gone = self._setup.screen.set_aside(trial.event for trial in found if trial.assessment.collapsed)
            trials += [trial for trial in found if trial.event not in gone]
            aside += gone.values()
            in_range = sum(self.family.imbalance(trial.event) >= 0.75 * self.family.least(top) for trial in trials)
        return Fresh(top, tuple(trials), tuple(aside))

    def tested(self, fresh: Fresh, top: float) -> bool:
        """Whether the losses near an imbalance are frequency events often enough for a test to say anything."""
        kept, gone = (
            sum(_TOP_BAND * top <= self.family.imbalance(each.event) <= top + 1e-9 for each in some)
            for some in (fresh.trials, fresh.set_aside)
        )
        return kept >= _LEAST_KEPT * (kept + gone)

    def holds(self, fresh: Fresh) -> bool:
        return not self.shortfall(fresh)

    def shortfall(self, fresh: Fresh) -> str:
        """Why the draws are no pass; empty if they are."""
        up_to = f"an imbalance of {100 * fresh.imbalance:g} %"
        if not self.tested(fresh, fresh.imbalance):
            return f"most losses near {up_to} collapse whatever is shed, so no scheme can be shown to cover them"
        if fresh.passed < self.planning.pass_share * fresh.runs - 1e-9:
            asked = f"{100 * self.planning.pass_share:g} %"
            return f"{fresh.passed} of {fresh.runs} fresh draws up to {up_to} pass, and {asked} must"
        if fresh.runs < self.planning.draws:
            return f"only {fresh.runs} fresh draws are frequency events, and {self.planning.draws} are needed"
        return ""

    def undecided(self, fresh: Fresh) -> bool:
        """Whether the draws would not fall short if those that the simulator could not finish had passed."""
        undecided = sum(trial.assessment.undecided for trial in fresh.trials)
        enough = fresh.passed + undecided >= self.planning.pass_share * fresh.runs - 1e-9
        return bool(undecided) and enough and self.tested(fresh, fresh.imbalance)

    def reach(self, fresh: Fresh, failing_share: float) -> float:
        """An estimate of the largest smaller range in which no more than this share would fail."""
        sizes = np.array([self.family.imbalance(trial.event) for trial in fresh.trials])
        failed = np.array([not trial.assessment.passed for trial in fresh.trials], dtype=bool)
        for top in np.arange(fresh.imbalance - STEP, STEP / 2, -STEP).round(6).tolist():
            within = sizes <= top + STEP / 2
            if failed[within].sum() <= failing_share * within.sum() and self.tested(fresh, top):
                return float(top)
        return 0.0

    def replayed(self, scheme: Scheme, fresh: Fresh) -> list[Scenario]:
        """The largest loss and those nearest to each limit; as many as the study asks for, with its own."""
        count = max(self.planning.replays - len(self._setup.events), 0)
        needed, spare = _hardest(fresh.trials)
        return self._replays.scenarios(scheme, list(dict.fromkeys([*needed, *spare]))[: max(count, len(needed))])

    def covered(self, scheme: Scheme, fresh: Fresh) -> tuple[Fresh | None, list[Scenario]]:
        """From a test downwards, the first range that passes in both simulators, with its replays. Those that ANDES
        failed on the way follow them."""
        refused: list[Scenario] = []
        for left in range(_MOST_RANGES - 1, -1, -1):
            if self.holds(fresh):
                scenarios = self.replayed(scheme, fresh)
                if all(scenario.passed for scenario in scenarios):
                    return fresh, [*scenarios, *refused]
                refused += [scenario for scenario in scenarios if not scenario.passed]
                least = min(self.family.imbalance(s.event) for s in refused) * 0.85 ** (_MOST_RANGES - 1 - left)
                top = STEP * np.ceil(least / STEP - 1 - 1e-6)
            else:
                top = self.reach(fresh, (1 - self.planning.pass_share) / 2)
            if top < STEP / 2 or not left:
                break
            fresh = self.test(scheme, round(float(top), 6))
        return None, refused


def _hardest(trials: Sequence[Trial]) -> tuple[list[Event], Iterator[Event]]:
    """The draws that must be replayed, and those that come next. A draw that fails is counted already, and one
    that sheds nothing lies near an upper limit only because little happens in it."""
    passing = [trial for trial in trials if trial.assessment.passed]
    passing = [trial for trial in passing if trial.assessment.shed_mw] or passing
    by_limit = [
        sorted(passing, key=lambda trial, k=k: trial.assessment.margins[k].margin)  # type: ignore[misc]
        for k, margin in enumerate(passing[0].assessment.margins if passing else ())
        if margin.limit != "volts per hertz" or any(trial.assessment.margins[k].value for trial in passing)
    ]
    largest = max(trials, key=lambda trial: trial.event.lost_mw)
    needed = dict.fromkeys(trial.event for trial in (largest, *(ranked[0] for ranked in by_limit)))
    most_shed = sorted(passing, key=lambda trial: -trial.assessment.shed_mw)
    return list(needed), (trial.event for rank in zip(most_shed, *by_limit, strict=True) for trial in rank)
