"""Schemes by rule of thumb: the same share of every load at each of a few fixed thresholds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ufls_toolkit.assessment.blocks import Blocks
from ufls_toolkit.model.criteria import Criteria
from ufls_toolkit.model.scheme import Block, Scheme
from ufls_toolkit.model.study import MOST_STAGES

_USUAL_SPACING_HZ = 0.2
_FAST_SHARE, _SLOW_SHARE, _MOST_FAST = 1.15, 0.1, 0.8  # the first two of the imbalance, the last of a load
_SLOW_PICKUPS_S, _INSIDE_BAND_HZ = (8.0, 20.0), 0.05


def conventional_thresholds(blocks: Blocks) -> list[float]:
    """Up to five stages from the highest threshold down, as far apart as the nadir limit leaves room for."""
    room_hz = blocks.top_hz - blocks.bottom_hz - _USUAL_SPACING_HZ
    spacing_hz = max(min(room_hz / (MOST_STAGES - 1), _USUAL_SPACING_HZ), blocks.gap_hz, blocks.step_hz)
    stages = int(np.clip(room_hz / spacing_hz + 1.01, 1, MOST_STAGES))
    return blocks.settable(blocks.top_hz - spacing_hz * np.arange(stages)).tolist()


def even_scheme(blocks: Blocks, thresholds_hz: Sequence[float], total: float) -> Scheme:
    """`total` of each load that has blocks, in equal parts at the thresholds."""
    case, relay = blocks.case, blocks.study.relay
    rows, fraction = np.unique(blocks.load), total / len(thresholds_hz)
    loads = zip(case.loads["bus"].iloc[rows], case.loads["id"].iloc[rows], case.gross_demand().real[rows], strict=True)
    armed = (
        Block(bus, id_, stage, hz, relay.pickup_s, relay.breaker_s, fraction, float(fraction * mw))
        for bus, id_, mw in loads
        for stage, hz in enumerate(thresholds_hz, start=1)
    )
    return Scheme(tuple(armed) if total else (), relay.undervoltage_block_pu)


def usual_ladder(blocks: Blocks, criteria: Criteria, imbalance: float) -> Scheme:
    """What a planner would try first for this imbalance: even fast steps, and two slow ones against a stall."""
    fast = even_scheme(blocks, conventional_thresholds(blocks), min(_FAST_SHARE * imbalance, _MOST_FAST))
    stall_hz, part = min(criteria.settling_min_hz + _INSIDE_BAND_HZ, blocks.top_hz), _SLOW_SHARE * imbalance
    slow = (
        replace(block, stage=MOST_STAGES + number, pickup_s=pickup_s)
        for number, pickup_s in enumerate(_SLOW_PICKUPS_S, start=1)
        for block in even_scheme(blocks, [stall_hz], part).blocks
    )
    return replace(fast, blocks=(*fast.blocks, *slow))
