"""The headline in every output, and the terminal's one screen."""

import html
import io
import json
import re
import shlex
import textwrap
from dataclasses import replace
from pathlib import Path

import openpyxl
import pytest
from adapt_cases import write_inputs
from made_results import MEASURES, OBSTACLE, made_planning, made_result
from typer.testing import CliRunner

import ufls_toolkit as ufls
from ufls_toolkit.cli import accept, app
from ufls_toolkit.cli.summary import print_summary
from ufls_toolkit.export.contingencies import loss_name
from ufls_toolkit.export.headline import PeriodVerdict, headline, periods_headline
from ufls_toolkit.export.result import result_files
from ufls_toolkit.model.dyr import DyrRecord
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.notes import Condition, Note, OwnModels
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.model.trajectory import Failure, FailureKind
from ufls_toolkit.report.html import render_report
from ufls_toolkit.scenario.prepare import prepare_case
from ufls_toolkit.validation.andes.mapping import replay_model_uses

OPENINGS = {
    "pass": "Passed in ANDES up to an imbalance of 25 %, with 10 conditions.",
    "conditional": "NOT YET PASSED",
    "failed": "FAILED",
    "obstacle": f"CANNOT BE STUDIED: N{OBSTACLE[1:]}",
}


def terminal(result, capsys):
    print_summary(result, Path("out"), "ufls replay case.raw case.dyr --study planning --study out/measures.toml")
    return capsys.readouterr().out


@pytest.mark.parametrize("standing", OPENINGS)
def test_every_output_opens_with_the_same_verdict_and_names_what_it_leans_on(standing, capsys):
    result = made_planning(standing)
    files = result_files(result)
    outputs = {
        "terminal": terminal(result, capsys),
        "report": html.unescape(render_report(result, "plotly.js").split("<strong>")[1].split("</section>")[0]),
        "json": next(value for value in json.loads(files["result.json"]).values() if value != 1),
        "workbook": openpyxl.load_workbook(io.BytesIO(files["settings.xlsx"])).active["A1"].value,
        "relays": re.sub(r"\n?^/", "", files["relays.dyr"], flags=re.MULTILINE).strip(),
        "complete": re.sub(r"\n?^/ ufls:", "", files["complete.dyr"].decode(), flags=re.MULTILINE).strip(),
    }
    said = ["BUS import (4,000 MW), plant 88 (2,600 MW)", "12.5 % of generation"]
    if standing != "obstacle":
        accepted = "accepted" if standing == "pass" else "not yet accepted"
        said += ["plant 77 (900 MW)", "20 of 320 draws", f"Measure, {accepted}: {MEASURES[2]}"]
    for name, text in outputs.items():
        assert text.lower().startswith(OPENINGS[standing].lower()), name
        assert [words for words in said if words not in text] == [], name


def test_a_loss_is_named_in_words():
    events = Event("2:1", (1,)), Event("2", (1, 2)), Event("40 % deficit", deficit=0.4), Event("North", (1,))
    assert list(map(loss_name, events)) == ["unit 2:1", "units 2", "40 % of every unit", "North"]


def test_what_is_nil_is_left_out():
    listed = replace(made_result(), own_models=OwnModels(1.0, 1.0))
    (only,) = headline(listed).conditions
    assert "listed losses" in only and "exact data" in only
    coverage = made_planning().coverage
    test = replace(coverage.asked, set_aside=())
    clean = headline(replace(listed, coverage=replace(coverage, asked=test, covered=test, above_range=())))
    assert (clean.verdict, clean.conditions) == ("Passed in ANDES up to an imbalance of 25 %.", ())


def test_an_infinite_bus_and_the_equations_that_andes_does_not_check_are_conditions():
    case = ufls.load_case("wscc9")
    infinite, governor = DyrRecord(1, "GENCLS", "1", (0.0, 0.0)), DyrRecord(2, "IEEEG2", "1", (20, 5, 1, 8, 1, 0, 1))
    case = prepare_case(replace(case, dyr=(*case.dyr, infinite, governor)), ufls.Study())
    said = str(headline(replace(made_result(), case=case, replay_models=replay_model_uses(case))))
    assert "An infinite bus holds the frequency, as no island would: unit 1:1." in said
    assert "ANDES lacks some models of 51 % of generation" in said  # 163 of 319.6 MW


def test_result_json_has_the_contingencies_and_the_measures():
    waiting, accepted = (json.loads(result_files(made_planning(s))["result.json"]) for s in ("conditional", "pass"))
    assert (waiting["passed"], waiting["conditional"], accepted["conditional"]) == (False, True, False)
    assert [m["accepted"] for m in waiting["measures"] + accepted["measures"]] == [False] * 5 + [True] * 5
    (plant,) = (each for each in accepted["contingencies"] if each["beyond"])
    expected = {"trip": "plant 77", "lost_mw": 900, "passed": False, "kind": "plant", "judge": "simulator"}
    assert plant.items() >= expected.items() and plant["accepted"] and "beyond load shedding" in plant["reason"]
    assert waiting["above_range"][0] == {"trip": "BUS import", "lost_mw": 4000, "imbalance": 3900 / 9000}
    assert (waiting["coverage"]["losses_mw"], waiting["obstacles"], len(waiting["conditions"])) == (100, [], 10)


@pytest.mark.parametrize("standing", OPENINGS)
def test_the_terminal_fits_one_screen_and_counts_what_it_leaves_out(standing, capsys):
    result = made_planning(standing)
    shown = terminal(result, capsys)
    for columns, most in ((100, 24), (80, 30)):
        assert sum(len(textwrap.wrap(line, columns)) for line in shown.splitlines()) <= most
    for kind, total in (("warning", 14), ("note", 26)):
        assert shown.count(f"{kind.title()}: ") + int(re.search(rf"(\d+) more {kind}", shown)[1]) == total
    assert "(case.dyr, line 12)" in shown and "Note: " not in shown
    assert ("--study out/measures.toml" in shown) == (standing == "conditional")


def test_a_small_case_shows_every_note_whole(capsys):
    notes = (Note("A note. " * 30), Note("Another."), Note("A warning.", warning=True))
    shown = terminal(replace(made_result(dips_hz=(0.5, 0.8)), notes=notes), capsys)
    assert all(note.text in shown for note in notes) and "In the report" not in shown
    assert shown.index("Warning: ") < shown.index("Note: ")


def test_a_numerical_failure_is_no_failure_of_the_settings(capsys):
    shown = terminal(made_result(failure=Failure(FailureKind.NO_CONVERGENCE, 10.0, 3)), capsys)
    assert shown.startswith("NO VERDICT") and "FAIL" not in shown


def test_the_command_that_accepts_measures_repeats_the_users_own():
    given = {
        "--trip": None,
        "--nadir": [59.1],
        "--models": [None],
        "--study": [Path("planning"), Path("my study.toml")],
    }
    words = shlex.split(
        accept.accepting_command(["a.raw", Path("a.dyr")], given, Scheme(), Path("o")).replace("\\", "/")
    )
    assert words == shlex.split(
        "ufls replay a.raw a.dyr --nadir 59.1 --study planning --study 'my study.toml' --study o/measures.toml "
        "--settings o/settings.csv -o o/accepted"
    )


@pytest.mark.parametrize(
    ("standings", "opening"),
    [
        (("pass", "pass"), "Passed in ANDES for every period."),
        (("pass", "no verdict"), "NO VERDICT: a simulator failed to converge in 1 of 2 periods"),
        (("not yet", "pass"), "NOT YET PASSED: 1 of 2 periods"),
        (("not yet", "pending"), "NOT FINISHED"),
        (("no verdict", "FAIL"), "FAILED: 1 of 2 periods"),
        (("FAIL", "not studied"), "CANNOT BE STUDIED in 1 of 2 periods. At 1: why."),
    ],
)
def test_the_gravest_period_gives_the_verdict_of_all(standings, opening):
    periods = [PeriodVerdict(str(hour), standing, "why") for hour, standing in enumerate(standings)]
    assert periods_headline(periods, replayed=True, planning=False).verdict.startswith(opening)


def test_conditions_are_summed_up_over_the_periods():
    every, small, large = Condition("a", "Always."), Condition("b", "5 MW.", 5), Condition("b", "9 MW.", 9)
    periods = [PeriodVerdict(f"{k}:00", "pass", "", (every, *more)) for k, more in enumerate([[small], [large], []])]
    found = periods_headline(periods, replayed=True, planning=False)
    assert found.conditions == ("Always.", "In 2 of 3 periods, most at 1:00: 9 MW.")
    earlier = periods_headline([PeriodVerdict("3:00", "pass", "", None)], replayed=True, planning=False)
    assert "An earlier version did 3:00" in str(earlier)


def test_adapt_says_the_same_in_every_output_and_again_when_resumed(tmp_path):
    write_inputs(tmp_path, [0.7])
    options = ["--profile", tmp_path / "p.csv", "--study", tmp_path / "s.toml", "--trip", 3, "-o", tmp_path / "out"]
    for _ in range(2):
        shown = CliRunner().invoke(app, ["adapt", "wscc9", *map(str, options)]).stdout
        stored = json.loads((tmp_path / "out/result.json").read_text())
        report = html.unescape((tmp_path / "out/report.html").read_text(encoding="utf-8"))
        assert shown.startswith("NOT REPLAYED") and stored["headline"].startswith(shown.splitlines()[0])
        assert len(stored["conditions"]) == 2 and all(text in shown and text in report for text in stored["conditions"])
