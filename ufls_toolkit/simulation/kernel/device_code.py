"""Machine code for one form of a device's equations, for the kernel to call.

A step predicts by Adams-Bashforth and corrects by the trapezoidal rule, in sub-steps over which the inputs move in a
straight line. A state then stops at its limits. Each state takes three rows: its value, its rate, and the rate before.
The code goes straight to LLVM, through Numba's own binding, because a new form then costs milliseconds, not seconds.
"""

from __future__ import annotations

import hashlib
import threading
from functools import cache
from typing import Any, NamedTuple

from llvmlite import binding, ir

from ufls_toolkit.devices.equations import NUMPY, Form
from ufls_toolkit.simulation.kernel.cache import kept, processor
from ufls_toolkit.simulation.kernel.vectors import DOUBLE, INTEGER, Vectors

ROWS_PER_STATE = 3

_lock = threading.Lock()
_engines: list[Any] = []  # the code lives only as long as these


class DeviceCode(NamedTuple):
    """The addresses of two functions of (states, constants, wires, new, old, h, steps, on).

    `wires` has the row of each input, then of each output, in the signals at the step's end (`new`) and start (`old`).
    Only the lanes in which `on` is 1 change.
    """

    advance: int  # takes a step, and sets the outputs
    predict: int  # sets p and q from the predicted states, for the network's solution


@cache
def device_code(form: Form) -> DeviceCode:
    """Compiled, or taken from the cache."""
    with _lock:
        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        name = f"{form.model}-{hashlib.sha256(repr(form).encode()).hexdigest()[:24]}.o"
        code = kept(name, lambda: _machine().emit_object(binding.parse_assembly(str(_module(form)))))
        engine = binding.create_mcjit_compiler(binding.parse_assembly(""), _machine())
        engine.add_object_file(binding.ObjectFileRef.from_data(code))
        engine.finalize_object()
        _engines.append(engine)
        return DeviceCode(*map(engine.get_function_address, DeviceCode._fields))


def _machine() -> Any:
    triple, name, features = processor()
    target = binding.Target.from_triple(triple)
    return target.create_target_machine(name, features, opt=2, codemodel="jitdefault", jit=True)


def _module(form: Form) -> Any:
    module = ir.Module()
    module.triple = binding.get_process_triple()
    _Function(module, "advance", form).advance()
    _Function(module, "predict", form).predict()
    return module


class _Function:
    def __init__(self, module: Any, name: str, form: Form) -> None:
        kind = ir.FunctionType(ir.VoidType(), [*[INTEGER] * 5, DOUBLE, INTEGER, INTEGER])
        function = ir.Function(module, kind, name)
        function.attributes.add("nounwind")
        self._form, self._builder = form, ir.IRBuilder(function.append_basic_block())
        self._emit, pointer = Vectors(self._builder), self._builder.inttoptr
        states, constants, wires, new, old, self._h, self._steps, on = function.args
        self._states, self._constants, self._new, self._old, on = (
            pointer(address, DOUBLE.as_pointer()) for address in (states, constants, new, old, on)
        )
        self._wires, self._on = pointer(wires, INTEGER.as_pointer()), self._emit.load(on, 0)

    def predict(self) -> None:
        form = self._form
        inputs = {name: self._emit.load(self._new, self._wire(k)) for k, name in enumerate(form.inputs)}
        power = {k: place for k, (name, place) in enumerate(form.outputs) if name in ("p", "q")}
        values = self._evaluate(self._predicted(self._h), inputs, form.needed(power.values()))
        for k, place in power.items():
            self._set(self._new, self._wire(len(form.inputs) + k), values[place])
        self._builder.ret_void()

    def advance(self) -> None:
        form, builder, emit = self._form, self._builder, self._emit
        part = builder.fdiv(DOUBLE(1.0), builder.sitofp(self._steps, DOUBLE))
        h, entry, loop = builder.fmul(self._h, part), builder.block, builder.append_basic_block()
        builder.branch(loop)
        builder.position_at_end(loop)
        due = builder.phi(INTEGER)
        left = builder.sub(due, INTEGER(1))
        back, inputs = builder.fmul(builder.sitofp(left, DOUBLE), part), {}
        for k, name in enumerate(form.inputs):
            new, old = (emit.load(signals, self._wire(k)) for signals in (self._new, self._old))
            inputs[name] = emit.add(new, emit.multiply(emit.subtract(old, new), back))

        guess = self._evaluate(self._predicted(h), inputs, form.needed(form.rates))
        rates, half = [self._row(k, 1) for k in range(len(form.rates))], builder.fmul(h, DOUBLE(0.5))
        states = [
            emit.add(self._row(k, 0), emit.multiply(emit.add(rates[k], guess[place]), half))
            for k, place in enumerate(form.rates)
        ]
        values = self._evaluate(states, inputs, form.live)
        for k, place in enumerate(form.rates):
            state = values[form.held[k]] if k in form.held else states[k]
            for row, value in enumerate((state, values[place], rates[k])):
                self._set(self._states, ROWS_PER_STATE * k + row, value)
        for k, (_, place) in enumerate(form.outputs):
            self._set(self._new, self._wire(len(form.inputs) + k), values[place])

        due.add_incoming(self._steps, entry)
        due.add_incoming(left, loop)
        done = builder.append_basic_block()
        builder.cbranch(builder.icmp_signed(">", left, INTEGER(0)), loop, done)
        builder.position_at_end(done)
        builder.ret_void()

    def _predicted(self, h: Any) -> list[Any]:
        emit = self._emit

        def slope(k: int) -> Any:
            return emit.subtract(emit.multiply(self._row(k, 1), 1.5), emit.multiply(self._row(k, 2), 0.5))

        return [emit.add(self._row(k, 0), emit.multiply(slope(k), h)) for k in range(len(self._form.rates))]

    def _evaluate(self, states: list[Any], inputs: dict[str, Any], places: list[int]) -> dict[int, Any]:
        def constant(k: int) -> Any:
            return self._emit.spread(self._builder.load(self._builder.gep(self._constants, [INTEGER(k)])))

        leaves: dict[str, Any] = {"constant": constant, "state": states.__getitem__, "input": inputs.__getitem__}
        return self._form.run({name: getattr(self._emit, name) for name in NUMPY} | leaves, places)

    def _row(self, state: int, row: int) -> Any:
        return self._emit.load(self._states, ROWS_PER_STATE * state + row)

    def _wire(self, k: int) -> Any:
        return self._builder.load(self._builder.gep(self._wires, [INTEGER(k)]))

    def _set(self, data: Any, row: Any, value: Any) -> None:
        self._emit.store(data, row, self._emit.where_less(0.5, self._on, value, self._emit.load(data, row)))
