"""The trust region: against exhaustive search, over limits that tighten, and its model against exact runs."""

import copy
import itertools
from dataclasses import replace

import numpy as np
import pytest
from grids import ring, setup_of
from hypothesis import given, settings
from hypothesis import strategies as st

import ufls_toolkit as ufls
from ufls_toolkit.assessment.blocks import OFF, Arming
from ufls_toolkit.assessment.clock import Clock
from ufls_toolkit.assessment.rules import broken_rules
from ufls_toolkit.design.baseline import even_step
from ufls_toolkit.design.job import design_on
from ufls_toolkit.design.measures.finder import Finder
from ufls_toolkit.design.problem import Loss, Problem
from ufls_toolkit.design.robust import RobustSearch
from ufls_toolkit.design.search.options import DEFAULT
from ufls_toolkit.design.search.sensitivities import BlockEffects
from ufls_toolkit.design.search.trust_region import annealed
from ufls_toolkit.design.working_set import WorkingSet
from ufls_toolkit.model.case import table
from ufls_toolkit.model.notes import silent

QUICK = {"solver": {"method": "direct", "replay": False, "compare": False}, "generate": {"between": 0}}


def mean_shed_mw(result):
    assert result.passed
    return np.mean([scenario.verdict.assessment.shed_mw for scenario in result.scenarios])


def every_design(blocks):
    strings = []
    for load in np.unique(blocks.load):
        own = np.flatnonzero(blocks.load == load)
        ladders = (c for n in range(len(own) + 1) for c in itertools.combinations(range(blocks.levels[0]), n))
        strings.append([[*ladder, *[OFF] * (len(own) - len(ladder))] for ladder in ladders])
    return [np.concatenate(choice) for choice in itertools.product(*strings)]


def three_feeders():
    grid = ring(12, seed=3)
    total = grid.loads["p_mw"].sum()
    return replace(grid, loads=table("loads", {"bus": [2, 6, 10], "p_mw": total * np.array([0.2, 0.33, 0.47])}))


@pytest.mark.parametrize(
    ("case", "trips", "nadir_hz"),
    [
        ("wscc9", ["3"], 58.9),
        ("wscc9", ["1", "3"], 58.6),
        pytest.param("wscc9", ["1", "2", "3"], 58.3, marks=pytest.mark.benchmark),
        pytest.param(three_feeders(), ["5", "9", "3,9"], 58.3, marks=pytest.mark.benchmark),
    ],
)
def test_it_finds_what_exhaustive_search_finds(case, trips, nadir_hz):
    relay = {"threshold_step_hz": 0.25, "stage_gap_hz": 0.25, "min_threshold_hz": 58.75}
    stages = [{"fraction": 0.2}, {"fraction": 0.25}]
    on = setup_of(case, *trips, criteria={"nadir_hz": nadir_hz}, relay=relay, stage=stages, **QUICK)
    designs = every_design(on.blocks)
    runs = [(event, on.blocks.shedding(design)) for design in designs for event in on.events]
    verdicts = map(on.simulator.verdict, on.simulator.outcomes(runs))
    shed = np.reshape(
        [v.shed_mw if v.passed and v.binding.margin >= 0.007 else np.inf for v in verdicts], (-1, len(trips))
    )
    result = design_on(on)[0]
    assert len(designs) == 11**3
    assert 0 < mean_shed_mw(result) <= 1.01 * shed.mean(axis=1).min() < np.inf
    assert result.search.relaxed_mw is None


@pytest.mark.benchmark
@pytest.mark.parametrize(
    ("case", "trips", "limits_hz"),
    [
        ("wscc9", ["1", "3"], [58.0, 58.3, 58.6, 58.8]),
        ("wscc9", ["2"], [58.0, 58.6, 58.8]),
        (ring(), ["3,9"], [57.5, 58.2, 58.9]),
    ],
)
def test_a_looser_limit_sheds_no_more(case, trips, limits_hz):
    shed = [mean_shed_mw(design_on(setup_of(case, *trips, criteria={"nadir_hz": hz}, **QUICK))[0]) for hz in limits_hz]
    assert all(looser <= 1.01 * tighter for looser, tighter in itertools.combinations(shed, 2)), shed


@pytest.mark.benchmark
def test_it_finds_a_pass_where_most_schemes_collapse_late(data):
    study = ufls.Study.model_validate({"criteria": {"duration_s": 60}, **QUICK})
    assert mean_shed_mw(ufls.design_scheme(data / "paper/ACTIVSg200.xlsx", trip="189", study=study)) < 1.02 * 396.6


def test_the_result_does_not_depend_on_the_number_of_threads(monkeypatch):
    schemes = []
    for threads in ("1", "3"):
        monkeypatch.setenv("UFLS_THREADS", threads)
        schemes.append(design_on(setup_of(ring(), "3", "3,9", criteria={"nadir_hz": 58.2}, **QUICK))[0].scheme)
    assert schemes[0] == schemes[1]
    assert schemes[0].blocks


def test_it_keeps_to_volts_per_hertz_on_the_high_side_of_a_step_up():
    def study(level):
        return {"criteria": {"nadir_hz": 58.0, "volts_per_hz": [[level, 0.0]]}, **QUICK}

    free = design_on(setup_of("wscc9", "3", **study(1.5)))[0]
    run = free.scenarios[0].verdict.trajectory
    on = setup_of("wscc9", "3", **study(float((run.voltage_pu * 60 / run.frequency_hz)[:, [0, 1, 3, 6]].max()) - 0.004))
    assert set(on.grid.buses[on.simulator.system(on.events[0]).judged.at_step_ups]) == {1, 2, 4, 7}
    assert "volts per hertz" in on.simulator.trials(free.scheme, on.events)[0].assessment.reason
    assert design_on(on)[0].passed


RELAYS = {
    "own thresholds": {},
    "common thresholds": {"common_thresholds": True},
    "four steps with other pickups": {"steps": 4, "other_pickups_s": [0.4, 2.0]},
}


@pytest.fixture(scope="module", params=RELAYS)
def model(request):
    """About a design with slow and fixed stages and a quota."""
    stages = [*[{"fraction": 0.1}] * 3, {"fraction": 0.05, "threshold_hz": 59.13, "least_share": 0.01}]
    stages.append({"fraction": 0.1, "pickup_s": 3, "longest_pickup_s": 15})
    study = {"criteria": {"name": "prc-006", "duration_s": 25}, "relay": RELAYS[request.param]}
    on = setup_of(ring(), "3", "3,9", stage=stages, quota=[{"area": 1, "max_mw": 90}], **study)
    quick = DEFAULT._replace(annealing=DEFAULT.annealing._replace(most_moves=1000))
    loop = RobustSearch(Finder(on, silent), WorkingSet(on, quick, silent), Clock(), silent)
    return BlockEffects(loop.problem).model(
        loop.problem, loop.search.solve(loop.problem, Arming.of(on.blocks.nothing()), 0.3)
    )


@settings(max_examples=6)
@given(seed=st.integers(0, 1000), radius_mw=st.floats(5, 200))
def test_any_proposal_keeps_the_relays_rules_and_the_radius(model, seed, radius_mw):
    blocks = model.problem.setup.blocks
    for arming in annealed(model, radius_mw, 2, seed):
        scheme = blocks.scheme(*arming)
        assert np.array_equal(blocks.design_of(scheme), arming.design)
        assert broken_rules(blocks, scheme) == ()
        assert model.problem.distance_mw(arming, model.centre.arming) <= radius_mw + 1e-6


def test_the_model_is_exact_at_its_centre_and_near_the_truth_beside_it(model):
    centre, blocks = model.centre, model.problem.setup.blocks
    design = centre.arming.design
    assert model.merit(centre.arming) == pytest.approx(centre.merit)
    later = Arming.of(
        np.where(blocks.free & (design != OFF), np.minimum(design + 12, blocks.levels * blocks.timings - 1), design)
    )
    (worse,) = model.problem.evaluate([later])
    assert worse.runs[1].margin_hz < centre.runs[1].margin_hz - 0.02
    unlimited = copy.copy(model)  # a free block that leaves a fixed stage's setting makes one step more
    unlimited.compiled = model.compiled._replace(choices=model.compiled.choices._replace(has_few_steps=False))
    assert unlimited.merit(later) - centre.merit == pytest.approx(worse.merit - centre.merit, rel=0.3)


def test_an_even_ladder_treats_all_loads_alike_and_keeps_the_relays_rules(model):
    blocks = model.problem.setup.blocks
    scheme = blocks.scheme(*even_step(model, np.inf, 1, 1)[0])
    stages = scheme.to_frame().groupby("stage")
    assert set(stages.size()) == {len(blocks.case.loads)}
    assert (stages[["threshold_hz", "pickup_s", "fraction"]].nunique() == 1).all(axis=None)
    assert not [text for text in broken_rules(blocks, scheme) if "is broken" not in text]


def test_a_limit_on_the_steps_holds_and_replay_fails_a_scheme_with_more():
    study = {"criteria": {"nadir_hz": 58.2}, "stage": [{"fraction": 0.15}] * 3, **QUICK}
    free, few = (design_on(setup_of(ring(), "3", "3,9", relay=relay, **study))[0] for relay in ({}, {"steps": 2}))
    assert (
        len({block.setting for block in few.scheme.blocks}) <= 2 < len({block.setting for block in free.scheme.blocks})
    )
    assert mean_shed_mw(few) < 1.15 * mean_shed_mw(free)
    assert "and steps = 2" in broken_rules(setup_of(ring(), "3", relay={"steps": 2}, **study).blocks, free.scheme)[0]


@pytest.mark.parametrize("choice", [{"other_pickups_s": [3.0]}, {"rates_hz_s": [0.4, 0.6, 0.8]}])
def test_a_choice_of_timing_tells_two_losses_apart_where_one_threshold_cannot(choice):
    relay, stages = {"min_threshold_hz": 59.5, "stage_gap_hz": 0}, [{"fraction": 0.15}] * 2
    study = {"criteria": {"nadir_hz": 57.5, "settling_max_hz": 62, "duration_s": 15}, "stage": stages, **QUICK}
    plain, timed = (design_on(setup_of(ring(), "3", "3,9", relay=relay | own, **study))[0] for own in ({}, choice))
    assert len({block.setting for block in plain.scheme.blocks}) == 1 < len({b.setting for b in timed.scheme.blocks})
    assert mean_shed_mw(timed) < 0.95 * mean_shed_mw(plain)


def test_of_two_designs_whose_frequency_collapses_the_one_that_lasts_longer_has_the_better_merit():
    on = setup_of(ring(), disturbance=[{"deficit": 0.4}], criteria={"name": "prc-006"})
    problem = Problem.of(on, [Loss(on.events[0])], DEFAULT)
    too_little = np.where(on.blocks.free & (on.blocks.rank == 0), 0, OFF)
    sooner, later = problem.evaluate([Arming.of(on.blocks.nothing()), Arming.of(too_little)])
    ends = [own.runs[0].assessment for own in (sooner, later)]
    assert all(end.frequency_collapsed for end in ends) and ends[0].failure.time_s < ends[1].failure.time_s
    assert later.merit < sooner.merit
