"""Machine code for one form of a device's equations, for the kernel to call.

A step predicts by Adams-Bashforth and corrects by the trapezoidal rule; a controller's, in sub-steps over which the
inputs move in a straight line. Such a state takes three rows: its value, its rate, and the rate's rate.

A stiff state of a source takes the second-order backward difference instead, with one Newton step from its straight
extrapolation. Its second row is its slope s over the last step. With the rate f at the prediction and the stiffness S,

    s' = s + (f - s) / (1 + h / (h + last h) + S h),        x' = x + h s'.

A state that is stiff only for a long step changes rule with the step. It keeps the first rule's rows, from which s is
its rate less half of what that gained in the last step.

Either kind then stops at its limits. How far a source's outputs move in the correction measures the step's error.

The code goes straight to LLVM, through Numba's own binding, because a new form then costs milliseconds, not seconds.
"""

from __future__ import annotations

import hashlib
import threading
from functools import cache
from typing import Any, NamedTuple

from llvmlite import binding, ir

from ufls_toolkit.devices.equations import NUMPY, Form
from ufls_toolkit.model.trajectory import DRIFT_TOLERANCE_PU_S
from ufls_toolkit.simulation.kernel.arrays import (
    BDF_WEIGHT,
    DRIFT_WEIGHT,
    ERROR,
    LAST_STEP,
    PACE,
    PER_STEP,
    STEP,
    STRIDING,
)
from ufls_toolkit.simulation.kernel.cache import kept, processor
from ufls_toolkit.simulation.kernel.vectors import DOUBLE, INTEGER, VECTOR, Vectors

ROWS_PER_STATE = 3

_POWER_TOLERANCE_PU = 5e-4  # between what the network took from a source in a step and what the source then gave
_ERROR_PER_CORRECTION = 1 / 6  # Milne's estimate for this pair of rules
_ROUNDING = 1e-6

_lock = threading.Lock()
_engines: list[Any] = []  # the code lives only as long as these


class DeviceCode(NamedTuple):
    """The addresses of two functions of (states, constants, wires, new, old, clock, on).

    `wires` has the row of each input, then of each output, in the signals at the step's end (`new`) and start (`old`).
    Only the lanes in which `on` is 1 change.
    """

    advance: int  # takes a step, and sets the outputs
    predict: int  # sets a source's outputs from its predicted states, for the network and the controllers


class Stiff(NamedTuple):
    """The states of a source that take the backward difference."""

    always: tuple[int, ...] = ()
    in_strides: tuple[int, ...] = ()  # only in a step over several ticks


@cache
def device_code(form: Form, stiff: Stiff | None = None) -> DeviceCode:
    """Compiled, or taken from the cache. A source has `stiff` states, if only none, and the stiffness of each state
    follows the form's own constants. For a controller the sub-steps that it needs in a second follow them."""
    with _lock:
        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        name = f"{form.model}-{hashlib.sha256(repr((form, stiff, DRIFT_TOLERANCE_PU_S)).encode()).hexdigest()[:24]}.o"
        code = kept(name, lambda: _machine().emit_object(binding.parse_assembly(str(_module(form, stiff)))))
        engine = binding.create_mcjit_compiler(binding.parse_assembly(""), _machine())
        engine.add_object_file(binding.ObjectFileRef.from_data(code))
        engine.finalize_object()
        _engines.append(engine)
        return DeviceCode(*map(engine.get_function_address, DeviceCode._fields))


def _machine() -> Any:
    triple, name, features = processor()
    target = binding.Target.from_triple(triple)
    return target.create_target_machine(name, features, opt=2, codemodel="jitdefault", jit=True)


def _module(form: Form, stiff: Stiff | None) -> Any:
    module = ir.Module()
    module.triple = binding.get_process_triple()
    _Function(module, "advance", form, stiff).advance()
    _Function(module, "predict", form, stiff).predict()
    return module


class _Function:
    def __init__(self, module: Any, name: str, form: Form, stiff: Stiff | None) -> None:
        function = ir.Function(module, ir.FunctionType(ir.VoidType(), [INTEGER] * 7), name)
        function.attributes.add("nounwind")
        self._form, self._builder = form, ir.IRBuilder(function.append_basic_block())
        self._is_source, self._stiff = stiff is not None, stiff or Stiff()
        self._own_constants = sum(node[0] == "constant" for node in form.nodes)
        self._emit, pointer = Vectors(self._builder), self._builder.inttoptr
        states, constants, wires, new, old, clock, on = function.args
        self._states, self._constants, self._new, self._old, self._clock, on = (
            pointer(address, DOUBLE.as_pointer()) for address in (states, constants, new, old, clock, on)
        )
        self._wires, self._on = pointer(wires, INTEGER.as_pointer()), self._emit.load(on, 0)

    def predict(self) -> None:
        form, h = self._form, self._emit.load(self._clock, STEP)
        inputs = {name: self._emit.load(self._new, self._wire(k)) for k, name in enumerate(form.inputs)}
        values = self._evaluate(self._predicted(h), inputs, form.needed(dict(form.outputs).values()))
        for k, (_, place) in enumerate(form.outputs):
            self._set(self._new, self._wire(len(form.inputs) + k), values[place], self._on)
        self._builder.ret_void()

    def advance(self) -> None:
        h, per_h = (self._emit.load(self._clock, row) for row in (STEP, PER_STEP))
        if self._is_source:  # it takes no sub-steps, since the network must see all its states
            inputs = {name: self._emit.load(self._new, self._wire(k)) for k, name in enumerate(self._form.inputs)}
            self._sub_step(inputs, h, per_h)
        else:
            self._sub_steps(h, per_h)
        self._builder.ret_void()

    def _sub_steps(self, h: Any, per_h: Any) -> None:
        """Each lane takes its own number."""
        builder, emit = self._builder, self._emit
        needed = emit.multiply(self._constant(self._own_constants), emit.load(self._clock, PACE))
        count = emit.maximum(emit.ceiling(emit.subtract(needed, _ROUNDING)), 1.0)
        part, first = emit.divide(1.0, count), emit.multiply(count, self._on)
        entry, loop = builder.block, builder.append_basic_block()
        builder.branch(loop)
        builder.position_at_end(loop)
        due = builder.phi(VECTOR)
        left, self._on, inputs = emit.subtract(due, 1.0), emit.where_less(0.5, due, 1.0, 0.0), {}
        for k, name in enumerate(self._form.inputs):
            new, old = (emit.load(signals, self._wire(k)) for signals in (self._new, self._old))
            inputs[name] = emit.add(new, emit.multiply(emit.subtract(old, new), emit.multiply(left, part)))
        self._sub_step(inputs, emit.multiply(h, part), emit.multiply(per_h, count))

        due.add_incoming(first, entry)
        due.add_incoming(left, loop)
        done = builder.append_basic_block()
        builder.cbranch(emit.any_less(0.5, left), loop, done)
        builder.position_at_end(done)

    def _sub_step(self, inputs: dict[str, Any], h: Any, per_h: Any) -> None:
        form, emit, outputs = self._form, self._emit, dict(self._form.outputs)
        watched: dict[str, int] = {
            name: outputs[name] for name in ("p", "q", "speed") if name in outputs and "p" in outputs
        }
        guess = self._evaluate(self._predicted(h), inputs, form.needed([*form.rates, *watched.values()]))
        states = [self._corrected(k, guess[place], h) for k, place in enumerate(form.rates)]
        values = self._evaluate(states, inputs, form.live)

        moving = emit.where_less(0.0, h, self._on, 0.0)  # at a switching the rates jump, and the slopes carry on
        for k, place in enumerate(form.rates):
            state, first = values[form.held[k]] if k in form.held else states[k], ROWS_PER_STATE * k
            slope = emit.multiply(emit.subtract(state, self._row(k, 0)), per_h)
            if k in self._stiff.always:
                self._set(self._states, first + 1, slope, moving)
            else:
                rate, turning = values[place], emit.multiply(emit.subtract(values[place], self._row(k, 1)), per_h)
                if k in self._stiff.in_strides:
                    gained = emit.multiply(emit.subtract(slope, self._slope(k)), emit.load(self._clock, BDF_WEIGHT))
                    rate = self._in_strides(emit.add(slope, gained), rate)
                    turning = self._in_strides(emit.multiply(emit.add(gained, gained), per_h), turning)
                self._set(self._states, first + 2, turning, moving)
                self._set(self._states, first + 1, rate, self._on)
            self._set(self._states, first, state, self._on)
        for k, (_, place) in enumerate(form.outputs):
            self._set(self._new, self._wire(len(form.inputs) + k), values[place], self._on)
        if watched:
            moved = {name: emit.absolute(emit.subtract(values[k], guess[k])) for name, k in watched.items()}
            emit.store(self._clock, ERROR, self._error(moved, per_h))

    def _error(self, moved: dict[str, Any], per_h: Any) -> Any:
        """A sum, so that a NaN in any part shows."""
        emit = self._emit
        error = emit.multiply(emit.add(moved["p"], moved["q"]), 1 / _POWER_TOLERANCE_PU)
        if "speed" not in moved:
            return error
        drift = emit.multiply(emit.multiply(moved["speed"], per_h), emit.load(self._clock, DRIFT_WEIGHT))
        return emit.add(error, emit.multiply(drift, _ERROR_PER_CORRECTION / DRIFT_TOLERANCE_PU_S))

    def _predicted(self, h: Any) -> list[Any]:
        emit, half = self._emit, self._emit.multiply(h, 0.5)

        def slope(k: int) -> Any:
            return self._by_rule(k, self._slope(k), emit.add(self._row(k, 1), emit.multiply(self._row(k, 2), half)))

        return [emit.add(self._row(k, 0), emit.multiply(slope(k), h)) for k in range(len(self._form.rates))]

    def _corrected(self, k: int, rate: Any, h: Any) -> Any:
        """A state at the step's end, from its rate at the prediction."""
        emit, before = self._emit, self._slope(k)
        slope = emit.multiply(emit.add(self._row(k, 1), rate), 0.5)
        if k in (*self._stiff.always, *self._stiff.in_strides):
            stiffness = self._constant(self._own_constants + k)
            mass = emit.add(emit.add(emit.load(self._clock, BDF_WEIGHT), 1.0), emit.multiply(stiffness, h))
            slope = self._by_rule(k, emit.add(before, emit.divide(emit.subtract(rate, before), mass)), slope)
        return emit.add(self._row(k, 0), emit.multiply(slope, h))

    def _slope(self, k: int) -> Any:
        """Of a state, over the last step."""
        emit, half = self._emit, self._emit.multiply(self._emit.load(self._clock, LAST_STEP), 0.5)
        own = self._row(k, 1)
        return own if k in self._stiff.always else emit.subtract(own, emit.multiply(self._row(k, 2), half))

    def _by_rule(self, k: int, backward: Any, trapezoidal: Any) -> Any:
        if k in self._stiff.in_strides:
            return self._in_strides(backward, trapezoidal)
        return backward if k in self._stiff.always else trapezoidal

    def _in_strides(self, then: Any, otherwise: Any) -> Any:
        return self._emit.where_less(0.0, self._emit.load(self._clock, STRIDING), then, otherwise)

    def _evaluate(self, states: list[Any], inputs: dict[str, Any], places: list[int]) -> dict[int, Any]:
        leaves: dict[str, Any] = {"constant": self._constant, "state": states.__getitem__, "input": inputs.__getitem__}
        return self._form.run({name: getattr(self._emit, name) for name in NUMPY} | leaves, places)

    def _constant(self, k: int) -> Any:
        return self._emit.spread(self._builder.load(self._builder.gep(self._constants, [INTEGER(k)])))

    def _row(self, state: int, row: int) -> Any:
        return self._emit.load(self._states, ROWS_PER_STATE * state + row)

    def _wire(self, k: int) -> Any:
        return self._builder.load(self._builder.gep(self._wires, [INTEGER(k)]))

    def _set(self, data: Any, row: Any, value: Any, on: Any) -> None:
        self._emit.store(data, row, self._emit.where_less(0.5, on, value, self._emit.load(data, row)))
