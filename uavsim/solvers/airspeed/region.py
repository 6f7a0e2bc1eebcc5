"""A convex set of airspeed vectors: an intersection of discs and half-planes.

Each row of `bounds` is a disc (centre x, centre y, radius, DISC) or a half-plane n . v <= b with
a unit normal (n x, n y, b, PLANE). Row 0 is always the disc of C3.
"""

import math

import numpy as np

from uavsim.compiled.kernel import inline, kernel, step
from uavsim.compiled.struct import Struct
from uavsim.model.arrays import Floats, Point

PLANE, DISC = 0.0, 1.0
ROUNDING_MPS = 1e-10


class Region(Struct):
    """The bounds, and one point known to satisfy them."""

    bounds: Floats
    count: int
    inside_x: float
    inside_y: float

    def __init__(self, capacity: int) -> None:
        super().__init__(bounds=np.zeros((capacity, 4)), count=0, inside_x=0.0, inside_y=0.0)


@inline
def length(x: float, y: float) -> float:
    """`math.hypot` without its slow care for overflow."""
    return np.sqrt(x * x + y * y)


@inline
def excess(bounds: Floats, row: int, x: float, y: float) -> float:
    """How far a point lies outside one bound; negative inside it."""
    if bounds[row, 3] == DISC:
        return float(length(x - bounds[row, 0], y - bounds[row, 1]) - bounds[row, 2])
    return float(x * bounds[row, 0] + y * bounds[row, 1] - bounds[row, 2])


@inline
def contains(bounds: Floats, count: int, x: float, y: float) -> bool:
    """Whether a point meets the first `count` bounds, up to rounding."""
    row = 0
    while row < count and excess(bounds, row, x, y) <= ROUNDING_MPS:
        row += 1
    return row == count


@inline
def restrict(region: Region, x: float, y: float, size: float, kind: float) -> None:
    """Add a bound, unless all of the first disc meets it anyway."""
    bounds, row = region.bounds, region.count
    bounds[row, 0], bounds[row, 1], bounds[row, 2], bounds[row, 3] = x, y, size, kind
    if row == 0 or excess(bounds, row, bounds[0, 0], bounds[0, 1]) > -bounds[0, 2]:
        region.count += 1


@inline
def shrink_to(region: Region, x: float, y: float) -> None:
    """Make the region a single point."""
    region.count, region.inside_x, region.inside_y = 0, x, y
    restrict(region, x, y, 0.0, DISC)


@step
def crossings(bounds: Floats, first: int, second: int) -> tuple[float, float, float, float]:
    """x, y and x, y of the points where two outlines meet; NaN for those that do not exist."""
    if bounds[first, 3] == PLANE or (
        bounds[second, 3] == DISC and bounds[second, 2] < bounds[first, 2]
    ):
        first, second = second, first  # Working from the smaller circle loses fewest digits.
    x, y, size = bounds[first, 0], bounds[first, 1], bounds[first, 2]
    axis_x, axis_y, other_size = bounds[second, 0], bounds[second, 1], bounds[second, 2]
    if bounds[first, 3] == PLANE:
        # Measured along the first line, so the point stays on it however parallel the two are.
        along = (other_size - size * (x * axis_x + y * axis_y)) / (x * axis_y - y * axis_x)
        return size * x - along * y, size * y + along * x, np.nan, np.nan
    if bounds[second, 3] == PLANE:
        along = other_size - x * axis_x - y * axis_y
    else:
        apart = length(axis_x - x, axis_y - y)
        axis_x, axis_y = (axis_x - x) / apart, (axis_y - y) / apart
        along = ((apart - other_size) * (apart + other_size) + size**2) / (2 * apart)
    across = np.sqrt((size - along) * (size + along))
    x, y = x + along * axis_x, y + along * axis_y
    return x - across * axis_y, y + across * axis_x, x + across * axis_y, y - across * axis_x


@step
def _nearest(region: Region, x: float, y: float) -> Point:
    """The region's nearest point to (x, y); NaN if the region is empty."""
    bounds, count = region.bounds, region.count
    is_inside = True
    for row in range(count):
        outside = excess(bounds, row, x, y)
        if outside > 0:
            is_inside, normal_x, normal_y = False, bounds[row, 0], bounds[row, 1]
            if bounds[row, 3] == DISC:
                apart = length(x - normal_x, y - normal_y)
                normal_x, normal_y = (x - normal_x) / apart, (y - normal_y) / apart
            if contains(bounds, count, x - outside * normal_x, y - outside * normal_y):
                return x - outside * normal_x, y - outside * normal_y
    if is_inside:
        return x, y
    best_x, best_y, best_distance = np.nan, np.nan, np.inf
    for first in range(count):
        for second in range(first):
            points = crossings(bounds, first, second)
            for at in (0, 2):
                distance = length(points[at] - x, points[at + 1] - y)
                if distance < best_distance and contains(bounds, count, points[at], points[at + 1]):
                    best_x, best_y, best_distance = points[at], points[at + 1], distance
    return best_x, best_y


@kernel
def nearest_allowed(region: Region, x: float, y: float) -> Point:
    """The nearest point of a region that is not empty, even if rounding hides its corners."""
    x, y = _nearest(region, x, y)
    return (region.inside_x, region.inside_y) if math.isnan(x) else (x, y)


@step
def find_inside(region: Region) -> bool:
    """Record the point nearest to the last airspeed. False if the region is empty."""
    region.inside_x, region.inside_y = _nearest(region, region.bounds[0, 0], region.bounds[0, 1])
    return not math.isnan(region.inside_x)


@step
def best_heading(region: Region, x: float, y: float, slope: Point) -> Point:
    """The region's point of the same speed with the least slope . v."""
    bounds, count, speed = region.bounds, region.count, length(x, y)
    scale = -speed / length(slope[0], slope[1])
    if contains(bounds, count, scale * slope[0], scale * slope[1]):
        return scale * slope[0], scale * slope[1]
    bounds[count, 0], bounds[count, 1], bounds[count, 2], bounds[count, 3] = 0.0, 0.0, speed, DISC
    for row in range(count):
        points = crossings(bounds, count, row)
        for at in (0, 2):
            gain = slope[0] * (x - points[at]) + slope[1] * (y - points[at + 1])
            if gain > 0 and contains(bounds, count, points[at], points[at + 1]):
                x, y = points[at], points[at + 1]
    return x, y


@kernel
def fastest_allowed(region: Region) -> Point:
    """The region's farthest point from the origin: a corner, or the far side of a disc."""
    bounds, count = region.bounds, region.count
    best_x, best_y = region.inside_x, region.inside_y
    for first in range(count):
        x, y, size = bounds[first, 0], bounds[first, 1], bounds[first, 2]
        offset = length(x, y)
        far = (x + size * x / offset, y + size * y / offset) if offset > 0 else (size, 0.0)
        for second in range(first + 1):
            points = crossings(bounds, first, second) if second < first else (*far, np.nan, np.nan)
            for at in (0, 2):
                x, y = points[at], points[at + 1]
                if length(x, y) > length(best_x, best_y) and contains(bounds, count, x, y):
                    best_x, best_y = x, y
    return best_x, best_y


@kernel
def cut_copy(region: Region, half_planes: Floats, copy: Region) -> bool:
    """Make `copy` the region's part within rows of (n x, n y, b). False if that is empty."""
    copy.count = 0
    bounds = region.bounds
    for row in range(region.count):
        restrict(copy, bounds[row, 0], bounds[row, 1], bounds[row, 2], bounds[row, 3])
    for row in range(len(half_planes)):
        normal_x, normal_y, limit = half_planes[row, 0], half_planes[row, 1], half_planes[row, 2]
        size = length(normal_x, normal_y)
        if size > 0:
            restrict(copy, normal_x / size, normal_y / size, limit / size, PLANE)
        elif limit < 0:
            return False
    return find_inside(copy)
