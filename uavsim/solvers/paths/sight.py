"""Whether a straight step keeps clear of the zones and inside the cell."""

import numpy as np

from uavsim.compiled.kernel import inline, step
from uavsim.compiled.struct import Struct
from uavsim.model.arrays import Floats, Point
from uavsim.model.cell import EAST, NORTH, RIM, SOUTH, WEST
from uavsim.model.realization import Knowledge
from uavsim.model.zones import offset_to_edge_m
from uavsim.solvers.airspeed.region import length
from uavsim.solvers.airspeed.safe_set import LEAST_MARGIN_M, height_margin_m

ANY_ALTITUDE = -np.inf, np.inf
_ROUNDING_M = 1e-9


class Obstacles(Struct):
    """One realization's zones and cell."""

    edges_m: Floats
    heights_m: Floats  # (edges, 2): the floor and the ceiling, with their margins
    cell_m: Floats

    def __init__(self, knowledge: Knowledge) -> None:
        layers, margin_m = knowledge.airspace.layers, height_margin_m(knowledge) - _ROUNDING_M
        heights_m = [(own.floor_m - margin_m, own.ceiling_m + margin_m) for own in layers]
        super().__init__(
            edges_m=knowledge.edges_m,
            heights_m=np.reshape(heights_m, (-1, 2)).repeat(
                [len(own.edges_m) for own in layers], 0
            ),
            cell_m=knowledge.scenario.users.cell.bounds_m,
        )


@inline
def is_in_cell(obstacles: Obstacles, at_m: Point, clearance_m: float) -> bool:
    """Unlike a zone's edge, the cell's may be touched."""
    cell_m, (x_m, y_m) = obstacles.cell_m, at_m
    sides_m = x_m - cell_m[WEST], y_m - cell_m[SOUTH], cell_m[EAST] - x_m, cell_m[NORTH] - y_m
    room_m = min(min(sides_m), cell_m[RIM] - length(x_m, y_m))
    return room_m >= max(clearance_m - 2 * LEAST_MARGIN_M, 0.0) - _ROUNDING_M


@inline
def meets_heights(obstacles: Obstacles, edge: int, altitudes_m: Point) -> bool:
    """Whether an edge's zone is there between the lower altitude and the higher one."""
    heights_m = obstacles.heights_m
    return altitudes_m[1] > heights_m[edge, 0] and altitudes_m[0] < heights_m[edge, 1]


@inline
def distance_to_step_m2(point_m: Point, start_m: Point, end_m: Point) -> float:
    """From a point to a step."""
    to_x, to_y = start_m[0] - point_m[0], start_m[1] - point_m[1]
    run_x, run_y = end_m[0] - start_m[0], end_m[1] - start_m[1]
    share = min(max(-(to_x * run_x + to_y * run_y) / max(run_x**2 + run_y**2, 1e-300), 0.0), 1.0)
    return (to_x + share * run_x) ** 2 + (to_y + share * run_y) ** 2


@inline
def turn_m2(start_m: Point, end_m: Point, point_m: Point) -> float:
    """Positive if the point lies to the left of the line."""
    run_x, run_y = end_m[0] - start_m[0], end_m[1] - start_m[1]
    return run_x * (point_m[1] - start_m[1]) - run_y * (point_m[0] - start_m[0])


@step
def is_clear(
    obstacles: Obstacles, start_m: Point, end_m: Point, altitudes_m: Point, clearance_m: float
) -> bool:
    """Whether the whole step is at least this far from every edge at these altitudes."""
    edges_m, least_m2 = obstacles.edges_m, (clearance_m - _ROUNDING_M) ** 2
    west_m, east_m = (
        min(start_m[0], end_m[0]) - clearance_m,
        max(start_m[0], end_m[0]) + clearance_m,
    )
    south_m, north_m = (
        min(start_m[1], end_m[1]) - clearance_m,
        max(start_m[1], end_m[1]) + clearance_m,
    )
    for edge in range(len(edges_m)):
        first, last = (edges_m[edge, 0], edges_m[edge, 1]), (edges_m[edge, 2], edges_m[edge, 3])
        if max(first[0], last[0]) < west_m or min(first[0], last[0]) > east_m:
            continue
        if max(first[1], last[1]) < south_m or min(first[1], last[1]) > north_m:
            continue
        if not meets_heights(obstacles, edge, altitudes_m):
            continue
        crosses = turn_m2(start_m, end_m, first) * turn_m2(start_m, end_m, last) < 0
        if crosses and turn_m2(first, last, start_m) * turn_m2(first, last, end_m) < 0:
            return False
        ends_m2 = min(
            distance_to_step_m2(first, start_m, end_m), distance_to_step_m2(last, start_m, end_m)
        )
        if (
            min(
                ends_m2,
                distance_to_step_m2(start_m, first, last),
                distance_to_step_m2(end_m, first, last),
            )
            < least_m2
        ):
            return False
    return True


@step
def room_m(obstacles: Obstacles, at_m: Point, altitudes_m: Point) -> float:
    """The distance to the nearest edge at these altitudes."""
    least_m = np.inf
    for edge in range(len(obstacles.edges_m)):
        if meets_heights(obstacles, edge, altitudes_m):
            to_x, to_y = offset_to_edge_m(obstacles.edges_m, edge, at_m[0], at_m[1])
            least_m = min(least_m, length(to_x, to_y))
    return least_m
