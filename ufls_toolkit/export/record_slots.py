"""Which of a load's blocks its one PSS/E relay record holds, and in which places."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ufls_toolkit.model.scheme import Block, Scheme, fits_three_stages
from ufls_toolkit.model.study import MOST_STAGES


def record_slots(scheme: Scheme) -> Iterator[tuple[list[Block], list[Block]]]:
    """For each load, the blocks of its record, with their places as their stages, and those that find no room.

    Stages keep their numbers if the record has such places. If not, blocks with the same settings share a place,
    and the highest thresholds come first.
    """
    for _, group in itertools.groupby(sorted(scheme.blocks), key=lambda block: (block.bus, block.load_id)):
        blocks = list(group)
        yield (blocks, []) if _fit(blocks) else _packed(blocks)


def _fit(blocks: Sequence[Block]) -> bool:
    stages = {block.stage for block in blocks}
    if len(stages) < len(blocks) or min(stages) < 1 or max(stages) > MOST_STAGES:
        return False
    return fits_three_stages(blocks) or not any(block.rate_hz_s for block in blocks)


def _packed(blocks: Sequence[Block]) -> tuple[list[Block], list[Block]]:
    def setting(block: Block) -> Block:
        return replace(block, stage=0, fraction=0.0, mw=0.0, undervoltage_block_pu=0.0)

    held: list[Block] = []
    left_over: list[Block] = []
    for shared, group in itertools.groupby(sorted(blocks, key=lambda b: (-b.threshold_hz, setting(b))), key=setting):
        alike = list(group)
        fraction, mw = sum(block.fraction for block in alike), sum(block.mw for block in alike)
        slot = replace(shared, stage=len(held) + 1, fraction=fraction, mw=mw)
        (held if _fit([*held, slot]) else left_over).append(slot)
    return held, left_over
