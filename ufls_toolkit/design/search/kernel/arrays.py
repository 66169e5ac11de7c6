"""The arrays of the compiled model. Power is in MW, and frequency in Hz from nominal."""

from __future__ import annotations

from typing import Any, NamedTuple

from numpy.typing import NDArray

from ufls_toolkit.design.search.options import Objective
from ufls_toolkit.model.case import Flags, Floats, Ints

RELIEF, COST, RELIEF_BY_LEVEL, FIRST_PLACE = range(4)  # columns of a ladder; each constrained place has one
INERTIA, DAMPING, BLOCK_MW, LOST_MW, KNOWN_S, WEIGHT, REQUIRED = range(7)  # rows of the table of runs
OFF = -1
LANES = 8  # runs side by side; each step waits for the last, so fewer would leave the processor idle

Records = NDArray[Any]


class Prices(NamedTuple):
    floor_hz: float
    aim_hz: float  # 0 in a listed study, which has no price on a thin margin
    losses: int
    load_mw: float
    dearest: float  # the cost of one MW at any usable load; a miss must cost more than shedding that
    change: float
    shares: Objective


class Timing(NamedTuple):
    time_s: Floats
    picked_up: Ints  # [channel, step]: the step in which a relay that opens in this one picked up
    committed: Ints  # [step]: and the one in which it told its breaker
    lag_share: Floats  # [step, governor]: the share of the way to its target that each goes
    channels: Records  # first (threshold, or a timer's delay), spacing, levels, is_timer, threshold_hz


class Runs(NamedTuple):
    """A run is one island of one loss. The first axis of each array is a batch of them, and the last the run."""

    table: Floats  # [row]
    governors: Floats  # [(gain, low, high), governor]
    exact_hz: Floats  # [step]
    seen_hz: Floats  # [channel, step]: what its relays see, less the mean
    room_hz: Floats  # [(low, high), step]: the margin, less the mean's part
    residual: Floats  # [step]: the power that makes the model follow the exact run
    constraints: Records  # of all, by batch and `until`; see `Constraint`


class Choices(NamedTuple):
    blocks: Records  # mw, far (the levels that count as much as arming it), channel, centre, in_field and `Blocks`' own
    features: Floats  # [block, column of a ladder]
    scores: Floats  # [block, score]: how good a place each is, by several sensitivities
    usable: Ints
    examples: Ints  # a usable block of each family: of one stage, or of all with free thresholds
    gap: int  # levels between two blocks of a load
    step_of: Ints  # [channel, level]: equal for equal relay settings
    most_steps: Ints  # in each stage, and last in all
    has_few_steps: bool
    quota_mw: Floats  # [quota, block]
    quota_fit: Flags  # [quota, channel, level]: whether a block with this setting counts
    quotas: Floats  # [quota, (least, most)]


class Scratch(NamedTuple):
    ladder: Floats  # [channel, n, column]: the features of the blocks on the first n levels
    hz: Floats  # [step, run of a batch]
    relays: Floats  # [channel, (furthest position, a timer's start, relief so far, and that times its level), run]
    output: Floats  # [governor, run]
    results: Floats  # [(cost, margin, violation), run]
    steps_used: Flags  # [stage and last all, step]
    quota_mw: Floats
