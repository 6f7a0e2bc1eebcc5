"""SIMD vectors: eight doubles, called lanes, that kernels add and multiply as one value.

Our loops are too short for the auto-vectoriser, and it may not reorder sums. Lanes run over users
or over directions; arrays are padded with `padded` so that a load never leaves its row.
"""

import math
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from uavsim.compiled.interpreted import IS_INTERPRETED
from uavsim.compiled.kernel import inline, kernel
from uavsim.compiled.simd_llvm import WIDTH as WIDTH

if IS_INTERPRETED and not TYPE_CHECKING:
    from uavsim.compiled import simd_numpy as _operations
else:
    from uavsim.compiled import simd_llvm as _operations

Lanes: TypeAlias = Any
load, store, spread = _operations.load, _operations.store, _operations.spread
fma, sqrt, absolute = _operations.fma, _operations.sqrt, _operations.absolute
minimum, lane, times_i = _operations.minimum, _operations.lane, _operations.times_i
mantissa_and_exponent, total = _operations.mantissa_and_exponent, _operations.total
COMPLEX_WIDTH = WIDTH // 2
"""The complex numbers that one load takes."""


def padded(count: int) -> int:
    """The least multiple of the lane width that holds `count`."""
    return -(-count // WIDTH) * WIDTH


def aligned_zeros(*shape: int) -> NDArray[np.float64]:
    """Zeros that start on a cache line, so that no load of lanes straddles two."""
    size = math.prod(shape)
    memory = np.zeros(size + WIDTH)
    first = -memory.ctypes.data // memory.itemsize % WIDTH
    return memory[first : first + size].reshape(shape)


@inline
def least(lanes: Lanes) -> float:
    """The smallest lane."""
    smallest = lane(lanes, 0)
    for index in range(1, WIDTH):
        smallest = min(smallest, lane(lanes, index))
    return smallest


SMALL_ANGLE_RAD = 0.1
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


@inline
def sincos_of_small(angle_rad: Lanes) -> tuple[Lanes, Lanes]:
    """As `sincos`, for angles of at most `SMALL_ANGLE_RAD`. They need only half of the terms."""
    square = angle_rad * angle_rad
    sine, cosine = spread(_SINE[5]), spread(_COSINE[6])
    for term in range(6, len(_SINE)):
        sine, cosine = fma(sine, square, _SINE[term]), fma(cosine, square, _COSINE[term + 1])
    return sine * angle_rad, cosine


_ARTANH = tuple(2 / (2 * n + 1) for n in range(10, -1, -1))


@inline
def log(lanes: Lanes) -> Lanes:
    """Of positive numbers, from the series of 2 artanh((m - 1) / (m + 1)) for m near 1."""
    mantissa, exponent = mantissa_and_exponent(lanes * math.sqrt(2.0))
    near_one = mantissa / math.sqrt(2.0)
    ratio = (near_one - 1.0) / (near_one + 1.0)
    square, series = ratio * ratio, spread(_ARTANH[0])
    for term in range(1, len(_ARTANH)):
        series = fma(series, square, _ARTANH[term])
    return fma(exponent, math.log(2.0), ratio * series)


@kernel
def fill_sincos(rows: NDArray[np.float64]) -> None:
    """rows[1] and rows[2] become the sine and cosine of rows[0], whose length is `padded`."""
    for at in range(0, rows.shape[1], WIDTH):
        sine, cosine = sincos(load(rows, (0, at)))
        store(rows, (1, at), sine)
        store(rows, (2, at), cosine)
