"""A numba type that holds eight periods in SIMD registers.

Code on `Lanes` reads like scalar code, mixes with plain numbers, and is vectorised by construction: LLVM maps
the vector type onto whatever registers the processor has. Comparisons give a mask for `where`.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8
Lanes = Any  # for annotations: the values exist in compiled code only

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)
_FUSE = ("contract",)


class _LanesType(types.Type):
    pass


class _MaskType(types.Type):
    pass


_lanes, _mask = _LanesType("austomo.Lanes"), _MaskType("austomo.Mask")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _DOUBLES))
register_model(_MaskType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _BITS))


def _widen(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind in (_lanes, _mask):
        return value
    scalar = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_DOUBLES(ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _define(function: Any, signatures: list[tuple], result: Any, emit: Callable[..., Any]) -> None:
    """Give `function` the `result` type and the code `emit(builder, *vectors)` for each signature."""

    def check(*kinds: Any) -> Any:
        fits = (len(s) == len(kinds) and all(map(isinstance, kinds, s)) for s in signatures)
        return result if any(fits) else None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return emit(builder, *(_widen(context, builder, *pair) for pair in zip(args, signature.args, strict=True)))

    typers = [lambda a: check(a), lambda a, b: check(a, b), lambda a, b, c: check(a, b, c)]
    type_callable(function)(lambda context: typers[len(signatures[0]) - 1])
    for signature in signatures:
        lower_builtin(function, *signature)(lower)


def _call(builder: Any, name: str, result: Any, value: Any) -> Any:
    declared = cgutils.get_or_insert_function(builder.module, ir.FunctionType(result, [value.type]), name)
    return builder.call(declared, [value])


def spread(value: float) -> Lanes:
    """The same number in every lane."""


def where(mask: Lanes, yes: Lanes, no: Lanes) -> Lanes:
    """Choose lane by lane."""


def maximum(a: Lanes, b: Lanes) -> Lanes:
    """The larger, lane by lane; `b` where either is NaN."""


def minimum(a: Lanes, b: Lanes) -> Lanes:
    """The smaller, lane by lane; `b` where either is NaN."""


def sqrt(value: Lanes) -> Lanes:
    """Square root, lane by lane."""


def largest(value: Lanes) -> Any:
    """The largest lane, as a float."""


def anywhere(mask: Lanes) -> Any:
    """Whether any lane of a mask is set."""


_L, _M, _N = _LanesType, _MaskType, types.Number
_PAIRS: list[tuple] = [(_L, _L), (_L, _N), (_N, _L)]
for _functions, _name in (
    ((operator.add, operator.iadd), "fadd"),
    ((operator.sub, operator.isub), "fsub"),
    ((operator.mul, operator.imul), "fmul"),
    ((operator.truediv,), "fdiv"),
):
    for _function in _functions:
        _define(_function, _PAIRS, _lanes, lambda b, x, y, name=_name: getattr(b, name)(x, y, flags=_FUSE))
for _test, _sign in ((operator.lt, "<"), (operator.le, "<="), (operator.gt, ">"), (operator.ge, ">=")):
    _define(_test, _PAIRS, _mask, lambda b, x, y, sign=_sign: b.fcmp_ordered(sign, x, y))
_define(operator.and_, [(_M, _M)], _mask, lambda b, x, y: b.and_(x, y))
_define(operator.or_, [(_M, _M)], _mask, lambda b, x, y: b.or_(x, y))
_define(operator.invert, [(_M,)], _mask, lambda b, x: b.xor(x, _BITS([1] * WIDTH)))
_define(operator.neg, [(_L,)], _lanes, lambda b, x: b.fneg(x))
_define(abs, [(_L,)], _lanes, lambda b, x: _call(b, f"llvm.fabs.v{WIDTH}f64", _DOUBLES, x))
_define(sqrt, [(_L,)], _lanes, lambda b, x: _call(b, f"llvm.sqrt.v{WIDTH}f64", _DOUBLES, x))
_define(spread, [(_N,)], _lanes, lambda b, x: x)
_define(where, [(_M, *pair) for pair in [*_PAIRS, (_N, _N)]], _lanes, lambda b, mask, x, y: b.select(mask, x, y))
_define(maximum, _PAIRS, _lanes, lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
_define(minimum, _PAIRS, _lanes, lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))
_define(
    largest, [(_L,)], types.float64, lambda b, x: _call(b, f"llvm.vector.reduce.fmax.v{WIDTH}f64", x.type.element, x)
)
_define(anywhere, [(_M,)], types.boolean, lambda b, x: _call(b, f"llvm.vector.reduce.or.v{WIDTH}i1", x.type.element, x))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, args[0])
    pointer = cgutils.get_item_pointer(context, builder, signature.args[0], array, args[1:3])
    return builder.bitcast(pointer, _DOUBLES.as_pointer())


@intrinsic
def load(typing: Any, array: Any, row: Any, start: Any) -> Any:
    """`array[row, start : start + WIDTH]` of a C-ordered float64 matrix."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return _lanes(array, types.intp, types.intp), emit


@intrinsic
def store(typing: Any, array: Any, row: Any, start: Any, value: Any) -> Any:
    """`array[row, start : start + WIDTH] = value`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[3], _address(context, builder, signature, args), align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, types.intp, _lanes), emit
