"""The two promises: a program for a released version still runs, and what that version stored still opens whole.

Only the public API and the command line are used, and no figure is held more closely than a new simulator could keep.
"""

import contextlib
import inspect
import json
import re
import runpy
from dataclasses import astuple
from functools import cache

import pandas as pd
import pytest
from released_files import RELEASES, V1, V2, adaptive_folder
from support import ufls as command

import ufls_toolkit as ufls

CLOSE_HZ = 0.02


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


INTERFACES = {release: read_json(release / "interface.json") for release in RELEASES}


@pytest.fixture(scope="module", params=RELEASES, ids=lambda release: release.name)
def release(request):
    return request.param


def lost_keys(old, new, place=""):
    """The keys of `old`, at any depth, that `new` lacks or holds as another kind of value."""
    if old is None or new is None:
        return []
    if isinstance(old, dict) and isinstance(new, dict):
        absent = [f"{place}.{key}" for key in old if key not in new]
        return absent + [lost for key in old if key in new for lost in lost_keys(old[key], new[key], f"{place}.{key}")]
    if isinstance(old, list) and isinstance(new, list):
        return lost_keys(old[0], new[0], f"{place}[0]") if old and new else []
    return [] if type(old) is type(new) or {type(old), type(new)} == {int, float} else [place]


def released_part(old, new):
    """`new` without the keys that were added since `old`."""
    if isinstance(old, dict):
        return {key: released_part(value, new[key]) for key, value in old.items()}
    return [released_part(*pair) for pair in zip(old, new, strict=True)] if isinstance(old, list) else new


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    """The folder in which a release's program has run."""

    @cache
    def folder_of(release):
        with contextlib.chdir(folder := tmp_path_factory.mktemp("program")):
            runpy.run_path(release / "program.py")
        return folder

    return folder_of


@pytest.fixture
def program(programs, release):
    return programs(release)


def test_the_released_program_runs(program, release):
    found = read_json(program / "found.json")
    assert found["sizes"] == [9, 9, 3, 3, 0, 0]
    assert [found["pandapower_load_mw"], found["inspected_load_mw"]] == pytest.approx([315, 315])
    design = found["design"]
    assert design["is_result"] and design["verdict"] == [True, True, True, ""]
    shed_mw, nadir_hz, settling_hz, _ = design["assessment"]
    assert design["armed_mw"] == pytest.approx([design["armed_mw"][0]] * 3)
    assert 0 < shed_mw <= read_json(release / "design" / "result.json")["armed_mw"] + 1e-6
    assert nadir_hz >= 59 and 59.5 <= settling_hz <= 60.5
    assert design["columns"][:8] == list(pd.read_csv(release / "design" / "settings.csv"))
    assert design["event"] == ["3", pytest.approx(85, abs=0.1)]
    assert design["shapes"] == [design["axes"]] * 2
    passed, reason, block_mw, nadir_hz = found["replay"]
    assert not passed and reason and block_mw == pytest.approx(25) and 58.5 < nadir_hz < 59.1
    assert found["channels"] == ["time_s", ["load a"], 41]
    assert found["validation"] == [True, pytest.approx(0, abs=CLOSE_HZ)]
    passed, rows = found["day"]
    assert passed and [row[0] for row in rows] == [f"2026-06-21T{hour}00Z" for hour in range(10, 14)]
    assert sum(row[1] for row in rows) <= pd.read_csv(release / "day" / "summary.csv")["armed_mw"].sum() + 1e-3
    assert "absent.raw" in found["errors"][0] and found["errors"][1:] == [True, True]
    assert found["progress"] > 0


def test_the_second_releases_program_reads_failures_and_a_planning_study(programs):
    found = read_json(programs(V2) / "found.json")
    kind, equals_its_text, place, time_s = found["failure"]
    assert kind == "voltage collapse" and equals_its_text and re.fullmatch(r"bus \d", place) and time_s >= 1
    planning = found["planning"]
    assert planning["set_aside"]
    for label, lost_mw, kind, place, time_s, cause in planning["set_aside"]:
        assert label and lost_mw > 0 and time_s >= 1 and kind in cause and place in cause
    runs, passed, bound = planning["fresh"]
    assert runs > 0 and 0 <= bound <= passed / runs <= 1
    covered, of_coverage = planning["covered_imbalance"]
    assert 0 <= covered == of_coverage <= 0.3
    assert planning["coverage"][:2] == [pytest.approx(315), runs]
    assert planning["others"] == [None, None, None, []]


def assert_keeps_files_keys_and_columns(old, new):
    assert lost_keys(read_json(old / "result.json"), read_json(new / "result.json")) == []
    assert (new / "report.html").is_file()
    assert [path.name for path in old.iterdir() if path.is_file() and not (new / path.name).exists()] == []
    for path in old.glob("*.csv"):
        columns = list(pd.read_csv(path))
        assert list(pd.read_csv(new / path.name))[: len(columns)] == columns


@pytest.mark.parametrize(
    ("old", "new"),
    [("design", "saved"), ("validation", "checked"), ("day", "day"), ("day/2026-06-21T1100", "day/2026-06-21T1100Z")],
)
def test_results_keep_every_released_file_key_and_column(program, release, old, new):
    assert_keeps_files_keys_and_columns(release / old, program / new)


def test_a_planning_study_keeps_every_released_file_key_and_column(programs):
    assert_keeps_files_keys_and_columns(V2 / "planned", programs(V2) / "planned")


def test_an_inspection_keeps_every_released_key():
    today = json.loads(command("inspect", "wscc9", "--json").stdout)
    assert [key for release in RELEASES for key in lost_keys(read_json(release / "inspect.json"), today)] == []


def test_every_released_name_and_parameter_is_still_there(release):
    interface = INTERFACES[release]
    assert set(interface["names"]) <= set(ufls.__all__)
    assert all(getattr(ufls, name) for name in interface["names"])
    for name, parameters in interface["calls"].items():
        signature = inspect.signature(getattr(ufls, name))
        positional = [key for key, kind, _ in parameters if kind == "positional"]
        assert list(signature.bind_partial(*positional).arguments) == positional, name
        signature.bind(**{key: None for key, _, _ in parameters})
        signature.bind(**{key: None for key, _, need in parameters if need == "required"})


@pytest.mark.parametrize("name", INTERFACES[RELEASES[-1]]["flags"])
def test_every_released_flag_is_still_there(name):
    shown = command(name, "--help")
    assert shown.returncode == 0
    listed = " ".join(re.findall(r"^  (-\S.*?)(?:  |$)", shown.stdout, re.MULTILINE))
    released = {flag for interface in INTERFACES.values() for flag in interface["flags"].get(name, ())}
    assert released <= set(re.findall(r"--?[a-z][a-z-]*", listed))


@pytest.mark.parametrize(("release", "case"), [(V1, "wscc9"), (V2, V2 / "shunt.ufls.json")], ids=["v1", "v2"])
def test_a_study_with_every_key_opens_whole(release, case):
    result = ufls.design_scheme(case, trip="3", study=release / "every-key.toml")
    expected = read_json(release / "every-key.json")
    assert released_part(expected, result.study.model_dump(mode="json")) == expected
    assert result.scheme.blocks and 6 not in [block.bus for block in result.scheme.blocks]
    assert result.passed or result.study.planning


def test_the_starter_file_and_the_study_in_a_result_open(release):
    assert ufls.design_scheme("wscc9", trip="3", study=release / "starter.toml", method="direct", replay=False).passed
    stored = read_json(release / "design" / "result.json")["study"]
    assert released_part(stored, ufls.Study.model_validate(stored).model_dump(mode="json")) == stored


@pytest.mark.parametrize("name", ["settings.csv", "settings.xlsx", "relays.dyr"])
def test_settings_open_whole_on_the_stored_case(release, name):
    study = ufls.Study.model_validate({"criteria": {"duration_s": 4, "settling_min_hz": 59.0}})
    result = ufls.replay_scheme(release / "wscc9.ufls.json", settings=release / "design" / name, trip="3", study=study)
    assert [astuple(block)[:8] for block in result.scheme.blocks] == [
        (5, "1", 1, 59.5, 0.1, 0.05, 0.2, pytest.approx(25)),
        (6, "1", 1, 59.5, 0.1, 0.05, 0.2, pytest.approx(18)),
    ]
    released_hz = read_json(release / "design" / "result.json")["scenarios"][0]["nadir_hz"]
    assert result.scenarios[0].verdict.assessment.nadir_hz == pytest.approx(released_hz, abs=CLOSE_HZ)


def test_a_stored_case_opens_whole(release):
    stored, case = read_json(release / "wscc9.ufls.json"), ufls.load_case(release / "wscc9.ufls.json")
    assert (case.name, case.base_mva, case.frequency_hz) == ("wscc9", 100, 60)
    for name in ("buses", "branches", "generators", "loads", "shunts", "injections"):
        assert getattr(case, name)[list(stored[name])].to_dict("list") == stored[name]
    records = [[record[key] for key in ("bus", "model", "id", "values")] for record in stored["dyr"]]
    assert [[r.bus, r.model, r.id, list(r.values)] for r in case.dyr] == records
    assert {note["text"] for note in stored["notes"]} <= {note.text for note in case.notes}


def test_an_adaptive_folder_resumes_and_grows(release, tmp_path):
    out = adaptive_folder(release / "day", tmp_path / "day")
    periods = {path: path.read_bytes() for path in out.glob("**/2026*/*")}
    options = ("--study", release / "short.toml", "--trip", 3, "-o", out)
    resumed = command("adapt", "wscc9", "--profile", release / "profile.csv", *options)
    assert resumed.returncode == 0 and "in this run: 0; already there: 4" in resumed.stdout
    for name in ("summary.csv", "changes.csv"):
        old = pd.read_csv(release / "day" / name)
        pd.testing.assert_frame_equal(pd.read_csv(out / name)[list(old)], old)
    (tmp_path / "longer.csv").write_text((release / "profile.csv").read_text() + "2026-06-21 14:00,1.0,20\n")
    grown = ufls.adapt_scheme("wscc9", profile=tmp_path / "longer.csv", study=release / "short.toml", trip="3", out=out)
    assert grown.passed and (grown.designed, len(grown.summary)) == (1, 5)
    assert len(periods) >= 25 and {path: path.read_bytes() for path in periods} == periods


def test_an_adaptive_folder_of_snapshots_resumes(tmp_path):
    out = adaptive_folder(V1 / "snapshots-day", tmp_path / "day")
    day = ufls.adapt_scheme(V1 / "snapshots", study=V1 / "short.toml", trip="3", replay=True, out=out)
    assert day.passed and day.summary["judge"].tolist() == ["ANDES"]
    assert (out / "noon" / "settings.csv").read_bytes() == (V1 / "snapshots-day" / "noon" / "settings.csv").read_bytes()
