"""Small complex matrices in SIMD. Their rows are padded, and the padding's values mean nothing."""

import numpy as np

from uavsim.compiled.kernel import inline, step
from uavsim.compiled.simd import (
    COMPLEX_WIDTH,
    aligned_zeros,
    fma,
    load,
    padded,
    spread,
    store,
    times_i,
)
from uavsim.model.arrays import Complexes


def padded_matrix(rows: int, columns: int) -> Complexes:
    """Zeros, with room in each row for whole loads."""
    return aligned_zeros(rows, padded(2 * columns)).view(np.complex128)


@step
def conjugate_product(
    left: Complexes, right: Complexes, out: Complexes, rows: int, inner: int
) -> None:
    """out[:rows] = conj(left[:rows, :inner]) @ right[:inner]."""
    for at in range(0, out.shape[1], COMPLEX_WIDTH):
        for row in range(rows):
            by_real, by_imaginary = spread(0.0), spread(0.0)
            for k in range(inner):
                entries, factor = load(right, (k, at)), left[row, k]
                by_real = fma(entries, factor.real, by_real)
                by_imaginary = fma(entries, factor.imag, by_imaginary)
            store(out, (row, at), by_real - times_i(by_imaginary))


@inline
def eliminate(
    matrix: Complexes, identity: Complexes, count: int, pivot: int, column: Complexes
) -> None:
    """One Gauss-Jordan step of inverting in place, with a real pivot. `column` is work space."""
    reciprocal = 1 / matrix[pivot, pivot].real
    for row in range(count):
        column[row] = matrix[row, pivot]
    for at in range(0, count, COMPLEX_WIDTH):
        one = load(identity, (pivot, at))
        others = 1.0 - (one + times_i(one))
        leading = fma(load(matrix, (pivot, at)), others, one) * reciprocal
        turned = times_i(leading)
        for row in range(count):
            entries = fma(leading, -column[row].real, load(matrix, (row, at)) * others)
            store(matrix, (row, at), fma(turned, -column[row].imag, entries))
        store(matrix, (pivot, at), leading)
