"""A limit of zero never helps the frequency and is never read in silence; nor is an infinite bus."""

from dataclasses import replace

import numpy as np
import pytest
from replay_cases import CONSTANT_POWER, LOSS, NO_SCHEME, droop_hz, record, run, star
from unit_rig import Rig, generator, integrate, remarks

from ufls_toolkit.devices.library import MODELS
from ufls_toolkit.devices.signals import Remark
from ufls_toolkit.model.roles import Role
from ufls_toolkit.model.study import Simulation
from ufls_toolkit.scenario.dynamics.classical import classical_case
from ufls_toolkit.scenario.dynamics.headroom import with_headroom
from ufls_toolkit.scenario.dynamics.models import model_notes, unit_summary
from ufls_toolkit.simulation.simulator import simulate

P0, TINY, LARGE = 0.6, 1e-9, 99.0
PLANT = {"REGCA1": {}, "REECB1": {}, "REPCA1": {"Kig": 5.0}}
TYPE_3, TYPE_4 = {"WT3G2": {}, "WT3E1": {}, "WT3T1": {}, "WT3P1": {}}, {"WT4G1": {}, "WT4E1": {}}
SURROUNDINGS = {
    **dict.fromkeys(PLANT, PLANT),
    **{name: {"REGCA1": {}, name: {}, "REPCA1": PLANT["REPCA1"]} for name in ("REECA1", "REECC1")},
    **dict.fromkeys(TYPE_3, TYPE_3),
    **dict.fromkeys(TYPE_4, TYPE_4),
    "DERA1": {"DERA1": {"FreqFlag": 1.0}},
    "REGFMA1": {"REGFMA1": {}},
    **{name: {"GENCLS": {}, name: {"Aset": LARGE}} for name in ("GGOV1", "GGOV1D")},  # or its limiter closes the valve
}
RATES = {  # on the way down, and up
    **dict.fromkeys(("IEEEG1", "IEEEG1D", "WSIEG1", "TGOV3", "IEEEG3"), (("UC", "UO"),)),
    **dict.fromkeys(("GGOV1", "GGOV1D"), (("Rclose", "Ropen"), ("MinERR", "MaxERR"))),
    "PIDGOV": (("Velmin", "Velmax"),),
    "WPIDHY": (("VELMN", "VELMX"),),
    "WSHYGP": (("VELclose", "VELopen"),),
    "REPCA1": (("femin", "femax"),),
    "DERA1": (("femin", "femax"), ("dPmin", "dPmax")),
    **dict.fromkeys(("REECA1", "REECB1", "REECC1"), (("dPmin", "dPmax"),)),
}
PAIRS = [(model, *pair) for model, pairs in RATES.items() for pair in pairs]
RAISING = [
    *((model, up) for model, _, up in PAIRS),
    *[("HYGOV", "VELM"), ("HYGOVD", "VELM"), ("HYGOV2", "VGMAX"), ("GGOV1", "Aset"), ("GGOV1", "Ldref")],
    *[("REGCA1", "Rrpwr"), ("REECB1", "Imax"), ("DERA1", "rrpwr"), ("DERA1", "Imax"), ("REGFMA1", "Imax")],
    *[("WT3E1", "RPMX"), ("WT3E1", "IPMAX"), ("WT3G2", "RIp_LVPL"), ("WT3G2", "GLVPL"), ("WT3P1", "RTetaMax")],
    *[("WT4E1", "dPMN"), ("WT4E1", "IPMAX"), ("WT4E1", "Iphl"), ("WT4E1", "ImaxTD"), ("WT4G1", "RIp_LVPL")],
]


def unit_with(model, **values):
    models = SURROUNDINGS.get(model) or {"GENROU": {}, "SEXS": {}, model: {}}
    if MODELS[model].role is Role.EXCITER:
        models = {"GENROU": {}, model: {}}
    return generator(models | {model: models[model] | values})


def power(unit, deviation, end_s=1.0, v=1.0):
    """Along a course of frequency in pu."""
    rig = Rig(unit, [Role.GOVERNOR] if unit.synchronous else None)

    def surroundings(t):
        rig.signals.update(speed=deviation(t), frequency=deviation(t), v=v)
        if unit.synchronous:
            rig.signals["p"] = rig.signals["pm"]

    return integrate([rig], surroundings, end_s)[0]["pm" if unit.synchronous else "p"]


def low(t):
    return -0.01


def high(t):
    return 0.01


@pytest.mark.parametrize(("model", "name"), RAISING)
def test_a_zero_on_the_way_up_is_a_limit_that_leaves_no_headroom(model, name):
    zero, tiny = unit_with(model, **{name: 0.0}), unit_with(model, **{name: TINY})
    assert power(zero, low, v=0.88) == pytest.approx(power(tiny, low, v=0.88), abs=1e-6)
    assert zero.remarked_values[Remark.ZERO_RAISING, model] == [name]
    assert zero.headroom_pu == 0
    if zero.synchronous:
        assert zero.devices[Role.GOVERNOR].model.first_order(zero.point).p_max <= P0 + 1e-9


@pytest.mark.parametrize(("model", "down", "up"), PAIRS)
def test_a_zero_on_the_way_down_helps_neither_a_high_frequency_nor_a_low_one(model, down, up):
    zero, tiny, none = (unit_with(model, **{down: size}) for size in (0.0, -TINY, -LARGE))
    assert power(zero, high) == pytest.approx(P0, abs=1e-6)
    assert power(none, high, 3.0)[-1] < P0 - 0.01

    def recovering(t):
        return -0.01 if t < 3 else -0.0005

    ours, ratcheted, free = (power(unit, recovering, 6.0)[-1] for unit in (zero, tiny, none))
    assert ours == pytest.approx(free, abs=1e-6)
    assert ours < ratcheted
    assert zero.remarked_values[Remark.ZERO_LOWERING, model] == [down]
    assert zero.headroom_pu == none.headroom_pu > 0
    if zero.synchronous:
        assert zero.devices[Role.GOVERNOR].model.first_order(zero.point).p_min == pytest.approx(P0)


@pytest.mark.parametrize(("model", "down", "up"), PAIRS)
def test_two_zeros_hold_the_power(model, down, up):
    unit = unit_with(model, **{down: 0.0, up: 0.0})
    assert power(unit, lambda t: 0.01 * np.sin(8 * t)) == pytest.approx(P0, abs=1e-6)
    assert unit.remarked_values == {(Remark.ZERO_RAISING, model): [up, down]}


@pytest.mark.parametrize(
    ("model", "values"),
    [
        ("REECB1", {"Vup": 0.0}),
        ("REECA1", {"Ip1": 0.0, "Ip2": 0.0}),
        ("REECC1", {"T": 0.0}),
        ("REECC1", {"SOCini": 0.0, "SOCmax": 0.0}),
    ],
)
def test_other_zeros_that_keep_a_plant_from_answering(model, values):
    unit = unit_with(model, **values)
    assert power(unit, low).max() == pytest.approx(P0, abs=1e-5)
    assert unit.headroom_pu == 0
    assert Remark.ZERO_RAISING in remarks(unit)


@pytest.mark.parametrize(("model", "name"), [("GGOV1", "Kturb"), ("HYGOV", "At")])
def test_a_turbine_with_no_gain_does_not_answer(model, name):
    unit = unit_with(model, **{name: 0.0})
    assert (Role.GOVERNOR in unit.devices, remarks(unit)) == (False, {Remark.NO_GAIN})


@pytest.mark.parametrize(
    ("model", "names"),
    [
        ("REGCA1", "Iqrmin Iqrmax Volim Iolim"),
        ("REPCA1", "emin emax"),
        ("REGFMA1", "Qmin Qmax Emax"),
        ("WT4G1", "VHVRCR"),
        ("WT4E1", "Iqhl"),
        ("ESST3A", "VBMAX"),
        ("ESST4B", "VBMAX"),
        ("EXAC2", "VLR"),
        ("IEEET1", "VRMAX"),
        ("IEEEST", "VCU VCL"),
        ("UEL1", "VUCMAX VURMAX VUIMAX VULMAX"),
    ],
)
def test_a_zero_that_is_not_on_active_power_is_not_given_and_is_named(model, names):
    unit = unit_with(model, **dict.fromkeys(names.split(), 0.0))
    assert unit.remarked_values == {(Remark.ZERO_NOT_GIVEN, model): names.split()}
    assert unit.headroom_pu == unit_with(model).headroom_pu


def test_an_empty_table_of_current_is_no_limit():
    unit = unit_with("REECA1", Vp1=0.0, Ip1=0.0, Vp2=0.0, Ip2=0.0)
    assert power(unit, low, 3.0)[-1] == pytest.approx(P0 + 0.2, abs=1e-3)
    assert remarks(unit) == {Remark.ZERO_NOT_GIVEN}


def test_a_trip_setting_of_zero_is_named():
    assert unit_with("DERA1", fh=0.0, vh0=0.0).remarked_values == {(Remark.ZERO_TRIP, "DERA1"): ["fh", "vh0"]}


def in_file(*records):
    return star(*(replace(each, path="grid.dyr", line=line) for line, each in enumerate(records, 1)))


def warnings_of(notes, words):
    return [note for note in notes if note.warning and words in note.text]


def test_a_valve_that_cannot_open_gives_nothing_in_either_simulator():
    case = in_file(record(2, "GENROU"), record(2, "SEXS"), record(2, "IEEEG1", UO=0.0, UC=-1.0))
    for result in (simulate(case, LOSS, NO_SCHEME, CONSTANT_POWER, 30.0), run(case, end_s=30.0)):
        assert result.speed_hz[-1, 1] == pytest.approx(droop_hz(40, 1000), abs=3e-3)  # of the other unit alone
    for each, notes in ((case, model_notes(case)), (classical := classical_case(case), classical.notes)):
        assert len(warnings_of(notes, "UO of 2:1 IEEEG1 (grid.dyr, line 3)")) == 1
        assert unit_summary(each)["headroom_mw"][1] == pytest.approx(0.0, abs=1e-6)


def test_a_maximum_output_of_zero_holds_a_unit_that_the_study_holds_to_it():
    case = star(record(2, "GENCLS"), record(2, "TGOV1"))
    case = replace(case, generators=case.generators.assign(p_max_mw=[9999.0, 0.0, 9999.0]))
    held = with_headroom(case, Simulation(hold_to_pmax=True))
    assert unit_summary(held)["headroom_mw"][1] == 0
    assert warnings_of(held.notes, "A PT of zero is taken as a limit, so these units have no headroom: 2:1")


@pytest.mark.parametrize(
    ("model", "h_s", "infinite"),
    [("GENCLS", 0, True), ("GENCLS", 99999, True), ("GENROU", 999, True), ("GENCLS", 30, False)],
)
def test_a_rotor_that_holds_the_frequency_is_called_an_infinite_bus(model, h_s, infinite):
    notes = warnings_of(model_notes(in_file(record(2, model, H=h_s))), "infinite bus")
    said = f"H = {h_s} makes an infinite bus of 2:1 {model} (grid.dyr, line 1): it holds the frequency."
    assert [note.text for note in notes] == [said] * infinite
