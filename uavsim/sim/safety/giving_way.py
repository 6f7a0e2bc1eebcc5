"""Steers a UAV around those that stand in its way. The safety filter alone would let it creep."""

import math

import numpy as np

from uavsim.compiled.kernel import inline, step
from uavsim.model.arrays import Point
from uavsim.sim.fleet_state import FleetState
from uavsim.solvers.airspeed.region import length
from uavsim.solvers.paths.dijkstra import NO_NODE, begin_search, offer_way, settle_next
from uavsim.solvers.paths.roadmap import row_m
from uavsim.solvers.paths.routes import POSTS_PER_UAV, Routes, distance_m, leg_time_s, sees
from uavsim.solvers.paths.sight import distance_to_step_m2, is_in_cell

_GOAL_POST = 0
_POST_BERTHS = 1.2  # So that a UAV near one post has the leg to the next.
_SLOW_SHARE = 0.25  # Of the airspeed. A slower UAV counts as standing.


@inline
def _stands_level(fleet: FleetState, routes: Routes, uav: int, other: int) -> bool:
    last_mps = fleet.airspeed_mps[other]
    is_slow = (
        length(last_mps[0] + routes.wind_x, last_mps[1] + routes.wind_y)
        < _SLOW_SHARE * routes.airspeed_mps
    )
    is_level = abs(fleet.position_m[other, 2] - fleet.position_m[uav, 2]) < routes.berth_m
    return other != uav and fleet.flying[other] and (is_slow or fleet.is_held[other]) and is_level


@step
def _is_open(fleet: FleetState, routes: Routes, uav: int, start_m: Point, end_m: Point) -> bool:
    """A UAV that is within its berth of one of the two only bars getting nearer."""
    for other in range(len(fleet.flying)):
        if _stands_level(fleet, routes, uav, other):
            other_m = row_m(fleet.position_m, other)
            berth_m = min(routes.berth_m, distance_m(other_m, start_m), distance_m(other_m, end_m))
            if distance_to_step_m2(other_m, start_m, end_m) < berth_m**2 * (1 - 1e-9):
                return False
    return True


@step
def _place_posts(fleet: FleetState, routes: Routes, uav: int, to_m: Point) -> int:
    """The goal, and then the points around standing UAVs that have room. Returns their number."""
    posts_m, count = routes.posts_m, 1
    posts_m[_GOAL_POST, 0], posts_m[_GOAL_POST, 1] = to_m
    radius_m = _POST_BERTHS * routes.berth_m / math.cos(math.pi / POSTS_PER_UAV)
    for other in range(len(fleet.flying)):
        for post in range(POSTS_PER_UAV if _stands_level(fleet, routes, uav, other) else 0):
            turn_rad = 2 * np.pi * post / POSTS_PER_UAV
            x_m = fleet.position_m[other, 0] + radius_m * np.cos(turn_rad)
            y_m = fleet.position_m[other, 1] + radius_m * np.sin(turn_rad)
            has_room = is_in_cell(routes.roadmap.obstacles, (x_m, y_m), routes.roadmap.clearance_m)
            for third in range(len(fleet.flying)):
                is_near = distance_m(row_m(fleet.position_m, third), (x_m, y_m)) < routes.berth_m
                has_room &= not (is_near and _stands_level(fleet, routes, uav, third))
            posts_m[count, 0], posts_m[count, 1], count = x_m, y_m, count + int(has_room)
    return count


@step
def _has_leg(fleet: FleetState, routes: Routes, uav: int, start_m: Point, end_m: Point) -> bool:
    is_open = _is_open(fleet, routes, uav, start_m, end_m)
    return is_open and sees(routes.roadmap, start_m, end_m, fleet.position_m[uav, 2])


@step
def around_others_m(fleet: FleetState, routes: Routes, uav: int, at_m: Point, to_m: Point) -> Point:
    """The first turn of the quickest way around standing UAVs; `to_m` if it needs or has none."""
    if _is_open(fleet, routes, uav, at_m, to_m):
        return to_m
    count, search = _place_posts(fleet, routes, uav, to_m), routes.search
    begin_search(search, count)
    offer_way(search, _GOAL_POST, 0.0, NO_NODE)
    time_s, best_m, best_s, settled = search.cost, to_m, np.inf, settle_next(search)
    while settled != NO_NODE and time_s[settled] < best_s:
        end_m, onward_s = row_m(routes.posts_m, settled), time_s[settled] + routes.corner_s
        total_s = onward_s + leg_time_s(routes, at_m, end_m)
        if total_s < best_s and at_m != end_m and _has_leg(fleet, routes, uav, at_m, end_m):
            best_m, best_s = end_m, total_s
        for post in range(count):
            start_m = row_m(routes.posts_m, post)
            total_s = onward_s + leg_time_s(routes, start_m, end_m)
            if total_s < time_s[post] and _has_leg(fleet, routes, uav, start_m, end_m):
                offer_way(search, post, total_s, settled)
        settled = settle_next(search)
    return best_m
