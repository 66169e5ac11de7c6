"""Numba's types for a real and a complex value in every lane, with their operators.

`get(array, row)` reads a real one from an array [row, lane], and a complex one from an array [row, 2, lane].
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import (
    intrinsic,
    lower_builtin,
    make_attribute_wrapper,
    models,
    register_model,
    type_callable,
)

from ufls_toolkit.simulation.kernel.vectors import INTEGER, LANES, VECTOR, Vectors


class _Reals(types.Type):
    pass


class _Phasors(types.Type):
    pass


REALS, PHASORS = _Reals("Reals"), _Phasors("Phasors")


@register_model(_Reals)
class _RealsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, VECTOR)


@register_model(_Phasors)
class _PhasorsModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("real", REALS), ("imag", REALS)])


make_attribute_wrapper(_Phasors, "real", "real")
make_attribute_wrapper(_Phasors, "imag", "imag")


def _pair(builder: Any, real: Any, imag: Any) -> Any:
    both = ir.Constant(ir.LiteralStructType([VECTOR, VECTOR]), None)
    return builder.insert_value(builder.insert_value(both, real, 0), imag, 1)


def _vectors(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """The arguments as vectors; a complex one as two."""
    emit, found = Vectors(builder), []
    for kind, x in zip(signature.args, arguments, strict=True):
        if kind == PHASORS:
            found += [builder.extract_value(x, 0), builder.extract_value(x, 1)]
        else:
            found.append(x if kind == REALS else emit.spread(context.cast(builder, x, kind, types.float64)))
    return found


def _arithmetic(function: Callable[..., Any], name: str) -> None:
    @type_callable(function)
    def typing(_context: Any) -> Callable[..., Any]:
        def typer(a, b):  # type: ignore[no-untyped-def]
            if a == PHASORS and (b == PHASORS or (name == "multiply" and b == REALS)):
                return PHASORS if name != "divide" else None
            return REALS if REALS in (a, b) and all(x == REALS or x in types.real_domain for x in (a, b)) else None

        return typer

    def lowering(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        emit, (a, *rest) = Vectors(builder), _vectors(context, builder, signature, arguments)
        apply = getattr(emit, name)
        if len(rest) == 1:
            return apply(a, *rest)
        b, c, d = rest[0], rest[1], rest[-1]
        if len(rest) == 2 or name != "multiply":
            return _pair(builder, apply(a, c), apply(b, d))
        return _pair(builder, emit.subtract(apply(a, c), apply(b, d)), emit.add(apply(a, d), apply(b, c)))

    for kinds in ((REALS, REALS), (REALS, types.Float), (types.Float, REALS), (PHASORS, PHASORS), (PHASORS, REALS)):
        lower_builtin(function, *kinds)(lowering)


for _function, _name in (
    (operator.add, "add"),
    (operator.sub, "subtract"),
    (operator.mul, "multiply"),
    (operator.truediv, "divide"),
):
    _arithmetic(_function, _name)


def _real(name: str) -> Callable[..., Any]:
    return lambda context, builder, *call: getattr(Vectors(builder), name)(*_vectors(context, builder, *call))


spread: Any = intrinsic(lambda _, x: (REALS(x), _real("spread")))
sqrt: Any = intrinsic(lambda _, x: (REALS(x), _real("sqrt")))
absolute: Any = intrinsic(lambda _, x: (REALS(x), _real("absolute")))
minimum: Any = intrinsic(lambda _, a, b: (REALS(a, b), _real("minimum")))
maximum: Any = intrinsic(lambda _, a, b: (REALS(a, b), _real("maximum")))
where_less: Any = intrinsic(lambda _, a, b, then, otherwise: (REALS(a, b, then, otherwise), _real("where_less")))
phasor: Any = intrinsic(lambda _, a, b: (PHASORS(a, b), lambda c, ir_, *call: _pair(ir_, *_vectors(c, ir_, *call))))


@intrinsic
def lanes_less(_context: Any, a: Any, b: Any) -> Any:
    """A bit for each lane in which a < b."""

    def lowering(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        flags = Vectors(builder).less(*_vectors(context, builder, signature, arguments))
        return builder.zext(builder.bitcast(flags, ir.IntType(LANES)), INTEGER)

    return types.int64(a, b), lowering


def _places(context: Any, builder: Any, signature: Any, arguments: Any) -> tuple[Any, list[Any]]:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    row = context.cast(builder, arguments[1], signature.args[1], types.int64)
    twice = builder.add(row, row)
    return data, [row] if signature.args[0].ndim < 3 else [twice, builder.add(twice, INTEGER(1))]


@intrinsic
def get(_context: Any, array: Any, row: Any) -> Any:
    def lowering(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data, rows = _places(context, builder, signature, arguments)
        parts = [Vectors(builder).load(data, place) for place in rows]
        return _pair(builder, *parts) if parts[1:] else parts[0]

    return (PHASORS if array.ndim == 3 else REALS)(array, row), lowering


@intrinsic
def put(_context: Any, array: Any, row: Any, value: Any) -> Any:
    def lowering(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data, rows = _places(context, builder, signature, arguments)
        parts = _vectors(context, builder, types.void(signature.args[2]), arguments[2:])
        for place, part in zip(rows, parts, strict=True):
            Vectors(builder).store(data, place, part)

    return types.void(array, row, value), lowering


@intrinsic
def prefetch(_context: Any, array: Any, row: Any) -> Any:
    """Ask for a row of complex values to be brought into the cache. It may lie outside the array."""

    def lowering(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data, word = context.make_array(signature.args[0])(context, builder, arguments[0]).data, ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for part in (0, LANES):
            place = builder.gep(data, [builder.add(builder.mul(arguments[1], INTEGER(2 * LANES)), INTEGER(part))])
            builder.call(hint, [builder.bitcast(place, cgutils.voidptr_t), word(0), word(3), word(1)])

    return types.void(array, types.int64), lowering


@intrinsic
def look_up(_context: Any, table: Any, rows: Any, column: Any) -> Any:
    """From a table [row, column] that all lanes share, each lane's own row. Rows are rounded down, and not checked."""

    def lowering(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, found = context.make_array(signature.args[0])(context, builder, arguments[0]), arguments[1]
        first = builder.gep(array.data, [context.cast(builder, arguments[2], signature.args[2], types.int64)])
        whole, width = (
            builder.fptosi(found, ir.VectorType(ir.IntType(32), LANES)),
            builder.extract_value(array.shape, 1),
        )
        for lane in map(INTEGER, range(LANES)):
            place = builder.mul(builder.sext(builder.extract_element(whole, lane), INTEGER), width)
            found = builder.insert_element(found, builder.load(builder.gep(first, [place])), lane)
        return found

    return REALS(table, rows, column), lowering


@intrinsic
def call_device(
    _context: Any,
    address: Any,
    states: Any,
    constants: Any,
    wires: Any,
    new: Any,
    old: Any,
    clock: Any,
    on: Any,
) -> Any:
    """Call a function of `device_code` by its address. The arrays are given by their addresses too."""

    def lowering(_context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [INTEGER] * 7)
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), arguments[1:])

    return types.void(*[types.int64] * 8), lowering
