"""The airspeeds that keep C3 and C5 to C8, now and in every later slot.

Let g be the planned ground velocity, E the wind error bound and T = (|g| + E) / a_max. The braking
rule keeps the approach speed under the worst error below clearance / T. Head-on, that is
sqrt(2 * (a_max / 2) * clearance). Equivalently the "anchor", position + T g, stays T E clear.

The rule can always be kept: steering g by -(the step just flown) / T holds the anchor still, needs
at most a_max, and confines the UAV to the hull of its position and the disc of radius T E about
the anchor. That hull is clear of all edges at once, which covers wedges and narrow gaps. It takes
only that the UAV can hold against the worst wind, and that the first hull is clear.
"""

import numpy as np

from uavsim.compiled.kernel import inline, kernel, step
from uavsim.compiled.struct import Struct
from uavsim.model.arrays import Floats, Point
from uavsim.model.realization import Knowledge
from uavsim.model.scenario import Scenario
from uavsim.model.zones import is_inside, offset_to_edge_m, offset_to_zones_m
from uavsim.solvers.airspeed.region import (
    DISC,
    PLANE,
    Region,
    excess,
    find_inside,
    length,
    restrict,
    shrink_to,
)

_HOLD_ROUNDING_MPS = 1e-9
_EASING_STEPS = 40
_SPARE_ROWS = 32


def hold_time_s(scenario: Scenario) -> float:
    """T in a hover."""
    acceleration, error_mps = scenario.uav.max_acceleration_mps2, scenario.wind.error_mps
    return (max(acceleration * scenario.time.slot_s, error_mps) + error_mps) / acceleration


def hold_clearance_m(scenario: Scenario) -> float:
    """The room that a hover needs against the worst gusts."""
    return scenario.uav.safety_margin_m + hold_time_s(scenario) * scenario.wind.error_mps


def can_hold(scenario: Scenario) -> bool:
    """Whether C5 and C6 let the UAV stay in place under every wind in the error disc."""
    uav, wind = scenario.uav, scenario.wind
    return (
        wind.speed_mps + wind.error_mps <= uav.max_airspeed_mps
        and 2 * wind.error_mps <= uav.max_ground_speed_mps
    )


class SafeSet(Struct):
    """Builds `region` for each slot of one flight; see `update_safe_set`."""

    region: Region
    edges_m: Floats
    check_at_m: Floats  # (edges,): the odometer reading before which an edge cannot matter
    odometer_m: float  # bounds how far any point of the hull has moved
    cell_radius_m: float
    margin_m: float
    slot_s: float
    acceleration: float
    max_airspeed_mps: float
    max_ground_speed_mps: float
    wind_x: float
    wind_y: float
    error_mps: float
    last_x: float
    last_y: float
    anchor_x: float
    anchor_y: float
    anchor_radius_m: float
    brake_time_s: float  # T
    firm_rows: int  # the region's leading rows, C3 and C5, which nothing can ease
    was_safe: bool
    in_zone: bool

    def __init__(self, knowledge: Knowledge, start_m: Point) -> None:
        scenario, edges_m = knowledge.scenario, knowledge.edges_m
        start_clearance_m = float(knowledge.clearance_m(np.array(start_m)))
        super().__init__(
            region=Region(len(edges_m) + _SPARE_ROWS),
            edges_m=edges_m,
            check_at_m=np.zeros(len(edges_m)),
            odometer_m=0.0,
            cell_radius_m=scenario.users.cell_radius_m,
            margin_m=min(scenario.uav.safety_margin_m, max(start_clearance_m / 2, 1e-6)),
            slot_s=scenario.time.slot_s,
            acceleration=scenario.uav.max_acceleration_mps2,
            max_airspeed_mps=scenario.uav.max_airspeed_mps,
            max_ground_speed_mps=scenario.uav.max_ground_speed_mps,
            wind_x=scenario.wind.estimate_mps[0],
            wind_y=scenario.wind.estimate_mps[1],
            error_mps=scenario.wind.error_mps,
            last_x=start_m[0],
            last_y=start_m[1],
            anchor_x=start_m[0],
            anchor_y=start_m[1],
            anchor_radius_m=0.0,
            brake_time_s=hold_time_s(scenario),
            firm_rows=0,
            was_safe=True,
            in_zone=False,
        )


@step
def _separate(
    safe_set: SafeSet, edge: int, x_m: float, y_m: float
) -> tuple[float, float, float, float]:
    """The line that best parts an edge from the hull: normal, the UAV's clearance, the hull's."""
    edges_m, radius_m = safe_set.edges_m, safe_set.anchor_radius_m
    lead_x, lead_y = safe_set.anchor_x - x_m, safe_set.anchor_y - y_m
    lead_m2 = lead_x**2 + lead_y**2
    flank_m = np.sqrt(lead_m2 - radius_m**2)
    back_x, back_y = -radius_m * lead_x, -radius_m * lead_y
    # The hull's nearest point is the UAV, or lies on the anchor's disc or on one of two flanks.
    candidates = (
        offset_to_edge_m(edges_m, edge, x_m, y_m),
        offset_to_edge_m(edges_m, edge, safe_set.anchor_x, safe_set.anchor_y),
        (back_x - flank_m * lead_y, back_y + flank_m * lead_x),
        (back_x + flank_m * lead_y, back_y - flank_m * lead_x),
    )
    best, least_clearance_m = (1.0, 0.0, np.inf, -np.inf), -np.inf
    for to_x, to_y in candidates:
        normal_x, normal_y = to_x / length(to_x, to_y), to_y / length(to_x, to_y)
        clearance_m = -safe_set.margin_m + min(
            normal_x * (edges_m[edge, 0] - x_m) + normal_y * (edges_m[edge, 1] - y_m),
            normal_x * (edges_m[edge, 2] - x_m) + normal_y * (edges_m[edge, 3] - y_m),
        )
        apart_m = clearance_m - max(0.0, normal_x * lead_x + normal_y * lead_y + radius_m)
        # Even where hull and edge overlap, the line must have the UAV on its safe side.
        if apart_m > best[3] and clearance_m >= least_clearance_m:
            best = (normal_x, normal_y, clearance_m, apart_m)
            least_clearance_m = max(least_clearance_m, min(clearance_m, 0.0) - 1e-9)
    return best


@inline
def _limit_approach(
    safe_set: SafeSet, normal_x: float, normal_y: float, clearance_m: float, time_s: float
) -> None:
    drift_mps = normal_x * safe_set.wind_x + normal_y * safe_set.wind_y + safe_set.error_mps
    restrict(safe_set.region, normal_x, normal_y, clearance_m / time_s - drift_mps, PLANE)


@step
def _build(
    safe_set: SafeSet, x_m: float, y_m: float, airspeed_x: float, airspeed_y: float, time_s: float
) -> None:
    """Fill the region for T = time_s."""
    region, wind_x, wind_y, error_mps = (
        safe_set.region,
        safe_set.wind_x,
        safe_set.wind_y,
        safe_set.error_mps,
    )
    change_mps = safe_set.acceleration * safe_set.slot_s
    region.count = 0
    restrict(region, airspeed_x, airspeed_y, change_mps, DISC)
    restrict(region, 0.0, 0.0, safe_set.max_airspeed_mps, DISC)
    safe_set.firm_rows = region.count
    restrict(region, -wind_x, -wind_y, safe_set.max_ground_speed_mps - error_mps, DISC)
    room_mps = (safe_set.cell_radius_m - safe_set.margin_m) / time_s - error_mps
    restrict(region, -x_m / time_s - wind_x, -y_m / time_s - wind_y, room_mps, DISC)

    if safe_set.in_zone:
        out_x, out_y = offset_to_zones_m(safe_set.edges_m, x_m, y_m)
        depth_m = length(out_x, out_y)
        if depth_m > 0:
            _limit_approach(safe_set, -out_x / depth_m, -out_y / depth_m, -depth_m, time_s)
        return
    shift_m = length(
        x_m + time_s * (airspeed_x + wind_x) - safe_set.anchor_x,
        y_m + time_s * (airspeed_y + wind_y) - safe_set.anchor_y,
    )
    reach_m = (
        shift_m + time_s * change_mps + max(time_s * error_mps - safe_set.anchor_radius_m, 0.0)
    )
    check_at_m, horizon_m = safe_set.check_at_m, safe_set.odometer_m + reach_m
    for edge in range(len(check_at_m)):
        if check_at_m[edge] <= horizon_m:
            normal_x, normal_y, clearance_m, apart_m = _separate(safe_set, edge, x_m, y_m)
            check_at_m[edge] = safe_set.odometer_m + apart_m
            _limit_approach(safe_set, normal_x, normal_y, clearance_m, time_s)


@step
def _take_least_unsafe(region: Region, firm_rows: int) -> None:
    """Ease all other bounds by the least common amount that leaves a point, and keep that."""
    bounds = region.bounds
    best_x, best_y, enough = bounds[0, 0], bounds[0, 1], 0.0
    for row in range(firm_rows, region.count):
        enough = max(enough, excess(bounds, row, best_x, best_y))
    too_little, applied = max(enough - bounds[0, 2], 0.0) * (1 - 1e-6), 0.0
    for _ in range(_EASING_STEPS):
        easing = (too_little + enough) / 2
        for row in range(firm_rows, region.count):
            bounds[row, 2] += easing - applied
        applied = easing
        if find_inside(region):
            best_x, best_y, enough = region.inside_x, region.inside_y, easing
        else:
            too_little = easing
        if enough - too_little < 1e-4 * bounds[0, 2]:
            break
    shrink_to(region, best_x, best_y)


@inline
def _move_hull(safe_set: SafeSet, x_m: float, y_m: float, ground_x: float, ground_y: float) -> None:
    """Update the hull to the ground velocity that the last slot chose."""
    time_s = safe_set.brake_time_s
    anchor_x, anchor_y = safe_set.last_x + time_s * ground_x, safe_set.last_y + time_s * ground_y
    radius_m = time_s * safe_set.error_mps
    safe_set.odometer_m += max(
        length(x_m - safe_set.last_x, y_m - safe_set.last_y),
        length(anchor_x - safe_set.anchor_x, anchor_y - safe_set.anchor_y)
        + max(radius_m - safe_set.anchor_radius_m, 0.0),
    )
    safe_set.anchor_x, safe_set.anchor_y, safe_set.anchor_radius_m = anchor_x, anchor_y, radius_m
    safe_set.last_x, safe_set.last_y = x_m, y_m


@kernel
def update_safe_set(
    safe_set: SafeSet, x_m: float, y_m: float, airspeed_x: float, airspeed_y: float
) -> bool:
    """Fill `safe_set.region` for the next slot; call it once a slot, and fly a point of the region.

    Returns False if no airspeed is safe. The region is then the least unsafe one.
    """
    region, old_time_s, error_mps = safe_set.region, safe_set.brake_time_s, safe_set.error_mps
    ground_x, ground_y = airspeed_x + safe_set.wind_x, airspeed_y + safe_set.wind_y
    _move_hull(safe_set, x_m, y_m, ground_x, ground_y)
    fastest_mps = length(ground_x, ground_y) + safe_set.acceleration * safe_set.slot_s
    time_s = (max(fastest_mps, error_mps) + error_mps) / safe_set.acceleration
    safe_set.in_zone = not safe_set.was_safe and is_inside(safe_set.edges_m, x_m, y_m)
    safe_set.was_safe = not safe_set.in_zone
    _build(safe_set, x_m, y_m, airspeed_x, airspeed_y, time_s)
    if safe_set.was_safe and find_inside(region):
        safe_set.brake_time_s = time_s
        return True

    # Brake and hold: keep the anchor and T as they are.
    hold_x = (safe_set.anchor_x - x_m) / old_time_s - safe_set.wind_x
    hold_y = (safe_set.anchor_y - y_m) / old_time_s - safe_set.wind_y
    _build(safe_set, x_m, y_m, airspeed_x, airspeed_y, old_time_s)
    worst_mps = 0.0
    for row in range(region.count):
        worst_mps = max(worst_mps, excess(region.bounds, row, hold_x, hold_y))
    if safe_set.was_safe and worst_mps <= _HOLD_ROUNDING_MPS:
        shrink_to(region, hold_x, hold_y)
        return True

    _build(safe_set, x_m, y_m, airspeed_x, airspeed_y, time_s)
    _take_least_unsafe(region, safe_set.firm_rows)
    safe_set.brake_time_s, safe_set.was_safe = time_s, False
    return False
