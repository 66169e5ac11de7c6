"""The arrays of the search's model. Power is in MW, and frequency in Hz from nominal.

A rung is one level of the blocks that share a relay timing and see about the same frequency. The rungs of a channel
trip in their order: by falling threshold, or on a timer by rising pickup. A ladder holds, for each rung, the sum of
the features of the blocks on it: the MW that they relieve, their cost, and their weight in each correction.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ufls_toolkit.model.case import Flags, Floats, Ints

RELIEF, COST, CORRECTIONS = range(3)
"""Columns of the features. Each correction has one, from the last on."""

CHANNEL = np.dtype([("first", np.int64), ("end", np.int64), ("sees", np.int64), ("timer_hz", np.float64)])
"""Its rungs, and which frequency it sees: -1 is a timer on the mean."""

PART = np.dtype(
    [
        *((name, np.float64) for name in ("inertia", "damping", "block_mw", "threshold_hz", "weight", "deficit")),
        *((name, np.int64) for name in ("strict", "known", "slots")),
    ]
)
"""One island of one run. `known` counts the steps that the exact run lasted."""

SLOT = np.dtype(
    [
        *((name, np.int64) for name in ("kind", "column", "until")),
        *((name, np.float64) for name in ("scale", "per_hz", "offset", "severity")),
    ]
)
"""offset + scale (per_hz f + the column's sum over the blocks that have tripped), at the step `until`."""

SLOPE, FAULT, CUT = range(3)
"""Kinds of slot. A slope is added to frequency margins, and is 0 at the exact run. The others must stay positive: a
fault of the exact run is -1 there, and a cut, from an earlier run's fault, is not negative there."""

BLOCK = np.dtype(
    [
        *((name, np.int64) for name in ("rung", "channel", "first_level", "levels", "stage", "centre", "in_field")),
        *((name, np.float64) for name in ("mw", "far")),
    ]
)
"""`rung` is that of level 0. A move by `far` levels counts as much towards the trust region as arming the block."""


class Prices(NamedTuple):
    """In MW, or MW for each Hz. A margin below `aim_hz` has the soft price; in a run that must pass, one below
    `floor_hz` has the hard price too, and the jump."""

    floor_hz: float
    aim_hz: float
    soft: float
    hard: float
    jump: float
    quota: float  # for each MW by which one is missed
    arming: float  # for each MW armed
    change: float  # for each relay in the field that gets a new setting


class Model(NamedTuple):
    time_s: Floats
    back: Ints  # the step whose frequency the relays that open in this one have seen
    rate: Floats  # [step, governor]: the share of the way to its target that each goes
    channels: NDArray[Any]
    rungs: Floats  # the threshold, or a timer's delay
    parts: NDArray[Any]
    governors: Floats  # [part, (gain, low, high), governor]
    supplied: Flags  # [part, channel]
    exact_hz: Floats  # [part, step]
    defect: Floats  # [part, step]: the power that makes the model follow the exact run
    seen: Floats  # [part, step, view]: what the relays see, less the mean; the last view is the lowest
    room: Floats  # [part, (low, high), step]: the margin, less the mean's part; the last step is the settling band
    slot_of: Ints  # like `room`: one more than the slot that corrects it, or 0
    slots: NDArray[Any]  # [part, slot]


class Scratch(NamedTuple):
    hz: Floats
    output: Floats  # of the governors
    reached: Ints  # each channel's first rung that has not tripped
    started_s: Floats  # each timer
    tripped: Ints  # [(rung, step), order]
    values: Floats  # of the slots, from 1 on


class Choices(NamedTuple):
    """A string is the blocks of one load whose thresholds keep an order, or one other block alone. A family is the
    strings of one stage, or of all free stages."""

    blocks: NDArray[Any]
    features: Floats  # [block, column]
    taste: Floats  # [block, taste]: how good a place each is, by several measures
    counted_levels: Ints  # [block, quota]: a block's MW count at the levels below this
    quotas: Floats  # [quota, (least, most)]
    string_start: Ints
    string_blocks: Ints
    family_start: Ints
    gap: int  # levels between two blocks of a string
    tied: int  # how many families, from the first, have one level for each stage


class Walk(NamedTuple):
    """The state of one chain of the annealing."""

    level: Ints
    best: Ints
    stage_level: Ints  # [(now, before the move), stage]
    ladder: Floats
    sums: Floats  # OVERHEAD, DISTANCE, MOVED, and then each quota's MW
    changed: Ints  # each channel's first rung that the move has changed
    log: Ints  # [(block, its level before), order]; the last entry of the first row is their number
    wanted: Ints  # the levels of one string
    merits: Floats  # [(now, tried), part, (plain, hard)]
    reached: Ints  # [(now, tried), part, channel]
    order: Ints  # of the parts: those that refuse moves come first
    redone: Ints
    random: NDArray[np.uint64]


OVERHEAD, DISTANCE, MOVED, QUOTAS = range(4)
