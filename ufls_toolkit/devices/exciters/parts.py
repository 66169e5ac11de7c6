"""What excitation systems share."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable

from ufls_toolkit.devices.base import OPEN, BadValue, Unit
from ufls_toolkit.devices.blocks import NEGLIGIBLE_S, SHORT_S, clamp, holding, lag, limited_lag, limited_state, washout
from ufls_toolkit.devices.signals import Signal, Value, maximum, minimum, sqrt

Limits = tuple[Value, Value]

_LEAST_PU = 1e-3  # keeps a divisor from zero


def voltage_error(unit: Unit, start: float, transducer_s: float = 0.0, feedback: Signal | None = None) -> Signal:
    """Vref - Vc + Vs + VUEL - VF, with the reference that makes it start at `start`."""
    error = (unit.start["v"] + start) - lag(unit["v"], transducer_s) + unit.need("vs", 0.0)
    if "vuel" in unit.start:
        error += unit["vuel"]
    return error if feedback is None else error - feedback


def taken_over(unit: Unit, u: Signal) -> Signal:
    """The high-value gate of an under-excitation limiter, if the unit has one that goes there."""
    if "vuel_gate" not in unit.start:
        return u
    unit.start["gated"] = u.value
    gated: Signal = maximum(u, unit.need("vuel_gate", -OPEN))
    return gated


def rate_feedback(u: Signal | None, gain_s: float, lag_s: float) -> Signal | None:
    """VF = s KF / (1 + s TF), if the record has one."""
    return washout(u, gain_s, lag_s) if u is not None and gain_s and lag_s > 0 else None


def lead_gain(lead_s: float, lag_s: float) -> float:
    """The gain of a lead-lag at high frequency."""
    return lead_s / lag_s if lag_s > 0 else 1.0


def loop_s(lag_s: float, loop_gain: float = 0.0) -> float:
    """The time constant of a lag that must have a state. One of zero gives a closed loop as fast as SHORT_S."""
    return lag_s if lag_s >= NEGLIGIBLE_S else SHORT_S * (1 + abs(loop_gain))


def lag_in_loop(
    unit: Unit,
    drive: Callable[[Signal | None], Signal],
    start: float,
    lag_s: float,
    loop_gain: float | None,
    limits: Limits | None,
) -> Signal:
    """A lag whose input `drive` makes from its output. `loop_gain` is that loop's at high frequency, or None if it is
    open. The limits do not wind up."""
    if loop_gain is None:
        return limited_lag(drive(None), lag_s, *limits) if limits else lag(drive(None), lag_s)
    y = limited_state(unit.trace, start, *limits) if limits else unit.trace.state(start)
    y.rate = (drive(y) - y) / loop_s(lag_s, loop_gain)
    return y


def bus_fed_limits(unit: Unit, start: float, low: float, high: float) -> Limits:
    """Limits in proportion to the terminal voltage, wide enough to hold `start`."""
    wide = holding(unit.trace, start / unit.start["v"], low, high)
    return unit["v"] * wide[0], unit["v"] * wide[1]


def rectified(source: Value, drop: Value) -> Signal:
    """VE FEX(IN), where IN = KC Ifd / VE and `drop` is KC Ifd. IEEE 421.5's three modes are summed, each over its own
    range of IN, which closes the steps of 1e-4 that the standard's rounded figures leave between them."""
    load = drop / maximum(source, _LEAST_PU)
    middle = clamp(load, 0.433, 0.75)
    first, second = clamp(load, 0.0, 0.433) * 0.577, sqrt(0.75 - middle * middle)
    return source * maximum(second - first - maximum(load - 0.75, 0.0) * 1.732 + (1 - math.sqrt(0.75 - 0.433**2)), 0.0)


def compound_source(
    unit: Unit, kp: float, ki: float, kc: float, xl: float = 0.0, angle_deg: float = 0.0, ceiling: float = OPEN
) -> Signal:
    """VB: |KP VT + j (KI + KP XL) IT| through the rectifier. With neither gain it is fed by VT."""
    v, potential = unit["v"], cmath.rect(kp if kp or ki else 1.0, math.radians(angle_deg))
    source = v * abs(potential)
    if k := 1j * (ki + potential * xl):
        divisor = maximum(v, _LEAST_PU)
        active, reactive = unit["p"] / divisor, unit["q"] / divisor  # IT = active - j reactive
        real = v * potential.real + active * k.real + reactive * k.imag
        imaginary = v * potential.imag + active * k.imag - reactive * k.real
        source = sqrt(real * real + imaginary * imaginary)
    supply: Signal = minimum(rectified(source, unit["field_current"] * kc) if kc else source, ceiling)
    if supply.value <= 0:
        raise BadValue("has a source that gives no voltage at the operating point: check KP, KI and KC")
    return supply
