"""The limits that a run must keep, as data, and the one judge of a run against them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ufls_toolkit.model.case import Floats
from ufls_toolkit.model.trajectory import Envelope, Failure, FailureKind

_LASTING_SWING_HZ, _LATE_SHARE = 0.2, 0.75  # between any two buses, after this share of a run

LONG_RUN_S = 60.0
"""Governors and slow stages have acted by then."""


@dataclass(frozen=True)
class Curve:
    """A frequency limit over the seconds since the event: flat beyond its ends, and between its points straight in
    time or in the logarithm of time."""

    points: tuple[tuple[float, float], ...]
    log_time: bool = False

    def at(self, seconds: Floats) -> Floats:
        """The limit in Hz at each of these times since the event."""
        times, hz = np.array(self.points).T
        if self.log_time:
            return np.interp(np.log(np.maximum(seconds, 1e-9)), np.log(np.maximum(times, 1e-9)), hz)
        return np.interp(seconds, times, hz)

    def scaled(self, factor: float) -> Curve:
        """The same curve for another nominal frequency."""
        return replace(self, points=tuple((t, round(hz * factor, 4)) for t, hz in self.points))


@dataclass(frozen=True)
class Criteria:
    """Limits in Hz for every bus. `volts_per_hz` holds (level in pu, seconds allowed above it) for both sides of
    each unit's step-up transformer. No load bus may end a run below `least_voltage_pu`."""

    name: str
    lower: Curve
    settling_min_hz: float
    settling_max_hz: float
    duration_s: float
    upper: Curve | None = None
    volts_per_hz: tuple[tuple[float, float], ...] = ()
    caveat: str = ""
    least_voltage_pu: float = 0.0
    volts_per_hz_above_mva: tuple[float, float] = (0.0, 0.0)  # it is judged at larger units, and at larger plants

    @property
    def flux_levels(self) -> tuple[float, ...]:
        """The levels of V/Hz above which time is counted."""
        return tuple(level for level, _ in self.volts_per_hz)

    def unreached(self) -> list[tuple[str, float]]:
        """Each limit that the run is too short to break in full, with a duration that would test it."""
        curves = (("lower", self.lower), ("upper", self.upper))
        found = [
            (f"the {name} curve from there to {curve.points[-1][0]:g} s", curve.points[-1][0])
            for name, curve in curves
            if curve and len(curve.points) > 1 and curve.points[-1][0] > self.duration_s
        ]
        return found + [
            (f"V/Hz above {level:g} pu for {allowed_s:g} s", allowed_s * LONG_RUN_S / 45)  # in prc-006's proportion
            for level, allowed_s in self.volts_per_hz
            if allowed_s >= self.duration_s
        ]

    def scaled(self, factor: float) -> Criteria:
        """The same criteria for another nominal frequency."""
        return replace(
            self,
            lower=self.lower.scaled(factor),
            upper=self.upper and self.upper.scaled(factor),
            settling_min_hz=round(self.settling_min_hz * factor, 4),
            settling_max_hz=round(self.settling_max_hz * factor, 4),
        )


BUILT_IN = {
    "paper": Criteria("paper", Curve(((0.0, 59.0),)), 59.5, 60.5, duration_s=9.0),
    "prc-006": Criteria(
        "prc-006",
        lower=Curve(((2.0, 58.0031), (60.0, 58.8524)), log_time=True),  # 57.83 + 0.575 log10 t
        upper=Curve(((4.0, 61.797), (30.0, 61.1967), (30.001, 60.7)), log_time=True),  # 62.21 - 0.686 log10 t
        settling_min_hz=59.3,
        settling_max_hz=60.7,
        duration_s=60.0,
        volts_per_hz=((1.18, 2.0), (1.10, 45.0)),
        volts_per_hz_above_mva=(20.0, 75.0),
        caveat="The prc-006 figures are not confirmed against the NERC standard; a pass is no claim of compliance.",
    ),
}
"""Stated for 60 Hz."""

Limit = Literal["nadir", "peak", "settling low", "settling high", "volts per hertz", "load voltage"]


@dataclass(frozen=True)
class Margin:
    """The closest approach to one limit. `margin` is negative where the limit is broken."""

    limit: Limit
    margin: float
    value: float
    bound: float
    bus: int
    time_s: float
    unit: str = "Hz"

    def __str__(self) -> str:
        return (
            f"{self.limit} limit {self.bound:.3f} {self.unit}: bus {self.bus} has {self.value:.3f} {self.unit} "
            f"at {self.time_s:.2f} s"
        )


@dataclass(frozen=True)
class Assessment:
    """The verdict on one run. `settling_hz` is the final frequency of the bus nearest to breaking the band."""

    margins: tuple[Margin, ...]
    nadir_hz: float
    settling_hz: float
    shed_mw: float
    failure: Failure | None = None
    late_spread_hz: float = 0.0  # the widest gap between any two buses, late in the run

    @property
    def passed(self) -> bool:
        """True only for a whole run that keeps every limit; a NaN keeps none."""
        return self.failure is None and all(m.margin >= 0 for m in self.margins)

    @property
    def undecided(self) -> bool:
        """Whether the simulator failed before any limit was broken, so that the run says nothing of the scheme."""
        return bool(self.failure and self.failure.numerical) and not self._broken_on_the_way

    @property
    def _broken_on_the_way(self) -> list[Margin]:
        return [m for m in self.margins if m.limit in ("nadir", "peak", "volts per hertz") and m.margin < 0]

    @property
    def binding(self) -> Margin:
        """A sag, or else the limit broken most, or else the frequency limit kept most narrowly."""
        sagged = [m for m in self.margins if m.limit == "load voltage" and m.margin < 0]
        return min(sagged or (m for m in self.margins if m.unit == "Hz" or not m.margin >= 0), key=lambda m: m.margin)

    @property
    def frequency_margin_hz(self) -> float:
        """To the nearest frequency limit."""
        return min(m.margin for m in self.margins if m.unit == "Hz")

    @property
    def collapsed(self) -> bool:
        """Whether voltage or angle gave way."""
        if self.failure:
            return self.failure.in_voltage_or_angle
        return any(m.limit == "load voltage" and m.margin < 0 for m in self.margins)

    @property
    def frequency_collapsed(self) -> bool:
        return self.failure is not None and self.failure.kind == FailureKind.FREQUENCY_COLLAPSE

    @property
    def swings_widely(self) -> bool:
        """Whether the machines still do so late in a whole run. No setting mends that."""
        return not self.failure and self.late_spread_hz > _LASTING_SWING_HZ

    @property
    def reason(self) -> str:
        """What ended the run, or else the limit that binds."""
        if self.failure and self.failure.numerical and (broken := self._broken_on_the_way):
            return str(broken[0])
        return str(self.failure or self.binding)


def assess(run: Envelope, criteria: Criteria, event_s: float) -> Assessment:
    """Judge a run whose V/Hz was timed at the criteria's levels."""
    time, failure = run.time_s, run.failure
    if failure is None and time[-1] < event_s + criteria.duration_s - 1e-6:
        failure = Failure(FailureKind.NO_CONVERGENCE, float(time[-1]), int(run.low_bus[-1]))

    def closest(limit: Limit, sign: int, bound: Floats, rows: slice) -> Margin:
        hz, bus = (run.low_hz[rows], run.low_bus[rows]) if sign > 0 else (run.high_hz[rows], run.high_bus[rows])
        margins = sign * (hz - bound)
        k = int(np.argmin(margins))
        return Margin(limit, float(margins[k]), float(hz[k]), float(bound[k]), int(bus[k]), float(time[rows][k]))

    whole, last = slice(None), slice(-1, None)
    low = closest("settling low", 1, np.array([criteria.settling_min_hz]), last)
    high = closest("settling high", -1, np.array([criteria.settling_max_hz]), last)
    margins = [closest("nadir", 1, criteria.lower.at(time - event_s), whole), low, high]
    if criteria.upper:
        margins.append(closest("peak", -1, criteria.upper.at(time - event_s), whole))
    for k, (level, allowed_s) in enumerate(criteria.volts_per_hz if len(run.flux_buses) else ()):
        worst = int(np.argmax(run.flux_above_s[k] + 1e-6 * run.flux_peak))
        bus, spent = int(run.flux_buses[worst]), float(run.flux_above_s[k, worst])
        unit = f"s above {round(level + run.flux_credit[worst], 3):g} pu"
        margins.append(Margin("volts per hertz", allowed_s - spent, spent, allowed_s, bus, float(time[-1]), unit))
    if criteria.least_voltage_pu and run.lowest_load:
        (v, bus, credit), least = run.lowest_load, criteria.least_voltage_pu
        least -= credit
        margins.append(Margin("load voltage", v - least, v, least, bus, float(time[-1]), "pu"))
    settling = low if low.margin <= high.margin else high
    spread_hz = float((run.high_hz - run.low_hz)[time >= _LATE_SHARE * time[-1]].max())
    return Assessment(tuple(margins), float(run.low_hz.min()), settling.value, run.shed_mw, failure, spread_hz)
