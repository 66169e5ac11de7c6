"""The least even shed for a loss that is known in advance."""

from dataclasses import replace

import pytest
from grids import CONSTANT_POWER, remote_load, setup_of, two_plants

from ufls_toolkit.assessment.foresight import foresight_mw
from ufls_toolkit.model.coverage import Fresh, Trial
from ufls_toolkit.model.criteria import Assessment
from ufls_toolkit.model.event import DataErrors, Event

MADE_UP_MW = 200 / 0.5 * 0.7 / 60  # by a 200 MVA unit with a droop of 50 %, at the settling band's 59.3 Hz


def draws(*events):
    return Fresh(0.25, tuple(Trial(event, Assessment((), 60, 60, 0)) for event in events))


def lossless(lost_mw):
    simulation = CONSTANT_POWER | {"hold_to_pmax": False}
    return setup_of(two_plants(h=2.0, droop=0.5, lost_mw=lost_mw), "2", extends="planning", simulation=simulation)


@pytest.mark.parametrize("lost_mw", [4.0, 7.0, 25.0])
def test_it_is_the_loss_less_what_the_governor_makes_up_whatever_the_error_in_the_blocks(lost_mw):
    setup = lossless(lost_mw)
    test = draws(*(replace(setup.events[0], errors=DataErrors(block_mw=factor)) for factor in (0.9, 1.1)))
    assert foresight_mw(setup, test) == pytest.approx(max(lost_mw - MADE_UP_MW, 0.0), abs=0.05)


def test_a_draw_with_no_answer_counts_by_its_size():
    setup = lossless(25.0)
    answered = (replace(setup.events[0], errors=DataErrors(inertia=inertia)) for inertia in (0.9, 1.0, 1.1))
    hopeless = replace(setup.events[0], lost_mw=65.0, errors=DataErrors(block_mw=0.01))
    assert foresight_mw(setup, draws(*answered, hopeless)) == pytest.approx(35.0 - MADE_UP_MW, abs=0.05)


def test_there_is_no_figure_where_the_voltage_decides_or_nothing_was_drawn():
    setup = setup_of(remote_load(), extends="planning")
    assert foresight_mw(setup, draws(Event("2:1", (1,), lost_mw=100.0))) is None
    assert foresight_mw(setup, draws()) is None
