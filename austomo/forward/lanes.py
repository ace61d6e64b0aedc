"""A numba type that holds eight periods in SIMD registers.

Code on `Lanes` reads like scalar code, mixes with plain numbers, and is vectorised by construction: LLVM maps
the vector type onto whatever registers the processor has. Comparisons give a mask for `where`.

There is no seismology here. To read the solver it is enough to know the functions from `broadcast` to `store`. Their
Python bodies say what they do, and run under NUMBA_DISABLE_JIT=1, where `Lanes` are NumPy arrays. For compiled code,
the table below them gives each its LLVM instruction, through numba's extension interface.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

WIDTH = 8  # lanes: the doubles in the widest register, AVX-512's
Lanes = Any  # for annotations

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)
_FUSE = ("contract",)  # lets LLVM fuse a multiplication with an addition
_ALIGNMENT = 8  # bytes: a row is aligned as a double is, not as a whole vector


class _LanesType(types.Type):
    """`WIDTH` doubles."""


class _MaskType(types.Type):
    """`WIDTH` truth values."""


_lanes = _LanesType("austomo.Lanes")
_mask = _MaskType("austomo.Mask")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _DOUBLES))
register_model(_MaskType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _BITS))


def _widen(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """A vector as it is, or a plain number copied to every lane."""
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

    # numba reads a typer's signature, so it must name as many arguments as the function has.
    typers = [lambda a: check(a), lambda a, b: check(a, b), lambda a, b, c: check(a, b, c)]
    type_callable(function)(lambda context: typers[len(signatures[0]) - 1])
    for signature in signatures:
        lower_builtin(function, *signature)(lower)


def _call(builder: Any, name: str, result: Any, value: Any) -> Any:
    """Call one of LLVM's own functions on a vector."""
    declared = cgutils.get_or_insert_function(builder.module, ir.FunctionType(result, [value.type]), name)
    return builder.call(declared, [value])


def broadcast(value: float) -> Lanes:
    """The same number in every lane."""
    return np.full(WIDTH, float(value))


def where(mask: Lanes, yes: Lanes, no: Lanes) -> Lanes:
    return np.where(mask, yes, no)


def maximum(a: Lanes, b: Lanes) -> Lanes:
    """`b` where either is NaN."""
    return np.where(a > b, a, b)


def minimum(a: Lanes, b: Lanes) -> Lanes:
    """`b` where either is NaN."""
    return np.where(a < b, a, b)


def sqrt(value: Lanes) -> Lanes:
    return np.sqrt(value)


def largest(value: Lanes) -> Any:
    return np.fmax.reduce(value)


def anywhere(mask: Lanes) -> Any:
    return mask.any()


def load(array: np.ndarray, row: int, start: int) -> Lanes:
    """From a C-ordered float64 matrix."""
    return array[row, start : start + WIDTH].copy()


def store(array: np.ndarray, row: int, start: int, value: Lanes) -> None:
    array[row, start : start + WIDTH] = value


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, x, y: getattr(builder, instruction)(x, y, flags=_FUSE)


def _comparison(sign: str) -> Callable[..., Any]:
    """False where either side is NaN."""
    return lambda builder, x, y: builder.fcmp_ordered(sign, x, y)


def _first_if(sign: str) -> Callable[..., Any]:
    return lambda builder, x, y: builder.select(builder.fcmp_ordered(sign, x, y), x, y)


def _lane_by_lane(name: str) -> Callable[..., Any]:
    return lambda builder, x: _call(builder, f"llvm.{name}.v{WIDTH}f64", _DOUBLES, x)


def _across_lanes(name: str, element: str) -> Callable[..., Any]:
    return lambda builder, x: _call(builder, f"llvm.vector.reduce.{name}.v{WIDTH}{element}", x.type.element, x)


_ONE: list[tuple] = [(_LanesType,)]
_PAIRS: list[tuple] = [(_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)]
_ONE_MASK: list[tuple] = [(_MaskType,)]
_TWO_MASKS: list[tuple] = [(_MaskType, _MaskType)]
_MASK_AND_PAIR = [(_MaskType, *pair) for pair in [*_PAIRS, (types.Number, types.Number)]]

_define(operator.add, _PAIRS, _lanes, _arithmetic("fadd"))
_define(operator.iadd, _PAIRS, _lanes, _arithmetic("fadd"))
_define(operator.sub, _PAIRS, _lanes, _arithmetic("fsub"))
_define(operator.isub, _PAIRS, _lanes, _arithmetic("fsub"))
_define(operator.mul, _PAIRS, _lanes, _arithmetic("fmul"))
_define(operator.imul, _PAIRS, _lanes, _arithmetic("fmul"))
_define(operator.truediv, _PAIRS, _lanes, _arithmetic("fdiv"))
_define(operator.neg, _ONE, _lanes, lambda builder, x: builder.fneg(x))
_define(abs, _ONE, _lanes, _lane_by_lane("fabs"))
_define(sqrt, _ONE, _lanes, _lane_by_lane("sqrt"))
_define(maximum, _PAIRS, _lanes, _first_if(">"))
_define(minimum, _PAIRS, _lanes, _first_if("<"))
_define(broadcast, [(types.Number,)], _lanes, lambda builder, x: x)
_define(largest, _ONE, types.float64, _across_lanes("fmax", "f64"))

_define(operator.lt, _PAIRS, _mask, _comparison("<"))
_define(operator.le, _PAIRS, _mask, _comparison("<="))
_define(operator.gt, _PAIRS, _mask, _comparison(">"))
_define(operator.ge, _PAIRS, _mask, _comparison(">="))
_define(operator.and_, _TWO_MASKS, _mask, lambda builder, x, y: builder.and_(x, y))
_define(operator.or_, _TWO_MASKS, _mask, lambda builder, x, y: builder.or_(x, y))
_define(operator.invert, _ONE_MASK, _mask, lambda builder, x: builder.xor(x, _BITS([1] * WIDTH)))
_define(where, _MASK_AND_PAIR, _lanes, lambda builder, mask, x, y: builder.select(mask, x, y))
_define(anywhere, _ONE_MASK, types.boolean, _across_lanes("or", "i1"))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """A pointer to the vector at `array[row, start]`, which are the first three `args`."""
    array = context.make_array(signature.args[0])(context, builder, args[0])
    pointer = cgutils.get_item_pointer(context, builder, signature.args[0], array, args[1:3])
    return builder.bitcast(pointer, _DOUBLES.as_pointer())


@type_callable(load)
def _type_load(context: Any) -> Any:
    return lambda array, row, start: _lanes(array, types.intp, types.intp)


@lower_builtin(load, types.Array, types.intp, types.intp)
def _emit_load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.load(_address(context, builder, signature, args), align=_ALIGNMENT)


@type_callable(store)
def _type_store(context: Any) -> Any:
    return lambda array, row, start, value: types.none(array, types.intp, types.intp, _lanes)


@lower_builtin(store, types.Array, types.intp, types.intp, _LanesType)
def _emit_store(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    builder.store(args[3], _address(context, builder, signature, args), align=_ALIGNMENT)
    return context.get_dummy_value()
