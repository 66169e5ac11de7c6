"""Numba's types for a real and a complex value in every lane, with their operators.

`get(array, row)` reads a real one from an array [row, lane], and a complex one from an array [row, 2, lane]. There
are LANES lanes; a kernel that wants another number of real ones takes its `get` and `spread` from `getter` and
`spreader`.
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

from ufls_toolkit.simulation.kernel.vectors import DOUBLE, INTEGER, LANES, VECTOR, Vectors


class _Reals(types.Type):
    def __init__(self, lanes: int) -> None:
        super().__init__(f"Reals{lanes}")
        self.lanes = lanes


class _Phasors(types.Type):
    pass


REALS, PHASORS = _Reals(LANES), _Phasors("Phasors")


@register_model(_Reals)
class _RealsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.VectorType(DOUBLE, kind.lanes))


@register_model(_Phasors)
class _PhasorsModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("real", REALS), ("imag", REALS)])


make_attribute_wrapper(_Phasors, "real", "real")
make_attribute_wrapper(_Phasors, "imag", "imag")


def _pair(builder: Any, real: Any, imag: Any) -> Any:
    both = ir.Constant(ir.LiteralStructType([VECTOR, VECTOR]), None)
    return builder.insert_value(builder.insert_value(both, real, 0), imag, 1)


def _reals(*kinds: Any) -> _Reals:
    """The type of a real result from these arguments."""
    return next((kind for kind in kinds if isinstance(kind, _Reals)), REALS)


def _emitter(builder: Any, signature: Any) -> Vectors:
    return Vectors(builder, _reals(signature.return_type, *signature.args).lanes)


def _vectors(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """The arguments as vectors; a complex one as two."""
    emit, found = _emitter(builder, signature), []
    for kind, x in zip(signature.args, arguments, strict=True):
        if kind == PHASORS:
            found += [builder.extract_value(x, 0), builder.extract_value(x, 1)]
        else:
            found.append(x if isinstance(kind, _Reals) else emit.spread(context.cast(builder, x, kind, types.float64)))
    return found


def _arithmetic(function: Callable[..., Any], name: str) -> None:
    @type_callable(function)
    def typing(_context: Any) -> Callable[..., Any]:
        def typer(a, b):  # type: ignore[no-untyped-def]
            if a == PHASORS and (b == PHASORS or (name == "multiply" and b == REALS)):
                return PHASORS if name != "divide" else None
            own = _reals(a, b)
            return own if own in (a, b) and all(x == own or x in types.real_domain for x in (a, b)) else None

        return typer

    def lowering(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        emit, (a, *rest) = _emitter(builder, signature), _vectors(context, builder, signature, arguments)
        apply = getattr(emit, name)
        if len(rest) == 1:
            return apply(a, *rest)
        b, c, d = rest[0], rest[1], rest[-1]
        if len(rest) == 2 or name != "multiply":
            return _pair(builder, apply(a, c), apply(b, d))
        return _pair(builder, emit.subtract(apply(a, c), apply(b, d)), emit.add(apply(a, d), apply(b, c)))

    for kinds in ((_Reals, _Reals), (_Reals, types.Float), (types.Float, _Reals), (PHASORS, PHASORS), (PHASORS, REALS)):
        lower_builtin(function, *kinds)(lowering)


for _function, _name in (
    (operator.add, "add"),
    (operator.sub, "subtract"),
    (operator.mul, "multiply"),
    (operator.truediv, "divide"),
):
    _arithmetic(_function, _name)


def _real(name: str) -> Callable[..., Any]:
    def lowering(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(_emitter(builder, signature), name)(*_vectors(context, builder, signature, arguments))

    return lowering


def _typed(name: str, *kinds: Any) -> tuple[Any, Callable[..., Any]]:
    return _reals(*kinds)(*kinds), _real(name)


def spreader(lanes: int) -> Any:
    return intrinsic(lambda _, x: (_Reals(lanes)(x), _real("spread")))


spread = spreader(LANES)
sqrt: Any = intrinsic(lambda _, x: _typed("sqrt", x))
absolute: Any = intrinsic(lambda _, x: _typed("absolute", x))
minimum: Any = intrinsic(lambda _, a, b: _typed("minimum", a, b))
maximum: Any = intrinsic(lambda _, a, b: _typed("maximum", a, b))
where_less: Any = intrinsic(lambda _, a, b, then, otherwise: _typed("where_less", a, b, then, otherwise))
phasor: Any = intrinsic(lambda _, a, b: (PHASORS(a, b), lambda c, ir_, *call: _pair(ir_, *_vectors(c, ir_, *call))))


@intrinsic
def lanes_less(_context: Any, a: Any, b: Any) -> Any:
    """A bit for each lane in which a < b."""

    def lowering(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        flags = _real("less")(context, builder, signature, arguments)
        return builder.zext(builder.bitcast(flags, ir.IntType(flags.type.count)), INTEGER)

    return types.int64(a, b), lowering


def _places(context: Any, builder: Any, signature: Any, arguments: Any) -> tuple[Any, list[Any]]:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    row = context.cast(builder, arguments[1], signature.args[1], types.int64)
    twice = builder.add(row, row)
    return data, [row] if signature.args[0].ndim < 3 else [twice, builder.add(twice, INTEGER(1))]


def getter(lanes: int) -> Any:
    def lowering(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data, rows = _places(context, builder, signature, arguments)
        parts = [Vectors(builder, lanes).load(data, place) for place in rows]
        return _pair(builder, *parts) if parts[1:] else parts[0]

    return intrinsic(lambda _, array, row: ((PHASORS if array.ndim == 3 else _Reals(lanes))(array, row), lowering))


get = getter(LANES)


@intrinsic
def put(_context: Any, array: Any, row: Any, value: Any) -> Any:
    def lowering(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data, rows = _places(context, builder, signature, arguments)
        parts = _vectors(context, builder, types.void(signature.args[2]), arguments[2:])
        for place, part in zip(rows, parts, strict=True):
            _emitter(builder, signature).store(data, place, part)

    return types.void(array, row, value), lowering


@intrinsic
def prefetch(_context: Any, array: Any, row: Any) -> Any:
    """Ask for a row to be brought into the cache. It may lie outside the array."""

    def lowering(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        (data, rows), word = _places(context, builder, signature, arguments), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        place = builder.gep(data, [builder.mul(rows[0], INTEGER(LANES))])  # a complex row fills one line of the cache
        builder.call(hint, [builder.bitcast(place, cgutils.voidptr_t), word(0), word(3), word(1)])

    return types.void(array, types.int64), lowering


@intrinsic
def look_up(_context: Any, table: Any, rows: Any, column: Any) -> Any:
    """From a table [row, column] that all lanes share, each lane's own row. Rows are rounded down, and not checked."""

    def lowering(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, found = context.make_array(signature.args[0])(context, builder, arguments[0]), arguments[1]
        first = builder.gep(array.data, [context.cast(builder, arguments[2], signature.args[2], types.int64)])
        whole, width = (
            builder.fptosi(found, ir.VectorType(ir.IntType(32), rows.lanes)),
            builder.extract_value(array.shape, 1),
        )
        for lane in map(INTEGER, range(rows.lanes)):
            place = builder.mul(builder.sext(builder.extract_element(whole, lane), INTEGER), width)
            found = builder.insert_element(found, builder.load(builder.gep(first, [place])), lane)
        return found

    return rows(table, rows, column), lowering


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
