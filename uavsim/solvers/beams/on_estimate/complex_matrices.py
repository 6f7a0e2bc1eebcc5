"""Small complex matrices in SIMD. Their rows are padded, and the padding's values mean nothing."""

import numpy as np

from uavsim.compiled.kernel import inline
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


@inline
def conjugate_product(
    left: Complexes, right: Complexes, out: Complexes, rows: int, inner: int
) -> None:
    """out[:rows] = conj(left[:rows, :inner]) @ right[:inner]."""
    for at in range(0, out.shape[1], COMPLEX_WIDTH):
        # Three rows at once keep the processor busy; spare ones repeat the last.
        for a in range(0, rows, 3):
            b, c = min(a + 1, rows - 1), min(a + 2, rows - 1)
            real_a = real_b = real_c = imag_a = imag_b = imag_c = spread(0.0)
            for k in range(inner):
                entries = load(right, (k, at))
                real_a = fma(entries, left[a, k].real, real_a)
                imag_a = fma(entries, left[a, k].imag, imag_a)
                real_b = fma(entries, left[b, k].real, real_b)
                imag_b = fma(entries, left[b, k].imag, imag_b)
                real_c = fma(entries, left[c, k].real, real_c)
                imag_c = fma(entries, left[c, k].imag, imag_c)
            store(out, (a, at), real_a - times_i(imag_a))
            store(out, (b, at), real_b - times_i(imag_b))
            store(out, (c, at), real_c - times_i(imag_c))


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
