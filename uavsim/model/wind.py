"""The adversarial wind error."""

import math

from uavsim.compiled.kernel import kernel
from uavsim.model.arrays import Floats, Point
from uavsim.model.zones import offset_to_zones_m


@kernel
def toward_nearest_hazard(edges_m: Floats, cell_radius_m: float, x_m: float, y_m: float) -> Point:
    """The unit vector at the nearest zone edge or the rim; east where neither gives one."""
    to_x, to_y = offset_to_zones_m(edges_m, x_m, y_m)
    zone_distance_m, from_centre_m = math.hypot(to_x, to_y), math.hypot(x_m, y_m)
    if 0 < zone_distance_m < cell_radius_m - from_centre_m:
        return to_x / zone_distance_m, to_y / zone_distance_m
    if from_centre_m > 0:
        return x_m / from_centre_m, y_m / from_centre_m
    return 1.0, 0.0
