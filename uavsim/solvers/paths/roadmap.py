"""The corners of the widened zones, and the straight legs between them."""

import numpy as np
import shapely

from uavsim.compiled.kernel import inline, kernel
from uavsim.compiled.struct import Struct
from uavsim.model.arrays import Flags, Floats, Point
from uavsim.model.realization import Knowledge
from uavsim.solvers.airspeed.safe_set import LEAST_MARGIN_M, hold_time_s, level_margin_m
from uavsim.solvers.paths.sight import ANY_ALTITUDE, Obstacles, is_clear, turn_m2

CORNER_SPARE_M = 0.01
_TRACKING_M = 1.0  # How far off its leg a UAV gets that cannot turn at once.
_MITRE_LIMIT = 1.5


def _widened(knowledge: Knowledge, by_m: float) -> shapely.Geometry:
    zones = shapely.union_all([layer.merged for layer in knowledge.airspace.layers])
    return zones.buffer(by_m, join_style="mitre", mitre_limit=_MITRE_LIMIT)


def nearest_free_m(knowledge: Knowledge, points_m: Floats, clearance_m: float) -> Floats:
    """For each of some points: itself, or else the nearest with this much room."""
    cell = knowledge.scenario.users.cell
    is_free = cell.clearance_m(points_m) >= clearance_m - 2 * LEAST_MARGIN_M
    if knowledge.airspace.layers:
        is_free &= knowledge.airspace.distance_m(points_m) >= clearance_m
    if is_free.all():
        return points_m
    free = cell.outline.buffer(-clearance_m - CORNER_SPARE_M, join_style="mitre")
    if (free := free.difference(_widened(knowledge, clearance_m + CORNER_SPARE_M))).is_empty:
        return points_m
    lines = shapely.shortest_line(free, shapely.points(points_m))
    return np.where(is_free[:, None], points_m, shapely.get_coordinates(lines)[::2])


def _corners_m(knowledge: Knowledge, widened: shapely.Geometry, clearance_m: float) -> Floats:
    """The convex ones, shape (corners, 3, 2): each between its two neighbours."""
    found = [np.empty((0, 3, 2))]
    for ring in shapely.get_rings(shapely.get_parts(shapely.orient_polygons(widened))):
        points_m = shapely.get_coordinates(ring)[:-1]
        found.append(np.stack([np.roll(points_m, shift, axis=0) for shift in (1, 0, -1)], axis=1))
    corners_m = np.concatenate(found)
    before_m, after_m = np.diff(corners_m, axis=1).transpose(1, 2, 0)
    is_convex = before_m[0] * after_m[1] > before_m[1] * after_m[0]
    has_room = knowledge.scenario.users.cell.clearance_m(corners_m[:, 1]) >= clearance_m
    return corners_m[is_convex & has_room]


class Roadmap(Struct):
    """Legs keep `clearance_m` from the zones, and corners a little more."""

    obstacles: Obstacles
    clearance_m: float
    corners_m: Floats  # (corners, 2)
    has_leg: Flags  # (corners, corners)

    def __init__(self, knowledge: Knowledge) -> None:
        """With room for the gusts, and for the braking rule at speed."""
        scenario, uav = knowledge.scenario, knowledge.scenario.uav
        margin_m = level_margin_m(knowledge, [*uav.starts_m, *uav.ends_m([])])
        self.hover_clearance_m = margin_m + hold_time_s(scenario) * scenario.wind.error_mps
        clearance_m, spare_m = self.hover_clearance_m, CORNER_SPARE_M
        if not uav.stops_at_once:
            braking_s = uav.max_airspeed_mps / uav.max_acceleration_mps2
            clearance_m += _TRACKING_M + braking_s * scenario.wind.error_mps
            spare_m = 3 * _TRACKING_M
        corners_m = np.empty((0, 3, 2))
        if knowledge.airspace.layers:
            corners_m = _corners_m(
                knowledge, _widened(knowledge, clearance_m + spare_m), clearance_m
            )
        super().__init__(
            obstacles=Obstacles(knowledge),
            clearance_m=clearance_m,
            corners_m=corners_m[:, 1].copy(),
            has_leg=np.zeros((len(corners_m), len(corners_m)), bool),
        )
        if len(corners_m):
            _find_legs(self, np.ascontiguousarray(corners_m))


@inline
def row_m(points_m: Floats, row: int) -> Point:
    """One of an array's points."""
    return points_m[row, 0], points_m[row, 1]


@inline
def _grazes(corners_m: Floats, corner: int, from_m: Point) -> bool:
    """A shortest route meets a corner only along a line that leaves both neighbours on one side."""
    own_m = corners_m[corner]
    before, after = (
        turn_m2(from_m, row_m(own_m, 1), row_m(own_m, 0)),
        turn_m2(from_m, row_m(own_m, 1), row_m(own_m, 2)),
    )
    return before * after >= 0 or min(abs(before), abs(after)) < 1e-6


@kernel
def _find_legs(roadmap: Roadmap, corners_m: Floats) -> None:
    for first in range(len(corners_m)):
        for second in range(first):
            start_m, end_m = row_m(roadmap.corners_m, first), row_m(roadmap.corners_m, second)
            if _grazes(corners_m, first, end_m) and _grazes(corners_m, second, start_m):
                has_leg = is_clear(
                    roadmap.obstacles, start_m, end_m, ANY_ALTITUDE, roadmap.clearance_m
                )
                roadmap.has_leg[first, second] = roadmap.has_leg[second, first] = has_leg
