"""The running units at a mesh point: the library's equations, wired together in a programme's symbols."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ufls_toolkit.design.collocation.algebra import CORNER, Linear, Smooth
from ufls_toolkit.design.collocation.program import Program, Vector
from ufls_toolkit.devices.equations import Form
from ufls_toolkit.model.case import Floats, Ints
from ufls_toolkit.model.roles import Role
from ufls_toolkit.simulation.system import System
from ufls_toolkit.simulation.wiring import Wired

_SHORTEST_STOP_S = 0.05


@dataclass(frozen=True)
class _Part:
    """The running devices of one group. `states` are places among the running states."""

    role: Role
    form: Form
    rows: Ints
    constants: Floats
    inputs: dict[str, Ints]
    outputs: dict[str, Ints]
    states: Ints


class _Signals:
    """The symbol of each signal that has one so far."""

    def __init__(self, program: Program, constant: Floats, moving: int) -> None:
        self._program, self._constant, self._moving = program, constant, moving
        self._vectors: list[Vector] = [constant[moving:]]
        self.place = np.r_[np.full(moving, -1), np.arange(len(constant) - moving)]
        self._size = len(constant) - moving

    def put(self, numbers: Ints, vector: Vector) -> None:
        self.place[numbers] = self._size + np.arange(len(numbers))
        self._vectors, self._size = [self._program.join([*self._vectors, vector])], self._size + len(numbers)

    def get(self, numbers: Ints) -> Linear:
        if (numbers >= self._moving).all():
            return Linear(self._constant[numbers])
        return Linear.of(self._program.take(self._vectors[0], self.place[numbers]), len(numbers))


class RunningUnits:
    """With a `valve_slack` a governor's limit is no stop, but as the paper writes it a bound on its state, which may be
    passed by that much."""

    def __init__(self, program: Program, system: System, valve_slack: Vector | None) -> None:
        self._program, self._system, self._valve_slack = program, system, valve_slack
        self._parts: list[_Part] = []
        self.states: Ints = np.arange(0)
        """The running states' places among the simulator's."""
        self.decay: Floats = np.zeros(0)
        """How fast each would settle if all else were held, in 1/s."""
        for wired in system.grid.wiring.groups:
            if (system.share[wired.group.members] > 0).any():
                self._add(wired)

    def _add(self, wired: Wired) -> None:
        wiring, group = self._system.grid.wiring, wired.group
        running, count = self._system.share[group.members] > 0, len(wired.states)
        inputs, outputs = ({name: at[running] for name, at in side.items()} for side in (wired.inputs, wired.outputs))
        own = wired.states[:, running]
        places = len(self.states) + np.arange(own.size).reshape(own.shape)
        members, constants = group.members[running], group.constants[:, running]
        self._parts.append(_Part(wired.role, group.form, members, constants, inputs, outputs, places))
        jacobian = group.jacobian(wired.evaluate(wiring.initial, wiring.start))
        self.states = np.r_[self.states, own.ravel()]
        self.decay = np.r_[self.decay, np.maximum(-jacobian[range(count), range(count)][:, running], 0.0).ravel()]

    def equations(
        self, x: Vector, known: list[tuple[Ints, Vector]], start: Floats, step_s: Floats, shed: Vector | None
    ) -> tuple[Vector, Vector, Vector]:
        """The states' rates, and P and Q into each bus of the case.

        `known` holds the buses' signals by their numbers, and `start` a guess at every signal at every point.
        `step_s` is the longer step beside each point. `shed` is the share of each member that has gone with its
        feeder, if any can.
        """
        program, wiring, smooth = self._program, self._system.grid.wiring, Smooth(self._program)
        signals = _Signals(program, wiring.start, wiring.moving)
        for numbers, vector in known:
            signals.put(numbers, vector)
        nodes = [self._outputs(part, x, signals, start, smooth) for part in self._parts]
        rates = []
        for part, values in zip(self._parts, nodes, strict=True):
            self._evaluate(part, part.form.live, values, x, signals, start, smooth)
            rates += [self._rate(part, state, values, step_s, smooth) for state in range(len(part.states))]
        rows = np.concatenate([part.rows for part in self._parts if "p" in part.outputs])
        rating, buses = (self._system.grid.rating * self._system.share)[rows], wiring.terminals[rows]
        outputs = [(signals.get(wiring.signal(name, rows)) * rating).written() for name in "pq"]
        if shed is not None:
            outputs = [output - output * program.take(shed, rows) for output in outputs]
        p, q = (program.spread(output, buses, wiring.bus_count) for output in outputs)
        return program.join(rates), p, q

    def _outputs(self, part: _Part, x: Vector, signals: _Signals, start: Floats, smooth: Smooth) -> dict[int, Linear]:
        values: dict[int, Linear] = {}
        self._evaluate(part, part.form.needed(dict(part.form.outputs).values()), values, x, signals, start, smooth)
        for name, place in part.form.outputs:
            numbers, output = part.outputs[name], smooth.symbol(values[place])
            if (looped := np.flatnonzero(signals.place[numbers] >= 0)).size:
                self._program.equal_zero(signals.get(numbers[looped]).written() - self._program.take(output, looped))
            signals.put(numbers, output)
        return values

    def _evaluate(
        self,
        part: _Part,
        places: list[int],
        values: dict[int, Linear],
        x: Vector,
        signals: _Signals,
        start: Floats,
        smooth: Smooth,
    ) -> None:
        """Add these nodes to `values`. An input that no device has given yet closes a loop, and becomes a variable."""
        for place in (place for place in places if place not in values):
            name, *arguments = part.form.nodes[place]
            if name == "constant":
                values[place] = Linear(part.constants[arguments[0]])
            elif name == "state":
                values[place] = Linear.of(self._program.take(x, part.states[arguments[0]]), len(part.rows))
            elif name == "input":
                numbers = part.inputs[arguments[0]]
                if (missing := np.unique(numbers[signals.place[numbers] < 0])).size:
                    signals.put(missing, self._program.variables(start[:, missing]))
                values[place] = signals.get(numbers)
            else:
                values[place] = smooth.operations[name](*(values[k] for k in arguments))

    def _rate(self, part: _Part, state: int, values: dict[int, Linear], step_s: Floats, smooth: Smooth) -> Vector:
        rate = values[part.form.rates[state]]
        if state in part.form.held:
            own, low, high = (values[place] for place in part.form.nodes[part.form.held[state]][1:])
            if self._valve_slack is not None and part.role is Role.GOVERNOR:
                for room in (own - low, high - own):
                    finite = np.flatnonzero(np.isfinite(room.constant))
                    slack = self._program.take(self._valve_slack, 0 * finite)
                    self._program.at_least_zero(self._program.take(room.written(), finite) + CORNER + slack)
            else:
                # A stop much shorter than the step makes the trapezoidal rule ring. One longer than the state's own lag
                # would see it beyond a limit which it never reaches, and so hide the way back from Newton's method.
                lag_s = 1 / np.maximum(self.decay[part.states[state]], 1e-9)
                stop_s = np.minimum(np.maximum(_SHORTEST_STOP_S, step_s / 2)[:, None], lag_s)
                reached = own + smooth.times(rate, stop_s)
                rate = smooth.times(smooth.gate(-1, smooth.gate(1, reached, low), high) - own, 1 / stop_s)
        return smooth.symbol(rate)
