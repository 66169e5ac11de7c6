"""The grid's equations near one state: M dz/dt = J z, where z holds the signals, the frequency meters' angles and the
devices' states."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from ufls_toolkit.model.case import Complexes, Flags, Floats, Ints
from ufls_toolkit.powerflow.network import sum_by_row
from ufls_toolkit.simulation.system import System, zip_factor
from ufls_toolkit.simulation.wiring import Wired, meter_rates

_NUDGE = 1e-6
_FORGETTING_S = 0.04  # a state that stops at its limit loses whatever change it had

_Entries = Iterator[tuple[Any, Any, Any]]  # rows, columns and values, which broadcast


class Linearised:
    """A bus's angle stands for its balance of P, and its voltage for that of Q, both positive into the bus."""

    def __init__(self, system: System, probed: Ints) -> None:
        self._system = system
        self._wiring, n = self._system.grid.wiring, len(self._system.inside)
        self._smoothed, self._states = self._wiring.moving, self._wiring.moving + n  # where these start in z
        kept = self._kept(probed)
        self._fixed = len(kept)  # stands for every signal that does not move
        self.place: Ints = np.r_[np.where(kept, np.cumsum(kept) - 1, -1), -1]
        """Of each variable among those that are kept, or -1."""
        index = np.arange(len(kept))
        self.differential: Flags = ((index >= self._smoothed) | ((index >= 2 * n) & (index < 3 * n)))[kept]

    def state_places(self, states: Ints) -> Ints:
        """`place` for the devices' states, by their numbers."""
        return self.place[self._states + states]

    def _kept(self, probed: Ints) -> Flags:
        """Without what the event took out, or the meters that nothing reads."""
        system, n = self._system, len(self._system.inside)
        kept = np.zeros(self._states + len(self._wiring.initial), dtype=bool)
        metered = np.isin(np.arange(n), probed) | any(system.study.simulation.load_frequency)
        for wired in self._wiring.groups:
            running = system.share[wired.group.members] > 0
            kept[self._states + wired.states[:, running]] = True
            kept[np.array([*wired.outputs.values()])[:, running]] = True
            metered[wired.inputs.get("frequency", np.arange(0)) - 2 * n] = True
        kept[: 2 * n] = np.tile(system.inside, 2)
        kept[2 * n : 3 * n] = kept[self._smoothed : self._states] = metered & system.inside
        return kept

    def voltage_factor(self, v: Floats) -> Complexes:
        """Demand over initial demand at each bus: P's factor + j Q's."""
        settings, ratio = self._system.study.simulation, v / self._wiring.start[: len(v)]
        return zip_factor(self._system.load_p, ratio) + 1j * zip_factor(settings.load_q, ratio)

    def drawn(self, signals: Floats) -> Complexes:
        """What each load's whole feeder would draw."""
        system, grid = self._system, self._system.grid
        rows = np.flatnonzero((grid.equipment.feeders >= 0) & (system.share > 0))
        p, q = (signals[self._wiring.signal(name, rows)] for name in "pq")
        own = sum_by_row(
            grid.equipment.feeders[rows], (p + 1j * q) * (grid.rating * system.share)[rows], len(grid.load_bus)
        )
        return _each(system.plain_power, self.voltage_factor(signals[: len(system.inside)])[grid.load_bus]) - own

    def jacobian(self, states: Floats, signals: Floats, connected: Floats) -> sparse.coo_matrix:
        """J, with this share of each load supplied."""
        grid = self._system.grid
        entries = [*self._network(signals, connected), *self._meters()]
        rating = grid.rating * self._system.share * grid.equipment.supplied(connected)
        for wired in self._wiring.groups:
            entries += self._devices(wired, states, signals, rating)
        flat = ([part.ravel() for part in np.broadcast_arrays(*entry)] for entry in entries)
        rows, columns, values = (np.concatenate(part) for part in zip(*flat, strict=True))
        rows, columns = self.place[rows], self.place[columns]
        used = (rows >= 0) & (columns >= 0) & (values != 0)
        return sparse.coo_matrix((values[used], (rows[used], columns[used])), shape=(len(self.differential),) * 2)

    def _meters(self) -> _Entries:
        relay, n = self._system.study.relay, len(self._system.inside)
        places = np.array([n, self._smoothed, 2 * n])[:, None] + np.arange(n)
        yield (
            places[1:, None],
            places,
            meter_rates(relay.filter_s, relay.washout_s, self._system.grid.omega0)[..., None],
        )

    def _network(self, signals: Floats, connected: Floats) -> _Entries:
        # S = V conj(Y V). With T_ij = V_i conj(Y_ij V_j): dS/dtheta = j (diag S - T), dS/d|V| = (diag S + T) / |V_j|.
        system, n = self._system, len(self._system.inside)
        y, buses, v = system.admittance.tocoo(), np.arange(n), signals[:n]
        phasor = v * np.exp(1j * signals[n : 2 * n])
        terms, flow = phasor[y.row] * np.conj(y.data * phasor[y.col]), phasor * np.conj(system.admittance @ phasor)
        factor = self.voltage_factor(v)
        by_voltage = _each(system.demand(connected), (self.voltage_factor(v + _NUDGE) - factor) / _NUDGE)
        by_frequency = _each(
            system.damped_demand(connected), _each(factor, complex(*system.study.simulation.load_frequency))
        )
        for rows, columns, outflow in (
            (y.row, n + y.col, -1j * terms),
            (buses, n + buses, 1j * flow),
            (y.row, y.col, terms / v[y.col]),
            (buses, buses, flow / v + by_voltage),
            (buses, 2 * n + buses, by_frequency),
        ):
            yield from ((n + rows, columns, -outflow.real), (rows, columns, -outflow.imag))

    def _devices(self, wired: Wired, states: Floats, signals: Floats, rating: Floats) -> _Entries:
        form, values = wired.group.form, wired.evaluate(states, signals)
        jacobian, outputs = wired.group.jacobian(values), np.array([*wired.outputs.values()])
        for state, place in form.held.items():
            low, high, rate = (values[node] for node in (*form.nodes[place][2:], form.rates[state]))
            stopped = np.where(rate > 0, values[place] >= high, (rate < 0) & (values[place] <= low))
            jacobian[state, :, stopped], jacobian[state, state, stopped] = 0.0, -1 / _FORGETTING_S
        inputs = np.array([*wired.inputs.values()], dtype=np.int64).reshape(-1, outputs.shape[1])
        own, inputs = self._states + wired.states, np.where(inputs < self._wiring.moving, inputs, self._fixed)
        yield np.r_[own, outputs][:, None], np.r_[own, inputs], jacobian
        yield outputs, outputs, -1.0
        if "p" in wired.outputs:
            rows, n = wired.group.members, len(self._system.inside)
            rating, bus = rating[rows], self._wiring.terminals[rows]
            yield from ((n + bus, wired.outputs["p"], rating), (bus, wired.outputs["q"], rating))


def _each(a: Complexes, b: Complexes | complex) -> Complexes:
    """P's part times P's, and Q's times Q's."""
    return np.asarray(a.real * b.real + 1j * a.imag * b.imag, dtype=complex)
