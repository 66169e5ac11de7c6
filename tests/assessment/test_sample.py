"""The list of contingencies, the draws, and the final test with its bound."""

from dataclasses import replace
from itertools import count, islice

import numpy as np
import pytest
from grids import ring, setup_of
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binom
from weak_grids import grid, judged, planning

import ufls_toolkit as ufls
from ufls_toolkit.assessment.planning_tests import PlanningTests, sampled
from ufls_toolkit.assessment.shortfalls import shortfalls
from ufls_toolkit.assessment.simulator import Simulator
from ufls_toolkit.model.coverage import SetAside, Trial
from ufls_toolkit.model.criteria import Assessment
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.study import Planning
from ufls_toolkit.model.trajectory import Failure, FailureKind
from ufls_toolkit.scenario.contingencies.errors import ERRORS

PASS, FAIL = (Assessment((), 59, 60, 0, end) for end in (None, Failure(FailureKind.FREQUENCY_COLLAPSE, 9.0, 1)))


@pytest.fixture(scope="module")
def isle():
    return PlanningTests(setup_of("isle", extends="planning"))


def test_the_imbalance_is_load_less_generation_over_load(isle):
    case, (top, *_) = isle.setup.case, isle.listed.within(0.25)
    load_mw, left_mw = case.net_demand().real.sum(), case.generators["p_mw"].sum() * (1 - top.deficit)
    assert (load_mw - left_mw) / load_mw == pytest.approx(0.25) and top.lost_mw > 0.255 * load_mw
    plain = PlanningTests(setup_of("isle", planning={"count_losses": False}))
    assert next(iter(plain.listed.within(0.25))).lost_mw == pytest.approx(0.25 * load_mw)


def test_every_unit_and_plant_of_a_hundredth_is_listed_with_a_deficit_at_every_step(isle):
    listed, units = isle.listed.within(0.22), isle.setup.case.generators
    deficits = [isle.listed.imbalance(event) for event, kind in listed.items() if kind == "deficit"]
    assert deficits == pytest.approx([0.22, 0.2, 0.15, 0.1, 0.05])
    large = units[units["p_mw"] >= 0.01 * isle.listed.load_mw]
    assert {e.label for e in listed if listed[e] == "unit"} == {f"{u.bus}:{u.id}" for u in large.itertuples()}
    assert {"104:1,104:2", "102:1,102:2,102:3", "109:1,109:2,109:3"} <= {
        e.label for e in listed if listed[e] == "plant"
    }
    assert not any(event.errors for event in listed)


def test_only_the_largest_forty_of_a_kind_are_listed():
    units = [(1, 20.0 + k / 10, 40.0) for k in range(50)]
    listed = PlanningTests(setup_of(grid(units, [(2, 1122.5, 0.0)], [(1, 2, 0.005)]), planning={})).listed
    assert [e.label for e, kind in listed.within(0.25).items() if kind == "unit"] == [
        f"1:{k}" for k in range(50, 10, -1)
    ]


@settings(max_examples=10)
@given(top=st.floats(0.03, 0.4), seed=st.integers(0, 99))
def test_draws_keep_to_their_ranges_and_span_them(isle, top, seed):
    draws, top_mw = list(islice(isle.sample.draws(top, np.random.default_rng(seed)), 150)), isle.listed.lost_mw(top)
    sizes = np.array([event.lost_mw for event in draws])
    errors = np.array([[getattr(event.errors, name) for name in ERRORS] for event in draws])
    low, high = np.array([(0.9, 1.1), (0, 0.3), (0.9, 1.1), (0.05, 0.1), (-0.01, 0.01), (0, 0.2)]).T
    assert 0.95 * top_mw < sizes.max() <= top_mw
    assert np.histogram(sizes, 4, (isle.sample.least_mw(top), top_mw))[0].min() >= 10
    assert ((low <= errors) & (errors <= high)).all()
    assert (np.ptp(errors, axis=0) > 0.8 * (high - low)).all()
    output = isle.setup.case.generators["p_mw"].to_numpy()
    for event in draws:
        running = np.delete(np.arange(len(output)), event.generators)
        silent = output @ (1 - event.errors.answers(isle.setup.grid.unit_names))
        assert silent == pytest.approx(event.errors.unresponsive * output[running].sum(), abs=0.01)
        assert event.lost_mw == pytest.approx(output.sum() - (1 - event.deficit) * output[running].sum())


def test_sets_are_spread_over_the_grid_and_take_large_units_too():
    tests, random = PlanningTests(setup_of(ring(96), planning={})), np.random.default_rng(0)
    sets = [e for e in islice(tests.sample.draws(0.25, random), 400) if len(e.generators) >= 8]
    output = tests.listed.output_mw

    def fullest_arc(rows):
        return np.convolve(np.tile(np.isin(np.arange(48), rows), 2), np.ones(12), "valid").max() / len(rows)

    by_chance = np.mean([fullest_arc(random.permutation(48)[: len(event.generators)]) for event in sets])
    assert np.mean([fullest_arc(event.generators) for event in sets]) < 0.85 * by_chance
    taken = np.bincount(np.concatenate([event.generators for event in sets]), minlength=48)[np.argsort(output)]
    assert taken.min() > 0 and taken[-12:].sum() > 0.75 * taken[:12].sum()


@pytest.mark.parametrize("true_share", [0.95, 0.98, 0.995])
def test_the_bound_is_true_on_a_stand_in_whose_pass_rate_is_known(true_share):
    """A twentieth of its draws are beyond load shedding, whatever they would have given."""
    random, tests = np.random.default_rng(7), 400

    def judge(events):
        trials = [Trial(event, PASS if random.random() < true_share else FAIL) for event in events]
        return trials, {e: SetAside(e, "voltage collapse", 1.0, 1) for e in events if random.random() < 0.05}

    found = [sampled(judge, (Event(str(k)) for k in count()), 0.25, 300) for _ in range(tests)]
    assert {fresh.runs for fresh in found} == {300}
    assert sum(fresh.bound > true_share for fresh in found) <= binom.ppf(0.99, tests, 0.05)
    assert binom.sf(found[0].passed - 1, 300, found[0].bound) == pytest.approx(0.05)
    passes = sum(not shortfalls(Planning(), (), fresh) for fresh in found)
    low, high = binom.interval(0.999, tests, binom.sf(296, 300, true_share))
    assert low <= passes <= high


def test_the_final_test_runs_once_on_draws_that_the_design_never_saw_and_replay_repeats_it(monkeypatch):
    seen, outcomes = [], Simulator.outcomes

    def recording(self, runs, *arguments, **options):
        seen.extend(event for event, _ in runs)
        return outcomes(self, runs, *arguments, **options)

    monkeypatch.setattr(Simulator, "outcomes", recording)
    result = ufls.design_scheme(ring(), study=planning(draws=30))
    final = [trial.event for trial in result.fresh.trials]
    start = min(map(seen.index, final))
    assert set(seen[start : start + 30]) == set(final) and start > 200 and not set(seen[:start]) & set(final)
    assert result.passed and not {event for event in seen[start:] if event.errors} - set(final)
    assert [t.event for t in judged(ring(), replace(result.scheme, blocks=()), draws=30).fresh.trials] == final
    other = judged(ring(), result.scheme, draws=30, planning={"seed": 2}).fresh
    assert not {trial.event for trial in other.trials} & set(final)
