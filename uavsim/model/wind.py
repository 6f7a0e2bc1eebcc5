"""The adversarial wind error."""

import math

from uavsim.compiled.kernel import inline, kernel
from uavsim.model.arrays import Floats, Point
from uavsim.model.cell import EAST, NORTH, RIM, SOUTH, WEST
from uavsim.model.zones import offset_to_zones_m


@inline
def _toward_cell_edge(cell_m: Floats, x_m: float, y_m: float) -> tuple[float, float, float]:
    """The distance, and the unit vector."""
    if cell_m[RIM] < math.inf:
        out_m = math.hypot(x_m, y_m)
        east, north = (x_m / out_m, y_m / out_m) if out_m > 0 else (1.0, 0.0)
        return cell_m[RIM] - out_m, east, north
    west_m, east_m = x_m - cell_m[WEST], cell_m[EAST] - x_m
    south_m, north_m = y_m - cell_m[SOUTH], cell_m[NORTH] - y_m
    if min(west_m, east_m) <= min(south_m, north_m):
        return min(west_m, east_m), math.copysign(1.0, west_m - east_m), 0.0
    return min(south_m, north_m), 0.0, math.copysign(1.0, south_m - north_m)


@kernel
def toward_nearest_hazard(
    edges_m: Floats, cell_m: Floats, fleet_m: Floats, uav: int, separation_m: float
) -> Point:
    """The unit vector at the nearest zone edge, other UAV or the rim; east where none gives one."""
    x_m, y_m = fleet_m[uav, 0], fleet_m[uav, 1]
    to_x, to_y = offset_to_zones_m(edges_m, x_m, y_m)
    room_m = math.hypot(to_x, to_y)
    for other in range(len(fleet_m)):
        east_m, north_m = fleet_m[other, 0] - x_m, fleet_m[other, 1] - y_m
        ground_m = math.hypot(east_m, north_m)
        spare_m = math.hypot(ground_m, fleet_m[other, 2] - fleet_m[uav, 2]) - separation_m
        if ground_m > 0 and spare_m < room_m:
            to_x, to_y, room_m = east_m, north_m, spare_m
    distance_m = math.hypot(to_x, to_y)
    to_edge_m, east, north = _toward_cell_edge(cell_m, x_m, y_m)
    if distance_m > 0 and room_m < to_edge_m:
        return to_x / distance_m, to_y / distance_m
    return east, north
