"""The study's rules for settings, beside the criteria: protected loads, block sizes, quotas and relay ranges."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from ufls_toolkit.assessment.blocks import Blocks
from ufls_toolkit.model.case import labels
from ufls_toolkit.model.notes import Note, some
from ufls_toolkit.model.scheme import Block, Scheme
from ufls_toolkit.model.study import Relay, Study
from ufls_toolkit.simulation.experiment import Shedding

_TOLERANCE = 1e-6


def broken_rules(blocks: Blocks, scheme: Scheme) -> tuple[str, ...]:
    """A sentence for each rule that any settings break. A relay key left at its default only steers a design."""
    case = blocks.case
    row_of = {label: row for row, label in enumerate(labels(case.loads))}
    rows = np.array([row_of[_load(block)] for block in scheme.blocks], dtype=np.int64)
    armed_mw = np.bincount(rows, [block.mw for block in scheme.blocks], len(row_of))
    share = np.bincount(rows, [block.fraction for block in scheme.blocks], len(row_of))
    names, broken = np.array(list(row_of)), []
    if (armed := blocks.protected & (share > 0)).any():
        broken.append(f"protected loads {some(names[armed])} have {armed_mw[armed].sum():,.1f} MW armed")
    if (beyond := ~blocks.protected & (share > blocks.own_share + _TOLERANCE)).any():
        broken.append(f"loads {some(names[beyond])} have more armed than their own fractions add up to")
    broken += [text for _, text in blocks.quota_misses(Shedding.on_rows(rows, scheme))]
    return (*broken, *_out_of_range(blocks, scheme))


def timing_notes(study: Study, scheme: Scheme) -> list[Note]:
    """Settings carry their own times, so the study's are not used for them."""
    notes, offered_s = [], (*study.relay.other_pickups_s, *(stage.pickup_s for stage in study.stage))
    for key in ("pickup_s", "breaker_s"):
        asked_s = getattr(study.relay, key)
        own = {getattr(block, key) for block in scheme.blocks} - {asked_s, *offered_s}
        if own and asked_s != getattr(Relay(), key):
            times = some(f"{seconds:g}" for seconds in sorted(own))
            notes.append(Note(f"The settings' own {key} ({times}) is used, not the study's {asked_s:g}.", warning=True))
    return notes


def _out_of_range(blocks: Blocks, scheme: Scheme) -> Iterator[str]:
    relay, usual = blocks.study.relay, Relay()
    fixed_hz = {*blocks.fixed_hz.tolist(), *(stage.threshold_hz for stage in blocks.study.stage)}
    free = [block for block in scheme.blocks if block.threshold_hz not in fixed_hz]
    quick = (b for b in scheme.blocks if b.pickup_s < relay.min_pickup_s - _TOLERANCE)
    yield from _broken(quick, f"below min_pickup_s = {relay.min_pickup_s:g}", "pickup times")
    if relay.max_threshold_hz:
        above = (b for b in free if b.threshold_hz > relay.max_threshold_hz + _TOLERANCE)
        yield from _broken(above, f"above max_threshold_hz = {relay.max_threshold_hz:g}")
    if relay.min_threshold_hz:
        below = (b for b in free if b.threshold_hz < relay.min_threshold_hz - _TOLERANCE)
        yield from _broken(below, f"below min_threshold_hz = {relay.min_threshold_hz:g}")
    if (step_hz := relay.threshold_step_hz) != usual.threshold_step_hz:
        between = (b for b in free if abs(b.threshold_hz - step_hz * round(b.threshold_hz / step_hz)) > _TOLERANCE)
        yield from _broken(between, f"no multiple of threshold_step_hz = {step_hz:g}")
    if (gap_hz := relay.stage_gap_hz) != usual.stage_gap_hz:
        steps = {(_load(b), b.stage, b.threshold_hz): b for b in free}  # the feeders of one stage need no gap
        ladder = pairwise(sorted(steps.values(), key=lambda block: (_load(block), -block.threshold_hz)))
        near = (b for a, b in ladder if _load(a) == _load(b) and a.threshold_hz - b.threshold_hz < gap_hz - _TOLERANCE)
        yield from _broken(near, f"nearer to the stage before than stage_gap_hz = {gap_hz:g}")
    if relay.steps and (used := len({block.setting for block in scheme.blocks})) > relay.steps:
        yield f"the scheme has {used} different settings of threshold and pickup, and steps = {relay.steps}"
    if relay.common_thresholds:
        of_stage = defaultdict(set)
        for block in free:
            of_stage[block.stage].add(block.threshold_hz)
        differing = (block for block in free if len(of_stage[block.stage]) > 1)
        yield from _broken(differing, "not the same within their stage, against common_thresholds")


def _broken(blocks: Iterable[Block], what: str, setting: str = "thresholds") -> Iterator[str]:
    if names := [f"{_load(block)} stage {block.stage} at {block.threshold_hz:g} Hz" for block in blocks]:
        yield f"{setting} are {what}: {some(names, 4)}"


def _load(block: Block) -> str:
    return f"{block.bus}:{block.load_id}"
