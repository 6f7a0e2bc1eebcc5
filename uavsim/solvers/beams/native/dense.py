"""Small dense linear algebra. "Batched" arrays end in a padded axis of users, solved together."""

import numpy as np

from uavsim.compiled.kernel import inline, step
from uavsim.compiled.simd import WIDTH, fma, least, load, spread, sqrt, store, total
from uavsim.model.arrays import Floats


@inline
def dots(left: Floats, count: int, right: Floats, j: int, out: Floats) -> None:
    """out[i] is the inner product of left[i] and right[j], of shape (antennas, padded users)."""
    # Four at once keep the processor busy, and fit AVX2's registers; spare ones repeat the last.
    for a in range(0, count, 4):
        b, c, d = min(a + 1, count - 1), min(a + 2, count - 1), min(a + 3, count - 1)
        sum_a = sum_b = sum_c = sum_d = spread(0.0)
        for at in range(0, left.shape[2], WIDTH):
            for row in range(left.shape[1]):
                shared = load(right, (j, row, at))
                sum_a = fma(load(left, (a, row, at)), shared, sum_a)
                sum_b = fma(load(left, (b, row, at)), shared, sum_b)
                sum_c = fma(load(left, (c, row, at)), shared, sum_c)
                sum_d = fma(load(left, (d, row, at)), shared, sum_d)
        out[a], out[b], out[c], out[d] = total(sum_a), total(sum_b), total(sum_c), total(sum_d)


@inline
def add_combination(target: Floats, factors: Floats, sources: Floats, count: int) -> None:
    """target += the sum of factors[i] * sources[i]."""
    last = len(target) - 1
    for at in range(0, target.shape[1], WIDTH):
        for a in range(0, last + 1, 5):
            b, c, d, e = min(a + 1, last), min(a + 2, last), min(a + 3, last), min(a + 4, last)
            sum_a, sum_b, sum_c = (
                load(target, (a, at)),
                load(target, (b, at)),
                load(target, (c, at)),
            )
            sum_d, sum_e = load(target, (d, at)), load(target, (e, at))
            for i in range(count):
                sum_a = fma(load(sources, (i, a, at)), factors[i], sum_a)
                sum_b = fma(load(sources, (i, b, at)), factors[i], sum_b)
                sum_c = fma(load(sources, (i, c, at)), factors[i], sum_c)
                sum_d = fma(load(sources, (i, d, at)), factors[i], sum_d)
                sum_e = fma(load(sources, (i, e, at)), factors[i], sum_e)
            store(target, (a, at), sum_a)
            store(target, (b, at), sum_b)
            store(target, (c, at), sum_c)
            store(target, (d, at), sum_d)
            store(target, (e, at), sum_e)


@inline
def add_rows(
    target: Floats, sign: float, factors: Floats, matrix: Floats, count: int, stop: int
) -> None:
    """target[:stop] += sign * factors[:count] @ matrix[:count, :stop]. Both rows are padded."""
    for at in range(0, stop, WIDTH):
        entries = load(target, (at,))
        for i in range(count):
            entries += load(matrix, (i, at)) * (sign * factors[i])
        store(target, (at,), entries)


@step
def batched_gram(
    rows: Floats,
    weights: Floats,
    count: int,
    diagonal: Floats,
    shift: float,
    out: Floats,
    size: int,
) -> None:
    """The lower triangle of diag(diagonal + shift) + sum of weights[i] rows[i] rows[i]'."""
    for at in range(0, out.shape[2], WIDTH):
        for row in range(size):
            # Four columns at once keep the processor busy; spare ones repeat the diagonal.
            for column in range(0, row + 1, 4):
                second, third = min(column + 1, row), min(column + 2, row)
                fourth = min(column + 3, row)
                sum_1 = sum_2 = sum_3 = sum_4 = spread(0.0)
                for i in range(count):
                    weighted = load(weights, (i, at)) * rows[i, row]
                    sum_1 = fma(weighted, rows[i, column], sum_1)
                    sum_2 = fma(weighted, rows[i, second], sum_2)
                    sum_3 = fma(weighted, rows[i, third], sum_3)
                    sum_4 = fma(weighted, rows[i, fourth], sum_4)
                store(out, (row, column, at), sum_1)
                store(out, (row, second, at), sum_2)
                store(out, (row, third, at), sum_3)
                store(out, (row, fourth, at), sum_4)
            store(out, (row, row, at), load(out, (row, row, at)) + (diagonal[row] + shift))


@step
def batched_cholesky(matrix: Floats, size: int) -> bool:
    """Factor in place, with the diagonal inverted. False unless all are positive definite."""
    for at in range(0, matrix.shape[2], WIDTH):
        for column in range(size):
            inverse = spread(0.0)
            for row in range(column, size):
                entry = load(matrix, (row, column, at))
                for k in range(column):
                    entry -= load(matrix, (row, k, at)) * load(matrix, (column, k, at))
                if row > column:
                    store(matrix, (row, column, at), entry * inverse)
                elif least(entry) > 0 and total(entry) < np.inf:
                    inverse = 1.0 / sqrt(entry)
                    store(matrix, (row, column, at), inverse)
                else:
                    return False
    return True


@step
def batched_forward(factor: Floats, vectors: Floats, first: int, stop: int) -> None:
    """vectors[first:stop] = L^-1 vectors[first:stop]."""
    for at in range(0, factor.shape[2], WIDTH):
        for row in range(len(factor)):
            for i in range(first, stop):
                entry = load(vectors, (i, row, at))
                for k in range(row):
                    entry -= load(factor, (row, k, at)) * load(vectors, (i, k, at))
                store(vectors, (i, row, at), entry * load(factor, (row, row, at)))


@inline
def batched_backward(factor: Floats, vectors: Floats, i: int) -> None:
    """vectors[i] = L'^-1 vectors[i]."""
    size = len(factor)
    for at in range(0, factor.shape[2], WIDTH):
        for row in range(size - 1, -1, -1):
            entry = load(vectors, (i, row, at))
            for k in range(size - 1, row, -1):
                entry -= load(factor, (k, row, at)) * load(vectors, (i, k, at))
            store(vectors, (i, row, at), entry * load(factor, (row, row, at)))


@step
def span_coordinates(rows: Floats, count: int, out: Floats) -> None:
    """out[i] is rows[i] in an orthonormal basis of the rows, by modified Gram-Schmidt.

    The rows are padded, and get overwritten.
    """
    for i in range(count):
        length = 0.0
        for j in range(i, count):
            along = spread(0.0)
            for at in range(0, rows.shape[1], WIDTH):
                along = fma(load(rows, (i, at)), load(rows, (j, at)), along)
            if j == i:
                length = out[i, i] = np.sqrt(total(along))
                continue
            out[i, j], out[j, i] = 0.0, total(along) / length if length > 0 else 0.0
            share = out[j, i] / length if length > 0 else 0.0
            for at in range(0, rows.shape[1], WIDTH):
                store(rows, (j, at), fma(load(rows, (i, at)), -share, load(rows, (j, at))))


@inline
def finish_cholesky_row(factor: Floats, row: int) -> bool:
    """Turn one row of a matrix into the next row of its factor, with the diagonal inverted."""
    pivot = factor[row, row]
    for column in range(row):
        entry = factor[row, column]
        for k in range(column):
            entry -= factor[row, k] * factor[column, k]
        entry *= factor[column, column]
        factor[row, column] = entry
        pivot -= entry * entry
    factor[row, row] = 1 / np.sqrt(pivot)
    return bool(pivot > 0)


@inline
def cholesky_solve(factor: Floats, size: int, vector: Floats) -> None:
    """vector = (L L')^-1 vector, for the first `size` rows."""
    for row in range(size):
        entry = vector[row]
        for k in range(row):
            entry -= factor[row, k] * vector[k]
        vector[row] = entry * factor[row, row]
    for row in range(size - 1, -1, -1):
        entry = vector[row] * factor[row, row]
        vector[row] = entry
        for k in range(row):
            vector[k] -= factor[row, k] * entry
