"""A disturbance resolved against one case, with the errors in the data under which it is run."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ufls_toolkit.model.case import Floats
from ufls_toolkit.model.notes import some
from ufls_toolkit.model.scheme import Scheme


@dataclass(frozen=True)
class DataErrors:
    """How the grid and the relays differ from their data in one run. The default is no error."""

    inertia: float = 1.0  # of every machine, over the case's
    constant_power: float = 0.0  # this share of P is constant power, and the rest follows the study's load model
    block_mw: float = 1.0  # behind every armed block, over the case's
    breaker_s: float = 0.0  # no breaker is faster than this
    threshold_hz: float = 0.0  # added to every threshold
    unresponsive: float = 0.0  # the share of the governed MW that `response` takes away
    response: tuple[tuple[str, float], ...] = ()  # units by BUS:ID, each with what is left of its governor's answer

    def load_p(self, shares: tuple[float, float, float]) -> tuple[float, float, float]:
        """The shares of constant impedance, current and power."""
        rest = 1 - self.constant_power
        return rest * shares[0], rest * shares[1], rest * shares[2] + self.constant_power

    def answers(self, units: Sequence[str]) -> Floats:
        """What is left of each of these units' answer to frequency."""
        left = dict(self.response)
        return np.array([left.get(unit, 1.0) for unit in units])

    def scheme(self, settings: Scheme) -> Scheme:
        """The settings as they act. No load gives more than its whole."""
        if (self.block_mw, self.breaker_s, self.threshold_hz) == (1.0, 0.0, 0.0):
            return settings
        armed: dict[tuple[int, str], float] = {}
        for b in settings.blocks:
            armed[b.bus, b.load_id] = armed.get((b.bus, b.load_id), 0.0) + b.fraction
        blocks = (
            replace(
                b,
                threshold_hz=b.threshold_hz + self.threshold_hz,
                breaker_s=max(b.breaker_s, self.breaker_s),
                fraction=b.fraction * (factor := min(self.block_mw, 1 / max(armed[b.bus, b.load_id], 1e-9))),
                mw=b.mw * factor,
            )
            for b in settings.blocks
        )
        return replace(settings, blocks=tuple(blocks))

    def __str__(self) -> str:
        return (
            f"inertia x {self.inertia:.2f}, {self.constant_power:.0%} constant power, blocks x {self.block_mw:.2f}, "
            f"breakers {self.breaker_s:.3f} s, thresholds {self.threshold_hz:+.3f} Hz, "
            f"{self.unresponsive:.0%} of governors not responding"
        )


@dataclass(frozen=True)
class Event:
    """What is lost at the event time, as rows of the energised case's tables.

    `outside` holds the bus rows that the study leaves behind: the rest of the grid when an island is studied, and
    buses that the opened branches leave with no machine. They and their devices go out with the event and are not
    judged. Every branch that touches them is in `branches`.
    """

    label: str
    generators: tuple[int, ...] = ()
    branches: tuple[int, ...] = ()
    injections: tuple[int, ...] = ()
    loads: tuple[int, ...] = ()  # imports that the case holds as negative loads
    outside: tuple[int, ...] = ()
    lost_mw: float = 0.0
    deficit: float = 0.0  # the share of its output, rating and inertia that every other unit loses
    errors: DataErrors | None = None
    point: int = 0  # in a search over several operating points, the one whose tables the rows are of

    @property
    def short_label(self) -> str:
        """The label for a sentence: a long list of units is cut short."""
        return some(self.label.split(","), 5).replace(", ", ",")
