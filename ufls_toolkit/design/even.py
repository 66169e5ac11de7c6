"""The conventional scheme to compare with: the same share of every load at each of a few fixed thresholds."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ufls_toolkit.assessment.bench import Bench
from ufls_toolkit.assessment.blocks import Blocks
from ufls_toolkit.model.criteria import Assessment
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.scheme import Block, Scheme
from ufls_toolkit.model.study import MOST_STAGES
from ufls_toolkit.simulation.experiment import Shedding

_USUAL_SPACING_HZ = 0.2
_TRIED = 8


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


def least_even(
    bench: Bench, blocks: Blocks, events: Sequence[Event], thresholds_hz: Sequence[float], rounds: int
) -> Scheme:
    """The even scheme with the least share that keeps the lower limits. Each round narrows it down eightfold."""
    low, high, worst = 0.0, 1.0, [max(events, key=lambda event: event.lost_mw)]
    for _ in range(rounds):
        totals = np.round(np.linspace(low, high, _TRIED + 1)[1:], 4).tolist()
        schemes = [even_scheme(blocks, thresholds_hz, total) for total in totals]
        runs = [(event, Shedding.of(bench.grid, scheme)) for scheme in schemes for event in worst]
        short = np.reshape([_too_little(bench.verdict(run)) for run in bench.outcomes(runs)], (_TRIED, -1)).any(axis=1)
        for k in np.flatnonzero(~short).tolist():
            others = [event for event in events if event not in worst]
            if not (failing := [t.event for t in bench.trials(schemes[k], others) if _too_little(t.assessment)]):
                low, high = totals[k - 1] if k else low, totals[k]
                break
            worst.append(failing[0])
        else:
            break
    return even_scheme(blocks, thresholds_hz, high)


def _too_little(assessment: Assessment) -> bool:
    low = any(m.margin < 0 for m in assessment.margins if m.limit in ("nadir", "settling low"))
    return low or assessment.failure is not None
