"""The verdict of a comparison with PSS/E, and all that its files are made from."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ufls_toolkit.model.case import Case, Floats
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.notes import ModelUse, Note
from ufls_toolkit.model.trajectory import Failure
from ufls_toolkit.validation.psse.compare import Channel

ANDES, SIMULATOR = "ANDES", "simulator"


@dataclass(frozen=True, eq=False)
class ComparedRuns:
    """ANDES is judged. The built-in simulator is only shown. Times are PSS/E's."""

    case: Case
    event: Event
    event_s: float
    time_s: Floats
    channels: tuple[Channel, ...]
    tolerances: dict[str, float]  # by unit: Hz, degrees, pu
    failure: Failure | None  # of the run in ANDES
    models: tuple[ModelUse, ...]
    notes: tuple[Note, ...]
    versions: dict[str, str]

    @cached_property
    def judged(self) -> tuple[Channel, ...]:
        """The speeds and frequencies. Where none of them tells anything, the angles and voltages count too."""
        in_hertz = tuple(channel for channel in self.channels if channel.unit == "Hz")
        return in_hertz if any(map(self.telling, in_hertz)) else self.channels

    def telling(self, channel: Channel) -> bool:
        """Whether PSS/E's channel moves by more than its tolerance, so that a run with no event would fail."""
        return bool((np.abs(channel.psse - channel.psse[0]) > self.tolerances[channel.unit]).any())

    def within(self, channel: Channel) -> bool:
        """Whether ANDES keeps this channel's tolerance. A NaN does not."""
        return channel.errors[ANDES].largest <= self.tolerances[channel.unit]

    @property
    def passed(self) -> bool:
        """True when something was compared, ANDES ran to the end, and every judged channel keeps its tolerance."""
        return bool(self.judged) and self.failure is None and all(map(self.within, self.judged))

    def largest(self, unit: str, name: str = ANDES) -> float | None:
        """The largest error of one simulator over the channels in this unit; None when there is no such channel."""
        errors = [c.errors[name].largest for c in self.channels if c.unit == unit and name in c.errors]
        return float(np.max(errors)) if errors else None

    @property
    def max_frequency_error_hz(self) -> float | None:
        """Of ANDES, over all machine speeds and bus frequencies; None when the run has neither."""
        return self.largest("Hz")

    @property
    def reason(self) -> str:
        """What ended the run, or else the judged channel nearest to its tolerance or farthest beyond it."""
        if self.failure:
            return f"ANDES stopped with {self.failure}"
        if not self.judged:
            return "no channel could be compared"
        worst = self.judged[int(np.argmax([c.errors[ANDES].largest / self.tolerances[c.unit] for c in self.judged]))]
        errors, what = worst.errors[ANDES], f"the {worst.target.quantity} of {worst.target}"
        if not math.isfinite(errors.largest):
            return f"{what} has no value to compare in part of the run"
        tolerance = f"the tolerance is {self.tolerances[worst.unit]:g} {worst.unit}"
        return f"{what} is off by {errors.largest:.3g} {worst.unit} at {errors.at_s:.2f} s; {tolerance}"

    @property
    def headline(self) -> str:
        """The verdict in one sentence."""
        return f"{'Passed: ANDES agrees' if self.passed else 'FAILED: ANDES does not agree'} with PSS/E's run."
