"""The errors in the data that a draw of the planning study runs with."""

from __future__ import annotations

import numpy as np

from ufls_toolkit.model.case import Case, Floats, labels
from ufls_toolkit.model.event import DataErrors, Event
from ufls_toolkit.model.roles import Role
from ufls_toolkit.model.study import Planning
from ufls_toolkit.scenario.dynamics.generators import generators_of

ERRORS = ("inertia", "constant_power", "block_mw", "breaker_s", "threshold_hz", "unresponsive")

_WEAK, _STRONG = np.array([-1, 1, -1, 1, -1, 1]), np.array([-1, -1, 1, 1, 1, 1])  # for the nadir, and for overshoot
_TOGETHER = 0.3  # from the middle of each range: all errors together go further the same way in one draw of a hundred


class ErrorRanges:
    """`ends` is [error, lower or upper], in the order of ERRORS."""

    def __init__(self, case: Case, planning: Planning) -> None:
        self._names, self._p = labels(case.generators), case.generators["p_mw"].to_numpy()
        has_governor = np.array([Role.GOVERNOR in unit.devices for unit in generators_of(case)])
        self._governed = np.flatnonzero((self._p > 0) & has_governor)
        spans = planning.model_dump() | {"threshold_hz": (-planning.threshold_hz, planning.threshold_hz)}
        self.ends: Floats = np.array([spans[name] for name in ERRORS])

    def drawn(self, loss: Event, random: np.random.Generator) -> DataErrors:
        """Each anywhere in its range."""
        return self._at(random.random(len(ERRORS)), loss, random)

    def hard(self, number: int, loss: Event, random: np.random.Generator) -> DataErrors:
        """By turns: all lean towards a low nadir, all towards overshoot, and each lies at an end of its range."""
        turns = _TOGETHER * _WEAK, _TOGETHER * _STRONG, random.integers(0, 2, len(ERRORS)) - 0.5
        return self._at(0.5 + turns[number % len(turns)], loss, random)

    def _at(self, place: Floats, loss: Event, random: np.random.Generator) -> DataErrors:
        """`place` is where each error lies in its range, from 0 to 1. The last silent governor answers in part."""
        values = self.ends[:, 0] + place * (self.ends[:, 1] - self.ends[:, 0])
        rows = random.permutation(np.setdiff1d(self._governed, loss.generators))
        left = np.clip((np.cumsum(self._p[rows]) - values[-1] * self._p[rows].sum()) / self._p[rows], 0.0, 1.0)
        response = tuple((self._names[rows[k]], round(float(left[k]), 6)) for k in np.flatnonzero(left < 1 - 1e-6))
        return DataErrors(**dict(zip(ERRORS, values.tolist(), strict=True)), response=response)
