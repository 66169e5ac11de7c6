"""The replays in ANDES of one setup, each beside the simulator's run."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.notes import Note, Progress, silent
from ufls_toolkit.model.result import Run, Scenario
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.model.trajectory import Trajectory, end_alike
from ufls_toolkit.parallel.pool import Pool


class Replays:
    """They run one after another, or on a pool of workers. They are dear, so a run with no trip stands for any scheme
    whose thresholds it never reaches, and none is made twice."""

    def __init__(self, setup: Setup, pool: Pool | None = None, progress: Progress = silent) -> None:
        self._setup, self._pool, self._progress = setup, pool, progress
        self._last: dict[Event, tuple[Scheme, Run]] = {}
        self.count = self.rounds = 0

    def on(self, setup: Setup) -> Replays:
        """The same workers, for another setup."""
        return Replays(setup, self._pool, self._progress)

    def runs(self, scheme: Scheme, events: Sequence[Event]) -> list[Run]:
        """With their verdicts."""
        due = [event for event in dict.fromkeys(events) if not self._known(scheme, event)]
        for event, trajectory in zip(due, self.trajectories(scheme, due), strict=True):
            self._last[event] = scheme, self._setup.simulator.judged(trajectory, event)
        self.count, self.rounds = self.count + len(due), self.rounds + bool(due)
        return [self._last[event][1] for event in events]

    def _known(self, scheme: Scheme, event: Event) -> bool:
        if event not in self._last:
            return False
        then, run = self._last[event]
        highest_hz = max((block.threshold_hz for block in {*scheme.blocks} ^ {*then.blocks}), default=0.0)
        return highest_hz + self._setup.simulator.system(event).errors.threshold_hz < run.assessment.nadir_hz - 1e-4

    def trajectories(self, scheme: Scheme, events: Sequence[Event]) -> list[Trajectory]:
        from ufls_toolkit.validation.andes.replay import replay

        setup, armed = self._setup, f"{scheme.armed_mw:,.1f} MW armed"
        one = partial(replay, setup.case, scheme=scheme, study=setup.study, end_s=setup.simulator.end_s)
        if self._pool and len(events) > 1:
            self._progress(f"replaying {len(events)} disturbances in ANDES, {armed}")
            return self._pool.map(one, events)
        runs = []
        for number, event in enumerate(events, start=1):
            self._progress(f"replaying in ANDES, {armed}: disturbance {number} of {len(events)}")
            runs.append(one(event, progress=self._progress if len(events) == 1 else silent))
        return runs

    def scenarios(self, scheme: Scheme, events: Sequence[Event], replay: bool = True) -> list[Scenario]:
        """Both runs of each event; the simulator's alone without `replay`, or if the study asks for none."""
        ours = self._setup.simulator.runs(scheme, events)
        if not (replay and self._setup.study.solver.replay):
            return [Scenario(event, run) for event, run in zip(events, ours, strict=True)]
        return [
            Scenario(event, own, theirs, _gap_hz(own, theirs))
            for event, own, theirs in zip(events, ours, self.runs(scheme, events), strict=True)
        ]


def idle_workers(setup: Setup, jobs: int, scheduler: str | None) -> list[Note]:
    """Says so if workers were asked for and have nothing to do."""
    if (jobs > 1 or scheduler) and not (setup.study.solver.replay and (setup.events[1:] or setup.study.planning)):
        return [Note("The workers asked for are not used: they share the ANDES replays of several disturbances.")]
    return []


def _gap_hz(ours: Run, theirs: Run) -> float | None:
    alike = end_alike(ours.assessment.failure, theirs.assessment.failure)
    return difference_hz(ours.trajectory, theirs.trajectory) if alike else None


def difference_hz(ours: Trajectory, theirs: Trajectory, until_s: float = np.inf) -> float:
    """The largest gap in frequency at any bus, at the instants that both runs hold."""
    _, own, other = np.intersect1d(ours.time_s.round(6), theirs.time_s.round(6), return_indices=True)
    kept = ours.time_s[own] <= until_s + 1e-9
    return float(np.nanmax(np.abs(ours.frequency_hz[own[kept]] - theirs.frequency_hz[other[kept]])))
