"""Studies inside islands: the cut against the whole grid, the range of losses, and one scheme for several."""

import json
from dataclasses import replace

import numpy as np
import pytest
from grids import ring, setup_of
from hypothesis import given, settings
from hypothesis import strategies as st
from weak_grids import grid, judged, ladder, planning, said

import ufls_toolkit as ufls
from ufls_toolkit.assessment.planning_tests import PlanningTests
from ufls_toolkit.assessment.replays import difference_hz
from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.design.even import even_scheme
from ufls_toolkit.design.robust import RobustSearch
from ufls_toolkit.importers.psse.dyr import read_dyr
from ufls_toolkit.model.dyr import DyrRecord
from ufls_toolkit.model.island import Island
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.powerflow.energised import energised_case
from ufls_toolkit.powerflow.network import mismatch_mva
from ufls_toolkit.scenario.islands.cut import cut, import_mw
from ufls_toolkit.validation.andes.replay import replay

EAST, WEST = {"name": "east", "areas": [1]}, {"name": "west", "areas": [2]}  # of the ring; the east imports
SHORT = {"criteria": {"duration_s": 20}}


def demand_mw(case, area):
    return case.loads["p_mw"][case.loads["area"] == area].sum()


@settings(max_examples=4)
@given(st.integers(1, 16), st.integers(2, 12), st.integers(0, 100))
def test_any_island_of_any_branches_keeps_its_power_flow(first, size, seed):
    random, case = np.random.default_rng(seed), ring()
    ranges = {"b_pu": 0.1, "shift_deg": 2.0, "g_from_pu": 0.01, "b_from_pu": 0.02, "g_to_pu": 0.01, "b_to_pu": 0.02}
    columns = {name: random.uniform(0, most, 16) for name, most in ranges.items()}
    whole = energised_case(
        replace(case, branches=case.branches.assign(ratio=random.uniform(0.99, 1.01, 16), **columns))
    )
    island = cut(whole, Island(buses=[(first + k) % 16 + 1 for k in range(size)]))
    assert len(island.buses) == size and len(island.injections) == 2
    assert np.abs(mismatch_mva(island)).max() < 1e-6


def test_the_island_alone_runs_as_it_does_when_the_whole_grid_opens_its_ties_in_andes():
    whole = setup_of(ring(), disturbance=[{"island_areas": [1], "trip": "3"}])
    alone = setup_of(ring(), "3", island=[EAST])
    scheme = even_scheme(alone.blocks, [59.3, 59.0], 0.3)
    theirs = replay(whole.case, whole.events[0], scheme, whole.study, alone.simulator.end_s)
    (ours,), (in_whole,) = (on.simulator.runs(scheme, on.events) for on in (alone, whole))
    assert len(alone.grid.buses) == 8 and alone.events[0].lost_mw == pytest.approx(whole.events[0].lost_mw, rel=0.01)
    assert theirs.trips and ours.trajectory.trips_like(theirs) and difference_hz(ours.trajectory, theirs) < 0.01
    assert difference_hz(ours.trajectory, in_whole.trajectory) < 1e-4


@pytest.mark.parametrize("island", [EAST, WEST])
def test_every_loss_opens_the_ties_and_its_imbalance_is_that_of_the_standard(island):
    on = Setup.of(ring(), planning(island=[island]))
    tests, output_mw, load_mw = (
        PlanningTests(on),
        on.case.generators["p_mw"].to_numpy(),
        demand_mw(ring(), *island["areas"]),
    )
    events = [*tests.listed.within(0.25), *tests.sample.spread(0.25, 40, np.random.default_rng(0))]
    left_mw = [np.delete(output_mw, event.generators).sum() * (1 - event.deficit) for event in events]
    assert all(event.injections == (0, 1) and event.lost_mw >= 0 for event in events)
    assert [tests.listed.imbalance(event) for event in events] == pytest.approx(1 - np.array(left_mw) / load_mw)
    assert tests.listed.imbalance(events[0]) == pytest.approx(0.25)
    assert (tests.listed.separation in events) == (island is EAST) != said(on, "surplus")


def test_an_island_that_imports_more_than_the_range_passes_only_if_it_survives_its_separation():
    """The ladder is ample for 25 %, and the island imports 60 % of its load."""
    units = [*[(1, 130.0, 200.0)] * 8, *[(2, 40.0, 60.0)] * 4]
    case = grid(units, [(1, 800.0, 50.0), *[(2, 100.0, 5.0)] * 4], [(1, 2, 0.02)])
    result = judged(case, ladder(case, [1, 2]), draws=12, island=[{"buses": [2]}], **SHORT)
    assert not result.passed and not result.coverage.imbalance and said(result, "above the study's 25 %")
    assert judged(case, ladder(case, [1, 2]), draws=12, planning={"pass_share": 0.9}, **SHORT).coverage.imbalance


def test_a_design_that_fails_tries_no_range_below_what_the_ties_bring(monkeypatch):
    """The island imports 20.5 % of its load, and next to nothing can be shed."""
    units = [*[(1, 110.25, 200.0)] * 8, *[(2, 79.5, 90.0)] * 4]
    case = grid(units, [(1, 800.0, 50.0), *[(2, 100.0, 5.0)] * 4], [(1, 2, 0.02)])
    tops, rounds = [], RobustSearch.rounds
    monkeypatch.setattr(RobustSearch, "rounds", lambda own, *how: tops.append(own.working_set.top) or rounds(own, *how))
    study = planning(draws=12, island=[{"buses": [2]}], stage=[{"fraction": 0.01}], **SHORT)
    assert not ufls.design_scheme(case, study=study).covered_imbalance and tops == [0.25, 0.2]


def test_one_scheme_holds_two_islands_with_few_steps_and_keeps_the_relays_outside(tmp_path):
    case = ring(24)
    far_relay = DyrRecord(24, "LDSHBL", "1", (59.13, 0.17, 0.11, 0, 0, 0, 0, 0, 0, 0.05))
    case = replace(case, dyr=(far_relay, replace(far_relay, bus=2)))
    islands = [{"name": "first", "buses": list(range(1, 9))}, {"name": "second", "buses": list(range(13, 21))}]
    study = planning(draws=20, planning={"pass_share": 0.9}, island=islands, relay={"steps": 5}, **SHORT)
    result = ufls.design_scheme(case, study=study)
    assert result.passed and [point.name for point in result.points] == ["first", "second"]
    assert len({block.setting for block in result.scheme.blocks}) <= 5
    for point, island in zip(result.points, islands, strict=True):
        own = point.result
        assert own.coverage.load_mw == pytest.approx(case.loads["p_mw"][case.loads["bus"].isin(island["buses"])].sum())
        assert set(own.scheme.blocks) == {block for block in result.scheme.blocks if block.bus in island["buses"]}

    ufls.save_result(result, tmp_path)
    assert json.loads((tmp_path / "result.json").read_text())["passed"]
    relays = [record for record in read_dyr(tmp_path / "complete.dyr") if record.values == far_relay.values]
    assert [record.bus for record in relays] == [24]
    assert not any(block.bus > 20 for block in result.scheme.blocks)


@pytest.mark.parametrize(
    ("island", "more", "cause"),
    [
        ({"areas": [7]}, {}, "names area 7, which ring has not; it has 1, 2"),
        ({"buses": [1, 99]}, {}, "names bus 99"),
        ({"buses": [2]}, {}, "has no machine in service"),
        (EAST, {"load": [{"loads": "99", "protected": True}]}, "has no load 99"),
    ],
)
def test_a_wrong_island_gets_a_clear_error(island, more, cause):
    with pytest.raises(ufls.InputError, match=cause):
        Setup.of(ring(), planning(island=[island], **more))


def test_what_a_study_names_outside_its_island_is_left_out_aloud():
    rules = {
        "load": [{"loads": "2,10", "protected": True}],
        "quota": [{"area": 1, "min_mw": 10}, {"area": 2, "min_mw": 5}],
    }
    on = setup_of(ring(), "3,11", island=[{"buses": [4, *range(9, 17)]}], **rules)
    assert [event.label for event in on.events] == ["the ties + 11"] and [quota.name for quota in on.blocks.quotas] == [
        "area 2"
    ]
    assert 10 not in on.case.loads["bus"].to_numpy()[on.blocks.load]
    assert all(
        said(on, words) for words in ("leave out what lies outside", "not checked there: area 1", "Buses 4 of island")
    )


def test_with_no_disturbance_an_importing_island_is_studied_for_its_separation():
    on = setup_of(ring(), island=[EAST])
    assert [event.lost_mw for event in on.events] == [pytest.approx(import_mw(on.case))]
    assert on.simulator.trials(Scheme(), on.events)[0].assessment.nadir_hz < 59.5
