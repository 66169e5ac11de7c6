"""The design proposes measures only where load shedding alone cannot pass, and only where they act."""

from dataclasses import replace

import pytest
from weak_grids import grid, hub_and_pocket, judged, planning, said

import ufls_toolkit as ufls
from ufls_toolkit.assessment.blocks import Arming
from ufls_toolkit.assessment.clock import Clock
from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.design.measures.finder import Finder
from ufls_toolkit.design.robust import RobustSearch
from ufls_toolkit.design.search.options import DEFAULT
from ufls_toolkit.design.working_set import WorkingSet
from ufls_toolkit.model.measure import Measure
from ufls_toolkit.model.notes import silent
from ufls_toolkit.model.scheme import Scheme

BESIDE_A_CAPACITOR = ((20.0, 25.0), (300.0, 180.0), 0.15, 250.0)


def two_pockets(weak, strong=((20.0, 30.0), (100.0, 20.0), 0.02, 0.0)):
    """A hub whose load is protected, and pockets at buses 2 and 3, each (unit, load, X, Mvar of capacitors)."""
    pockets = dict(enumerate((weak, strong), start=2))
    hub_mw = (100 + sum(load[0] - unit[0] for unit, load, *_ in pockets.values())) / 8
    units = [*[(1, hub_mw, round(1.4 * hub_mw))] * 8, *((bus, *own[0]) for bus, own in pockets.items())]
    loads = [(1, 100.0, 10.0), *((bus, *own[1]) for bus, own in pockets.items())]
    shunts = [(bus, own[3]) for bus, own in pockets.items() if own[3]]
    return grid(units, loads, [(1, bus, own[2]) for bus, own in pockets.items()], shunts)


def assert_conditional(case, kinds, **study):
    result = ufls.design_scheme(case, study=planning(draws=30, **study))
    acting = [measure for measure in result.proposed if measure.at]
    assert result.conditional and not result.passed, result.reason
    assert acting and {measure.kind for measure in acting} <= kinds
    assert all(measure.places == ["2:1"] and " fail without " in measure.without for measure in acting)
    assert not judged(case, result.scheme, draws=30, **study).passed
    accepted = judged(case, result.scheme, draws=30, measure=result.proposed, **study)
    assert accepted.passed and accepted.fresh.mean_shed_mw == result.fresh.mean_shed_mw


def test_shedding_beside_a_capacitor_gets_a_measure_at_that_place_only():
    case = two_pockets(BESIDE_A_CAPACITOR, ((20.0, 30.0), (40.0, 20.0), 0.02, 10.0))
    assert_conditional(
        case, {"limiter", "capacitor tripping", "slip tripping"}, load=[{"loads": "1", "protected": True}]
    )


def test_a_sag_that_no_block_is_large_enough_to_lift_gets_undervoltage_shedding():
    case = two_pockets(((60.0, 70.0), (200.0, 120.0), 0.17, 0.0), ((20.0, 30.0), (400.0, 20.0), 0.01, 0.0))
    assert_conditional(case, {"undervoltage shedding"}, load=[{"loads": "2", "fractions": [0.01]}])


@pytest.mark.parametrize(("mvar", "kinds"), [(1000.0, ["capacitor tripping"]), (10.0, [])])
def test_a_frequency_that_collapses_gets_capacitor_tripping_only_if_shedding_lifts_the_voltage(mvar, kinds):
    """On typical models, whose field cannot fall far enough to take up the Mvar of the loads that were shed."""
    case = replace(grid([(1, 100.0, 102.0)] * 8, [(2, 200.0, 0.21 * mvar)] * 4, [(1, 2, 0.015)], [(2, mvar)]), dyr=())
    setup = Setup.of(case, planning(criteria={"duration_s": 20}, disturbance=[{"deficit": 0.25}]))
    trials, finder = setup.simulator.trials(Scheme(), setup.events), Finder(setup, silent)
    assert trials[0].assessment.frequency_collapsed
    finder.extends(Scheme(), trials, trials, ())
    assert [kind for kind, _ in finder.places] == kinds


def test_ctrl_c_while_the_measures_are_checked_keeps_the_design_and_all_its_measures():
    def press(line):
        if "trying the settings without" in line:
            raise KeyboardInterrupt

    study = planning(draws=12, criteria={"duration_s": 20}, load=[{"loads": "1", "protected": True}])
    result = ufls.design_scheme(two_pockets(BESIDE_A_CAPACITOR), study=study, progress=press)
    assert result.scheme.blocks and any(measure.at for measure in result.proposed)
    assert result.fresh.runs == 12 and said(result, "Ctrl-C cut the search short")


def test_measures_after_which_a_contingency_fails_are_taken_back_and_not_tried_again():
    study = planning(draws=12, criteria={"duration_s": 20}, planning={"imbalance": 0.15})
    setup = Setup.of(hub_and_pocket((20.0, 30.0), (100.0, 20.0), 0.02), study)
    at_once = Measure(kind="undervoltage shedding", at="1", undervoltage_pu=0.999, fraction=1.0, pickup_s=0.0)
    sheds_everything = {(at_once.kind, "1"): at_once}

    class Meddling(Finder):
        offers = 0

        def extends(self, *_):
            self.offers += 1
            return self.offers == 1 and self.takes(sheds_everything)

    never_clear = DEFAULT._replace(loop=DEFAULT.loop._replace(clear_share=-1.0, rounds=3, least_trial_draws=12))
    finder, working_set = Meddling(setup, silent), WorkingSet(setup, never_clear, silent)
    loop = RobustSearch(finder, working_set, Clock(), silent)
    made = loop.rounds(Arming.of(setup.blocks.nothing()))
    assert finder.offers > 1 and made.check.is_fresh and made.measures == finder.places == {}
    assert {remedy.kind for remedy in finder._remedies} == {"limiter", "capacitor tripping", "slip tripping"}
