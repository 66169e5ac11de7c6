"""Feeders reassigned hour by hour."""

from dataclasses import replace

import numpy as np
import pytest
from feeder_lists import feeder_list, table

from ufls_toolkit.design.feeders.hourly import EXCESS, reassigned


def above_least(feeders, rows, hourly):
    """[hour, row]"""
    net_mw = feeders.hours.net_mw.astype(float)
    share = feeders.relief_mw(net_mw) / net_mw.sum(axis=1, keepdims=True)
    return np.column_stack([(share * np.isin(hourly, row.counted)).sum(axis=1) - row.least_total for row in rows])


@pytest.mark.parametrize("least_shares", [(0.05,) * 5, (0.02,) * 15])
def test_every_hour_lies_just_above_its_least(least_shares):
    feeders = feeder_list(300, 48, 1, least_shares=least_shares, reverse_blocking=np.arange(300) % 2 == 0)
    hourly = reassigned(feeders, table(least_shares), feeders.today)
    excess = above_least(feeders, table(least_shares), hourly)
    assert 0 < excess.min() < excess.max() < EXCESS + 1e-9
    assert (hourly[1:] != hourly[:-1]).sum(axis=1).mean() < len(least_shares)


def test_protected_unplaced_and_exporting_feeders_are_not_armed():
    feeders = feeder_list(100, 48, 2, is_placed=np.arange(100) >= 3, protected=np.arange(100) >= 90)
    start = np.where((np.arange(100) < 3) | feeders.protected, 2, 0)
    hourly = reassigned(feeders, table(), start)
    assert (hourly[:, :3] == 2).all()
    assert not hourly[:, 90:].any()
    assert (feeders.year.net_mw < 0).any()
    assert (feeders.year.net_mw[1:][(hourly[1:] != hourly[:-1]) & (hourly[1:] > 0)] > 0).all()
    assert above_least(feeders, table(), hourly).min() > 0


def test_nothing_is_switched_while_the_load_is_steady_or_exported():
    feeders = feeder_list(100, 4, 3)
    net_mw = feeders.year.net_mw[0] * np.float32([[1], [2], [-1], [1]])
    hourly = reassigned(replace(feeders, year=replace(feeders.year, net_mw=net_mw)), table(), np.zeros(100, int))
    assert hourly[0].any()
    assert (hourly == hourly[0]).all()


def test_feeders_of_low_weight_are_armed_first():
    feeders = feeder_list(300, 1, 4, weight=np.where(np.arange(300) % 2, 5.0, 1.0))
    armed = reassigned(feeders, table(), np.zeros(300, int))[0] > 0
    assert feeders.weight[armed].mean() < 1.5


def test_an_hour_that_cannot_keep_its_band_gets_the_nearest():
    feeders = feeder_list(4, 0, 5, mw=np.array([90.0, 4, 3, 3]), protected=np.arange(4) == 0)
    assert reassigned(feeders, table((0.2,)), np.zeros(4, int)).tolist() == [[0, 1, 1, 1]]
