"""The global minimum of  P_aero(|v|) + slope . v  over a region, with a bound.

The minimum lies on the region's outline or on the line through the origin along the slope. Each
such curve is two branches, mirrored about the axis on which its speed is extreme. On a branch the
squared speed and the part of v along the axis are linear in a parameter p, and the part across
is the root of a concave quadratic. P_aero is convex in the squared speed. So the cost is convex on
the branch that the slope favours; on the other, chords bound it from below, in a branch and bound.
"""

import math
from typing import NamedTuple

import numpy as np

from uavsim.compiled.kernel import inline, kernel, step
from uavsim.compiled.struct import Struct
from uavsim.model.arrays import Floats
from uavsim.model.flight_power import (
    Rotor,
    aero_power_w,
    aero_slope_and_curvature,
    best_airspeed_mps,
)
from uavsim.model.scenario import Scenario
from uavsim.solvers.airspeed.region import DISC, PLANE, Region, contains, crossings, excess, length

# A few ulp of the flight power. The heading is typically worth 1e4 times as much.
COST_TOLERANCE_W = 1e-12
_MAX_ROOT_STEPS, _MAX_SPLITS = 100, 32


class Branch(NamedTuple):
    """Half of a circle (p from -radius to radius) or of a line (radius NaN, p = across^2)."""

    axis_x: float
    axis_y: float
    offset: float  # of the centre or the line from the origin, along the axis
    radius: float
    side: float  # +1 left of the axis, -1 right


class OptimalSearch(Struct):
    """The search for one airframe, and the best point so far."""

    rotor: Rotor
    cruise_squared: float  # the squared speed of least power; only a starting guess
    breaks: Floats
    intervals: Floats
    slope_x: float
    slope_y: float
    best_x: float
    best_y: float
    best_w: float
    bound_w: float

    def __init__(self, scenario: Scenario, region: Region) -> None:
        super().__init__(
            rotor=Rotor(scenario),
            cruise_squared=best_airspeed_mps(scenario) ** 2,
            breaks=np.zeros(2 * len(region.bounds) + 2),
            intervals=np.zeros((_MAX_SPLITS + 2, 2)),
            slope_x=0.0,
            slope_y=0.0,
            best_x=0.0,
            best_y=0.0,
            best_w=0.0,
            bound_w=0.0,
        )


@inline
def _along_and_across(branch: Branch, p: float) -> tuple[float, float]:
    if math.isnan(branch.radius):
        return branch.offset, np.sqrt(p)
    return branch.offset + p, np.sqrt(max((branch.radius - p) * (branch.radius + p), 0.0))


@inline
def _point(branch: Branch, p: float) -> tuple[float, float]:
    along, across = _along_and_across(branch, p)
    across *= branch.side
    return (
        along * branch.axis_x - across * branch.axis_y,
        along * branch.axis_y + across * branch.axis_x,
    )


@step
def _convex_minimum(
    search: OptimalSearch, branch: Branch, low: float, high: float, tilt: float, pull: float
) -> tuple[float, float]:
    """Minimise P_aero + tilt * p - pull * across, for pull >= 0. Returns p and its shortfall."""
    is_line = math.isnan(branch.radius)
    base = branch.offset**2 + (0.0 if is_line else branch.radius**2)
    rate = 1.0 if is_line else 2 * branch.offset
    p = min(max((search.cruise_squared - base) / rate if rate > 0 else high, low), high)
    tried_low = tried_high = False
    shortfall_w = 0.0
    for _ in range(_MAX_ROOT_STEPS):
        slope, curvature = aero_slope_and_curvature(search.rotor, max(base + rate * p, 0.0))
        across = max(_along_and_across(branch, p)[1], 1e-30)
        across_slope = (0.5 if is_line else -p) / across
        smooth_slope = rate * slope + tilt
        slope = smooth_slope - pull * across_slope
        curvature = rate**2 * curvature + pull * (across_slope**2 + (not is_line)) / across
        if slope > 0:
            high, tried_high = p, True
        else:
            low, tried_low = p, True
        # The tangent bounds what is left, except at a tip, where the root's own growth does.
        growth = np.sqrt((high - low) * (1.0 if is_line else 2 * branch.radius))
        shortfall_w = min(
            abs(slope) * (high - low), abs(smooth_slope) * (high - low) + pull * growth
        )
        if shortfall_w <= COST_TOLERANCE_W / 10:
            break
        following = p - slope / curvature
        # At a branch's tip the curvature is unbounded, and Newton's step means nothing.
        if across <= 1e-30 or not low < following < high:
            following = low if not tried_low else high if not tried_high else (low + high) / 2
        if following == p:
            break
        p = following
    return p, shortfall_w


@step
def _consider(search: OptimalSearch, region: Region, x: float, y: float) -> float:
    """Keep the point if it is the best so far. Returns its cost."""
    cost_w = aero_power_w(search.rotor, x * x + y * y) + search.slope_x * x + search.slope_y * y
    if cost_w < search.best_w and contains(region.bounds, region.count, x, y):
        search.best_x, search.best_y, search.best_w = x, y, cost_w
    return cost_w


@step
def _search_piece(
    search: OptimalSearch, region: Region, branch: Branch, low: float, high: float
) -> None:
    """Search a part of a branch that lies in the region."""
    slope_along = search.slope_x * branch.axis_x + search.slope_y * branch.axis_y
    tilt = 0.0 if math.isnan(branch.radius) else slope_along
    push = branch.side * (search.slope_y * branch.axis_x - search.slope_x * branch.axis_y)
    if push <= 0:
        p, shortfall_w = _convex_minimum(search, branch, low, high, tilt, -push)
        x, y = _point(branch, p)
        search.bound_w = min(search.bound_w, _consider(search, region, x, y) - shortfall_w)
        return
    intervals, top, splits = search.intervals, 1, 0
    intervals[0, 0], intervals[0, 1] = low, high
    while top > 0:
        top -= 1
        low, high = intervals[top, 0], intervals[top, 1]
        low_across = _along_and_across(branch, low)[1]
        chord = (_along_and_across(branch, high)[1] - low_across) / (high - low)
        p, shortfall_w = _convex_minimum(search, branch, low, high, tilt + push * chord, 0.0)
        x, y = _point(branch, p)
        bulge = _along_and_across(branch, p)[1] - low_across - chord * (p - low)
        bound_w = _consider(search, region, x, y) - push * bulge - shortfall_w
        if bound_w < search.best_w - COST_TOLERANCE_W and low < p < high and splits < _MAX_SPLITS:
            intervals[top, 1], intervals[top + 1, 0], intervals[top + 1, 1] = p, p, high
            top, splits = top + 2, splits + 1
        else:
            search.bound_w = min(search.bound_w, bound_w)


@step
def _search_branch(search: OptimalSearch, region: Region, row: int, branch: Branch) -> None:
    """Cut a branch where it meets other outlines, and search the parts in the region."""
    bounds, breaks, is_line = region.bounds, search.breaks, math.isnan(branch.radius)
    breaks[0], breaks[1], count = 0.0 if is_line else -branch.radius, branch.radius, 2 - is_line
    for other in range(region.count):
        if other == row:
            continue
        points = crossings(bounds, row, other)
        for at in (0, 2):
            x, y = points[at], points[at + 1]
            across = branch.side * (y * branch.axis_x - x * branch.axis_y)
            if 0 <= across < np.inf:
                p = across**2 if is_line else x * branch.axis_x + y * branch.axis_y - branch.offset
                index, count = count, count + 1
                while index > 0 and breaks[index - 1] > p:
                    breaks[index], index = breaks[index - 1], index - 1
                breaks[index] = p
    for index in range(count - 1):
        low, high = breaks[index], breaks[index + 1]
        x, y = _point(branch, (low + high) / 2)
        if low < high and contains(bounds, region.count, x, y):
            _search_piece(search, region, branch, low, high)


@kernel
def optimal_airspeed(
    search: OptimalSearch, region: Region, slope_x: float, slope_y: float
) -> tuple[float, float, float]:
    """The best airspeed east and north, and how many watts any other could at most save.

    The slope, in W per m/s, must not be zero.
    """
    bounds, count, size = region.bounds, region.count, length(slope_x, slope_y)
    search.slope_x, search.slope_y, search.best_w, search.bound_w = slope_x, slope_y, np.inf, np.inf
    _consider(search, region, region.inside_x, region.inside_y)
    if bounds[0, 2] == 0:
        return region.inside_x, region.inside_y, 0.0
    # The line along the slope goes in the spare row, where it cuts nothing.
    bounds[count, 0], bounds[count, 1] = -slope_y / size, slope_x / size
    bounds[count, 2], bounds[count, 3] = 0.0, PLANE
    meets_line = abs(excess(bounds, count, bounds[0, 0], bounds[0, 1])) < bounds[0, 2]
    for row in range(count + meets_line - 1, -1, -1):
        axis_x, axis_y, offset, radius = bounds[row, 0], bounds[row, 1], bounds[row, 2], np.nan
        if bounds[row, 3] == DISC:
            offset, radius = length(axis_x, axis_y), offset
            if offset > 1e-12:
                axis_x, axis_y = axis_x / offset, axis_y / offset
            else:
                axis_x, axis_y, offset = -slope_x / size, -slope_y / size, 0.0
        favoured = 1.0 if slope_y * axis_x <= slope_x * axis_y else -1.0
        for side in (favoured, -favoured):
            _search_branch(search, region, row, Branch(axis_x, axis_y, offset, radius, side))
    return search.best_x, search.best_y, max(search.best_w - search.bound_w, 0.0)
