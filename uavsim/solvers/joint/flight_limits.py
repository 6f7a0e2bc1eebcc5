"""A path's limits as barriers, and its energy, with their terms in Newton's equations.

The barrier is logarithmic, but turns into a parabola just before the limit. So a path may begin
outside. Each function here returns its value, and adds its terms only if `linearises` is set.
"""

import numpy as np

from uavsim.compiled.kernel import inline, step
from uavsim.compiled.struct import Struct
from uavsim.model import cell
from uavsim.model.arrays import Floats, Indices, Point
from uavsim.model.flight_power import Rotor, aero_power_w, aero_slope_and_curvature
from uavsim.model.zones import is_inside
from uavsim.solvers.airspeed.region import length
from uavsim.solvers.joint.link_model import EAST, NORTH, POWER, UP
from uavsim.solvers.joint.newton_system import FIXED, NewtonSystem, add_term, add_to_row, push
from uavsim.solvers.paths.exact_steps import StepLimits
from uavsim.solvers.paths.sight import meets_heights, route_altitudes_m, turn_m2

LEAST_LOG_POWER = -16.0
_INSIDE = 1 - 1e-5  # Of a limit on a speed, so that rounding does not break it.
_SPARE_M, _SMOOTH_MPS = 0.05, 0.1


class FlightLimits(Struct):
    """They hold the path that is being optimised."""

    path: Floats
    numbers: Indices  # shaped as the path: each entry's variable, or FIXED
    step_s: float
    time_number: int  # of the logarithm of `step_s`, or FIXED
    system: NewtonSystem
    linearises: bool
    crossings: int  # of the zones' edges, in the last path
    weight: float  # of the barrier, for each step
    bend: float  # the room at which it turns into a parabola
    range_m: float  # from which an obstacle is felt
    limits: StepLimits
    airspeed_mps: float
    acceleration_mps2: float
    first_mps: Floats  # (uavs, 3): the airspeeds before the path
    flying: Floats  # (uavs,): 1 or 0
    rotor: Rotor
    radio_w: float


@inline
def barrier(own: FlightLimits, room: float) -> tuple[float, float, float]:
    """Its value and two derivatives. `room` is a share of the range in which it is felt."""
    if room >= 1:
        return 0.0, 0.0, 0.0
    at = max(room, own.bend)
    value, slope, curvature = at - 1 - np.log(at), 1 - 1 / at, 1 / at**2
    return (
        value + (room - at) * (slope + curvature * (room - at) / 2),
        slope + curvature * (room - at),
        curvature,
    )


@inline
def _velocity_mps(own: FlightLimits, row: int, uav: int, axis: int) -> float:
    """Over the ground, in a step. The UAV comes with its own, and hovers after the last step."""
    if row == len(own.path) - 1:
        return 0.0
    if row < 0:
        return own.first_mps[uav, axis] + (own.limits.wind_x if axis == EAST else own.limits.wind_y)
    return (own.path[row + 1, uav, axis] - own.path[row, uav, axis]) / own.step_s


@inline
def _push_velocity(own: FlightLimits, row: int, uav: int, axis: int, factor: float) -> float:
    """Returns its derivative by the logarithm of the step's length, which is not pushed."""
    if not 0 <= row < len(own.path) - 1 or factor == 0:
        return 0.0
    push(own.system, own.numbers[row + 1, uav, axis], factor / own.step_s)
    push(own.system, own.numbers[row, uav, axis], -factor / own.step_s)
    return -factor * _velocity_mps(own, row, uav, axis)


@inline
def _push_along(own: FlightLimits, row: int, uav: int, direction: Point) -> None:
    by_time = _push_velocity(own, row, uav, EAST, direction[0])
    push(own.system, own.time_number, by_time + _push_velocity(own, row, uav, NORTH, direction[1]))


@inline
def _heading(east: float, north: float) -> Point:
    size = length(east, north)
    return (east / size, north / size) if size > 0 else (1.0, 0.0)


@inline
def _disc_terms(own: FlightLimits, size: float, limit: float) -> tuple[float, float, float, float]:
    """For a vector of this size: the value, the slope, and the curvatures along and across it."""
    limit *= _INSIDE
    value, slope, curvature = barrier(own, (1 - (size / limit) ** 2) / 2)
    across = -own.weight * slope / limit**2
    return (
        own.weight * value,
        across * size,
        across + own.weight * curvature * (size / limit**2) ** 2,
        across,
    )


@step
def _speed(own: FlightLimits, row: int, uav: int, wind_mps: Point, limit_mps: float) -> float:
    east, north = (
        _velocity_mps(own, row, uav, EAST) - wind_mps[0],
        _velocity_mps(own, row, uav, NORTH) - wind_mps[1],
    )
    value, slope, along, across = _disc_terms(own, length(east, north), limit_mps)
    if own.linearises:
        east, north = _heading(east, north)
        _push_along(own, row, uav, (east, north))
        add_term(own.system, slope, along)
        _push_along(own, row, uav, (-north, east))
        add_term(own.system, 0.0, across)
    return value


@step
def _acceleration(own: FlightLimits, row: int, uav: int) -> float:
    east = (
        _velocity_mps(own, row, uav, EAST) - _velocity_mps(own, row - 1, uav, EAST)
    ) / own.step_s
    north = (
        _velocity_mps(own, row, uav, NORTH) - _velocity_mps(own, row - 1, uav, NORTH)
    ) / own.step_s
    value, slope, along, across = _disc_terms(own, length(east, north), own.acceleration_mps2)
    heading = _heading(east, north)
    for turn in range(2 if own.linearises else 0):
        direction = (-heading[1], heading[0]) if turn else heading
        by_time = -(direction[0] * east + direction[1] * north)
        for axis in (EAST, NORTH):
            by_time += _push_velocity(own, row, uav, axis, direction[axis] / own.step_s)
            by_time += _push_velocity(own, row - 1, uav, axis, -direction[axis] / own.step_s)
        push(own.system, own.time_number, by_time)
        add_term(own.system, 0.0 if turn else slope, across if turn else along)
    return value


@step
def _climb(own: FlightLimits, row: int, uav: int) -> float:
    climb_mps = _velocity_mps(own, row, uav, UP)
    value, slope, along, _ = _disc_terms(own, climb_mps, own.limits.climb_mps)
    if own.linearises:
        push(own.system, own.time_number, _push_velocity(own, row, uav, UP, 1.0))
        add_term(own.system, slope, along)
    return value


@inline
def _bounds(
    own: FlightLimits, point: int, uav: int, axis: int, bounds: Point, felt: float
) -> float:
    """Of one coordinate."""
    total, number = 0.0, own.numbers[point, uav, axis]
    for side in range(0 if number == FIXED else 2):
        sign = -1.0 if side else 1.0
        value, slope, curvature = barrier(
            own, sign * (own.path[point, uav, axis] - bounds[side]) / felt
        )
        total += own.weight * value
        if own.linearises and curvature > 0:
            push(own.system, number, sign / felt)
            add_term(own.system, own.weight * slope, own.weight * curvature)
    return total


@step
def _place(own: FlightLimits, point: int, uav: int) -> float:
    """The cell, the altitudes and the power."""
    limits, cell_m, room_m = (
        own.limits,
        own.limits.obstacles.cell_m,
        own.limits.clearance_m + _SPARE_M,
    )
    total = _bounds(
        own, point, uav, EAST, (cell_m[cell.WEST] + room_m, cell_m[cell.EAST] - room_m), own.range_m
    )
    total += _bounds(
        own,
        point,
        uav,
        NORTH,
        (cell_m[cell.SOUTH] + room_m, cell_m[cell.NORTH] - room_m),
        own.range_m,
    )
    lowest_m = max(limits.lowest_m, limits.obstacles.route_floor_m)
    total += _bounds(own, point, uav, UP, (lowest_m, limits.highest_m), own.range_m)
    total += _bounds(own, point, uav, POWER, (LEAST_LOG_POWER, 0.0), 1.0)
    x_m, y_m = own.path[point, uav, EAST], own.path[point, uav, NORTH]
    value, slope, curvature = barrier(
        own, (cell_m[cell.RIM] - room_m - length(x_m, y_m)) / own.range_m
    )
    if own.linearises and curvature > 0:
        east, north = _heading(x_m, y_m)
        push(own.system, own.numbers[point, uav, EAST], -east / own.range_m)
        push(own.system, own.numbers[point, uav, NORTH], -north / own.range_m)
        add_term(own.system, own.weight * slope, own.weight * curvature)
    return total + own.weight * value


@inline
def _nearest_share(point_m: Point, start_m: Point, end_m: Point) -> float:
    run_x, run_y = end_m[0] - start_m[0], end_m[1] - start_m[1]
    along_m2 = (point_m[0] - start_m[0]) * run_x + (point_m[1] - start_m[1]) * run_y
    return min(max(along_m2 / max(run_x**2 + run_y**2, 1e-300), 0.0), 1.0)


@inline
def _between(start_m: Point, end_m: Point, share: float) -> Point:
    return start_m[0] + share * (end_m[0] - start_m[0]), start_m[1] + share * (
        end_m[1] - start_m[1]
    )


@step
def _gap_to_edge(
    step_m: tuple[Point, Point], edge_m: tuple[Point, Point]
) -> tuple[float, float, float, float]:
    """Their distance, the share of the step at which it is, and the way in which it grows.

    Where they cross, it is minus the least move that parts them.
    """
    best = np.inf, 0.0, 1.0, 0.0
    for end in range(4):
        share = float(end) if end < 2 else _nearest_share(edge_m[end - 2], step_m[0], step_m[1])
        at_m = _between(step_m[0], step_m[1], share)
        on_m = (
            edge_m[end - 2]
            if end >= 2
            else _between(edge_m[0], edge_m[1], _nearest_share(at_m, edge_m[0], edge_m[1]))
        )
        gap_m = length(at_m[0] - on_m[0], at_m[1] - on_m[1])
        if gap_m < best[0]:
            east, north = _heading(at_m[0] - on_m[0], at_m[1] - on_m[1])
            best = gap_m, share, east, north
    crosses = (
        turn_m2(step_m[0], step_m[1], edge_m[0]) * turn_m2(step_m[0], step_m[1], edge_m[1]) < 0
    )
    if (
        crosses
        and turn_m2(edge_m[0], edge_m[1], step_m[0]) * turn_m2(edge_m[0], edge_m[1], step_m[1]) < 0
    ):
        return -best[0], best[1], -best[2], -best[3]
    return best


@inline
def _push_on_step(
    own: FlightLimits, row: int, uav: int, axis: int, share: float, factor: float
) -> None:
    push(own.system, own.numbers[row, uav, axis], (1 - share) * factor)
    push(own.system, own.numbers[row + 1, uav, axis], share * factor)


@step
def _zones(own: FlightLimits, row: int, uav: int) -> float:
    """Of all heights, and the buildings that reach above the floor of the routes."""
    obstacles, edges_m, path, total = (
        own.limits.obstacles,
        own.limits.obstacles.edges_m,
        own.path,
        0.0,
    )
    start_m, end_m = (
        (path[row, uav, EAST], path[row, uav, NORTH]),
        (path[row + 1, uav, EAST], path[row + 1, uav, NORTH]),
    )
    room_m = own.limits.clearance_m + _SPARE_M
    reach_m = room_m + own.range_m + length(end_m[0] - start_m[0], end_m[1] - start_m[1])
    for edge in range(len(edges_m)):
        first, last = (edges_m[edge, 0], edges_m[edge, 1]), (edges_m[edge, 2], edges_m[edge, 3])
        east_m = max(min(first[0], last[0]) - start_m[0], start_m[0] - max(first[0], last[0]))
        north_m = max(min(first[1], last[1]) - start_m[1], start_m[1] - max(first[1], last[1]))
        if max(east_m, north_m) > reach_m or not meets_heights(
            obstacles, edge, route_altitudes_m(obstacles)
        ):
            continue
        gap_m, share, east, north = _gap_to_edge((start_m, end_m), (first, last))
        own.crossings += int(gap_m < 0)
        value, slope, curvature = barrier(own, (gap_m - room_m) / own.range_m)
        total += own.weight * value
        if own.linearises and curvature > 0:
            _push_on_step(own, row, uav, EAST, share, east / own.range_m)
            _push_on_step(own, row, uav, NORTH, share, north / own.range_m)
            add_term(own.system, own.weight * slope, own.weight * curvature)
    return total


@step
def _separation(own: FlightLimits, row: int, uav: int, other: int) -> float:
    path, start_m2, along_m2, change_m2 = own.path, 0.0, 0.0, 0.0
    for axis in range(3):
        before_m = path[row, uav, axis] - path[row, other, axis]
        change_m = path[row + 1, uav, axis] - path[row + 1, other, axis] - before_m
        start_m2, along_m2, change_m2 = (
            start_m2 + before_m**2,
            along_m2 + before_m * change_m,
            change_m2 + change_m**2,
        )
    share = min(max(-along_m2 / max(change_m2, 1e-300), 0.0), 1.0)
    apart_m = np.sqrt(max(start_m2 + share * (2 * along_m2 + share * change_m2), 1e-12))
    value, slope, curvature = barrier(
        own, (apart_m - own.limits.separation_m - _SPARE_M) / own.range_m
    )
    if own.linearises and curvature > 0:
        for axis in range(3):
            offset_m = (1 - share) * (path[row, uav, axis] - path[row, other, axis])
            offset_m += share * (path[row + 1, uav, axis] - path[row + 1, other, axis])
            _push_on_step(own, row, uav, axis, share, offset_m / apart_m / own.range_m)
            _push_on_step(own, row, other, axis, share, -offset_m / apart_m / own.range_m)
        add_term(own.system, own.weight * slope, own.weight * curvature)
    return own.weight * value


@step
def _start(own: FlightLimits, uav: int) -> float:
    """A path that lies wholly in a zone crosses no edge, so that counts as many."""
    may_move = own.numbers[0, uav, EAST] != FIXED
    if may_move and is_inside(
        own.limits.obstacles.edges_m, own.path[0, uav, EAST], own.path[0, uav, NORTH]
    ):
        own.crossings += len(own.path)
    return _place(own, 0, uav) + (0.0 if own.limits.stops_at_once else _acceleration(own, 0, uav))


@step
def all_barriers(own: FlightLimits) -> float:
    """But those of the batteries, the data and the horizon."""
    limits, total, own.crossings = own.limits, 0.0, 0
    wind_mps = limits.wind_x, limits.wind_y
    may_be_too_fast = (
        own.airspeed_mps + length(limits.wind_x, limits.wind_y) > limits.ground_speed_mps
    )
    for uav in range(len(own.flying)):
        for row in range(len(own.path) - 1 if own.flying[uav] else 0):
            total += _speed(own, row, uav, wind_mps, own.airspeed_mps) + _place(own, row + 1, uav)
            total += _start(own, uav) if row == 0 else 0.0
            total += (
                _speed(own, row, uav, (0.0, 0.0), limits.ground_speed_mps)
                if may_be_too_fast
                else 0.0
            )
            total += 0.0 if limits.stops_at_once else _acceleration(own, row + 1, uav)
            total += _climb(own, row, uav) if limits.lowest_m < limits.highest_m else 0.0
            total += _zones(own, row, uav) if len(limits.obstacles.edges_m) else 0.0
            for other in range(uav):
                total += _separation(own, row, uav, other) if own.flying[other] else 0.0
    return total


@step
def energy_j(own: FlightLimits, uav: int, weight: float) -> float:
    """Of one UAV. Its gradient also goes into that UAV's dense row.

    At low airspeeds the power is not convex. That part of its curvature is left out.
    """
    system, rotor, total_j = own.system, own.rotor, 0.0
    for row in range(len(own.path) - 1 if own.flying[uav] else 0):
        east = _velocity_mps(own, row, uav, EAST) - own.limits.wind_x
        north = _velocity_mps(own, row, uav, NORTH) - own.limits.wind_y
        climb_mps, squared = _velocity_mps(own, row, uav, UP), east**2 + north**2
        turn_w = (rotor.climb_w_per_mps - rotor.descent_w_per_mps) / 2
        smooth_mps = length(climb_mps, _SMOOTH_MPS)
        power_w = aero_power_w(rotor, squared) + own.radio_w + turn_w * (smooth_mps - _SMOOTH_MPS)
        total_j += own.step_s * (power_w + (rotor.descent_w_per_mps + turn_w) * climb_mps)
        if not own.linearises:
            continue
        slope, curvature = aero_slope_and_curvature(rotor, squared)
        heading, least = _heading(east, north), 0.05 * power_w / own.airspeed_mps**2
        _push_along(own, row, uav, heading)
        add_to_row(system, uav, own.step_s * 2 * slope * np.sqrt(squared))
        along = max(2 * slope + 4 * curvature * squared, least)
        add_term(
            system, weight * own.step_s * 2 * slope * np.sqrt(squared), weight * own.step_s * along
        )
        _push_along(own, row, uav, (-heading[1], heading[0]))
        add_term(system, 0.0, weight * own.step_s * max(2 * slope, least))
        if own.limits.lowest_m < own.limits.highest_m:
            per_mps = own.step_s * (rotor.descent_w_per_mps + turn_w * (1 + climb_mps / smooth_mps))
            push(system, own.time_number, _push_velocity(own, row, uav, UP, 1.0))
            add_to_row(system, uav, per_mps)
            add_term(system, weight * per_mps, weight * own.step_s * max(turn_w, 0.0) / smooth_mps)
    if own.linearises:
        push(system, own.time_number, 1.0)
        add_to_row(system, uav, total_j)
        add_term(system, weight * total_j, 0.1 * weight * total_j)
    return total_j
