"""Stability, the control of the error, and the difference between the grid's failures and the simulator's."""

import json
from dataclasses import replace

import numpy as np
import pytest
from grids import CONSTANT_POWER, setup_of, two_plants
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from support import ufls

from ufls_toolkit import convert_case, load_case, replay_scheme
from ufls_toolkit.assessment.replays import difference_hz
from ufls_toolkit.devices.library import make_record
from ufls_toolkit.model.case import Case, table
from ufls_toolkit.model.result import Scenario
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.model.trajectory import DRIFT_TOLERANCE_PU_S, Failure, FailureKind
from ufls_toolkit.simulation.experiment import Experiment, Keep, Shedding
from ufls_toolkit.simulation.simulator import run_all
from ufls_toolkit.validation.andes.replay import replay
from ufls_toolkit.validation.andes.stepper import Stepper

Q_LOOP = {"QFLAG": 1, "VFLAG": 1, "Kqp": 3.0, "Kvp": 3.0, "Kqv": 0.0}  # feeds its own current back with a gain of 9
V_LOOP = {"QFLAG": 0, "Kqv": 20.0, "Trv": 0.0}  # feeds back the voltage that all of them raise together


def inverters_on_a_weak_bus(control, count=6, x=0.25):
    """150 MW of inverters behind one long line, beside a machine, a load, and a small unit to lose."""
    ids = [str(k) for k in range(1, count + 1)]
    records = [make_record(1, model, "1") for model in ("GENROU", "SEXS", "TGOV1")] + [make_record(1, "GENROU", "2")]
    for id_ in ids:
        records += [make_record(2, "REGCA1", id_, Tg=0.01), make_record(2, "REECB1", id_, **control)]
    units = {
        "bus": [1, 1, *[2] * count],
        "id": ["1", "2", *ids],
        "p_mw": [130.0, 20.0, *[150 / count] * count],
        "mbase_mva": [300, 30, *[200 / count] * count],
    }
    return Case(
        "weak bus",
        table("buses", {"bus": [1, 2], "kind": [3, 2], "base_kv": 110.0}),
        table("branches", [{"from_bus": 1, "to_bus": 2, "r_pu": x / 10, "x_pu": x}]),
        table("generators", units),
        table("loads", [{"bus": 1, "p_mw": 300.0, "q_mvar": 30.0}]),
        dyr=tuple(records),
    )


def outcomes(on, end_s):
    nothing = Shedding.of(on.grid, Scheme())
    return run_all([Experiment(on.simulator.system(event), nothing) for event in on.events], end_s, Keep(every=1))


@pytest.mark.parametrize("control", [Q_LOOP, V_LOOP])
def test_stiff_inverters_on_a_weak_bus_run_at_the_full_step_and_agree_with_andes(control):
    on = setup_of(inverters_on_a_weak_bus(control), "1:2")
    (ours,), theirs = outcomes(on, 6.0), replay(on.case, on.events[0], Scheme(), on.study, 6.0)
    assert ours.envelope.failure is theirs.failure is None
    assert theirs.frequency_hz.min() < 59.8 and difference_hz(ours.trajectory, theirs) < 0.002
    assert ours.steps < 550


@settings(max_examples=12)
@given(st.floats(0, 5), st.floats(0.1, 5), st.floats(0, 10), st.sampled_from([0, 0.02]), st.floats(0.05, 0.35))
def test_inverters_of_any_gain_give_what_a_tenth_of_the_step_gives(kqp, kvp, kqv, trv, x):
    case = inverters_on_a_weak_bus(Q_LOOP | {"Kqp": kqp, "Kvp": kvp, "Kqv": kqv, "Trv": trv}, x=x)
    usual, fine = (outcomes(setup_of(case, "1:2", simulation={"step_s": h}), 3.0)[0] for h in (0.01, 0.001))
    assert usual.envelope.failure is fine.envelope.failure is None
    assert difference_hz(usual.trajectory, fine.trajectory) < 0.002


def light_unit(h, lost_mw=10.0):
    """A damped classical unit against an infinite bus, beside a unit to lose."""
    plants = two_plants(h=0, droop=0)
    units = plants.generators.iloc[[0, 1, 1]].assign(id=["1", "1", "2"], p_mw=[0.0, lost_mw, 50.0], x_source_pu=0.2)
    dyr = (*plants.dyr, make_record(2, "GENCLS", "2", H=h, D=8 * h))
    return replace(
        plants, generators=table("generators", units.reset_index(drop=True)), loads=plants.loads[:0], dyr=dyr
    )


def swing_error_hz(on, run, h, d):
    """How far the light unit's speed lies from the swing equation's, and the range of that."""
    v, units = on.case.voltages(), on.case.generators
    current = ((units["p_mw"] + 1j * units["q_mvar"]).to_numpy() / 100 / v[[0, 1, 1]]).conj()
    grid, own = v[0] + 0.1j * current[0], v[1] + 0.2j * current[2]

    def swing(_, x):
        electrical = abs(own * grid) * np.sin(x[0] - np.angle(grid)) / (0.1 + 0.05 + 0.2)
        return [2 * np.pi * 60 * x[1], (0.5 - electrical - d * x[1]) / (2 * h)]

    after = run.time_s >= 1
    time_s = run.time_s[after]
    exact_hz = 60 * solve_ivp(swing, (1, time_s[-1]), [np.angle(own), 0], t_eval=time_s, rtol=1e-9, atol=1e-11).y[1]
    return np.abs(run.speed_hz[after, run.machines.index("2:2")] - 60 - exact_hz).max(), np.ptp(exact_hz)


def test_a_fast_swing_gets_shorter_steps_and_follows_the_swing_equation():
    h, on = 0.15, setup_of(light_unit(0.15, lost_mw=40.0), "2:1")
    (found,) = outcomes(on, 2.0)
    error_hz, range_hz = swing_error_hz(on, found.trajectory, h, 8 * h)
    assert range_hz > 0.5 and found.steps > 3 * 200
    assert error_hz < 60 * DRIFT_TOLERANCE_PU_S  # in 1 s


@pytest.mark.parametrize("in_andes", [False, True])
def test_the_error_of_a_swing_that_never_dies_out_grows_only_as_the_logarithm_of_time(in_andes):
    """The unit that is lost has windings, so the step is not the short one of a grid of classical machines."""
    h, lasts_s, case = 3.0, 20.0, light_unit(3.0, lost_mw=30.0)
    dyr = (case.dyr[0], make_record(2, "GENROU", "1"), make_record(2, "GENCLS", "2", H=h, D=0))
    on, end_s = setup_of(replace(case, dyr=dyr), "2:1"), 1 + lasts_s
    run = replay(on.case, on.events[0], Scheme(), on.study, end_s) if in_andes else outcomes(on, end_s)[0].trajectory
    error_hz, range_hz = swing_error_hz(on, run, h, 0.0)
    assert run.time_s[-1] == end_s and range_hz > 0.1
    assert error_hz < 60 * DRIFT_TOLERANCE_PU_S * (1 + np.log(lasts_s))


def test_runs_with_steps_of_their_own_do_not_depend_on_their_batch_or_on_threads(monkeypatch):
    deficits = [{"deficit": share} for share in (1e-4, 0.02, 0.1, 0.14, 0.18, 0.22, 0.26, 0.3, 0.5)]
    on = setup_of(inverters_on_a_weak_bus(Q_LOOP), disturbance=deficits, simulation=CONSTANT_POWER)
    monkeypatch.setenv("UFLS_THREADS", "2")
    together = outcomes(on, 3.0)
    assert len({outcome.steps for outcome in together}) > 4
    assert {outcome.envelope.failure is None for outcome in together} == {True, False}
    for outcome in together:
        (alone,) = run_all([outcome.experiment], 3.0)
        assert np.array_equal(alone.envelope.low_hz, outcome.envelope.low_hz)
        assert (alone.steps, alone.envelope.failure) == (outcome.steps, outcome.envelope.failure)


@pytest.mark.parametrize("share_of_most", [0.9, 0.99, 0.998, 1.002, 1.01, 1.3])
def test_a_voltage_collapse_begins_at_the_nose_of_the_curve(share_of_most):
    """E^2 / 2X is the most that a load of constant power and no Q can draw."""
    base = two_plants(h=0, droop=0, lost_mw=100.0)  # no flow, so E is 1 pu
    case = replace(base, branches=base.branches.assign(x_pu=share_of_most / 2 - 0.1))
    on = setup_of(case, "2", simulation=CONSTANT_POWER)
    ours, theirs = outcomes(on, 1.1)[0].trajectory, replay(on.case, on.events[0], Scheme(), on.study, 1.1)
    if share_of_most < 1:
        upper_pu = np.sqrt((1 + np.sqrt(1 - share_of_most**2)) / 2)
        assert [ours.voltage_pu[-1, 1], theirs.voltage_pu[-1, 1]] == pytest.approx([upper_pu] * 2, abs=1e-3)
    else:
        assert ours.failure == theirs.failure == Failure(FailureKind.VOLTAGE_COLLAPSE, 1.0, bus=2)


def test_a_unit_too_fast_for_any_step_is_our_failure_and_gives_no_verdict(tmp_path):
    plants = two_plants()
    units = plants.generators.iloc[[0, 1, 1]].assign(id=["1", "1", "2"], p_mw=[80.0, 10.0, 10.0]).reset_index(drop=True)
    case = replace(plants, generators=units, dyr=(*plants.dyr, make_record(2, "GENCLS", "2", H=1e-7, D=0)))
    failure = outcomes(setup_of(case, "2:1"), 2.0)[0].envelope.failure
    assert (failure.kind, failure.bus, failure.unit) == (FailureKind.NO_CONVERGENCE, 2, "2:2")

    convert_case(case, tmp_path / "case.ufls.json")
    done = ufls(
        "design", "case.ufls.json", "--trip", "2:1", "--no-replay", "--method", "direct", "-o", "o", cwd=tmp_path
    )
    assert done.returncode == 3 and "NO VERDICT" in done.stdout and "collapse" not in done.stdout
    stored = json.loads((tmp_path / "o/result.json").read_text())
    assert stored["undecided"] and not stored["passed"]
    assert stored["scenarios"][0]["failure"].items() >= {"bus": 2, "unit": "2:2", "place": "unit 2:2"}.items()


@pytest.mark.parametrize(("fails_at_s", "undecided"), [(1.2, True), (5.0, False)])
def test_a_replay_that_does_not_converge_is_no_collapse_and_hides_no_broken_limit(monkeypatch, fails_at_s, undecided):
    solve = Stepper._solve
    monkeypatch.setattr(Stepper, "_solve", lambda s, h, *a: not (h and s.time_s > fails_at_s) and solve(s, h, *a))
    result = replay_scheme("wscc9", settings=Scheme(), trip="3")
    (scenario,) = result.scenarios
    assert scenario.verdict.assessment.failure.numerical and not result.passed
    assert result.undecided == undecided and ("nadir limit" in result.reason) != undecided
    assert scenario.difference_hz is None
    assert any("ANDES ends in no convergence" in note.text and note.warning for note in result.notes)


def test_runs_end_alike_only_by_the_same_failure_at_about_the_same_time():
    on = setup_of(two_plants(), "2")
    (run,) = on.simulator.runs(Scheme(), on.events)

    def differ(*ends):
        runs = (replace(run, assessment=replace(run.assessment, failure=end and Failure(*end, 1))) for end in ends)
        return bool(Scenario(on.events[0], *runs).disagreement)

    low, slip = FailureKind.VOLTAGE_COLLAPSE, FailureKind.LOSS_OF_SYNCHRONISM
    assert not differ(None, None) and not differ((low, 3.0), (low, 3.1))
    assert differ((low, 3.0), None) and differ((low, 3.0), (slip, 3.0)) and differ((low, 3.0), (low, 9.0))


@pytest.mark.parametrize("raw", ["case3_2024summerpeak", "case4_2024lowload"])
def test_texas_rides_through_a_small_deficit(data, raw):
    folder = data / "cases/texas2k_2024"
    case = load_case(folder / f"Texas2k_series24_{raw}.RAW", folder / "dynamic_models_case3.dyr")
    tiny, small = outcomes(setup_of(case, disturbance=[{"deficit": 1e-4}, {"deficit": 0.02}]), 4.0)
    assert tiny.envelope.failure is small.envelope.failure is None
    assert 59.995 < tiny.envelope.low_hz.min() < 60 and 59.7 < small.envelope.low_hz.min() < 59.95
    assert small.steps < 500  # for 300 ticks; an explicit rule would need 2,700
