"""The outcome of a design or a replay: all that the output files and the report are made from."""

from __future__ import annotations

from dataclasses import dataclass, field

from ufls_toolkit.model.case import Case
from ufls_toolkit.model.coverage import Contingency, Coverage, Fresh, SetAside, Trial
from ufls_toolkit.model.criteria import Assessment, Criteria
from ufls_toolkit.model.dyr import DyrRecord
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.measure import Measure
from ufls_toolkit.model.notes import ModelUse, Note, OwnModels
from ufls_toolkit.model.programme import Programme
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.model.study import Study
from ufls_toolkit.model.trajectory import Trajectory, end_alike, member_name

MOST_APART_HZ = 0.05


@dataclass(frozen=True)
class Run:
    """A trajectory with its verdict."""

    trajectory: Trajectory
    assessment: Assessment


@dataclass(frozen=True)
class Scenario:
    """One disturbance under the scheme. ANDES gives the verdict unless the replay was left out."""

    event: Event
    simulated: Run
    replayed: Run | None = None
    difference_hz: float | None = None  # largest gap between the two runs at any bus and time, if they end alike
    least_mw: float | None = None  # what a scheme made for this disturbance alone sheds, in the simulator
    added: bool = False  # found failing between the given disturbances, and taken into the design

    @property
    def verdict(self) -> Run:
        """The run that counts."""
        return self.replayed or self.simulated

    @property
    def passed(self) -> bool:
        """Whether the run that counts keeps every limit."""
        return self.verdict.assessment.passed

    @property
    def disagreement(self) -> str:
        """How the two simulators differ, if they end differently or lie far apart with the same trips; else empty."""
        ours, theirs = self.simulated.assessment.failure, self.verdict.assessment.failure
        if not end_alike(ours, theirs):
            ends = (f"ends in {failure}" if failure else "runs to the end" for failure in (theirs, ours))
            return "ANDES {}, but the built-in simulator {}".format(*ends)
        apart = not ours and (self.difference_hz or 0.0) > MOST_APART_HZ
        if apart and self.simulated.trajectory.trips_like(self.verdict.trajectory):
            return (
                f"with the same trips they lie {self.difference_hz:.3f} Hz apart, and {MOST_APART_HZ:g} Hz is allowed"
            )
        return ""


@dataclass(frozen=True)
class GrowingSwing:
    """A swing between machines that still grows at the end of a run that passes. The amplitudes are of the speed of
    the unit that swings most, `over_s` apart."""

    event: Event
    unit: str
    first_hz: float
    last_hz: float
    over_s: float

    def __str__(self) -> str:
        growth = f"from {self.first_hz:.3f} to {self.last_hz:.3f} Hz either way in {self.over_s:.0f} s"
        return f"the swing of {member_name(self.unit)} grows {growth}"


@dataclass(frozen=True)
class Epoch:
    """One solve of the homotopy. `integrality` is the largest z(1-z)."""

    mu: float
    gamma: float
    shed_mw: float
    integrality: float
    iterations: int
    seconds: float
    fixed: int = 0  # how many z were held at 0 or 1 to get out of a stall
    solved: bool = True


@dataclass(frozen=True)
class Optimised:
    """The optimiser's own trajectory for one disturbance, at its mesh points, and the settings that it gives."""

    label: str
    time_s: tuple[float, ...]
    lowest_hz: tuple[float, ...]  # of any bus
    highest_hz: tuple[float, ...]
    shed_mw: tuple[float, ...]
    scheme: Scheme


@dataclass(frozen=True)
class Search:
    """How the scheme was found. `relaxed_mw` is None: with relays in the loop, no sound bound is known."""

    method: str
    engine: str
    form: str = ""
    epochs: tuple[Epoch, ...] = ()
    variables: int = 0
    binaries: int = 0
    iterations: int = 0
    untuned_mw: float | None = None
    relaxed_mw: float | None = None
    simulations: int = 0
    replays: int = 0
    optimised: Optimised | None = None


@dataclass(frozen=True)
class Comparison:
    """Another scheme over the same disturbances. `backfeed_mw` is the net export that its armed blocks would cut."""

    name: str
    scheme: Scheme
    trials: tuple[Trial, ...]
    judge: str
    backfeed_mw: float = 0.0


@dataclass(frozen=True, eq=False)
class PointResult:
    """The scheme at one operating point. `result` is None if the point could not be made, and `problem` says why."""

    name: str
    origin: str  # its file, or why its hour was chosen
    result: Result | None
    problem: str = ""
    made_case: Case | None = None  # solved, where the toolkit made it or split its loads, and its records need it


@dataclass(frozen=True, eq=False)
class Result:
    """Settings with their proof. `case` is the energised case: solved, and with the dynamic data that was used."""

    case: Case
    study: Study
    criteria: Criteria
    scheme: Scheme
    scenarios: tuple[Scenario, ...]
    search: Search | None = None  # None for a replay of given settings
    between: tuple[Trial, ...] = ()  # losses that the scheme was not made for, in the simulator
    comparisons: tuple[Comparison, ...] = ()
    backfeeding_buses: tuple[int, ...] = ()
    design_models: tuple[ModelUse, ...] = ()
    replay_models: tuple[ModelUse, ...] = ()
    notes: tuple[Note, ...] = ()
    unmet: tuple[str, ...] = ()  # requirements of the study, beside the criteria in `scenarios`, that are not met
    versions: dict[str, str] = field(default_factory=dict)
    seconds: float = 0.0
    given_dyr: tuple[DyrRecord, ...] = ()  # the dynamic data as it was read
    set_aside: tuple[SetAside, ...] = ()  # losses that are beyond load shedding
    coverage: Coverage | None = None  # of a planning study
    own_models: OwnModels | None = None
    unmet_numerically: tuple[str, ...] = ()  # those of `unmet` that would be met but for failures of a simulator
    contingencies: tuple[Contingency, ...] = ()
    proposed: tuple[Measure, ...] = ()  # that the proof needed, and that the study has not accepted
    obstacles: tuple[str, ...] = ()  # why the case cannot be studied at all, each with what to change
    growing_swings: tuple[GrowingSwing, ...] = ()  # the largest first
    points: tuple[PointResult, ...] = ()  # of a study with several, the command's own case first
    programme: Programme | None = None  # of a study with feeders

    @property
    def measures(self) -> tuple[Measure, ...]:
        """All that the proof ran with: the study's own, then those proposed."""
        return (*self.study.measure, *self.proposed)

    @property
    def fresh(self) -> Fresh | None:
        """A planning study's fresh draws over its whole range, with `runs`, `passed` and `bound`: those of all its
        operating points together."""
        if not (self.coverage and self.points):
            return self.coverage.asked if self.coverage else None
        each = [fresh for point in self.points if point.result and (fresh := point.result.fresh)]
        return sum(each, Fresh(self.coverage.asked.imbalance, ()))

    @property
    def covered_imbalance(self) -> float | None:
        """The largest imbalance up to which a planning study shows the scheme to hold, at every operating point."""
        each = ((point.result and point.result.covered_imbalance) or 0.0 for point in self.points)
        return min(each, default=self.coverage.imbalance) if self.coverage else None

    @property
    def passed(self) -> bool:
        """True when every disturbance passes and the scheme keeps the study's rules, with no measure left to accept."""
        return self._holds and not self.proposed

    @property
    def conditional(self) -> bool:
        """True when it would pass if the proposed measures were accepted."""
        return self._holds and bool(self.proposed)

    @property
    def _holds(self) -> bool:
        return bool(self.scenarios) and all(scenario.passed for scenario in self.scenarios) and not self.unmet

    @property
    def undecided(self) -> bool:
        """True when only numerical failures stand between this result and a pass, so that there is no verdict. A search
        that was blinded by one has not shown that no scheme passes."""

        def numerical(scenario: Scenario) -> bool:
            return scenario.verdict.assessment.undecided or bool(
                self.search and scenario.simulated.assessment.undecided
            )

        failed = [scenario for scenario in self.scenarios if not scenario.passed]
        return bool(failed or self.unmet) and all(map(numerical, failed)) and {*self.unmet} <= {*self.unmet_numerically}

    @property
    def replayed(self) -> bool:
        """True when the verdict is that of ANDES."""
        return bool(self.scenarios) and all(scenario.replayed for scenario in self.scenarios)

    @property
    def armed_mw(self) -> float:
        """The MW that would go if every block tripped."""
        return self.scheme.armed_mw

    @property
    def reason(self) -> str:
        """Why the result is not a pass; empty for a pass."""
        failed = [f"{s.event.short_label}: {s.verdict.assessment.reason}" for s in self.scenarios if not s.passed]
        return "; ".join([*failed, *self.unmet, *(f"not yet accepted: {measure}" for measure in self.proposed)])
