"""The adversarial wind error."""

import math

from uavsim.compiled.kernel import kernel
from uavsim.model.arrays import Floats, Point
from uavsim.model.zones import offset_to_zones_m


@kernel
def toward_nearest_hazard(
    edges_m: Floats, cell_radius_m: float, fleet_m: Floats, uav: int, separation_m: float
) -> Point:
    """The unit vector at the nearest zone edge, other UAV or the rim; east where none gives one."""
    x_m, y_m = fleet_m[uav, 0], fleet_m[uav, 1]
    to_x, to_y = offset_to_zones_m(edges_m, x_m, y_m)
    room_m, from_centre_m = math.hypot(to_x, to_y), math.hypot(x_m, y_m)
    for other in range(len(fleet_m)):
        east_m, north_m = fleet_m[other, 0] - x_m, fleet_m[other, 1] - y_m
        ground_m = math.hypot(east_m, north_m)
        spare_m = math.hypot(ground_m, fleet_m[other, 2] - fleet_m[uav, 2]) - separation_m
        if ground_m > 0 and spare_m < room_m:
            to_x, to_y, room_m = east_m, north_m, spare_m
    distance_m = math.hypot(to_x, to_y)
    if distance_m > 0 and room_m < cell_radius_m - from_centre_m:
        return to_x / distance_m, to_y / distance_m
    if from_centre_m > 0:
        return x_m / from_centre_m, y_m / from_centre_m
    return 1.0, 0.0
