"""A scheme as a utility would publish it: one step for each setting, with the load that it opens."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from itertools import accumulate

from ufls_toolkit.model.case import Case
from ufls_toolkit.model.scheme import Block, Scheme

SLOW_S = 2.0
"""A block that waits so long is for a frequency that stalls, and does nothing for the nadir."""


@dataclass(frozen=True)
class SchemeStep:
    """All blocks with one setting. Shares are of the whole load, and totals are of this step and those before it."""

    threshold_hz: float
    pickup_s: float
    rate_hz_s: float
    blocks: int
    mw: float
    share: float
    total_mw: float
    total_share: float


def steps_of(scheme: Scheme, case: Case) -> list[SchemeStep]:
    """By falling threshold, and the slow steps last."""
    alike: dict[tuple[float, float, float], list[Block]] = defaultdict(list)
    for block in sorted(scheme.blocks, key=lambda b: (b.pickup_s >= SLOW_S, -b.threshold_hz, b.pickup_s, b.rate_hz_s)):
        alike[block.setting].append(block)
    each_mw, load_mw = [sum(block.mw for block in blocks) for blocks in alike.values()], case.whole_load_mw() or 1.0
    return [
        SchemeStep(*setting, len(blocks), mw, mw / load_mw, total_mw, total_mw / load_mw)
        for (setting, blocks), mw, total_mw in zip(alike.items(), each_mw, accumulate(each_mw), strict=True)
    ]
