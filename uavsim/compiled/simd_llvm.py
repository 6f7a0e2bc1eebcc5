"""The operations of `simd` as LLVM vector instructions."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)
# Callers leave out an intrinsic's first parameter, so its declared signature would mislead.
intrinsic: Callable[[Any], Any] = extending.intrinsic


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


@intrinsic
def total(_typing: Any, lanes: Any) -> Any:
    """The sum over the lanes, in a fixed order."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        (vector,), half = values, WIDTH // 2
        while half:
            halves = (ir.VectorType(_INDEX, half)([*range(at, at + half)]) for at in (0, half))
            vector = builder.fadd(*(builder.shuffle_vector(vector, vector, h) for h in halves))
            half //= 2
        return builder.extract_element(vector, _INDEX(0))

    return types.float64(_LANES), generate


@intrinsic
def times_i(_typing: Any, lanes: Any) -> Any:
    """For lanes from a complex array, which hold real and imaginary parts in turn."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        order = ir.VectorType(_INDEX, WIDTH)(
            [at - 1 if at % 2 else WIDTH + at + 1 for at in range(WIDTH)]
        )
        return builder.shuffle_vector(values[0], builder.fneg(values[0]), order)

    return _LANES(_LANES), generate


@intrinsic
def mantissa_and_exponent(_typing: Any, lanes: Any) -> Any:
    """For positive, normal numbers: m in [1, 2) and e, with lanes = m * 2^e."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = ir.VectorType(ir.IntType(64), WIDTH)
        bits, shift, one = (
            builder.bitcast(values[0], words),
            words([52] * WIDTH),
            words([1023 << 52] * WIDTH),
        )
        mantissa = builder.or_(builder.and_(bits, words([2**52 - 1] * WIDTH)), one)
        exponent = builder.trunc(
            builder.ashr(builder.sub(bits, one), shift), ir.VectorType(_INDEX, WIDTH)
        )
        parts = builder.bitcast(mantissa, _VECTOR), builder.sitofp(exponent, _VECTOR)
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(_LANES, 2)(_LANES), generate
