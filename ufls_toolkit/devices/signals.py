"""Signals: numbers that remember how they were worked out.

A model's equations run once for each device, on its own values. Arithmetic on plain floats just happens. Arithmetic
that touches a signal is also written down, so the run leaves the device's equations as a list of operations, which the
simulator compiles, ANDES solves and the optimiser differentiates. Each signal carries its value in the steady state,
from which every block takes its initial state.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from enum import Enum
from typing import Any, overload

Node = tuple[Any, ...]
"""An operation's name and the places of its arguments. A "constant", "state" or "input" has its number or name."""


class Remark(Enum):
    """Something that a model changed or left out. Each kind becomes one note, which lists its units at `{}`."""

    POWER_LIMIT = "Power limits are moved out to the initial output of {}."
    CONTROL_LIMIT = "Control or current limits are moved out to the initial point of {}."
    MACHINE_DATA = "Reactances that break Xl < X''d <= X'd <= Xd or X''d <= X'q <= Xq are clipped for {}."
    SATURATION = "Saturation is left out where its two points make no rising curve: {}."
    NO_GAIN = "Controllers with no gain are left out: {}."
    STABILISER_INPUT = "Stabilisers on an input that is not modelled are left out: {}."
    SECOND_SHAFT = "The second shaft of a cross-compound unit gets no power from its governor: {}."
    REMOTE = "Controllers that watch another bus or a branch watch their own unit's terminal: {}."
    UNCONFIRMED = "No public source confirms the order of the values of {}."
    NOT_MODELLED = "A part of the model that the record switches on is left out, as the table of models says: {}."
    NO_DRIVE_TRAIN = (
        "Wind plants with no drive train record keep their rotors' speed. PFLAG, the pitch and the aerodynamics then "
        "change nothing and are not run, and a plant with WTARA1 gives no more than its initial power: {}."
    )
    ZERO_RAISING = (
        "Limits of zero on raising active power are taken as limits, so these units have no headroom: {}. "
        "If no limit is meant, write a large value."
    )
    ZERO_LOWERING = (
        "Limits of zero on lowering active power hold while the frequency is above nominal, and not below it: {}. "
        "Write a large value for no limit, or a tiny one for a limit that always holds."
    )
    ZERO_TRIP = "Trip settings of zero are taken as not set, since they would trip at the operating point: {}."
    ZERO_NOT_GIVEN = "Empty tables of current, and limits of zero that are not on active power, count as not given: {}."


class Trace:
    """The operations of one device, as they are written down."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.constants: list[float] = []
        self.initial: list[float] = []  # of the states
        self.rates: dict[int, Value] = {}
        self.remarks: list[Remark] = []
        self.remarked_values: dict[Remark, list[str]] = {}  # the names of those that a remark is about

    def add(self, node: Node, value: float) -> Signal:
        self.nodes.append(node)
        return Signal(self, len(self.nodes) - 1, value)

    def place(self, x: Value) -> int:
        """Where a signal stands in the list. A number is written down as the next constant."""
        if isinstance(x, Signal):
            return x.place
        self.nodes.append(("constant", len(self.constants)))
        self.constants.append(float(x))
        return len(self.nodes) - 1

    def state(self, initial: float, low: Value = -math.inf, high: Value = math.inf) -> State:
        """A new state, which stops at its limits without winding up. Its `rate` must be set later."""
        number = len(self.initial)
        self.initial.append(initial)
        own = self.add(("state", number), initial)
        if low != -math.inf or high != math.inf:
            own = self.add(("held", own.place, self.place(low), self.place(high)), initial)
        return State(own, number)


class Signal:
    """It cannot be compared, since its value will change: use `minimum`, `maximum` and `where_less`."""

    __slots__ = ("place", "trace", "value")
    __array_ufunc__ = None  # so that a NumPy number on the left hands over to the methods below

    def __init__(self, trace: Trace, place: int, value: float) -> None:
        self.trace, self.place, self.value = trace, place, value

    def __bool__(self) -> bool:
        raise TypeError("a signal has no truth value")

    def __add__(self, other: Value) -> Signal:
        return self.trace.add(("add", self.place, self.trace.place(other)), self.value + initial(other))

    def __sub__(self, other: Value) -> Signal:
        return self.trace.add(("subtract", self.place, self.trace.place(other)), self.value - initial(other))

    def __rsub__(self, other: float) -> Signal:
        return self.trace.add(("subtract", self.trace.place(other), self.place), other - self.value)

    def __mul__(self, other: Value) -> Signal:
        return self.trace.add(("multiply", self.place, self.trace.place(other)), self.value * initial(other))

    def __truediv__(self, other: Value) -> Signal:
        if isinstance(other, Signal):
            return self.trace.add(("divide", self.place, other.place), self.value / other.value)
        return self * (1 / other)

    def __rtruediv__(self, other: float) -> Signal:
        return self.trace.add(("divide", self.trace.place(other), self.place), other / self.value)

    def __neg__(self) -> Signal:
        return self * -1.0

    __radd__, __rmul__ = __add__, __mul__


class State(Signal):
    """A signal that is integrated."""

    __slots__ = ("number",)

    def __init__(self, own: Signal, number: int) -> None:
        super().__init__(own.trace, own.place, own.value)
        self.number = number

    @property
    def rate(self) -> Value:
        """Its derivative in time, before any limit stops it."""
        return self.trace.rates[self.number]

    @rate.setter
    def rate(self, value: Value) -> None:
        self.trace.rates[self.number] = value


Value = Signal | float


def initial(x: Value) -> float:
    """The value in the steady state."""
    return x.value if isinstance(x, Signal) else x


def _apply(name: str, function: Callable[..., float], *arguments: Value) -> Any:
    value = function(*map(initial, arguments))
    trace = next((x.trace for x in arguments if isinstance(x, Signal)), None)
    return trace.add((name, *map(trace.place, arguments)), value) if trace else value


class _Unary:
    """A function that gives a signal for a signal, and a number for a number."""

    def __init__(self, name: str) -> None:
        self._name = name

    @overload
    def __call__(self, x: Signal) -> Signal: ...
    @overload
    def __call__(self, x: float) -> float: ...
    def __call__(self, x: Value) -> Value:
        return _apply(self._name, getattr(math, self._name), x)


sin, cos, sqrt, exp, log = map(_Unary, ("sin", "cos", "sqrt", "exp", "log"))


def minimum(a: Value, b: Value) -> Any:
    """A low-value gate; a signal unless both are numbers."""
    return _apply("minimum", min, a, b)


def maximum(a: Value, b: Value) -> Any:
    """A high-value gate; a signal unless both are numbers."""
    return _apply("maximum", max, a, b)


def where_less(a: Value, b: Value, then: Value, otherwise: Value) -> Any:
    """`then` while a < b. Both are always worked out, so each must stay finite. Prefer a gate where one will do."""
    return _apply("where_less", lambda a, b, then, otherwise: then if a < b else otherwise, a, b, then, otherwise)
