"""Unit losses that the toolkit picks itself."""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ufls_toolkit.model.case import Case, Flags, Floats, Ints, labels
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.study import Disturbance
from ufls_toolkit.powerflow.graphs import distances, impedance_graph
from ufls_toolkit.powerflow.network import admittance, islands, terminal_rows
from ufls_toolkit.scenario.dynamics.generators import generators_of

_FEW_UNITS = 14  # up to here every combination is tried
_DRAWS = 40
_LUMPY_SHARE = 0.03  # with a unit this large, regions cannot each give their share, so many draws are compared
_REGION_UNITS = 12  # a loss spread over a grid takes its share from each region of about this many units


class LossPicker:
    """Picks sets of units in the island with most generation. It always leaves a unit that can hold the voltage."""

    def __init__(self, case: Case) -> None:
        self._case, units = case, generators_of(case)
        terminal, p = terminal_rows(case), case.generators["p_mw"].to_numpy()
        island = islands(case)[terminal]
        holds = np.array([unit.sets_voltage for unit in units], dtype=bool)
        main = island == np.argmax(np.bincount(island, np.maximum(p, 0.0) * holds + 1e-9 * holds))
        self.generation_mw = float(p[main & (p > 0)].sum())
        finite = np.array([unit.inertia_s < np.inf for unit in units], dtype=bool)
        self._rows = np.flatnonzero(main & (p > 0) & finite)
        self._p, self._holds, self._terminal = p[self._rows], holds[self._rows], terminal[self._rows]
        self._holders = int((holds & main).sum())
        if not self._rows.size or (self._rows.size == 1 and self._holds.sum() == self._holders):
            raise InputError(f"{case.name} has no unit that can be lost while another holds the grid up")
        self._regions = self._split()

    def pick(self, target_mw: float, random: np.random.Generator) -> Disturbance:
        """Units that make about this much. On a large grid they are spread over it, so that the loss tests the
        frequency and is not a local voltage collapse."""
        sets = every = self._every_set()
        if sets is None:
            lumpy = self._p.max() > _LUMPY_SHARE * self.generation_mw
            draws = _DRAWS if len(self._regions) == 1 else 10 * _DRAWS if lumpy else 1
            sets = self._allowed(np.array([self._draw(target_mw, random) for _ in range(draws)]))
            if len(self._regions) > 1 and len(sets) > 1:
                sets = self._evenest(sets, target_mw)
        if not len(sets):
            sets = self._allowed(np.eye(len(self._rows), dtype=bool))
        miss = np.abs(sets @ self._p - target_mw) / self.generation_mw
        near = np.flatnonzero(miss <= miss.min() + 0.002)
        return self._disturbance(sets[near[0 if every is None else np.argmin(sets[near].sum(axis=1))]])

    def up_to(self, least_mw: float, most_mw: float, count: int, random: np.random.Generator) -> list[Disturbance]:
        """Losses over a range, more of them towards its top. Where units are few, every loss up to its top."""
        sets = self._every_set()
        if sets is not None:
            sets = sets[sets @ self._p <= most_mw + 1e-6]
            if len(sets) <= 3 * count:
                return [self._disturbance(chosen) for chosen in sets]
        targets = least_mw + (most_mw - least_mw) * np.sqrt((np.arange(count) + random.random(count)) / max(count, 1))
        return [self.pick(target, random) for target in targets]

    def _evenest(self, sets: Flags, target_mw: float) -> Flags:
        """Of the sets near the target, the one that moves the bus angles least apart in a DC power flow, when all
        units make up for it in proportion to their output."""
        ties = abs(admittance(self._case))
        ties.setdiag(0)
        laplacian = sparse.diags(np.asarray(ties.sum(axis=1)).ravel() + 1e-6) - ties
        lost = sets * self._p
        change = np.zeros((len(self._case.buses), len(sets)))
        np.add.at(change, self._terminal, (np.outer(lost.sum(axis=1), self._p / self._p.sum()) - lost).T)
        apart = np.ptp(splu(laplacian.tocsc()).solve(change)[self._terminal], axis=0)
        miss = np.abs(lost.sum(axis=1) - target_mw) / self.generation_mw
        return sets[[np.argmin(np.where(miss <= miss.min() + 0.01, apart, np.inf))]]

    def _every_set(self) -> Flags | None:
        count = len(self._rows)
        if count > _FEW_UNITS:
            return None
        return self._allowed((np.arange(1, 2**count)[:, None] >> np.arange(count) & 1).astype(bool))

    def _allowed(self, sets: Flags) -> Flags:
        return sets[sets.any(axis=1) & ((sets & self._holds).sum(axis=1) < self._holders)]

    def _disturbance(self, chosen: Flags) -> Disturbance:
        return Disturbance(trip=",".join(labels(self._case.generators.iloc[self._rows[chosen]])))

    def _draw(self, target_mw: float, random: np.random.Generator) -> Flags:
        """Each region gives its share, and what it could not give passes to the next."""
        chosen, owed = np.zeros(len(self._rows), dtype=bool), 0.0
        for region in self._regions:
            owed += target_mw * self._p[region].sum() / self._p.sum()
            for unit in random.permutation(region):
                if self._p[unit] <= owed + 0.001 * self.generation_mw:
                    chosen[unit], owed = True, owed - self._p[unit]
        return chosen

    def _split(self) -> list[Ints]:
        """Regions of electrically near units, by halving along the longest path; neighbours follow each other."""
        if len(self._rows) < 8 * _REGION_UNITS:
            return [np.arange(len(self._rows))]
        graph = impedance_graph(admittance(self._case))

        @cache
        def from_bus(bus: int) -> Floats:
            return distances(graph, [bus])[self._terminal]

        def distance(unit: int, units: Ints) -> Floats:
            return from_bus(int(self._terminal[unit]))[units]

        def halve(units: Ints) -> list[Ints]:
            if len(units) < 1.5 * _REGION_UNITS:
                return [units]
            from_one_end = distance(units[np.argmax(distance(units[0], units))], units)
            order = np.argsort(from_one_end - distance(units[np.argmax(from_one_end)], units), kind="stable")
            return [region for half in np.array_split(units[order], 2) for region in halve(half)]

        return halve(np.arange(len(self._rows)))
