"""Every number that steers the search, on any machine alike. benchmarks/search_parts.py shows what each part gains."""

from typing import NamedTuple


class Objective(NamedTuple):
    """What is added to the MW shed. A price in `load` is that share of the grid's whole load."""

    arming: float = 0.02  # of each MW armed; it disarms blocks that never trip
    later_level: float = 1e-6  # of a block's MW for each level; it settles ties on the side that trips more surely
    change: float = 0.1  # of a mean block, for each relay in the field that gets a new setting
    aim_pu: float = 0.04 / 60  # the margin wanted of each run of a planning study, so that draws between them pass
    thin_margin_load: float = 2.2  # for each Hz below that aim, in the mean over the losses;
    easing_hz: float = 0.1  # beyond about this the price grows ever less, so that a lost run is let go
    floor_hz: tuple[float, float] = (0.001, 0.005)  # the margin that a run must keep: with one loss, and with more
    curve_room_hz: float = 0.002  # more to the curves: a breaker that opens one sample later in ANDES moves a nadir
    last_turns_s: float = 5.0  # of a run that still swings widely, which all count as its end
    miss_load: float = 20.0  # for each Hz below the floor
    failing_load: float = 0.5  # for each run that misses at all
    quota: float = 100.0  # for each MW by which a quota is missed
    collapse_hz: float = 1.0  # a slip or a collapse counts as this miss in frequency, and as twice it if it is at once
    voltage_limit_hz: float = 0.2  # a broken voltage limit counts as this,
    voltage_hz_per_pu: float = 5.0  # and as more by how far it is broken
    voltage_room_pu: float = 0.002  # how far inside that limit the next design aims


class TrustRegion(NamedTuple):
    most_steps: int = 40
    ratios: tuple[float, float] = (0.25, 0.75)  # of real to predicted gain: below, the radius halves; above, it doubles
    least_blocks: float = 2.01  # the radius holds so many usual blocks, or with few losses so many of the largest,
    near_share: float = 0.15  # and this share of the armed MW where a run collapses, or where a search goes on
    far_hz: float = 0.4  # a threshold that moves this far counts towards the radius as much as a block armed,
    far_s: float = 20.0  # and so does a pickup
    few_losses: int = 12  # up to here a step costs little, and every proposal is run
    gains: tuple[float, float] = (0.0015, 0.005)  # of the merit: a step with less is idle. Small problem, and large
    gain_failing: float = 0.1  # and so is a step that gains less than this and still fails
    idle_steps: tuple[int, int] = (6, 3)  # in a row that end the search, for a small problem and for a large one
    idle_failing: int = 5  # the same while no design has passed, though
    hopeless_share: float = 0.3  # one ends it where this share of many losses fails
    exact_runs: tuple[int, int] = (64, 16)  # that a step may spend on more proposals than one
    small_size: int = 10_000  # of a problem, in buses times losses


class FrequencyModel(NamedTuple):
    step_growth: float = 0.12  # a step is this share of the time since the event,
    steps_s: tuple[float, float] = (0.05, 2.0)  # within these
    timer_s: float = 1.0  # a fixed threshold with this pickup or more is timed on the mean frequency
    groups: int = 6  # of loads whose frequencies swing alike,
    swings_s: float = 2.5  # for so long after a loss,
    swing_losses: int = 8  # in so many of the losses
    sound_share: float = 0.9  # of a run that ends early: its last moments say nothing of the frequency
    relief: float = 0.85  # of a block's MW that the units are spared: the voltage rises, and other loads with it


class Sensitivities(NamedTuple):
    relief_runs: int = 3  # that show how much each load spares the units; 0 takes all loads alike
    relief_range: tuple[float, float] = (0.1, 2.5)  # of one load, over the mean of all
    stale_share: float = 0.2  # of the armed MW: a design that has moved this far is linearised again
    swing_s: float = 1.0  # a sensitivity is the mean over openings within this time,
    openings: int = 8  # so many of them
    snapshot_s: float = 0.3  # between two linearisations of a run, and this share of the time after its first second
    adjoint_step: tuple[float, float] = (0.05, 0.04)  # in seconds, and as a share of the time if that is more
    most_places: int = 24  # at which voltage or angle is constrained; 0 leaves those to chance
    new_places: int = 4  # in one step
    far_miss_hz: float = 0.3  # a run that misses a frequency limit by more says nothing of voltage or angle
    before_collapse: float = 0.85  # of a run that collapses: it is probed then, before it runs away,
    last_opening: float = 0.6  # for blocks that open up to this share of that time
    collapse_step: tuple[float, float] = (0.06, 0.36)  # of the effect of what tripped: against a late one, and an early
    least_effect: float = 0.3  # of that of shedding the loss evenly; it stands in where little tripped
    kept_step: float = 0.1  # of the step away from a violation, that later designs must still keep


class Annealing(NamedTuple):
    """A random number from 0 to 1 takes the first kind of move that lies above it; above them all, blocks are armed."""

    shift_range: float = 0.12
    shift: float = 0.3
    swap: float = 0.55
    transfer: float = 0.72
    disarm: float = 0.86
    armed_again: tuple[float, float] = (0.4, 1.3)  # the share of the MW that a swap or a transfer has freed
    used: float = 0.55  # the odds that a setting is one in use,
    first: float = 0.2  # or the first,
    other_timing: float = 0.3  # and that a shift changes the timing
    largest_share: float = 0.125  # of the blocks, in one move
    most_compared: float = 24.0  # by their sensitivities, for one block of a move; 1 takes any
    moves: int = 600  # of a chain, times the root of the number of blocks,
    most_moves: int = 8_000
    least_chains: int = 2
    offsets_hz: tuple[float, ...] = (0.0, 0.0, -0.004, -0.015, 0.005, -0.04, 0.02, -0.1)  # of each chain's margins
    heats: tuple[float, ...] = (0.6, 3.0)  # of each chain in turn, times the cost over the blocks to the power of 1.5
    cooling: float = 0.02  # the last temperature over the first


class Loop(NamedTuple):
    rounds: int = 7
    searches: int = 4  # in a round, while measures are found or losses are given up
    later_effort: float = 0.5  # of the steps of a search that goes on from a design
    most_added: int = 12  # of the losses that fail in a round
    near_misses: int = 6  # within half the aim, that join them: they show where the next draws will fail
    added_weight: float = 0.05  # in the mean MW, of a loss that is no fair draw
    draws: tuple[int, int] = (40, 96)  # in the working set: the fewest and the most,
    draws_on_one_bus: float = 220.0  # which fall with the fourth root of the buses,
    most_draws: float = 1 / 3  # and are at most this share of the final test's
    hard_share: float = 0.5  # as many again, with errors that lean one way; these may fail, at a price
    contingency_priority: float = 5.0  # over a draw's: one draw in a hundred may fail, but no contingency
    largest_contingencies: int = 6  # the others join if they fail
    trial_tests: tuple[tuple[int, int], ...] = ((100, 4), (600, 2))  # up to so many buses, so many final tests a round
    least_trial_draws: int = 128
    clear_share: float = 0.25  # of the failures that the study allows: with more, the final test would often fail
    confirming_buses: int = 100  # up to here a clear round draws as many again: of several rounds, one is often lucky
    mendable_share: float = 0.06  # of the working set: with more failing after a search, the range is too wide,
    least_mendable: int = 2
    narrower_ranges: int = 3  # and so many others are tried


class Options(NamedTuple):
    objective: Objective = Objective()
    trust_region: TrustRegion = TrustRegion()
    model: FrequencyModel = FrequencyModel()
    sensitivities: Sensitivities = Sensitivities()
    annealing: Annealing = Annealing()
    loop: Loop = Loop()


DEFAULT = Options()
