"""What the models of loads share.

A motor whose torque goes as speed^n draws (1 + n) % less for each 1 % of frequency. CLOD's motors are given n = 0,
which helps the frequency least.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from ufls_toolkit.devices.base import BadValue, Source, Unit
from ufls_toolkit.devices.blocks import washout
from ufls_toolkit.devices.signals import Signal, Value, exp, initial, log, maximum
from ufls_toolkit.model.roles import Role

_LEAST_PU = 0.01
_SLIP_S = 0.05  # how long a motor's speed takes to follow the frequency

MIX = (("p_impedance", "p_current", "p_power"), ("q_impedance", "q_current", "q_power"))
"""The study's shares for P and for Q, as a load finds them in `unit.start`."""


class Load(Source):
    """`response` is the share of P that follows the model. The rest is constant power, by an error in the data."""

    role = Role.LOAD
    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> float: ...

    def active(self, unit: Unit) -> Value:
        """P over its initial value, or any multiple of that."""
        raise NotImplementedError

    def reactive(self, unit: Unit) -> Value:
        """The same for Q. Unless the model says more, it follows the study."""
        return mixed(unit, MIX[1])

    def outputs(self, unit: Unit) -> dict[str, Value]:
        p, q = (_scaled(unit, name, shape) for name, shape in (("p", self.active(unit)), ("q", self.reactive(unit))))
        return {"p": (p - unit.start["p"]) * unit["response"] + unit.start["p"], "q": q}


def _scaled(unit: Unit, name: str, shape: Value) -> Signal:
    if unit.start[name] and not initial(shape):
        raise BadValue(f"gives no {name.upper()} at the operating point, where the load draws some")
    return (unit["v"] * 0.0 + shape) * (unit.start[name] and unit.start[name] / initial(shape))


def raised(base: Signal, exponent: float) -> Value:
    if exponent in (0, 1, 2):
        return (1.0, base, base * base)[int(exponent)]
    return exp(log(maximum(base, _LEAST_PU)) * exponent)


def mixed(unit: Unit, names: tuple[str, ...], current: Value = 1.0, power: Value = 1.0) -> Signal:
    """The study's shares of constant impedance, current and power, with a factor on each of the last two."""
    ratio, shares = unit["v"] / unit.start["v"], [unit.start[name] for name in names]
    return (ratio * shares[0] + current * shares[1]) * ratio + power * shares[2]


def motors(unit: Unit, share: float, damping: float, inertia_s: float) -> Value:
    """The power of motors that keep their load at any voltage, and give up stored energy as they slow down.
    `damping` and `inertia_s` are sums over the motors, on the whole load's power."""
    frequency = unit["frequency"]
    return frequency * damping + washout(frequency, 2 * inertia_s, _SLIP_S) + share if share else 0.0
