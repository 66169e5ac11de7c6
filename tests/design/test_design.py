from dataclasses import replace

import numpy as np
import pytest
from grids import remote_load, ring, setup_of
from hypothesis import given
from hypothesis import strategies as st

import ufls_toolkit as ufls
from ufls_toolkit.assessment.replays import Replays
from ufls_toolkit.design.job import design_on
from ufls_toolkit.model.case import table
from ufls_toolkit.scenario.contingencies.events import resolve
from ufls_toolkit.scenario.contingencies.losses import LossPicker
from ufls_toolkit.scenario.prepare import prepare_case

QUICK = {"method": "direct", "replay": False, "compare": False}


def design(case, *trips, solver=QUICK, **study):
    return design_on(setup_of(case, *trips, solver=solver, **study))[0]


def said(result, words):
    return any(words in note.text for note in result.notes)


def test_a_small_loss_arms_nothing():
    result = design(ring(40), "11")
    assert result.passed
    assert result.scheme.blocks == ()


def test_critical_load_is_armed_only_when_nothing_else_passes():
    stages = [{"fraction": 0.05}, {"fraction": 0.3, "critical": True}]
    result = design("wscc9", "3", stage=stages)
    assert result.passed
    assert {block.stage for block in result.scheme.blocks} == {1, 2}
    assert said(result, "critical load is armed")


def test_an_unreachable_limit_fails_with_the_limit_and_no_critical_load():
    result = design("wscc9", "3", criteria={"nadir_hz": 59.6})
    assert not result.passed
    assert "nadir limit 59.600 Hz" in result.reason
    assert all(block.stage < 3 for block in result.scheme.blocks)


def test_protected_and_backfeeding_loads_are_never_armed():
    rules = {"load": [{"loads": "2,4", "protected": True}], "der": [{"loads": "6", "share": 1.5}]}
    result = design(ring(), "3,9", solver=QUICK | {"compare": True}, **rules)
    assert result.passed
    assert result.backfeeding_buses == (6,)
    assert result.scheme.blocks
    assert not {block.bus for block in result.scheme.blocks} & {2, 4, 6}
    (even,) = result.comparisons
    share = sum(block.fraction for block in even.scheme.blocks if block.bus == 6)
    assert even.backfeed_mw == pytest.approx(share * 0.5 * ring().loads["p_mw"][5])


def test_weights_move_the_shedding_to_cheaper_loads():
    dear = design(ring(), "3,9").scheme.blocks[0].bus
    result = design(ring(), "3,9", load=[{"loads": str(dear), "weight": 10}])
    assert result.passed
    assert dear not in {block.bus for block in result.scheme.blocks}


def test_quotas_hold_or_the_result_fails():
    result = design(ring(), "3,9", quota=[{"area": 1, "max_mw": 40}, {"area": 2, "min_mw": 120}])
    west = sum(block.mw for block in result.scheme.blocks if block.bus <= 8)
    assert result.passed
    assert west <= 40
    assert result.armed_mw - west >= 120
    impossible = design("wscc9", "3", quota=[{"area": 1, "min_mw": 1000}])
    assert not impossible.passed
    assert "below its least of 1000 MW" in impossible.reason


def test_one_scheme_serves_several_losses_and_the_smaller_sheds_less():
    study = {"criteria": {"nadir_hz": 58.2}, "generate": {"between": 3}}
    result = design(ring(), "3", "3,9", solver=QUICK | {"compare": True}, **study)
    small, large = result.scenarios[:2]
    assert result.passed
    assert small.verdict.assessment.shed_mw < 0.7 * large.verdict.assessment.shed_mw
    assert 0 < large.least_mw <= large.verdict.assessment.shed_mw
    assert result.between
    assert all(trial.assessment.passed for trial in result.between)


def test_common_thresholds_give_each_stage_one():
    study = {"criteria": {"nadir_hz": 58.2}, "generate": {"between": 0}, "stage": [{"fraction": 0.08}] * 4}
    result = design(ring(), "3", "3,9", relay={"common_thresholds": True}, **study)
    counts = result.scheme.to_frame().groupby("stage")["threshold_hz"].nunique()
    assert result.passed
    assert len(counts) > 1
    assert (counts == 1).all()


def test_a_slow_stage_lifts_a_frequency_that_stalls_above_the_fast_ones():
    stages = [{"fraction": 0.2}, {"fraction": 0.2, "threshold_hz": 59.5, "pickup_s": 3.0}]
    study = {"criteria": {"nadir_hz": 57.0}, "relay": {"max_threshold_hz": 57.5}, "stage": stages}
    result = design(ring(), "3", **study)
    assert result.passed
    assert {(block.stage, block.threshold_hz, block.pickup_s) for block in result.scheme.blocks} == {(2, 59.5, 3.0)}


def test_an_island_by_area_loses_its_import_and_sheds_only_inside():
    grid = ring()
    output = grid.generators["p_mw"] * np.where(grid.generators["bus"] > 8, 0.75, 1.2)
    importing = replace(grid, generators=grid.generators.assign(p_mw=output, p_max_mw=1.1 * output))
    result = design(importing, disturbance=[{"island_areas": [2]}], solver=QUICK | {"replay": True})
    case, (scenario,) = result.case, result.scenarios
    deficit = case.loads.query("bus > 8")["p_mw"].sum() - case.generators.query("bus > 8")["p_mw"].sum()
    assert result.passed
    assert result.replayed
    assert scenario.event.lost_mw == pytest.approx(deficit, rel=0.03)
    assert result.scheme.blocks
    assert all(block.bus > 8 for block in result.scheme.blocks)


def test_a_lost_import_is_a_disturbance():
    grid = ring()
    link = table("injections", [{"bus": 4, "id": "DC", "kind": "dc", "p_mw": 150.0}])
    output = grid.generators["p_mw"] * (1 - 150 / grid.loads["p_mw"].sum())
    case = replace(grid, injections=link, generators=grid.generators.assign(p_mw=output, p_max_mw=1.05 * output))
    result = design(case, disturbance=[{"imports": "4"}])
    assert result.passed
    assert result.scenarios[0].event.lost_mw == 150
    assert 90 < result.armed_mw < 170


def test_losing_every_machine_is_refused():
    with pytest.raises(ufls.InputError, match="blackout"):
        setup_of("wscc9", "1,2,3")


def test_a_50_hz_grid_gets_scaled_limits():
    result = design(replace(ring(), frequency_hz=50.0), "3,9")
    assert result.passed
    assert max(block.threshold_hz for block in result.scheme.blocks) == 49.58


def test_a_picked_loss_has_its_size_and_is_spread_over_a_large_grid():
    case = prepare_case(ring(400), ufls.Study())
    picker, units = LossPicker(case), case.generators
    event = resolve(case, picker.pick(0.25 * picker.generation_mw, np.random.default_rng(1)))
    assert event.lost_mw == pytest.approx(0.25 * units["p_mw"].sum(), rel=0.03)
    lost = units.iloc[list(event.generators)]
    assert np.histogram(lost["bus"], 4, (0, 400), weights=lost["p_mw"])[0].min() > 0.15 * event.lost_mw


def test_an_automatic_loss_that_is_beyond_load_shedding_is_not_picked():
    result = design(remote_load())
    (scenario,), aside = result.scenarios, result.set_aside
    assert result.passed
    assert scenario.event.deficit == 0.25
    assert [each.event.label for each in aside] == ["2:1"]
    assert said(result, "beyond load shedding: 2:1 (voltage collapse")
    assert not design(remote_load(), "2").passed


def test_a_time_limit_returns_a_verified_scheme_and_says_so():
    result = design("wscc9", "3", solver=QUICK | {"time_limit_s": 1e-3, "replay": True})
    assert result.replayed
    assert said(result, "time limit")
    assert result.search.replays == 1


def test_a_design_that_the_judge_fails_is_made_again_with_more_room(monkeypatch):
    first = design(ring(), "3,9", criteria={"nadir_hz": 58.3})
    lower_hz = np.float32(first.scenarios[0].verdict.assessment.binding.margin + 0.002)
    on = setup_of(ring(), "3,9", criteria={"nadir_hz": 58.3}, solver=QUICK | {"replay": True})

    def judge(_, scheme, events):
        runs = (run.trajectory for run in on.simulator.runs(scheme, events))
        lowered = (replace(run, frequency_hz=run.frequency_hz - lower_hz) for run in runs)
        return list(map(on.simulator.judged, lowered, events))

    monkeypatch.setattr(Replays, "_made", judge)
    result = design_on(on)[0]
    assert result.passed
    assert result.search.replays == 2


@pytest.fixture(scope="module")
def ring_blocks():
    return setup_of(ring(), "3", criteria={"nadir_hz": 58.5}).blocks


@given(st.lists(st.one_of(st.just(0.0), st.floats(57, 61)), min_size=48, max_size=48))
def test_any_wish_becomes_settable_ordered_settings(ring_blocks, wanted):
    legal = ring_blocks.legal(np.array(wanted))
    assert np.array_equal(ring_blocks.legal(ring_blocks.threshold_hz(legal)), legal)
    for _, stages in ring_blocks.scheme(legal).to_frame().groupby("bus"):
        hz = stages["threshold_hz"].to_numpy()
        assert list(stages["stage"]) == list(range(1, len(hz) + 1))
        assert hz.max() <= 59.5
        assert (np.diff(hz) <= -0.1 + 1e-9).all()
        assert hz * 100 == pytest.approx((hz * 100).round())
