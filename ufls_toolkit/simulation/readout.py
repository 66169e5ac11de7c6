"""One lane of the kernel's arrays, read back as the outcome of its run."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ufls_toolkit.model.case import Floats
from ufls_toolkit.model.trajectory import Envelope, Failure, FailureKind, Trajectory, Trip
from ufls_toolkit.simulation.experiment import Experiment, Outcome, Snapshots
from ufls_toolkit.simulation.kernel import arrays
from ufls_toolkit.simulation.kernel.arrays import End

_FAILURES = {
    End.VOLTAGE_COLLAPSE: FailureKind.VOLTAGE_COLLAPSE,
    End.LOSS_OF_SYNCHRONISM: FailureKind.LOSS_OF_SYNCHRONISM,
    End.FREQUENCY_COLLAPSE: FailureKind.FREQUENCY_COLLAPSE,
    End.UNSOLVED_NETWORK: FailureKind.NO_CONVERGENCE,
    End.UNRESOLVED_UNIT: FailureKind.NO_CONVERGENCE,
}


def _cut(asked: Floats, taken: Floats) -> Floats:
    """The share of each block that was gone already when it opened."""
    return (asked - taken) / np.where(asked, asked, 1.0)


def _trips(experiment: Experiment, taken: Floats, opened_s: Floats) -> Iterator[Trip]:
    """The blocks and the undervoltage stages that opened, in the order of time, with the fraction that each took."""
    system, blocks, first_stage = experiment.system, experiment.shedding.blocks, len(experiment.shedding.load)
    of_loads = opened_s[: first_stage + len(system.undervoltage.load)]
    for k in np.argsort(of_loads, kind="stable")[: np.isfinite(of_loads).sum()].tolist():
        if k < len(blocks):
            yield Trip(blocks[k].at_most(float(taken[k])), float(opened_s[k]))
        elif k >= first_stage:
            yield system.undervoltage.trip(system.case, k - first_stage, float(taken[k]), float(opened_s[k]))


class Readout:
    """`relays` are the lane's, in the order of its experiment. The first `metered` samples are frequencies."""

    def __init__(
        self, batch: arrays.Batch, lane: int, experiment: Experiment, relays: np.ndarray, metered: int
    ) -> None:
        self._arrays, self._lane, self._experiment, self._grid = batch, lane, experiment, experiment.system.grid
        self._relays, self._metered = relays, metered

    def outcome(self, snapshots: Snapshots, every: int) -> Outcome:
        grid, experiment, records = self._grid, self._experiment, self._arrays.records
        settings, nominal_hz, end = grid.study.simulation, grid.case.frequency_hz, records.ends[self._lane]
        time_s = np.round(settings.event_s + settings.step_s * np.arange(end["row"] + 1), 9)
        relays = self._relays
        opened_s = np.round(relays["opened_s"] + settings.event_s, 9)
        count, system = len(experiment.shedding.load), experiment.system
        stages = slice(count, count + len(system.undervoltage.load))
        taken = relays["fraction"] * np.isfinite(opened_s)
        blocks_mw = float(experiment.shedding.mw @ np.isfinite(opened_s[:count]))
        cut = _cut(experiment.shedding.fraction, relays["fraction"][:count])
        undervoltage_mw = max(float(system.undervoltage.demand_mw @ taken[stages] - experiment.shedding.mw @ cut), 0.0)
        low, low_bus, high, high_bus = records.envelope[: 4 * len(time_s), self._lane].reshape(-1, 4).T
        judged = system.judged.at_step_ups[records.flux_buses]
        flux = records.flux[:, self._lane].reshape(-1, len(records.flux_levels) + 1)[judged]
        flux_buses = records.flux_buses[judged]
        final_v = self._arrays.devices.new[: len(grid.buses), self._lane].copy()
        envelope = Envelope(
            time_s,
            nominal_hz * (1 + low),
            grid.buses[low_bus.astype(int)],
            nominal_hz * (1 + high),
            grid.buses[high_bus.astype(int)],
            grid.buses[flux_buses],
            flux[:, 0],
            flux[:, 1:].T,
            blocks_mw + undervoltage_mw,
            self._failure(),
            system.judged.sag(final_v, grid.buses),
            grid.flux_credit[flux_buses],
            float(np.r_[time_s, np.inf][int(records.sag_began[0, self._lane])]),
        )
        metered_hz = nominal_hz * (1 + records.samples[self._lane, : len(time_s), : self._metered].astype(float))
        trajectory = self._trajectory(envelope, opened_s, every) if every else None
        steps = int(self._arrays.clock[arrays.STEPS_TAKEN, self._lane])
        load_angle_deg = np.zeros(len(grid.unit_names))
        load_angle_deg[grid.modelled] = np.degrees(records.load_angles[:, self._lane])
        return Outcome(
            experiment,
            envelope,
            opened_s[:count],
            final_v,
            trajectory,
            snapshots,
            metered_hz,
            steps,
            load_angle_deg,
            opened_s[stages],
            undervoltage_mw,
        )

    def _failure(self) -> Failure | None:
        grid, end = self._grid, self._arrays.records.ends[self._lane]
        time_s = round(grid.study.simulation.event_s + float(end["time_s"]), 9)
        if end["kind"] == End.RUNNING:
            return None
        kind, place = _FAILURES[End(end["kind"])], int(end["place"])
        if end["kind"] in (End.LOSS_OF_SYNCHRONISM, End.UNRESOLVED_UNIT):
            member = grid.modelled[place]
            return Failure(kind, time_s, int(grid.buses[grid.wiring.terminals[member]]), grid.unit_names[member])
        return Failure(kind, time_s, int(grid.buses[place]))

    def _trajectory(self, envelope: Envelope, opened_s: Floats, every: int) -> Trajectory:
        """Its first row is the steady state at time 0."""
        grid, experiment, n = self._grid, self._experiment, len(self._grid.buses)
        time_s, inside = np.r_[0.0, envelope.time_s[::every]], np.flatnonzero(experiment.system.inside)
        samples, rows = (
            self._arrays.records.samples[self._lane, :, self._metered :],
            np.r_[0, np.arange(len(time_s) - 1)],
        )
        nominal_hz, machines = np.float32(grid.case.frequency_hz), len(grid.machines)

        gone_s = np.where(experiment.system.share > 0, np.inf, grid.study.simulation.event_s)
        tripped_s = np.full(len(gone_s), np.inf)
        tripped_s[grid.modelled] = np.round(self._arrays.units.tripped_s[self._lane] + grid.study.simulation.event_s, 9)
        plain = self._relays["unit"] < -1
        np.minimum.at(tripped_s, -2 - self._relays["unit"][plain], opened_s[plain])
        out = np.where(time_s[:, None] > np.minimum(gone_s, tripped_s)[grid.machines], np.float32("nan"), np.float32(0))
        return Trajectory(
            time_s,
            grid.buses[inside],
            nominal_hz + nominal_hz * samples[np.ix_(rows, n + inside)],
            samples[np.ix_(rows, inside)],
            tuple(grid.unit_names[row] for row in grid.machines),
            nominal_hz + nominal_hz * samples[rows, 2 * n : 2 * n + machines] + out,
            np.degrees(samples[rows, 2 * n + machines :]) + out,
            tuple(_trips(experiment, self._relays["fraction"], opened_s)),
            tuple((grid.unit_names[k], float(tripped_s[k])) for k in np.argsort(tripped_s) if tripped_s[k] < np.inf),
            envelope.failure,
        )
