"""A programme of load shedding: a table of stages with their bands, and the stage of each feeder."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ufls_toolkit.model.case import Flags, Floats, Ints
from ufls_toolkit.model.feeders import UNARMED, FeederList
from ufls_toolkit.model.study import Study

_ROUNDING = 1e-9  # of a share
_HOURS_AT_ONCE = 256  # so that a year of many feeders is never copied whole


class Row(NamedTuple):
    """One stage of the table. Its band is for the total of the stages that count towards it, over the net load."""

    threshold_hz: float
    pickup_s: float
    breaker_s: float
    least_total: float
    most_total: float  # infinite if there is none
    counted: tuple[int, ...]  # those stages, from 1


def rows_of(study: Study) -> tuple[Row, ...]:
    """One for each stage of a study whose stages all have a threshold. Load armed at a higher threshold counts for the
    rows below, unless it is too slow for them."""
    relay, rows = study.relay, []
    for stage in study.stage:
        assert stage.threshold_hz
        counted = tuple(k for k, other in enumerate(study.stage, start=1) if other.counts_towards(stage, relay))
        least = round(sum(study.stage[number - 1].least_share for number in counted), 9)
        times_s = stage.shortest_pickup_s(relay), relay.breaker_s
        rows.append(Row(stage.threshold_hz, *times_s, least, stage.most_total or np.inf, counted))
    return tuple(rows)


def counting(rows: tuple[Row, ...]) -> Flags:
    """[stage, row]: whether a feeder in a stage counts towards a row. The first is UNARMED."""
    return np.array([[stage in row.counted for row in rows] for stage in range(len(rows) + 1)])


def weighted_draw_mw(feeders: FeederList) -> Floats:
    """The mean MW that each feeder draws, times its weight. An hour of export counts as nothing, and not as a gain."""
    net_mw = feeders.hours.net_mw
    return feeders.weight * net_mw.sum(axis=0, dtype=np.float64, where=net_mw > 0) / len(net_mw)


@dataclass(frozen=True, eq=False)
class Staging:
    """A stage for each feeder, and how that keeps the table through the year. Arrays are [hour, row]."""

    feeders: FeederList
    rows: tuple[Row, ...]
    stages: Ints

    @cached_property
    def totals_mw(self) -> Floats:
        net_mw, counts = self.feeders.hours.net_mw, counting(self.rows)[self.stages].astype(float)
        parts = (net_mw[k : k + _HOURS_AT_ONCE] for k in range(0, len(net_mw), _HOURS_AT_ONCE))
        return np.vstack([self.feeders.relief_mw(part).astype(float) @ counts for part in parts])

    @cached_property
    def totals(self) -> Floats:
        """As shares of the net load; NaN in an hour in which the feeders together draw nothing, or export."""
        total_mw = self.feeders.hours.total_mw
        return self.totals_mw / np.where(total_mw > 0, total_mw, np.nan)[:, None]

    @cached_property
    def misses(self) -> Floats:
        """How far each total lies below its least (negative) or above its most; 0 within its band."""
        least, most = np.array([(row.least_total, row.most_total) for row in self.rows]).T
        beyond = np.nan_to_num(self.totals - np.clip(self.totals, np.where(least > 0, least, -np.inf), most))
        return np.where(np.abs(beyond) > _ROUNDING, beyond, 0.0)

    @property
    def hours_outside(self) -> int:
        """In which any row is outside its band."""
        return int(self.misses.any(axis=1).sum())

    @property
    def weighted_mw(self) -> float:
        """What the armed feeders draw on average, each times its weight."""
        return float(weighted_draw_mw(self.feeders)[self.stages != UNARMED].sum())


@dataclass(frozen=True, eq=False)
class Programme:
    """What a study with feeders found. A replay has only `staging`, which is today's."""

    staging: Staging
    before: Staging | None = None  # today's, if a design started from it
    least_changes: int | None = None  # the solver's bound: no choice that keeps the bands has fewer
    least_weighted_mw: float | None = None  # its bound on the weighted MW, with that many changes
    changes_for_bands: int | None = None  # that the solver needed before the dynamic proof
    for_the_proof: tuple[int, ...] = ()  # the feeders whose change the dynamic proof added or altered
    has_designed_table: bool = False  # the study gave no table, so the design found its steps

    @property
    def changed(self) -> Ints:
        """The feeders that get another stage; with no stages today, all that are armed."""
        return np.flatnonzero(self.staging.stages != (self.before.stages if self.before else UNARMED))
