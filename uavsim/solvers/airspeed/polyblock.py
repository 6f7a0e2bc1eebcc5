"""Algorithms 1 and 2: maximise an increasing function over a normal set, in any dimension.

A set in the box [0, top] is normal if, with each point, it holds all points below it. A polyblock
is a union of boxes [0, vertex] that covers the set, so its best vertex bounds the maximum from
above. Projecting that vertex onto the set gives a lower bound, and a corner to cut off.
"""

import heapq
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

Vector = tuple[float, ...]


@dataclass(frozen=True)
class MonotonicProblem:
    """The set must hold the origin. `lift` may raise a point of the set to a better one in it."""

    objective: Callable[[Vector], float]
    contains: Callable[[Vector], bool]
    top: Vector
    lift: Callable[[Vector], Vector] = lambda point: point


class Bracket(NamedTuple):
    """The best point found, and bounds that enclose the maximum."""

    point: Vector
    lower: float
    upper: float
    iterations: int
    has_converged: bool


def _scaled(vertex: Vector, factor: float) -> Vector:
    return tuple([factor * part for part in vertex])


def project(problem: MonotonicProblem, vertex: Vector, tolerance: float) -> tuple[float, float]:
    """Algorithm 2: factors on the vertex between which its ray leaves the set.

    The upper one is below 1 unless the vertex is in the set, so that a cut always gains.
    """
    if problem.contains(vertex):
        return 1.0, 1.0
    inside, outside = 0.0, 1.0
    while outside - inside > tolerance or (outside == 1 and inside < 1 - 1e-15):
        middle = (inside + outside) / 2
        if problem.contains(_scaled(vertex, middle)):
            inside = middle
        else:
            outside = middle
    return inside, outside


def maximise(
    problem: MonotonicProblem, tolerance: float, bisection_tolerance: float, max_iterations: int
) -> Bracket:
    """Algorithm 1, until the bounds are within `tolerance` of the objective's range in the box."""
    objective, origin = problem.objective, _scaled(problem.top, 0.0)
    allowed_gap = tolerance * (objective(problem.top) - objective(origin))
    best = problem.lift(origin)
    lower, iterations = objective(best), 0
    vertices = [(-objective(problem.top), problem.top)]  # A heap, with the best on top.
    while vertices and -vertices[0][0] - lower > allowed_gap and iterations < max_iterations:
        iterations += 1
        vertex = heapq.heappop(vertices)[1]
        inside, outside = project(problem, vertex, bisection_tolerance)
        point = problem.lift(_scaled(vertex, inside))
        if (value := objective(point)) > lower:
            best, lower = point, value
        for axis in range(len(vertex) if inside < 1 else 0):
            # Nothing above outside * vertex is in the set; these boxes cover the rest.
            child = (*vertex[:axis], outside * vertex[axis], *vertex[axis + 1 :])
            if vertex[axis] > 0 and (bound := objective(child)) > lower:  # Otherwise pruned.
                heapq.heappush(vertices, (-bound, child))
    upper = max(lower, -vertices[0][0]) if vertices else lower
    return Bracket(best, lower, upper, iterations, upper - lower <= allowed_gap)
