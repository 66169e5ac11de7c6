"""The relays of a replay: a scheme's, and the equipment's own protection."""

from __future__ import annotations

import numpy as np

from ufls_toolkit.model.case import Case, Floats, Ints, labels
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.model.trajectory import Trip
from ufls_toolkit.scenario.dynamics.equipment import equipment_of
from ufls_toolkit.scenario.dynamics.protection import transfer_relays
from ufls_toolkit.scenario.measures.undervoltage import UndervoltageStages

_TIME_TOLERANCE_S = 1e-9
_BLOCKED = 1.0  # a signal so far from picking up that a timer starts at its next sample
_NONE = np.zeros(0, dtype=np.int64)


class DefiniteTime:
    """Timers that run while a signal is negative and reset when it recovers. Once one has run for its pickup time
    the trip is committed, and the breaker opens at the first sample at or after its own time has passed too."""

    def __init__(self, pickup_s: Floats, breaker_s: Floats) -> None:
        self._pickup_s, self._breaker_s = pickup_s, breaker_s
        self._started = np.full(len(pickup_s), np.inf)
        self._opens = np.full(len(pickup_s), np.inf)
        self._closed = np.ones(len(pickup_s), dtype=bool)
        self._below, self._next_s = b"", np.inf  # the next pickup or opening, if no signal changes sign
        self._last: tuple[float, Floats] | None = None

    def step(self, time_s: float, signal: Floats) -> Ints:
        """Take one sample and return the breakers that open now."""
        below = (signal < 0) & self._closed
        last, self._last = self._last, (time_s, signal)
        if below.tobytes() != self._below:  # most samples change no timer
            self._below = below.tobytes()
            changed = np.flatnonzero((below == np.isinf(self._started)) & self._closed)
            crossed_s, rose = np.full(len(changed), time_s), ~below[changed]
            if last is not None:  # the crossing lies between two samples
                crossed_s -= (time_s - last[0]) * signal[changed] / (signal[changed] - last[1][changed])
            ran_out = changed[rose & (self._started[changed] + self._pickup_s[changed] <= crossed_s)]
            self._opens[ran_out] = np.minimum(self._opens, self._started + self._pickup_s + self._breaker_s)[ran_out]
            self._started[changed] = np.where(rose, np.inf, crossed_s)
        elif time_s + _TIME_TOLERANCE_S < self._next_s:
            return _NONE
        picked_up = self._started + self._pickup_s
        due = np.where(picked_up <= time_s + _TIME_TOLERANCE_S, picked_up + self._breaker_s, np.inf)
        np.minimum(self._opens, due, out=self._opens)
        opening = np.flatnonzero(self._closed & (self._opens <= time_s + _TIME_TOLERANCE_S))
        self._closed[opening] = False
        self._next_s = float(np.minimum(self._opens, picked_up)[self._closed].min(initial=np.inf))
        return opening

    @property
    def shortest_delay_s(self) -> float:
        """From a signal's crossing to the opening of its breaker."""
        return float((self._pickup_s + self._breaker_s).min(initial=np.inf))

    @property
    def next_opening_s(self) -> float:
        """The earliest time at which a running timer can open its breaker; infinite when none runs."""
        due = np.minimum(self._opens, self._started + self._pickup_s + self._breaker_s)
        return float(due[self._closed].min(initial=np.inf))


class Relays:
    """A scheme at work on a case, and after its blocks the case's own undervoltage stages. `connected` is the share
    of each load that is still supplied."""

    def __init__(self, case: Case, scheme: Scheme, event: Event | None = None) -> None:
        blocks, stages = scheme.blocks, UndervoltageStages.of(case).under(event.errors if event else None)
        ends = np.array([stages.watched, case.rows_of(case.loads["bus"])[stages.load]])
        self._case, self._stages = case, stages
        self._idle = np.isin(ends, event.outside if event else ()).any(axis=0)
        row_of = {label: row for row, label in enumerate(labels(case.loads))}
        try:
            self._load = np.array([row_of[f"{b.bus}:{b.load_id}"] for b in blocks], dtype=np.int64)
        except KeyError as missing:
            raise InputError(f"the settings name load {missing.args[0]}, which the case has not in service") from None
        self._scheme = scheme
        self._bus = case.rows_of([b.bus for b in blocks])
        self._threshold_hz = np.array([b.threshold_hz for b in blocks])
        self._rate_hz_s = np.array([b.rate_hz_s for b in blocks])
        self._inhibit_pu = np.array(scheme.inhibits_pu)
        self._last: tuple[float, Floats] | None = None
        pickup_s = np.r_[[b.pickup_s for b in blocks], stages.pickup_s]
        self.timers = DefiniteTime(pickup_s, np.r_[[b.breaker_s for b in blocks], stages.breaker_s])
        self.connected = np.ones(len(case.loads))
        self.trips: list[Trip] = []

    def step(self, time_s: float, frequency_hz: Floats, voltage_pu: Floats) -> bool:
        """Take one sample of every bus, in the order of the bus table. Return whether any load changed.

        A bus that is out of the study must read nominal frequency.
        """
        signal = frequency_hz[self._bus] - self._threshold_hz
        if self._rate_hz_s.any():
            (last_s, last), self._last = self._last or (time_s, signal), (time_s, signal.copy())
            too_slow = (self._rate_hz_s > 0) & (last - signal < self._rate_hz_s * (time_s - last_s))
            signal[too_slow & (signal < 0)] = _BLOCKED
        signal[voltage_pu[self._bus] < self._inhibit_pu] = _BLOCKED
        sag = np.where(self._idle, _BLOCKED, voltage_pu[self._stages.watched] - self._stages.threshold_pu)
        opening = self.timers.step(time_s, np.concatenate([signal, sag]))
        for index in opening.tolist():
            self._open(index, time_s)
        return bool(opening.size)

    def _open(self, index: int, time_s: float) -> None:
        """No load gives more than is left of it."""
        if (entry := index - len(self._load)) < 0:
            load = self._load[index]
            trip = Trip(self._scheme.blocks[index].at_most(float(self.connected[load])), time_s)
        else:
            load = self._stages.load[entry]
            fraction = float(min(self._stages.fraction[entry], self.connected[load]))
            trip = self._stages.trip(self._case, entry, fraction, time_s)
        self.connected[load] = max(self.connected[load] - trip.block.fraction, 0.0)
        self.trips.append(trip)


class Protection:
    """All relays of the units, the distributed generation and the shunts, and a scheme's transfer trips."""

    def __init__(self, case: Case, scheme: Scheme) -> None:
        self.relays = [*equipment_of(case).relays, *transfer_relays(case, scheme)]
        self._watched = np.array([relay.watched for relay in self.relays], dtype=np.int64)
        settings = np.array([(r.low, r.high, r.on_voltage, r.block_pu, r.pickup_s, r.breaker_s) for r in self.relays])
        self._low, self._high, self._on_voltage, self._block_pu, pickup_s, breaker_s = settings.reshape(-1, 6).T
        self.timers = DefiniteTime(pickup_s, breaker_s)

    def step(self, time_s: float, frequency_hz: Floats, voltage_pu: Floats) -> list[int]:
        """Take one sample of every bus and return the members whose breakers open now."""
        if not self.relays:
            return []
        v = voltage_pu[self._watched]
        seen = np.where(self._on_voltage, v, frequency_hz[self._watched])
        signal = np.where(v < self._block_pu, _BLOCKED, np.minimum(seen - self._low, self._high - seen))
        return sorted({row for index in self.timers.step(time_s, signal) for row in self.relays[index].units})
