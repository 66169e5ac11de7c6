"""The arrays that the kernel works on. In an array of floats the last axis is the lane, unless a comment says more."""

from __future__ import annotations

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ufls_toolkit.model.case import Floats, Ints

DEVICE = np.dtype(
    [(name, np.int64) for name in ("advance", "predict", "states", "constants", "wires", "unit", "is_metered")]
)
"""Its code, and the offsets in bytes of its data. For a source: its row among the units, else -1; and whether another
device reads an output that follows the network."""

UNIT = np.dtype(
    [
        *((name, np.int64) for name in ("device", "bus", "p", "q", "angle")),  # rows; -1 for what it lacks
        *((name, np.float64) for name in ("rating", "g", "b", "inertia", "angle0")),  # on the system base
        ("trips_on_slip", np.int64),  # whether a measure names it for that
        ("takes_its_bus", np.int64),  # whether the frequency of its bus counts no more once it has tripped
    ]
)
"""A member of the equipment that has a model."""

RELAY = np.dtype(
    [
        *((name, np.float64) for name in ("low", "high", "pickup_s", "breaker_s", "block_pu")),  # deviations in pu
        ("falling", np.float64),  # pu/s; if not 0, it picks up only while the frequency falls that fast
        *((name, np.float64) for name in ("started_s", "opens_s", "opened_s")),  # infinite until then
        *((name, np.float64) for name in ("p", "q", "damped")),  # the demand that it takes from `bus`
        ("fraction", np.float64),  # that it takes of `load`; cut, as it opens, to what is left
        *((name, np.int64) for name in ("bus", "load", "unit")),  # the unit that it trips, or -1
        ("on_voltage", np.int64),  # then `low` and `high` are voltages
    ]
)
"""A definite-time relay that picks up outside its band. For a unit that is negative load, `unit` is -2 less its row."""

END = np.dtype([("kind", np.int64), ("place", np.int64), ("row", np.int64), ("time_s", np.float64)])
"""How a lane's run ended early: at which bus or unit, and its last recorded row."""


class End(IntEnum):
    RUNNING = 0
    VOLTAGE_COLLAPSE = 1
    LOSS_OF_SYNCHRONISM = 2
    FREQUENCY_COLLAPSE = 3
    UNSOLVED_NETWORK = 4  # these two are the simulator's failures, not the grid's
    UNRESOLVED_UNIT = 5


class Matrix(NamedTuple):
    """The admittance matrix in the order of elimination, with room for the fill. Pivot k has the neighbours
    `neighbour[start[k]:start[k + 1]]`. The rows are the pivots, the entries below them, and those beside them."""

    place: Ints  # of each bus in that order
    start: Ints
    neighbour: Ints
    is_skewed: Ints  # of each pivot: 1 if a phase shifter makes its row differ from its column
    network: Floats  # without the units
    factors: Floats
    currents: Floats  # which the solution overwrites with the voltages
    corrections: Floats  # of the voltages, in the last round


class Buses(NamedTuple):
    inside: Floats  # 1 where the bus is part of the study
    drawing: Ints  # those that have a demand or an admittance in any lane
    inverse_v0: Floats  # one for all lanes
    demand: Floats  # at the initial voltage
    damped: Floats  # the part of it that follows the frequency
    admittance: Floats  # what stands for the demand in the matrix
    direction: Floats  # exp(j theta)
    smoothed: Floats  # the frequency meter's angle
    load_model: Floats  # rows: P's shares of impedance, current and power and its frequency factor; then Q's
    meter: Floats  # one for all lanes: the rates of (smoothed, deviation), from (angle, smoothed, deviation)
    omega0: float


class Devices(NamedTuple):
    """The signals start with every bus's v, then its theta, then its frequency. The first `moving` of them change."""

    table: NDArray[Any]
    constants: Floats
    wires: Ints
    states: Floats
    new: Floats
    old: Floats
    trend: Floats  # scratch
    moving: int


class Units(NamedTuple):
    table: NDArray[Any]
    share: Floats  # of it that is still there
    supplied: Floats  # of that, by its feeder; the matrix does not follow it
    first_follower: Ints  # those shed with a load are `followers[first_follower[load]:first_follower[load + 1]]`
    followers: Ints
    island: Ints  # [lane, unit]
    tripped_s: Floats  # [lane, unit]
    allowance: Floats  # the rating that may yet lose synchronism
    named_allowance: Floats  # and the rating beyond that, of the units that trip on slip
    sums: Floats  # scratch: [island, 2]


class Relays(NamedTuple):
    """Those of a lane that watch a bus are `table[lane, first[lane, bus]:first[lane, bus + 1]]`."""

    table: NDArray[Any]
    first: Ints
    buses: Ints  # that have any
    quiet: Floats  # five rows a bus: nothing happens within two frequencies, before a time and within two voltages
    before: Floats  # two rows a bus: its frequency and its voltage at the last sample
    connected: Floats  # the share of each load that no relay has taken


class Records(NamedTuple):
    """Row k is k ticks after the event, and holds the values just before any switching then."""

    envelope: Floats  # four rows each: the lowest deviation, its bus, the highest, its bus
    extremes: Floats  # scratch: those four, now
    flux_buses: Ints
    flux_credit: Floats  # one for all lanes
    flux_levels: Floats  # one for all lanes
    flux: Floats  # for each of those buses, its highest V/Hz, then the seconds above each level
    watched: Ints  # the signals to keep
    every: int  # ticks
    samples: NDArray[np.float32]  # [lane, sample, watched]
    ends: NDArray[Any]
    load_angles: Floats  # the largest of each unit, from its terminal
    sag_floor: Floats  # of each bus: below this voltage a load there sags; 0 where there is none
    sag_began: Floats  # one row: the first tick of the sag that still lasts
    counted: Floats  # of each bus: 1 while its frequency counts in the envelope


class Batch(NamedTuple):
    matrix: Matrix
    buses: Buses
    devices: Devices
    units: Units
    relays: Relays
    records: Records
    flags: Floats
    clock: Floats
    tick_s: float
    usual_step_s: float  # the tick, or a whole part of it


FLAGS = range(9)
RUNNING, STEPPING, SOLVING, BEYOND_NOSE, SAMPLED, SWITCHED, LOST_A_UNIT, WEAKEST_BUS, LOWEST_PU = FLAGS
"""Rows of the flags: the lanes that run, that take this step, that are being solved, whose network has no solution,
that have reached a sample, that have switched and that lost a unit; where the first round of the last solution had its
lowest voltage, which is the best sign of where one failed; and the lowest voltage that it ended with."""

CLOCK = range(19)
STEP, PER_STEP, BDF_WEIGHT, LAST_STEP, STRIDING, DRIFT_WEIGHT, PACE, ERROR = CLOCK[:8]
"""Rows of the clock that devices use: the step h in seconds, 1 / h, and h / (h + the last step), which are 0 at a
switching; the last step; whether h spans several ticks; how many times the drift of a speed counts; and the time for
which a controller counts its sub-steps. A source writes its error, over what is allowed."""

WORST_UNIT, BEND, UNREST, WANTED_STEP, AGE, STEPS_TAKEN = CLOCK[8:14]
"""The unit with the largest error, the furthest that a bus's frequency has left a straight line in this step, what is
remembered of the errors of strides, the step that the errors ask for, the time since the last switching, and a
count."""

ROW, STRIDE, LEFT, DUE, LONGEST_STRIDE = CLOCK[14:]
"""The tick of the next sample, the ticks since the last one, the seconds that are left until it, the time at which a
relay must next be looked at, and the most ticks between two samples."""
