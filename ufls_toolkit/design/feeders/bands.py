"""The constraints on a choice of stages: the table's bands in every hour, and any further bands."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ufls_toolkit.model.case import Flags, Floats, Ints
from ufls_toolkit.model.feeders import FeederList
from ufls_toolkit.model.programme import Row, counting

MARGIN = 1e-7  # of the net load: more than is lost by holding the year's MW in single precision
_ON_THE_EDGE = 1e-12  # round numbers can add up to exactly the edge of a band, and that keeps it
_VALUES_AT_ONCE = 1_000_000  # so that a year of many feeders is never copied whole
_HOURS_PER_ROUND = 3  # for each edge of each band
_ALIKE_HOURS = 24  # neighbouring hours make nearly the same constraint, so a round takes one from such a stretch


class Band(NamedTuple):
    """A further constraint, such as a quota or a cut from the dynamic proof."""

    mw: Floats  # of each feeder
    stages: tuple[int, ...]  # in which a feeder counts
    least_mw: float
    most_mw: float  # may be infinite


class Constraints(NamedTuple):
    """For each k: the sum of `share[k, feeder] * counts[stage of the feeder, k]` is at least `least[k]`."""

    share: Floats
    counts: Floats
    least: Floats
    is_further: Flags


class Bands:
    """All bands, and the working set of them that the solver sees.

    Each band has two edges, and an upper edge is held as a lower one with its signs turned. The table's are in shares
    of the hour's net load, and a further band's in shares of its own MW. An assignment is [feeder, stage], and its rows
    add up to 1.
    """

    def __init__(self, feeders: FeederList, rows: tuple[Row, ...]) -> None:
        self._feeders, self._stage_count = feeders, len(rows) + 1
        total_mw = feeders.hours.total_mw
        self._per_mw = 1 / np.where(total_mw > 0, total_mw, np.inf)
        self._counts = np.hstack([counting(rows), -1.0 * counting(rows)])  # [stage, edge]
        edges = [row.least_total if row.least_total > 0 else -np.inf for row in rows] + [
            -row.most_total for row in rows
        ]
        self._least = np.where(total_mw[:, None] > 0, edges, -np.inf)  # [hour, edge]
        self._is_working = np.zeros(self._least.shape, bool)
        self._assignment = np.zeros((len(feeders), self._stage_count))  # the last that was summed
        self._totals = np.zeros((len(total_mw), self._stage_count))  # its share in each stage
        self.set_further(())

    def set_further(self, further: Sequence[Band]) -> None:
        """These take the place of any earlier ones, and are always in the working set."""
        share, counts, least = [], [], []
        for band in further:
            scale_mw = np.abs(band.mw).sum() or 1.0
            for sign, edge_mw in ((1.0, band.least_mw), (-1.0, band.most_mw)):
                if np.isfinite(edge_mw):
                    share.append(band.mw / scale_mw)
                    counts.append(sign * np.isin(np.arange(self._stage_count), band.stages))
                    least.append(sign * edge_mw / scale_mw)
        self._further = Constraints(
            np.reshape(share, (-1, len(self._feeders))),
            np.reshape(counts, (-1, self._stage_count)).T,
            np.array(least),
            np.ones(len(least), bool),
        )

    def assignment(self, stages: Ints) -> Floats:
        return np.eye(self._stage_count)[stages]

    def working_set(self) -> Constraints:
        hours, edges = np.nonzero(self._is_working)
        share = self._feeders.relief_mw(self._feeders.hours.net_mw[hours]) * self._per_mw[hours, None]
        return Constraints(
            np.vstack([share, self._further.share]),
            np.hstack([self._counts[:, edges], self._further.counts]),
            np.concatenate([self._least[hours, edges], self._further.least]),
            np.concatenate([np.zeros(len(hours), bool), self._further.is_further]),
        )

    def add_worst_hours(self, assignment: Floats, least_room: float) -> int:
        """Add to the working set the few hours with the least room at each edge, if below `least_room`. How many?"""
        room = np.where(self._is_working, np.inf, self._table_room(assignment))
        before = self._is_working.sum()
        for edge, hourly in enumerate(room.T):
            for _ in range(_HOURS_PER_ROUND):
                hour = hourly.argmin()
                if hourly[hour] < least_room:
                    self._is_working[hour, edge] = True
                    hourly[max(hour - _ALIKE_HOURS // 2, 0) : hour + _ALIKE_HOURS // 2] = np.inf
        return int(self._is_working.sum() - before)

    def keep_hardest_hours(self, assignment: Floats, count: int) -> None:
        """Drop from the working set all but the `count` hours and edges with the least room."""
        self._is_working = lowest(np.where(self._is_working, self._table_room(assignment), np.inf), count)

    def misses(self, stages: Ints) -> tuple[Floats, Floats]:
        """How far each edge is from being kept with its margin: the table's [hour, edge], and the further ones."""
        assignment = self.assignment(stages)
        table, further = self._table_room(assignment), self._further_room(assignment)
        table = np.where(np.abs(table) > _ON_THE_EDGE, np.maximum(MARGIN - table, 0), 0)
        return table, np.where(further < -_ON_THE_EDGE, -further, 0)

    def are_kept(self, stages: Ints) -> bool:
        return not any(missed.any() for missed in self.misses(stages))

    def widen_for(self, stages: Ints) -> None:
        """Move each edge that `stages` misses just far enough, and only in the hours that miss it."""
        table, further = self.misses(stages)
        self._least -= table + (table > 0) * MARGIN
        self._further.least[:] -= further

    def _further_room(self, assignment: Floats) -> Floats:
        return ((self._further.share @ assignment) * self._further.counts.T).sum(axis=1) - self._further.least

    def _table_room(self, assignment: Floats) -> Floats:
        """[hour, edge]. Only the feeders that differ from the last assignment are summed again."""
        feeders, change = self._feeders, assignment - self._assignment
        moved = np.flatnonzero(change[:, 1:].any(axis=1) & feeders.is_placed)
        floor_mw = np.where(feeders.reverse_blocking[moved], 0.0, -np.inf)
        step = _VALUES_AT_ONCE // max(len(moved), 1)
        for first in range(0, len(self._totals), step):
            hours = slice(first, first + step)
            relief_mw = np.maximum(feeders.hours.net_mw[hours].take(moved, axis=1), floor_mw)
            self._totals[hours] += relief_mw @ change[moved] * self._per_mw[hours, None]
        self._assignment = assignment
        return self._totals @ self._counts - self._least


def lowest(values: Floats, count: int) -> Flags:
    """Where the `count` lowest finite values are."""
    finite, chosen = np.flatnonzero(np.isfinite(values)), np.zeros(values.shape, bool)
    chosen.flat[finite[np.argsort(values.flat[finite], kind="stable")[:count]]] = True
    return chosen
