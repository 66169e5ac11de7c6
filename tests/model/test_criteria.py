import numpy as np
import pytest

from ufls_toolkit.model.criteria import BUILT_IN, assess
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.study import Limits
from ufls_toolkit.model.trajectory import Envelope, JudgedBuses, Trajectory


def verdict(points, criteria="paper", voltage_pu=1.0):
    """Bus 7 follows these (time, Hz) points while bus 3 stays at 60 Hz. The event is at 1 s."""
    times, hz = np.array(points).T
    time = np.linspace(0, times[-1], round(times[-1] * 10) + 1)
    frequency = np.column_stack([np.full(len(time), 60.0), np.interp(time, times, hz)])
    nothing = np.zeros((len(time), 0))
    run = Trajectory(time, np.array([3, 7]), frequency, np.full(frequency.shape, voltage_pu), (), nothing, nothing)
    limits, at_units = BUILT_IN[criteria], np.array([True, False])
    return assess(
        Envelope.of(run, 60.0, JudgedBuses(at_units, np.zeros(2), ~at_units, np.zeros(2)), limits.flux_levels),
        limits,
        1.0,
    )


@pytest.mark.parametrize(
    ("points", "criteria", "limit"),
    [
        ([(0, 60), (3, 58.99), (10, 59.9)], "paper", "nadir"),
        ([(0, 60), (3, 59.1), (10, 59.49)], "paper", "settling low"),
        ([(0, 60), (3, 59.1), (10, 60.51)], "paper", "settling high"),
        ([(0, 60), (3, 58.3), (11, 58.3), (20, 59.9), (61, 59.9)], "prc-006", "nadir"),
        ([(0, 60), (35, 60.8), (61, 60.1)], "prc-006", "peak"),
        ([(0, 60), (5, 59.2), (61, 59.2)], "prc-006", "settling low"),
    ],
)
def test_one_bus_breaking_one_limit_fails_the_run(points, criteria, limit):
    found = verdict(points, criteria)
    assert (found.passed, found.binding.limit, found.binding.bus) == (False, limit, 7)


def test_a_run_inside_the_limits_passes():
    assert verdict([(0, 60), (3, 59.01), (10, 59.51)]).passed
    assert verdict([(0, 60), (3, 58.1), (11, 58.5), (61, 59.4)], "prc-006").passed


def test_a_short_run_or_a_nan_never_passes():
    assert not verdict([(0, 60), (9.5, 60)]).passed
    assert not verdict([(0, 60), (3, np.nan), (4, 60), (10, 60)]).passed


def test_volts_per_hertz_counts_the_time_above_each_level():
    assert verdict([(0, 60), (61, 60)], "prc-006", 1.09).passed
    assert verdict([(0, 60), (61, 60)], "prc-006", 1.11).binding.limit == "volts per hertz"


def test_prc_006_curves_follow_their_formulas():
    criteria, t = BUILT_IN["prc-006"], np.array([4.0, 10.0, 30.0])
    assert criteria.lower.at(t) == pytest.approx(57.83 + 0.575 * np.log10(t), abs=1e-3)
    assert criteria.upper.at(t) == pytest.approx(62.21 - 0.686 * np.log10(t), abs=1e-3)


def test_limits_scale_to_50_hz_and_tighten_by_the_margin():
    criteria = Limits(margin_hz=0.05).resolve(50.0)
    assert criteria.lower.at(np.array([3.0])) == pytest.approx(59 / 1.2 + 0.05, abs=1e-4)
    assert criteria.settling_max_hz == pytest.approx(60.5 / 1.2 - 0.05, abs=1e-4)
    with pytest.raises(InputError, match="50 Hz"):
        Limits(nadir_hz=58.5).resolve(50.0)
