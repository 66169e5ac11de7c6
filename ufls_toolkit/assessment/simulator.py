"""Runs settings on events in the simulator, and judges any run by the study's criteria."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from ufls_toolkit.model.case import Case
from ufls_toolkit.model.criteria import Assessment, Criteria, assess
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.result import Run, Trial
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.model.study import Solver, Study
from ufls_toolkit.model.trajectory import Envelope, Trajectory
from ufls_toolkit.parallel.journal import fingerprint
from ufls_toolkit.parallel.work import Work
from ufls_toolkit.simulation.experiment import Experiment, Keep, Outcome, Shedding
from ufls_toolkit.simulation.grid import Grid
from ufls_toolkit.simulation.kernel.vectors import LANES
from ufls_toolkit.simulation.simulator import run_each
from ufls_toolkit.simulation.system import System

_BUS_SECONDS = 40_000  # a longer or wider trajectory is thinned; its verdict is not


Found = TypeVar("Found", covariant=True)


class Asked(NamedTuple, Generic[Found]):
    """A run, and what is to be read from it. That may be done on a worker, so only little need come back."""

    event: Event
    shedding: Shedding
    read: Callable[[Simulator, Outcome], Found]


def _read_runs(simulator: Simulator, runs: Sequence[Asked[Found]], keep: Keep, end_s: float | None) -> Iterator[Found]:
    outcomes = simulator.outcomes([(run.event, run.shedding) for run in runs], keep, end_s)
    return (run.read(simulator, outcome) for run, outcome in zip(runs, outcomes, strict=True))


class Simulator:
    """The simulators of one study share their `work`."""

    def __init__(self, grid: Grid, criteria: Criteria, work: Work | None = None) -> None:
        self.grid, self.criteria, self.work = grid, criteria, work or Work()
        self.event_s = grid.study.simulation.event_s
        self.end_s = self.event_s + criteria.duration_s
        self.system = lru_cache(maxsize=256)(partial(System, grid))
        self._every = max(round(criteria.duration_s * len(grid.buses) / _BUS_SECONDS), 1)

    @classmethod
    def of(cls, case: Case, study: Study, criteria: Criteria, work: Work | None = None) -> Simulator:
        return cls(Grid(case, study), criteria, work)

    def __reduce__(self) -> tuple[Any, ...]:
        return Simulator.of, (self.grid.case, self.grid.study, self.criteria)

    @cached_property
    def key(self) -> str:
        """Of all that its runs depend on."""
        study = self.grid.study.model_copy(update={"solver": Solver()})
        return fingerprint(replace(self.grid.case, notes=(), sources=(), stopped=()), study, self.criteria)

    def letting_slip(self, allowance_mva: float) -> Simulator:
        """The same, but that units up to this rating in all may lose synchronism and trip."""
        study = self.grid.study
        simulation = study.simulation.model_copy(update={"slip_allowance_mva": allowance_mva})
        return Simulator.of(
            self.grid.case, study.model_copy(update={"simulation": simulation}), self.criteria, self.work
        )

    def outcomes(
        self, runs: Sequence[tuple[Event, Shedding]], keep: Keep = Keep(), end_s: float | None = None
    ) -> Iterator[Outcome]:
        """In the order given, and in this process."""
        experiments = [Experiment(self.system(event), shedding) for event, shedding in runs]
        return run_each(experiments, end_s or self.end_s, replace(keep, flux_levels=self.criteria.flux_levels))

    def read(self, runs: Sequence[Asked[Found]], keep: Keep = Keep(), end_s: float | None = None) -> list[Found]:
        """In the order given. A batch lasts as long as its hardest run, so losses of a size go together."""
        self.work.runs += len(runs)
        order = sorted(range(len(runs)), key=lambda k: -runs[k].event.lost_mw)
        size = 1 if keep.snapshots_s else LANES  # what is read from snapshots costs more than the run
        found = self.work.map(self, partial(_read_runs, keep=keep, end_s=end_s), [runs[k] for k in order], size)
        return [found[place] for place in np.argsort(order)]

    def verdict(self, outcome: Outcome) -> Assessment:
        return assess(outcome.envelope, self.criteria, self.event_s)

    def trials(self, scheme: Scheme, events: Sequence[Event], *, is_practice: bool = False) -> list[Trial]:
        """The verdicts alone. Those that are only practice may be rougher."""
        shedding = replace(Shedding.of(self.grid, scheme), blocks=())
        asked = [Asked(event, shedding, Simulator.verdict) for event in events]
        return list(map(Trial, events, self.read(asked, Keep(strides=is_practice))))

    def runs(self, scheme: Scheme, events: Sequence[Event]) -> list[Run]:
        """The verdicts with their trajectories."""
        shedding = Shedding.of(self.grid, scheme)
        self.work.runs += len(events)
        outcomes = self.outcomes([(event, shedding) for event in events], Keep(self._every))
        return [Run(self._as_counted(own.trajectory), self.verdict(own)) for own in outcomes if own.trajectory]

    def judged(self, trajectory: Trajectory, event: Event) -> Run:
        """Another simulator's run, thinned as this one's are, with the verdict of the whole."""
        trajectory = self._as_counted(trajectory)
        verdict = assess(self.envelope(trajectory, event), self.criteria, self.event_s)
        if self._every > 1:
            kept = np.round((trajectory.time_s - self.event_s) / self.grid.study.simulation.step_s) % self._every == 0
            kept[[0, -1, trajectory.frequency_hz.min(axis=1).argmin()]] = True
            trajectory = trajectory.at(kept)
        return Run(trajectory, verdict)

    def _as_counted(self, run: Trajectory) -> Trajectory:
        """Once its unit has tripped, a bare terminal has the frequency of the next bus."""
        grid, tripped_s = self.grid, dict(run.unit_trips)
        if not (rows := [row for row in grid.bare_terminals if grid.unit_names[row] in tripped_s]):
            return run
        hz, columns = run.frequency_hz.copy(), {bus: k for k, bus in enumerate(run.buses.tolist())}
        for row in rows:
            own, next_ = (columns[grid.buses[bus]] for bus in (grid.wiring.terminals[row], grid.bare_terminals[row]))
            later = run.time_s > tripped_s[grid.unit_names[row]]
            hz[later, own] = hz[later, next_]
        return replace(run, frequency_hz=hz)

    def envelope(self, trajectory: Trajectory, event: Event) -> Envelope:
        system = self.system(event)
        judged = system.judged.within(system.inside)
        return Envelope.of(trajectory, system.case.frequency_hz, judged, self.criteria.flux_levels)
