"""The inverter models against their block diagrams, and against PSS/E."""

import math
from dataclasses import replace

import numpy as np
import pytest
from unit_rig import Rig, generator, in_network, integrate, remarks, stays_finite

from ufls_toolkit.devices.library import LAYOUTS
from ufls_toolkit.devices.signals import Remark
from ufls_toolkit.importers.load import load_case
from ufls_toolkit.model.study import Study
from ufls_toolkit.powerflow.network import admittance, terminal_rows
from ufls_toolkit.scenario.dynamics.generators import generators_of
from ufls_toolkit.scenario.prepare import prepare_case

P0, Q0 = 0.6, 0.1
CONTROLS = ["REECA1", "REECB1", "REECC1"]
FORMING = ["DROOPGFM", "REGFMA1"]
QUICK = {"Kig": 10.0}


def plant(control="REECB1", converter=None, electrical=None, **values):
    return {"REGCA1": converter or {}, control: electrical or {}, "REPCA1": QUICK | values}


def local(control="REECB1", **values):
    return {"REGCA1": {}, control: values}


EVERY = {name: plant(name) for name in CONTROLS} | {name: {name: {}} for name in ("REGCA1", "DROOPGFL", *FORMING)}
ANSWERING = [name for name in EVERY if name != "REGCA1"]


def on_bus(unit, end_s, frequency=0.0, v=None, x_pu=0.0, **signals):
    """The unit's signals on a bus whose frequency steps, and whose voltage is stiff or lies behind a reactance."""
    rig, start = Rig(unit), unit.point.start
    rig.signals |= signals | {"frequency": frequency}
    source = start["v"] if v is None else v

    def surroundings(t):
        rise = x_pu * (rig.signals["q"] - start["q"])
        rig.signals.update(v=source + rise, theta=start["theta"] + 2 * math.pi * 60 * frequency * t)
        rig.evaluate(0)

    return integrate([rig], surroundings, end_s)[0]


def settled(models, end_s=3.0, point=None, **conditions):
    return {name: row[-1] for name, row in on_bus(generator(models, **point or {}), end_s, **conditions).items()}


@pytest.mark.parametrize("name", EVERY)
@pytest.mark.parametrize(
    "point",
    [{}, {"p": 0.0, "q": 0.0}, {"p": -0.5}, {"p": 1.6, "q": 1.1, "v": 1.25}, {"p": 1.3, "q": -1.2, "v": 0.7}],
    ids=["typical", "idle", "charging", "above", "below"],
)
def test_starts_flat(name, point):
    unit = generator(EVERY[name], **point)
    run = on_bus(unit, 0.1)
    assert [run["p"][-1], run["q"][-1]] == pytest.approx([unit.point.start["p"], unit.point.start["q"]], abs=1e-9)
    if not point:
        assert not remarks(unit)
    elif point["p"] and name != "REGCA1":
        assert Remark.POWER_LIMIT in remarks(unit)


@pytest.mark.parametrize("name", EVERY)
def test_any_one_value_may_be_zero_and_any_flag_set(name):
    for model in EVERY[name]:
        for field, kind in LAYOUTS[model].items():
            for value in (0.0, 1.0) if kind == "code" else () if field == "X" else (0.0,):
                assert stays_finite(generator(EVERY[name] | {model: {field: value}})), (model, field)


@pytest.mark.parametrize("name", ANSWERING)
def test_droop_and_power_limit(name):
    assert settled(EVERY[name], frequency=-0.005)["p"] == pytest.approx(P0 + 0.005 * 20, abs=1e-4)
    assert settled(EVERY[name], frequency=0.005)["p"] == pytest.approx(P0 - 0.005 * 20, abs=1e-4)
    most = P0 + generator(EVERY[name]).headroom_pu
    assert settled(EVERY[name], 6.0, frequency=-0.025)["p"] == pytest.approx(most, abs=1e-4)
    assert most == pytest.approx(1.0)


@pytest.mark.parametrize("name", ANSWERING)
@pytest.mark.parametrize(("room", "frequency"), [((math.inf, 0.0), -0.005), ((0.0, math.inf), 0.005)])
def test_keeps_to_the_room_that_the_case_gives(name, room, frequency):
    assert settled(EVERY[name], 5.0, {"room": room}, frequency=frequency)["p"] == pytest.approx(P0, abs=1e-4)


@pytest.mark.parametrize("name", ANSWERING)
def test_response_scales_the_droop_unless_it_forms_the_grid(name):
    share = 1.0 if name in FORMING else 0.5
    assert settled(EVERY[name], frequency=-0.005, response=0.5)["p"] == pytest.approx(P0 + 0.1 * share, abs=1e-4)


def test_plant_droop_has_a_deadband_and_a_gain_each_way():
    models = plant(fdbd1=-0.001, fdbd2=0.002, Dup=10.0, Ddn=30.0)
    changes = [settled(models, frequency=frequency)["p"] - P0 for frequency in (-0.005, -0.0015, 0.005)]
    assert changes == pytest.approx([10 * 0.003, 0.0, -30 * 0.004], abs=1e-4)


@pytest.mark.parametrize("values", [{"Fflag": 0}, {"Dup": 0.0}])
def test_a_plant_that_does_not_answer_has_no_headroom(values):
    assert generator(plant(**values)).headroom_pu == 0
    assert settled(plant(**values), 0.5, frequency=-0.01)["p"] == pytest.approx(P0)


def test_headroom_counts_the_current_limit():
    models = plant(electrical={"Imax": 0.8}, RefFlag=0)
    assert P0 + generator(models).headroom_pu == pytest.approx(math.sqrt(0.8**2 - Q0**2))
    assert settled(models, frequency=-0.02)["p"] == pytest.approx(math.sqrt(0.8**2 - Q0**2))


@pytest.mark.parametrize("electrical", [{}, {"QFLAG": 1, "VFLAG": 0}, {"QFLAG": 1, "Kqp": 0.1, "Kqi": 1.0}])
def test_plant_holds_its_voltage_on_a_droop(electrical):
    models = plant(electrical=electrical, Kc=0.05, Kp=0.5, Ki=3.0 if electrical.get("VFLAG") == 0 else 10.0)
    end = settled(models, 6.0, v=0.97, x_pu=0.1)
    assert end["q"] - Q0 == pytest.approx(0.03 / (0.1 + 0.05), abs=1e-3)


def test_plant_holds_the_voltage_beyond_an_impedance():
    end = settled(plant(VCFlag=1, Rc=0.01, Xc=0.03, Ki=30.0), 5.0, v=0.98, x_pu=0.1)
    beyond = [abs(v - (0.01 + 0.03j) * complex(P0, -q) / v) for v, q in ((1.0, Q0), (end["v"], end["q"]))]
    assert beyond[1] == pytest.approx(beyond[0], abs=1e-5)


def test_constant_power_factor():
    end = settled(plant(electrical={"PFFLAG": 1}), frequency=-0.01)
    assert end["q"] / end["p"] == pytest.approx(Q0 / P0, abs=1e-5)


@pytest.mark.parametrize(("priority", "p", "q"), [(0, 0.6, 0.8), (1, 0.8, 0.6)])
def test_the_axis_with_priority_gets_its_current_first(priority, p, q):
    end = settled(local(Imax=1.0, PQFLAG=priority), 1.0, p_order=0.8, q_order=0.8)
    assert [end["p"], end["q"]] == pytest.approx([p, q])


def test_power_order_ramps():
    assert np.diff(on_bus(generator(local(dPmax=0.1)), 1.0, p_order=1.0)["p"])[-1] == pytest.approx(0.1 * 0.01)


def test_current_table_is_interpolated():
    table = {"Vp1": 0.8, "Ip1": 0.4, "Vp2": 1.0, "Ip2": 0.8}
    assert settled(local("REECC1", **table), 1.0, v=0.95, p_order=1.0)["p"] == pytest.approx(0.7 * 0.95)


def test_wind_control_injects_only_in_a_dip_and_freezes_there():
    assert settled(local("REECA1", Kqv=2.0), 1.0, v=0.9)["q"] == pytest.approx(Q0)
    assert settled(local("REECB1", Kqv=2.0), 1.0, v=0.9)["q"] == pytest.approx(Q0 + 2 * 0.1 * 0.9)
    dip = settled(local("REECA1", Kqv=2.0, Vdip=0.95), 1.0, v=0.9, p_order=0.9)
    assert [dip["p"], dip["q"]] == pytest.approx([P0, (Q0 + 2 * 0.1) * 0.9])


@pytest.mark.parametrize(
    ("control", "values", "order", "p"),
    [
        ("REECB1", {}, -0.5, 0.0),
        ("REECC1", {}, -0.5, -0.5),
        ("REECC1", {"SOCini": 1.0}, -0.5, 0.0),
        ("REECC1", {"SOCini": 0.0}, 0.5, 0.0),
    ],
)
def test_only_a_battery_with_room_charges(control, values, order, p):
    assert settled(local(control, PMIN=-1.0, **values), 1.0, {"p": 0.0}, p_order=order)["p"] == pytest.approx(
        p, abs=1e-5
    )


@pytest.mark.parametrize(
    ("models", "remark"),
    [
        (local("REECA1", Thld=0.5), Remark.NOT_MODELLED),
        (local("REECA1", PFLAG=1), Remark.NO_DRIVE_TRAIN),
        (local("REECC1", T=20.0), Remark.NOT_MODELLED),
        (local(Kqv=2.0, Vref0=1.05), Remark.CONTROL_LIMIT),
        (plant(Vbus=7), Remark.REMOTE),
    ],
)
def test_says_what_it_changes_or_leaves_out(models, remark):
    assert remarks(generator(models)) == {remark}


@pytest.mark.parametrize(
    ("values", "v", "ip", "iq"),
    [
        ({"Lvplsw": 0}, 0.6, P0 * (0.6 - 0.4) / (0.8 - 0.4), Q0),
        ({"Lvpnt1": 0.3, "Lvpnt0": 0.2}, 0.5, 1.22 * (0.5 - 0.4) / (0.9 - 0.4), Q0),
        ({}, 1.3, P0, Q0 - 0.7 * 0.1),
        ({"Khv": 50.0}, 1.3, P0, -1.3),
    ],
)
def test_converter_currents_at_low_and_high_voltage(values, v, ip, iq):
    end = settled({"REGCA1": values}, 0.5, v=v)
    assert [end["p"] / v, end["q"] / v] == pytest.approx([ip, iq])


def test_converter_rate_limits():
    models = {"REGCA1": {"Rrpwr": 0.5, "Iqrmax": 0.2, "Iqrmin": -0.2}}
    rising, falling = (settled(models, 0.5, ip_order=order, iq_order=order) for order in (1.0, 0.0))
    assert [rising["p"], rising["q"]] == pytest.approx([P0 + 0.25, Q0 + 0.1])
    assert [falling["p"], falling["q"]] == pytest.approx([0.0, 0.0], abs=1e-6)


def test_following_voltage_droop_and_its_limit():
    ends = [settled({"DROOPGFL": {}}, 5.0, v=v)["q"] for v in (0.99, 0.9)]
    assert ends == pytest.approx([Q0 + 20 * 0.01, 0.6], abs=1e-5)


@pytest.mark.parametrize("name", FORMING)
def test_forming_inverter_alone_first_falls_as_its_inertia_says(name):
    unit = generator({name: {}}, q=0.0)
    run = in_network([unit], [0], lambda t: np.array([[P0 + 0.1]]), 1e-4, 1e-4)[0]
    assert run["speed"][1] / 1e-4 == pytest.approx((P0 - run["p"][0]) / (2 * unit.inertia_s), rel=0.01)


def test_forming_inverters_share_a_load_and_one_stops_at_its_limit():
    units = [generator({"DROOPGFM": {"Pmax": 0.65}}, q=0.0), generator({"DROOPGFM": {}}, q=0.0)]
    held, free = in_network(units, [0, 0], lambda t: np.array([[2 * P0 + 0.3]]), 3.0)
    assert held["p"][-1] == pytest.approx(0.65, abs=1e-5)
    assert held["speed"][-1] == pytest.approx(0.05 * (P0 - free["p"][-1]), abs=1e-7)


def test_regfma1_voltage_droop_and_its_limits():
    assert settled({"REGFMA1": {}}, 6.0, v=0.99)["q"] == pytest.approx(Q0 + 0.01 / 0.05, abs=1e-3)
    for flag in (0, 1):
        assert settled({"REGFMA1": {"Qmax": 0.3, "Vflag": flag}}, v=0.93)["q"] == pytest.approx(0.3, abs=1e-4)
    run = on_bus(generator({"REGFMA1": {}}), 0.1, v=0.5)
    assert np.hypot(run["p"], run["q"]).max() == pytest.approx(1.5 * 0.5)


@pytest.mark.parametrize(
    ("dyr", "trace", "tolerances"),
    [
        ("DEFAULT_FLAG", "DEFAULT_FLAGS", {"p": 1e-4, "q": 3e-5, "v": 2e-5}),
        ("FREQ_FLAG", "FREQ_FLAG", {"p": 1e-4, "q": 3e-5, "v": 2e-5}),
        ("NOFREQFLAG_with_REF_FLAG", "NOFREQ_REF_FLAG", {"degrees": 0.01, "v": 3e-4}),
        ("NOFREQFLAG_with_REF_FLAG_Q_FLAG", "NOFREQ_REF_FLAG_Q_FLAG", {"degrees": 0.01, "v": 3e-4}),
    ],
)
def test_line_trip_against_psse(data, dyr, trace, tolerances):
    folder = data / "psse_runs" / "psid" / "RENA"
    case = prepare_case(load_case(folder / "ThreeBusRenewable.raw", folder / f"ThreeBus_REN_A_{dyr}.dyr"), Study())
    psse = np.loadtxt(folder / f"TEST_RENA_{trace}.csv", delimiter=",", skiprows=1)
    psse = psse[(psse[:, 0] > 1.028) & (psse[:, 0] < 4.0)]  # its P and Q take some steps to show the jump in its V
    v = case.voltages()
    loads = -np.conj(v * np.conj(admittance(case) @ v)) / abs(v) ** 2
    for row, unit in zip(terminal_rows(case), generators_of(case), strict=True):
        loads[row] += complex(unit.point.start["p"], -unit.point.start["q"]) / abs(v[row]) ** 2
    tripped = replace(case, branches=case.branches.query("not (from_bus == 101 and to_bus == 103)"))
    matrix = admittance(tripped).toarray() + np.diag(loads)

    run = in_network(generators_of(case), terminal_rows(case), lambda t: matrix, 3.0, 0.005)[1]
    run["degrees"] = np.degrees(run["theta"])
    for column, (name, tolerance) in enumerate(tolerances.items(), 1):
        ours = np.interp(psse[:, 0], np.linspace(1.0, 4.0, len(run[name])), run[name])
        assert ours == pytest.approx(psse[:, column], abs=tolerance), name
