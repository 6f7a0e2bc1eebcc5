"""Eight doubles that kernels add and multiply as one value.

Our loops are too short for the auto-vectoriser, and it may not reorder sums. Lanes run over users
or over directions; arrays are padded with `padded` so that a load never leaves its row.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import extending
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

from uavsim.compiled.kernel import inline

WIDTH = 8
Lanes: TypeAlias = Any
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)
# Callers leave out an intrinsic's first parameter, so its declared signature would mislead.
intrinsic: Callable[[Any], Any] = extending.intrinsic


def padded(count: int) -> int:
    """The least multiple of the lane width that holds `count`."""
    return -(-count // WIDTH) * WIDTH


def aligned_zeros(*shape: int) -> NDArray[np.float64]:
    """Zeros that start on a cache line, so that no load of lanes straddles two."""
    size = math.prod(shape)
    memory = np.zeros(size + WIDTH)
    first = -memory.ctypes.data // memory.itemsize % WIDTH
    return memory[first : first + size].reshape(shape)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes_type: Any) -> None:
        super().__init__(manager, lanes_type, _VECTOR)


def _vectors(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The arguments as vectors; a number is repeated in every lane."""
    vectors = []
    for value, kind in zip(values, signature.args, strict=True):
        if kind != _LANES:
            number = context.cast(builder, value, kind, types.float64)
            first = builder.insert_element(_VECTOR(ir.Undefined), number, _INDEX(0))
            value = builder.shuffle_vector(first, first, ir.VectorType(_INDEX, WIDTH)(None))
        vectors.append(value)
    return vectors


def _define_operator(symbols: tuple[Any, ...], instruction: str) -> None:
    def result_type(left: Any, right: Any) -> Any:
        return _LANES if _LANES in (left, right) else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*_vectors(context, builder, signature, values))

    for symbol in symbols:
        type_callable(symbol)(lambda _context: result_type)
        for operands in ((_LANES, _LANES), (_LANES, types.Number), (types.Number, _LANES)):
            lower_builtin(symbol, *operands)(generate)


_define_operator((operator.add, operator.iadd), "fadd")
_define_operator((operator.sub, operator.isub), "fsub")
_define_operator((operator.mul, operator.imul), "fmul")
_define_operator((operator.truediv, operator.itruediv), "fdiv")


def _llvm(name: str) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        prototype = ir.FunctionType(_VECTOR, [_VECTOR] * len(values))
        full_name = f"llvm.{name}.v{WIDTH}f64"
        function = cgutils.get_or_insert_function(builder.module, prototype, full_name)
        return builder.call(function, _vectors(context, builder, signature, values))

    return generate


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array_type = signature.args[0]
    array = context.make_array(array_type)(context, builder, values[0])
    indices = cgutils.unpack_tuple(builder, values[1])
    pointer = cgutils.get_item_pointer(
        context, builder, array_type, array, indices, boundscheck=context.enable_boundscheck
    )
    return builder.bitcast(pointer, _VECTOR.as_pointer())


def _index_type(array: Any) -> Any:
    return types.UniTuple(types.intp, array.ndim)


@intrinsic
def load(_typing: Any, array: Any, index: Any) -> Any:
    """load(array, (i, j)): the lanes that start at array[i, j]."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return _LANES(array, _index_type(array)), generate


@intrinsic
def store(_typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    """store(array, (i, j), lanes): the reverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return types.none(array, _index_type(array), _LANES), generate


@intrinsic
def spread(_typing: Any, number: Any) -> Any:
    """One number in every lane."""
    return _LANES(number), lambda *arguments: _vectors(*arguments)[0]


@intrinsic
def fma(_typing: Any, left: Any, right: Any, addend: Any) -> Any:
    """left * right + addend, fused where the processor can."""
    return _LANES(left, right, addend), _llvm("fmuladd")


@intrinsic
def sqrt(_typing: Any, lanes: Any) -> Any:
    """The square root of each lane."""
    return _LANES(lanes), _llvm("sqrt")


@intrinsic
def absolute(_typing: Any, lanes: Any) -> Any:
    """The magnitude of each lane."""
    return _LANES(lanes), _llvm("fabs")


@intrinsic
def minimum(_typing: Any, left: Any, right: Any) -> Any:
    """The smaller value in each lane; `right` where either is NaN."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first, second = _vectors(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered("<", first, second), first, second)

    return _LANES(left, right), generate


@intrinsic
def lane(_typing: Any, lanes: Any, index: Any) -> Any:
    """The number in one lane."""
    return types.float64(_LANES, types.intp), lambda _c, builder, _s, v: builder.extract_element(*v)


@inline
def total(lanes: Lanes) -> float:
    """The sum over the lanes, in a fixed order."""
    even = (lane(lanes, 0) + lane(lanes, 4)) + (lane(lanes, 2) + lane(lanes, 6))
    odd = (lane(lanes, 1) + lane(lanes, 5)) + (lane(lanes, 3) + lane(lanes, 7))
    return even + odd


@inline
def least(lanes: Lanes) -> float:
    """The smallest lane."""
    smallest = lane(lanes, 0)
    for index in range(1, WIDTH):
        smallest = min(smallest, lane(lanes, index))
    return smallest


_ROUNDER = 1.5 * 2.0**52  # Adding and subtracting this rounds to a whole number.
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(9, -1, -1))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in range(10, -1, -1))


@inline
def sincos(angle_rad: Lanes) -> tuple[Lanes, Lanes]:
    """Sine and cosine of each lane, from the Taylor series of the half angle in [-pi/2, pi/2]."""
    turns = (angle_rad * (0.5 / math.pi) + _ROUNDER) - _ROUNDER
    half = fma(turns, -math.pi, angle_rad * 0.5)
    square = half * half
    sine, cosine = spread(_SINE[0]), fma(square, _COSINE[0], _COSINE[1])
    for term in range(1, len(_SINE)):
        sine = fma(sine, square, _SINE[term])
        cosine = fma(cosine, square, _COSINE[term + 1])
    sine *= half
    return 2.0 * sine * cosine, fma(-2.0 * sine, sine, 1.0)
