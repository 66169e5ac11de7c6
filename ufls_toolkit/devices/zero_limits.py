"""How a limit of zero is read. In a record it could be a limit, or a value that nobody filled in.

Each function takes the reading that helps the frequency least, and has the user told of it by the value's name.
"""

from __future__ import annotations

from ufls_toolkit.devices.base import OPEN, Model, Unit
from ufls_toolkit.devices.signals import Remark, Value, minimum

_RELEASE_PER_PU = 1e4  # a limit that a low frequency lifts is 1 pu wide at 0.01 % below nominal, and stays continuous


def raising_limit(unit: Unit, model: Model, name: str) -> float:
    """The size of a limit on more active power, or on its rate. Zero is a limit, and leaves the unit no headroom."""
    if not (size := abs(float(getattr(model, name)))):
        unit.remark(Remark.ZERO_RAISING, name)
    return size


def either_way(unit: Unit, model: Model, lowering: str, raising: str, deviation: str) -> tuple[Value, float]:
    """The limits on a rate or an error that moves active power, whatever their signs.

    A zero on the way down is no help to a high frequency, but as a limit it would keep up all the power that a low one
    had called for. So it holds only while the signal named `deviation` is not below nominal. Two zeros always hold.
    """
    down, up = abs(getattr(model, lowering)), raising_limit(unit, model, raising)
    if down:
        return -down, up
    if not up:
        unit.remark(Remark.ZERO_RAISING, lowering)
        return 0.0, 0.0
    unit.remark(Remark.ZERO_LOWERING, lowering)
    return minimum(unit[deviation], 0.0) * _RELEASE_PER_PU, up


def limit_or_none(unit: Unit, model: Model, name: str, none: float = OPEN) -> float:
    """A limit that holds back no active power, as on a voltage or a reactive current. A zero reads as `none`."""
    if not (value := float(getattr(model, name))):
        unit.remark(Remark.ZERO_NOT_GIVEN, name)
    return value or none


def limits_or_none(unit: Unit, model: Model, low: str, high: str) -> tuple[float, float]:
    """A pair of those on either side of zero, whatever their signs."""
    return -abs(limit_or_none(unit, model, low)), abs(limit_or_none(unit, model, high))
