"""What an adaptive run keeps of an earlier one, and which of its inputs and options count."""

import json
from dataclasses import replace
from importlib import metadata

import pytest
from adapt_cases import STUDY, adapt, tables, write_inputs
from released_files import V1, V2, adaptive_folder
from support import ROOT, ufls

from ufls_toolkit import Study, adapt_scheme, convert_case, load_case, replay_scheme
from ufls_toolkit.adaptive.periods import case_digest, profile_plan, study_digest
from ufls_toolkit.adaptive.records import Record, Verdict
from ufls_toolkit.adaptive.reference import find_reference
from ufls_toolkit.adaptive.store import Store
from ufls_toolkit.adaptive.upgrade import Upgrade
from ufls_toolkit.model.case import SCHEMA, Column
from ufls_toolkit.version import VERSION

RAW, DYR = (ROOT / "cases" / f"wscc9.{ending}" for ending in ("raw", "dyr"))
STUDY_DER = STUDY + '[[der]]\nloads = "5, 6"\nshare = 0.1\n'
ELEVEN = "2026-06-21T1100"
NO_STAGES = " 0" * 21
BY_BUS = "load_bus_5_mw,load_bus_6_mw,load_bus_8_mw,der_bus_6_mw"


def warnings(outcome):
    return "\n".join(note.text for note in outcome.notes if note.warning)


def other_andes(monkeypatch):
    real = metadata.version
    monkeypatch.setattr(metadata, "version", lambda name: "99" if name == "andes" else real(name))


@pytest.mark.parametrize(
    ("header", "value", "der_mw", "loads"),
    [("der_bus_5_mw", 100, 109, "5:1,"), ("der_bus_5_mw", 0, 9, "5:1,"), ("der_mw", 40, 40, "5:1, 6:1,")],
)
def test_the_profiles_der_goes_before_the_studys(tmp_path, header, value, der_mw, loads):
    outcome = adapt(tmp_path, [value], header, study=STUDY_DER)
    assert outcome.summary["der_mw"][0] == pytest.approx(der_mw)
    assert f"profile gives the distributed generation of loads {loads} so" in warnings(outcome)


def test_the_studys_der_stands_where_the_profile_has_none(tmp_path):
    outcome = adapt(tmp_path, [0.8], study=STUDY_DER)
    assert outcome.summary["der_mw"][0] == pytest.approx(0.1 * 0.8 * 215)
    assert "distributed generation" not in warnings(outcome)


def test_a_snapshots_der_goes_before_the_studys(tmp_path):
    write_inputs(tmp_path, study=STUDY_DER)
    (tmp_path / "cases").mkdir()
    case = load_case("wscc9")
    convert_case(replace(case, loads=case.loads.assign(der_mw=[30.0, 0, 0])), tmp_path / "cases" / "a.ufls.json")
    options = {"study": tmp_path / "s.toml", "out": tmp_path / "out", "timezone": "UTC", "date_order": "dmy"}
    outcome = adapt_scheme(tmp_path / "cases", **options)
    assert outcome.summary["der_mw"][0] == pytest.approx(39)
    for text in ("snapshot gives the distributed", "--timezone UTC is not used", "--date-order dmy is not used"):
        assert text in warnings(outcome)


@pytest.mark.parametrize(
    ("header", "before", "after", "hours", "done"),
    [
        ("load", [0.7, 1.1, 0.8], [0.7, 1.1, 0.8], (1, 12), 3),
        ("load", [0.7, 0.8, 0.75], [0.7, 1.1, 0.75], (12, 12), 2),
        # The second hour is a chain of its own, and keeps whatever the first one leaves in force.
        (BY_BUS, ["164,75,77,80", "84,75,77,0"], ["84,75,77,0", "84,75,77,0"], (1, 1), 2),
    ],
)
def test_a_resumed_run_equals_a_new_one(tmp_path, header, before, after, hours, done):
    adapt(tmp_path / "old", before, header, chain_hours=hours[0])
    assert adapt(tmp_path / "old", after, header, chain_hours=hours[1]).designed == done
    adapt(tmp_path / "new", after, header, chain_hours=hours[1])
    assert tables(tmp_path / "old" / "out") == tables(tmp_path / "new" / "out")
    assert adapt(tmp_path / "old", after, header, chain_hours=hours[1]).designed == 0


def test_rows_dropped_from_the_start_cost_nothing_and_one_from_the_middle_its_chain(tmp_path):
    adapt(tmp_path, [0.7, 0.8, 0.9, 1.0], chain_hours=12)
    assert adapt(tmp_path, [0.8, 0.9, 1.0], first=1, chain_hours=12).designed == 0
    (tmp_path / "p.csv").write_text("time,load\n2026-06-21 01:00,0.8\n2026-06-21 03:00,1.0")
    files = {"profile": tmp_path / "p.csv", "study": tmp_path / "s.toml", "out": tmp_path / "out"}
    assert adapt_scheme("wscc9", **files).designed == 1


def test_snapshots_that_roll_forward_are_kept(tmp_path):
    write_inputs(tmp_path)
    cases = tmp_path / "cases"
    cases.mkdir()
    for hour, load in ((10, 120), (11, 125), (12, 130)):
        (cases / f"2026-06-21_{hour}00.raw").write_text(RAW.read_text().replace("125.0, 50.0", f"{load}, 50.0"))
    options = {"study": tmp_path / "s.toml", "out": tmp_path / "out", "trip": 3}
    assert adapt_scheme(cases, DYR, **options).designed == 3
    (cases / "2026-06-21_1000.raw").unlink()
    assert adapt_scheme(cases, DYR, **options).designed == 0
    (cases / "2026-06-21_1100.dyr").write_text(DYR.read_text().replace("9.551515", "9"))
    outcome = adapt_scheme(cases, DYR, **options)
    assert outcome.designed == 2
    assert "2026-06-21_1100.raw take the dyr files of their own names, and not wscc9.dyr" in warnings(outcome)


@pytest.mark.parametrize("snapshots", [False, True])
def test_several_dyr_files_count_in_their_order(tmp_path, snapshots):
    write_inputs(tmp_path, [1.0])
    (light := tmp_path / "light.dyr").write_text("1 'GENCLS' 1 8 0 /\n")
    (tmp_path / "cases").mkdir()
    (tmp_path / "cases" / "a.raw").write_text(RAW.read_text())
    case, profile = (tmp_path / "cases", None) if snapshots else (RAW, tmp_path / "p.csv")
    options = {"profile": profile, "study": tmp_path / "s.toml", "out": tmp_path / "out", "trip": 3}
    runs = [adapt_scheme(case, files, **options) for files in ([DYR, light], [DYR, light], [light, DYR])]
    assert [run.designed for run in runs] == [1, 0, 1]
    assert [run.summary["inertia_mws"][0] for run in runs] == pytest.approx([2921, 2921, 3305], abs=0.1)


def test_another_andes_judges_again_and_a_periods_dyr_is_its_scheme(tmp_path, monkeypatch):
    outcome = adapt(tmp_path, [1.0], replay=True)
    complete = tmp_path / "out" / "2026-06-21T0000" / "complete.dyr"
    replayed = replay_scheme(RAW, complete, trip=3, study=tmp_path / "s.toml")
    assert replayed.passed and replayed.armed_mw == pytest.approx(outcome.summary["armed_mw"][0])
    assert adapt(tmp_path, [1.0], replay=True).designed == 0
    other_andes(monkeypatch)
    assert adapt(tmp_path, [1.0], replay=True).designed == 1


def test_a_new_key_or_column_counts_only_away_from_its_default(monkeypatch):
    class Later(Study):
        added: int = 0

    assert study_digest(Study()) == study_digest(Later()) != study_digest(Later(added=1))
    case = load_case("wscc9")
    before = case_digest(case)
    monkeypatch.setitem(SCHEMA["loads"], "added", Column(int, 0))
    after = [case_digest(replace(case, loads=case.loads.assign(added=value))) for value in (0, 1)]
    assert before == after[0] != after[1]


def first_release(tmp_path, name="day", case="wscc9", dyr=None, **options):
    if not (out := tmp_path / name).exists():
        adaptive_folder(V1 / name, out)
    given = {"profile": V1 / "profile.csv", "study": V1 / "short.toml", "trip": "3"}
    return adapt_scheme(case, dyr, out=out, **given | options)


def test_a_first_release_folder_is_kept_with_a_warning_and_then_follows_its_options(tmp_path):
    said = []
    for _ in range(2):
        outcome = first_release(tmp_path, progress=said.append, jobs=2)
        assert outcome.designed == 0 and "did not record their chain length" in warnings(outcome)
    assert set(said) == {"reading the inputs"}
    assert "--jobs is not used" in outcome.notes[-1].text
    outcome = first_release(tmp_path, chain_hours=1)
    assert outcome.designed == 4 and "earlier version" not in warnings(outcome)


def test_a_first_release_folder_is_done_again_where_it_could_be_wrong(tmp_path, monkeypatch):
    case = load_case("wscc9")
    outcome = first_release(tmp_path, case=replace(case, generators=case.generators.assign(baseload=[2, 0, 0])))
    assert outcome.designed == 4 and "did not read the baseload column" in warnings(outcome)

    outcome = first_release(tmp_path, "der-day", profile=V1 / "der.csv", study=V1 / "der.toml")
    assert outcome.summary["der_mw"][0] == pytest.approx(40) and "let the study overwrite" in warnings(outcome)

    outcome = first_release(tmp_path, "later-governor-day", dyr=V1 / "later-governor.dyr", profile=V1 / "der.csv")
    assert outcome.designed == 1 and "IEEEG2 record of unit 1:1" in warnings(outcome)

    other_andes(monkeypatch)
    outcome = first_release(tmp_path, "snapshots-day", V1 / "snapshots", profile=None, replay=True)
    assert outcome.designed == 1 and "another version of ANDES" in warnings(outcome)


def test_first_release_snapshots_are_kept_under_the_same_andes(tmp_path, monkeypatch):
    judged = json.loads((V1 / "snapshots-day" / "noon" / "result.json").read_text())["versions"]
    monkeypatch.setattr(metadata, "version", judged.get)
    assert first_release(tmp_path, "snapshots-day", V1 / "snapshots", profile=None, replay=True).designed == 0


def second_release(tmp_path, name="day", dyr=None, **options):
    if not (out := tmp_path / name).exists():
        adaptive_folder(V2 / name, out)
    given = {"profile": V2 / "profile.csv", "study": V2 / "short.toml", "trip": "3"}
    return adapt_scheme("wscc9", dyr, out=out, **given | options)


def edit_state(out, name, **changes):
    path = out / ".state" / name
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def test_a_second_release_folder_is_kept_with_the_fixed_schemes_verdicts(tmp_path):
    said = []
    for _ in range(2):
        outcome = second_release(tmp_path, progress=said.append)
        assert outcome.designed == 0 and "version" not in warnings(outcome)
    assert set(said) == {"reading the inputs"}


def test_a_wrong_pass_of_the_second_release_is_done_again_and_its_files_are_kept(tmp_path):
    options = {"dyr": V2 / "zero-rate.dyr", "profile": V2 / "hour.csv"}
    outcome = second_release(tmp_path, "zero-rate-day", **options)
    cause = "the zero for UO in the IEEEG1 record of unit 1:1"
    assert outcome.designed == 1 and cause in warnings(outcome) and "earlier/version-0.2.0/" in warnings(outcome)
    assert outcome.summary["armed_mw"][0] > 43  # which passed on a valve that cannot open
    moved = tmp_path / "zero-rate-day" / "earlier" / "version-0.2.0" / ELEVEN
    assert all((moved / old.name).read_bytes() == old.read_bytes() for old in (V2 / "zero-rate-day" / ELEVEN).iterdir())
    assert cause in (moved / "why.txt").read_text()
    again = second_release(tmp_path, "zero-rate-day", **options)
    assert again.designed == 0 and "0.2.0" not in warnings(again)


def test_a_second_release_planning_study_is_done_again_from_the_settings_in_force(tmp_path):
    options = {"profile": V2 / "hour.csv", "study": V2 / "planning.toml", "trip": None}
    outcome = second_release(tmp_path, "planning-day", **options)
    assert outcome.designed == 1 and "its planning study could pass" in warnings(outcome)
    assert any("start from the last good settings" in note.text for note in outcome.notes)
    state = tmp_path / "planning-day" / ".state"
    records = [json.loads((each / f"{ELEVEN}.period").read_text()) for each in (state, V2 / "planning-day" / ".state")]
    assert records[0]["in_force"] == records[1]["in_force"]
    assert json.loads((state / "reference").read_text())["version"] == VERSION


def test_a_period_with_other_inputs_is_not_lost_in_silence_and_those_before_it_are_kept(tmp_path):
    edit_state(adaptive_folder(V2 / "day", tmp_path / "day"), "2026-06-21T1300.period", digest="of other inputs")
    outcome = second_release(tmp_path)
    assert outcome.designed == 1 and "are not those that it recorded" in warnings(outcome)


def test_an_earlier_releases_draft_and_collapsed_comparison_are_not_used(tmp_path):
    out = adaptive_folder(V2 / "day", tmp_path / "day")
    edit_state(out, f"{ELEVEN}.fixed", verdict={"judge": "simulator", "reason": "3: voltage collapse at 1 s, bus 5"})
    last = out / ".state" / "2026-06-21T1300.period"
    record = json.loads(last.read_text()) | {"verdict": {"passed": True, "armed_mw": 1.0}}
    last.with_suffix(".draft").write_text(json.dumps({"record": record, "files": {}}))
    last.unlink()
    summary = second_release(tmp_path).summary
    assert summary["fixed_outcome"][1] != "fails" and summary["armed_mw"][3] > 40


def doubt_of(case, study=None, **changes):
    """Why a pass of version 0.2.0 on these inputs, with these changes to its record, is not kept; empty if it is."""
    plan, store = profile_plan(case, V2 / "hour.csv", None, None), Store(V2 / "day")
    upgrade = Upgrade(plan, Study.model_validate(study or {}), store)
    record = replace(store.load(f"{ELEVEN}.period", Record), **changes)
    return "" if upgrade.holds(plan.periods[0], record) else upgrade.cause(ELEVEN)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"verdict": Verdict(reason="3: nadir limit 59.100 Hz", judge="simulator")}, ""),
        ({"verdict": Verdict(reason="3: voltage collapse at 1.02 s, bus 5", judge="simulator")}, "voltage collapse"),
        ({"verdict": Verdict(reason="a record was refused")}, "they could not be simulated then"),
        ({"warnings": ("Units on a load bus (type 1) keep a fixed output: 3:1.",)}, "a unit on a load bus"),
        ({"version": "0.10.0"}, "version 0.10.0 is later than this one"),
    ],
)
def test_a_second_release_result_is_doubted_by_what_it_recorded(changes, cause):
    doubt = doubt_of(load_case("wscc9"), **changes)
    assert cause in doubt and bool(doubt) == bool(cause)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("1 'HYGOV' 1 0.05 0.3 5 0.05 0.5 0.2 1 0 1 1.1 0 0.08", ""),
        ("1 'HYGOV' 1 0.05 0.3 5 0.05 0.5 0 1 0 1 1.1 0 0.08", "zero for VELM"),
        ("5 'LDFRBL' * 1 0 1 0", ""),
        ("5 'LDFRBL' # 1 0 1 0", "load id #"),
        ("1 'WTARA1' 1 0.007 0", "did not run the WTARA1"),
        (f"5 'LDS3BL' 1 0 '1' 0{NO_STAGES}", ""),
        (f"5 'LDS3BL' 1 2 '1' 0{NO_STAGES}", "transfer trip"),
        ("1 'USRMDL' 1 'TGOV1' 5 0 0 7 2 1 0.05 0.5 1 0 2.1 7 0", ""),
        ("5 'USRLOD' 1 'LDFRBL' 12 1 0 4 0 0 0 1 0 1 0", "misread the USRLOD header"),
        ("1 'VTGTPAT' 1 1 '1' 1.1 0.9 1 0.05", "now refused"),
    ],
)
def test_a_second_release_result_is_doubted_only_if_a_correction_touches_its_dyr(tmp_path, line, cause):
    (tmp_path / "more.dyr").write_text(f"{line} /\n")
    doubt = doubt_of(load_case(RAW, [DYR, tmp_path / "more.dyr"]))
    assert cause in doubt and bool(doubt) == bool(cause)


def test_a_second_release_result_is_doubted_only_if_a_correction_touches_its_study():
    case, held = load_case("wscc9"), {"simulation": {"hold_to_pmax": True}}
    no_maximum = replace(case, generators=case.generators.assign(p_max_mw=0.0))
    assert doubt_of(case, held) == doubt_of(no_maximum) == ""
    assert "maximum output of zero" in doubt_of(no_maximum, held)
    assert "regional table" in doubt_of(case, {"stage": [{"fraction": 0.2, "threshold_hz": 59.3, "least_share": 0.1}]})


def test_warnings_and_unused_options_reach_the_terminal_and_the_report(tmp_path):
    write_inputs(tmp_path, study=STUDY + 'engine = "casadi"')
    (tmp_path / "p.csv").write_text("hour,load\n1,1.0\n2,0.9")
    (tmp_path / "more.dyr").write_text("".join(f"1 'TGOV1' {k} 0.05 0.5 1 0 2.1 7 0 /\n" for k in range(2, 12)))
    options = ("--profile", tmp_path / "p.csv", "--study", tmp_path / "s.toml", "--timezone", "UTC", "-o", tmp_path)
    machines = tmp_path / "machines.dyr"  # with no governor, the frequency does not settle
    machines.write_text("\n".join(line for line in DYR.read_text().splitlines() if "GENCLS" in line))
    shown = ufls("adapt", RAW, machines, tmp_path / "more.dyr", *options).stdout
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    for text in ("more.dyr, line 1)", "has not settled", "--timezone UTC is not used", "engine under"):
        assert shown.count(text) == 1 and text in report, text
    assert "more.dyr, line 10" in report and "more.dyr, line 10" not in shown
    assert "Likewise at 02:00" in shown and "At 02:00: " in report


def test_a_date_order_with_nothing_to_settle_is_named(tmp_path):
    assert "--date-order dmy is not used" in warnings(adapt(tmp_path, [0.7], date_order="dmy"))


def test_the_losses_that_an_earlier_release_picked_stay(tmp_path):
    (tmp_path / "day.csv").write_text("time,load\n2026-06-21 11:00,0.9\n")
    plan, store = profile_plan(load_case("wscc9"), tmp_path / "day.csv", None, None), Store(tmp_path / "out")
    today, _ = find_reference(plan, Study(), store)
    then = Study(disturbance=[{"trip": "2"}])
    assert today.study.disturbance != then.disturbance
    store.save("reference", replace(today, study=then, version="0.2.0"))
    assert find_reference(plan, Study(), store)[0].study.disturbance == then.disturbance
    assert find_reference(plan, Study(criteria={"nadir_hz": 58}), store)[0].study.disturbance == today.study.disturbance
