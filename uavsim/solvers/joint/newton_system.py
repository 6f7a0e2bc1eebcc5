"""Newton's equations for a path: a band, one border for the step's length, and a few dense rows."""

import numpy as np

from uavsim.compiled.kernel import inline, kernel, step
from uavsim.compiled.struct import Struct
from uavsim.model.arrays import Floats, Indices

FIXED = -1
"""Stands in place of a variable's number, for an entry that does not change."""
_MOST_ENTRIES = 16


class NewtonSystem(Struct):
    """The border's variable is the last. Terms are sparse vectors, made with `push`."""

    band: Floats  # (variables, width): entry [i, d] is that of row i and column i - d
    border: Floats  # (variables,): the last row
    gradient: Floats
    rows: Floats  # (rows, variables)
    row_weight: Floats  # Each row adds its outer product, times this.
    change: Floats
    solved_rows: Floats  # This and all below are work space.
    small: Floats
    small_sides: Floats
    numbers: Indices
    values: Floats
    count: int

    def __init__(self, variables: int, width: int, rows: int) -> None:
        super().__init__(
            band=np.zeros((variables, width)),
            border=np.zeros(variables),
            gradient=np.zeros(variables),
            rows=np.zeros((rows, variables)),
            row_weight=np.zeros(rows),
            change=np.zeros(variables),
            solved_rows=np.zeros((rows, variables)),
            small=np.zeros((rows, rows)),
            small_sides=np.zeros((2, rows)),
            numbers=np.zeros(_MOST_ENTRIES, np.int64),
            values=np.zeros(_MOST_ENTRIES),
            count=0,
        )


@step
def clear(system: NewtonSystem) -> None:
    """Empty the system, before the terms are added."""
    for entry in range(system.band.size):
        system.band.flat[entry] = 0.0
    for entry in range(system.rows.size):
        system.rows.flat[entry] = 0.0
    for number in range(len(system.border)):
        system.border[number] = system.gradient[number] = 0.0


@inline
def push(system: NewtonSystem, number: int, value: float) -> None:
    """Give the next term one more entry."""
    if number != FIXED:
        system.numbers[system.count], system.values[system.count] = number, value
        system.count += 1


@inline
def add_to_row(system: NewtonSystem, row: int, weight: float) -> None:
    """Add the next term to a dense row. It must come before `add_term`."""
    for at in range(system.count):
        system.rows[row, system.numbers[at]] += weight * system.values[at]


@step
def add_term(system: NewtonSystem, slope: float, curvature: float) -> None:
    """Add it to the gradient, and its outer product to the matrix."""
    last = len(system.border) - 1
    for first in range(system.count):
        row, value = system.numbers[first], system.values[first]
        system.gradient[row] += slope * value
        for second in range(system.count):
            column = system.numbers[second]
            if row == last:
                system.border[column] += curvature * value * system.values[second]
            elif column <= row:
                system.band[row, row - column] += curvature * value * system.values[second]
    system.count = 0


@step
def factor(system: NewtonSystem) -> None:
    """By Cholesky's method, in place. The diagonal holds reciprocals."""
    band, border, last = system.band, system.border, len(system.border) - 1
    for row in range(last):
        first, diagonal = max(row - band.shape[1] + 1, 0), band[row, 0]
        for column in range(first, row + 1):
            entry = band[row, row - column]
            for inner in range(first, column):
                entry -= band[row, row - inner] * band[column, column - inner]
            band[row, row - column] = (
                entry * band[column, 0]
                if column < row
                else 1 / np.sqrt(max(entry, 1e-13 * diagonal))
            )
        for inner in range(first, row):
            border[row] -= band[row, row - inner] * border[inner]
        border[row] *= band[row, 0]
    diagonal = border[last]
    for row in range(last):
        border[last] -= border[row] ** 2
    border[last] = 1 / np.sqrt(max(border[last], 1e-13 * diagonal))


@kernel
def solve(system: NewtonSystem, side: Floats) -> None:
    """With the factored matrix, but without the dense rows; in place."""
    band, border, last = system.band, system.border, len(system.border) - 1
    for row in range(last):
        for inner in range(max(row - band.shape[1] + 1, 0), row):
            side[row] -= band[row, row - inner] * side[inner]
        side[row] *= band[row, 0]
        side[last] -= border[row] * side[row]
    side[last] *= border[last] ** 2
    for row in range(last):
        side[row] -= border[row] * side[last]
    for row in range(last - 1, -1, -1):
        side[row] *= band[row, 0]
        for inner in range(max(row - band.shape[1] + 1, 0), row):
            side[inner] -= band[row, row - inner] * side[row]


@step
def solve_dense(matrix: Floats, first: Floats, second: Floats) -> None:
    """Solve for two sides, in place. The matrix is a lower triangle, or its diagonal in one row."""
    size = len(first)
    if len(matrix) < size:
        for row in range(size):
            first[row], second[row] = first[row] / matrix[0, row], second[row] / matrix[0, row]
        return
    for row in range(size):
        diagonal = matrix[row, row]
        for column in range(row + 1):
            entry = matrix[row, column]
            for inner in range(column):
                entry -= matrix[row, inner] * matrix[column, inner]
            matrix[row, column] = (
                entry / matrix[column, column]
                if column < row
                else np.sqrt(max(entry, 1e-13 * diagonal))
            )
    for side in (first, second):
        for row in range(size):
            for inner in range(row):
                side[row] -= matrix[row, inner] * side[inner]
            side[row] /= matrix[row, row]
        for row in range(size - 1, -1, -1):
            side[row] /= matrix[row, row]
            for inner in range(row):
                side[inner] -= matrix[row, inner] * side[row]


@inline
def dot(one: Floats, other: Floats) -> float:
    """The inner product of two vectors."""
    total = 0.0
    for at in range(len(one)):
        total += one[at] * other[at]
    return total


@kernel
def find_change(system: NewtonSystem) -> float:
    """Newton's step, with the dense rows by Woodbury's identity. Returns what it promises."""
    factor(system)
    change, rows, solved, sides = system.change, system.rows, system.solved_rows, system.small_sides
    for number in range(len(change)):
        change[number] = -system.gradient[number]
    solve(system, change)
    for row in range(len(rows)):
        for number in range(len(change)):
            rows[row, number] *= np.sqrt(system.row_weight[row])
            solved[row, number] = rows[row, number]
        if system.row_weight[row] > 0:
            solve(system, solved[row])
        for other in range(row + 1):
            system.small[row, other] = dot(rows[row], solved[other]) + (row == other)
        sides[0, row], sides[1, row] = dot(rows[row], change), 0.0
    solve_dense(system.small, sides[0], sides[1])
    for row in range(len(rows)):
        for number in range(len(change)):
            change[number] -= sides[0, row] * solved[row, number]
    return -dot(system.gradient, change)
