"""The outputs of a study with feeders."""

import csv
import io
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from feeder_lists import feeder_list, table
from made_results import made_case, made_planning, made_result
from typer.testing import CliRunner

from ufls_toolkit.assessment.operating_points import joint_result
from ufls_toolkit.assessment.programme import broken_bands
from ufls_toolkit.cli import app
from ufls_toolkit.cli.accept import accepting_command
from ufls_toolkit.export.headline import headline
from ufls_toolkit.export.programme_files import changes_csv, feeders_csv, hours_csv, programme_files
from ufls_toolkit.export.result import result_files
from ufls_toolkit.importers.feeders.table import read_feeder_table
from ufls_toolkit.importers.study.reader import read_studies
from ufls_toolkit.model.programme import Programme, Staging
from ufls_toolkit.model.result import PointResult
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.model.study import Feeders, Stage
from ufls_toolkit.report.html import render_report
from ufls_toolkit.report.year import year_plots
from ufls_toolkit.workflows.save import save

OWN = made_result()
WIDE = tuple(row._replace(least_total=0.001, most_total=np.inf) for row in table())


def designed(feeders=None, rows=WIDE):
    """One feeder is armed, for the dynamic proof; one is disarmed; and one moves."""
    feeders = feeders or feeder_list(120, 48, 1)
    stages = feeders.today.copy()
    armed, disarmed, moved = (int(np.argmax(feeders.today == stage)) for stage in (0, 4, 5))
    feeders = replace(feeders, protected=np.zeros(len(feeders), bool))
    stages[[armed, disarmed, moved]] = 1, 0, 2
    return Programme(Staging(feeders, rows, stages), Staging(feeders, rows, feeders.today), 2, 100.0, 2, (armed,))


def result_of(programme, own=OWN):
    joint = joint_result([PointResult("peak", "own", own)])
    return replace(joint, programme=programme, unmet=(*broken_bands(programme.staging), *joint.unmet))


def rows_in(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.mark.parametrize(
    "text",
    [
        'Feeder,Bus,kW,Remark\n=1+1,2,1500,@a\n-F2,3,-250.5,\n\'Süd,4,900,"a, b"\n',
        "Feeder;Bus;MW;Existing stage\n=1+1;2;1,500;1\n-F2;3;-0,250;\n'Süd;4;2,125;2\n",
    ],
    ids=["kW and no stages", "decimal commas"],
)
def test_the_feeder_table_reads_back_and_holds_no_formula(tmp_path, text):
    (tmp_path / "in.csv").write_text(text, encoding="utf-8")
    given = read_feeder_table(tmp_path / "in.csv", made_case(), 5)
    written = feeders_csv(Staging(given, table(), np.array([0, 5, 1])))
    (tmp_path / "out.csv").write_text(written, encoding="utf-8")
    again = read_feeder_table(tmp_path / "out.csv", made_case(), 5)
    assert again.names == given.names == ("=1+1", "-F2", "'Süd")
    assert again.mw.tolist() == given.mw.tolist() and again.today.tolist() == [0, 5, 1]
    assert list(again.given.columns) == list(dict.fromkeys([*given.given.columns, given.stage_heading]))
    assert not any(start in written for start in ("\n=", "\n-F", ",@"))


def test_the_work_list_is_sorted_and_says_what_to_do_and_why():
    programme = designed(feeder_list(120, 48, 1, owner=tuple(f"={999 - k}" for k in range(120))))
    rows = rows_in(changes_csv(programme))
    assert [row["owner"] for row in rows] == [f"'={999 - k}" for k in programme.changed[::-1]]
    columns = ("action", "from_stage", "to_stage", "threshold_hz", "reason")
    assert {tuple(row[name] for name in columns) for row in rows} == {
        ("arm", "", "1", "59.3", "the dynamic proof"),
        ("disarm", "4", "", "", "the table"),
        ("move", "5", "2", "59.1", "the table"),
    }
    assert changes_csv(Programme(programme.before, programme.before)).count("\n") == 1


def test_each_hour_has_its_totals_and_its_misses():
    programme = designed(rows=table())
    net_mw, rows = programme.staging.feeders.year.net_mw, rows_in(hours_csv(programme))
    for prefix, staging in (("", programme.staging), ("today_", programme.before)):
        share = net_mw[:, np.isin(staging.stages, (1, 2, 3, 4, 5))].sum(axis=1) / net_mw.sum(axis=1)
        assert [float(row[f"{prefix}row_5_share"]) for row in rows] == pytest.approx(share, abs=1e-5)
        assert ["5 below" in row[f"{prefix}rows_outside"] for row in rows] == (share < 0.25).tolist()
    assert any(row["today_rows_outside"] for row in rows)


def test_a_replay_has_no_work_list():
    result = result_of(Programme(designed().before), replace(OWN, search=None))
    assert list(programme_files(result, headline(result))) == ["feeders.csv", "hours.csv", "programme.toml"]
    assert json.loads(result_files(result)["result.json"])["programme"]["changes"] is None
    assert "Work list" not in render_report(result, "plotly.js")


def test_broken_bands_allow_no_narrower_range():
    own = made_planning()
    narrower = replace(own.coverage, covered=replace(own.coverage.asked, imbalance=0.2))
    own = replace(own, coverage=narrower, unmet=("too few draws pass",))
    verdict = headline(result_of(designed(rows=table((0.1,) * 5)), own)).verdict
    assert verdict.startswith("FAILED: the table is not kept in 48 of 48 hours") and "hold only" not in verdict


def test_the_conditions_of_a_programme():
    feeders = feeder_list(120, 48, 1, is_placed=np.arange(120) != 6)
    net_mw = feeders.year.net_mw.copy()
    net_mw[3] = -1
    feeders = replace(feeders, year=replace(feeders.year, net_mw=net_mw, guessed=("F2",)))
    text = str(headline(result_of(designed(feeders))))
    for words in ("1 feeder (F7)", "guessed for 1 feeder (F2)", "In 1 hour", "all 47 hours", "dynamic proof covers"):
        assert words in text
    assert "No year of load" in str(headline(result_of(designed(feeder_list(120, 0, 1)))))


def test_json_and_report_show_the_programme():
    programme = designed(feeder_list(120, 48, 1, names=tuple(f"<i>{k}" for k in range(120))))
    result, added = result_of(programme), programme.for_the_proof[0]
    found = json.loads(result_files(result)["result.json"])["programme"]
    assert (found["changes"], found["least_changes"], found["for_the_proof"]) == (3, 2, [f"<i>{added}"])
    assert found["rows"][4]["before"]["least"] == programme.before.totals[:, 4].min()
    first, rest = render_report(result, "plotly.js").split("</section>", 1)
    assert 'id="programme"' in first and "3 changes" in first and "fewer than 2" in first
    assert f"&lt;i&gt;{added}<" in rest.split('class="for-proof"')[1].split("</tr>")[0] and "<i>" not in rest


def test_the_picture_of_a_year_is_light_and_keeps_the_worst_hour():
    programme = designed(feeder_list(60, 8784, 1), table((0.02,) * 15))
    plots = year_plots(programme, "New")
    assert len(json.dumps(plots)) < 700_000
    least = next(trace for trace in plots[0]["data"] if trace["name"] == "New")["y"]
    assert len(least) == 366 and min(least) == pytest.approx(100 * programme.staging.totals[:, 0].min(), abs=0.005)


@pytest.fixture
def own_study(tmp_path):
    for name in ("feeders.csv", "load.csv"):
        (tmp_path / name).write_text("the user's own")
    (tmp_path / "own.toml").write_text('extends = "planning"\n[feeders]\ntable = "feeders.csv"\nload = "load.csv"\n')
    return tmp_path / "own.toml"


def test_the_programme_s_study_adds_to_the_user_s(tmp_path, own_study):
    stages = tuple(Stage(threshold_hz=59.3 - k / 10, pickup_s=0.2, least_share=0.03) for k in range(7))
    own = replace(OWN, study=OWN.study.model_copy(update={"stage": stages}))
    save(result_of(replace(designed(), has_designed_table=True), own), tmp_path / "out")
    study = read_studies([own_study, tmp_path / "out/programme.toml"])[0]
    assert study.stage == stages and study.planning
    assert Path(study.feeders.table).samefile(tmp_path / "out/feeders.csv")
    assert Path(study.feeders.load).samefile(tmp_path / "load.csv")
    save(OWN, tmp_path / "out")
    left = {path.name for path in (tmp_path / "out").iterdir()}
    assert left == {"report.html", "result.json", "settings.csv", "settings.xlsx", "relays.dyr", "complete.dyr"}


@pytest.mark.parametrize("command", ["design", "replay"])
def test_a_command_refuses_to_replace_its_feeder_table(tmp_path, own_study, command):
    outcome = CliRunner().invoke(app, [command, "no-such-case.raw", "--study", str(own_study), "-o", str(tmp_path)])
    assert outcome.exit_code and "is an input of this study" in f"{outcome.output} {outcome.exception}"


def test_saving_keeps_a_copy_of_the_user_s_files(tmp_path, own_study):
    study = OWN.study.model_copy(update={"feeders": Feeders(table=str(tmp_path / "feeders.csv"))})
    (tmp_path / "feeders.csv.bak").write_text("older")
    save(result_of(designed(), replace(OWN, study=study)), tmp_path)
    assert (tmp_path / "feeders.csv.bak").read_text() == "older"
    assert (tmp_path / "feeders.csv.2.bak").read_text() == "the user's own"


def test_measures_are_accepted_by_a_replay_of_the_programme():
    def command(feeders):
        return accepting_command(["isle"], {"--study": ["a.toml"]}, Scheme(), Path("o"), feeders).replace("\\", "/")

    lead, end = "ufls replay isle --study a.toml", "--study o/measures.toml -o o/accepted"
    assert command("designed") == f"{lead} --study o/programme.toml {end}"
    assert command("today's") == f"{lead} {end}"
