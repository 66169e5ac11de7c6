"""Grids on which a planning study could pass settings that fail."""

import json
from dataclasses import replace

import pytest
from grids import ring, two_plants
from support import ufls as command
from weak_grids import grid, hub_and_pocket, judged, ladder, planning

import ufls_toolkit as ufls
from ufls_toolkit.assessment.replays import Replays
from ufls_toolkit.devices.library import make_record
from ufls_toolkit.export.headline import headline
from ufls_toolkit.model.scheme import Block, Scheme
from ufls_toolkit.model.trajectory import Failure, FailureKind

IN_ANDES = {"solver": {"method": "direct", "compare": False}, "planning": {"replays": 1}}


def by_name(result):
    return {each.event.label: each for each in result.contingencies}


def test_a_slip_that_the_shedding_itself_causes_is_the_schemes_failure():
    case = hub_and_pocket(unit=(18.0, 22.0), load=(190.0, 130.0), x=0.27, capacitor_mvar=175.0)
    hub_only = ladder(case, [1])
    assert judged(case, hub_only).passed
    result = judged(case, Scheme((*hub_only.blocks, Block(2, "1", 1, 58.9, 0.1, 0.05, 0.5, 95.0))))
    assert not result.passed and not result.conditional and not result.set_aside
    assert {trial.assessment.failure.unit for trial in result.fresh.failing if trial.assessment.failure} == {"2:1"}


def test_one_plant_that_fails_is_no_pass_however_many_draws_do():
    units = [*[(1, 60.0, 80.0)] * 14, (2, 80.0, 110.0), (2, 80.0, 110.0)]
    case = grid(units, [*[(1, 200.0, 30.0)] * 4, (2, 200.0, 40.0)], [(1, 2, 0.26)])
    result = judged(case, ladder(case, [1]), planning={"pass_share": 0.9})
    assert result.fresh.passed >= 0.9 * result.fresh.runs
    assert [name for name, each in by_name(result).items() if not each.passed] == ["2:1,2:2"]
    assert not result.passed and "2:1,2:2" in result.reason


def test_a_loss_that_other_settings_survive_is_named():
    case = hub_and_pocket(unit=(210.0, 380.0), load=(240.0, 190.0), x=0.2)
    result = judged(case, ladder(case, [1]))
    assert not result.passed and "2:1" in result.reason
    in_pocket = Scheme((Block(2, "1", 1, 59.5, 0.1, 0.05, 0.88, 211.0),))
    assert by_name(judged(case, in_pocket, draws=10))["2:1"].passed


def test_savnws_largest_unit_is_held_or_there_is_no_pass(data):
    case = ufls.load_case(*(next(p for p in (data / "savnw").iterdir() if p.suffix == end) for end in (".raw", ".dyr")))
    far = judged(case, ladder(case, [153, 203, 3005, 3007, 3008], 0.1), draws=10)
    assert not by_name(far)["206:1"].passed and not far.passed and "206:1" in far.reason
    designed = ufls.design_scheme(case, study=planning(draws=12, criteria={"duration_s": 20}))
    assert by_name(designed)["206:1"].passed or "206:1" in designed.reason


def spokes():
    """Each unit feeds its own load, and no line can stand in for it."""
    buses = range(1, 7)
    return grid(
        [(bus, 80.0, 110.0) for bus in buses], [(bus, 80.0, 35.0) for bus in buses], [(b, 9, 1.2) for b in buses]
    )


def test_losses_beyond_load_shedding_must_be_accepted_and_the_replay_then_passes(tmp_path):
    ufls.convert_case(spokes(), tmp_path / "case.ufls.json")
    (tmp_path / "s.toml").write_text(
        'extends = "planning"\n[planning]\ndraws = 20\nreplays = 1\n'
        "[criteria]\nduration_s = 20\n[solver]\nmethod = 'direct'\ncompare = false\n"
    )
    done = command("design", "case.ufls.json", "--study", "s.toml", "-o", "out", cwd=tmp_path)
    stored = json.loads((tmp_path / "out/result.json").read_text())
    assert done.returncode == 1 and not stored["passed"], done.stderr
    assert {c["trip"] for c in stored["contingencies"] if not c["passed"]} == {f"{bus}:1" for bus in range(1, 7)}
    assert any("ANDES confirms the smallest" in note["text"] for note in stored["notes"])
    assert "beyond load shedding" in (tmp_path / "out/relays.dyr").read_text()

    studies = [tmp_path / "s.toml", tmp_path / "out/measures.toml"]
    again = ufls.replay_scheme(tmp_path / "case.ufls.json", settings=tmp_path / "out/settings.csv", study=studies)
    assert again.passed and not again.proposed
    assert again.fresh.mean_shed_mw == pytest.approx(stored["fresh"]["mean_shed_mw"])
    assert again.study.planning == ufls.Study.model_validate(stored["study"]).planning


def test_accepting_a_contingency_does_not_excuse_a_failure_of_the_scheme():
    case = hub_and_pocket(unit=(200.0, 260.0), load=(200.0, 20.0), x=0.02)
    excuse = {"kind": "beyond load shedding", "contingencies": ["2:1"], "drawn_share": 1.0}
    result = judged(case, Scheme(), draws=10, measure=[excuse])
    assert not (by_name(result)["2:1"].accepted or by_name(result)["2:1"].passed) and "unit 2:1" in result.reason


def test_a_users_own_disturbance_is_never_beyond_load_shedding():
    excuse = {"kind": "beyond load shedding", "contingencies": ["2", "2:1"]}
    result = judged(spokes(), Scheme(), draws=10, disturbance=[{"trip": "2"}], measure=[excuse])
    assert result.reason.startswith("2: ") and not by_name(result)["2"].beyond


def test_what_andes_does_not_confirm_is_not_beyond_load_shedding(monkeypatch):
    def lasting(self, scheme, events):
        quiet = (replace(event, generators=()) if event.generators else event for event in events)
        return [run.trajectory for run in self._setup.simulator.runs(scheme, list(quiet))]

    monkeypatch.setattr(Replays, "trajectories", lasting)
    result = judged(spokes(), ladder(spokes(), range(7), 0.04), draws=10, **IN_ANDES)
    assert not result.conditional and "ANDES does not confirm that" in result.reason


@pytest.mark.parametrize("kind", ["negative load", "DC infeed"])
def test_an_import_is_a_contingency_and_one_above_the_range_is_named(kind):
    def importing(mw):
        units, loads = [(1, (800 - mw) / 8, 110.0)] * 8, [(1, 200.0, 30.0)] * 4
        if kind == "DC infeed":
            return grid(units, loads, [(1, 2, 0.01)], injections=[(2, mw)])
        return grid(units, [*loads, (2, -mw, 0.0)], [(1, 2, 0.01)])

    within = judged(importing(190.0), ladder(importing(190.0), [1], 0.01), draws=10)
    assert by_name(within)["import 2:1"].kind == "import" and not by_name(within)["import 2:1"].passed
    above = judged(importing(330.0), Scheme(), draws=10)
    assert "import 2:1" not in by_name(above) and "import 2:1" in {event.label for event in above.coverage.above_range}
    assert "import 2:1" in str(headline(above))


def test_the_loss_of_the_only_machine_among_inverters_is_listed():
    units = [(1, 50.0, 400.0), *[(1, 50.0, 70.0)] * 5]
    swap = [{"units": ",".join(f"1:{k}" for k in range(2, 7)), "kind": "grid-following"}]
    result = judged(grid(units, [(2, 300.0, 0.0)], [(1, 2, 0.01)]), Scheme(), draws=10, inverter=swap)
    assert by_name(result)["1:1"].beyond.kind == FailureKind.VOLTAGE_COLLAPSE and not result.passed


def test_units_are_held_to_their_maximum_output_unless_the_study_says_otherwise():
    case = hub_and_pocket(unit=(80.0, 100.0), load=(80.0, 10.0), x=0.02)
    roomy = (make_record(r.bus, "TGOV1", r.id, R=0.02, VMAX=1.5, T2=5.0) if r.model == "TGOV1" else r for r in case.dyr)
    case = replace(case, dyr=tuple(roomy), generators=case.generators.assign(p_max_mw=82.0))
    assert judged(case, Scheme(), draws=10, simulation={"hold_to_pmax": False}).passed
    assert not judged(case, Scheme(), draws=10).passed


@pytest.mark.parametrize("fault", ["collapse", "drift"])
def test_simulators_that_disagree_give_no_pass(monkeypatch, fault):
    def other(self, scheme, events):
        runs = [run.trajectory for run in self._setup.simulator.runs(scheme, events)]
        broken = {"failure": Failure(FailureKind.VOLTAGE_COLLAPSE, 30.0, 1)}
        changes = (broken if fault == "collapse" else {"frequency_hz": run.frequency_hz + 0.06} for run in runs)
        runs = [replace(r, **c) if e.lost_mw > 120 else r for e, r, c in zip(events, runs, changes, strict=True)]
        return list(map(self._setup.simulator.judged, runs, events))

    case = hub_and_pocket(unit=(80.0, 100.0), load=(80.0, 10.0), x=0.02)
    assert judged(case, ladder(case, [1, 2], 0.04), draws=30).passed
    monkeypatch.setattr(Replays, "_made", other)
    result = judged(case, ladder(case, [1, 2], 0.04), draws=30, **IN_ANDES)
    assert not result.passed and result.covered_imbalance * result.coverage.load_mw <= 120
    assert ("0.060 Hz apart" if fault == "drift" else "voltage collapse") in result.reason


def test_a_case_with_no_governors_is_said_to_be_unfit_before_any_search():
    result = ufls.design_scheme(
        grid([(1, 50.0, 70.0)] * 6, [(2, 300.0, 0.0)], [(1, 2, 0.01)], governors=False), study=planning()
    )
    assert (result.passed, result.covered_imbalance, result.fresh.runs) == (False, 0, 0)
    assert result.reason.startswith("no unit has a governor") and "Add governors" in result.obstacles[0]
    assert result.search.simulations < 10


def test_an_unstable_base_case_is_said_to_be_unfit_with_what_to_check():
    case = two_plants()
    swinging = replace(case, dyr=(*case.dyr, make_record(2, "GENCLS", "1", H=3, D=-30)))
    result = ufls.design_scheme(swinging, study=planning(solver={}))
    assert not result.passed and "in both simulators" in result.obstacles[0] and "damping" in result.obstacles[0]
    assert not judged(ring(), Scheme(), draws=10).obstacles
