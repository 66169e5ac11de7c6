"""`adapt` on a utility's feeders."""

import csv
import io
import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from adapt_cases import STUDY, adapt
from feeder_lists import feeder_list, table
from made_results import made_result
from typer.testing import CliRunner

from ufls_toolkit.adaptive.feeder_files import assignments_csv, hourly_files, hourly_summary
from ufls_toolkit.adaptive.feeder_headline import hour_verdicts, hourly_headline
from ufls_toolkit.adaptive.feeder_proof import FeederAdaptation, ProvedHour
from ufls_toolkit.adaptive.feeder_saving import saving_of
from ufls_toolkit.adaptive.feeder_year import HourlyStaging
from ufls_toolkit.adaptive.store import open_store
from ufls_toolkit.assessment.operating_points import joint_result
from ufls_toolkit.cli import app
from ufls_toolkit.design.feeders.hourly import reassigned
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.result import PointResult
from ufls_toolkit.model.study import Quota
from ufls_toolkit.report.hourly import armed_plot
from ufls_toolkit.workflows import adapt as workflow
from ufls_toolkit.workflows.adapt import adapt_scheme

LOADS_MW = {5: 125.0, 6: 90.0, 8: 100.0}
NAMES = [f"={bus}<i>{k}" for bus in LOADS_MW for k in range(20)]
FEEDERS = """
[[disturbance]]
deficit = 0.2
[[stage]]
threshold_hz = 59.7
least_share = 0.02
most_total = 0.5
fraction = 0.5
[feeders]
table = "feeders.csv"
"""
LOAD = 'load = "load.csv"\n'


def write_study(folder, more=LOAD):
    """Two hours on wscc9. Today's stages hold, but the table's least is far too little for the loss."""
    random = np.random.default_rng(1)
    mw = np.concatenate([total * random.dirichlet([8] * 20) for total in LOADS_MW.values()])
    listed = {"feeder": NAMES, "bus": np.repeat([*LOADS_MW], 20), "mw": mw, "stage": ["1", *[""] * 5] * 10}
    pd.DataFrame(listed).to_csv(folder / "feeders.csv", index=False)
    hours = mw * np.array([[0.9], [1.0]]) * random.uniform(0.7, 1.3, (2, len(mw)))
    times = pd.Index([f"01/02/2026 {hour:02}:00" for hour in range(2)], name="time")
    pd.DataFrame(hours, times, NAMES).to_csv(folder / "load.csv")
    (folder / "feeders.toml").write_text(STUDY.replace("59.1", "59.3") + FEEDERS + more)
    return folder / "feeders.toml"


def run(folder, **options):
    return adapt_scheme("wscc9", study=folder / "feeders.toml", out=folder / "out", date_order="dmy", **options)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.name != "lock"}


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder = tmp_path_factory.mktemp("feeders")
    arguments = ["--study", write_study(folder), "-o", folder / "out", "--date-order", "dmy", "--chain-hours", 12]
    outcome = CliRunner().invoke(app, ["adapt", "wscc9", *map(str, arguments)])
    assert outcome.exit_code == 0, (outcome.output, outcome.exception)
    return folder, outcome.output


def test_the_assignments_give_the_summary_and_the_proved_settings(done):
    out = done[0] / "out"
    summary, load = pd.read_csv(out / "summary.csv"), pd.read_csv(done[0] / "load.csv", index_col=0)
    assigned = pd.read_csv(out / "assignments.csv").fillna(0)
    stages = assigned.pivot(index="time", columns="feeder", values="stage").reindex(summary["time"]).ffill()
    armed_mw = (load.to_numpy() * (stages[[f"'{name}" for name in NAMES]].to_numpy() > 0)).sum(axis=1)
    assert summary["time"][0].startswith("2026-02-01") and summary["passed"].all()
    assert summary["armed_mw"].tolist() == pytest.approx(armed_mw, abs=1e-3)
    assert summary["row_1_share"].tolist() == pytest.approx(armed_mw / load.sum(axis=1).to_numpy(), abs=1e-5)
    assert summary["switchings"].sum() == len(assigned) - len(NAMES) > 0
    for name, hour in (("peak", summary["net_load_mw"].idxmax()), ("lowest-net", summary["net_load_mw"].idxmin())):
        settings = pd.read_csv(next(out.glob(f"proof/points/{name}*/settings.csv")))
        assert settings["mw"].sum() == pytest.approx(armed_mw[hour], rel=1e-3)


def test_the_totals_of_all_hours_rise_to_what_the_dynamics_need(done):
    out, printed = done[0] / "out", done[1]
    found, summary = json.loads((out / "result.json").read_text()), pd.read_csv(out / "summary.csv")
    assert summary["row_1_share"].min() >= found["rows"][0]["held_to"] > 0.05
    saved_mw = (summary["fixed_armed_mw"] - summary["armed_mw"]).mean()
    assert found["saving"]["armed_mw"] == pytest.approx(saved_mw, abs=1e-2)
    assert found["saving"]["shed"]["runs"] == len(found["proved_hours"]) == summary["simulated"].sum()
    assert all(f"{hour['name']}, {hour['time']}" in printed for hour in found["proved_hours"])
    for words in ("NOT REPLAYED", "covers only these hours", "were raised", "--chain-hours is not used"):
        assert words in printed
    assert "<i>" not in (out / "report.html").read_text().split("<footer>")[0]
    assert (out / "fixed/feeders.csv").is_file() and (out / "proof/report.html").is_file()


def test_a_run_that_cannot_finish_its_files_leaves_the_last_as_it_was(done, tmp_path, monkeypatch):
    def broken(*_):
        raise RuntimeError("no report")

    shutil.copytree(done[0], tmp_path, dirs_exist_ok=True)
    before = contents(tmp_path)
    monkeypatch.setattr(workflow, "adapt_feeders", lambda *_: made())
    monkeypatch.setattr(workflow, "hourly_files", broken)
    with pytest.raises(RuntimeError, match="no report"):
        run(tmp_path)
    assert contents(tmp_path) == before
    with pytest.raises(InputError, match="holds the hourly stages"):
        adapt(tmp_path, [1.0])


def test_a_profile_leaves_the_operating_points_out_of_its_study(tmp_path, monkeypatch):
    def stop(plan, study, _):
        raise RuntimeError(plan.notes, study)

    monkeypatch.setattr(workflow, "find_reference", stop)
    with pytest.raises(RuntimeError) as caught:
        adapt(tmp_path, [1.0], study=STUDY + '[[operating_point]]\ncase = "p.csv"\nname = "night"\n')
    notes, study = caught.value.args
    assert not study.operating_point and any(note.warning and "(night) are not used" in note.text for note in notes)


def test_the_folder_of_a_profile_is_left_alone(tmp_path):
    with open_store(tmp_path / "out") as store:
        store.save("noon.period", "its record")
    write_study(tmp_path)
    before = contents(tmp_path)
    with pytest.raises(InputError, match="holds the periods of a profile"):
        run(tmp_path)
    assert contents(tmp_path) == before


def test_what_cannot_go_with_feeders_is_refused(tmp_path):
    study = write_study(tmp_path)
    with pytest.raises(InputError, match="cannot go with --profile"):
        run(tmp_path, profile="sunny-day")
    with pytest.raises(InputError, match="cannot go with a folder of snapshots"):
        adapt_scheme(tmp_path, study=study, out=tmp_path / "out")
    with pytest.raises(InputError, match="dmy, mdy or ymd"):
        adapt_scheme("wscc9", study=study, out=tmp_path / "out", date_order="dym")
    (tmp_path / "out").mkdir()
    (tmp_path / "out/summary.csv").write_text("the user's own")
    with pytest.raises(InputError, match="would be replaced"):
        run(tmp_path)
    write_study(tmp_path, more="")
    with pytest.raises(InputError, match="give load ="):
        run(tmp_path)


def made(hours=6, fixed_dip_hz=0.8, dip_hz=0.8, unarmed_hour=None):
    """With made-up verdicts, of which a dip of 3 Hz fails."""
    feeders, rows = feeder_list(60, hours, 1), table((0.05,))
    stages = reassigned(feeders, rows, np.zeros(60, int))
    if unarmed_hour is not None:
        stages[unarmed_hour] = 0
    staging = HourlyStaging.of(feeders, rows, stages)
    fixed, own = (PointResult("peak", "an hour", made_result(dips_hz=(dip,))) for dip in (fixed_dip_hz, dip_hz))
    unchanging, proved = HourlyStaging.unchanging(staging), (ProvedHour(0, own, fixed),)
    return FeederAdaptation(joint_result([fixed]), unchanging, staging, np.array([0.05]), proved, joint_result([own]))


@pytest.mark.parametrize(
    ("flaw", "passed", "words"),
    [
        ({"unarmed_hour": 2}, [True, True, False, True, True, True], "FAILED: the table is not kept in 1 of 6"),
        ({"dip_hz": 3.0}, [False] * 6, "FAILED in ANDES"),
        ({"fixed_dip_hz": 3.0}, [True] * 6, "since the fixed programme fails"),
    ],
)
def test_a_failure_shows_in_every_output_and_allows_no_saving(flaw, passed, words):
    found = made(**flaw)
    summary, head = hourly_summary(found), hourly_headline(found)
    written = json.loads(hourly_files(found, summary, head, ())["result.json"])
    assert summary["passed"].tolist() == [each.standing == "pass" for each in hour_verdicts(found)] == passed
    assert words in str(head) and "covers only these hours" in head.verdict
    assert written["passed"] == found.proof.passed == all(passed)
    assert written["saving"] is None and written["proved_hours"][0]["shed"] is None


def test_a_pass_says_that_quotas_are_not_kept():
    found = made()
    study = found.fixed.study.model_copy(update={"quota": (Quota(area=1, min_mw=10),)})
    assert saving_of(found) and "quotas" not in str(hourly_headline(found))
    assert "NOT held to them" in str(hourly_headline(replace(found, fixed=replace(found.fixed, study=study))))


def test_an_hour_that_a_clock_change_repeats_keeps_its_own_changes():
    feeders = feeder_list(2, 3, 1, names=("Süd", "-F"))
    feeders = replace(feeders, year=replace(feeders.year, times=("01:00", "02:00", "02:00")))
    text = assignments_csv(HourlyStaging.of(feeders, table(), np.array([[1, 0], [2, 0], [0, 0]], np.int8)))
    assert text.startswith("\ufeff")
    rows = [["01:00", "Süd", "1"], ["01:00", "'-F", ""], ["02:00", "Süd", "2"], ["02:00", "Süd", ""]]
    assert list(csv.reader(io.StringIO(text)))[1:] == rows


def test_the_picture_of_a_year_has_a_point_for_each_day():
    times = pd.date_range("2024-01-01", periods=8784, freq="h").strftime("%Y-%m-%dT%H:%M")
    plot = armed_plot(pd.DataFrame({"time": times, "armed_mw": np.arange(8784) % 24, "fixed_armed_mw": 30.0}))
    assert [trace["y"] for trace in plot["data"]] == [[30.0] * 366, [11.5] * 366]
