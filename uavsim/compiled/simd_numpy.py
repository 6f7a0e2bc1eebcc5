"""The operations of `simd` on NumPy arrays, for interpreted kernels."""

from typing import Any

import numpy as np

from uavsim.compiled.simd_llvm import WIDTH

sqrt, absolute = np.sqrt, np.abs


class _Lanes(np.ndarray):
    """Compiled lanes are values, so `a += b` must not change an array that has another name."""

    def _make_a_new_value(self, _other: Any) -> Any:
        return NotImplemented

    __iadd__ = __isub__ = __imul__ = __itruediv__ = _make_a_new_value


def _window(array: Any, index: tuple[int, ...]) -> Any:
    return array[index[:-1]][index[-1] :].view(float)[:WIDTH]


def load(array: Any, index: tuple[int, ...]) -> Any:
    """The lanes that start at array[index]."""
    return _window(array, index).copy().view(_Lanes)


def store(array: Any, index: tuple[int, ...], lanes: Any) -> None:
    """The reverse of `load`."""
    _window(array, index)[:] = lanes


def spread(number: float) -> Any:
    """One number in every lane."""
    return np.full(WIDTH, number, float).view(_Lanes)


def fma(left: Any, right: Any, addend: Any) -> Any:
    """left * right + addend."""
    return left * right + addend


def minimum(left: Any, right: Any) -> Any:
    """The smaller value in each lane; `right` where either is NaN."""
    return np.where(left < right, left, right).view(_Lanes)


def lane(lanes: Any, index: int) -> Any:
    """The number in one lane."""
    return lanes[index]


def total(lanes: Any) -> Any:
    """The sum over the lanes."""
    return np.asarray(lanes).sum()


def times_i(lanes: Any) -> Any:
    """For lanes from a complex array, which hold real and imaginary parts in turn."""
    return np.stack([-lanes[1::2], lanes[::2]], axis=1).ravel().view(_Lanes)


def mantissa_and_exponent(lanes: Any) -> Any:
    """For positive, normal numbers: m in [1, 2) and e, with lanes = m * 2^e."""
    half, exponent = np.frexp(lanes)
    return 2 * half, exponent - 1.0
