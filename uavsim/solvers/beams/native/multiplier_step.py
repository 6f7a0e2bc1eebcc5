"""The change of the multipliers in one Newton step: a small quadratic program with sign bounds.

    minimise  d' S d / 2 - demand' d    subject to  multiplier + d >= 0

It is solved as Lawson and Hanson solve non-negative least squares. The free set and its Cholesky
factor are kept, so a step that reuses S costs two triangular solves.
"""

import numpy as np

from uavsim.compiled.kernel import inline, step
from uavsim.compiled.simd import aligned_zeros, padded
from uavsim.compiled.struct import Struct
from uavsim.model.arrays import Flags, Floats, Indices
from uavsim.solvers.beams.native.dense import cholesky_solve, finish_cholesky_row


class MultiplierStep(Struct):
    """The program, its solution `change`, and the factor of its free part."""

    schur: Floats  # S, both triangles
    demand: Floats
    change: Floats
    free: Indices
    is_free: Flags
    free_count: int
    factored_rows: int
    factor: Floats
    trial: Floats

    def __init__(self, capacity: int) -> None:
        super().__init__(
            schur=np.zeros((capacity, capacity)),
            demand=aligned_zeros(padded(capacity)),
            change=np.zeros(capacity),
            free=np.zeros(capacity, np.int64),
            is_free=np.zeros(capacity, bool),
            free_count=0,
            factored_rows=0,
            factor=np.zeros((capacity, capacity)),
            trial=np.zeros(capacity),
        )


@inline
def restart(program: MultiplierStep, multiplier: Floats, size: int) -> None:
    """Take a new S, and guess that the positive multipliers stay so."""
    program.free_count = program.factored_rows = 0
    for i in range(size):
        program.is_free[i] = multiplier[i] > 0
        if program.is_free[i]:
            program.free[program.free_count] = i
            program.free_count += 1


@inline
def _solve_free(program: MultiplierStep, multiplier: Floats, size: int) -> bool:
    """Put in `trial` the best changes of the free multipliers, with all others at zero."""
    schur, factor, free, trial = program.schur, program.factor, program.free, program.trial
    count, demand, is_free = program.free_count, program.demand, program.is_free
    for row in range(program.factored_rows, count):
        for column in range(row + 1):
            factor[row, column] = schur[free[row], free[column]]
        if not finish_cholesky_row(factor, row):
            return False
    program.factored_rows = count
    for row in range(count):
        trial[row] = demand[free[row]]
    for i in range(size):
        if not is_free[i] and multiplier[i] > 0:
            for row in range(count):
                trial[row] += schur[i, free[row]] * multiplier[i]
    cholesky_solve(factor, count, trial)
    return True


@inline
def _advance(program: MultiplierStep, multiplier: Floats) -> int:
    """Move towards `trial`. If a multiplier reaches zero on the way, fix it and return it."""
    free, change, trial, count = program.free, program.change, program.trial, program.free_count
    share, blocking = 1.0, -1
    for row in range(count):
        i = free[row]
        if multiplier[i] + trial[row] < 0:
            reach = max(multiplier[i] + change[i], 0.0) / (change[i] - trial[row])
            if reach <= share:
                share, blocking = reach, row
    for row in range(count):
        change[free[row]] += share * (trial[row] - change[free[row]])
    if blocking < 0:
        return -1
    fixed = free[blocking]
    change[fixed], program.is_free[fixed] = -multiplier[fixed], False
    for row in range(blocking, count - 1):
        free[row] = free[row + 1]
    program.free_count, program.factored_rows = count - 1, blocking
    return int(fixed)


@inline
def _most_wanted(program: MultiplierStep, size: int) -> int:
    """The fixed multiplier whose release gains most, or -1 at the optimum."""
    schur, change, is_free = program.schur, program.change, program.is_free
    wanted, best_gain = -1, 0.0
    for i in range(size):
        if not is_free[i]:
            pull = program.demand[i]
            for j in range(size):
                pull -= schur[i, j] * change[j]
            if pull > 0 and pull**2 > best_gain * schur[i, i]:
                wanted, best_gain = i, pull**2 / schur[i, i]
    return wanted


@step
def solve_multiplier_step(program: MultiplierStep, multiplier: Floats, size: int) -> bool:
    """Fill `change`. False if S is numerically singular."""
    change, is_free = program.change, program.is_free
    for i in range(size):
        change[i] = 0.0 if is_free[i] else -multiplier[i]
    released = -1
    for _ in range(5 * size + 5):
        if not _solve_free(program, multiplier, size):
            return False
        fixed = _advance(program, multiplier)
        if fixed >= 0 and fixed == released:
            break  # Only rounding wanted it.
        released = _most_wanted(program, size) if fixed < 0 else -1
        if released >= 0:
            program.free[program.free_count], is_free[released] = released, True
            program.free_count += 1
        elif fixed < 0:
            break
    return True
