"""Each measure mends a run that fails without it, alike in both simulators."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from grids import ring
from replay_cases import LOSS, NO_SCHEME, record, star
from weak_grids import grid

from ufls_toolkit.assessment.replays import Replays
from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.model.case import table
from ufls_toolkit.model.dyr import DyrRecord
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.event import DataErrors, Event
from ufls_toolkit.model.measure import Measure
from ufls_toolkit.model.scheme import Block, Scheme
from ufls_toolkit.model.study import ShuntRule, Study
from ufls_toolkit.powerflow.energised import energised_case
from ufls_toolkit.powerflow.steady_state import solve_power_flow
from ufls_toolkit.scenario.dynamics.models import model_notes, model_uses
from ufls_toolkit.scenario.measures.apply import with_measures
from ufls_toolkit.scenario.measures.shunts import RULE, with_shunt_rules
from ufls_toolkit.scenario.prepare import prepare_case
from ufls_toolkit.simulation.experiment import Experiment, Shedding
from ufls_toolkit.simulation.grid import Grid
from ufls_toolkit.simulation.simulator import run_all, simulate
from ufls_toolkit.simulation.system import System
from ufls_toolkit.validation.andes.replay import replay

STUDY = Study()
MACHINE = record(2, "GENROU"), record(2, "SEXS")
BIG_LOSS = Event("unit 2", generators=(1,))


def capacitors(at, **values):
    return Measure(kind="capacitor tripping", at=at, **(values or {"overvoltage_pu": 1.1}))


def limiter(at):
    return Measure(kind="limiter", at=at)


def slipping(at):
    return Measure(kind="slip tripping", at=at)


def undervoltage(at, undervoltage_pu=0.9, fraction=0.3, pickup_s=0.2):
    values = {"undervoltage_pu": undervoltage_pu, "fraction": fraction, "pickup_s": pickup_s}
    return Measure(kind="undervoltage shedding", at=at, **values)


def shedding(fraction, threshold_hz=59.9, pickup_s=0.1):
    return Scheme((Block(9, "1", 1, threshold_hz, pickup_s, 0.05, fraction, 880 * fraction),))


def both(case, event, scheme=NO_SCHEME, end_s=3.0, study=STUDY):
    """The simulator's run, with which ANDES's must agree."""
    ours, theirs = simulate(case, event, scheme, study, end_s), replay(case, event, scheme, study, end_s)

    def what(run):
        ended = run.failure and (run.failure.kind, run.failure.unit)
        return ended, [name for name, _ in run.unit_trips], [trip.undervoltage_pu for trip in run.trips]

    def when(run):
        return [trip.time_s for trip in run.trips] + [time_s for _, time_s in run.unit_trips]

    assert what(ours) == what(theirs)
    assert when(ours) == pytest.approx(when(theirs), abs=0.051)
    assert [trip.block.mw for trip in ours.trips] == pytest.approx([trip.block.mw for trip in theirs.trips])
    return ours


def outcome(case, event, scheme=NO_SCHEME):
    grid = Grid(case, STUDY)
    return run_all([Experiment(System(grid, event), Shedding.of(grid, scheme))], 3.0)[0]


def warnings(case):
    return "\n".join(note.text for note in case.notes if note.warning)


def with_shunts(*shunts):
    case = star(*MACHINE)
    case.loads.loc[0, "q_mvar"] += sum(mvar for mvar, _ in shunts)
    rows = [{"bus": 9, "b_mvar": mvar, "switched": switched} for mvar, switched in shunts]
    return replace(case, shunts=table("shunts", rows))


def test_a_fixed_and_a_switched_capacitor_of_one_name_both_trip():
    case, scheme = with_shunts((300.0, False), (200.0, True)), shedding(0.4)
    assert simulate(case, LOSS, scheme, STUDY, 3.0).voltage_pu[-1, -1] > 1.03
    run = both(with_measures(case, [capacitors("9:1", overvoltage_pu=1.03, pickup_s=0.1)]), LOSS, scheme)
    assert [name for name, _ in run.unit_trips] == ["shunt 9:1", "switched shunt 9:1"]
    assert run.voltage_pu[-1, -1] < 1.0


def test_a_capacitor_that_the_case_holds_as_a_load_trips_as_the_same_shunt_would():
    shunted, scheme = with_shunts((300.0, False)), shedding(0.4)
    as_load = table("loads", {"bus": [9], "id": "C", "yq_mvar": -300.0})
    loaded = replace(shunted, shunts=table("shunts"), loads=pd.concat([shunted.loads, as_load], ignore_index=True))
    settings = {"overvoltage_pu": 1.03, "pickup_s": 0.1}
    changed = with_measures(loaded, [capacitors("9:C", **settings)])
    run = both(changed, LOSS, scheme)
    twin = simulate(with_measures(shunted, [capacitors("9:1", **settings)]), LOSS, scheme, STUDY, 3.0)
    assert [name for name, _ in run.unit_trips] == ["shunt 9:C"] and "taken as capacitors" in warnings(changed)
    assert run.voltage_pu == pytest.approx(twin.voltage_pu, abs=1e-4)
    with pytest.raises(InputError, match="no shunt 9:1"):
        with_measures(loaded, [capacitors("9:1")])


def test_a_reactor_stays_beside_the_capacitor_of_its_name():
    case = with_measures(with_shunts((-50.0, False), (200.0, True)), [capacitors("9:1")])
    assert ([rule is not None for rule in case.shunts[RULE]], case.notes) == ([False, True], ())


def slippers(*ratings_mva, gain=-200.0):
    """Small units that lose their field one after the other, beside 1,400 MVA that keep theirs."""
    case = star(record(1, "GENCLS", H=0.0), x_pu=0.03)
    ids = [str(k + 2) for k in range(len(ratings_mva))]
    small = table("generators", {"bus": 3, "id": ids, "mbase_mva": ratings_mva, "p_mw": 0.7 * np.array(ratings_mva)})
    units = pd.concat([case.generators.iloc[:2], small], ignore_index=True)
    records = []
    for k, id_ in enumerate(ids):
        own = record(3, "GENROU", Td10=0.5 + k), record(3, "SEXS", K=gain, TATB=1.0, EMIN=0.0)
        records += [replace(each, id=id_) for each in own]
    buses = case.buses.assign(kind=[3, 2, 2, 1])
    return energised_case(replace(case, buses=buses, generators=units, dyr=(*case.dyr, *records)))


def test_the_jump_of_angle_at_the_bare_terminal_of_a_tripped_unit_is_no_nadir():
    case = slippers(20.0, gain=-8.0)
    weak = case.branches["x_pu"].where((case.branches[["from_bus", "to_bus"]] != 3).all(axis=1), 3.0)
    case = energised_case(solve_power_flow(replace(case, branches=case.branches.assign(x_pu=weak)), force=True))
    study = Study(criteria={"duration_s": 7.0}, disturbance=[{"trip": "2"}])
    setup = Setup(with_measures(case, [slipping("3")]), study)
    metered = simulate(setup.case, BIG_LOSS, NO_SCHEME, study, 8.0)
    (scenario,) = Replays(setup).scenarios(NO_SCHEME, [BIG_LOSS])
    after = metered.time_s > metered.unit_trips[0][1]
    assert metered.frequency_hz[after].min() < 59.6 and not scenario.disagreement
    for run in (scenario.simulated, scenario.replayed):
        assert run.trajectory.frequency_hz[run.trajectory.time_s > run.trajectory.unit_trips[0][1]].min() > 59.9
        assert run.assessment.nadir_hz == pytest.approx(run.trajectory.frequency_hz.min(), abs=1e-4)


@pytest.mark.parametrize(
    ("named", "allowance_mva", "tripped", "failing"),
    [("3:3", 0, [], "3:2"), ("3:2", 0, ["3:2"], "3:3"), ("3", 0, ["3:2"], "3:3"), ("3", 20, ["3:2", "3:3"], None)],
)
def test_named_units_trip_on_slip_up_to_their_share_of_what_runs(named, allowance_mva, tripped, failing):
    """3 % is 43 MVA before the event, and 31 MVA after it."""
    case = with_measures(slippers(20.0, 20.0), [slipping(named)])
    run = both(case, BIG_LOSS, end_s=8.0, study=Study(simulation={"slip_allowance_mva": allowance_mva}))
    assert ([name for name, _ in run.unit_trips], run.failure and run.failure.unit) == (tripped, failing)


def test_slip_tripping_mends_a_run_and_a_deficit_shrinks_the_ratings():
    case, deficit = slippers(20.0, 20.0), Event("a deficit", deficit=0.3)
    assert simulate(case, deficit, NO_SCHEME, STUDY, 8.0).failure.kind == "loss of synchronism"
    run = both(with_measures(case, [slipping("3")]), deficit, end_s=8.0)
    assert (len(run.unit_trips), run.failure) == (2, None)


def test_a_named_unit_that_swings_out_of_step_trips_before_its_bus_collapses():
    hub = grid([*[(1, 100.0, 130.0)] * 9, (2, 28.0, 30.0)], [(1, 928.0, 100.0)], [(1, 2, 0.5), (1, 2, 2.8)])
    case, opening = energised_case(hub), Event("the strong tie", branches=(0,))
    assert both(case, opening, end_s=4.0).failure.kind == "voltage collapse"
    run = both(with_measures(case, [slipping("2")]), opening, end_s=4.0)
    assert ([name for name, _ in run.unit_trips], run.failure) == (["2:1"], None)


def weak():
    return star(record(1, "GENROU"), record(1, "SEXS", EMAX=2.0), record(1, "TGOV1"), *MACHINE, x_pu=0.25)


def test_undervoltage_shedding_mends_a_sag_with_no_scheme_armed():
    assert simulate(weak(), BIG_LOSS, NO_SCHEME, STUDY, 8.0).voltage_pu[-1, -1] < 0.85
    case = with_measures(weak(), [undervoltage("9", 0.95, 0.4)])
    run, alone = both(case, BIG_LOSS, end_s=8.0), outcome(case, BIG_LOSS)
    assert run.voltage_pu[-1, -1] > 0.95
    assert (run.failure, run.shed_mw) == (None, pytest.approx(352))
    assert [(trip.undervoltage_pu, trip.time_s) for trip in run.trips] == [(0.95, pytest.approx(1.25, abs=0.03))]
    assert (alone.envelope.shed_mw, alone.undervoltage_mw, len(alone.opened_s)) == pytest.approx((352, 352, 0))
    assert (alone.connected(1.1)[0], alone.connected()[0]) == pytest.approx((1, 0.6))


def test_errors_in_breakers_and_blocks_reach_the_undervoltage_relays():
    event = replace(BIG_LOSS, errors=DataErrors(block_mw=0.9, breaker_s=0.15, threshold_hz=0.05))
    (trip,) = both(with_measures(weak(), [undervoltage("9", 0.95, 0.4)]), event).trips
    assert (trip.block.mw, trip.time_s) == (pytest.approx(0.9 * 352), pytest.approx(1.35, abs=0.03))


@pytest.mark.parametrize(("pickup_s", "shed_mw"), [(0.0, [616, 264]), (0.4, [528, 352])])
def test_a_load_gives_no_more_than_its_whole(pickup_s, shed_mw):
    """The relay is set above any voltage, so that it opens after the block too."""
    relay = DyrRecord(9, "LVSHBL", "1", (0, 1.9, 0.3, 0.6, 0, 0, 0, 0, 0, 0, 0.05))
    case, scheme = star(*MACHINE, relay), shedding(0.7, 59.99, pickup_s)
    assert [trip.block.mw for trip in both(case, BIG_LOSS, scheme, 1.6).trips] == pytest.approx(shed_mw)
    alone = outcome(case, BIG_LOSS, scheme)
    assert (alone.envelope.shed_mw, alone.undervoltage_mw, alone.connected()[0]) == pytest.approx((880, 264, 0))


def test_a_dyr_record_of_a_wide_scope_runs_its_stages_on_a_remote_bus():
    relay = DyrRecord(1, "LVSHAR", "*", (2, 0.95, 0.1, 0.1, 0.95, 0.12, 0.2, 0.2, 0.1, 0.3, 0.05))
    case = replace(weak(), dyr=(*weak().dyr, relay))
    assert [trip.block.mw for trip in both(case, BIG_LOSS).trips] == pytest.approx([88, 176])
    assert [(use.treatment, use.mw) for use in model_uses(case) if use.model == "LVSHAR"] == [("exact", 880)]


def test_a_load_that_the_event_leaves_outside_is_not_shed():
    case = prepare_case(ring(6), Study(measure=[undervoltage("4")]))
    assert both(case, Event("bus 4", branches=(3, 4), outside=(3,)), end_s=1.5).trips == ()


def ring_with_shunts():
    case = ring(6)
    shunts = table("shunts", {"bus": [2, 4, 6, 5], "b_mvar": [9.0, 9.0, -9.0, 9.0], "in_service": [1, 1, 1, 0]})
    return replace(case, shunts=shunts, loads=case.loads.assign(in_service=case.loads["bus"] != 4))


def test_measures_in_parts_or_twice_give_the_same_run():
    first = [capacitors("2", with_load=True), limiter("3"), undervoltage("6", 0.99, 0.1), capacitors("5")]
    second = [limiter("1"), slipping("5"), undervoltage("2, 6", 0.99, 0.2, 0.0)]
    rule = {"shunt": [ShuntRule(shunts="4", overvoltage_pu=1.2)]}
    at_once = prepare_case(ring_with_shunts(), Study(measure=first + second, **rule))
    in_parts = with_measures(prepare_case(ring_with_shunts(), Study(measure=first, **rule)), second)
    twice = with_measures(at_once, first + second)
    event = Event("unit 3", generators=(1,))
    runs = [simulate(case, event, NO_SCHEME, STUDY, 3.0) for case in (at_once, in_parts, twice)]
    assert [trip.block.fraction for trip in runs[0].trips] == [0.2, 0.2]
    for case, run in zip((in_parts, twice), runs[1:], strict=True):
        assert np.array_equal(run.voltage_pu, runs[0].voltage_pu)
        assert (run.trips, case.notes, set(case.dyr)) == (runs[0].trips, at_once.notes, set(at_once.dyr))
        assert list(case.shunts[RULE]) == [first[0], rule["shunt"][0], None]


@pytest.mark.parametrize("measure", [capacitors("3"), limiter("2"), slipping("1:7"), undervoltage("77"), limiter("x")])
def test_a_name_that_the_case_lacks_is_refused(measure):
    with pytest.raises(InputError) as refusal:
        prepare_case(ring_with_shunts(), Study(measure=[measure]))
    assert f"the measure ({measure}): " in str(refusal.value)


def test_a_protected_load_is_refused_unless_a_later_rule_frees_it():
    rules = [{"loads": "*", "protected": True}, {"loads": "2", "protected": False}]
    assert prepare_case(ring(6), Study(measure=[undervoltage("2")], load=rules)).dyr[-1].model == "LVSHBL"
    with pytest.raises(InputError, match="sheds loads that the study protects: 3:1"):
        prepare_case(ring(6), Study(measure=[undervoltage("2, 3")], load=rules))


@pytest.mark.parametrize(
    ("measure", "words"),
    [
        (capacitors("2, 5"), "skips what is out of service: 5."),
        (undervoltage("4:1"), "skips what is out of service: 4:1."),
        (capacitors("6"), "skips shunts that are reactors"),
        (capacitors("4", with_load=True), "finds no load to go with at the bus of: 4:1."),
        (capacitors("4", overvoltage_pu=1.0001), "trips with no disturbance: 4:1."),
        (undervoltage("6", 0.9999), "sheds with no disturbance: 6:1."),
        (slipping("1"), "cannot trip units above 3 %"),
    ],
)
def test_a_measure_that_cannot_act_at_a_place_says_so(measure, words):
    assert words in warnings(prepare_case(ring_with_shunts(), Study(measure=[measure])))


def test_a_measure_says_what_it_cannot_add_to_or_replaces():
    own = DyrRecord(9, "LVSHBL", "1", (0, 1.05, 1, 0.1, 0, 0, 0, 0, 0, 0, 0.05), text="as read")
    case = with_shunt_rules(with_shunts((50.0, True)), [ShuntRule(with_load=True)])
    case = replace(case, dyr=(*case.dyr, record(2, "UEL1"), own))
    assert any("shed with no disturbance" in note.text for note in model_notes(case))
    said = warnings(with_measures(case, [limiter("2, 3"), slipping("3"), capacitors("9"), undervoltage("9")]))
    for words in ("of their own: 2:1", "no exciter: 3:1", "no rotor to slip: 3:1", "[[shunt]] at: 9:1", "dyr's own"):
        assert words in said


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ((0.9, 1, 0.2, 0, 0, 0, 0, 0, 0, 0.05), "10 values, not 11"),
        ((0, 0.9, 1, 20, 0, 0, 0, 0, 0, 0, 0.05), "write 0.2 for 20 %"),
        ((0, 90, 1, 0.2, 0, 0, 0, 0, 0, 0, 0.05), "in pu"),
        ((0.9, 1, 0.2, 0, 0, 0, 0, 0, 0, 0.05, 0), "JBUS is 0.9"),
    ],
)
def test_a_bad_undervoltage_record_is_refused_with_its_line(values, words):
    bad = DyrRecord(2, "LVSHBL", "1", values, path="case.dyr", line=7)
    with pytest.raises(InputError, match=f"case.dyr, line 7: LVSHBL 2:1: .*{words}"):
        prepare_case(replace(ring(6), dyr=(bad,)), STUDY)
