"""What one time-domain run produced, whichever simulator made it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ufls_toolkit.model.case import Flags, Floats, Ints
from ufls_toolkit.model.scheme import Block

COLLAPSE_PU = 0.5
"""A bus below this voltage has collapsed: neither the load model nor a frequency relay means anything there."""

COLLAPSE_DEVIATION = 0.1
"""A bus this share off nominal frequency has collapsed."""

SLIP_DEG = 180.0
"""A machine that moves this far from its initial angle to its island's centre of inertia has lost synchronism."""

OUT_OF_STEP_PU = 0.65
"""A unit that is named for slip tripping also trips below this terminal voltage. When a unit on a weak tie swings out
of step, its own bus would collapse before its rotor has turned half way round."""

UNDAMPED_STEP_S = 0.005
"""The longest step where all machines are classical: the trapezoidal rule slows a swing a little, and in one that never
dies out that adds up."""

DRIFT_TOLERANCE_PU_S = 1e-4
"""The error of integration that a rotor's speed may gather in the first second after a switching, in either simulator:
0.006 Hz at 60 Hz. Less is allowed in each later second."""

_SAME_TRIP_S = 0.025  # two samples; any more moves a nadir by a hundredth of a hertz
_SAME_END_S = 1.0  # near a collapse any two runs part quickly


@dataclass(frozen=True)
class Trip:
    """A block whose breaker opened."""

    block: Block
    time_s: float
    undervoltage_pu: float = 0.0  # the setting of an undervoltage relay, whose block has stage 0; else 0


class FailureKind(StrEnum):
    """The first three are the grid's. The last is a simulator's, and says nothing of the grid or the scheme."""

    VOLTAGE_COLLAPSE = "voltage collapse"
    LOSS_OF_SYNCHRONISM = "loss of synchronism"
    FREQUENCY_COLLAPSE = "frequency collapse"
    NO_CONVERGENCE = "no convergence"


@dataclass(frozen=True)
class Failure:
    """Why a run ended early, and where. A run with a failure never passes."""

    kind: FailureKind
    time_s: float
    bus: int
    unit: str = ""  # BUS:ID, if it lies with a unit of that bus; other equipment has its kind first: "load 5:1"

    @property
    def numerical(self) -> bool:
        """Whether it is the simulator that failed."""
        return self.kind == FailureKind.NO_CONVERGENCE

    @property
    def in_voltage_or_angle(self) -> bool:
        return self.kind in (FailureKind.VOLTAGE_COLLAPSE, FailureKind.LOSS_OF_SYNCHRONISM)

    @property
    def place(self) -> str:
        return place_name(self.bus, self.unit)

    def __str__(self) -> str:
        whose = " (a numerical failure of the toolkit, not of the grid)" * self.numerical
        return f"{self.kind} at {self.time_s:.2f} s, {self.place}{whose}"


def end_alike(one: Failure | None, other: Failure | None) -> bool:
    """Whether two runs both last, or fail in the same way at about the same time."""
    if one is None or other is None:
        return one is other
    return one.kind == other.kind and abs(one.time_s - other.time_s) <= _SAME_END_S


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Rows are instants, strictly rising from 0; at a switching instant a row holds the values just before it.

    Bus columns are the energised case's buses, less the event's `outside`, in table order. Machine columns are the
    synchronous machines; one that is out reads NaN from then on.
    """

    time_s: Floats
    buses: Ints
    frequency_hz: NDArray[np.float32]
    voltage_pu: NDArray[np.float32]
    machines: tuple[str, ...]  # BUS:ID
    speed_hz: NDArray[np.float32]
    angle_deg: NDArray[np.float32]  # rotor angle in the frame that turns at nominal frequency
    trips: tuple[Trip, ...] = ()
    unit_trips: tuple[tuple[str, float], ...] = ()  # (BUS:ID, time) of units tripped by their own protection
    failure: Failure | None = None

    @property
    def shed_mw(self) -> float:
        """The initial gross demand of every block that tripped."""
        return float(sum(trip.block.mw for trip in self.trips))

    def at(self, rows: Flags) -> Trajectory:
        """With these instants alone."""
        series = ("time_s", "frequency_hz", "voltage_pu", "speed_hz", "angle_deg")
        return replace(self, **{name: getattr(self, name)[rows] for name in series})

    def trips_like(self, other: Trajectory) -> bool:
        """Whether the same blocks and units trip in both, each at about the same time."""
        own, theirs = ({trip.block: trip.time_s for trip in run.trips} | dict(run.unit_trips) for run in (self, other))
        return own.keys() == theirs.keys() and all(abs(own[key] - theirs[key]) <= _SAME_TRIP_S for key in own)


class Sag(NamedTuple):
    """The load bus that ends a run nearest to its least voltage."""

    voltage_pu: float
    bus: int
    credit_pu: float


class JudgedBuses(NamedTuple):
    """Where voltage is judged, by bus. One that breaks a limit before the event has a credit: its limit is moved by
    that much, so that it is judged on how much worse it gets."""

    at_step_ups: Flags  # for V/Hz
    flux_credit: Floats
    at_loads: Flags  # for a sag
    sag_credit: Floats

    def within(self, buses: Flags) -> JudgedBuses:
        return JudgedBuses(
            self.at_step_ups[buses], self.flux_credit[buses], self.at_loads[buses], self.sag_credit[buses]
        )

    def sag(self, voltage_pu: NDArray[np.floating], buses: Ints) -> Sag | None:
        if not self.at_loads.any():
            return None
        row = np.where(self.at_loads, voltage_pu + self.sag_credit, np.inf).argmin()
        return Sag(float(voltage_pu[row]), int(buses[row]), float(self.sag_credit[row]))


@dataclass(frozen=True, eq=False)
class Envelope:
    """All of a run that its verdict needs: the lowest and the highest bus frequency at each instant, and V/Hz."""

    time_s: Floats
    low_hz: Floats
    low_bus: Ints
    high_hz: Floats
    high_bus: Ints
    flux_buses: Ints
    flux_peak: Floats
    flux_above_s: Floats  # [level, bus]
    shed_mw: float
    failure: Failure | None
    lowest_load: Sag | None
    flux_credit: Floats  # what was taken off each bus's V/Hz
    sag_began_s: float = np.inf  # from then to the end some load is below its least voltage; only the simulator tells

    @classmethod
    def of(cls, run: Trajectory, nominal_hz: float, judged: JudgedBuses, levels: Sequence[float]) -> Envelope:
        """`judged` is by the run's bus columns. V/Hz is timed above each of the `levels`."""
        at_units, credit = judged.at_step_ups, judged.flux_credit[judged.at_step_ups]
        sound = np.isfinite(run.frequency_hz).all(axis=1)
        kept = slice(None if sound.all() else max(int(sound.argmin()), 1))  # a run ends where its numbers do
        time_s, hz = run.time_s[kept], run.frequency_hz[kept]
        flux = run.voltage_pu[kept][:, at_units] * nominal_hz / hz[:, at_units] - credit
        above_s = np.array([np.diff(time_s) @ (flux[1:] > level) for level in levels])
        low = hz.min(axis=1).astype(float), run.buses[hz.argmin(axis=1)]
        high = hz.max(axis=1).astype(float), run.buses[hz.argmax(axis=1)]
        sag = judged.sag(run.voltage_pu[kept][-1], run.buses)
        at_step_ups, peak = run.buses[at_units], flux.max(axis=0)
        return cls(time_s, *low, *high, at_step_ups, peak, above_s, run.shed_mw, run.failure, sag, credit)


def member_name(label: str) -> str:
    """A unit, or a load or shunt whose label names its kind, for a sentence."""
    return label if " " in label else f"unit {label}"


def place_name(bus: int, unit: str) -> str:
    """For a sentence: "bus 154", or "unit 101:1" if there is a unit."""
    return member_name(unit) if unit else f"bus {bus}"
