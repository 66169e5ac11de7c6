"""Inputs and criteria that must reach the verdict. Each is the 9-bus case with one small change."""

from dataclasses import replace

import pytest
from support import ufls as run

import ufls_toolkit as ufls
from ufls_toolkit.importers.study.settings import read_settings
from ufls_toolkit.scenario.dynamics.records import record_notes

MACHINES = "1 'GENCLS' 1 9.551515 0 /\n2 'GENCLS' 1 3.333333 0 /\n3 'GENCLS' 1 2.351563 0 /\n"
TGOV1 = "'TGOV1' {} 0.05 0.5 {} 0 2.1 7 0 /\n"
RELAY = "{} 'LDSHBL' 1  {} 0.1 {}  0 0 0  0 0 0  0.05 /\n"
SCHEME = ufls.Scheme(tuple(ufls.Block(bus, "1", 1, 59.5, 0.1, 0.05, 0.2, mw) for bus, mw in ((5, 25.0), (6, 18.0))))


def governors(*buses, id_=1, vmax=1):
    return "".join(f"{bus} {TGOV1.format(id_, vmax)}" for bus in buses)


BASE = MACHINES + governors(1, 2, 3)


@pytest.fixture
def file(tmp_path):
    def write(text, name="case.dyr"):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / name

    return write


def nine_bus(dyr=None, **columns):
    case = ufls.load_case("wscc9", dyr)
    return replace(case, generators=case.generators.assign(**columns))


def replay(case="wscc9", dyr=None, settings=SCHEME, trip="3", **study):
    return ufls.replay_scheme(case, dyr, settings=settings, trip=trip, study=ufls.Study(**study))


def design(case="wscc9", dyr=None, trip="3", study=(), **options):
    study = ufls.Study(**{"solver": {"compare": False}, **dict(study)})
    return ufls.design_scheme(case, dyr, trip=trip, study=study, method="direct", **options)


def nadirs(result):
    scenario = result.scenarios[0]
    return [scenario.replayed.assessment.nadir_hz, scenario.simulated.assessment.nadir_hz]


def warnings(result):
    return " ".join(note.text for note in result.notes if note.warning)


@pytest.mark.parametrize("line", ["1 'GENCLS' 1 5,75 0 /\n", "1 'TGOV1' 1 0,05 0.5 1 0 2.1 7 0 /\n"])
def test_a_decimal_comma_in_inertia_or_droop_is_refused(file, line):
    with pytest.raises(ufls.InputError, match=r"case.dyr, line 7: .* decimal comma"):
        replay(dyr=file(BASE + line))


@pytest.mark.parametrize(
    ("line", "says"),
    [
        (governors(1, id_=2), "a unit that the case does not have"),
        (governors(77), "a unit that the case does not have"),
        ("1 'SEXS' 1 0.1 10 100 0.1 0 5 /", "no model that they could drive"),
        ("1 'MYMODEL' 1 2 3 /", "does not have are left out"),
        ("5 'CMLDBL' 1 2 3 /", "follow the study's load model"),
        ("1 'FRQTPAT' 1 44 '1' 57 63 0.1 0.05 /", "a unit that the case does not have"),
        ("'NOWHERE 230' 'SEXS' 1 0.1 10 100 0.1 0 5 /", "no bus of the case"),
        ("1 'USRMDL' 1 'VENDOR' 1 1 0 1 0 0 4.0 /", "NEGATIVE LOAD"),
    ],
)
def test_a_record_that_is_not_run_is_named_with_its_line(file, line, says):
    (note,) = (note for note in record_notes(nine_bus(file(BASE + line))) if says in note.text)
    assert note.warning and "case.dyr, line 7" in note.text


def test_a_clean_dyr_raises_no_alarm_and_a_unit_out_of_service_only_a_note(file):
    assert record_notes(nine_bus(file(BASE))) == ()
    (note,) = record_notes(nine_bus(file(BASE), in_service=[True, True, False]))
    assert not note.warning and "line 3" in note.text and "line 6" in note.text


def test_thousands_of_stray_records_make_one_short_warning_and_a_whole_list_in_the_report(file, tmp_path):
    result = replay(dyr=file(BASE + governors(*range(100, 3100))))
    (note,) = (note for note in result.notes if "does not have" in note.text)
    assert "3,000 dyr records" in note.text and len(note.text) < 300
    ufls.save_result(result, tmp_path)
    assert "3099:1 TGOV1 (case.dyr, line 3006)" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("later", ["1 'URGS3T' 1 20 50 /", "1 'USRMDL' 1 'VENDOR' 5 0 0 2 1 0 20 50 /"])
def test_a_later_unknown_governor_leaves_its_unit_with_none(file, later):
    result = replay(dyr=file(BASE + later))
    assert "run with no governor" in warnings(result) and not result.passed
    assert nadirs(result) == pytest.approx([56.877] * 2, abs=0.01)


def test_a_bus_is_found_by_name_and_kv_or_its_governor_is_refused(file):
    name, kv = ufls.load_case("wscc9").buses.loc[0, ["name", "base_kv"]]
    for spelled in (f"{name:12}{kv:.3f}", f"{name.lower()} {kv:g}", name):
        assert nine_bus(file(MACHINES + governors(f"'{spelled}'", 2, 3))).dyr == nine_bus(file(BASE)).dyr
    with pytest.raises(ufls.InputError, match="line 4"):
        replay(dyr=file(MACHINES + governors(f"'{name:12}230.00'", 2, 3)))


def test_a_record_behind_another_on_its_line_is_pointed_out(file):
    notes = nine_bus(file(MACHINES.rstrip() + " " + governors(1))).notes
    assert any("second record" in note.text and "line 3" in note.text for note in notes)


def test_a_pump_has_no_governor_in_either_simulator(file):
    case = nine_bus(file(BASE + "2 'GENCLS' P 3 0 /\n2 'HYGOV' P 0.05 0.3 5 0.05 0.5 0.2 1 0 1 1.2 0.2 0.08 /"))
    units = case.generators.iloc[[0, 1, 2, 1]].reset_index(drop=True)
    units.loc[3, ["id", "p_mw", "q_mvar", "mbase_mva"]] = "P", -30.0, 0.0, 100.0
    result = replay(replace(case, generators=units))
    assert "units that pump" in warnings(result)
    assert result.scenarios[0].difference_hz < 0.01


def test_several_dyr_and_settings_files_count_in_order(file, tmp_path):
    dyr = [file(MACHINES + governors(1, 2, vmax=0.3), "a.dyr"), file(governors(1, 2, 3), "b.dyr")]
    first, second = file(RELAY.format(5, 59.5, 0.2), "5.dyr"), file(RELAY.format(6, 59.5, 0.2), "6.dyr")
    done = run("replay", "wscc9", *dyr, "--settings", first, "--settings", second, "--trip", 3, "-o", tmp_path / "out")
    assert done.returncode == 0 and "43.0 MW armed" in done.stdout and "nadir 59.01" in done.stdout
    assert not replay(dyr=dyr[::-1]).passed


def test_no_repeated_option_is_dropped_without_a_word(file, tmp_path):
    studies = file("[criteria]\nnadir_hz = 59.3", "a.toml"), file("[[load]]\nloads = '5'\nprotected = true", "b.toml")
    result = ufls.replay_scheme("wscc9", settings=SCHEME, trip=3, study=studies)
    assert "nadir limit 59.300" in result.reason and "protected" in result.reason
    done = run("design", "nothing.raw", "--nadir", 59, "--nadir=58", "-o", tmp_path)
    assert "--nadir is given 2 times (59, 58)" in done.stdout
    done = run("adapt", "wscc9", "--profile", "a.csv", "--profile", "b.csv", "-o", tmp_path)
    assert done.returncode == 2 and "takes one file" in done.stderr


def test_options_of_collocation_are_not_ignored_in_silence():
    assert "engine = casadi, form = published" in warnings(design(engine="casadi", form="published", replay=False))


@pytest.mark.parametrize(("flag", "nadir_hz"), [(0, 59.016), (1, 55.411), (2, 55.411), (3, 59.016)])
def test_baseload_flags_hold_in_both_simulators(flag, nadir_hz):
    assert nadirs(replay(nine_bus(baseload=flag))) == pytest.approx([nadir_hz] * 2, abs=0.02)


def test_a_unit_that_may_only_go_up_does_not_hold_a_surplus_down():
    too_much = ufls.Scheme(tuple(replace(block, fraction=0.5) for block in SCHEME.blocks))
    free, flagged = (replay(nine_bus(baseload=flag), settings=too_much).scenarios[0] for flag in (0, 3))
    assert flagged.verdict.assessment.settling_hz > free.verdict.assessment.settling_hz + 0.5
    assert flagged.difference_hz < 0.02


def test_the_study_can_turn_baseload_off():
    result = replay(nine_bus(baseload=2), simulation={"baseload": False})
    assert result.passed and "turns off the BASLOD" in warnings(result)


def test_headroom_above_pt_is_named_and_can_be_held_back():
    case = nine_bus(p_max_mw=[75.0, 9999.0, 9999.0])
    assert "172.5 MW above their maximum" in warnings(replay(case))
    held = replay(case, simulation={"hold_to_pmax": True})
    assert "above their maximum" not in warnings(held)
    assert nadirs(held) == pytest.approx([57.049] * 2, abs=0.02)


@pytest.mark.parametrize("limits", [{"lower_curve": [(20, 59.0), (30, 59.8)]}, {"volts_per_hz": [(1.02, 45)]}])
def test_a_run_reaches_every_limit_or_says_that_it_does_not(limits):
    assert not replay(criteria=limits).passed
    short = replay(criteria=limits | {"duration_s": 9})
    assert short.passed and "are not checked" in warnings(short)


def test_a_stage_too_slow_for_the_run_is_pointed_out():
    slow = ufls.Scheme((*SCHEME.blocks, ufls.Block(8, "1", 1, 59.5, 15.0, 0.05, 0.05, 5.0)))
    assert "cannot trip in the 9 s run" in warnings(replay(settings=slow))
    stages = [{"fraction": 0.2}, {"fraction": 0.05, "threshold_hz": 59.5, "pickup_s": 15}]
    assert "cannot trip in the 9 s run" in warnings(design(study={"stage": stages}, replay=False))


def test_a_short_pass_is_run_on_and_a_drift_out_of_the_band_is_told(file):
    case = nine_bus(file(MACHINES))
    too_little = ufls.Scheme((ufls.Block(5, "1", 1, 59.9, 0.1, 0.05, 0.7, 87.5),))
    result = replay(case, settings=too_little, criteria={"nadir_hz": 58, "settling_min_hz": 58.5})
    assert result.passed and "has not settled (-0." in warnings(result) and "leaves the band" in warnings(result)
    assert "Run on" not in warnings(replay(criteria={"settling_min_hz": 59.2}))


@pytest.mark.parametrize(("trip", "disturbance"), [(",", []), (" ; ", []), (None, [{"island_areas": [1]}])])
def test_a_run_with_no_disturbance_is_bad_input(trip, disturbance):
    with pytest.raises(ufls.InputError, match="no disturbance"):
        design(trip=trip, study={"disturbance": disturbance})


@pytest.mark.parametrize(
    ("study", "says"),
    [
        ({"load": [{"loads": "5", "protected": True}]}, "protected loads 5:1 have 25.0 MW"),
        ({"load": [{"loads": "6", "fractions": [0.1]}]}, "loads 6:1 have more armed"),
        ({"quota": [{"area": 1, "max_mw": 30}]}, "above its most of 30 MW"),
        ({"quota": [{"area": 1, "min_mw": 50}]}, "below its least of 50 MW"),
        ({"relay": {"max_threshold_hz": 59.3}}, "above max_threshold_hz"),
        ({"relay": {"min_threshold_hz": 59.6, "max_threshold_hz": 59.8}}, "below min_threshold_hz"),
        ({"relay": {"threshold_step_hz": 0.2}}, "threshold_step_hz"),
    ],
)
def test_a_replay_fails_settings_that_break_a_rule(study, says):
    result = replay(**study)
    assert result.scenarios[0].passed and not result.passed and says in result.reason


def test_a_collapse_is_told_without_nan(file, tmp_path):
    study = file("[simulation]\nload_p = [0, 0, 1]\nload_q = [0, 0, 1]\n[[disturbance]]\ntrip = '1,2'", "a.toml")
    done = run("replay", "wscc9", file(BASE + RELAY.format(5, 59.5, 0.2)), "--study", study, "-o", tmp_path)
    assert done.returncode == 1 and "collapse" in done.stdout
    assert "nan" not in (done.stdout + (tmp_path / "relays.dyr").read_text()).lower().split()


def test_the_complete_dyr_is_the_users_own_with_the_designed_relays(file, tmp_path):
    own = f"/ Z\N{LATIN SMALL LETTER U WITH DIAERESIS}rich\n  {BASE}7 'UEL1' 1 2\n  3 / kept\n".replace("\n", "\r\n")
    old = f"{RELAY.format(8, 59.4, 0.5)}1 'LDSHAR' * 59.3 0.1 0.1 0 0 0 0 0 0 0.05 /\n5 'DLSHBL' 1 59 0.1 0.5 /\n"
    designed = design(dyr=file((own + old).encode("cp1252")))
    ufls.save_result(designed, tmp_path / "out")
    written = (tmp_path / "out" / "complete.dyr").read_bytes()
    assert own.encode("cp1252") in written and b"LDSHAR" not in written and b"DLSHBL" not in written
    again = replay(dyr=tmp_path / "out" / "complete.dyr", settings=None, criteria={"nadir_hz": 59.4})
    assert again.scheme.armed_mw == pytest.approx(designed.armed_mw) and designed.armed_mw == pytest.approx(43)
    ufls.save_result(again, tmp_path / "again")
    assert b"Passed" not in (tmp_path / "again" / "complete.dyr").read_bytes()


def test_the_complete_dyr_has_the_values_that_a_program_changed(file, tmp_path):
    case = nine_bus(file(BASE))
    case = replace(case, dyr=(replace(case.dyr[0], values=(12.0, 0.0)), *case.dyr[1:]))
    ufls.save_result(replay(case), tmp_path)
    assert nine_bus(tmp_path / "complete.dyr").dyr[:6] == case.dyr


def test_relays_that_cannot_be_replayed_are_named_as_the_cause(file):
    with pytest.raises(ufls.InputError, match=r"cannot be replayed, 5:1 LDSTBL \(case.dyr, line 7\)"):
        replay(dyr=file(BASE + "5 'LDSTBL' 1 59 0.1 0.5 /"), settings=None)


@pytest.mark.parametrize("name", ["settings.csv", "settings.xlsx", "relays.dyr"])
def test_a_rate_of_change_relay_keeps_its_rate_through_every_file(file, tmp_path, name):
    dyr = file(BASE + "5 'DLSHBL' 1 59.5 0.1 0.2  59.4 0.1 0.3  0 0 0  0.05  0.2 9 0 /")
    result = replay(dyr=dyr, settings=None)
    assert [trip.block.stage for trip in result.scenarios[0].verdict.trajectory.trips] == [1]
    assert any("No public source confirms DLSH" in note.text and note.warning for note in result.notes)
    ufls.save_result(result, tmp_path / "out")
    assert read_settings(tmp_path / "out" / name, result.case)[0] == result.scheme


def test_the_verdict_and_inspect_say_what_does_not_run_on_its_own_models(file, tmp_path):
    load = "5 'IEELBL' 1  1 0 0 1 0 0 1 0  1 0 0 2 0 0 /\n"
    dyr = file(MACHINES + governors(1, 3) + "2 'WEHGOV' 1 0.05 /\n" + load + RELAY.format(6, 59.5, 0.5))
    shares = "49 % of generation and 39.6 % of load run on their own models"  # 163 of 319.6 MW lack them; 125 of 315 MW
    done = run("replay", "wscc9", dyr, "--trip", "3", "-o", tmp_path / "out")
    assert done.stdout.startswith("FAILED")
    assert "51 % of generation runs on missing or replaced models (unknown WEHGOV)" in done.stdout
    assert "60.4 % of load has no usable model" in done.stdout
    assert shares in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "163.0 MW  unknown WEHGOV: 2:1" in run("inspect", "wscc9", dyr).stdout
    assert design(models="classical", replay=False).own_models.generation == 0
