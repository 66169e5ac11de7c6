"""A scheme with many different settings, in a few rows."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence

from ufls_toolkit.export.steps import SLOW_S
from ufls_toolkit.model.scheme import Block

MOST_BANDS = 8
"""So many rows fit the report's first page."""

_WIDTHS_HZ = (0.1, 0.2, 0.25, 0.5, 1.0, 2.0, 5.0)


def bands(blocks: Sequence[Block]) -> list[list[Block]]:
    """The narrowest round bands of threshold that fit: by falling threshold, and the slow blocks last."""

    def within(width_hz: float) -> list[list[Block]]:
        groups = defaultdict(list)
        for block in blocks:
            groups[block.pickup_s >= SLOW_S, -math.ceil(round(block.threshold_hz / width_hz, 6))].append(block)
        return [groups[key] for key in sorted(groups)]

    choices = list(map(within, _WIDTHS_HZ))
    return next((choice for choice in choices if len(choice) <= MOST_BANDS), choices[-1])
