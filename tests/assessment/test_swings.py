"""A swing that still grows at the end of a run is a condition of its pass."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from grids import setup_of
from weak_grids import grid, said

from ufls_toolkit.assessment.given import replay_on
from ufls_toolkit.assessment.swings import growing_swings
from ufls_toolkit.design.measures.probe import may_need_measures
from ufls_toolkit.design.search.options import Objective
from ufls_toolkit.design.search.violations import violations
from ufls_toolkit.devices.library import make_record
from ufls_toolkit.export.headline import headline
from ufls_toolkit.model.coverage import Trial
from ufls_toolkit.model.event import DataErrors
from ufls_toolkit.model.scheme import Block, Scheme
from ufls_toolkit.model.trajectory import Trip
from ufls_toolkit.simulation.experiment import Shedding

H_S = 4.0
LIGHT_S = 1.5  # so that a swing is wide in Hz well before it slips


@cache
def replayed(damping, inertia_s=H_S, **limits):
    """Three classical machines in a row, whose swings grow as exp(-D t / 4 H), and a small one to lose."""
    units = [(1, 100.0, 300.0), (2, 100.0, 200.0), (3, 50.0, 100.0), (3, 10.0, 20.0)]
    case = grid(units, [(2, 260.0, 0.0)], [(1, 2, 0.1), (2, 3, 0.2)])
    machines = [make_record(r.bus, "GENCLS", r.id, H=inertia_s, D=damping) for r in case.dyr if r.model == "GENROU"]
    governors = [make_record(r.bus, "TGOV1", r.id, T1=5.0, T2=1.0, T3=1.0) for r in case.dyr if r.model == "TGOV1"]
    study = {"criteria": {"duration_s": 30, **limits}, "solver": {"replay": False}}
    setup = setup_of(replace(case, dyr=(*machines, *governors)), "3:2", **study)
    return setup, replay_on(setup, Scheme())


def test_a_growing_swing_is_a_warning_and_a_condition():
    _, result = replayed(-0.5)
    (swing,) = result.growing_swings
    assert result.passed and swing.unit == "3:1" and said(result, str(swing))
    assert swing.last_hz / swing.first_hz == pytest.approx(np.exp(0.5 * swing.over_s / (4 * H_S)), rel=0.1)
    assert all(words in headline(result).conditions[0] for words in ("unit 3:2", "unit 3:1", "Hz", "damping"))


def test_a_limit_that_a_wide_swing_breaks_is_a_matter_for_measures_and_a_calm_miss_is_not():
    for damping, kinds in ((-0.85, ["swing"]), (5.0, [])):
        setup, _ = replayed(damping, LIGHT_S, settling_min_hz=59.99)
        (outcome,) = setup.simulator.outcomes([(setup.events[0], Shedding.of(setup.grid, Scheme()))])
        verdict = setup.simulator.verdict(outcome)
        assert not (verdict.passed or verdict.failure)
        assert [own.place[0] for own in violations(setup.simulator, Objective(), outcome, verdict)] == kinds


def test_a_contingency_that_passes_in_a_wide_swing_is_one_for_measures_but_a_draw_is_not():
    trials = {
        damping: replayed(damping, LIGHT_S, settling_min_hz=58.0, settling_max_hz=62.0, nadir_hz=57.0)[1]
        for damping in (-0.85, 5.0)
    }
    wide, calm = (Trial(own.scenarios[0].event, own.scenarios[0].verdict.assessment) for own in trials.values())
    assert wide.assessment.passed and may_need_measures(wide) and not may_need_measures(calm)
    assert not may_need_measures(replace(wide, event=replace(wide.event, errors=DataErrors())))


def found_with(setup, scenario, **changes):
    run = replace(scenario.simulated, trajectory=replace(scenario.simulated.trajectory, **changes))
    return growing_swings(setup.grid, [replace(scenario, simulated=run)])


def test_a_late_stage_does_not_hide_it_but_may_cure_it():
    setup, result = replayed(-0.5)
    (scenario,), trips = result.scenarios, (Trip(Block(2, "1", 1, 59.9, 26.0, 0.05, 0.1, 26.0), 27.0),)
    run = scenario.simulated.trajectory
    assert found_with(setup, scenario, trips=trips)
    assert not found_with(setup, scenario, trips=trips, speed_hz=np.where(run.time_s[:, None] < 27, run.speed_hz, 60))


def test_an_undamped_swing_and_a_drift_are_neither():
    setup, result = replayed(0.0)
    (scenario,) = result.scenarios
    assert result.passed and not result.growing_swings and not said(result, "still growing")
    drift_hz = np.outer(np.expm1(scenario.simulated.trajectory.time_s / 15), [0.1, 0.0, -0.1, 0.0])
    assert not found_with(setup, scenario, speed_hz=60 + drift_hz)
