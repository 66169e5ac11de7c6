"""The loop between the choice of feeders and the dynamics.

A choice that keeps the table may still fail at an operating point. An even ladder then shows which totals would hold
there, within the table's bands. They join the mixed-integer programme as cuts for that point, and it chooses again.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ufls_toolkit.assessment.clock import Clock
from ufls_toolkit.assessment.programme import FeederPoint, Utility
from ufls_toolkit.design.feeders.choice import Band, Choice, choose
from ufls_toolkit.design.feeders.steps import least_ladder, on_loads
from ufls_toolkit.design.measures.probe import merged
from ufls_toolkit.design.measures.remedies import Places
from ufls_toolkit.design.search.options import DEFAULT
from ufls_toolkit.design.working_set import WorkingSet
from ufls_toolkit.model.case import Floats, Ints
from ufls_toolkit.model.coverage import Trial
from ufls_toolkit.model.notes import Note, Progress
from ufls_toolkit.model.programme import Row, Staging, counting
from ufls_toolkit.model.study import Study
from ufls_toolkit.scenario.feeder_loads import FeederLoads

ROUNDS = 4
_WIDTH = 0.01  # of the load: how far a total may lie above the ladder's, where shedding too much fails
STEP = _WIDTH / 2  # of the load: what feeders get beyond an even ladder's totals, and the room kept below a row's most
_PRACTICE = DEFAULT._replace(loop=DEFAULT.loop._replace(trial_tests=((100, 2),), clear_share=0.5))


class Practice:
    """Stages on trial at an operating point. It never sees the final test's draws. `measures` grows, and `notes` says
    what could not be mended."""

    def __init__(self, utility: Utility, study: Study, measures: Places, clock: Clock, progress: Progress) -> None:
        self._utility, self._study, self._clock, self._progress = utility, study, clock, progress
        self.measures, self.notes = measures, list[Note]()

    def failing(self, own: FeederPoint, loads: FeederLoads, rows: tuple[Row, ...], stages: Ints) -> list[Trial]:
        """Empty if the final test would pass there, with room to spare."""
        setup = self._utility.set_up(own, self._study, merged(self.measures))
        scheme = setup.fitted(loads.scheme(rows, stages))
        listed = [trial for trial in setup.simulator.trials(scheme, setup.events) if not trial.assessment.passed]
        if listed or not self._study.planning:
            return listed
        check = WorkingSet(setup, _PRACTICE, self._telling(own)).check(setup, scheme)
        return [] if check.is_clear else check.failing

    def ladder_totals(self, own: FeederPoint, loads: FeederLoads, rows: tuple[Row, ...], stages: Ints) -> Floats | None:
        """Each row's total in an even ladder that holds there, as a share of the case's load. None if none is found
        within the table's bands. The search starts from these stages."""
        setup = self._utility.set_up(own, on_loads(self._study))
        loads = loads.within(setup.case) if own.point.island else loads
        shares = np.bincount(stages, loads.relief_mw, len(rows) + 1)[1:] / loads.load_mw
        ladder = least_ladder(setup, self.measures, self._clock, self._telling(own), shares)
        if ladder.failure:
            text = f"At {own.point.name}, no totals within the table's bands were found that hold"
            self.notes.append(Note(f"{text}. The best even ladder still fails {ladder.failure}.", warning=True))
            return None
        self.measures = ladder.measures
        return ladder.shares(setup) @ counting(rows)[1:]

    def _telling(self, own: FeederPoint) -> Progress:
        return lambda text: self._progress(f"{own.point.name}: {text}")


class Proof(Practice):
    """Of one stage for each feeder, for the whole year."""

    def __init__(self, utility: Utility, study: Study, measures: Places, clock: Clock, progress: Progress) -> None:
        super().__init__(utility, study, measures, clock, progress)
        self._totals: dict[str, Floats] = {}  # that an even ladder needs, by the origin and the island of the point
        self._cuts: dict[str, list[Band]] = {}

    def mended(self, first: Choice, quotas: Sequence[Band]) -> Choice:
        """A choice that holds at every point; the first if the dynamics cannot be mended within the bands."""
        choice, staging = first, first.staging
        for _ in range(ROUNDS):
            is_sound = True
            for own in self._utility.points(choice.staging):
                if self._clock.is_up():
                    return choice
                if own.loads and (failing := self.failing(own, own.loads, staging.rows, choice.staging.stages)):
                    is_sound = False
                    if not self._cut(own, own.loads, choice.staging, failing):
                        return first
            if is_sound:
                break
            bands = [*quotas, *(band for own in self._cuts.values() for band in own)]
            found = choose(staging.feeders, staging.rows, bands, staging.stages, self._progress)
            if not found.keeps_further or found.staging.hours_outside > staging.hours_outside:
                text = (
                    "No choice of feeders was found that gives the totals which the dynamics need, and keeps the table."
                )
                self.notes.append(Note(text, warning=True))
                break
            choice = found
        return choice

    def _cut(self, own: FeederPoint, loads: FeederLoads, staging: Staging, failing: Sequence[Trial]) -> bool:
        """Whether there are totals that hold. A first cut only raises them, if too little was shed."""
        rows, origin = staging.rows, f"{own.point.origin}, {own.point.island}"
        is_first = origin not in self._totals
        if is_first:
            if (totals := self.ladder_totals(own, loads, rows, staging.stages)) is None:
                return False
            self._totals[origin] = totals
        elif too_little_shed(failing):  # feeders are no even ladder, and here they need more than it
            self._totals[origin] = self._totals[origin] + STEP
        width = np.inf if is_first and too_little_shed(failing) else _WIDTH
        loads = loads.within(self._utility.set_up(own, self._study).case) if own.point.island else loads
        self._cuts[origin] = list(_bands(loads, rows, self._totals[origin], width))
        return True


def _bands(loads: FeederLoads, rows: Sequence[Row], totals: Floats, width: float) -> Iterator[Band]:
    for row, total in zip(rows, totals.tolist(), strict=True):
        least = min(total, row.most_total - STEP)
        yield Band(loads.relief_mw, row.counted, least * loads.load_mw, (least + width) * loads.load_mw)


def too_little_shed(failing: Sequence[Trial]) -> bool:
    """Whether that is all that is wrong with these runs."""
    return all(map(_shed_too_little, failing))


def _shed_too_little(trial: Trial) -> bool:
    verdict = trial.assessment
    if verdict.failure and not verdict.frequency_collapsed:
        return False
    return all(margin.margin >= 0 for margin in verdict.margins if margin.limit not in ("nadir", "settling low"))
