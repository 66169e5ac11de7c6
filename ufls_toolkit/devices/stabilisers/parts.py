"""What stabilisers share."""

from __future__ import annotations

from ufls_toolkit.devices.base import LeftOut, Unit
from ufls_toolkit.devices.blocks import lag, limit, washout
from ufls_toolkit.devices.signals import Remark, Signal, where_less

_SIGNALS = {1: "speed", 2: "frequency", 3: "p", 5: "v"}
_ACCELERATING_POWER = 4
_AT_A_BUS = (2, 5)


def measured(unit: Unit, code: float, bus: float) -> Signal:
    """The change in the input with this code: 0 none, 1 speed, 2 bus frequency, 3 electrical power, 4 accelerating
    power or 5 bus voltage."""
    if not code:
        return unit["speed"] * 0.0
    if code == _ACCELERATING_POWER:
        return unit["pm"] - unit["torque"]
    if code not in _SIGNALS:
        raise LeftOut(Remark.STABILISER_INPUT)
    if code in _AT_A_BUS and bus not in (0, unit.bus):
        unit.remark(Remark.REMOTE)
    signal = unit[_SIGNALS[int(code)]]
    return signal - signal.value if signal.value else signal


def measured_within(unit: Unit, code: float, bus: float, low: float, high: float) -> Signal:
    """`measured`, with limits on the whole of the input, not on its change."""
    start = unit.start[_SIGNALS[int(code)]] if code in _SIGNALS else 0.0
    return limit(measured(unit, code, bus), low - start, high - start)


def high_pass(u: Signal, gain_s: float, lag_s: float) -> Signal:
    """s K / (1 + s T). As in PSS/E, a zero K makes the numerator 1."""
    if lag_s <= 0:
        raise LeftOut
    return washout(u, gain_s, lag_s) if gain_s > 0 else lag(u, lag_s)


def cut_off(unit: Unit, vs: Signal, low: float, high: float, origin: float = 0.0) -> Signal:
    """Nothing while the terminal voltage, less `origin`, is beyond VCL or VCU. As in PSS/E, a zero is no limit."""
    if zeros := [name for name, value in (("VCU", high), ("VCL", low)) if not value]:
        unit.remark(Remark.ZERO_NOT_GIVEN, *zeros)
    if low:
        vs = where_less(unit["v"], origin + low, 0.0, vs)
    return where_less(origin + high, unit["v"], 0.0, vs) if high else vs
