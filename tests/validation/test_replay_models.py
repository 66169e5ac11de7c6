"""Each dyr model in ANDES, against ANDES's own model, its block diagram or its steady state."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from replay_cases import CONSTANT_POWER, droop_hz, record, run, star
from scipy.integrate import solve_ivp

from ufls_toolkit.devices.base import OPEN
from ufls_toolkit.devices.library import LAYOUTS, MODELS, parameters
from ufls_toolkit.devices.units import DRIVES
from ufls_toolkit.model.dyr import DyrRecord
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.roles import Role
from ufls_toolkit.model.study import Simulation, Study
from ufls_toolkit.scenario.dynamics.generators import generators_of
from ufls_toolkit.scenario.dynamics.records import record_notes
from ufls_toolkit.validation.andes import mapping, stepper
from ufls_toolkit.validation.andes.mapping import RULES, SHARED, plan, replay_model_uses, replay_notes
from ufls_toolkit.validation.andes.replay import _quiet
from ufls_toolkit.validation.andes.system import AndesGrid
from ufls_toolkit.validation.andes.units import Native, pick

USUAL = {Role.MACHINE: "GENROU", Role.EXCITER: "SEXS"}
ON_A_ROTOR = {"WT3P1": ["WT3T1"], "WTARA1": ["WTDTA1"], "WTPTA1": ["WTDTA1", "WTARA1", "WTTQA1"]}
OF_UNITS = [name for name, model in MODELS.items() if model.role is not Role.LOAD]


def unit(model, **changes):
    """A model at bus 2, on top of those that it needs."""
    kind = MODELS[model]
    driven = Role.EXCITER if kind.role is Role.GOVERNOR else DRIVES[kind.role]
    beneath = unit(kind.drives[0] if kind.drives else USUAL[driven]) if driven else []
    return [*beneath, *(record(2, other) for other in ON_A_ROTOR.get(model, ())), record(2, model, **changes)]


def of_role(*roles):
    return [model for model in MODELS if MODELS[model].role in roles]


def crowd(units, p_pu=0.6, q_pu=0.1):
    """Many units side by side at bus 2, of 200 MVA in all, whose output comes off that of the large unit there."""
    case = star(*(replace(r, id=f"{k + 2}") for k, records in enumerate(units) for r in records))
    case.generators.loc[1, ["p_mw", "q_mvar"]] -= 200 * np.array([p_pu, q_pu])
    mva = 200 / len(units)
    for k in range(len(units)):
        own = {"id": f"{k + 2}", "p_mw": mva * p_pu, "q_mvar": mva * q_pu, "mbase_mva": mva}
        case.generators.loc[3 + k] = case.generators.loc[1].to_dict() | own
    return case


@settings(max_examples=5)
@given(p_pu=st.floats(0.0, 1.2).map(lambda p: round(p, 9)), q_pu=st.floats(-0.3, 0.7))
def test_every_model_starts_flat_even_beyond_its_limits(p_pu, q_pu):
    result = run(crowd([unit(model) for model in OF_UNITS], p_pu, q_pu), None, end_s=0.3)
    assert np.abs(result.frequency_hz - 60).max() < 1e-4


@pytest.mark.parametrize(("side", "value"), [("MAX", 0.001), ("MIN", 50.0)])
def test_every_model_starts_flat_with_limits_that_are_too_tight(side, value):
    def tightened(model):
        names = [name for name in LAYOUTS[model] if name.upper().endswith(side) and name != "VBMAX"]
        return unit(model, **dict.fromkeys(names, value))

    case = crowd([tightened(model) for model in OF_UNITS])
    assert np.abs(run(case, None, end_s=0.3).frequency_hz - 60).max() < 1e-4


def test_no_model_depends_on_the_system_base():
    units = [unit(model) for model in OF_UNITS]
    case = crowd(units)
    other = replace(case, base_mva=10.0, branches=case.branches.assign(x_pu=case.branches["x_pu"] / 10))
    first, second = (run(each, end_s=2.5) for each in (case, other))
    assert first.speed_hz[-1] == pytest.approx(second.speed_hz[-1], abs=2e-5)
    assert first.angle_deg[-1] == pytest.approx(second.angle_deg[-1], abs=0.01)


SWINGS = Event("the large unit at bus 2", generators=(1,))

# Values that reach each model's limits in that event, or take another way through its rule.
VARIANTS = [
    ("GENCLS", {"D": 2.0}),
    ("GENROU", {"S10": 0.0, "D": 1.0}),
    ("GENROU", {"Tq10": 0.0, "Xl": 0.5}),
    ("TGOV1", {"VMAX": 0.65, "Dt": 0.5}),
    ("GAST", {"AT": 0.62, "Dt": 0.3}),
    ("GAST", {"VMAX": 0.65}),
    ("IEEEG1", {"K1": 0.8, "UO": 0.02, "T2": 0.3, "PMAX": 0.43}),
    ("IEESGO", {"PMAX": 0.65, "T2": 0.1}),
    ("SEXS", {"EMAX": 1.7}),
    ("IEEET1", {"KE": 0.0, "VRMAX": 0.0}),
    ("IEEET1", {"VRMAX": 2.3, "TF": 0.0}),
    ("IEEET2", {"VRMAX": 2.3}),
    ("ESAC5A", {"TF3": 0.2}),
    ("IEEEX1", {"VRMAX": 2.3, "TB": 1.0, "TC": 0.5}),
    ("ESDC1A", {"KE": -0.05, "VRMAX": 0.3}),
    ("EXAC4", {"VIMAX": 0.02, "VRMAX": 2.4}),
    ("ESST1A", {"KF": 0.02, "TC1": 0.5, "TB1": 1.0, "VRMAX": 2.4}),
    ("ESST1A", {"ILR": 2.0, "VAMAX": 2.6, "VIMAX": 0.03}),
    ("ESST3A", {"THETAP": 20.0, "VMMAX": 0.4, "VIMAX": 0.01}),
    ("ESST3A", {"VGMAX": 2.1, "VBMAX": 5.5, "VRMAX": 2.3}),
    ("IEEEST", {"A1": 0.05, "A2": 0.002, "A3": 0.06, "A4": 0.001, "A5": 0.1, "A6": 0.001}),
    ("IEEEST", {"MODE": 2.0, "A2": 0.001, "A1": 0.05, "LSMIN": -0.01}),
    ("IEEEST", {"MODE": 3.0, "KS": -0.05}),
    ("IEEEST", {"MODE": 5.0, "KS": -0.05}),
    ("ST2CUT", {"MODE2": 3.0, "K2": -0.3, "LSMIN": -0.5, "LSMAX": 0.5, "T1": 0.03, "T2": 0.1, "T9": 0.1, "T10": 0.2}),
    ("ST2CUT", {"MODE": 2.0, "MODE2": 5.0, "K2": -0.05, "LSMIN": -0.01}),
]
EXACT = [*((model, {}) for model in RULES), *VARIANTS]


def swings(units):
    """How far each unit turns against the grid's large one, in degrees, as frequency and voltage fall."""
    case = crowd(units, q_pu=-0.1)
    stabilised = [MODELS[records[-1].model].role is Role.STABILISER for records in units]
    case.generators.loc[3:, "r_source_pu"] = np.where(stabilised, 0.0, 0.004)  # ANDES's would count the stator's loss
    result = run(case, SWINGS, end_s=4, study=Study(simulation=Simulation(event_s=0.1)))
    assert result.failure is None
    angles = result.angle_deg[:, -len(units) :] - result.angle_deg[:, :1]
    return np.array([np.interp(np.arange(0, 4, 0.05), result.time_s, unit) for unit in angles.T]), plan(case)[3:]


@pytest.mark.parametrize(
    "added",
    [
        {MODELS[model].role for model in RULES},
        {Role.MACHINE},
        {Role.EXCITER},
        {Role.MACHINE, Role.EXCITER},
        {Role.GOVERNOR, Role.STABILISER},
    ],
    ids=lambda roles: " ".join(sorted(role.value for role in roles)),
)
def test_our_equations_match_those_of_andes_in_any_mix(monkeypatch, added):
    """Twins run side by side on one bus: one on ANDES's models, and one with some roles on the library's."""
    monkeypatch.setattr(stepper, "_TOLERANCE", 1e-6)
    first_twin = 2 + len(EXACT)
    for model, rule in RULES.items():
        if MODELS[model].role in added:
            own = lambda unit, v, rule=rule: None if int(unit.label.split(":")[1]) >= first_twin else rule(unit, v)  # noqa: E731
            monkeypatch.setitem(mapping.RULES, model, own)
    angles, units = swings([unit(model, **changes) for model, changes in EXACT] * 2)
    assert not any(unit.added for unit in units[: len(EXACT)])
    assert all(unit.added.keys() == unit.generator.devices.keys() & added for unit in units[len(EXACT) :])
    theirs, ours = np.split(angles, 2)
    assert np.ptp(theirs, axis=1).min() > 1
    apart = np.abs(ours - theirs).max(axis=1)
    assert [(*variant, deg) for variant, deg in zip(EXACT, apart, strict=True) if not deg < 0.01] == []


def test_no_equation_sees_a_regulator_of_andes_beyond_its_limit(monkeypatch):
    """A gain of 400 throws a step's first guess far past the limit, at the solver's usual tolerance."""
    rule = RULES["IEEET2"]
    monkeypatch.setitem(mapping.RULES, "IEEET2", lambda u, v: rule(u, v) if int(u.label.split(":")[1]) < 5 else None)
    angles, _ = swings([unit("IEEET2", VRMAX=ceiling) for ceiling in (2.3, 3.0, 8.0)] * 2)
    assert np.abs(angles[:3] - angles[3:]).max() < 0.001


def _same(model, **more):
    return lambda unit, v: Native(model, v | more)


def _esst4b(unit, v):
    return Native("ESST4B", v | {"KI": v["KI"] / unit.share, "XL": v["XL"] / unit.share, "VGMAX": OPEN})


def _esac8b(unit, v):
    named = pick(v, "TR kP=KP kI=KI kD=KD Td=TD KA TA VRMAX VRMIN TE KE E1 SE1 E2 SE2")
    return Native("AC8B", named | {"KC": 0.0, "KD": 0.0, "VPMAX": OPEN, "VPMIN": -OPEN})


def _hygov(unit, v):
    # ANDES integrates the error with a gain of 1, not 1 / (r Tr), and has the water's flow on the system base.
    own = {"Tw": v["Tw"] / unit.share, "Dt": v["Dturb"] / unit.share}
    named = pick(v, "R r Tr Tf Tg VELM GMAX GMIN At qNL")
    return Native("HYGOV", named | own, {"gtpos": v["r"] * v["Tr"] / unit.share})


WIDE = {"VRMAX": 99.0, "VRMIN": -99.0}
NEARLY = [
    ("ESST4B", WIDE | {"VMMAX": 99.0, "VMMIN": -99.0}, _esst4b),
    ("ESST4B", WIDE | {"VMMAX": 99.0, "VMMIN": -99.0, "KIM": 2.0, "KG": 0.1, "THETAP": 20.0}, _esst4b),
    ("ESAC8B", WIDE, _esac8b),
    ("EXAC1", WIDE | {"TR": 0.0}, _same("EXAC1")),
    ("ESAC4A", WIDE, _same("EXAC4")),
    ("ESDC2A", WIDE, RULES["IEEEX1"]),
    ("EXST1", WIDE | {"KF": 0.02}, lambda unit, v: Native("ESST1A", v | {"TB1": 0.0, "KLR": 0.0, "UELc": 2})),
    ("SCRX", {"Cswitch": 1.0}, lambda unit, v: Native("SEXS", pick(v, "TATB TB K TE EMIN EMAX"))),
    ("HYGOV", {"VELM": 999.0, "Dturb": 0.5}, _hygov),
]


def test_more_of_our_equations_match_andes_away_from_their_limits(monkeypatch):
    """ANDES has these models but for their limits or a block, which the values here leave idle."""

    def rule(unit, v):
        number = int(unit.label.split(":")[1]) - 2
        return NEARLY[number][2](unit, v) if number < len(NEARLY) else None

    for model, _, _ in NEARLY:
        monkeypatch.setitem(mapping.RULES, model, rule)
    angles, units = swings([unit(model, **changes) for model, changes, _ in NEARLY] * 2)
    assert [len(unit.added) for unit in units] == [0] * len(NEARLY) + [1] * len(NEARLY)
    theirs, ours = np.split(angles, 2)
    apart = np.abs(ours - theirs).max(axis=1)
    assert [(model, deg) for (model, _, _), deg in zip(NEARLY, apart, strict=True) if not deg < 0.02] == []


def test_each_variant_differs_from_its_typical_record():
    angles, _ = swings([unit(model, **changes) for model, changes in EXACT])
    typical = dict(zip(RULES, angles, strict=False))
    apart = [np.abs(typical[model] - own).max() for (model, _), own in zip(VARIANTS, angles[len(RULES) :], strict=True)]
    assert [(*variant, deg) for variant, deg in zip(VARIANTS, apart, strict=True) if deg < 0.05] == []


def test_andes_finds_the_same_initial_point_as_the_library():
    case = crowd([unit("GENROU"), unit("GENCLS")], q_pu=0.4)
    with _quiet():
        machines = AndesGrid(case, CONSTANT_POWER).system.SynGen
    for row in (3, 4):
        start = generators_of(case)[row].point.start
        found = [machines.get(name, row, "v") for name in ("delta", "XadIfd", "tm")]
        assert found == pytest.approx([start["angle"], start["field_current"], start["pm"]], abs=1e-7)


@pytest.mark.parametrize(
    ("model", "changes"),
    [
        ("IEEEST", {"A5": 0.1, "A1": 0.05}),
        ("IEEEST", {"MODE": 4.0}),
        ("ST2CUT", {"MODE2": 4.0}),
        ("IEEEG1", {"T3": 0.0}),
    ],
)
def test_a_record_that_andes_cannot_hold_runs_on_our_equations(model, changes):
    uses = {use.model: use.used_as for use in replay_model_uses(star(*unit(model, **changes)))}
    assert (uses[model], uses["GENROU"]) == (SHARED, "GENROU")


def test_every_exciter_pushes_against_a_sag():
    models = of_role(Role.EXCITER)
    case = crowd([[record(2, "GENROU")], *(unit(model) for model in models)])
    result = run(case, SWINGS, end_s=2.5)
    turned = result.angle_deg[-1, 1:] - result.angle_deg[0, 1:]
    assert result.voltage_pu[-1, 1] < result.voltage_pu[0, 1]
    assert [model for model, deg in zip(models, turned[1:], strict=True) if deg > turned[0] - 0.05] == []


def _hygov_diagram(v, speed, x):
    error, integral, gate, flow = x
    order = np.clip(integral + error / v["r"], v["GMIN"], v["GMAX"])
    head, start = (flow / gate) ** 2, 0.6 / v["At"] + v["qNL"]
    rates = [(-speed - v["R"] * (order - start) - error) / v["Tf"], error / v["r"] / v["Tr"] * (integral < v["GMAX"])]
    rates += [(order - gate) / v["Tg"], (1 - head) / v["Tw"]]
    return rates, v["At"] * head * (flow - v["qNL"]) - v["Dturb"] * gate * speed


def _ggov1(v, speed, x):
    integral, valve, power = x
    base = v["Trate"] / 400
    error = -speed - v["R"] * (power - 0.6 / base)
    order = min(integral + v["Kpgov"] * error, v["Vmax"])
    rates = [v["Kigov"] * error * (order < v["Vmax"]), (order - valve) / v["Tact"]]
    return [*rates, (v["Kturb"] * (valve - v["Wfnl"]) - power) / v["Tb"]], power * base


def _ieesgo(v, speed, x):
    sensed, servo, chest, reheat, crossover = x
    rates = [(-v["K1"] * speed - sensed) / v["T1"], (sensed - servo) / v["T3"], (0.6 + servo - chest) / v["T4"]]
    rates += [(v["K2"] * chest - reheat) / v["T5"], (v["K3"] * reheat - crossover) / v["T6"]]
    return rates, (1 - v["K2"]) * chest + (1 - v["K3"]) * reheat + crossover


@pytest.mark.parametrize(
    ("model", "changes", "diagram", "start", "within_hz"),
    [
        ("HYGOV", {"Dturb": 0.5}, _hygov_diagram, [0, 0.58, 0.58, 0.58], 0.002),
        ("HYGOV", {"GMAX": 0.6}, _hygov_diagram, [0, 0.58, 0.58, 0.58], 0.01),
        ("GGOV1", {"Trate": 300.0}, _ggov1, [0.8 / 1.5 + 0.2, 0.8 / 1.5 + 0.2, 0.8], 0.01),
        ("GGOV1", {"Trate": 300.0, "Vmax": 0.78}, _ggov1, [0.8 / 1.5 + 0.2, 0.8 / 1.5 + 0.2, 0.8], 0.01),
        ("IEESGO", {}, _ieesgo, [0, 0, 0.6, 0.42, 0.21], 0.002),
    ],
)
def test_a_governor_follows_its_block_diagram(model, changes, diagram, start, within_hz):
    governor = record(2, model, **changes)
    values = parameters(governor)

    def swing(_, x):
        rates, power = diagram(values, x[0], x[1:])
        return [(400 * (power - 0.6) - 40 - 1000 * 5 * x[0]) / (2 * 4 * 1400), *rates]

    result = run(star(record(1, "GENCLS", D=5.0), record(2, "GENCLS"), governor), end_s=9)
    after = result.time_s >= 1
    expected = solve_ivp(swing, (1, 9), [0, *start], t_eval=result.time_s[after], rtol=1e-7, atol=1e-9)
    centre_hz = result.speed_hz[after] @ [1000 / 1400, 400 / 1400]
    assert np.abs(centre_hz - 60 * (1 + expected.y[0])).max() < within_hz


@pytest.mark.parametrize(
    ("model", "changes", "settles_hz"),
    [
        ("IEEEG1", {"K1": 0.8}, droop_hz(40, 1000 + 400 * 1.5)),
        ("IEEEG1", {"PMAX": 0.61}, droop_hz(36, 1000)),
        ("GAST", {"AT": 0.61}, droop_hz(36, 1000)),
        ("REPCA1", {}, droop_hz(40, 1400)),
        ("REPCA1", {"Fflag": 0.0}, droop_hz(40)),
        ("REPCA1", {"Dup": 0.0}, droop_hz(40)),
        ("REPCA1", {"Pmax": 0.61}, droop_hz(36)),
        ("REPCA1", {"fdbd1": -0.001, "fdbd2": 0.001}, droop_hz(40 + 400 * 20 * 0.001, 1400)),
        ("DROOPGFL", {}, droop_hz(40, 1400)),
        ("DROOPGFL", {"Pmax": 0.61}, droop_hz(36)),
        ("DROOPGFM", {}, droop_hz(40, 1400)),
        ("DROOPGFM", {"Pmax": 0.61}, droop_hz(36)),
        ("REGFMA1", {"mp": 0.025}, droop_hz(40, 1800)),
    ],
)
def test_frequency_settles_where_droops_and_limits_say(model, changes, settles_hz):
    result = run(star(*unit(model, **changes)), end_s=25)
    assert result.frequency_hz[-1] == pytest.approx(settles_hz, abs=1.5e-3)


@pytest.mark.parametrize("model", ["REECA1", "REECB1"])
def test_an_inverter_in_voltage_control_holds_its_voltage(model):
    result = run(star(*unit(model, QFLAG=1.0, VFLAG=0.0)), end_s=8)
    assert result.voltage_pu[-1, 1] == pytest.approx(result.voltage_pu[0, 1], abs=1e-4)
    assert abs(run(star(*unit(model)), end_s=8).voltage_pu[-1, 1] - result.voltage_pu[0, 1]) > 3e-4


def test_every_record_is_accounted_for():
    strange = [DyrRecord(1, "ST6B", "1", (1.0,)), DyrRecord(3, "GENQEC", "1", (1.0,)), DyrRecord(9, "LDSHBL", "1")]
    known = [record(1, "GENSAL"), record(1, "GAST"), record(1, "TGOV1"), record(3, "SEXS"), record(7, "GENROU")]
    case = star(*known, *strange, record(2, "GENCLS"), record(2, "IEEET1"))
    uses = {(use.model, use.treatment, use.used_as, round(use.mw)) for use in replay_model_uses(case)}
    assert uses == {
        ("GENSAL", "exact", SHARED, 600),
        ("ST6B", "substituted", "SEXS", 600),
        ("TGOV1", "exact", "TGOV1", 600),
        ("GAST", "ignored", "", 600),
        ("GENCLS", "exact", "GENCLS", 240),
        ("IEEET1", "ignored", "", 240),
        ("GENQEC", "ignored", "", 40),
        ("SEXS", "ignored", "", 40),
        ("GENROU", "ignored", "", 0),
    }
    warnings = " ".join(note.text for note in record_notes(case) if note.warning)
    assert "NEGATIVE LOAD, with no inertia or control (1 dyr record, 40.0 MW): 3:1 GENQEC" in warnings
    assert "1:1 ST6B" in warnings
    assert run(case, end_s=1.2, study=CONSTANT_POWER).machines == ("1:1", "2:1")


def test_one_note_names_the_models_that_both_simulators_share():
    assert replay_notes(star()) == ()
    (note,) = replay_notes(star(*unit("HYGOV"), record(3, "GENSAL")))
    assert note.text.startswith("Both simulators run the toolkit's equations for HYGOV, GENSAL,")
    assert note.details[1] == "GENSAL (40.0 MW): checked against PSS/E's GENSAL run"
    (note,) = replay_notes(crowd([unit(model) for model in OF_UNITS]))
    assert {name.split()[0] for name in note.details} == set(OF_UNITS) - RULES.keys()


def test_a_controller_that_the_library_leaves_out_is_left_out():
    case = star(record(2, "GENROU"), record(2, "SEXS", K=0.0), record(2, "IEEEST"))
    ignored = {(use.model, use.mw) for use in replay_model_uses(case) if use.treatment == "ignored"}
    assert ignored == {("SEXS", 240), ("IEEEST", 240)}
    assert np.array_equal(run(case, end_s=1.5).voltage_pu, run(star(record(2, "GENROU")), end_s=1.5).voltage_pu)
