"""No-fly zones as shapely polygons, and as the edge list that kernels read."""

from collections.abc import Sequence

import numpy as np
import shapely

from uavsim.compiled.kernel import inline
from uavsim.errors import InputError
from uavsim.model.arrays import Floats
from uavsim.model.scenario import Scenario

_START_CLEARANCE_RATIO = 0.05  # Of the cell's radius: 30 m by default.
_MAX_DRAWS = 100_000


def draw_zone(generator: np.random.Generator, scenario: Scenario) -> shapely.Polygon:
    """A star-shaped polygon of 4 to 8 corners, often concave, clear of the starts and ends."""
    cell = scenario.users.cell
    cell_radius_m = min(cell.half_size_m)
    uav = scenario.uav
    kept_clear = shapely.multipoints([*uav.starts_m, *uav.ends_m([])])
    for _ in range(_MAX_DRAWS):
        centre_m = cell.draw_m(generator, 1)
        corners = 4 + int(5 * generator.random())
        # Corners stay in their own sectors, so the outline cannot cross itself.
        sectors = np.arange(corners) + 0.7 * generator.random(corners)
        angle_rad = 2 * np.pi * (sectors / corners + generator.random())
        reach = scenario.zones.random_size_ratio * (0.4 + 0.6 * generator.random(corners))
        offsets_m = cell_radius_m * reach * np.array([np.cos(angle_rad), np.sin(angle_rad)])
        zone = shapely.Polygon(centre_m + offsets_m.T)
        if zone.distance(kept_clear) > _START_CLEARANCE_RATIO * cell_radius_m:
            return zone
    raise InputError("no random zone fits between the starts; lower zones.random_size_ratio")


def merge(zones: Sequence[shapely.Polygon]) -> shapely.Geometry:
    """All zones as one geometry, prepared for many queries."""
    merged = shapely.union_all(zones)
    shapely.prepare(merged)
    return merged


def outline_edges_m(merged: shapely.Geometry) -> Floats:
    """Start and end of each edge of the merged zones, shape (edges, 4)."""
    rings = shapely.get_rings(shapely.get_parts(merged))
    corners_m, ring = shapely.get_coordinates(rings, return_index=True)
    edges_m = np.hstack([corners_m[:-1], corners_m[1:]])[ring[:-1] == ring[1:]]
    return edges_m[(edges_m[:, :2] != edges_m[:, 2:]).any(axis=1)]


@inline
def offset_to_edge_m(edges_m: Floats, edge: int, x_m: float, y_m: float) -> tuple[float, float]:
    """The vector from a point to the nearest point of one edge."""
    to_x, to_y = edges_m[edge, 0] - x_m, edges_m[edge, 1] - y_m
    run_x, run_y = edges_m[edge, 2] - edges_m[edge, 0], edges_m[edge, 3] - edges_m[edge, 1]
    share = min(max(-(to_x * run_x + to_y * run_y) / (run_x**2 + run_y**2), 0.0), 1.0)
    return to_x + share * run_x, to_y + share * run_y


@inline
def offset_to_zones_m(edges_m: Floats, x_m: float, y_m: float) -> tuple[float, float]:
    """The vector from a point to the nearest point of any edge; infinite without edges."""
    best_x, best_y = np.inf, np.inf
    for edge in range(len(edges_m)):
        to_x, to_y = offset_to_edge_m(edges_m, edge, x_m, y_m)
        if to_x**2 + to_y**2 < best_x**2 + best_y**2:
            best_x, best_y = to_x, to_y
    return best_x, best_y


@inline
def is_inside(edges_m: Floats, x_m: float, y_m: float) -> bool:
    """Whether a point lies in a zone, by counting the edges to its east."""
    inside = False
    for edge in range(len(edges_m)):
        from_x, from_y = edges_m[edge, 0], edges_m[edge, 1]
        to_x, to_y = edges_m[edge, 2], edges_m[edge, 3]
        if (from_y > y_m) != (to_y > y_m):
            inside ^= x_m < from_x + (y_m - from_y) * (to_x - from_x) / (to_y - from_y)
    return inside
