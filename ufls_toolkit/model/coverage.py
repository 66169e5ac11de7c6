"""What a planning study finds out about a scheme: how it does on draws that it was not made for."""

from __future__ import annotations

from dataclasses import dataclass
from statistics import fmean
from typing import Literal

from scipy.special import betaincinv

from ufls_toolkit.model.criteria import Assessment
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.model.trajectory import place_name

BASELINE = "Best even ladder"
"""The baseline's name. It leads a coverage's `rivals`."""

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Trial:
    """A scheme's verdict on one disturbance, without the trajectory."""

    event: Event
    assessment: Assessment

    @property
    def passes_in_a_swing(self) -> bool:
        """On exact data. Such a pass hangs on where the swing stands at the end, so a design seeks measures for it."""
        return self.assessment.passed and self.assessment.swings_widely and not self.event.errors


@dataclass(frozen=True)
class SetAside:
    """A loss that is beyond load shedding: with nothing shed, voltage or angle gives way before a relay could open."""

    event: Event
    kind: str
    time_s: float
    bus: int
    unit: str = ""

    @property
    def place(self) -> str:
        return place_name(self.bus, self.unit)

    @property
    def cause(self) -> str:
        return f"{self.kind} at {self.time_s:.2f} s, {self.place}"


ContingencyKind = Literal["unit", "plant", "import", "deficit", "listed"]


@dataclass(frozen=True)
class Contingency:
    """One loss on exact data, with its verdict: that of ANDES if it was `replayed`."""

    event: Event
    kind: ContingencyKind
    assessment: Assessment
    replayed: bool = False
    beyond: SetAside | None = None
    accepted: bool = False  # as beyond load shedding, by a measure of the study

    @property
    def passed(self) -> bool:
        return self.assessment.passed

    @property
    def fails_the_scheme(self) -> bool:
        """Whether it fails though it is not beyond load shedding."""
        return not (self.passed or self.beyond)

    @property
    def reason(self) -> str:
        """What ended the run, or else the limit that binds."""
        if self.beyond:
            return f"beyond load shedding{', and accepted as such' * self.accepted}: {self.beyond.cause}"
        return self.assessment.reason


@dataclass(frozen=True)
class Fresh:
    """One scheme on draws of losses, up to an imbalance, and of errors in the data."""

    imbalance: float
    trials: tuple[Trial, ...]
    set_aside: tuple[SetAside, ...] = ()
    foresight_mw: float | None = None  # the mean of the least even shed, if each draw were known in advance

    def __add__(self, other: Fresh) -> Fresh:
        """The draws of both."""
        return Fresh(self.imbalance, self.trials + other.trials, self.set_aside + other.set_aside)

    @property
    def runs(self) -> int:
        return len(self.trials)

    @property
    def failing(self) -> list[Trial]:
        """From the smallest loss up."""
        return sorted((t for t in self.trials if not t.assessment.passed), key=lambda trial: trial.event.lost_mw)

    @property
    def passed(self) -> int:
        return self.runs - len(self.failing)

    def reaches(self, pass_share: float, granted: int = 0) -> bool:
        """Whether this share of the runs passes, if so many more are taken to."""
        return self.passed + granted >= pass_share * self.runs - _ROUNDING

    @property
    def bound(self) -> float:
        """Clopper and Pearson's one-sided 95 % lower bound on the share that passes."""
        return float(betaincinv(self.passed, self.runs - self.passed + 1, 0.05)) if self.passed else 0.0

    @property
    def mean_shed_mw(self) -> float:
        return fmean(trial.assessment.shed_mw for trial in self.trials) if self.trials else 0.0


@dataclass(frozen=True)
class OtherScheme:
    """Another scheme under the same draws."""

    name: str
    scheme: Scheme
    fresh: Fresh
    detail: str = ""


@dataclass(frozen=True)
class Influence:
    """What one error does from the lower end of its range to the upper, by a regression over the draws."""

    error: str
    low: float
    high: float
    shed_mw: float
    margin_hz: float  # to the lower limit


@dataclass(frozen=True)
class Coverage:
    """`asked` spans the study's whole range. `covered` is the widest range that passes, in ANDES too: the same draws
    for a pass, and None if there is none. `shown` of the two is what the rivals and the influences are measured on."""

    load_mw: float
    asked: Fresh
    covered: Fresh | None
    rivals: tuple[OtherScheme, ...] = ()
    influences: tuple[Influence, ...] = ()
    binding: tuple[str, ...] = ()  # what fails beyond the covered range
    advice: tuple[str, ...] = ()
    above_range: tuple[Event, ...] = ()  # the units, plants and imports that are too large for the study
    losses_mw: float = 0.0  # of the network, as far as they count in the imbalance

    @property
    def imbalance(self) -> float:
        """The largest up to which the scheme holds."""
        return self.covered.imbalance if self.covered else 0.0

    def imbalance_of(self, event: Event) -> float:
        return (event.lost_mw - self.losses_mw) / self.load_mw

    @property
    def shown(self) -> Fresh:
        return self.covered or self.asked
