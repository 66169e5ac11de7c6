"""The ANDES replay: events, relays, failures and its conduct as a library."""

import gc
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from replay_cases import CONSTANT_POWER, LOSS, droop_hz, record, run, star
from support import ROOT

from ufls_toolkit.model.case import table
from ufls_toolkit.model.dyr import DyrRecord
from ufls_toolkit.model.errors import InputError, SolverError
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.roles import Role
from ufls_toolkit.model.scheme import Block, Scheme
from ufls_toolkit.model.study import Simulation, Study
from ufls_toolkit.scenario.dynamics.generators import generators_of
from ufls_toolkit.validation.andes import replay
from ufls_toolkit.validation.andes import system as andes_system
from ufls_toolkit.validation.andes.units import Native

MACHINE = (record(2, "GENROU"), record(2, "SEXS"))
BIG_LOSS = Event("unit 2", generators=(1,))


def blocks(*thresholds_hz, fraction=0.1, pickup_s=0.1, breaker_s=0.05):
    made = (
        Block(9, "1", k, hz, pickup_s, breaker_s, fraction, 880 * fraction) for k, hz in enumerate(thresholds_hz, 1)
    )
    return Scheme(tuple(made))


def test_with_no_event_nothing_moves():
    result = run(star(*MACHINE), None, end_s=3)
    assert result.time_s[0] == 0
    assert result.time_s[-1] == 3
    assert np.abs(result.frequency_hz - 60).max() < 1e-5
    assert np.ptp(result.voltage_pu, axis=0).max() < 1e-6


@pytest.mark.parametrize("nominal_hz", [50.0, 60.0])
def test_a_classical_machine_slows_as_its_inertia_says(nominal_hz):
    result = run(star(record(1, "GENCLS", H=5.0), frequency_hz=nominal_hz), end_s=2)
    slope_hz = -40 / (2 * 5 * 1000) * nominal_hz
    assert result.speed_hz[result.time_s == 1.0, 0] == nominal_hz
    assert result.speed_hz[-1, 0] == pytest.approx(nominal_hz + slope_hz, abs=1e-4)
    assert result.frequency_hz[-1] == pytest.approx(nominal_hz + slope_hz * (1 - 0.12), abs=1e-3)  # Tf + Tw behind
    assert result.angle_deg[-1, 0] - result.angle_deg[0, 0] == pytest.approx(180 * slope_hz, abs=0.01)
    assert np.diff(result.time_s[result.time_s >= 1]) == pytest.approx(0.01)


def test_our_steps_agree_with_those_of_andes_itself():
    case = star(*MACHINE, record(2, "IEEEG1"), record(2, "IEEEST"))
    ours = run(case, end_s=4)
    with replay._quiet():
        grid = andes_system.AndesGrid(case, CONSTANT_POWER)
        grid.apply(LOSS)
        tds = grid.system.TDS
        tds.config.update(tol=1e-6, tstep=0.005, tf=3.0, no_tqdm=1)
        tds.Teye[:: grid.system.dae.n + 1] = grid.system.dae.Tf.tolist()
        assert tds.run()
    theirs = tds.get_timeseries(grid.system.GENROU.omega) * 60
    for column in (0, 1):
        expected = np.interp(ours.time_s - 1, theirs.index, theirs.iloc[:, column])
        assert np.abs(ours.speed_hz[:, column] - expected).max() < 1e-3
    assert ours.speed_hz.min() < 59.85


def test_long_steps_change_nothing_that_counts(monkeypatch):
    case, scheme = star(*MACHINE), blocks(59.5, 59.2, 58.9)
    quick = run(case, BIG_LOSS, scheme, end_s=8)
    monkeypatch.setattr(replay, "LONGEST_STEP_S", 0.01)
    slow = run(case, BIG_LOSS, scheme, end_s=8)
    assert len(quick.time_s) < len(slow.time_s) / 2
    assert quick.trips == slow.trips != ()
    assert quick.frequency_hz.min() == pytest.approx(slow.frequency_hz.min(), abs=0.002)
    assert quick.frequency_hz[-1] == pytest.approx(slow.frequency_hz[-1], abs=0.002)


@pytest.mark.parametrize("delay_s", [0.0, 0.15, 0.4])
def test_a_breaker_opens_on_the_grid_one_delay_after_the_crossing(delay_s):
    result = run(star(*MACHINE), scheme=blocks(59.83, fraction=0.02, pickup_s=delay_s, breaker_s=0.0), end_s=4)
    falling = slice(0, np.argmax(result.frequency_hz[:, 3] < 59.83) + 1)
    crossing_s = np.interp(-59.83, -result.frequency_hz[falling, 3], result.time_s[falling])
    (trip,) = result.trips
    assert -1e-4 <= trip.time_s - crossing_s - delay_s < 0.0101
    assert trip.time_s in result.time_s
    assert trip.time_s == round(trip.time_s, 2)


def test_shedding_drops_the_generation_behind_the_load_too():
    case = star(*MACHINE)
    case = replace(case, loads=case.loads.assign(p_mw=1760.0, der_mw=880.0))
    result = run(case, scheme=blocks(59.9, fraction=0.02), end_s=20)
    assert result.frequency_hz[-1] == pytest.approx(droop_hz(40 - 0.02 * 880, 1000), abs=2e-3)


@pytest.mark.parametrize("gains", [(2.0, 0.0), (2.0, -3.0)])
def test_loads_that_draw_power_follow_the_frequency(gains):
    case = star()
    imported = {"bus": 9, "id": "2", "p_mw": -120.0, "q_mvar": -10.0}
    case = replace(case, loads=table("loads", [{"bus": 9, "id": "1", "p_mw": 1000.0, "q_mvar": 155.0}, imported]))
    study = Study(simulation=Simulation(load_p=(0, 0, 1), load_q=(0, 0, 1), load_frequency=gains))
    damped = run(replace(case, dyr=(record(1, "GENCLS", D=20.0),)), study=study, end_s=5)
    deviation = -40 / (20 * 1000 + gains[0] * 1000)
    assert damped.frequency_hz[-1] == pytest.approx(60 * (1 + deviation), abs=1e-4)
    # The line from unit 1 delivers what the loads draw, less what unit 2 sends over its own.
    v1, v2, _, v9 = damped.voltage_pu[-1].astype(float)
    p_mw = 640 + 1000 * gains[0] * deviation
    q_mvar = sum(
        np.sqrt((v * v9 * mva / 0.1) ** 2 - mw**2) - v9**2 * mva / 0.1
        for v, mva, mw in ((v1, 1000, p_mw), (v2, 400, 240))
    )
    assert q_mvar == pytest.approx(145 + 155 * gains[1] * deviation, abs=0.02)


@pytest.mark.parametrize("source", ["GENCLS", "GENSAL", "DROOPGFM"])
def test_a_deficit_takes_its_share_of_every_units_output_rating_and_inertia(source):
    case = star(record(1, "GENROU"), record(1, "SEXS"), record(1, "TGOV1"), record(2, source))
    units, loads = case.generators.copy(), case.loads.copy()
    lost = 0.05 * units[["p_mw", "q_mvar"]]
    units[["p_mw", "q_mvar", "mbase_mva"]] *= 0.95
    parts = table("injections", {"bus": [1, 2, 3], "p_mw": lost["p_mw"], "q_mvar": lost["q_mvar"]})
    smaller = run(
        replace(case, generators=units, loads=loads, injections=parts), Event("", injections=(0, 1, 2)), end_s=3
    )
    result = run(case, Event("5 %", deficit=0.05), end_s=3)
    assert result.frequency_hz[-1, 3] < 59.9
    assert result.frequency_hz[-1] == pytest.approx(smaller.frequency_hz[-1], abs=1e-4)
    assert result.voltage_pu[-1] == pytest.approx(smaller.voltage_pu[-1], abs=1e-5)


def test_a_deficit_comes_on_top_of_a_trip_and_spares_a_pump():
    case = star(record(1, "GENCLS", H=5.0), replace(record(9, "GENCLS", H=5.0), id="P"))
    case.generators.loc[3] = case.generators.loc[1].to_dict() | {"bus": 9, "id": "P", "p_mw": -80.0, "q_mvar": 0.0}
    case.loads.loc[0, "p_mw"] = 800.0
    result = run(case, replace(LOSS, deficit=0.1), end_s=2)
    centre_hz = result.speed_hz[-1] @ [900 / 1300, 400 / 1300]
    assert centre_hz == pytest.approx(60 * (1 - (40 + 0.1 * 840) / (2 * 5 * 1300)), abs=1e-4)


@pytest.mark.parametrize("kind", ["injections", "loads"])
def test_a_lost_import_acts_like_a_lost_unit(kind):
    case = star(*MACHINE)
    unit, sign = case.generators.iloc[2], 1 if kind == "injections" else -1
    row = table(kind, [{"bus": 3, "p_mw": sign * unit["p_mw"], "q_mvar": sign * unit["q_mvar"]}])
    rows = pd.concat([getattr(case, kind), row], ignore_index=True)
    imported = replace(case, generators=case.generators.iloc[:2], **{kind: rows})
    result = run(imported, Event("import", **{kind: (len(rows) - 1,)}), end_s=2)
    assert result.frequency_hz == pytest.approx(run(case, end_s=2).frequency_hz, abs=1e-5)


def test_an_island_leaves_the_rest_behind():
    case = star(*MACHINE, record(2, "TGOV1"))
    island = run(case, Event("island", branches=(1,), outside=(1,)), end_s=2)
    assert island.failure is None
    assert island.buses.tolist() == [1, 3, 9]
    assert island.machines == ("1:1", "2:1")
    assert np.array_equal(np.isnan(island.speed_hz[:, 1]), island.time_s > 1)
    tripped = run(case, BIG_LOSS, end_s=2)
    assert island.frequency_hz[-1] == pytest.approx(tripped.frequency_hz[-1, [0, 2, 3]], abs=1e-4)


def test_an_island_with_no_machine_stays_as_it_is():
    case = star()
    served = case.generators.iloc[[2]][["bus", "p_mw", "q_mvar"]]
    loads = table("loads", [{"bus": 9, "p_mw": 840.0, "q_mvar": 140.0}, *served.to_dict("records")])
    case = replace(case, branches=case.branches.drop(2), loads=loads)
    result = run(case, Event("unit 2", generators=(1,), outside=(2,)), end_s=1.5)
    assert result.failure is None
    assert result.buses.tolist() == [1, 2, 9]
    with pytest.raises(InputError, match="no synchronous machine"):
        run(replace(case, dyr=()))


def test_taps_shifts_and_end_shunts_keep_their_sides():
    case = star(*MACHINE)
    ratio, shift_deg, y_from, y_to = 1.05, 10.0, 0.02 - 0.3j, 0.01 + 0.2j
    buses, branches, units, loads = (t.copy() for t in (case.buses, case.branches, case.generators, case.loads))
    buses.loc[0, ["vm_pu", "va_deg"]] = buses["vm_pu"][0] * ratio, buses["va_deg"][0] + shift_deg
    ends = ["ratio", "shift_deg", "g_from_pu", "b_from_pu", "g_to_pu", "b_to_pu"]
    branches.loc[0, ends] = ratio, shift_deg, y_from.real, y_from.imag, y_to.real, y_to.imag
    units.loc[0, ["p_mw", "q_mvar"]] += 100 * buses["vm_pu"][0] ** 2 * np.array([y_from.real, -y_from.imag])
    loads.loc[0, ["p_mw", "q_mvar"]] -= 100 * np.array([y_to.real, -y_to.imag])
    result = run(replace(case, buses=buses, branches=branches, generators=units, loads=loads), None, end_s=0.5)
    assert result.voltage_pu[-1] == pytest.approx(buses["vm_pu"].to_numpy(), abs=1e-6)


def test_units_on_one_bus_start_from_their_own_outputs():
    case = star(record(2, "GENCLS"), replace(record(2, "GENCLS"), id="2"))
    whole = case.generators.iloc[1]
    powers = np.array([200 - 30j, complex(whole["p_mw"], whole["q_mvar"]) - (200 - 30j)])
    pair = case.generators.iloc[[1, 1]].assign(id=["1", "2"], p_mw=powers.real, q_mvar=powers.imag)
    result = run(
        replace(case, generators=pd.concat([case.generators.drop(1), pair], ignore_index=True)), None, end_s=0.2
    )
    v = case.voltages()[1]
    assert result.angle_deg[-1, 1:] == pytest.approx(
        np.angle(v + 0.25j * (powers / 400 / v).conj(), deg=True), abs=1e-3
    )


def test_an_infinite_bus_holds_the_frequency():
    result = run(star(record(1, "GENCLS", H=0.0)), end_s=3)
    assert np.all(result.speed_hz == 60)
    assert result.frequency_hz[-1] == pytest.approx(60, abs=1e-4)


@pytest.mark.parametrize(
    "relay",
    [
        DyrRecord(77, "FRQTPAT", "9", (2.0, "1", 59.9, 61.0, 0.2, 0.08)),
        DyrRecord(77, "FRQDCAT", "9", (2.0, 5.0, 59.9, 61.0, 0.2, 0.08)),
        DyrRecord(0, "USRMDL", "0", ("FRQTPA", 0, 2, 6, 4, 0, 1, 9.0, 2.0, 1.0, 0, 0, 0, 59.9, 61.0, 0.2, 0.08)),
    ],
    ids=lambda relay: relay.model,
)
def test_a_unit_trips_on_its_own_frequency_protection(relay):
    result = run(star(*MACHINE, relay), end_s=3)
    ((unit, time_s),) = result.unit_trips
    assert unit == "2:1"
    assert time_s == pytest.approx(result.time_s[np.argmax(result.frequency_hz[:, 3] < 59.9)] + 0.28, abs=0.05)
    assert np.array_equal(np.isnan(result.speed_hz[:, 1]), result.time_s > time_s)
    assert result.frequency_hz[-1, 3] < 59


def test_a_garbled_protection_record_is_bad_input():
    with pytest.raises(InputError, match=r"x\.dyr, line 4: FRQTPAT needs"):
        run(star(DyrRecord(77, "FRQTPAT", "9", (2.0, "1", 59.0), path="x.dyr", line=4)))


def test_frequency_collapse_ends_the_run():
    result = run(star(record(1, "GENCLS", H=1.0)), BIG_LOSS)
    assert result.failure.kind == "frequency collapse"
    assert result.failure.time_s == result.time_s[-1] == pytest.approx(1 + 0.1 * 2000 / 240 + 0.12, abs=0.02)


def test_voltage_collapse_names_the_bus():
    result = run(star(record(1, "GENCLS"), record(2, "GENCLS")), Event("unit 1", generators=(0,)))
    assert (result.failure.kind, result.failure.time_s) == ("voltage collapse", 1.0)
    assert result.failure.place.startswith("bus ")


def test_losing_the_last_machine_is_a_collapse():
    assert run(star(), Event("unit 1", generators=(0,))).failure.kind == "voltage collapse"


def test_loss_of_synchronism_names_the_unit():
    losing_field = record(3, "SEXS", K=-5000.0, TATB=1.0, EMIN=0.0)
    case = star(record(1, "GENCLS", H=0.0), record(3, "GENROU", Td10=1.0), losing_field, x_pu=0.03)
    studies = (Study(simulation={"slip_allowance_mva": mva}) for mva in (99, 100))
    failed, allowed = (replay.replay(case, BIG_LOSS, Scheme(), study, 8) for study in studies)
    assert (failed.failure.kind, failed.failure.place) == ("loss of synchronism", "unit 3:1")
    assert (allowed.failure, allowed.unit_trips) == (None, (("3:1", failed.failure.time_s),))


def test_an_unbalanced_operating_point_is_refused_not_moved():
    case = star()
    with pytest.raises(SolverError, match=r"does not balance in ANDES: 1 MVA at bus 9"):
        run(replace(case, loads=case.loads.assign(p_mw=881.0)))


@pytest.mark.parametrize("wrong", [{"VMAX": 0.5}, {"R": float("inf"), "wref0": float("inf")}])
def test_a_start_that_is_not_flat_names_the_device(monkeypatch, wrong):
    planned = andes_system.plan

    def spoilt(*arguments):
        result = planned(*arguments)
        result[1].native[Role.GOVERNOR] = Native("TGOV1", {"T1": 1e-3, "wref0": 1.001} | wrong)
        return result

    monkeypatch.setattr(andes_system, "plan", spoilt)
    with pytest.raises(SolverError, match=r"not start flat.*unit 2:1 \(TGOV1\)"):
        run(star(*MACHINE, record(2, "TGOV1")))


def test_an_added_device_that_does_not_start_flat_is_named():
    case = star(*MACHINE, record(2, "HYGOV"))
    devices = generators_of(case)[1].devices
    governor = devices[Role.GOVERNOR]
    devices[Role.GOVERNOR] = replace(governor, initial=tuple(x + 0.01 for x in governor.initial))
    with pytest.raises(SolverError, match=r"not start flat.*unit 2:1 \(HYGOV\)"):
        run(case)


def test_the_study_sets_the_event_time_and_the_step():
    study = Study(simulation=Simulation(event_s=0.25, step_s=0.005))
    result = run(star(record(1, "GENCLS")), study=study, end_s=0.5)
    assert result.time_s[result.time_s >= 0.25] == pytest.approx(np.linspace(0.25, 0.5, 51))


def test_a_replay_leaves_nothing_behind(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    case, errors, counts = star(*MACHINE), np.geterr(), []
    for _ in range(3):
        run(case, end_s=1.1)
        counts.append(len(gc.get_objects()))
    assert counts[2] - counts[1] < 200  # one ANDES system is about a hundred thousand objects
    assert np.geterr() == errors
    assert not list(tmp_path.iterdir())
    assert capfd.readouterr() == ("", "")


def test_first_use_is_safe_side_by_side(tmp_path):
    code = "from replay_cases import *; print(run(star(record(1, 'GENCLS')), end_s=1.5).speed_hz[-1, 0])"
    environment = os.environ | {
        "UFLS_CACHE": str(tmp_path),
        "PYTHONPATH": os.pathsep.join(map(str, (ROOT, ROOT / "tests"))),
    }
    command = [sys.executable, "-c", code]
    workers = [subprocess.Popen(command, env=environment, cwd=tmp_path, stdout=subprocess.PIPE) for _ in range(2)]
    assert [float(worker.communicate(timeout=300)[0]) for worker in workers] == pytest.approx([59.85] * 2, abs=1e-4)
    assert {path.name.split("_")[0] for path in tmp_path.glob("*/*")} >= {"Bus", "GENCLS"}
    assert not list(tmp_path.glob("*/tmp*"))
