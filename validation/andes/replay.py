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

from ufls_toolkit.model.case import Case
from ufls_toolkit.model.errors import SolverError
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.notes import Progress, silent, some
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.model.study import Study
from ufls_toolkit.model.trajectory import UNDAMPED_STEP_S, Failure, Trajectory, place_name
from ufls_toolkit.scenario.changes import with_errors
from ufls_toolkit.validation.andes.recorder import Recorder
from ufls_toolkit.validation.andes.relays import Protection, Relays
from ufls_toolkit.validation.andes.step_size import StepSize
from ufls_toolkit.validation.andes.stepper import Stepper

if TYPE_CHECKING:
    from ufls_toolkit.validation.andes.system import AndesGrid

LONGEST_STEP_S = 0.05
_FLAT_RESIDUAL = 1e-4
_FLAT_HZ = 1e-3
_FLAT_PU = 1e-3
_REPORT_EVERY_S = 5.0


def replay(
    case: Case,
    event: Event | None,
    scheme: Scheme,
    study: Study,
    end_s: float,
    progress: Progress = silent,
) -> Trajectory:
    """Run a scheme on an energised case until `end_s`, or until the failure that the trajectory then carries.

    Units that lose synchronism are tripped, as their own out-of-step protection would, for as long as their ratings
    add up to no more than the study's allowance, or that of a measure which names them. They are then in
    `unit_trips`. Beyond that it is a failure.

    The event's errors in the data are made in the case, the study and the settings before ANDES sees them.

    Raises SolverError, naming the devices at fault, if the system does not stay flat until the event.
    """
    if event and event.errors:
        load_p = event.errors.load_p(study.simulation.load_p)
        study = study.model_copy(update={"simulation": study.simulation.model_copy(update={"load_p": load_p})})
        case, scheme = with_errors(case, event.errors), event.errors.scheme(scheme)
    with _quiet():
        from ufls_toolkit.validation.andes.system import AndesGrid  # importing ANDES takes a second

        progress(f"ANDES: building {len(case.buses):,} buses")
        collecting = gc.isenabled()
        gc.disable()  # building makes a million objects and no garbage
        try:
            return _Run(AndesGrid(case, study), event, scheme, study).until(end_s, progress)
        finally:
            gc.collect(0)  # an ANDES system is one large cycle of references, and nothing older need be searched
            if collecting:
                gc.enable()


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

    def __init__(self, grid: AndesGrid, event: Event | None, scheme: Scheme, study: Study) -> None:
        self._grid, self._event, self._scheme = grid, event, scheme
        self._relays, self._protection = Relays(grid.case, scheme, event), Protection(grid.case, scheme)
        self._event_s, self._tick_s = study.simulation.event_s, study.simulation.step_s
        self._stepper = Stepper(grid.equations)
        self._damped = any("efd" in unit.start for unit in grid.units)  # only a machine with windings needs a field
        self._record = Recorder(grid, event, self._stepper.z, study.simulation.slip_allowance_mva)

    def until(self, end_s: float, progress: Progress) -> Trajectory:
        self._stay_flat(min(self._event_s, end_s) if self._event else end_s)
        failure = None
        if self._event and end_s > self._event_s:
            self._record.begin(self._grid.apply(self._event))
            failure = self._settle(only_loads=False) or self._follow(end_s, progress)
        return self._record.trajectory(tuple(self._relays.trips), failure)

    def _longest_stride(self) -> int:
        """No relay may start and finish within one step. Classical swings never die out, so their step never grows.
        Nor does it for a relay on the rate of change, which it takes from one sample to the next."""
        delays = self._relays.timers.shortest_delay_s, self._protection.timers.shortest_delay_s
        by_rate = any(block.rate_hz_s for block in self._scheme.blocks)
        longest_s = min([LONGEST_STEP_S, *delays]) if self._damped and not by_rate else 0.0
        return max(int(longest_s / self._tick_s + 1e-6), 1)

    def _stay_flat(self, until_s: float) -> None:
        grid, stepper, record = self._grid, self._stepper, self._record
        start = stepper.z
        unbalanced = np.flatnonzero(~(np.abs(stepper.rates) < _FLAT_RESIDUAL) & ~grid.equations.frozen)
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
        self._protection.step(until_s, hz, v)

    def _not_flat(self, addresses: np.ndarray) -> SolverError:
        owners = dict.fromkeys(self._grid.owner(int(address)) for address in addresses[:200])
        devices = some(f"{place_name(bus, unit)} ({model})" for bus, unit, model in owners)
        return SolverError(f"the system does not start flat in ANDES; check the dynamic data of {devices}")

    def _follow(self, end_s: float, progress: Progress) -> Failure | None:
        stepper, record = self._stepper, self._record
        least_parts = 1 if self._damped else math.ceil(self._tick_s / UNDAMPED_STEP_S - 1e-6)
        tick, size, report_s = 0, StepSize(self._tick_s, self._longest_stride(), least_parts), _REPORT_EVERY_S
        while tick < self._tick_at(end_s):
            stop_s = min(self._relays.timers.next_opening_s, self._protection.timers.next_opening_s, end_s)
            ticks = max(min(size.stride, self._tick_at(stop_s) - tick), 1)
            tick += ticks
            time_s = round(self._event_s + tick * self._tick_s, 9)
            if not all(map(stepper.advance, np.linspace(stepper.time_s, time_s, size.parts + 1)[1:].tolist())):
                heading, worst = stepper.heading, stepper.worst
                return record.breakdown(time_s, heading, worst, solvable=stepper.solvable_at(time_s))
            size.took(ticks, record.speed_change_pu(stepper.surprise))
            hz, v = record.add(time_s, stepper.z)
            tripped = record.trip_slipping(time_s, stepper.z)
            if failure := record.failure(time_s, stepper.z):
                return failure
            tripped += record.trip(self._protection.step(time_s, hz, v), time_s)
            if self._relays.step(time_s, hz, v) or tripped:
                self._grid.connect(self._relays.connected)
                self._grid.take_out("generators", tripped)
                if failure := self._settle(only_loads=not tripped):
                    return failure
                size.switched()
            if time_s >= report_s:
                progress(f"ANDES: {time_s:.0f} of {end_s:g} s")
                report_s += _REPORT_EVERY_S
        return None

    def _tick_at(self, time_s: float) -> int:
        """The first tick at or after a time."""
        return math.ceil((time_s - self._event_s) / self._tick_s - 1e-6)

    def _settle(self, only_loads: bool) -> Failure | None:
        stepper, record = self._stepper, self._record
        if failure := record.blackout(stepper.time_s):
            return failure
        if not stepper.settle(only_loads):
            return record.breakdown(stepper.time_s, stepper.heading, stepper.worst, solvable=False)
        return record.failure(stepper.time_s, stepper.z)
