"""A stage for each feeder in each hour: what that arms, and how often it switches a relay."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ufls_toolkit.model.case import Flags, Floats, Ints
from ufls_toolkit.model.feeders import FeederList
from ufls_toolkit.model.programme import Row, Staging, counting


@dataclass(frozen=True, eq=False)
class HourlyStaging(Staging):
    """`stages` are those of the first hour. The totals and the misses are of each hour's own."""

    hourly: NDArray[np.int8]  # [hour, feeder]

    @classmethod
    def of(cls, feeders: FeederList, rows: tuple[Row, ...], hourly: NDArray[np.int8]) -> HourlyStaging:
        return cls(feeders, rows, hourly[0].astype(np.int64), hourly)

    @classmethod
    def unchanging(cls, fixed: Staging) -> HourlyStaging:
        """The same stages in every hour."""
        shape = fixed.feeders.hours.net_mw.shape
        return cls.of(fixed.feeders, fixed.rows, np.broadcast_to(fixed.stages.astype(np.int8), shape))

    def at(self, hour: int) -> Ints:
        return self.hourly[hour].astype(np.int64)

    @cached_property
    def _stage_mw(self) -> Floats:
        """[hour, stage]. The first is UNARMED."""
        each = zip(self.hourly, self.feeders.hours.net_mw, strict=True)
        return np.array([np.bincount(stages, self.feeders.relief_mw(mw), len(self.rows) + 1) for stages, mw in each])

    @cached_property
    def totals_mw(self) -> Floats:
        return self._stage_mw @ counting(self.rows)

    @property
    def armed_mw(self) -> Floats:
        """The net MW that would go in each hour if every stage tripped."""
        return self._stage_mw[:, 1:].sum(axis=1)

    @property
    def is_outside(self) -> Flags:
        """Of each hour: whether any row is outside its band."""
        return np.asarray(self.misses.any(axis=1))

    @cached_property
    def is_switched(self) -> Flags:
        """[hour, feeder]: whether it has another stage than in the hour before. None has in the first hour."""
        return np.vstack([np.zeros(len(self.feeders), dtype=bool), self.hourly[1:] != self.hourly[:-1]])
