"""A utility's programme from its files to the verdict, and the operating points that its year gives."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from weak_grids import QUICK, grid, said

import ufls_toolkit as ufls
from ufls_toolkit.assessment.programme import Utility
from ufls_toolkit.assessment.replays import Replays
from ufls_toolkit.model.notes import silent
from ufls_toolkit.model.programme import rows_of

CASE = grid([(1, 60.0, 78)] * 10, [(bus, 200.0, 20.0) for bus in (2, 3, 4)], [(1, bus, 0.02) for bus in (2, 3, 4)])
NAMES = [f"{k:03}" for k in range(60)]
ROWS = [
    {"threshold_hz": 59.4, "least_share": 0.04, "most_total": 0.2},
    {"threshold_hz": 59.1, "least_share": 0.04, "most_total": 0.3},
]
TODAY = [1, 1, 1, 2, 2, 2] + [""] * 54  # 5 % each at the peak


def year():
    """The peak, a night at which today's feeders draw little, and a noon at which two of them export."""
    load, made = np.array([[10.0] * 60, [3.0] * 6 + [6.0] * 54, [8.0] * 60]), np.zeros((3, 60))
    made[2, [0, 3]], made[2, 30:] = 12.0, 3.0
    return load, made


def study_in(folder, deficit, stage=ROWS, today=TODAY, **columns):
    listed = {"feeder": NAMES, "bus": [2, 3, 4] * 20, "mw": 10.0, "stage": today, **columns}
    pd.DataFrame(listed).dropna(axis=1).to_csv(folder / "table.csv", index=False)
    times = pd.date_range("2026-06-01", periods=3, freq="h", name="time")
    for name, mw in zip(("load", "generation"), year(), strict=True):
        pd.DataFrame(mw, times, NAMES).to_csv(folder / f"{name}.csv")
    files = {name: str(folder / f"{name}.csv") for name in ("table", "load", "generation")}
    criteria = {"nadir_hz": 58.3, "settling_min_hz": 59.0, "settling_max_hz": 61.0, "duration_s": 12}
    return ufls.Study(feeders=files, stage=stage, disturbance=[{"deficit": deficit}], criteria=criteria, solver=QUICK)


def totals(stages):
    net = np.subtract(*year())
    return np.array([net[:, (stages > 0) & (stages <= row)].sum(axis=1) / net.sum(axis=1) for row in (1, 2)]).T


def test_todays_stages_fail_the_year_and_the_fewest_changes_mend_it(tmp_path):
    study = study_in(tmp_path, 0.05)
    today = ufls.replay_scheme(CASE, study=study)
    assert all(point.result.passed for point in today.points) and today.replayed
    assert not today.passed and "the table is not kept in 2 of 3 hours" in today.reason

    result = ufls.design_scheme(CASE, study=study)
    programme, found = result.programme, totals(result.programme.staging.stages)
    assert result.passed and (found >= [0.04, 0.08]).all() and (found <= [0.2, 0.3]).all()
    assert len(programme.changed) == programme.least_changes == 2 and not programme.for_the_proof


def test_a_table_that_is_kept_is_no_pass_where_the_dynamics_fail_and_the_proof_adds_changes(tmp_path):
    for_bands = ufls.design_scheme(CASE, study=study_in(tmp_path, 0.05)).programme.staging.stages
    study = study_in(tmp_path, 0.2, today=for_bands)
    kept = ufls.replay_scheme(CASE, study=study)
    assert not kept.programme.staging.hours_outside and not kept.passed and "at lowest net load" in kept.reason

    result = ufls.design_scheme(CASE, study=study)
    assert result.passed and result.programme.least_changes == 0
    assert result.programme.for_the_proof == tuple(result.programme.changed) != ()
    assert (totals(result.programme.staging.stages) <= [0.2, 0.3]).all()


def test_the_proof_of_an_island_adds_changes_inside_it_and_the_bands_are_those_of_all_feeders(tmp_path):
    study = study_in(tmp_path, 0.45)
    result = ufls.design_scheme(CASE, study=ufls.Study(**study.model_dump() | {"island": [{"buses": [1, 2, 3]}]}))
    found = totals(result.programme.staging.stages)
    assert result.passed and (found >= [0.04, 0.08]).all() and (found <= [0.2, 0.3]).all()
    assert len(result.points) > 2 and all(len(point.result.case.buses) == 3 for point in result.points)
    assert {block.bus for block in result.scheme.blocks} == {2, 3} and result.programme.for_the_proof
    ufls.save_result(result, tmp_path / "out")
    assert len(pd.read_csv(tmp_path / "out/feeders.csv")) == 60


def test_where_the_bands_allow_too_little_it_fails_and_adds_no_changes(tmp_path):
    result = ufls.design_scheme(CASE, study=study_in(tmp_path, 0.45))
    assert not result.passed and not result.programme.for_the_proof
    assert said(result, "no totals within the table's bands were found")


def test_with_no_table_and_no_stages_it_designs_both(tmp_path):
    result = ufls.design_scheme(CASE, study=study_in(tmp_path, 0.2, [{"fraction": 0.15}] * 2, today=None))
    assert result.passed, result.reason
    assert result.programme.has_designed_table and result.programme.before is None and result.study.has_table


def test_units_stop_as_load_falls_so_the_inertia_is_not_the_peaks(tmp_path):
    study = study_in(tmp_path, 0.05)
    utility = Utility(CASE, study, silent)
    cases = {own.point.name: utility.set_up(own, study).case for own in utility.points()}
    assert cases["lowest net load"].net_demand().real.sum() == pytest.approx(342.0)
    assert [len(cases[name].generators) for name in ("peak", "lowest net load", "highest generation")] == [10, 6, 7]


def test_switched_capacitors_go_off_in_an_hour_whose_voltage_they_would_raise_too_far(tmp_path):
    loads, lines = [(bus, 200.0, 120.0) for bus in (2, 3, 4)], [(1, bus, 0.12) for bus in (2, 3, 4)]
    case = grid([(1, 60.0, 78)] * 10, loads, lines, [(bus, 140.0) for bus in (2, 3, 4)])
    case, study = replace(case, shunts=case.shunts.assign(switched=[True, True, False])), study_in(tmp_path, 0.05)
    points = {own.point.name: own.point.case for own in Utility(case, study, silent).points()}
    peak, night = points["peak"], points["lowest net load"]
    assert peak.shunts["in_service"].all() and night.shunts["in_service"].tolist() == [False, False, True]
    assert night.buses["vm_pu"][1:3].max() < 1.05 < night.buses["vm_pu"][3] and said(
        night, "capacitors 2:1, 3:1 are off"
    )


def test_an_exporting_feeder_deepens_the_fall_in_both_simulators_unless_its_relay_is_blocked(tmp_path):
    nadirs_hz = []
    for blocking in ("no", "yes"):
        study = study_in(tmp_path, 0.2, reverse_blocking=blocking)
        study = study.model_copy(update={"solver": ufls.Study().solver})
        utility = Utility(CASE, study, silent)
        noon = next(own for own in utility.points() if own.point.name == "highest generation")
        setup, scheme = utility.set_up(noon, study), noon.loads.scheme(rows_of(study), utility.feeders.today)
        (run,) = Replays(setup).scenarios(scheme, setup.events)
        assert run.difference_hz < 0.005 and len(run.replayed.trajectory.trips) == len(scheme.blocks)
        nadirs_hz.append(run.replayed.assessment.nadir_hz)
    assert nadirs_hz[0] < nadirs_hz[1] - 0.05


@pytest.fixture(scope="module")
def noon(tmp_path_factory):
    study = study_in(tmp_path_factory.mktemp("noon"), 0.1, reverse_blocking=["yes", "no"] * 30)
    return Utility(CASE, study, silent).points()[-1].loads, rows_of(study)


@given(st.lists(st.integers(0, 2), min_size=60, max_size=60))
def test_the_blocks_of_any_stages_open_the_net_mw_of_their_feeders(noon, stages):
    (loads, rows), stages, net = noon, np.array(stages), np.subtract(*year())[2]
    net[0] = 0.0  # it exports, and is blocked
    load_mw = dict(
        zip(
            zip(loads.case.loads["bus"], loads.case.loads["id"], strict=True), loads.case.net_demand().real, strict=True
        )
    )
    for stage in (1, 2):
        blocks = [block for block in loads.scheme(rows, stages).blocks if block.stage == stage]
        opened_mw = sum(block.fraction * load_mw[block.bus, block.load_id] for block in blocks)
        assert opened_mw == pytest.approx(net[stages == stage].sum(), abs=1e-3)
