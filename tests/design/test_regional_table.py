import numpy as np
import pytest
from grids import setup_of

import ufls_toolkit as ufls
from ufls_toolkit.assessment.rules import broken_rules
from ufls_toolkit.importers.study.reader import read_study

LOADS_MW = {5: 125.0, 6: 90.0, 8: 100.0}
ERCOT_HZ = (59.3, 59.1, 58.9, 58.7, 58.5)
ERCOT = read_study("ercot")[0].model_dump(include={"relay", "stage"})


def row(threshold_hz, least_share, **more):
    return {"threshold_hz": threshold_hz, "least_share": least_share, "fraction": 0.15, **more}


def step(threshold_hz, fraction, pickup_s=0.1, breaker_s=0.05, rate_hz_s=0.0):
    return threshold_hz, pickup_s, breaker_s, fraction, rate_hz_s


def broken(study, *steps):
    """The rules that these steps break when every load has them."""
    blocks = (
        ufls.Block(bus, "1", stage, hz, pickup_s, breaker_s, fraction, fraction * mw, rate_hz_s)
        for bus, mw in LOADS_MW.items()
        for stage, (hz, pickup_s, breaker_s, fraction, rate_hz_s) in enumerate(steps, start=1)
    )
    return broken_rules(setup_of("wscc9", "3", **study).blocks, ufls.Scheme(tuple(blocks)))


@pytest.mark.parametrize(
    "steps",
    [
        [step(hz, 0.05) for hz in ERCOT_HZ],
        [step(59.3, 0.1), step(58.9, 0.1), step(58.5, 0.05)],
        [step(59.4, 0.12), step(59.0, 0.13, pickup_s=0.45)],
        [step(59.3, 0.25), step(59.5, 0.015, pickup_s=90)],
    ],
)
def test_load_armed_higher_counts_for_the_rows_below(steps):
    assert broken(ERCOT, *steps) == ()


@pytest.mark.parametrize(
    ("last", "why"),
    [
        (step(58.49, 0.05), ""),
        (step(58.5, 0.05, pickup_s=600), "that take longer than max_delay_s = 0.5"),
        (step(58.5, 0.05, pickup_s=0.3, breaker_s=0.25), "that take longer than max_delay_s = 0.5"),
        (step(58.5, 0.05, pickup_s=0.05), "that pick up sooner than min_pickup_s = 0.1"),
        (step(58.5, 0.05, rate_hz_s=0.5), "that act only on a fast fall"),
    ],
)
def test_a_block_that_is_too_low_too_slow_or_too_quick_does_not_count(last, why):
    first = broken(ERCOT, step(59.3, 0.2), last)[0]
    assert "the row at 58.5 Hz, for a total of 25 % of load, has 63.0 MW armed, below its least of 78.75 MW" in first
    assert why in first and ("not counted: 15.8 MW" in first) == bool(why)


def test_a_quick_block_fails_even_where_the_totals_are_met():
    (only,) = broken(ERCOT, step(59.3, 0.25), step(58.4, 0.01, pickup_s=0))
    assert "pickup times are below min_pickup_s = 0.1: 5:1 stage 2" in only


def test_a_table_that_states_no_delay_allows_half_a_second():
    study = {"stage": [row(59.0, 0.1)]}
    assert broken(study, step(59.0, 0.1, pickup_s=0)) == broken(study, step(59.0, 0.1, pickup_s=0.45)) == ()
    assert "the row at 59 Hz" in broken(study, step(59.0, 0.1, pickup_s=0.46))[0]
    assert broken({"stage": [row(59.0, 0.1, max_delay_s=2)]}, step(59.0, 0.1, pickup_s=1.9)) == ()


def test_slow_rows_add_up_among_themselves_and_not_to_the_fast_ones():
    study = {"stage": [row(59.5, 0.02, pickup_s=90), row(59.5, 0.02, pickup_s=120), row(59.3, 0.05)]}
    assert broken(study, step(59.5, 0.02, 90), step(59.5, 0.02, 120), step(59.3, 0.05)) == ()
    assert "59.5 Hz, for a total of 4 %" in broken(study, step(59.5, 0.02, 90), step(59.3, 0.05))[0]
    assert "59.3 Hz, for a total of 5 %" in broken(study, step(59.5, 0.1, 90))[0]


def test_the_search_counts_a_free_block_down_to_the_rows_threshold():
    blocks = setup_of("wscc9", "3", stage=[{"fraction": 0.2}, row(59.2, 0.1)]).blocks
    last = np.full(blocks.size, 30)
    assert blocks.threshold_hz(last)[blocks.free].tolist() == [59.2] * 3
    assert blocks.quota_misses(blocks.shedding(np.where(blocks.free, last, -1))) == []
    assert len(blocks.quota_misses(blocks.shedding(np.where(blocks.free, last + 1, -1)))) == 1


def test_two_feeders_of_one_stage_need_no_gap_between_them():
    feeder = ufls.Block(5, "1", 1, 59.3, 0.1, 0.05, 0.1, 12.5)
    assert broken_rules(setup_of("wscc9", "3", relay={"stage_gap_hz": 0.2}).blocks, ufls.Scheme((feeder,) * 2)) == ()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[relay]\nmin_pickup_s = 0.2", "line 2: stage 1 has a pickup_s of 0.1, below min_pickup_s = 0.2"),
        ("[[stage]]\nfraction = 0.1\nmax_delay_s = 1", "line 1: .* needs the stage's least_share"),
        (
            "[[stage]]\nfraction = 0.1\nthreshold_hz = 59\nleast_share = 0.1\nmax_delay_s = 0.12",
            "line 1: stage 1 takes 0.15 s with its breaker, above its max_delay_s = 0.12",
        ),
    ],
)
def test_a_study_whose_own_stages_break_its_window_is_refused(tmp_path, text, message):
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(ufls.InputError, match=message):
        read_study(tmp_path / "study.toml")
