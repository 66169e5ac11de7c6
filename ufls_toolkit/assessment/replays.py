"""The replays in ANDES of one setup, each beside the simulator's run."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.assessment.simulator import Simulator
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.notes import Note, Progress, counted, silent
from ufls_toolkit.model.result import Run, Scenario
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.model.trajectory import Trajectory, end_alike


def _replayed(simulator: Simulator, runs: Sequence[tuple[Event, Scheme]], progress: Progress = silent) -> Iterator[Run]:
    from ufls_toolkit.validation.andes.replay import replay

    case, study = simulator.grid.case, simulator.grid.study
    for event, scheme in runs:
        yield simulator.judged(replay(case, event, scheme, study, simulator.end_s, progress=progress), event)


class Replays:
    """They are dear, so a run with no trip stands for any scheme whose thresholds it never reaches, and none is made
    twice."""

    def __init__(self, setup: Setup, progress: Progress = silent) -> None:
        self._setup, self._progress = setup, progress
        self._last: dict[Event, tuple[Scheme, Run]] = {}
        self.count = self.rounds = 0

    def runs(self, scheme: Scheme, events: Sequence[Event]) -> list[Run]:
        """With their verdicts."""
        due = [event for event in dict.fromkeys(events) if not self._known(scheme, event)]
        self._last |= {event: (scheme, run) for event, run in zip(due, self._made(scheme, due), strict=True)}
        self.count, self.rounds = self.count + len(due), self.rounds + bool(due)
        return [self._last[event][1] for event in events]

    def _known(self, scheme: Scheme, event: Event) -> bool:
        if event not in self._last:
            return False
        then, run = self._last[event]
        highest_hz = max((block.threshold_hz for block in {*scheme.blocks} ^ {*then.blocks}), default=0.0)
        return highest_hz + self._setup.simulator.system(event).errors.threshold_hz < run.assessment.nadir_hz - 1e-4

    def trajectories(self, scheme: Scheme, events: Sequence[Event]) -> list[Trajectory]:
        """Of runs that are not counted or kept."""
        return [run.trajectory for run in self._made(scheme, events)]

    def _made(self, scheme: Scheme, events: Sequence[Event]) -> list[Run]:
        simulator, work, runs = self._setup.simulator, self._setup.work, [(event, scheme) for event in events]
        what = f"replaying {counted(len(runs), 'disturbance')} in ANDES, {scheme.armed_mw:,.1f} MW armed"
        if runs:
            self._progress(what)
        if len(runs) == 1:  # it runs here, and can tell how far it has come
            return [work.once(lambda: next(_replayed(simulator, runs, self._progress)), simulator.key, runs)]
        return work.map(simulator, _replayed, runs, progress=lambda done: self._progress(f"{what}: {done}"))

    def scenarios(self, scheme: Scheme, events: Sequence[Event], replay: bool = True) -> list[Scenario]:
        """Both runs of each event; the simulator's alone without `replay`, or if the study asks for none."""
        ours = self._setup.simulator.runs(scheme, events)
        if not (replay and self._setup.study.solver.replay):
            return [Scenario(event, run) for event, run in zip(events, ours, strict=True)]
        return [
            Scenario(event, own, theirs, _gap_hz(own, theirs))
            for event, own, theirs in zip(events, ours, self.runs(scheme, events), strict=True)
        ]


def idle_workers(setup: Setup) -> list[Note]:
    """For given settings: says so if there are workers, and nothing to share among them."""
    if setup.work.pool and not (setup.events[1:] or setup.study.planning):
        return [Note("The workers asked for are not used: one disturbance is one run.")]
    return []


def _gap_hz(ours: Run, theirs: Run) -> float | None:
    alike = end_alike(ours.assessment.failure, theirs.assessment.failure)
    return difference_hz(ours.trajectory, theirs.trajectory) if alike else None


def difference_hz(ours: Trajectory, theirs: Trajectory, until_s: float = np.inf) -> float:
    """The largest gap in frequency at any bus, at the instants that both runs hold."""
    _, own, other = np.intersect1d(ours.time_s.round(6), theirs.time_s.round(6), return_indices=True)
    kept = ours.time_s[own] <= until_s + 1e-9
    return float(np.nanmax(np.abs(ours.frequency_hz[own[kept]] - theirs.frequency_hz[other[kept]])))
