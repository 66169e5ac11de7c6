import numpy as np
import pytest
from one_machine import POINT, Probe, S, against_psse, models_of, unit_with
from unit_rig import generator, in_network

from ufls_toolkit.devices.library import LAYOUTS
from ufls_toolkit.devices.signals import Remark
from ufls_toolkit.model.dyr import DyrRecord
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.roles import Role

STABILISERS = models_of(Role.STABILISER)
CODED = [model for model in STABILISERS if model != "STAB2A"]
"""Those whose record chooses the input."""
PHASE = ((1 + 0.2 * S) / (1 + 0.05 * S)) ** 2
"""The typical lead-lags of IEEEST and ST2CUT."""


def washout(lag_s):
    return S * lag_s / (1 + S * lag_s)


def with_input(model, code, bus=0):
    return dict(zip(LAYOUTS[model], (code, bus), strict=False))


@pytest.mark.parametrize("model", CODED)
@pytest.mark.parametrize(("code", "signal"), [(1, "speed"), (2, "frequency"), (3, "p"), (4, "pm"), (5, "v")])
def test_starts_flat_on_each_input_and_passes_no_steady_change(model, code, signal):
    stabiliser = Probe(model, **with_input(model, code))
    rates, outputs = stabiliser.results()
    assert abs(np.r_[rates, outputs["vs"]]).max() < 1e-12
    steady, swinging = abs(stabiliser.response(signal, "vs", np.array([0.0, 6j])))
    assert steady < 1e-9
    assert swinging > 0.1
    assert stabiliser.stays_finite()


@pytest.mark.parametrize("model", CODED)
def test_says_what_it_cannot_measure(model):
    unit = unit_with(model, **with_input(model, 6))
    assert Role.STABILISER not in unit.devices
    assert [remark for remark, _ in unit.remarks] == [Remark.STABILISER_INPUT]
    assert Probe(model, **with_input(model, 2, bus=7)).remarks - {Remark.ZERO_NOT_GIVEN} == {Remark.REMOTE}


@pytest.mark.parametrize("model", STABILISERS)
def test_any_one_value_may_be_zero(model):
    for name in LAYOUTS[model]:
        unit = unit_with(model, **{name: 0.0})
        runs = Role.STABILISER in unit.devices
        moved = [Remark.CONTROL_LIMIT] if name == "VS2MAX" else []  # the power starts above it
        unset = [Remark.ZERO_NOT_GIVEN] if "VCU" in LAYOUTS[model] else []
        assert [remark for remark, _ in unit.remarks] == (moved + unset if runs else [Remark.NO_GAIN])


@pytest.mark.parametrize("model", CODED)
def test_output_is_limited(model):
    assert [Probe(model).after(0.2, speed=speed)["vs"] for speed in (1.0, -1.0)] == [0.05, -0.05]


@pytest.mark.parametrize(
    "a",
    [
        (0, 0, 0, 0, 0, 0),
        (0.1, 0.02, 0.3, 0.01, 0.2, 0.03),
        (0.1, 0.02, 0, 0, 0.2, 0.03),
        (0, 0, 0.1, 0.02, 0.2, 0.03),
        (0.1, 0, 0.3, 0, 0.2, 0.03),
        (0.1, 0.02, 0.3, 0, 0.2, 0.03),
        (0.1, 0, 0, 0, 0.2, 0),
        (0.1, 0.02, 0.3, 0, 0.1, 0.02),
    ],
)
def test_ieeest_has_the_diagrams_response(a):
    stabiliser = Probe("IEEEST", **{f"A{k}": value for k, value in enumerate(a, 1)})
    first, second, zeros = (1 + a[k] * S + a[k + 1] * S * S for k in (0, 2, 4))
    assert stabiliser.response("speed", "vs") == pytest.approx(zeros / first / second * PHASE * 3 * washout(3))


def test_a_filter_with_more_zeros_than_poles_gets_short_lags():
    expected = (1 + 0.2 * S + 0.03 * S * S) / (1 + 0.01 * S) ** 2 * PHASE * 3 * washout(3)
    assert Probe("IEEEST", A5=0.2, A6=0.03).response("speed", "vs") == pytest.approx(expected)


def test_a_washout_with_no_numerator_is_a_lag():
    assert Probe("IEEEST", T5=0.0).response("speed", "vs") == pytest.approx(PHASE * 3 / (1 + 3 * S))


def test_st2cut_sums_two_inputs():
    stabiliser = Probe("ST2CUT", T1=0.1, MODE2=3, K2=-2.0, T2=0.3, T9=0.4, T10=0.1)
    shared = washout(3) * PHASE * (1 + 0.4 * S) / (1 + 0.1 * S)
    assert stabiliser.response("speed", "vs") == pytest.approx(3 / (1 + 0.1 * S) * shared)
    assert stabiliser.response("p", "vs") == pytest.approx(-2 / (1 + 0.3 * S) * shared)


@pytest.mark.parametrize(("model", "origin"), [("IEEEST", 0.0), ("ST2CUT", POINT["v"])])
def test_cuts_off_beyond_its_voltages(model, origin):
    stabiliser = Probe(model, VCU=1.1 - origin, VCL=0.9 - origin)
    assert [stabiliser.results(speed=1.0, v=v)[1]["vs"] for v in (0.89, 0.91, 1.09, 1.11)] == [0, 0.05, 0.05, 0]


@pytest.mark.parametrize(("poles", "order"), [(5, 1), (2, 4), (0, 0)])
def test_pss2a_has_the_diagrams_response(poles, order):
    stabiliser = Probe("PSS2A", Poles=poles, Order=order, Tw2=3.0, T6=0.02, Tw4=4.0, Ks3=0.9)
    ramp = ((1 + 0.5 * S) / (1 + 0.1 * S) ** poles) ** order
    gain = 5 * ((1 + 0.15 * S) / (1 + 0.03 * S)) ** 2
    speed, power = washout(2) * washout(3) / (1 + 0.02 * S), washout(2) * washout(4) * 0.25 / (1 + 2 * S)
    assert stabiliser.response("speed", "vs") == pytest.approx(speed * ramp * gain)
    assert stabiliser.response("p", "vs") == pytest.approx(power * (0.9 * ramp - 1) * gain)


def test_pss2a_refuses_a_filter_of_too_high_an_order():
    with pytest.raises(InputError, match="at most 8"):
        unit_with("PSS2A", Order=2)


def test_pss2b_is_pss2a_with_a_third_lead_lag():
    stabiliser = Probe("PSS2B", T10=0.3, T11=0.1)
    for signal in ("speed", "p"):
        expected = Probe("PSS2A").response(signal, "vs") * (1 + 0.3 * S) / (1 + 0.1 * S)
        assert stabiliser.response(signal, "vs") == pytest.approx(expected)


def test_pss2b_limits_the_whole_of_each_input():
    limited = Probe("PSS2B", VS1MAX=0.001, VS2MIN=POINT["p"] - 0.01).after(0.5, speed=0.01, p=0.0)
    assert limited == pytest.approx(Probe("PSS2A").after(0.5, speed=0.001, p=POINT["p"] - 0.01))
    assert 0 < abs(limited["vs"]) < 0.05


def test_stab2a_has_the_diagrams_response_and_limit():
    stabiliser = Probe("STAB2A", K2=1.1, K3=0.8, K5=0.9, T5=0.02)
    expected = -((1.1 * washout(4.5)) ** 3) * (0.8 / (1 + 2 * S) + 0.5) * (0.9 / (1 + 0.02 * S)) ** 2
    assert stabiliser.response("p", "vs") == pytest.approx(expected)
    assert [stabiliser.after(0.2, p=p)["vs"] for p in (0.0, 2.0)] == [0.05, -0.05]


def test_stab2a_damps_a_swing_against_the_grid():
    def late_swing(stabiliser):
        unit = generator({"GENROU": {}, "SEXS": {"TATB": 1.0, "K": 50.0, "TE": 0.05}} | stabiliser, p=0.8)
        grid = generator({"GENCLS": {"H": 0.0}}, p=0.0, q=0.0)
        line, load = np.array([[1, -1], [-1, 1]]) / 0.2j, np.diag([0.8 - 0.1j, 0.0])
        speed = in_network([unit, grid], [0, 1], lambda t: line + load * (1.2 if t < 0.1 else 1.0), 4.0)[0]["speed"]
        return np.ptp(speed[-100:])

    assert late_swing({"STAB2A": {}}) < 0.5 * late_swing({}) < 0.5 * late_swing({"STAB2A": {"K4": -0.2}})


@pytest.mark.parametrize(("dyr", "channels"), [("IEEEST", "NOFILT"), ("IEEEST_with_filter", "FILT")])
def test_ieeest_follows_psse(data, dyr, channels):
    files = f"ThreeBus_{dyr}.dyr", f"IEEEST_SEXS_RESULTS_{channels}.csv"
    psse, ours = against_psse(data / "psse_runs/psid/IEEEST", *files, trip=(101, 102))
    assert abs(ours["efd"] - psse[:, 1]).max() < 0.005
    assert abs(ours["v"] - psse[:, 2]).max() < 0.002


@pytest.mark.parametrize(("model", "more"), [("PSS2A", ""), ("PSS2B", "1 1 0.00035 -0.00055 0.915 0.895")])
def test_a_dual_input_stabiliser_follows_psse(data, model, more):
    # The values of the run, which its dyr file lacks. It steps the exciter's reference from 1.02153 to 1.04691.
    values = {
        "GENROU": "7 999 0.4 999 4 0 2.2 2.2 0.3 0.3 0.3 0.2 0 0",
        "SEXS": "1 1 120 0.4 -10 10",
        model: f"1 0 3 0 5 1 1.5 1.5 0 1.5 0 1.5 0.1875 1 0.5 0.1 2 0.59451 0.0447 0.59451 0.0447 {more} 0.1 -0.1",
    }
    records = [DyrRecord(1, name, "1", tuple(map(float, text.split()))) for name, text in values.items()]
    folder, channels = data / "psse_runs/psid/PSS2A", f"../{model}/results_PSSe.csv"
    psse, ours = against_psse(folder, "OMIB_GENCLS.dyr", channels, *records, reference_step=0.02538)
    assert abs(ours["p"] - psse[:, 1]).max() < 0.002
    assert abs(ours["v"] - psse[:, 2]).max() < 0.002
