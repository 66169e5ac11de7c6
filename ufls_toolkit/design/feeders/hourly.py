"""The adaptive scheme on real feeders: a stage for each feeder in each hour.

An hour keeps the last hour's stages while each row's total lies between its least and a small excess above it.
Otherwise feeders are switched one at a time until all totals are in that window. Each switch is the one that brings
them nearest, favouring the middle of the window, low weights to arm and high weights to disarm. Where no single switch
helps, a pair is tried.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ufls_toolkit.design.feeders.bands import MARGIN
from ufls_toolkit.model.case import Flags, Floats, Ints
from ufls_toolkit.model.feeders import UNARMED, FeederList
from ufls_toolkit.model.notes import Progress, silent
from ufls_toolkit.model.programme import Row, counting

EXCESS = 0.005  # of the net load above a row's least: a tenth of a usual stage. Less would mean more switching
_MISS_COST = 1e3  # of a share outside a band, where a share of excess costs 1
_CENTRING = 0.02  # the cost of a share away from the middle of the window, where the stages last longest
_LEAST_WEIGHT = 0.01  # of the mean, so that a gain can be divided by a weight of 0
_SHORTLIST = 12  # of the feeders in each stage, spread over their sizes; as many again are taken by weight
_FIRST_SWITCHES = 40  # that are tried with every second one
_LEAST_GAIN = 1e-12
_HOURS_PER_LINE = 1000


def reassigned(
    feeders: FeederList, rows: tuple[Row, ...], start: Ints, progress: Progress = silent
) -> NDArray[np.int8]:
    """[hour, feeder], from the stages `start`. An hour that cannot keep its bands gets the nearest that is found."""
    year, window = feeders.hours, _Window.of(rows)
    is_free = feeders.is_placed & ~feeders.protected
    stages = np.where(feeders.protected & feeders.is_placed, UNARMED, start)
    weight = np.maximum(feeders.weight / (feeders.weight.mean() or 1.0), _LEAST_WEIGHT)
    hourly = np.empty(year.net_mw.shape, np.int8)
    for hour, (net_mw, total_mw) in enumerate(zip(year.net_mw, year.total_mw, strict=True)):
        if hour % _HOURS_PER_LINE == 0:
            progress(f"Reassigning the feeders from {year.times[hour]}")
        if total_mw > 0:
            share = feeders.relief_mw(net_mw).astype(float) / total_mw
            stages = _settled(stages, window, share, weight, is_free)
        hourly[hour] = stages
    return hourly


class _Window(NamedTuple):
    """Where each row's total should lie, as shares of the net load."""

    counts: Floats  # [stage, row]
    least: Floats
    enough: Floats
    most: Floats

    @classmethod
    def of(cls, rows: tuple[Row, ...]) -> _Window:
        least, most = np.array([(row.least_total, row.most_total) for row in rows]).T
        enough = np.minimum(least + EXCESS, most - MARGIN)
        return cls(counting(rows).astype(float), np.where(least > 0, least + MARGIN, -np.inf), enough, most - MARGIN)

    def outside(self, totals: Floats) -> Floats:
        """The cost of totals [..., row]; 0 within the window."""
        missed = np.maximum(self.least - totals, 0) + np.maximum(totals - self.most, 0)
        return (_MISS_COST * missed + np.maximum(totals - self.enough, 0)).sum(axis=-1)

    def off_centre(self, totals: Floats) -> Floats:
        return np.abs(totals - (np.maximum(self.least, 0) + self.enough) / 2).sum(axis=-1)


def _settled(stages: Ints, window: _Window, share: Floats, weight: Floats, is_free: Flags) -> Ints:
    """The stages of one hour, from those of the last."""
    counts, stages = window.counts, stages.copy()
    totals = np.bincount(stages, share, len(counts)) @ counts
    while (outside := float(window.outside(totals))) > 0:
        feeder, stage = _switches(stages, share, weight, is_free, len(counts))
        effect = share[feeder, None] * (counts[stage] - counts[stages[feeder]])
        arms = 1.0 * (stage != UNARMED) - (stages[feeder] != UNARMED)
        worth = weight[feeder] ** -arms
        made = _best_switches(window, totals, outside, feeder, effect, worth)
        if not made:
            break
        stages[feeder[made]] = stage[made]
        totals = totals + effect[made].sum(axis=0)
    return stages


def _switches(stages: Ints, share: Floats, weight: Floats, is_free: Flags, stage_count: int) -> tuple[Ints, Ints]:
    """The feeders and new stages that are worth trying. A feeder that exports may only be disarmed."""
    by_size = np.flatnonzero(is_free & ((share > 0) | ((share < 0) & (stages != UNARMED))))
    by_size = by_size[np.argsort(share[by_size])]
    shortlist = []
    for stage in range(stage_count):
        members = by_size[stages[by_size] == stage]
        if len(members) > 2 * _SHORTLIST:
            dearest_last = members[np.argsort(weight[members], kind="stable")]
            by_weight = dearest_last[:_SHORTLIST] if stage == UNARMED else dearest_last[-_SHORTLIST:]
            members = np.union1d(members[np.arange(_SHORTLIST) * (len(members) - 1) // (_SHORTLIST - 1)], by_weight)
        shortlist.append(members)
    feeder, every_stage = np.concatenate(shortlist), np.arange(stage_count)
    is_switch = (every_stage != stages[feeder, None]) & ((share[feeder, None] > 0) | (every_stage == UNARMED))
    listed, new_stage = np.nonzero(is_switch)
    return feeder[listed], new_stage


def _best_switches(
    window: _Window, totals: Floats, outside: float, feeder: Ints, effect: Floats, worth: Floats
) -> list[int]:
    """One switch that leaves the totals less outside, or else two, or else none. Its gain counts `worth` times."""
    alone = window.outside(totals + effect)
    helps = np.flatnonzero(alone < outside - _LEAST_GAIN)
    if len(helps):
        score = (outside - alone[helps]) * worth[helps] - _CENTRING * window.off_centre(totals + effect[helps])
        return [int(helps[score.argmax()])]
    towards = effect @ np.sign(np.clip(totals, window.least, window.enough) - totals) > 0
    firsts = np.flatnonzero(towards)[np.argsort(np.abs(effect[towards]).sum(axis=1))[:_FIRST_SWITCHES]]
    together = window.outside(totals + effect[firsts, None] + effect)
    first, second = np.nonzero(together < outside - _LEAST_GAIN)
    differ = feeder[firsts[first]] != feeder[second]
    first, second = first[differ], second[differ]
    if not len(first):
        return []
    best = ((outside - together[first, second]) * worth[firsts[first]] * worth[second]).argmax()
    return [int(firsts[first[best]]), int(second[best])]
