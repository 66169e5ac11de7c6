"""The planning study's sample: sets of units and spread deficits up to an imbalance, each with errors in the data."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ufls_toolkit.model.case import Case
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.study import Planning
from ufls_toolkit.scenario.contingencies.errors import ErrorRanges
from ufls_toolkit.scenario.contingencies.listed import Contingencies
from ufls_toolkit.scenario.contingencies.unit_sets import UnitSets

_SMALLER_SHARE = 0.1  # of the draws lie below the largest unit: a smaller loss can stall where a larger one sheds
_NARROWEST = 0.5  # the other draws start no higher than this share of the top
_SET_TRIES, _SET_MISS = 20, 0.2  # to find a set that is in the range and within this share of the size drawn
_OVERREACH = 1.02  # of the hard losses beyond the top


class Sample:
    """About half of its losses are sets of units, and the others spread deficits."""

    def __init__(self, case: Case, planning: Planning, listed: Contingencies) -> None:
        self._listed, self._sets, self.errors = listed, UnitSets(case, listed.losable), ErrorRanges(case, planning)
        self._first_mw = max(listed.separation.lost_mw, 0.0)

    def least_mw(self, top: float) -> float:
        """Where most of the draws start: at the largest single unit, since the contingencies cover those."""
        most_mw = _NARROWEST * (self._listed.lost_mw(top) - self._first_mw)
        return self._first_mw + float(min(self._listed.output_mw[self._sets.rows].max(initial=0.0), most_mw))

    def draws(self, top: float, random: np.random.Generator) -> Iterator[Event]:
        """Without end, each independent of the others, so that the share which passes has a binomial bound."""
        while True:
            yield self._draw(top, random.random(), random, is_set=random.random() < 0.5)

    def spread(self, top: float, count: int, random: np.random.Generator) -> list[Event]:
        """Like the draws, but spaced evenly in size: for a search, where a few must stand for all."""
        return [self._draw(top, (k + random.random()) / count, random, is_set=bool(k % 2)) for k in range(count)]

    def corners(self, top: float, count: int, random: np.random.Generator) -> list[Event]:
        """Hard losses, more of them towards the top: the errors lean the same way, or each lies at an end."""
        events, top_mw = [], self._listed.lost_mw(top)
        for k in range(count):
            lost_mw = self._first_mw + (top_mw - self._first_mw) * min(_OVERREACH, 1.2 - 1.1 * (k / count) ** 1.5)
            loss = self._units(min(lost_mw, top_mw), top_mw, random) if k % 2 else self._listed.deficit(lost_mw)
            events.append(replace(loss, errors=self.errors.hard(k, loss, random)))
        return events

    def _draw(self, top: float, quantile: float, random: np.random.Generator, *, is_set: bool) -> Event:
        top_mw = self._listed.lost_mw(top)
        lost_mw = float(np.interp(quantile, [0.0, _SMALLER_SHARE, 1.0], [self._first_mw, self.least_mw(top), top_mw]))
        loss = self._units(lost_mw, top_mw, random) if is_set else self._listed.deficit(lost_mw)
        return replace(loss, errors=self.errors.drawn(loss, random))

    def _units(self, lost_mw: float, top_mw: float, random: np.random.Generator) -> Event:
        """A set that makes about this much; a deficit where the units are too large for one."""
        ties_mw = self._listed.separation.lost_mw
        for rows in self._sets.near(lost_mw - ties_mw, _SET_TRIES, random):
            mw = self._sets.lost_mw(rows) + ties_mw
            if abs(mw - lost_mw) <= _SET_MISS * lost_mw and mw <= top_mw:
                return self._listed.trip(rows)
        return self._listed.deficit(lost_mw)
