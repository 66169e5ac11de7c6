"""The outputs of a study with several operating points."""

import json
import textwrap
from dataclasses import replace
from pathlib import Path

import pytest
from made_results import made_planning, made_result
from weak_grids import hub_and_pocket

import ufls_toolkit as ufls
from ufls_toolkit.assessment.operating_points import joint_result
from ufls_toolkit.cli.screen import SCREENS
from ufls_toolkit.cli.summary import print_summary
from ufls_toolkit.export.headline import headline
from ufls_toolkit.export.points import point_folders
from ufls_toolkit.export.result import result_files
from ufls_toolkit.model.notes import Lacking, OwnModels
from ufls_toolkit.model.result import PointResult
from ufls_toolkit.model.study import OperatingPoint
from ufls_toolkit.report.html import render_report
from ufls_toolkit.workflows.save import save

PASSING, FAILING, PLANNED = made_result(), made_result(dips_hz=(1.3,)), made_planning()


def joint(**results):
    return joint_result([PointResult(name, f"{name}.raw", own, "no solution") for name, own in results.items()])


def covering(imbalance):
    covered = replace(PLANNED.coverage.asked, imbalance=imbalance) if imbalance else None
    return replace(PLANNED, coverage=replace(PLANNED.coverage, covered=covered), unmet=("too few draws pass",))


def test_a_pass_counts_all_points():
    head = headline(joint(peak=PLANNED, night=PLANNED))
    assert head.verdict.startswith("Passed in ANDES up to an imbalance of 25 % at 2 operating points")
    assert "118 of 120 contingencies and 600 of 600 draws" in head.grounds[0]


def test_a_point_that_andes_did_not_judge_is_no_pass_in_andes():
    result = joint(peak=PASSING, night=made_result(replayed=False))
    assert headline(result).verdict.startswith("NOT REPLAYED")
    assert json.loads(result_files(result)["result.json"])["judge"] == "simulator"


def test_the_narrower_range_is_that_of_the_worst_point():
    verdict = headline(joint(peak=covering(0.2), night=covering(0.1), noon=PLANNED)).verdict
    assert "2 of 3 operating points (peak, night)" in verdict and "only up to an imbalance of 10 %" in verdict
    for other in (covering(0), None):
        assert "hold only" not in headline(joint(peak=covering(0.2), night=other)).verdict


def test_each_failure_says_where():
    head = headline(joint(peak=FAILING, night=FAILING, noon=PASSING))
    assert sorted(text.partition(":")[0] for text in head.grounds) == ["At night", "At peak"]


def test_conditions_come_from_every_point_once():
    def lacking(share):
        return replace(PASSING, own_models=OwnModels(1 - share, 1.0, (Lacking("1:1", 9.0, "unknown WEHGOV"),)))

    first, listed = headline(joint(peak=PASSING, night=lacking(0.3), noon=lacking(0.1))).conditions
    assert first.startswith("At 2 of 3 operating points, most at night: 30 % of generation")
    assert listed.startswith("Only the listed losses")


def test_a_point_that_could_not_be_made_has_no_verdict_and_no_folder():
    result = joint(peak=PASSING, night=None)
    found = json.loads(result_files(result)["result.json"])
    night = found["operating_points"][1]
    assert not found["passed"] and found["headline"].startswith("NO VERDICT")
    assert (night["passed"], night["reason"], night["folder"]) == (False, "no solution", None)
    assert "no verdict" in render_report(result, "plotly.js").split('id="points"')[1].split("</table>")[0]


def test_folders_are_safe_and_distinct():
    names = ["../../up", "Night", "night", "night-2", "NUL", "夜", "C:\\a: b?", "x" * 300]
    folders = point_folders(joint(**dict.fromkeys(names, PASSING)))
    expected = ["up", "night", "night-2", "night-2-2", "nul-point", "point", "c-a-b", "x" * 40]
    assert folders == [f"points/{name}" for name in expected]


def test_the_study_shows_no_folders():
    study = PASSING.study.model_copy(update={"operating_point": (OperatingPoint(case="/home/private/night.raw"),)})
    result = joint(peak=replace(PASSING, study=study), night=PASSING)
    for text in (result_files(result)["result.json"], render_report(result, "plotly.js")):
        assert "night.raw" in text and "private" not in text


def test_the_summary_is_one_screen_and_names_the_failing_point(capsys):
    print_summary(joint(**{f"hour{k}": PLANNED for k in range(7)}, night=covering(0.1)), Path("out"))
    text = capsys.readouterr().out
    for columns, rows in SCREENS:
        assert sum(len(textwrap.wrap(line, columns)) for line in text.splitlines()) <= rows
    assert "FAIL  night (night.raw)" in text


@pytest.fixture
def saved(tmp_path):
    made = hub_and_pocket((50.0, 80.0), (60.0, 10.0), 0.05)
    points = [PointResult("peak", "own", PASSING), PointResult("<b>night", "an hour", FAILING, made_case=made)]
    save(joint_result(points), tmp_path)
    return tmp_path


def test_a_passing_point_s_files_open_with_the_study_s_failure(saved):
    folder = saved / "points/peak"
    for name in ("relays.dyr", "complete.dyr", "result.json", "report.html"):
        text = (folder / name).read_text(encoding="utf-8")
        assert "FAILED in ANDES at 1 of 2 operating points" in text and "Passed" not in text
    own, whole = (json.loads((each / "result.json").read_text()) for each in (folder, saved))
    assert (own["passed"], own["operating_point"]["passed"]) == (False, True)
    assert [(each["operating_point"], each["passed"]) for each in whole["contingencies"]] == [
        ("peak", True),
        ("<b>night", False),
    ]
    report = (saved / "report.html").read_text(encoding="utf-8")
    assert '<a href="points/b-night/report.html">&lt;b&gt;night</a>' in report
    assert (saved / "points/plotly.min.js").is_file() and not (folder / "case.raw").exists()
    assert len(ufls.load_case(saved / "points/b-night/case.raw").loads) == 5


def test_a_later_result_removes_only_what_was_written(saved):
    (saved / "points/peak/settings.csv").write_text("edited")
    (saved / "points/peak/mine.txt").write_text("mine")
    save(PASSING, saved)
    left = {path.relative_to(saved).as_posix() for path in (saved / "points").rglob("*")}
    assert left == {"points/peak", "points/peak/mine.txt", "points/peak/settings.csv.bak"}
    assert not {"files", "operating_points"} & json.loads((saved / "result.json").read_text()).keys()


def test_an_earlier_list_of_files_reaches_nothing_else(tmp_path):
    (tmp_path / "out").mkdir()
    for name in ("mine.txt", "out/mine.txt"):
        (tmp_path / name).write_text("mine")
    (tmp_path / "out/result.json").write_text(json.dumps({"files": {"points/../../mine.txt": "", "mine.txt": ""}}))
    save(PASSING, tmp_path / "out")
    assert (tmp_path / "mine.txt").is_file() and (tmp_path / "out/mine.txt").is_file()
