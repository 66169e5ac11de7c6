"""Load models, distributed generation, shunts and their relays: in both simulators, against steady states."""

from dataclasses import replace

import numpy as np
import pytest
from replay_cases import LOSS, NO_SCHEME, OUTPUT, record, star

from ufls_toolkit.devices.library import make_record
from ufls_toolkit.model.case import table
from ufls_toolkit.model.dyr import DyrRecord
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.event import DataErrors, Event
from ufls_toolkit.model.scheme import Block, Scheme
from ufls_toolkit.model.study import ShuntRule, Simulation, Study
from ufls_toolkit.scenario.dynamics.equipment import equipment_of
from ufls_toolkit.scenario.dynamics.load_models import with_load_mix
from ufls_toolkit.scenario.dynamics.models import model_notes, model_uses
from ufls_toolkit.scenario.dynamics.own_models import own_models
from ufls_toolkit.scenario.dynamics.records import record_notes
from ufls_toolkit.scenario.measures.shunts import with_shunt_rules
from ufls_toolkit.simulation.adjoint import Probe, sensitivities
from ufls_toolkit.simulation.experiment import Experiment, Keep, Shedding
from ufls_toolkit.simulation.grid import Grid
from ufls_toolkit.simulation.simulator import run_all, simulate
from ufls_toolkit.simulation.system import System
from ufls_toolkit.validation.andes.replay import replay

LOAD_MW, DROOP_MW = OUTPUT.real.sum(), 1000 / 0.05
STUDY = Study(simulation=Simulation(load_p=(0, 0, 1), load_q=(0, 0, 1)))
MACHINE = record(2, "GENROU"), record(2, "SEXS")
NO_VOLTAGE = {"P1c": 0.0, "P2c": 0.0}


def load_record(model, scope="BL", number=9, id_="1", **values):
    made = make_record(number, model, id_, **values)
    return replace(made, model=model[:4] + scope + model[4:])


def both(case, event=LOSS, scheme=NO_SCHEME, end_s=30.0):
    """The two runs, which must agree."""
    case = with_load_mix(case, case.dyr, STUDY.simulation)
    ours, theirs = simulate(case, event, scheme, STUDY, end_s), replay(case, event, scheme, STUDY, end_s)
    assert ours.failure is theirs.failure is None
    assert np.interp(theirs.time_s, ours.time_s, ours.speed_hz[:, 0]) == pytest.approx(theirs.speed_hz[:, 0], abs=4e-3)
    assert [name for name, _ in ours.unit_trips] == [name for name, _ in theirs.unit_trips]
    assert [trip.time_s for trip in ours.trips] == pytest.approx([trip.time_s for trip in theirs.trips], abs=0.011)
    return ours


def settles_hz(deficit_mw, damping=0.0):
    return pytest.approx(60 * (1 - deficit_mw / (DROOP_MW + damping * LOAD_MW)), abs=1e-3)


def shedding(fraction, threshold_hz=59.9, **more):
    return Scheme((Block(9, "1", 1, threshold_hz, 0.1, 0.05, fraction, fraction * LOAD_MW, **more),))


@pytest.mark.parametrize(
    ("model", "values", "damping"),
    [
        ("IEEL", {"n1": 0.0, "a7": 3.0}, 3.0),
        ("LDFR", {"m": 2.0}, 2.0),
        ("CLOD", {"Lamps": 0.0, "KP": 0.0, "Large": 40.0, "Small": 50.0}, 0.9),
        ("CMLDU2", NO_VOLTAGE | {"FmB": 0.5, "Fel": 0.0, "Pfrq": 2.0}, 0.15 + 1.5 + 0.15 + 0.15 + 0.3),
    ],
)
def test_a_load_that_follows_the_frequency_settles_where_it_should(model, values, damping):
    case = star(*MACHINE, load_record(model, **values))
    assert both(case).speed_hz[-1, 0] == settles_hz(40, damping)
    assert own_models(case).load == 1
    (use,) = (use for use in model_uses(case) if use.model.startswith(model[:4]))
    assert (use.treatment, use.mw) == ("reduced" if model[0] == "C" else "exact", pytest.approx(LOAD_MW))


def test_a_shed_block_takes_its_share_of_the_model_and_an_error_makes_constant_power():
    case = star(*MACHINE, load_record("IEEL", n1=0.0, a7=5.0))
    assert both(case, scheme=shedding(0.02)).speed_hz[-1, 0] == settles_hz(40 - 0.02 * LOAD_MW, 5 * 0.98)
    assert both(case, replace(LOSS, errors=DataErrors(constant_power=0.6))).speed_hz[-1, 0] == settles_hz(40, 2.0)


def test_motors_slow_the_fall_by_their_stored_energy():
    def fall_hz(*records):
        machines = record(1, "GENCLS"), record(2, "GENCLS")
        return 60 - simulate(star(*machines, *records), LOSS, NO_SCHEME, STUDY, 4.0).speed_hz[[201, 301]].mean(axis=1)

    fixed_torque_power = {f"etrq{motor}": -1.0 for motor in "ABC"} | {"CmpKpf": 0.0, "FmB": 0.5, "HB": 4.0} | NO_VOLTAGE
    stored_mws = LOAD_MW * (0.15 * 0.1 + 0.5 * 4.0 + 0.05 * 0.1) / 0.8
    ratio = np.ptp(fall_hz()) / np.ptp(fall_hz(load_record("CMLDU2", **fixed_torque_power)))
    assert ratio == pytest.approx(1 + stored_mws / (4.0 * 1400), rel=0.01)


def test_the_narrowest_load_record_counts_and_every_other_is_named():
    wide, narrow = load_record("IEEL", "AL", 0, "*"), load_record("LDFR", "ZN", 1, "*")
    case = star(narrow, wide, load_record("CLOD", number=5))
    assert equipment_of(case).members[-1].runs("LDFR")
    assert [note.text.split(" (")[0][-25:] for note in record_notes(case)] == [
        "r ones for the same loads",
        " draws power are left out",
    ]
    unknown = star(wide, DyrRecord(9, "CIM5BL", "1", (1.0,)))
    assert any("unknown follow the study's load model (1 dyr record, 880.0 MW" in n.text for n in record_notes(unknown))
    assert [(each.mw, each.why) for each in own_models(unknown).other_loads] == [(LOAD_MW, "unknown CIM5BL")]
    with pytest.raises(InputError, match="decimal comma"):
        record_notes(star(replace(wide, values=(*wide.values, 5.0))))


def with_der(as_unit, mw=100.0, **values):
    """That much more load, and distributed generation that supplies it."""
    case = star(*MACHINE, record(9, "DERA1", **values))
    case.loads.loc[0, "p_mw"] += mw
    if as_unit:
        case.generators.loc[3] = case.generators.loc[2].to_dict() | {"bus": 9, "p_mw": mw, "q_mvar": 0.0}
    else:
        case.loads.loc[0, "der_mw"] = mw
    return case


@pytest.mark.parametrize("as_unit", [True, False])
def test_distributed_generation_goes_with_its_feeder_and_trips_at_its_frequency(as_unit):
    case = with_der(as_unit)
    assert not record_notes(case)
    assert any("9:1 with load 9:1" in note.text for note in model_notes(case)) == as_unit
    assert both(case, scheme=shedding(0.03)).speed_hz[-1, 0] == settles_hz(40 - 0.03 * LOAD_MW)
    tripped = both(with_der(as_unit, fl=59.9))
    assert [name for name, _ in tripped.unit_trips] == ["9:1" if as_unit else "DER 9:1"]
    assert tripped.speed_hz[-1, 0] == settles_hz(140)
    assert not both(with_der(as_unit, fl=59.9, Vpr=1.1), end_s=4.0).unit_trips


def test_trips_for_another_nominal_frequency_are_refused():
    with pytest.raises(InputError, match="either side of 60 Hz"):
        equipment_of(with_der(True, fl=47.5, fh=52.0))


def with_capacitor(mvar=100.0, **rule):
    case = star(*MACHINE)
    case.loads.loc[0, "q_mvar"] += mvar
    case = replace(case, shunts=table("shunts", [{"bus": 9, "b_mvar": mvar, "switched": True}]))
    return with_shunt_rules(case, [ShuntRule(**rule)] if rule else [])


def test_a_shunt_goes_with_its_load_or_on_overvoltage():
    def end_pu(**rule):
        run = both(with_capacitor(**rule), scheme=shedding(0.2), end_s=6.0)
        return run.voltage_pu[-1, -1], [name for name, _ in run.unit_trips]

    stays, never = end_pu(), end_pu(overvoltage_pu=1.5)
    assert never == (pytest.approx(stays[0], abs=1e-4), [])
    fifth, whole = end_pu(with_load=True), end_pu(overvoltage_pu=1.003, pickup_s=0.1)
    assert whole[1] == ["shunt 9:1"]
    assert (stays[0] - fifth[0]) / (stays[0] - whole[0]) == pytest.approx(0.2, abs=0.02)
    with pytest.raises(InputError, match="no switched capacitor"):
        with_shunt_rules(star(), [ShuntRule(with_load=True)])


@pytest.mark.parametrize(("band", "scheme"), [((0.9985, 2.0), NO_SCHEME), ((0.0, 1.001), shedding(0.2))])
def test_a_unit_trips_on_its_voltage_relay(band, scheme):
    case, small = star(*MACHINE), Event("a deficit", deficit=0.04)
    free = simulate(case, small, scheme, STUDY, 3.0)
    outside_s = free.time_s[np.argmax((free.voltage_pu[:, -1] < band[0]) | (free.voltage_pu[:, -1] > band[1]))]
    case = star(*MACHINE, DyrRecord(7, "VTGTPAT", "9", (3.0, "1", *band, 0.1, 0.05)))
    assert both(case, small, scheme, 3.0).unit_trips == (("3:1", pytest.approx(outside_s + 0.15, abs=0.011)),)


@pytest.mark.parametrize(("rate_hz_s", "trips"), [(0.15, True), (0.3, False)])
def test_a_rate_of_change_relay_needs_a_fall_that_is_fast_enough(rate_hz_s, trips):
    machines = record(1, "GENCLS"), record(2, "GENCLS")  # 40 MW of 2 x 5,600 MW s make 0.214 Hz/s
    run = both(star(*machines), scheme=shedding(0.01, 59.7, rate_hz_s=rate_hz_s), end_s=4.0)
    assert [trip.time_s for trip in run.trips] == [pytest.approx(1 + 0.3 / 0.214 + 0.27, abs=0.06)] * trips


def test_the_adjoint_sees_what_is_behind_a_feeder():
    case = with_der(True, 400.0)
    grid = Grid(replace(case, dyr=(*case.dyr, load_record("CLOD"))), STUDY)
    scripts = (Shedding.scripted(np.array([0]), np.array([share]), np.array([1.5])) for share in (0.0, 0.002))
    keep = Keep(every=1, snapshots_s=tuple(np.arange(1, 4.01, 0.25)))
    before, after = run_all([Experiment(System(grid, LOSS), script) for script in scripts], 4.0, keep)
    slope = sensitivities(before, [Probe.frequency(grid, np.array([3]), 4.0)], 0.02).at(np.array([0]), np.array([1.5]))
    change = after.trajectory.frequency_hz[-1, -1] - before.trajectory.frequency_hz[-1, -1]
    assert 0.002 * slope.item() == pytest.approx(change, rel=0.03)
