"""A scheme's stages in a few rows, however many different thresholds it has."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence

from ufls_toolkit.model.scheme import Block

MOST_BANDS = 8
"""So many rows fit the report's first page."""

_WIDTHS_HZ = (0.1, 0.2, 0.25, 0.5, 1.0, 2.0, 5.0)
_SLOW_S = 2.0  # a block that waits so long is for a frequency that stalls, and does nothing for the nadir


def bands(blocks: Sequence[Block]) -> list[list[Block]]:
    """By falling threshold, the slow blocks last: a band for each setting if they are few, or else the narrowest
    round bands that fit."""

    def grouped(place: Callable[[Block], tuple[float, ...]]) -> list[list[Block]]:
        groups = defaultdict(list)
        for block in blocks:
            groups[block.pickup_s >= _SLOW_S, place(block)].append(block)
        return [groups[key] for key in sorted(groups)]

    def within(width_hz: float) -> list[list[Block]]:
        return grouped(lambda block: (-math.ceil(round(block.threshold_hz / width_hz, 6)),))

    choices = [grouped(lambda block: (-block.threshold_hz, block.pickup_s)), *map(within, _WIDTHS_HZ)]
    return next((choice for choice in choices if len(choice) <= MOST_BANDS), choices[-1])
