"""A type for Numba whose value is `LANES` floats, which the processor works on together.

Numba's own loops over a short axis spend most of their time on checks. With this type, NumPy code
on rows of `LANES` floats compiles to vector instructions, and rounds as it would one at a time.
Importing this module imports Numba, so only a kernel that is about to be compiled does it.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, lower_cast, models, register_model, type_callable

from dis_env._utils.compiled import LANES, rows_of

_FLOATS = ir.VectorType(ir.DoubleType(), LANES)
_ZEROS = ir.Constant(_FLOATS, None)
_NUMBERS = types.Float, types.Integer


class _Row(types.Type):  # type: ignore[misc]
    """A row of floats. A number stands for a row of equal ones, and a truth value for 0 or 1."""

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return context.can_convert(other, types.float64) if isinstance(other, _NUMBERS) else None

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, _NUMBERS) else None


_ROW = _Row("dis_env.row")
register_model(_Row)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


def _spread(context: Any, builder: Any, source: Any, target: Any, number: Any) -> Any:
    return _joined(builder, [context.cast(builder, number, source, types.float64)] * LANES)


def _joined(builder: Any, floats: list[Any]) -> Any:
    row = _ZEROS
    for lane, value in enumerate(floats):
        row = builder.insert_element(row, value, cgutils.int32_t(lane))
    return row


def _rows_type(array: Any) -> Any:
    if array.dtype != types.float64 or array.layout != "C":
        return None
    return types.Array(_ROW, array.ndim - 1, "C", aligned=False)


def _rows(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """The same memory, with the last axis as the items."""
    floats = context.make_array(signature.args[0])(context, builder, arguments[0])
    rows = context.make_array(signature.return_type)(context, builder)
    shape, strides = (cgutils.unpack_tuple(builder, x)[:-1] for x in (floats.shape, floats.strides))
    data = builder.bitcast(floats.data, rows.data.type)
    context.populate_array(
        rows, data=data, shape=shape, strides=strides, itemsize=8 * LANES, meminfo=floats.meminfo
    )
    context.nrt.incref(builder, signature.return_type, rows._getvalue())
    return rows._getvalue()


def _define(function: Any, count: int, emit: Callable[..., Any], result: Any = _ROW) -> None:
    """Let `function` take so many rows. `emit(context, builder, *rows)` writes its instructions."""

    def typer(first: Any, second: Any = None, third: Any = None) -> Any:
        return result(*[_ROW] * count) if _ROW in (first, second, third) else None

    typers = (lambda a: typer(a), lambda a, b: typer(a, b), lambda a, b, c: typer(a, b, c))
    type_callable(function)(lambda context: typers[count - 1])
    lower_builtin(function, *[_Row] * count)(lambda c, builder, _, rows: emit(c, builder, *rows))


def _instruction(name: str) -> Callable[..., Any]:
    return lambda context, builder, *rows: getattr(builder, name)(*rows)


def _intrinsic(name: str) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, *rows: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS] * len(rows))
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
        return builder.call(function, rows)

    return emit


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda context, builder, a, b: builder.uitofp(builder.fcmp_ordered(sign, a, b), _FLOATS)


def _extreme(sign: str) -> Callable[..., Any]:
    return lambda context, builder, a, b: builder.select(builder.fcmp_ordered(sign, b, a), b, a)


def _log1p(context: Any, builder: Any, row: Any) -> Any:
    log1p = context.get_function(math.log1p, types.float64(types.float64))
    floats = (builder.extract_element(row, cgutils.int32_t(lane)) for lane in range(LANES))
    return _joined(builder, [log1p(builder, [value]) for value in floats])


def _where(context: Any, builder: Any, condition: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("!=", condition, _ZEROS), a, b)


def _any(context: Any, builder: Any, row: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered("!=", row, _ZEROS), ir.IntType(LANES))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


def _register() -> None:
    for number in _NUMBERS:
        lower_cast(number, _Row)(_spread)
    type_callable(rows_of)(lambda context: _rows_type)
    lower_builtin(rows_of, types.Array)(_rows)
    for name, code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
        _define(getattr(operator, name), 2, _instruction(code))
        _define(getattr(operator, f"i{name}"), 2, _instruction(code))
    for name in ("sqrt", "fabs", "floor", "exp", "log", "log2"):
        _define(getattr(np, name), 1, _intrinsic(name))
    _define(operator.pow, 2, _intrinsic("pow"))
    _define(operator.lt, 2, _comparison("<"))
    _define(operator.gt, 2, _comparison(">"))
    _define(np.minimum, 2, _extreme("<"))
    _define(np.maximum, 2, _extreme(">"))
    _define(np.log1p, 1, _log1p)
    _define(np.where, 3, _where)
    _define(np.any, 1, _any, types.boolean)


_register()
