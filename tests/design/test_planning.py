"""The planning study, mostly on fewer draws than its own."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from grids import CONSTANT_POWER, remote_load, ring, setup_of, two_plants
from support import ROOT
from support import ufls as command
from weak_grids import judged, planning, said

import ufls_toolkit as ufls
from ufls_toolkit.assessment.planning_tests import PlanningTests
from ufls_toolkit.assessment.replays import Replays
from ufls_toolkit.assessment.rules import broken_rules
from ufls_toolkit.importers.inputs import read_inputs
from ufls_toolkit.model.event import DataErrors
from ufls_toolkit.model.scheme import Block, Scheme


@pytest.fixture(scope="module")
def isle():
    return setup_of("isle", extends="planning")


def test_a_study_extends_planning_and_changes_any_of_it(tmp_path):
    (tmp_path / "s.toml").write_text('extends = "Planning"\n[criteria]\nmargin_hz = 0.1\n[planning]\nimbalance = 0.1\n')
    for given_as, top in (("planning", 0.25), (tmp_path / "s.toml", 0.1), (["planning", tmp_path / "s.toml"], 0.1)):
        study = read_inputs("wscc9", None, given_as)[1]
        assert (study.criteria.name, study.planning.imbalance, len(study.stage)) == ("prc-006", top, 5)
        assert ufls.Study.model_validate(study.model_dump()) == study
    assert ufls.Study().planning is None
    with pytest.raises(ufls.InputError, match="no built-in study; those are planning, ercot"):
        ufls.design_scheme("wscc9", study="planing")


def test_the_errors_act_alike_in_both_simulators(isle):
    on = isle
    errors = DataErrors(0.9, 0.3, 1.1, 0.1, -0.01, 0.2, (("102:1", 0.0), ("109:1", 0.0), ("104:1", 0.4)))
    loads = on.case.loads.itertuples()
    scheme = Scheme(tuple(Block(load.bus, load.id, 1, 59.2, 0.1, 0.05, 0.1, 0.1 * load.p_mw) for load in loads))
    short = replace(
        on, study=on.study.model_copy(update={"criteria": on.study.criteria.model_copy(update={"duration_s": 12})})
    )
    exact = next(iter(PlanningTests(on).listed.within(0.135)))
    plain, erring = Replays(short).scenarios(scheme, [exact, replace(exact, errors=errors)])
    assert erring.difference_hz < 0.003
    assert erring.replayed.assessment.shed_mw == pytest.approx(1.1 * plain.replayed.assessment.shed_mw)
    assert erring.simulated.assessment.shed_mw == pytest.approx(erring.replayed.assessment.shed_mw)
    assert erring.replayed.assessment.nadir_hz < plain.replayed.assessment.nadir_hz - 0.03


def test_a_deficit_takes_the_same_share_of_output_and_inertia():
    on = setup_of(two_plants(droop=0), disturbance=[{"deficit": 0.05}], simulation=CONSTANT_POWER)
    run = on.simulator.runs(Scheme(), on.events)[0].trajectory
    slope = np.polyfit(run.time_s[200:], run.frequency_hz[200:].mean(axis=1), 1)[0]
    assert on.events[0].lost_mw == pytest.approx(5)
    assert slope == pytest.approx(-60 * 5 / (2 * 0.95 * (5 * 200 + 3 * 100)), rel=0.01)


def test_a_pass_that_leans_on_a_sag_is_none():
    weak = replace(remote_load(), branches=remote_load().branches.assign(x_pu=0.42))
    impedance = {
        "disturbance": [{"trip": "2"}],
        "simulation": {"load_p": (1, 0, 0)},
        "criteria": {"nadir_hz": 57.0, "settling_min_hz": 58.0, "settling_max_hz": 62.0},
    }
    scheme = Scheme((Block(1, "1", 1, 59.5, 0.1, 0.05, 0.3, 51.0),))
    plain, strict = (setup_of(weak, **impedance, **more) for more in ({}, {"planning": {}}))
    assert plain.simulator.trials(scheme, plain.events)[0].assessment.passed
    assert "load voltage limit 0.850 pu: bus 2" in strict.simulator.trials(scheme, strict.events)[0].assessment.reason


@pytest.fixture(scope="module")
def too_little():
    return ufls.design_scheme(ring(), study=planning(stage=[{"fraction": 0.03}] * 2, solver={"replay": False}))


def test_with_too_little_to_shed_it_says_what_it_covers_and_what_would_help(too_little):
    coverage = too_little.coverage
    assert not too_little.passed
    assert too_little.fresh.passed < 0.9 * too_little.fresh.runs
    assert 0.08 <= too_little.covered_imbalance <= 0.2
    assert coverage.covered.passed == coverage.covered.runs >= 60
    assert coverage.advice[0].startswith("more load to arm")
    assert any("lower" in text or "frequency collapse" in text for text in coverage.binding)


def test_what_it_covers_holds_on_other_draws_and_little_more_would(too_little):
    top = too_little.covered_imbalance
    same, wider = (
        judged(ring(), too_little.scheme, draws=300, planning={"seed": 5, "imbalance": own})
        for own in (top, top + 0.04)
    )
    assert same.fresh.passed >= 0.98 * 300 and not wider.passed


def test_a_result_that_covers_a_part_says_so_in_every_file(too_little, tmp_path):
    ufls.save_result(too_little, tmp_path)
    stored, words = json.loads((tmp_path / "result.json").read_text()), "hold only up to an imbalance of"
    assert (stored["passed"], stored["covered_imbalance"]) == (False, too_little.covered_imbalance)
    assert stored["coverage"]["advice"] == list(too_little.coverage.advice)
    assert all(words in (tmp_path / name).read_text() for name in ("report.html", "relays.dyr", "complete.dyr"))


def test_a_regional_table_is_met_by_the_choice_of_feeders(tmp_path):
    (tmp_path / "quick.toml").write_text(
        "[planning]\ndraws = 12\n[criteria]\nduration_s = 15\n[solver]\nreplay = false\ncompare = false\n"
    )
    result = ufls.design_scheme("isle", study=["ercot", tmp_path / "quick.toml"])
    shares = result.scheme.to_frame().groupby("threshold_hz")["mw"].sum() / result.case.gross_demand().real.sum()
    table = {59.3: 0.05, 59.1: 0.10, 58.9: 0.15, 58.7: 0.20, 58.5: 0.25}
    assert set(shares.index) <= set(table)
    assert all(round(shares[shares.index >= hz].sum(), 9) >= total for hz, total in table.items())
    assert shares[59.3] < 0.06
    on = setup_of("isle", **result.study.model_dump())
    thinned = Scheme(tuple(block for block in result.scheme.blocks if block.stage > 1))
    assert broken_rules(on.blocks, result.scheme) == ()
    assert "the row at 59.3 Hz, for a total of 5 % of load, has 0.0 MW armed" in broken_rules(on.blocks, thinned)[0]


def interrupting(*words):
    """A progress callback that presses Ctrl-C at the first line with each of these words, in turn."""
    left = list(words)

    def progress(line):
        if left and left[0] in line:
            left.pop(0)
            raise KeyboardInterrupt

    return progress


def test_ctrl_c_leaves_the_best_scheme_so_far_with_its_true_verdict():
    result = ufls.design_scheme(ring(), study=planning(), progress=interrupting("search step 2"))
    assert result.scheme.blocks
    assert result.fresh.runs >= 60
    assert result.passed == (not result.fresh.failing and all(each.passed for each in result.contingencies))
    assert said(result, "Ctrl-C cut the search short")


def test_ctrl_c_during_the_proof_is_no_pass(tmp_path):
    presses = interrupting("search step 2", "the final test")
    result = ufls.design_scheme(ring(), study=planning(), progress=presses)
    ufls.save_result(result, tmp_path)
    assert result.scheme.blocks
    assert (result.passed, result.covered_imbalance) == (False, 0)
    assert "Ctrl-C stopped the final test" in result.reason


def test_a_time_limit_gives_an_honest_verdict():
    result = ufls.design_scheme(ring(), study=planning(), time_limit_s=1e-3)
    assert result.scheme.blocks
    assert result.search.iterations == 1
    assert result.passed == (not result.fresh.failing and all(each.passed for each in result.contingencies))
    assert said(result, "The time limit cut the search short")


def test_progress_tells_a_share_that_never_falls():
    lines = []
    study = planning(draws=12, planning={"imbalance": 0.15}, criteria={"duration_s": 15})
    ufls.design_scheme(ring(8), study=study, progress=lines.append)
    done = [line.done for line in lines if hasattr(line, "done")]
    assert done == sorted(done)
    assert 0 <= done[0] < done[-1] <= 1


def test_replay_assesses_the_relays_in_the_dyr(tmp_path):
    (tmp_path / "quick.toml").write_text(
        "[planning]\ndraws = 60\nreplays = 1\nimbalance = 0.2\n[criteria]\nduration_s = 20\n[solver]\ncompare = false\n"
    )
    (tmp_path / "few.dyr").write_text("0 'LDSHAL' * 59.3 0.1 0.03  59.0 0.1 0.03  0 0 0  0.05 /\n")
    files = [ROOT / "cases/isle.raw", ROOT / "cases/isle.dyr", tmp_path / "few.dyr"]
    done = command("replay", *files, "--study", "planning", "--study", tmp_path / "quick.toml", "-o", tmp_path)
    stored = json.loads((tmp_path / "result.json").read_text())
    assert done.returncode == 1, done.stderr
    assert stored["fresh"]["passed"] < 0.99 * stored["fresh"]["runs"]
    assert 0.05 < stored["covered_imbalance"] < 0.2
    assert {scenario["judge"] for scenario in stored["scenarios"]} == {"ANDES"}
    assert "What fails: " in done.stdout
    assert "asks for less proof" in done.stdout


def test_adapt_gives_every_hour_settings_even_one_that_cannot_be_covered_or_solved(tmp_path):
    rows = ["time,load", "2026-06-21 00:00,", "2026-06-21 01:00,0.7", "2026-06-21 02:00,1.09"]
    (tmp_path / "day.csv").write_text("\n".join(rows))
    study = planning(draws=15, criteria={"duration_s": 20}, stage=[{"fraction": 0.04}] * 3)
    day = ufls.adapt_scheme(ring(8), profile=tmp_path / "day.csv", study=study, out=tmp_path / "out").summary
    assert day["passed"].tolist() == [False, True, False]
    assert day["changes"][0] > 0
    assert 0.05 < day["covered_imbalance"][2] < 0.25
    for period in day["period"]:
        assert len((tmp_path / "out" / period / "settings.csv").read_text().splitlines()) > 3


def test_a_small_grid_starts_from_collocation_on_its_largest_contingency(tmp_path):
    study = planning({"replay": False, "compare": False}, draws=15)
    result = ufls.design_scheme("wscc9", study=study, engine="casadi")
    largest = max(result.contingencies, key=lambda each: each.event.lost_mw).event
    ufls.save_result(result, tmp_path)
    assert (result.search.method, result.search.optimised.label) == ("collocation", largest.label)
    assert result.search.epochs[-1].integrality < 1e-6
    assert "Optimised trajectory" in (tmp_path / "report.html").read_text()


@pytest.mark.benchmark
def test_the_first_command_of_the_readme_passes_and_sheds_less_than_the_baseline(tmp_path):
    done = command("design", "isle", "--study", "planning", "-o", tmp_path)
    assert done.returncode == 0 and re.search(r"This scheme sheds \d+ % less", done.stdout), done.stdout
