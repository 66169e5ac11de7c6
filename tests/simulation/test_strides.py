"""Steps over several ticks in quiet stretches: what they save, and that no verdict rests on them."""

from dataclasses import replace

import numpy as np
import pytest
from grids import ring, setup_of, two_plants

from ufls_toolkit.assessment.replays import difference_hz
from ufls_toolkit.design.even import even_scheme
from ufls_toolkit.devices.library import make_record
from ufls_toolkit.model.case import table
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.model.trajectory import FailureKind
from ufls_toolkit.simulation.experiment import Keep, Shedding
from ufls_toolkit.validation.andes.replay import replay


def outcome(on, scheme, end_s, strides=True):
    (found,) = on.simulator.outcomes(
        [(on.events[0], Shedding.of(on.grid, scheme))], Keep(every=1, strides=strides), end_s
    )
    return found


@pytest.mark.parametrize("pickup_s", [0.1, 3.03])
def test_a_quiet_run_takes_few_steps_and_its_breakers_open_when_those_of_andes_do(pickup_s):
    on = setup_of(ring(), disturbance=[{"deficit": 0.1}], relay={"pickup_s": pickup_s})
    scheme = even_scheme(on.blocks, [59.5, 59.3], 0.08)
    ours, theirs = outcome(on, scheme, 21.0), replay(on.case, on.events[0], scheme, on.study, 21.0)
    assert ours.steps < 0.4 * 2000 and len(ours.envelope.time_s) == 2001
    assert theirs.trips and ours.trajectory.trips_like(theirs) and difference_hz(ours.trajectory, theirs) < 0.004
    assert np.abs(ours.envelope.low_hz - ours.trajectory.frequency_hz[1:].min(axis=1)).max() < 1e-3


def test_a_relay_with_no_delay_is_sampled_at_every_tick():
    on = setup_of(ring(), disturbance=[{"deficit": 0.02}], relay={"pickup_s": 0.0, "breaker_s": 0.0})
    assert outcome(on, even_scheme(on.blocks, [59.0], 0.1), 11.0).steps >= 1000 > 2 * outcome(on, Scheme(), 11.0).steps


@pytest.mark.parametrize(("h", "growth_per_s"), [(4.0, 0.3), (1.5, 0.4)])
def test_a_swing_that_grows_from_next_to_nothing_fails_the_verdict(h, growth_per_s):
    """A negatively damped unit beside an infinite bus is nudged by the loss of 0.02 % of its rating. Strides would
    damp that swing away."""
    plants = two_plants(h=0, droop=0)
    units = plants.generators.iloc[[0, 1, 1]].assign(id=["1", "1", "2"], p_mw=[0.0, 0.02, 50.0], x_source_pu=0.2)
    units = table("generators", units.assign(mbase_mva=[200, 0.1, 100]))
    dyr = (plants.dyr[0], make_record(2, "GENROU", "1"), make_record(2, "GENCLS", "2", H=h, D=-4 * h * growth_per_s))
    case = replace(plants, generators=units, loads=plants.loads[:0], dyr=dyr)
    usual, fine = (setup_of(case, "2:1", simulation={"step_s": s}, planning={}) for s in (0.01, 0.0025))
    ours, exact = (on.simulator.trials(Scheme(), on.events)[0].assessment.failure for on in (usual, fine))
    assert ours.kind == exact.kind != FailureKind.NO_CONVERGENCE
    assert ours.time_s == pytest.approx(exact.time_s, rel=0.15)


def test_a_phase_shifter_makes_the_factors_skew_and_the_run_agrees_with_andes():
    case = ring()
    shifted = replace(case, branches=case.branches.assign(shift_deg=[8.0] + [0.0] * 15))
    on = setup_of(shifted, "3")
    assert 0 < on.grid.elimination.is_skewed.sum() < 16
    assert (
        difference_hz(outcome(on, Scheme(), 4.0).trajectory, replay(on.case, on.events[0], Scheme(), on.study, 4.0))
        < 1e-3
    )
