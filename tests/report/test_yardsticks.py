"""The baseline and foresight in every output."""

import json
from dataclasses import replace
from pathlib import Path

import pytest
from made_results import made_planning, made_result

from ufls_toolkit.cli.summary import print_summary
from ufls_toolkit.export.headline import headline
from ufls_toolkit.export.result_json import result_json
from ufls_toolkit.report.html import render_report


def stored(result):
    return json.loads(result_json(result, headline(result)))


@pytest.fixture(scope="module")
def result():
    made = made_planning()
    return replace(made, notes=(), study=made.study.model_copy(update={"measure": ()}))


def test_every_output_gives_the_saving_and_foresight(result, capsys):
    found = stored(result)
    baseline = found["baseline"]
    assert (baseline["name"], baseline["passed"], baseline["runs"]) == ("Best even ladder", 300, 300)
    assert baseline["saving"] == pytest.approx(0.2) and found["fresh"]["foresight_mw"] == 800
    assert baseline["steps"][-1]["total_mw"] == baseline["armed_mw"]
    print_summary(result, Path("out"))
    for text in (capsys.readouterr().out, *render_report(result, "plotly.js").split("</section>", 1)):
        assert "sheds 20 % less" in text and "sheds 1.31 times that" in text
    assert stored(made_result())["baseline"] is None


def test_there_is_a_saving_only_if_both_hold_and_the_baseline_sheds(result):
    coverage, (baseline,) = result.coverage, result.coverage.rivals
    trials, failed = baseline.fresh.trials, made_result(dips_hz=(3.0,)).between

    def saving(trials, **changes):
        other = replace(baseline, fresh=replace(baseline.fresh, trials=trials))
        return stored(replace(result, coverage=replace(coverage, rivals=(other,), **changes)))["baseline"]["saving"]

    assert saving(trials[3:] + 3 * failed) > 0
    assert saving(trials[4:] + 4 * failed) is saving(trials[:1]) is saving(trials, covered=None) is None
