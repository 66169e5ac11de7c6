"""Runs settings on events in the simulator, and judges any run by the study's criteria."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial

from ufls_toolkit.model.criteria import Assessment, Criteria, assess
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.result import Run, Trial
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.model.trajectory import Envelope, Trajectory
from ufls_toolkit.simulation.experiment import Experiment, Keep, Outcome, Shedding
from ufls_toolkit.simulation.grid import Grid
from ufls_toolkit.simulation.simulator import run_each
from ufls_toolkit.simulation.system import System

_BUS_SECONDS = 40_000  # a longer or wider trajectory of the simulator is thinned; its verdict is not


@dataclass
class RunCount:
    runs: int = 0


class Simulator:
    """Simulators of one study may share a run_count."""

    def __init__(self, grid: Grid, criteria: Criteria, run_count: RunCount | None = None) -> None:
        self.grid, self.criteria = grid, criteria
        self.event_s = grid.study.simulation.event_s
        self.end_s = self.event_s + criteria.duration_s
        self.system = lru_cache(maxsize=256)(partial(System, grid))
        self.run_count = run_count or RunCount()

    def letting_slip(self, allowance_mva: float) -> Simulator:
        """The same, but that units up to this rating in all may lose synchronism and trip."""
        study = self.grid.study
        simulation = study.simulation.model_copy(update={"slip_allowance_mva": allowance_mva})
        return Simulator(
            Grid(self.grid.case, study.model_copy(update={"simulation": simulation})), self.criteria, self.run_count
        )

    def outcomes(
        self, runs: Sequence[tuple[Event, Shedding]], keep: Keep = Keep(), end_s: float | None = None
    ) -> Iterator[Outcome]:
        """In the order given."""
        self.run_count.runs += len(runs)
        experiments = [Experiment(self.system(event), shedding) for event, shedding in runs]
        return run_each(experiments, end_s or self.end_s, replace(keep, flux_levels=self.criteria.flux_levels))

    def verdict(self, outcome: Outcome) -> Assessment:
        return assess(outcome.envelope, self.criteria, self.event_s)

    def trials(self, scheme: Scheme, events: Sequence[Event]) -> list[Trial]:
        """The verdicts alone."""
        shedding = replace(Shedding.of(self.grid, scheme), blocks=())
        outcomes = self.outcomes([(event, shedding) for event in events])
        return [Trial(event, self.verdict(outcome)) for event, outcome in zip(events, outcomes, strict=True)]

    def runs(self, scheme: Scheme, events: Sequence[Event]) -> list[Run]:
        """The verdicts with their trajectories."""
        shedding = Shedding.of(self.grid, scheme)
        every = max(round(self.criteria.duration_s * len(self.grid.buses) / _BUS_SECONDS), 1)
        outcomes = self.outcomes([(event, shedding) for event in events], Keep(every))
        return [Run(self._as_counted(own.trajectory), self.verdict(own)) for own in outcomes if own.trajectory]

    def judged(self, trajectory: Trajectory, event: Event) -> Run:
        """Another simulator's run with its verdict."""
        trajectory = self._as_counted(trajectory)
        return Run(trajectory, assess(self.envelope(trajectory, event), self.criteria, self.event_s))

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
