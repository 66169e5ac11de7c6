"""Unit losses that the toolkit picks for a study that lists its disturbances."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ufls_toolkit.model.case import Case, labels
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.study import Disturbance
from ufls_toolkit.powerflow.network import islands, terminal_rows
from ufls_toolkit.scenario.contingencies.unit_sets import UnitSets
from ufls_toolkit.scenario.dynamics.generators import generators_of

_FEW_UNITS = 14  # up to here every combination is tried
_TRIES = 100
_AS_CLOSE = 0.002  # of the generation: sets that miss by no more than this beyond the closest count as equal to it
_ALL_UP_TO = 3  # times the losses asked for: where a grid has no more, all are given
_ROUNDING_MW = 1e-6


class LossPicker:
    """Picks sets of units in the island with most generation."""

    def __init__(self, case: Case) -> None:
        self._names, units, p = labels(case.generators), generators_of(case), case.generators["p_mw"].to_numpy()
        island, holds = islands(case)[terminal_rows(case)], np.array([unit.sets_voltage for unit in units], dtype=bool)
        main = island == np.argmax(np.bincount(island, (np.maximum(p, 0.0) + _ROUNDING_MW) * holds))
        self.generation_mw = float(p[main & (p > 0)].sum())
        self._sets = UnitSets(case, main & (p > 0) & [unit.inertia_s < np.inf for unit in units])
        if not self._sets.rows.size:
            raise InputError(f"{case.name} has no unit that can be lost while another holds the grid up")

    def pick(self, target_mw: float, random: np.random.Generator) -> Disturbance:
        """The set that comes closest to this much. Where units are few, the smallest of equals."""
        sets, close_mw = self._every_set or self._tried(target_mw, random), _AS_CLOSE * self.generation_mw
        miss_mw = np.abs([self._sets.lost_mw(rows) - target_mw for rows in sets])
        closest = [sets[k] for k in np.flatnonzero(miss_mw <= miss_mw.min() + close_mw)]
        return self._disturbance(min(closest, key=len) if self._every_set else closest[0])

    def up_to(self, least_mw: float, most_mw: float, count: int, random: np.random.Generator) -> list[Disturbance]:
        """Losses over a range, more of them towards its top. Where units are few, every loss up to its top."""
        sets = [rows for rows in self._every_set if self._sets.lost_mw(rows) <= most_mw + _ROUNDING_MW]
        if self._every_set and len(sets) <= _ALL_UP_TO * count:
            return [self._disturbance(rows) for rows in sets]
        targets = least_mw + (most_mw - least_mw) * np.sqrt((np.arange(count) + random.random(count)) / max(count, 1))
        return [self.pick(target, random) for target in targets]

    def _tried(self, target_mw: float, random: np.random.Generator) -> list[list[int]]:
        """The first spread set that is close enough; or else all that were tried, and each unit alone."""
        tried = []
        for rows in self._sets.near(target_mw, _TRIES, random):
            if abs(self._sets.lost_mw(rows) - target_mw) <= _AS_CLOSE * self.generation_mw:
                return [rows]
            tried.append(rows)
        return [*tried, *([row] for row in self._sets.rows.tolist())]

    @cached_property
    def _every_set(self) -> list[list[int]]:
        """Empty where units are many."""
        rows = self._sets.rows.tolist()
        numbers = range(1, 2 ** len(rows)) if len(rows) <= _FEW_UNITS else ()
        sets = ([row for bit, row in enumerate(rows) if number >> bit & 1] for number in numbers)
        return list(filter(self._sets.leaves_a_holder, sets))

    def _disturbance(self, rows: list[int]) -> Disturbance:
        return Disturbance(trip=",".join(self._names[row] for row in sorted(rows)))
