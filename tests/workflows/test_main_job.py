"""The command line and the Python API, as a planner uses them."""

import json
import subprocess
import sys

import pandas as pd
import pytest
from gekko_solver import needs_gekko
from support import ROOT, ufls

import ufls_toolkit

ALONE = ufls_toolkit.Study(solver={"compare": False})


@pytest.fixture(scope="module")
def designed(tmp_path_factory):
    out = tmp_path_factory.mktemp("design")
    return ufls("design", "wscc9", "--trip", "3", "-o", out), out


def result_in(folder):
    return json.loads((folder / "result.json").read_text(encoding="utf-8"))


def test_design_writes_settings_that_pass_in_andes(designed):
    done, out = designed
    assert done.returncode == 0, done.stderr
    assert "PASSED in ANDES" in done.stdout
    result, settings = result_in(out), pd.read_csv(out / "settings.csv")
    (scenario,) = result["scenarios"]
    assert (result["passed"], result["method"], result["format_version"]) == (True, "collocation", 1)
    assert scenario["nadir_hz"] >= 59
    assert 59.5 <= scenario["settling_hz"] <= 60.5
    assert ",".join(settings.columns) == "bus,load_id,stage,threshold_hz,pickup_s,breaker_s,fraction,mw"
    assert 0 < settings["mw"].sum() == pytest.approx(result["armed_mw"])
    assert (out / "relays.dyr").read_text().count("LDSHBL") >= settings["bus"].nunique()


@needs_gekko
def test_design_runs_on_gekko_wherever_that_ships_an_ipopt(designed):
    assert result_in(designed[1])["engine"] == "gekko", designed[0].stdout


@pytest.mark.parametrize("name", ["settings.csv", "relays.dyr"])
def test_replay_of_what_design_wrote_gives_the_same_run(designed, name):
    again = ufls_toolkit.replay_scheme("wscc9", settings=designed[1] / name, trip="3")
    assert again.passed
    expected = result_in(designed[1])["scenarios"][0]["nadir_hz"]
    assert again.scenarios[0].verdict.assessment.nadir_hz == pytest.approx(expected, abs=1e-3)


def test_settings_that_do_not_hold_exit_1_with_the_limit(designed, tmp_path):
    done = ufls("replay", "wscc9", "--settings", designed[1] / "settings.csv", "--trip", "2", "-o", tmp_path)
    assert done.returncode == 1
    assert "FAILED in ANDES" in done.stdout
    assert result_in(tmp_path)["passed"] is False


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.raw"], "missing.raw"),
        (["cut.raw"], "cut.raw, line"),
        (["wscc9", "--trip", "4"], "no unit 4 in service; it has 1:1, 2:1, 3:1"),
        (["wscc9", "--method", "guess"], "solver.method"),
    ],
)
def test_bad_input_exits_2_with_one_message_and_leaves_earlier_outputs(designed, tmp_path, arguments, message):
    whole = (ROOT / "cases/wscc9.raw").read_text()
    (tmp_path / "cut.raw").write_text(whole[: len(whole) // 2])
    before = {path: path.read_bytes() for path in designed[1].iterdir()}
    done = ufls("design", *arguments, "-o", designed[1], cwd=tmp_path)
    (error,) = (line for line in done.stderr.splitlines() if not line.startswith("..."))
    assert done.returncode == 2
    assert message in error
    assert {path: path.read_bytes() for path in designed[1].iterdir()} == before


def test_every_public_name_resolves():
    assert all(getattr(ufls_toolkit, name) is not None for name in ufls_toolkit.__all__)
    assert set(ufls_toolkit.__all__) <= set(dir(ufls_toolkit))


def test_python_started_in_the_checkout_finds_the_mapped_packages():
    code = "import ufls_toolkit as u; print(len(u.load_case('wscc9').buses))"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).strip() == "9"


def test_the_papers_savnw_passes_with_no_third_block(data):
    result = ufls_toolkit.design_scheme(
        data / "paper/savnw_full.xlsx", trip="101,3018", study=ALONE, method="collocation", engine="casadi"
    )
    assert result.passed
    assert result.armed_mw <= 1100 + 1e-6
    assert max(block.stage for block in result.scheme.blocks) == 2


@pytest.mark.benchmark
def test_the_papers_200_bus_case_needs_at_most_410_mw(data):
    result = ufls_toolkit.design_scheme(data / "paper/ACTIVSg200.xlsx", trip=189, study=ALONE)
    assert result.passed
    assert result.armed_mw <= 410


def test_a_pass_on_sagging_voltage_is_warned_of(data):
    result = ufls_toolkit.design_scheme(data / "paper/ACTIVSg500.xlsx", trip="17,9,82", study=ALONE, replay=False)
    assert (result.passed, result.armed_mw) == (True, 0)
    assert any(note.warning and "voltage sag" in note.text for note in result.notes)


def test_savnw_passes_on_its_detailed_models(data):
    files = (data / "savnw/savnw.raw", data / "savnw/savnw.dyr")
    result = ufls_toolkit.design_scheme(*files, trip="101,3018", nadir_hz=58.5, study=ALONE, method="direct")
    assert result.passed
    assert result.armed_mw <= 880
    assert "GENROU" in {use.model for use in result.replay_models if use.treatment == "exact"}
