"""What a replay keeps of ANDES's variables, and the failures that end it."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ufls_toolkit.devices.base import Source
from ufls_toolkit.devices.library import MODELS
from ufls_toolkit.model.case import Floats
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.trajectory import (
    COLLAPSE_DEVIATION,
    COLLAPSE_PU,
    OUT_OF_STEP_PU,
    SLIP_DEG,
    Failure,
    FailureKind,
    Trajectory,
    Trip,
)
from ufls_toolkit.powerflow.network import islands
from ufls_toolkit.scenario.dynamics.generators import TRIPS_ON_SLIP
from ufls_toolkit.scenario.dynamics.protection import slip_tripping_mva

if TYPE_CHECKING:
    from ufls_toolkit.validation.andes.system import AndesGrid


class Recorder:
    """Rotors are the synchronous machines and the grid-forming inverters; only the former are reported."""

    def __init__(self, grid: AndesGrid, event: Event | None, start: Floats, slip_allowance_mva: float) -> None:
        self._grid, case = grid, grid.case
        self._nominal_hz, self._slip_allowance_mva = case.frequency_hz, slip_allowance_mva
        self._named = set(np.flatnonzero(case.generators.get(TRIPS_ON_SLIP, [])).tolist())
        self._named_allowance_mva = 0.0
        self._covered: list[int] = []  # slipped together with one that could not be tripped, and are not to blame
        self._inside = np.ones(len(case.buses), dtype=bool)
        self._inside[list(event.outside if event else ())] = False
        self._buses = case.buses["bus"].to_numpy()[self._inside]
        self._voltage_at, self._frequency_at = grid.voltage_at[self._inside], grid.frequency_at[self._inside]

        rows = grid.rotors
        self._rows = np.array(rows, dtype=np.int64)
        angle_at, speed_at, self._inertia = np.array([grid.rotor(row) for row in rows]).reshape(-1, 3).T
        self._angle_at, self._speed_at = angle_at.astype(np.int64), speed_at.astype(np.int64)
        self._start_rad, self._start_speed = start[self._angle_at], start[self._speed_at]
        # ANDES starts each rotor within half a turn of zero; it belongs within half a turn of its bus.
        bus_deg = case.buses["va_deg"].to_numpy()[grid.terminals[self._rows]]
        self._turns_deg = 360 * np.round((bus_deg - np.degrees(self._start_rad)) / 360)
        self._terminal_at = grid.equations.angle_at[grid.terminals[self._rows]]
        self._shown = np.array([grid.units[row].generator.synchronous for row in rows], dtype=bool)
        self._bus_island = islands(replace(case, branches=case.branches.drop(list(event.branches if event else ()))))
        self._island = self._bus_island[grid.terminals[self._rows]]
        self._running = np.ones(len(grid.units), dtype=bool)
        self._unit_trips: list[tuple[str, float]] = []
        self._times: list[float] = []
        self._samples: tuple[list[np.ndarray], ...] = ([], [], [], [])

    def add(self, time_s: float, z: Floats) -> tuple[Floats, Floats]:
        """Keep one instant, and return every bus's frequency and voltage as the relays are to see them."""
        hz, v = z[self._grid.frequency_at] * self._nominal_hz, z[self._grid.voltage_at]
        out = np.where(self._running[self._rows], 0.0, np.nan)
        speed_hz = (1 + z[self._speed_at] - self._start_speed) * self._nominal_hz + out
        angle_deg = np.degrees(z[self._angle_at]) + self._turns_deg + out
        self._times.append(time_s)
        columns = (hz[self._inside], v[self._inside], speed_hz[self._shown], angle_deg[self._shown])
        for samples, values in zip(self._samples, columns, strict=True):
            samples.append(values.astype(np.float32))
        return np.where(self._inside, hz, self._nominal_hz), v

    def begin(self, lost: list[int]) -> None:
        """Note the members that go with the event."""
        self._running[lost] = False
        running = np.flatnonzero(self._running[: len(self._grid.case.generators)])
        self._named_allowance_mva = slip_tripping_mva(sum(map(self._rating_mva, running.tolist())))

    def _rating_mva(self, row: int) -> float:
        return float(self._grid.units[row].point.mbase_mva * self._grid.kept[row])

    def trip(self, rows: list[int], time_s: float) -> list[int]:
        """Note units tripped by their own protection, and return those that were still running."""
        rows = [row for row in rows if self._running[row]]
        self._unit_trips += [(self._grid.units[row].label, time_s) for row in rows]
        self._running[rows] = False
        return rows

    def trip_slipping(self, time_s: float, z: Floats) -> list[int]:
        """Trip the units that have lost synchronism, if an allowance covers them: that of the named units first, then
        the study's."""
        if not self._slip_allowance_mva and not self._named:
            return []
        slipped = self._slip_deg(z) >= SLIP_DEG
        is_low = (z[self._grid.voltage_at[self._grid.terminals[self._rows]]] < OUT_OF_STEP_PU) & self._running[
            self._rows
        ]
        rows, named = self._rows[slipped].tolist(), []
        for row in self._rows[slipped | is_low].tolist():
            if row in self._named and self._rating_mva(row) <= self._named_allowance_mva:
                self._named_allowance_mva -= self._rating_mva(row)
                named.append(row)
        others_mva = sum(self._rating_mva(row) for row in rows if row not in named)
        if others_mva > self._slip_allowance_mva:
            self._covered = named
            return []
        self._slip_allowance_mva -= others_mva
        return self.trip(sorted({*rows, *named}), time_s)

    def _slip_deg(self, z: Floats) -> Floats:
        """How far each running rotor has moved against its island's centre of inertia, or lies from its terminal."""
        running = self._running[self._rows]
        moved, weight = z[self._angle_at] - self._start_rad, self._inertia * self._grid.kept[self._rows] * running
        centre = np.bincount(self._island, weight * moved) / np.maximum(np.bincount(self._island, weight), 1e-12)
        load_deg = np.degrees(z[self._angle_at] - z[self._terminal_at]) + self._turns_deg
        return np.maximum(np.degrees(np.abs(moved - centre[self._island])), np.abs(load_deg)) * running

    def speed_change_pu(self, change: Floats) -> float:
        """The largest change of a rotor's speed in a change of all variables."""
        return float(np.abs(change[self._speed_at]).max(initial=0.0))

    def blackout(self, time_s: float) -> Failure | None:
        """An island with no rotor left has nothing to hold its voltage."""
        dark = ~np.isin(self._bus_island[self._inside], self._island[self._running[self._rows]])
        return Failure(FailureKind.VOLTAGE_COLLAPSE, time_s, int(self._buses[np.argmax(dark)])) if dark.any() else None

    def breakdown(self, time_s: float, z: Floats, worst: int, *, solvable: bool) -> Failure:
        """A step with no solution. Where the network is what has none, its voltage has collapsed."""
        bus, unit, model = self._grid.owner(worst)
        if not solvable and (model == "Bus" or (model in MODELS and issubclass(MODELS[model], Source))):
            return Failure(FailureKind.VOLTAGE_COLLAPSE, time_s, int(self._buses[np.argmin(z[self._voltage_at])]))
        return Failure(FailureKind.NO_CONVERGENCE, time_s, bus, unit)

    def failure(self, time_s: float, z: Floats) -> Failure | None:
        v = z[self._voltage_at]
        if not v.min() >= COLLAPSE_PU:
            return Failure(FailureKind.VOLTAGE_COLLAPSE, time_s, int(self._buses[np.argmin(v)]))
        slip = self._slip_deg(z)
        if not slip.max() < SLIP_DEG:
            bus, unit, _ = self._grid.unit_owner(self._rows[np.argmax(slip * ~np.isin(self._rows, self._covered))])
            return Failure(FailureKind.LOSS_OF_SYNCHRONISM, time_s, bus, unit)
        deviation = np.abs(z[self._frequency_at] - 1)
        if not deviation.max() < COLLAPSE_DEVIATION:
            return Failure(FailureKind.FREQUENCY_COLLAPSE, time_s, int(self._buses[np.argmax(deviation)]))
        return None

    def trajectory(self, trips: tuple[Trip, ...], failure: Failure | None) -> Trajectory:
        hz, v, speed_hz, angle_deg = (np.array(samples) for samples in self._samples)
        machines = tuple(self._grid.units[row].label for row in self._rows[self._shown])
        times, unit_trips = np.array(self._times), tuple(self._unit_trips)
        return Trajectory(times, self._buses, hz, v, machines, speed_hz, angle_deg, trips, unit_trips, failure)
