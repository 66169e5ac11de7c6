"""Run a scheme in ANDES, with the relays acting on ANDES's own bus frequencies. This run gives the verdict."""

from __future__ import annotations

import gc
import logging
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

from ufls_toolkit.dynamics.relays import Relays
from ufls_toolkit.model.case import Case
from ufls_toolkit.model.errors import SolverError
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.notes import Progress, silent, some
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.model.study import Study
from ufls_toolkit.model.trajectory import Failure, Trajectory
from ufls_toolkit.validation.andes_record import Recorder
from ufls_toolkit.validation.andes_steps import Stepper
from ufls_toolkit.validation.protection import Protection

if TYPE_CHECKING:
    from ufls_toolkit.validation.andes_system import AndesGrid

LONGEST_STEP_S = 0.05
_FAST_TRANSIENT_S = 0.3  # the step stays at its shortest for this long after a switching
_STEP_ERROR_HZ = 5e-4  # how far a speed may end from its extrapolation, which goes as the step cubed
_FLAT_RESIDUAL = 1e-4
_FLAT_HZ = 1e-3
_FLAT_PU = 1e-3
_REPORT_EVERY_S = 5.0


def replay(
    case: Case, event: Event | None, scheme: Scheme, study: Study, end_s: float, progress: Progress = silent
) -> Trajectory:
    """Run a scheme on a working case until `end_s`, or until the failure that the trajectory then carries.

    Raises SolverError, naming the devices at fault, if the system does not stay flat until the event.
    """
    with _quiet():
        from ufls_toolkit.validation.andes_system import AndesGrid  # importing ANDES takes a second

        relays, protection = Relays(case, scheme), Protection(case)
        progress(f"ANDES: building {len(case.buses):,} buses")
        try:
            return _Run(AndesGrid(case, study), relays, protection, scheme, study).through(event, end_s, progress)
        finally:
            gc.collect()  # an ANDES system is one large cycle of references


@contextmanager
def _quiet() -> Iterator[None]:
    """All that ANDES would log is either checked here or of no concern; and it changes NumPy's error settings."""
    logger = logging.getLogger("andes")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            yield
    finally:
        logger.setLevel(level)


class _Run:
    """Time is counted in ticks of the study's step, from the event."""

    def __init__(self, grid: AndesGrid, relays: Relays, protection: Protection, scheme: Scheme, study: Study) -> None:
        self._grid, self._relays, self._protection = grid, relays, protection
        self._event_s, self._tick_s = study.simulation.event_s, study.simulation.step_s
        self._stepper = Stepper(grid.system, grid.frozen)
        # No relay may start and finish within one step. Classical swings never die out, so their step never grows.
        delays = [relay.pickup_s + relay.breaker_s for relay in (*scheme.blocks, *protection.relays)]
        longest_s = min([LONGEST_STEP_S, *delays]) if grid.system.GENROU.n else 0.0
        self._longest = max(int(longest_s / self._tick_s + 1e-6), 1)

    def through(self, event: Event | None, end_s: float, progress: Progress) -> Trajectory:
        record = Recorder(self._grid, event, self._stepper.z)
        self._stay_flat(record, min(self._event_s, end_s) if event else end_s)
        failure = None
        if event and end_s > self._event_s:
            record.lose(self._grid.apply(event))
            failure = self._settle(record) or self._follow(record, end_s, progress)
        return record.trajectory(tuple(self._relays.trips), failure)

    def _stay_flat(self, record: Recorder, until_s: float) -> None:
        grid, stepper = self._grid, self._stepper
        start, unbalanced = stepper.z, np.flatnonzero(~(np.abs(stepper.rates) < _FLAT_RESIDUAL))
        if unbalanced.size:
            raise self._not_flat(unbalanced[np.argsort(-np.nan_to_num(np.abs(stepper.rates[unbalanced]), nan=np.inf))])
        record.add(0.0, start)
        steps = math.ceil(until_s / LONGEST_STEP_S - 1e-6)
        for time_s in np.linspace(0.0, until_s, steps + 1)[1:].tolist():
            if not stepper.advance(time_s):
                raise self._not_flat(np.array([stepper.worst]))
            hz, v = record.add(time_s, stepper.z)
            moved = np.abs(stepper.z - start)
            if np.abs(hz - grid.case.frequency_hz).max() > _FLAT_HZ or moved[grid.voltage_at].max() > _FLAT_PU:
                raise self._not_flat(np.argsort(-moved)[:20])
        self._relays.step(until_s, hz, v)
        self._protection.step(until_s, hz)

    def _not_flat(self, addresses: np.ndarray) -> SolverError:
        owners = dict.fromkeys(self._grid.owner(int(address)) for address in addresses[:200])
        devices = some(f"{place} ({model})" for place, model in owners)
        return SolverError(f"the system does not start flat in ANDES; check the dynamic data of {devices}")

    def _follow(self, record: Recorder, end_s: float, progress: Progress) -> Failure | None:
        stepper, last = self._stepper, math.ceil((end_s - self._event_s) / self._tick_s - 1e-6)
        tick, stride, calm_s, report_s = 0, 1, self._event_s + _FAST_TRANSIENT_S, _REPORT_EVERY_S
        while tick < last:
            opening_s = min(self._relays.timers.next_opening_s, self._protection.timers.next_opening_s, end_s)
            ticks = max(min(stride, math.ceil((opening_s - self._event_s) / self._tick_s - 1e-6) - tick), 1)
            tick += ticks
            time_s = round(self._event_s + tick * self._tick_s, 9)
            if not stepper.advance(time_s):
                return record.breakdown(time_s, stepper.heading, stepper.worst)
            hz, v = record.add(time_s, stepper.z)
            if failure := record.failure(time_s, stepper.z):
                return failure
            shed, tripped = self._relays.step(time_s, hz, v), record.trip(self._protection.step(time_s, hz), time_s)
            if shed or tripped:
                self._grid.connect(self._relays.connected)
                self._grid.take_out("generators", tripped)
                if failure := self._settle(record):
                    return failure
                stride, calm_s = 1, time_s + _FAST_TRANSIENT_S
            elif time_s >= calm_s and self._longest > 1 and ticks == stride:
                stride = self._next_stride(stride, record.speed_change_hz(stepper.surprise))
            if time_s >= report_s:
                progress(f"ANDES: {time_s:.0f} of {end_s:g} s")
                report_s += _REPORT_EVERY_S
        return None

    def _next_stride(self, stride: int, error_hz: float) -> int:
        """Lengthen only with room to spare, since each change of step costs a factorisation."""
        if error_hz > 2 * _STEP_ERROR_HZ:
            return max(stride - 1, 1)
        roomy = error_hz * ((stride + 1) / stride) ** 3 < _STEP_ERROR_HZ
        return min(stride + 1, self._longest) if roomy else stride

    def _settle(self, record: Recorder) -> Failure | None:
        stepper = self._stepper
        if failure := record.blackout(stepper.time_s):
            return failure
        if not stepper.settle():
            return record.breakdown(stepper.time_s, stepper.heading, stepper.worst)
        return record.failure(stepper.time_s, stepper.z)
