"""Arithmetic on one value for each of several runs, as LLVM instructions.

Vectors are written out, not left to the optimiser, which cannot know that the arrays never overlap. LLVM splits them
into whatever registers the processor has. No lane ever affects another, so a run does not depend on its batch.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from llvmlite import ir

from ufls_toolkit.model.case import Floats

LANES = 4
"""The runs in one of the simulator's batches. With AVX2, eight would save a tenth of the time of a full batch on a
small grid, but they double that of one run, and outgrow the processor's cache at 10,000 buses."""

AHEAD = 8
"""Buses or units. Where their rows do not lie in order, a loop asks for them so much sooner than it needs them."""

DOUBLE, INTEGER = ir.DoubleType(), ir.IntType(64)
VECTOR = ir.VectorType(DOUBLE, LANES)

_CACHE_LINE = 8  # values
_FUSE = ("contract",)
_SINE = [(-1) ** k / math.factorial(2 * k + 1) for k in range(8)]  # good to 1e-11 within a quarter turn of zero


def lanes_array(*shape: int, fill: float = 0.0, lanes: int = LANES) -> Floats:
    """An array with one more axis, for the lanes, that starts on a cache line."""
    size = math.prod(shape) * lanes
    spare = np.full(size + _CACHE_LINE, fill)
    start = -(spare.ctypes.data // spare.itemsize) % _CACHE_LINE
    return spare[start : start + size].reshape(*shape, lanes)


class Vectors:
    """Emits into one function. A number, or a scalar of LLVM's, stands for the same value in every lane."""

    def __init__(self, builder: Any, lanes: int = LANES) -> None:
        self._builder, self._lanes, self._vector = builder, lanes, ir.VectorType(DOUBLE, lanes)

    def spread(self, x: Any) -> Any:
        if isinstance(x, int | float):
            return ir.Constant(self._vector, [float(x)] * self._lanes)
        if x.type == self._vector:
            return x
        first = self._builder.insert_element(ir.Constant(self._vector, None), x, ir.IntType(32)(0))
        return self._builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), self._lanes), None))

    def _address(self, data: Any, row: Any) -> Any:
        rows = self._builder.bitcast(data, self._vector.as_pointer())
        return self._builder.gep(rows, [INTEGER(row) if isinstance(row, int) else row])

    def load(self, data: Any, row: Any) -> Any:
        return self._builder.load(self._address(data, row), align=8)

    def store(self, data: Any, row: Any, x: Any) -> None:
        self._builder.store(self.spread(x), self._address(data, row), align=8)

    def add(self, a: Any, b: Any) -> Any:
        return self._builder.fadd(self.spread(a), self.spread(b), flags=_FUSE)

    def subtract(self, a: Any, b: Any) -> Any:
        return self._builder.fsub(self.spread(a), self.spread(b), flags=_FUSE)

    def multiply(self, a: Any, b: Any) -> Any:
        return self._builder.fmul(self.spread(a), self.spread(b), flags=_FUSE)

    def divide(self, a: Any, b: Any) -> Any:
        return self._builder.fdiv(self.spread(a), self.spread(b))

    def less(self, a: Any, b: Any) -> Any:
        return self._builder.fcmp_ordered("<", self.spread(a), self.spread(b))

    def any_less(self, a: Any, b: Any) -> Any:
        bits = self._builder.bitcast(self.less(a, b), ir.IntType(self._lanes))
        return self._builder.icmp_unsigned("!=", bits, bits.type(0))

    def where_less(self, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        return self._builder.select(self.less(a, b), self.spread(then), self.spread(otherwise))

    def minimum(self, a: Any, b: Any) -> Any:
        """A NaN in `a` passes through."""
        return self.where_less(b, a, b, a)

    def maximum(self, a: Any, b: Any) -> Any:
        """A NaN in `a` passes through."""
        return self.where_less(a, b, b, a)

    def held(self, x: Any, low: Any, high: Any) -> Any:
        return self.minimum(self.maximum(x, low), high)

    def _intrinsic(self, name: str, x: Any) -> Any:
        module, name = self._builder.module, f"llvm.{name}.v{self._lanes}f64"
        function = module.globals.get(name) or ir.Function(module, ir.FunctionType(self._vector, [self._vector]), name)
        return self._builder.call(function, [self.spread(x)])

    def sqrt(self, x: Any) -> Any:
        return self._intrinsic("sqrt", x)

    def absolute(self, x: Any) -> Any:
        return self._intrinsic("fabs", x)

    def ceiling(self, x: Any) -> Any:
        return self._intrinsic("ceil", x)

    def exp(self, x: Any) -> Any:
        return self._intrinsic("exp", x)

    def log(self, x: Any) -> Any:
        return self._intrinsic("log", x)

    def sin(self, x: Any) -> Any:
        """A polynomial, since the C library's takes one lane at a time."""
        turns = self._intrinsic("floor", self.add(self.multiply(x, 0.5 / math.pi), 0.5))
        x = self.subtract(x, self.multiply(turns, 2 * math.pi))
        x = self.maximum(self.minimum(x, self.subtract(math.pi, x)), self.subtract(-math.pi, x))
        square, total = self.multiply(x, x), _SINE[-1]
        for coefficient in _SINE[-2::-1]:
            total = self.add(self.multiply(total, square), coefficient)
        return self.multiply(total, x)

    def cos(self, x: Any) -> Any:
        return self.sin(self.add(x, math.pi / 2))
