"""The governors against their block diagrams, and against PSS/E."""

import math
from dataclasses import replace

import numpy as np
import pytest
from one_machine import against_psse
from scipy import signal
from unit_rig import Rig, generator, integrate, linearised, remarks, stays_finite

from ufls_toolkit.devices.library import LAYOUTS, MODELS, make_record, parameters
from ufls_toolkit.devices.signals import Remark
from ufls_toolkit.model.aliases import plain_records
from ufls_toolkit.model.dyr import DyrRecord
from ufls_toolkit.model.roles import Role
from ufls_toolkit.model.study import Simulation, Study
from ufls_toolkit.validation.psse.outcome import SIMULATOR
from ufls_toolkit.workflows.validate import validate

GOVERNORS = sorted(name for name, kind in MODELS.items() if kind.role is Role.GOVERNOR)
P0 = 0.6
STROKE_DROOPS = [("GGOV1", {"Rselect": -1}), ("GGOV1", {"Rselect": -2})]
TWINS = ["TGOV1D", "HYGOVD", "GASTD", "IEESGOD", "IEEEG1D", "GGOV1D"]
CURVE = {"GV2": 0.4, "PGV2": 0.5, "GV3": 0.8, "PGV3": 0.8, "GV4": 1.0, "PGV4": 0.9}
"""Its slope is 0.75 at P0."""
WITH_A_RESET = ["GGOV1", "GGOV1D", "HYGOV", "HYGOVD", "DEGOV1", "GAST2A", "PIDGOV", "WPIDHY", "WSHYGP"]
"""Their first order counts lags that a loop or a direct path makes up for."""
VARIANTS = [
    *((name, {}) for name in GOVERNORS if name != "DEGOV"),  # it is isochronous
    *((name, {"TRATE": 80.0}) for name in [*TWINS[:-1], "GAST2A", "WSHYGP"]),
    ("WSIEG1", CURVE),
    ("WSHYGP", CURVE | {"Tt": 0.0, "Td": 0.0}),
    ("WSHYGP", CURVE | {"KI": 0.0}),
    ("PIDGOV", {"Feedback": 1, "Dturb": 0.5}),
    ("PIDGOV", {"Dturb": 0.5}),
    ("WPIDHY", {"REG": 0.04, "D": 0.5}),
    ("DEGOV1", {"Feedback": 1}),
    ("IEEEG3", {"a23": 1.2}),
    ("HYGOV2", {"Kp": 1.5, "PMAX": 0.9}),
    ("GAST2A", {"a": 10.0, "b": 1.0, "c": 0.0, "Kf": 1.0}),
    *STROKE_DROOPS,
    ("GAST", {"Dt": 0.5}),
    ("HYGOV", {"Dturb": 0.5, "At": 1.4}),
    ("IEEEG1", {"K1": 0.0, "K3": 0.2, "T7": 1.0, "K7": 0.3, "T1": 0.5, "T2": 0.2}),
    ("GGOV1", {"Trate": 130.0, "Dm": 0.5, "Teng": 0.2, "Kdgov": 1.0, "Rselect": -1}),
    ("GGOV1", {"Kigov": 0.0}),
    ("GGOV1", {"Kpgov": 0.0}),
]


def governed(name, values, **point):
    return generator({"GENCLS": {}, name: values}, **{"p": P0} | point)


def at_a_fixed_order(name, power, speed):
    """What becomes of a turbine's power off nominal speed."""
    if name == "GAST2A":  # typical values: its power is its order, and its fuel is pumped from the shaft
        return ((power + 0.001) * (1 + speed) - 0.001 - 0.5 * speed) * (1 + speed)
    return power * (1 + speed) if name.startswith("DEGOV") else power


def first_order(unit):
    return unit.devices[Role.GOVERNOR].model.first_order(unit.point)


def answer(unit, speed, end_s, step_s=0.02, **signals):
    """Pm after a step or along a course of speed, with all of it delivered."""
    rig = Rig(unit, [Role.GOVERNOR])
    rig.signals |= signals

    def surroundings(t):
        rig.signals.update(speed=speed(t) if callable(speed) else speed, p=rig.signals["pm"])

    return integrate([rig], surroundings, end_s, step_s)[0]["pm"]


def transfer(unit, s):
    """Pm over -speed, with all of it delivered."""
    form, jacobian = unit.devices[Role.GOVERNOR].form, linearised(unit, Role.GOVERNOR)
    n = len(form.rates)
    by_input = jacobian[n, n:] + jacobian[n, :n] @ np.linalg.solve(s * np.eye(n) - jacobian[:n, :n], jacobian[:n, n:])
    gains = dict(zip(form.inputs, by_input, strict=True))
    return -gains["speed"] / (1 - gains.get("p", 0.0))


@pytest.mark.parametrize("name", GOVERNORS)
@pytest.mark.parametrize("p", [0.0, P0, 1.4])
def test_starts_flat_and_says_when_a_limit_is_moved(name, p):
    unit = governed(name, {}, p=p)
    assert answer(unit, 0.0, 0.5) == pytest.approx(p, abs=1e-9)
    assert remarks(unit) == ({Remark.POWER_LIMIT} if p > 1 else set())


@pytest.mark.parametrize("name", GOVERNORS)
def test_any_one_value_may_be_zero(name):
    for field in LAYOUTS[name]:
        unit = governed(name, {field: 0.0})
        assert stays_finite(unit), field
        assert Role.GOVERNOR in unit.devices or remarks(unit) == {Remark.NO_GAIN}, field


@pytest.mark.parametrize(("name", "values"), VARIANTS)
def test_first_order_has_the_gain_of_the_whole(name, values):
    unit = governed(name, values)
    form = first_order(unit)
    assert transfer(unit, 1e-9) == pytest.approx(form.gain + form.damping)


@pytest.mark.parametrize(
    ("name", "values"),
    [*((name, {}) for name in GOVERNORS if name not in [*WITH_A_RESET, "DEGOV"]), ("IEEEG1", {"K7": 0.2})],
)
def test_first_order_has_the_mean_delay_of_lags_in_series(name, values):
    unit = governed(name, values)
    assert -np.angle(transfer(unit, 1e-5j)) / 1e-5 == pytest.approx(first_order(unit).delay_s)


@pytest.mark.parametrize("name", WITH_A_RESET[4:])
def test_first_order_is_near_the_mean_delay_of_a_closed_loop(name):
    unit = governed(name, {})
    assert 0.85 < -np.angle(transfer(unit, 1e-5j)) / 1e-5 / first_order(unit).delay_s < 1.1


@pytest.mark.parametrize("name", GOVERNORS)
def test_ends_at_the_limits_of_its_first_order(name):
    quick = {"Tr": 1.0, "Tw": 0.3} if name in ("HYGOV", "HYGOVD") else {}
    unit = governed(name, {"TC": 1100.0} if name == "GAST2A" else quick)
    form = first_order(unit)
    assert answer(unit, -0.04, 40.0)[-1] == pytest.approx(at_a_fixed_order(name, form.p_max, -0.04), abs=2e-3)
    least = at_a_fixed_order(name, form.p_min, 0.05)
    assert answer(unit, 0.05, 40.0)[-1] == pytest.approx(least, abs=0.02)  # a hydro gate never quite shuts


@pytest.mark.parametrize("name", GOVERNORS)
def test_keeps_to_the_room_that_the_case_gives(name):
    def held(speed):
        return pytest.approx(
            at_a_fixed_order(name, P0, speed), abs=0.013 if name == "GAST2A" else 1e-5
        )  # its fuel lags

    down_only, up_only = governed(name, {}, room=(math.inf, 0.0)), governed(name, {}, room=(0.0, 0.03))
    assert (down_only.headroom_pu, up_only.headroom_pu) == (0.0, 0.03)
    assert answer(down_only, -0.02, 2.0) == held(-0.02)
    assert answer(down_only, 0.02, 5.0)[-1] < P0 - 0.03
    assert answer(up_only, 0.02, 2.0) == held(0.02)
    assert answer(up_only, -0.02, 25.0)[-1] == pytest.approx(at_a_fixed_order(name, P0 + 0.03, -0.02), abs=5e-4)


def test_gast_exceeds_its_load_limit_only_while_the_exhaust_is_cool():
    power = answer(governed("GAST", {"AT": 0.8}), -0.04, 15.0)
    assert power.max() > 0.9
    assert power[-1] == pytest.approx(0.8, abs=1e-4)


def test_hygov_is_the_textbook_transfer_function():
    m, s = MODELS["HYGOV"](), 0.7j
    gate = P0 / m.At + m.qNL
    order = 1 / (m.R + m.r * m.Tr * s * (1 + m.Tf * s) / (1 + m.Tr * s))
    water = m.At * (1 - (gate - m.qNL) * m.Tw * s) / (1 + gate * m.Tw * s / 2)
    assert transfer(governed("HYGOV", {}), s) == pytest.approx(order * water / (1 + m.Tg * s))


def test_hygov_first_loses_power_and_then_opens_at_its_rate_limit():
    power = answer(governed("HYGOV", {"VELM": 0.01}), -0.04, 8.0)
    assert power.min() < P0 - 1e-3
    assert power[-1] - power[-51] == pytest.approx(0.01 * MODELS["HYGOV"].At, rel=0.05)


def test_a_hydro_unit_with_its_gate_shut_has_no_governor():
    assert remarks(governed("HYGOV", {"qNL": 0.0}, p=0.0)) == {Remark.NO_GAIN}


def test_ieeeg1_moves_its_valve_at_its_rate_limits():
    unit = governed("IEEEG1", {"T1": 0.0, "T4": 0.0, "K1": 1.0, "K3": 0.0, "K5": 0.0, "UO": 0.1, "UC": -0.2})
    assert [answer(unit, speed, 1.0)[-1] - P0 for speed in (-0.03, 0.03)] == pytest.approx([0.1, -0.2])


def test_a_second_shaft_is_remarked_on():
    assert remarks(governed("IEEEG1", {"JBUS": 2})) == {Remark.SECOND_SHAFT}


def test_ieesgo_step_response():
    unit = governed("IEESGO", {"T1": 0.0, "T3": 0.0, "T4": 0.5, "T5": 4.0, "K2": 0.7, "K3": 0.0})
    _, expected = signal.step(([0.3 * 4.0, 1.0], np.polymul([0.5, 1.0], [4.0, 1.0])), T=np.linspace(0, 5, 251))
    assert answer(unit, -0.01, 5.0) == pytest.approx(P0 + 0.2 * expected, abs=2e-5)


def test_ggov1_is_a_pid_closed_through_its_droop():
    values, s = {"Kdgov": 2.0, "Tc": 0.1, "Teng": 0.2, "Trate": 120.0}, 0.7j
    m = MODELS["GGOV1"](**values)
    pid = m.Kpgov + m.Kigov / s + m.Kdgov * s / (1 + m.Tdgov * s)
    forward = pid / (1 + m.Tact * s) * m.Kturb * np.exp(-m.Teng * s) * (1 + m.Tc * s) / (1 + m.Tb * s)
    expected = 1.2 * forward / (1 + forward * m.R / (1 + m.Tpelec * s))
    assert transfer(governed("GGOV1", values), s) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("values", "signals", "change"),
    [
        ({}, {}, 0.005 / 0.05),
        ({"db": 0.002}, {}, 0.003 / 0.05),
        ({}, {"response": 0.5}, 0.5 * 0.005 / 0.05),
        ({"Kimw": 0.03}, {}, 0.0),
        ({"Rselect": 0, "Vmax": 0.7}, {}, 1.5 * (0.7 - 0.2) - P0),
        ({"Rselect": 0, "Vmax": 0.7, "Flag": 1}, {}, 1.5 * (0.7 * 0.995 - 0.2) - P0),
        ({"Rselect": 0, "Ldref": 0.7}, {}, 0.7 - P0),
        ({"Rselect": 0, "Ldref": 0.7, "Dm": -2.0}, {}, (0.7 + 1.5 * 0.2) * 0.995**2 - 1.5 * 0.2 - P0),
    ],
)
def test_ggov1_steady_state(values, signals, change):
    unit = governed("GGOV1", {"Kigov": 8.0, "Kiload": 2.0, "Tfload": 1.0, "Tsa": 0.0, "Tsb": 0.0} | values)
    assert answer(unit, -0.005, 25.0, **signals)[-1] - P0 == pytest.approx(change, abs=3e-4)


@pytest.mark.parametrize(("values", "rate"), [({"Ka": 2.0}, 2 * 0.01), ({"Ka": 0.0, "Ropen": 0.02}, 0.02)])
def test_ggov1_opens_no_faster_than_its_acceleration_and_rate_limits(values, rate):
    power = answer(governed("GGOV1", values), -0.04, 3.0)
    assert (power[-1] - power[-26]) / 0.5 == pytest.approx(1.5 * rate, rel=0.01)


def test_ggov1_does_not_wind_up_on_its_limit():
    power = answer(governed("GGOV1", {"Vmax": 0.65}), lambda t: -0.03 if t < 10 else 0.0, 11.0)
    assert power[499] == pytest.approx(1.5 * (0.65 - 0.2))
    assert power[-1] < power[499] - 0.02


def lag(lag_s, s):
    return 1 / (1 + s * lag_s)


def water(water_s, s):
    return (1 - s * water_s) * lag(water_s / 2, s)


def closed(forward, back):
    return forward / (1 + forward * back)


def ieeeg3(m, s):
    gate = closed(lag(m.TP, s) / (m.TG * s), m.sigma + m.delta * m.TR * s * lag(m.TR, s))
    return gate * (m.a23 - m.a13 * m.a21 * m.TW * s * lag(m.a11 * m.TW, s))


def diesel(m, s):
    actuator = m.K * (1 + s * m.T4) / s * lag(m.T5, s) * lag(m.T6, s)
    forward, engine = (1 + s * m.T3) / (1 + s * m.T1 + s * s * m.T1 * m.T2) * actuator, np.exp(-s * m.TD)
    if getattr(m, "Feedback", 0):
        return (forward * engine - P0) / (1 + forward * engine * m.DROOP * lag(m.TE, s))
    return closed(forward, getattr(m, "DROOP", 0.0)) * engine - P0


def pidgov(m, s):
    gate = (m.Kp + m.Ki / s + m.Kd * s) * lag(m.Ta, s) ** 2 * lag(m.Tb, s)
    turbine, droop = 0.4 / 0.3 * water(m.Atw * m.Tw, s), m.Rperm * lag(m.Treg, s)
    return closed(gate, droop) * turbine + m.Dturb if m.Feedback else closed(gate * turbine, droop)


def wpidhy(m, s):
    gate = (m.Kp + m.Ki / s + m.Kd * s) * lag(m.Ta, s) ** 2 * lag(m.Tb, s)
    return closed(gate * 0.4 / 0.3 * water(m.Tw, s), -m.REG * lag(m.Treg, s))


def wshygp(m, s):
    pid = lag(m.Td, s) * (m.KP + m.KI / s + m.KD * s * lag(m.Tf, s))
    turbine = closed(m.KG * lag(m.TP, s) / s, 1) * 0.75 * (1 + s * m.Aturb * m.Tturb) * lag(m.Bturb * m.Tturb, s)
    return closed(pid * turbine, m.R * lag(m.Tt, s)) if m.Tt else closed(pid, m.R) * turbine


def hygov2(m, s):
    servo = m.KA * (1 + s * m.T1) / (s * m.T3) * (1 + s * m.T2) * lag(m.T4, s) / s
    gate = (m.Kp + m.Ki / s) * closed(servo, m.R + m.r * m.TR * s * lag(m.TR, s))
    return gate * m.PMAX * (1 - s * m.T5) * lag(m.T6, s)


def gast2a(m, s):
    start = ((P0 - m.af2) / m.bf2 * (m.c / m.a + m.Kf) - m.K6) / m.K3
    demand = (m.W * (1 + s * m.X) / (m.Z + s * m.Y) - start) * m.K3 * np.exp(-s * m.T)
    fuel = demand * closed(m.a / (m.c + s * m.b) * lag(m.tauF, s), m.Kf) * np.exp(-s * m.ECR)
    return fuel * lag(m.TCD, s) * m.bf2 + m.cf2 - P0


@pytest.mark.parametrize(
    ("name", "values", "diagram"),
    [
        ("IEEEG2", {}, lambda m, s: m.K * (1 + s * m.T2) * lag(m.T1, s) * lag(m.T3, s) * water(m.T4, s)),
        ("IEEEG3", {"a11": 0.6, "a13": 1.1, "a23": 1.2}, ieeeg3),
        ("DEGOV", {"TD": 0.6}, diesel),
        ("DEGOV", {"T2": 0.0, "T3": 0.1, "T5": 0.0}, diesel),
        ("DEGOV1", {}, diesel),
        ("DEGOV1", {"Feedback": 1}, diesel),
        ("PIDGOV", {"Atw": 0.8}, pidgov),
        ("PIDGOV", {"Feedback": 1, "Dturb": 0.5}, pidgov),
        ("WPIDHY", {}, wpidhy),
        ("WSHYGP", CURVE, wshygp),
        ("WSHYGP", CURVE | {"Tt": 0.0}, wshygp),
        ("HYGOV2", {"Kp": 1.2, "Ki": 0.1, "T3": 0.8, "PMAX": 1.1}, hygov2),
        ("GAST2A", {"X": 0.3, "T": 0.2, "ECR": 0.02, "a": 10.0, "b": 1.0, "c": 0.0, "Kf": 1.0}, gast2a),
        ("GAST2A", {"Z": 0, "X": 1.0, "Y": 3.0, "ECR": 0.02}, gast2a),
    ],
)
def test_frequency_response_is_the_block_diagrams(name, values, diagram):
    unit, points = governed(name, values), [0.03j, 0.3j, 2j]
    expected = [diagram(MODELS[name](**values), s) for s in points]
    assert [transfer(unit, s) for s in points] == pytest.approx(expected, rel=3e-4)


def swing(t):
    """It takes a typical governor to its rate limits, and to its ceiling and back."""
    return -0.04 if t < 3 else 0.02


@pytest.mark.parametrize(
    ("name", "values", "parent", "its_values"),
    [
        ("WSIEG1", {"T2": 0.05}, "IEEEG1", {"T2": 0.05}),
        ("TGOV3", {"K2": 0.5, "K3": 0.1}, "IEEEG1", {"K3": 0.5, "K5": 0.1}),
        ("DEGOV1", {"DROOP": 0.0}, "DEGOV", {}),
        ("GAST2A", {"bf2": -1.3}, "GAST2A", {}),
    ],
)
def test_is_the_model_that_it_contains(name, values, parent, its_values):
    expected = answer(governed(parent, its_values), swing, 5.0)
    assert answer(governed(name, values), swing, 5.0) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("name", TWINS)
def test_a_twin_is_its_parent_behind_a_deadband_and_on_its_own_base(name):
    parent = name.removesuffix("D")
    own, shared = ({"Trate": 80.0}, {"Ka": 0.0}) if parent == "GGOV1" else ({"TRATE": 80.0}, {})
    twin = governed(name, {"DBH": 0.002, "DBL": -0.001} | own | shared)
    assert answer(twin, lambda t: -0.001 if t < 0.5 else 0.002, 1.0) == pytest.approx(P0, abs=1e-12)
    expected = 0.8 * answer(governed(parent, shared, p=P0 / 0.8), lambda t: -0.039 if t < 3 else 0.018, 5.0)
    assert answer(twin, swing, 5.0) == pytest.approx(expected, abs=1e-5)
    assert twin.headroom_pu == pytest.approx(0.8 * governed(parent, {}, p=P0 / 0.8).headroom_pu)
    assert answer(governed(name, own, room=(0.0, 0.03)), -0.02, 25.0)[-1] == pytest.approx(P0 + 0.03, abs=5e-4)


@pytest.mark.parametrize(
    ("spelling", "name", "icons", "cons"),
    [
        ("TGOV1DU", "TGOV1D", 0, 10),
        ("HYGOVDU", "HYGOVD", 0, 15),
        ("GASTDU", "GASTD", 0, 12),
        ("IEESGODU", "IEESGOD", 0, 14),
        ("IEEEG1SDU", "IEEEG1D", 0, 23),
        ("GGOV1DU", "GGOV1D", 2, 35),
    ],
)
def test_a_twin_may_be_spelt_as_a_user_model(spelling, name, icons, cons):
    values = tuple(map(float, range(icons + cons)))
    (plain,) = plain_records([DyrRecord(1, "USRMDL", "1", (spelling, 5, 0, icons, cons, 2, 2, *values))])
    values = (0.0, 0.0, *values) if name == "IEEEG1D" else values  # no second unit
    assert (plain.model, tuple(parameters(plain).values())) == (name, values)
    assert list(LAYOUTS[name]) == [*LAYOUTS[name.removesuffix("D")], "DBH", "DBL", "TRATE"][: len(values)]


def test_a_wsieg1_record_may_stop_after_its_third_stage():
    whole = make_record(1, "WSIEG1", "1")
    short, too_short = plain_records(replace(whole, values=whole.values[:count]) for count in (18, 17))
    assert (short.values, len(too_short.values)) == (whole.values, 17)


@pytest.mark.parametrize(
    ("name", "values", "speed", "power"),
    [
        ("WSIEG1", {"db1": 0.002}, -0.005, P0 + 20 * 0.003),
        ("WSIEG1", CURVE, -0.02, 0.8 + 0.5 * (0.4 + 0.1 / 0.75 + 20 * 0.02 - 0.8)),
        ("WSIEG1", CURVE | {"PMAX": 1.2}, -0.04, 0.9),
        ("WSIEG1", {"db2": 0.01}, -0.04, 0.99),
        ("WSIEG1", {"IBLOCK": 2, "PMAX": 0.0}, -0.04, P0),
        ("WSIEG1", {"IBLOCK": 2, "PMAX": 0.0}, 0.005, P0 - 20 * 0.005),
        ("WSIEG1", {"IBLOCK": 3}, 0.04, P0),
        ("TGOV3", {"PRMAX": 0.8}, -0.04, 0.3 + 0.7 * 0.8),
        ("WSHYGP", {"db1": 0.002, "KI": 4.0}, -0.005, P0 + 20 * 0.003),
        ("WSHYGP", {"db2": 0.01, "Tt": 0.0, "KI": 8.0}, -0.005, P0 + 20 * 0.005 - 0.01),
        ("WSHYGP", {"TRATE": 80.0}, -0.04, 0.8),
        ("WPIDHY", {"PMAX": 0.7}, -0.04, 0.7),
        ("PIDGOV", {"Gmax": 0.8}, -0.04, 0.85),
        ("GAST2A", {"TC": 880.0, "T3": 2.0}, -0.02, (-0.3 + 1.3 * (1 - (70 + 550 * 0.02) / 700) + 0.5 * 0.02) * 0.98),
    ],
)
def test_steady_state_beyond_a_band_a_bend_or_a_limit(name, values, speed, power):
    unit = governed(name, values | ({"T5": 1.0} if name in ("WSIEG1", "TGOV3") else {}))
    assert not remarks(unit)
    assert answer(unit, speed, 30.0)[-1] == pytest.approx(power, abs=5e-4)
    assert P0 + unit.headroom_pu > power - 1e-9


@pytest.mark.parametrize(
    ("name", "values"),
    [("DEGOV1", {"Feedback": 1}), ("PIDGOV", {"Ki": 3.0}), ("WPIDHY", {"Ki": 3.0}), ("WSHYGP", {"KI": 4.0})],
)
def test_a_droop_on_the_power_does_not_make_up_for_a_part_answer(name, values):
    assert answer(governed(name, values), -0.005, 30.0, response=0.5)[-1] == pytest.approx(P0 + 0.05, abs=3e-4)


@pytest.mark.parametrize(
    ("name", "limit", "gain"),
    [
        ("IEEEG3", "UO", 1.0),
        ("PIDGOV", "Velmax", 0.4 / 0.3),
        ("WPIDHY", "VELMX", 0.4 / 0.3),
        ("WSHYGP", "VELopen", 1.0),
        ("HYGOV2", "VGMAX", 1.0),
    ],
)
def test_a_gate_opens_at_its_rate_limit_and_the_water_first_takes_power_away(name, limit, gain):
    power = answer(governed(name, {limit: 0.01}), -0.04, 6.0)
    assert power.min() < P0 - 1e-3
    assert power[-1] - power[-51] == pytest.approx(0.01 * gain, rel=0.01)


@pytest.mark.parametrize("name", ["WSIEG1", "WSHYGP"])
def test_hysteresis_is_remarked_on(name):
    assert remarks(governed(name, {"db1": 0.001, "err": 0.0005})) == {Remark.NOT_MODELLED}


@pytest.mark.parametrize("name", GOVERNORS)
def test_starts_flat_with_no_time_constants(name):
    needed = {"GAST2A": "tauT", "HYGOV2": "T3"}.get(name)
    unit = governed(name, {field: 0.0 for field, kind in LAYOUTS[name].items() if kind == "s" and field != needed})
    assert answer(unit, 0.0, 0.1, 0.002) == pytest.approx(P0, abs=1e-9)


@pytest.mark.parametrize("p", [0.0, 0.5, 0.92, 1.1])
def test_starts_flat_anywhere_on_a_curve_with_level_and_falling_parts(p):
    gates, powers = (0.0, 0.1, 0.5, 0.9, 1.0), (0.0, 0.0, 0.5, 0.95, 0.9)
    curve = {f"{name}{k}": value for name, own in (("GV", gates), ("PGV", powers)) for k, value in enumerate(own, 1)}
    unit = governed("WSHYGP", curve, p=p)
    assert answer(unit, 0.0, 0.2) == pytest.approx(p, abs=1e-9)
    assert first_order(unit).p_max == pytest.approx(0.9)


@pytest.mark.parametrize(("run", "within"), [("nodelay", 5e-5), ("delay", 2.5e-5)])
def test_degov_follows_its_recorded_runs(data, run, within):
    """With no governor it is 2e-4 and 1.4e-4 off."""
    files = f"ThreeBus_DEGOV_{run}.dyr", f"degov_{run}_speed_final.csv"
    machine = make_record(102, "GENCLS", "1", H=8.0, D=0.03 + 1.0)  # their torque is Pm / (1 + speed), and Pm is 1
    theirs, ours = against_psse(data / "psse_runs/psid/DEGOV", *files, machine, trip=(101, 102))
    assert abs(1 + ours["speed"] - theirs[:, 1]).max() < within


def test_gas_steam_and_hydro_units_follow_psse_after_a_unit_trip(data, tmp_path):
    folder, mapping = data / "psse_runs" / "psid" / "MultiGen", tmp_path / "map.csv"
    mapping.write_text("channel,quantity,bus,id\n9,speed,102,EG\n14,speed,102,ND\n34,speed,102,SH\n")
    outcome = validate(
        folder / "FourBusMulti.raw",
        folder / "FourBus_multigen.dyr",
        against=folder / "gen_trip_results.csv",
        trip="102:SW",
        mapping=mapping,
        study=Study(simulation=Simulation(load_p=(1, 0, 0), load_q=(1, 0, 0))),
    )
    assert len(outcome.judged) == 3
    assert outcome.largest("Hz", SIMULATOR) < 0.012  # of 0.72; most is from linearising PSS/E's Pm / (1 + speed)
