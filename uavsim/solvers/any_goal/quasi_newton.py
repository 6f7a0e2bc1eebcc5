"""The limited-memory BFGS method, which begins each step from a matrix that the problem gives."""

from typing import Protocol

import numpy as np

from uavsim.compiled.kernel import inline, kernel
from uavsim.model.arrays import Floats

_MEMORY, _MOST_TRIALS, _WINDOW = 32, 14, 10
_GROWTH = 2.0  # Of the next step's first size. After a short step, a whole one mostly fails.
_ENOUGH = 1e-4  # Of the decrease that the gradient promises.


class Problem(Protocol):
    """A smooth cost."""

    def cost(self, vector: Floats, ceiling: float) -> float:
        """It may stop early, with any number over `ceiling`, once the cost is sure to be."""

    def gradient(self) -> Floats:
        """At the vector whose cost was last asked for."""

    def precondition(self, side: Floats) -> None:
        """Solve, in place, with a guess of the second derivatives at the last gradient."""


@inline
def _dot(one: Floats, other: Floats) -> float:
    """In four sums, since one would wait for each addition."""
    first = second = third = fourth = 0.0
    whole = len(one) - len(one) % 4
    for at in range(0, whole, 4):
        first, second = first + one[at] * other[at], second + one[at + 1] * other[at + 1]
        third, fourth = third + one[at + 2] * other[at + 2], fourth + one[at + 3] * other[at + 3]
    for at in range(whole, len(one)):
        first += one[at] * other[at]
    return first + second + third + fourth


@kernel
def _go_back(steps: Floats, changes: Floats, weights: Floats, newest: int, side: Floats) -> None:
    """The first loop of the recursion. `weights` has 1 / (step . change), and room for a second."""
    for age in range(len(steps)):
        pair = (newest + len(steps) - age) % len(steps)
        if weights[0, pair]:
            along, change = weights[0, pair] * _dot(steps[pair], side), changes[pair]
            weights[1, pair] = along
            for entry in range(len(side)):
                side[entry] -= along * change[entry]


@kernel
def _go_forth(steps: Floats, changes: Floats, weights: Floats, newest: int, side: Floats) -> None:
    for age in range(len(steps)):
        pair = (newest + 1 + age) % len(steps)
        if weights[0, pair]:
            along, step = (
                weights[1, pair] - weights[0, pair] * _dot(changes[pair], side),
                steps[pair],
            )
            for entry in range(len(side)):
                side[entry] += along * step[entry]


def _line_search(
    problem: Problem, vector: Floats, cost: float, direction: Floats, slope: float, size: float
) -> tuple[Floats, float, float] | None:
    for _ in range(_MOST_TRIALS if slope < 0 else 0):
        ceiling = cost + _ENOUGH * size * slope
        if (new_cost := problem.cost(moved := vector + size * direction, ceiling)) <= ceiling:
            return moved, new_cost, size
        by_parabola = -size * slope / (2 * (new_cost - cost - size * slope))
        size *= min(max(0.25, by_parabola), 0.5)
    return None


def minimised(problem: Problem, vector: Floats, most_steps: int, tolerance: float) -> Floats:
    """It ends early once ten steps together have gained less than `tolerance`."""
    costs = [problem.cost(vector, np.inf)]
    if not np.isfinite(costs[0]):
        return vector
    steps, changes = np.zeros((2, _MEMORY, len(vector)))
    weights, newest, gradient = np.zeros((2, _MEMORY)), 0, problem.gradient()
    size = 1.0
    for _ in range(most_steps):
        _go_back(steps, changes, weights, newest, direction := -gradient)
        problem.precondition(direction)
        _go_forth(steps, changes, weights, newest, direction)
        found = _line_search(
            problem, vector, costs[-1], direction, float(gradient @ direction), size
        )
        if not found and not weights[0].any():
            break
        if not found:
            weights[0] = 0.0
            continue
        moved, new_gradient = found[0], problem.gradient()
        step, change = moved - vector, new_gradient - gradient
        if (curvature := step @ change) > 0:
            newest = (newest + 1) % _MEMORY
            steps[newest], changes[newest], weights[0, newest] = step, change, 1 / curvature
        vector, gradient = moved, new_gradient
        costs.append(found[1])
        size = min(_GROWTH * found[2], 1.0)
        if len(costs) > _WINDOW and costs[-1 - _WINDOW] - costs[-1] < tolerance:
            break
    return vector
