"""The planning study's sample: sets of units and spread deficits up to an imbalance, each with errors in the data."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from ufls_toolkit.model.case import Case, Floats, labels
from ufls_toolkit.model.event import DataErrors, Event
from ufls_toolkit.model.roles import Role
from ufls_toolkit.model.study import Planning
from ufls_toolkit.powerflow.network import islands, terminal_rows
from ufls_toolkit.scenario.contingencies.listed import Contingencies
from ufls_toolkit.scenario.contingencies.regions import Regions
from ufls_toolkit.scenario.dynamics.generators import generators_of

ERRORS = ("inertia", "constant_power", "block_mw", "breaker_s", "threshold_hz", "unresponsive")

_SMALLER_SHARE = 0.1  # of the draws lie below the largest unit: a smaller loss can stall where a larger one sheds
_NARROWEST = 0.5  # the other draws start no higher than this share of the top
_SET_TRIES, _SET_MISS = 20, 0.2  # to find a set that is in the range and within this share of the size drawn
_OVERREACH = 1.02  # of the hard losses beyond the top
_WEAK, _STRONG = np.array([-1, 1, -1, 1, -1, 1]), np.array([-1, -1, 1, 1, 1, 1])  # for the nadir, and for overshoot
_TOGETHER = 0.3  # from the middle of each range: all errors together go further the same way in one draw of a hundred


class Sample:
    """Sets of units always leave one that can hold their island up."""

    def __init__(self, case: Case, planning: Planning, listed: Contingencies) -> None:
        self._case, self._listed, self._names, units = case, listed, labels(case.generators), generators_of(case)
        self._p, self._island = listed.output_mw, islands(case)[terminal_rows(case)]
        self._holds = np.array([unit.sets_voltage for unit in units])
        self._losable = np.flatnonzero([own and self._leaves_a_holder([row]) for row, own in enumerate(listed.losable)])
        self._governed = np.flatnonzero((self._p > 0) & np.array([Role.GOVERNOR in unit.devices for unit in units]))
        spans = planning.model_dump() | {"threshold_hz": (-planning.threshold_hz, planning.threshold_hz)}
        self.ranges: Floats = np.array([spans[name] for name in ERRORS])

    @cached_property
    def _regions(self) -> Regions:
        return Regions(self._case, self._losable)

    def _leaves_a_holder(self, rows: list[int]) -> bool:
        left = self._holds.copy()
        left[rows] = False
        return bool(np.isin(self._island[rows], self._island[left]).all())

    def least_mw(self, top: float) -> float:
        """Where most of the draws start: at the largest single unit, since the contingencies cover those."""
        most_mw = _NARROWEST * self._listed.lost_mw(top)
        return float(min(self._p[self._losable].max(initial=0.0), most_mw))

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
            lost_mw = top_mw * min(_OVERREACH, 1.2 - 1.1 * (k / count) ** 1.5)
            loss = self._units(min(lost_mw, top_mw), top_mw, random) if k % 2 else self._listed.deficit(lost_mw)
            away = (_TOGETHER * _WEAK, _TOGETHER * _STRONG, random.integers(0, 2, len(ERRORS)) - 0.5)[k % 3]
            events.append(self._erring(loss, 0.5 + away, random))
        return events

    def _draw(self, top: float, quantile: float, random: np.random.Generator, *, is_set: bool) -> Event:
        top_mw = self._listed.lost_mw(top)
        lost_mw = float(np.interp(quantile, [0.0, _SMALLER_SHARE, 1.0], [0.0, self.least_mw(top), top_mw]))
        loss = self._units(lost_mw, top_mw, random) if is_set else self._listed.deficit(lost_mw)
        return self._erring(loss, random.random(len(ERRORS)), random)

    def _units(self, lost_mw: float, top_mw: float, random: np.random.Generator) -> Event:
        """A set that makes about this much; a deficit where the units are too large for one."""
        for _ in range(_SET_TRIES if self._losable.size else 0):
            chosen = self._regions.spread_set(self._p, lost_mw, random)
            mw = self._p[chosen].sum()
            if chosen and abs(mw - lost_mw) <= _SET_MISS * lost_mw and mw <= top_mw and self._leaves_a_holder(chosen):
                return self._listed.trip(chosen)
        return self._listed.deficit(lost_mw)

    def _erring(self, event: Event, place: Floats, random: np.random.Generator) -> Event:
        """`place` is where each error lies in its range, from 0 to 1. The last silent governor answers in part."""
        values = self.ranges[:, 0] + place * (self.ranges[:, 1] - self.ranges[:, 0])
        rows = random.permutation(np.setdiff1d(self._governed, event.generators))
        left = np.clip((np.cumsum(self._p[rows]) - values[-1] * self._p[rows].sum()) / self._p[rows], 0.0, 1.0)
        response = tuple((self._names[rows[k]], round(float(left[k]), 6)) for k in np.flatnonzero(left < 1 - 1e-6))
        return replace(event, errors=DataErrors(**dict(zip(ERRORS, values.tolist(), strict=True)), response=response))
