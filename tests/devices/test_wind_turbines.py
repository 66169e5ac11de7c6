"""WECC's drive train, aerodynamics, pitch and torque control behind REECA1."""

import math

import numpy as np
import pytest
from replay_cases import CONSTANT_POWER, LOSS, NO_SCHEME, record, run, star
from unit_rig import Rig, generator, integrate, linearised, remarks, stays_finite

from ufls_toolkit.devices.library import LAYOUTS, make_record
from ufls_toolkit.devices.signals import Remark
from ufls_toolkit.importers.load import load_case
from ufls_toolkit.model.aliases import plain_records
from ufls_toolkit.model.dyr import DyrRecord
from ufls_toolkit.model.roles import Role
from ufls_toolkit.model.study import Study
from ufls_toolkit.scenario.dynamics.generators import generators_of
from ufls_toolkit.scenario.dynamics.models import model_notes, model_uses
from ufls_toolkit.scenario.dynamics.records import record_notes
from ufls_toolkit.scenario.prepare import prepare_case
from ufls_toolkit.simulation.simulator import simulate

P0, SPEED0, STEP_S = 0.6, 0.86, 0.01  # the typical curve gives that speed at that power
CONVERTER = {"REGCA1": {}, "REECA1": {}}
TURBINE = {"WTDTA1": {}, "WTARA1": {}, "WTPTA1": {}, "WTTQA1": {}}
NO_ROTOR = {name: {} for name in TURBINE if name != "WTDTA1"}


def on_bus(models, end_s, **signals):
    rig = Rig(generator(CONVERTER | models))
    rig.signals |= signals
    return integrate([rig], lambda t: rig.evaluate(0), end_s, STEP_S)[0]


@pytest.mark.parametrize("missing", [None, *TURBINE])
@pytest.mark.parametrize("p", [0.0, P0, 1.3])
def test_starts_flat_with_any_one_model_missing(missing, p):
    models = CONVERTER | TURBINE | {"WTARA1": {"Theta0": 5.0}, "WTTQA1": {"TRATE": 90.0}, "REECA1": {"PFLAG": 1.0}}
    rig = Rig(generator({name: values for name, values in models.items() if name != missing}, p=p))
    assert integrate([rig], lambda t: None, 0.1)[0]["p"] == pytest.approx(p, abs=1e-9)


@pytest.mark.parametrize("model", TURBINE)
def test_any_one_value_but_the_inertia_may_be_zero(model):
    for name in LAYOUTS[model].keys() - {"H"}:
        assert stays_finite(generator(CONVERTER | TURBINE | {model: {name: 0.0}})), name


def test_with_pflag_more_power_comes_from_the_rotor_and_does_not_last():
    models = {"REECA1": {"PFLAG": 1.0}, "WTDTA1": {"H": 0.5}}
    course = on_bus(models, 10.0, p_order=0.7)
    speed = course["shaft_speed"]
    assert np.trapezoid(course["p"] - P0, dx=STEP_S) == pytest.approx(0.5 * (1 - speed[-1] ** 2), rel=0.01)
    assert [course["p"][-1], speed[-1]] == pytest.approx([P0, P0 / 0.7], abs=1e-3)


def test_two_masses_swing_at_the_records_frequency():
    unit = generator(CONVERTER | {"WTDTA1": {"Htfrac": 0.8, "DSHAFT": 0.0}})
    modes = np.linalg.eigvals(linearised(unit, Role.DRIVE_TRAIN)[:3, :3])
    assert modes.imag.max() / (2 * math.pi) == pytest.approx(1.8, abs=0.005)


def test_the_pitch_spills_the_wind_that_the_plant_does_not_order():
    course = on_bus(TURBINE | {"WTTQA1": {"Kip": 3.0, "Twref": 1.0}}, 25.0, p_order=0.5)
    assert course["shaft_speed"][0] == pytest.approx(SPEED0)
    assert [course["p"][-1], course["shaft_speed"][-1]] == pytest.approx([0.5, 0.79], abs=2e-3)
    assert course["pitch"][-1] == pytest.approx(math.sqrt(0.1 / 0.007), rel=0.02)


def test_on_the_speed_the_torque_control_takes_what_the_wind_gives():
    models = {"WTDTA1": {"H": 0.5}, "WTTQA1": {"Tflag": 0.0, "Kpp": 3.0, "Kip": 3.0, "Twref": 1.0}}
    course = on_bus(models, 15.0, wind_p=0.4, p_order=0.9)
    assert [course["p"][-1], course["shaft_speed"][-1]] == pytest.approx([0.4, 0.72], abs=2e-3)


def test_the_torque_limit_is_on_the_turbines_base():
    course = on_bus({"WTTQA1": {"TRATE": 75.0, "Temax": 0.9, "Kip": 5.0}}, 3.0, p_order=1.0)
    assert course["p"][-1] == pytest.approx(0.9 * 0.75, abs=1e-4)  # at 0.8 of that base the speed is 1 pu


@pytest.mark.parametrize(
    ("models", "headroom"),
    [
        ({"WTDTA1": {}}, 0.4),
        ({"WTDTA1": {}, "REECA1": {"PFLAG": 1.0}}, 0.0),
        (TURBINE, 0.0),
        (TURBINE | {"WTARA1": {"Theta0": 8.0}}, 0.007 * 4 * 4),
        (TURBINE | {"WTARA1": {"Theta0": 8.0}, "WTPTA1": {"RTetaMin": 0.0}}, 0.0),
        ({"WTTQA1": {"Temax": 1.0}}, SPEED0 - P0),
        ({"WTTQA1": {"Tflag": 0.0}}, 0.0),
        (NO_ROTOR, 0.0),
    ],
)
def test_headroom_is_what_the_turbine_can_keep_up(models, headroom):
    assert generator(CONVERTER | {"REPCA1": {}} | models).headroom_pu == pytest.approx(headroom)


def test_with_no_drive_train_a_steady_wind_gives_no_more():
    assert on_bus(NO_ROTOR, 1.0, p_order=0.9)["p"] == pytest.approx(P0, abs=1e-5)


def test_at_a_constant_speed_pflag_the_pitch_and_the_wind_change_nothing():
    """So a plant with no drive train runs as one with a rotor too heavy to change its speed."""
    for rest in ({"WTTQA1": {}}, {"REECA1": {"PFLAG": 1.0}}):
        heavy = on_bus(rest | {"WTDTA1": {"H": 1e9}, "WTARA1": {}, "WTPTA1": {"Kcc": 1.0}}, 1.0, p_order=0.5, v=0.95)
        assert np.ptp(heavy["p"]) > 0.03
        assert heavy["p"] == pytest.approx(on_bus(rest, 1.0, p_order=0.5, v=0.95)["p"], abs=1e-7)


def test_records_that_need_a_drive_train_are_named_and_not_called_unknown():
    case = star(*(record(2, name) for name in CONVERTER | NO_ROTOR))
    (note,) = (note for note in model_notes(case) if "no drive train" in note.text)
    assert note.text.endswith("2:1 WTARA1, 2:1 WTPTA1.")
    assert not record_notes(case)
    assert {use.model for use in model_uses(case) if use.treatment == "ignored"} == {"WTARA1", "WTPTA1"}


def test_pflag_beside_a_torque_control_is_named():
    assert remarks(generator(CONVERTER | TURBINE | {"REECA1": {"PFLAG": 1.0}})) == {Remark.NOT_MODELLED}


@pytest.mark.parametrize(
    ("model", "name", "header"),
    [
        ("WTDTA1", "WTDTAU1", (103, 0, 0, 5, 4, 3)),
        ("WTPTA1", "WTPTAU1", (104, 0, 0, 10, 3, 1)),
        ("WTARA1", "WTARAU1", (105, 0, 0, 2, 0, 1)),
        ("WTTQA1", "WTTQAU1", (505, 0, 1, 15, 3, 3)),
    ],
)
def test_the_user_written_form_is_the_plain_model(model, name, header):
    plain = make_record(2, model, "1")
    assert plain_records([DyrRecord(2, "USRMDL", "1", (name, *map(float, header), *plain.values))]) == (plain,)


@pytest.mark.parametrize("torque", [{}, {"Kpp": 3.0, "Tp": 0.0}])
def test_both_simulators_agree_on_a_turbine_that_answers_the_frequency(torque):
    models = CONVERTER | TURBINE | {"REPCA1": {}, "WTDTA1": {"Htfrac": 0.85}, "WTARA1": {"Theta0": 6.0}}
    models["WTTQA1"] = torque
    case = star(*(record(2, name, **values) for name, values in models.items()))
    ours, theirs = (
        np.interp(np.arange(1.5, 8, 0.5), each.time_s, each.speed_hz[:, 0])
        for each in (simulate(case, LOSS, NO_SCHEME, CONSTANT_POWER, 8.0), run(case, end_s=8.0))
    )
    assert theirs.min() < 59.9
    assert ours == pytest.approx(theirs, abs=2e-3)


def test_the_wind_plants_of_texas_2024_start_flat(data):
    folder = data / "cases" / "texas2k_2024"
    case = load_case(folder / "Texas2k_series24_case3_2024summerpeak.RAW", folder / "dynamic_models_case3.dyr")
    case = prepare_case(case, Study())
    assert any(unit.runs("WTTQA1") for unit in generators_of(case))  # a device that is not flat is refused
    assert not [note for note in case.notes if "does not have are left out" in note.text and "WT" in note.text]
