"""The choice of feeders, against brute force on small lists and against its own sums on larger ones."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from feeder_lists import feeder_list, table

from ufls_toolkit.design.feeders import solver
from ufls_toolkit.design.feeders.choice import Band, choose
from ufls_toolkit.model.feeders import Year

SHARES = (0.15, 0.2)


def small(seed, hours=24, **fields):
    random = np.random.default_rng(seed)
    drawn = {"weight": random.uniform(1, 3, 8), "reverse_blocking": random.random(8) < 0.5}
    return feeder_list(8, hours, seed, least_shares=SHARES, solar=0.4, **drawn | fields)


def misses(feeders, rows, choices):
    """[choice, hour], summed over the rows."""
    net_mw = feeders.hours.net_mw.astype(float)
    share = feeders.relief_mw(net_mw) / net_mw.sum(axis=1, keepdims=True)
    totals = [np.isin(choices, row.counted) @ share.T for row in rows]
    return sum(
        abs(total - total.clip(row.least_total, row.most_total)) for total, row in zip(totals, rows, strict=True)
    )


def every_choice(feeders):
    return np.array(list(product(*[[0] if protected else [0, 1, 2] for protected in feeders.protected])))


def weighted_mw(feeders, choices):
    return (choices > 0) @ (feeders.weight * feeders.hours.net_mw.astype(float).clip(0).mean(axis=0))


def changes(feeders, stages):
    return (stages != feeders.today).sum(axis=-1)


def flat(mw, **fields):
    """A list with no year and no protected feeders."""
    return feeder_list(len(mw), 0, 1, protected_share=0, mw=np.array(mw, float), **fields)


@pytest.mark.parametrize("seed", range(6))
def test_fewest_changes_then_least_weighted_mw(seed):
    feeders, rows = small(seed), table(SHARES, 0.25)
    choices = every_choice(feeders)
    choices = choices[~misses(feeders, rows, choices).any(axis=1)]
    fewest = changes(feeders, choices).min()
    least_mw = weighted_mw(feeders, choices[changes(feeders, choices) == fewest]).min()
    choice = choose(feeders, rows)
    assert choice.staging.hours_outside == 0
    assert changes(feeders, choice.staging.stages) == choice.least_changes == fewest
    assert choice.least_weighted_mw - 1e-6 <= least_mw
    assert choice.staging.weighted_mw == pytest.approx(least_mw, rel=solver.GAP)


@pytest.mark.parametrize("seed", range(4))
def test_bounds_hold_for_the_moves_left_out_of_the_core(seed, monkeypatch):
    monkeypatch.setattr(solver, "_CORE_MOVES", 4)
    feeders, rows = small(seed, today=None), table(SHARES, 0.25)
    choices = every_choice(feeders)
    least_mw = weighted_mw(feeders, choices[~misses(feeders, rows, choices).any(axis=1)]).min()
    choice = choose(feeders, rows)
    assert choice.least_changes is None
    assert not choice.is_impossible
    assert (choice.least_weighted_mw or 0) <= least_mw + 1e-6


@pytest.mark.parametrize("seed", range(2))
def test_impossible_bands_give_the_nearest_choice(seed):
    feeders, rows = small(seed, hours=8), table(SHARES, 0.005)
    choice = choose(feeders, rows)
    assert (choice.is_impossible, choice.least_changes, choice.least_weighted_mw) == (True, None, None)
    least = misses(feeders, rows, every_choice(feeders)).sum(axis=1).min()
    assert abs(choice.staging.misses).sum() == pytest.approx(least, rel=2 * solver.GAP)


def test_one_impossible_hour_does_not_excuse_the_others():
    feeders = feeder_list(20, 24, 1, least_shares=SHARES, solar=0)
    net_mw = feeders.year.net_mw.copy()
    net_mw[5, feeders.protected.argmax()] *= 100
    choice = choose(replace(feeders, year=replace(feeders.year, net_mw=net_mw)), table(SHARES, 0.2))
    assert choice.is_impossible
    assert np.flatnonzero(choice.staging.misses.any(axis=1)).tolist() == [5]


@pytest.mark.parametrize(("count", "least_shares"), [(1000, (0.05,) * 5), (300, (0.02,) * 15)])
def test_a_long_list_keeps_every_hour_near_its_bound(count, least_shares):
    feeders, rows = feeder_list(count, 72, 1, least_shares=least_shares, solar=0.3), table(least_shares)
    choice = choose(feeders, rows)
    stages = choice.staging.stages
    assert misses(feeders, rows, feeders.today[None]).any()
    assert not misses(feeders, rows, stages[None]).any()
    assert 0 <= changes(feeders, stages) - choice.least_changes <= 2
    assert not stages[feeders.protected].any()


def test_a_total_exactly_on_its_edge_needs_no_change():
    feeders = flat([5] * 20, today=np.array([1, 2] + [0] * 18))
    choice = choose(feeders, table((0.05, 0.05), 0))
    assert choice.staging.stages.tolist() == feeders.today.tolist()
    assert choice.least_changes == 0


def test_protected_feeders_are_disarmed_and_unplaced_ones_left():
    feeders = flat([10] * 5, today=np.array([1, 1, 0, 0, 0]), protected=np.arange(5) == 0, is_placed=np.arange(5) != 1)
    choice = choose(feeders, table((0.15,)))
    assert choice.staging.stages[:2].tolist() == [0, 1]
    assert changes(feeders, choice.staging.stages) == choice.least_changes == 2


def test_a_list_of_only_protected_feeders_is_impossible():
    choice = choose(flat([10] * 3, protected=np.ones(3, bool)), table((0.2,)))
    assert choice.is_impossible
    assert not choice.staging.stages.any()


def test_an_exporting_feeder_is_not_armed_to_lower_the_weighted_mw():
    choice = choose(flat([30, 80, -5, 0], today=None), table((0.2,), 0.2))
    assert choice.staging.stages.tolist() == [1, 0, 0, 0]


def test_an_hour_of_net_export_has_no_band():
    year = Year(("day", "night"), np.array([[-30, 10], [20, 80]], np.float32))
    assert choose(flat([1, 1], year=year, today=None), table((0.15,))).staging.stages.tolist() == [1, 0]


def test_further_bands_are_kept_and_yield_to_the_table():
    feeders, rows = flat([10] * 10, today=np.array([1, 1] + [0] * 8)), table((0.15,), 0.2)
    last_five_mw = np.where(np.arange(10) >= 5, 10.0, 0.0)
    kept = choose(feeders, rows, [Band(last_five_mw, (1,), 20, np.inf)])
    assert (kept.keeps_further, kept.least_changes, changes(feeders, kept.staging.stages)) == (True, 3, 3)
    missed = choose(feeders, rows, [Band(last_five_mw, (1,), 50, np.inf)])
    assert (missed.keeps_further, missed.is_impossible, missed.staging.hours_outside) == (False, False, 0)
    assert missed.staging.stages @ last_five_mw == 30


def test_an_earlier_choice_is_preferred_among_equally_few_changes():
    feeders, rows = flat([10] * 10, today=np.zeros(10, int), weight=np.arange(1.0, 11)), table((0.15,), 0.2)
    assert np.flatnonzero(choose(feeders, rows).staging.stages).tolist() == [0, 1]
    choice = choose(feeders, rows, near=1 * (np.arange(10) >= 7))
    assert np.flatnonzero(choice.staging.stages).tolist() == [7, 8]
    assert choice.least_weighted_mw <= 30 + 1e-6
