"""The baseline against even ladders that were found without it."""

import numpy as np
import pytest
from grids import ring, setup_of
from weak_grids import planning

import ufls_toolkit as ufls
from ufls_toolkit.assessment.clock import Clock
from ufls_toolkit.assessment.given import replay_on
from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.design.even import even_scheme
from ufls_toolkit.design.job import design_on, with_baseline
from ufls_toolkit.model.notes import Meter, silent

COMPARED = {"method": "direct", "replay": False}


def test_no_ladder_of_a_plain_search_sheds_less_on_two_losses():
    on = setup_of(ring(), "3", "3,9", criteria={"nadir_hz": 58.2}, generate={"between": 0}, solver=COMPARED)
    (baseline,) = design_on(on)[0].comparisons
    ladders = [
        even_scheme(on.blocks, [first_hz, round(first_hz - gap_hz, 2)], total)
        for first_hz in (59.5, 59.2, 58.9)
        for gap_hz in (0.2, 0.4, 0.6, 0.8)
        for total in np.arange(0.16, 0.3, 0.01)
    ]
    verdicts = [[trial.assessment for trial in on.simulator.trials(ladder, on.events)] for ladder in ladders]
    least_mw = min(sum(v.shed_mw for v in own) for own in verdicts if all(v.passed for v in own))
    assert all(trial.assessment.passed for trial in baseline.trials)
    assert sum(trial.assessment.shed_mw for trial in baseline.trials) <= 1.005 * least_mw


@pytest.mark.benchmark
def test_it_is_no_worse_than_the_ladder_of_a_random_search_on_savnw(data):
    case = ufls.load_case(data / "savnw/savnw.raw", data / "savnw/savnw.dyr")
    steps = ((59.5, 0.1, 0.075), (59.01, 0.1, 0.044), (58.62, 0.1, 0.04), (58.33, 0.1, 0.053), (59.35, 25.0, 0.037))
    blocks = (
        ufls.Block(load.bus, load.id, stage, hz, pickup_s, 0.05, share, 0.0)
        for load in case.loads.itertuples()
        for stage, (hz, pickup_s, share) in enumerate(steps, start=1)
    )
    own = {"planning": {"imbalance": 0.22, "count_losses": False}, "simulation": {"hold_to_pmax": False}}
    setup = Setup.of(case, planning(COMPARED, draws=300, **own))
    result = with_baseline(setup, replay_on(setup, ufls.Scheme(tuple(blocks))), Meter(silent), Clock())
    (baseline,), given = result.coverage.rivals, result.coverage.shown
    assert baseline.fresh.passed >= 0.99 * given.runs
    assert given.foresight_mw < baseline.fresh.mean_shed_mw <= 1.01 * given.mean_shed_mw


def test_a_baseline_whose_search_was_cut_short_is_not_reported():
    def press(line):
        if line.startswith("baseline: "):
            raise KeyboardInterrupt

    result = ufls.design_scheme(ring(), trip="3,9", method="direct", replay=False, progress=press)
    assert result.passed and result.comparisons == ()
