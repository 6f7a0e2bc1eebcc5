"""Where each user is in sight, blurred, so that a path's optimiser can feel its way there."""

import functools

import numpy as np

from uavsim.model.cell import Cell
from uavsim.model.city.building_map import BuildingMap
from uavsim.solvers.joint.place_field import PlaceField, blurred, grid_over

_LEVELS = 4

SightField = PlaceField
"""It has a layer for each user, from 0 for a blocked link to 1 for a clear one."""


@functools.lru_cache(2)
def sight_field(
    city: BuildingMap, packed_users_m: bytes, cell: Cell, altitudes_m: tuple[float, float]
) -> SightField:
    """Over the cell, and from the lower altitude to the higher one."""
    users_m = np.frombuffer(packed_users_m).reshape(-1, 2)
    grid = grid_over(cell, altitudes_m, len(users_m), _LEVELS)
    is_clear = np.array([city.line_of_sight(user_m, grid.points_m) for user_m in users_m], float)
    return grid.field(blurred(is_clear))
