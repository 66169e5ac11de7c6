"""Up to four experiments on one grid, as the kernel's arrays."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ufls_toolkit.model.case import Complexes, Floats
from ufls_toolkit.simulation.device_table import device_table
from ufls_toolkit.simulation.experiment import Experiment, Keep, Outcome, Snapshots
from ufls_toolkit.simulation.kernel import arrays
from ufls_toolkit.simulation.kernel.clock import FIRST_STEP_SHARE
from ufls_toolkit.simulation.kernel.device_code import ROWS_PER_STATE
from ufls_toolkit.simulation.kernel.vectors import LANES, lanes_array
from ufls_toolkit.simulation.readout import Readout
from ufls_toolkit.simulation.relay_table import relay_table
from ufls_toolkit.simulation.wiring import meter_rates


def _lanes(values: Sequence[np.ndarray | Sequence[float]]) -> Floats:
    """One array for each experiment. The spare lanes repeat the first, so that they hold sound numbers."""
    stacked = np.array([*values, *[values[0]] * (LANES - len(values))]).T
    if np.iscomplexobj(stacked):
        stacked = np.stack([stacked.real, stacked.imag], axis=1)
    array = lanes_array(*stacked.shape[:-1])
    array[:] = stacked
    return array


class Batch:
    """The arrays of one call to the kernel."""

    def __init__(self, experiments: Sequence[Experiment], ticks: int, keep: Keep) -> None:
        self._experiments, self._grid, self._every = experiments, experiments[0].system.grid, keep.every
        self._metered = np.array(keep.metered, dtype=np.int64)
        self._snapshots = [Snapshots() for _ in experiments]
        self._relay_places: list[np.ndarray] = []
        buses, flags = self._buses(), lanes_array(len(arrays.FLAGS))
        flags[[arrays.RUNNING, arrays.SWITCHED, arrays.LOST_A_UNIT], : len(experiments)] = 1.0
        clock = lanes_array(len(arrays.CLOCK))
        clock[[arrays.LAST_STEP, arrays.WANTED_STEP]] = FIRST_STEP_SHARE * self._grid.usual_step_s
        relays = self._relays()
        clock[arrays.LONGEST_STRIDE] = self._longest_strides(relays) if keep.strides else 1
        self.arrays = arrays.Batch(
            self._matrix(buses),
            buses,
            self._devices(),
            self._units(),
            relays,
            self._records(ticks, keep.flux_levels),
            flags,
            clock,
            self._grid.study.simulation.step_s,
            self._grid.usual_step_s,
        )

    def _buses(self) -> arrays.Buses:
        grid, systems, settings = self._grid, [e.system for e in self._experiments], self._grid.study.simulation
        v0, theta0 = grid.wiring.start[: 2 * len(grid.buses)].reshape(2, -1)
        (p_factor, q_factor), demands = settings.load_frequency, [system.demand() for system in systems]
        return arrays.Buses(
            inside=_lanes([system.inside.astype(float) for system in systems]),
            drawing=np.flatnonzero(grid.may_draw | ~np.all([system.inside for system in systems], axis=0)),
            inverse_v0=1 / v0,
            demand=_lanes(demands),
            damped=_lanes([system.damped_demand() for system in systems]),
            admittance=_lanes(
                [np.where(s.inside, d.conj() / v0**2, 1.0) for s, d in zip(systems, demands, strict=True)]
            ),
            direction=_lanes([np.exp(1j * theta0)]),
            smoothed=_lanes([theta0]),
            load_model=_lanes([(*system.load_p, p_factor, *settings.load_q, q_factor) for system in systems]),
            meter=meter_rates(grid.study.relay.filter_s, grid.study.relay.washout_s, grid.omega0),
            omega0=grid.omega0,
        )

    def _matrix(self, buses: arrays.Buses) -> arrays.Matrix:
        """A bus outside the study has no branch, and an admittance of 1 that its own current matches."""
        grid, place = self._grid, self._grid.elimination.place

        def entries(experiment: Experiment) -> Complexes:
            system = experiment.system
            own = grid.elimination.entries(system.admittance) if system.event.branches else grid.intact.copy()
            own[place[~system.inside]] = 0.0
            return own

        network = _lanes([entries(experiment) for experiment in self._experiments])
        network[place] += buses.admittance
        scratch = (lanes_array(rows, 2) for rows in (len(network), len(place), len(place)))
        return arrays.Matrix(*grid.elimination, network, *scratch)

    def _devices(self) -> arrays.Devices:
        wiring = self._grid.wiring
        states, new, old = lanes_array(ROWS_PER_STATE * len(wiring.initial)), *(_lanes([wiring.start]) for _ in "no")
        states[::ROWS_PER_STATE] = wiring.initial[:, None]
        modelled = self._grid.modelled
        inertia, response = wiring.signal("inertia", modelled), wiring.signal("response", modelled)
        for lane, experiment in enumerate(self._experiments):
            new[inertia[inertia >= 0], lane] = experiment.system.errors.inertia
            new[response[response >= 0], lane] = experiment.system.answers[modelled[response >= 0]]
        old[:] = new
        return arrays.Devices(*device_table(self._grid), states, new, old, lanes_array(wiring.moving), wiring.moving)

    def _units(self) -> arrays.Units:
        grid, table = self._grid, self._grid.units
        island = np.zeros((LANES, len(table)), dtype=np.int64)
        for lane, experiment in enumerate(self._experiments):
            island[lane] = np.unique(experiment.system.island[table["bus"]], return_inverse=True)[1]
        return arrays.Units(
            table,
            _lanes([experiment.system.share[grid.modelled] for experiment in self._experiments]),
            lanes_array(len(table), fill=1.0),
            *grid.followers,
            island,
            np.full(island.shape, np.inf),
            np.full(LANES, grid.study.simulation.slip_allowance_mva / grid.case.base_mva),
            _lanes([[e.system.slip_tripping_mva / grid.case.base_mva] for e in self._experiments])[0],
            np.zeros((island.max() + 1, 2)),
        )

    def _relays(self) -> arrays.Relays:
        own, n = [relay_table(experiment) for experiment in self._experiments], len(self._grid.buses)
        table = np.zeros((LANES, max(len(watched) for _, watched in own)), arrays.RELAY)
        first = np.zeros((LANES, n + 1), dtype=np.int64)
        for lane, (relays, watched) in enumerate(own):
            order = np.argsort(watched, kind="stable")
            table[lane, : len(order)], first[lane] = relays[order], np.searchsorted(watched[order], np.arange(n + 1))
            self._relay_places.append(np.argsort(order))
        buses = np.flatnonzero(np.diff(first).any(axis=0))
        before = lanes_array(2 * len(buses))
        before[1::2] = self._grid.wiring.start[buses, None]
        quiet, connected = lanes_array(5 * len(buses), fill=np.inf), lanes_array(len(self._grid.load_bus), fill=1.0)
        return arrays.Relays(table, first, buses, quiet, before, connected)

    def _longest_strides(self, relays: arrays.Relays) -> Floats:
        """No relay can both pick up and open within one step."""
        acts = np.arange(relays.table.shape[1]) < relays.first[:, -1:]
        delay_s = np.min(relays.table["pickup_s"] + relays.table["breaker_s"], axis=1, where=acts, initial=np.inf)
        return np.clip(np.floor(delay_s / self._grid.study.simulation.step_s + 1e-6), 1, self._grid.longest_stride)

    def _records(self, ticks: int, levels: Sequence[float]) -> arrays.Records:
        grid, n = self._grid, len(self._grid.buses)
        rotors = [grid.wiring.signal(name, grid.machines) for name in ("speed", "angle")]
        watched = np.concatenate([np.arange(n), 2 * n + np.arange(n), *rotors]) if self._every else np.arange(0)
        watched = np.r_[2 * n + self._metered, watched]
        flux_buses = np.flatnonzero(
            np.any([e.system.judged.at_step_ups for e in self._experiments], axis=0) & bool(levels)
        )
        every = max(self._every, 1)
        return arrays.Records(
            lanes_array(4 * (ticks + 1)),
            lanes_array(4),
            flux_buses,
            grid.flux_credit[flux_buses],
            np.array(levels, dtype=float),
            lanes_array(len(flux_buses) * (len(levels) + 1)),
            watched.astype(np.int64),
            every,
            np.empty((len(self._experiments), ticks // every + 1, len(watched)), dtype=np.float32),
            np.zeros(LANES, arrays.END),
            lanes_array(len(grid.units)),
            _lanes([grid.sag_floor_pu * e.system.judged.at_loads for e in self._experiments]),
            lanes_array(1),
            _lanes([e.system.inside.astype(float) for e in self._experiments]),
        )

    def take_snapshots(self, time_s: float) -> None:
        """Of the lanes that still run."""
        devices = self.arrays.devices
        for lane, snapshots in enumerate(self._snapshots):
            if self.arrays.flags[arrays.RUNNING, lane]:
                snapshots.time_s.append(time_s)
                snapshots.states.append(devices.states[::ROWS_PER_STATE, lane].copy())
                snapshots.signals.append(devices.new[:, lane].copy())

    def outcomes(self) -> Iterator[Outcome]:
        for lane, experiment in enumerate(self._experiments):
            relays = self.arrays.relays.table[lane, self._relay_places[lane]]
            readout = Readout(self.arrays, lane, experiment, relays, len(self._metered))
            yield readout.outcome(self._snapshots[lane], self._every)
