"""The quickest routes around the zones, in a steady wind.

A route is straight, but for the corners of the widened zones. Its first leg is level, and may pass
over or under a zone. Its other legs avoid the zones of all heights, and the buildings that reach
the altitude of the start. A UAV that is lower, and does not see its goal, climbs first.
"""

import math

import numpy as np

from uavsim.compiled.kernel import inline, kernel, step
from uavsim.compiled.struct import Struct
from uavsim.model.arrays import Floats, Indices, Point
from uavsim.model.scenario import Scenario
from uavsim.solvers.airspeed.region import length
from uavsim.solvers.airspeed.safe_set import hold_time_s
from uavsim.solvers.paths.dijkstra import NO_NODE, Search, begin_search, offer_way, settle_next
from uavsim.solvers.paths.roadmap import Roadmap, row_m
from uavsim.solvers.paths.sight import is_clear, room_m, route_altitudes_m

GOAL, NO_ROUTE = NO_NODE, -2
"""In place of a corner's number."""
POSTS_PER_UAV = 8


class Routes(Struct):
    """From anywhere to each of some goals, such as one for each UAV."""

    roadmap: Roadmap
    wind_x: float
    wind_y: float
    airspeed_mps: float
    ground_limit_mps: float
    slot_s: float
    acceleration_mps2: float  # infinite without a limit
    response_s: float  # how soon a UAV makes up for a small offset
    berth_m: float  # at which it passes another UAV
    corner_s: float  # what a turn costs
    goals_m: Floats  # (goals, 2)
    time_s: Floats  # (goals, corners): from that corner on
    onward: Indices  # (goals, corners): the next corner, or GOAL
    climb_mps: float
    search: Search  # among corners or posts. This and all below are work space.
    last_corner: Indices  # (goals,)
    posts_m: Floats  # (posts, 2): the corners of a way around other UAVs

    def __init__(
        self, scenario: Scenario, roadmap: Roadmap, goals: int, airspeed_mps: float
    ) -> None:
        """At this airspeed, or less where the wind error needs its reserve."""
        uav, wind, corners = scenario.uav, scenario.wind, len(roadmap.corners_m)
        airspeed_mps = min(airspeed_mps, uav.max_airspeed_mps - wind.error_mps)
        acceleration_mps2 = math.inf if uav.stops_at_once else uav.max_acceleration_mps2
        posts, response_s = POSTS_PER_UAV * uav.fleet_size + 1, hold_time_s(scenario)
        super().__init__(
            roadmap=roadmap,
            wind_x=wind.estimate_mps[0],
            wind_y=wind.estimate_mps[1],
            airspeed_mps=airspeed_mps,
            ground_limit_mps=uav.max_ground_speed_mps - 2 * wind.error_mps,
            slot_s=scenario.time.slot_s,
            acceleration_mps2=acceleration_mps2,
            response_s=response_s,
            berth_m=1.1 * uav.separation_m + 3 * response_s * wind.error_mps,
            corner_s=scenario.time.slot_s / 2 + max(airspeed_mps, 0) / acceleration_mps2,
            goals_m=np.full((goals, 2), np.nan),
            time_s=np.zeros((goals, corners)),
            onward=np.zeros((goals, corners), np.int64),
            climb_mps=uav.max_climb_mps,
            search=Search(max(corners, posts)),
            last_corner=np.zeros(goals, np.int64),
            posts_m=np.zeros((posts, 2)),
        )


@inline
def ground_speed_mps(routes: Routes, start_m: Point, end_m: Point, airspeed_mps: float) -> float:
    """The top speed along a leg; 0 if the wind is too strong."""
    if routes.wind_x == 0 and routes.wind_y == 0:
        return max(min(airspeed_mps, routes.ground_limit_mps), 0.0)
    run_x, run_y = end_m[0] - start_m[0], end_m[1] - start_m[1]
    tailwind_mps = (run_x * routes.wind_x + run_y * routes.wind_y) / max(
        length(run_x, run_y), 1e-300
    )
    spare = airspeed_mps**2 - routes.wind_x**2 - routes.wind_y**2 + tailwind_mps**2
    if spare < 0 or airspeed_mps <= 0:
        return 0.0
    return max(min(tailwind_mps + np.sqrt(spare), routes.ground_limit_mps), 0.0)


@inline
def distance_m(start_m: Point, end_m: Point) -> float:
    """The distance over the ground."""
    return length(end_m[0] - start_m[0], end_m[1] - start_m[1])


@inline
def leg_time_s(routes: Routes, start_m: Point, end_m: Point) -> float:
    """A leg's time at the routes' airspeed."""
    speed_mps = ground_speed_mps(routes, start_m, end_m, routes.airspeed_mps)
    return distance_m(start_m, end_m) / max(speed_mps, 1e-9)


@inline
def hover_to_hover_s(routes: Routes, start_m: Point, end_m: Point) -> float:
    """A leg's time, with about that to speed up and to stop."""
    braking_s = np.sqrt(distance_m(start_m, end_m) / routes.acceleration_mps2)
    return leg_time_s(routes, start_m, end_m) + 1.5 * min(
        braking_s, routes.airspeed_mps / routes.acceleration_mps2
    )


@kernel
def time_legs_s(routes: Routes, points_m: Floats, legs_s: Floats) -> None:
    """Fill in `hover_to_hover_s` from each point to the next."""
    for leg in range(len(legs_s)):
        legs_s[leg] = hover_to_hover_s(routes, row_m(points_m, leg), row_m(points_m, leg + 1))


@inline
def place_m(routes: Routes, goal: int, corner: int) -> Point:
    """The place of a corner, or else of the goal."""
    return row_m(routes.roadmap.corners_m, corner) if corner >= 0 else row_m(routes.goals_m, goal)


@step
def _clearance_at_m(roadmap: Roadmap, at_m: Point, altitudes_m: Point) -> float:
    """A leg from a place that is too near to a zone must only get no nearer."""
    return max(room_m(roadmap.obstacles, at_m, altitudes_m, roadmap.clearance_m), 1e-8)


@kernel
def aim(routes: Routes, goal: int, x_m: float, y_m: float) -> None:
    """Set a goal, and find the quickest way there from each corner."""
    roadmap, search, corners_m = routes.roadmap, routes.search, routes.roadmap.corners_m
    routes.goals_m[goal, 0], routes.goals_m[goal, 1] = x_m, y_m
    altitudes_m = route_altitudes_m(roadmap.obstacles)
    clearance_m = _clearance_at_m(roadmap, (x_m, y_m), altitudes_m)
    begin_search(search, len(corners_m))
    for corner in range(len(corners_m)):
        at_m = row_m(corners_m, corner)
        if is_clear(roadmap.obstacles, (x_m, y_m), at_m, altitudes_m, clearance_m):
            offer_way(search, corner, leg_time_s(routes, at_m, (x_m, y_m)), GOAL)
    settled = settle_next(search)
    while settled != NO_NODE:
        for corner in roadmap.leg_ends[roadmap.first_leg[settled] : roadmap.first_leg[settled + 1]]:
            leg_s = leg_time_s(routes, row_m(corners_m, corner), row_m(corners_m, settled))
            offer_way(search, corner, leg_s + routes.corner_s + search.cost[settled], settled)
        settled = settle_next(search)
    for corner in range(len(corners_m)):
        routes.time_s[goal, corner] = search.cost[corner]
        routes.onward[goal, corner] = search.onward[corner]


@step
def sees(roadmap: Roadmap, at_m: Point, goal_m: Point, altitude_m: float) -> bool:
    """Whether the route is one straight leg."""
    level_m = altitude_m, altitude_m
    clearance_m = min(
        _clearance_at_m(roadmap, at_m, level_m), _clearance_at_m(roadmap, goal_m, level_m)
    )
    return is_clear(roadmap.obstacles, at_m, goal_m, level_m, clearance_m)


@step
def climb_first_m(roadmap: Roadmap, at_m: Point, goal_m: Point, altitude_m: float) -> float:
    """How far a UAV must climb before it can follow its route."""
    below_m = roadmap.obstacles.route_floor_m - altitude_m
    return below_m if below_m > 1e-10 and not sees(roadmap, at_m, goal_m, altitude_m) else 0.0


@kernel
def first_corner(routes: Routes, goal: int, at_m: Point, altitude_m: float) -> int:
    """The first corner of the quickest route from this place; or GOAL, or NO_ROUTE."""
    roadmap, goal_m = routes.roadmap, row_m(routes.goals_m, goal)
    altitude_m += climb_first_m(roadmap, at_m, goal_m, altitude_m)
    if len(roadmap.obstacles.edges_m) == 0 or sees(roadmap, at_m, goal_m, altitude_m):
        return GOAL
    level_m, best, best_s = (altitude_m, altitude_m), NO_ROUTE, np.inf
    clearance_m = _clearance_at_m(roadmap, at_m, level_m)
    fastest_mps = routes.airspeed_mps + length(routes.wind_x, routes.wind_y)
    # The last answer is mostly right again. Trying it first spares most of the others' tests.
    for trial in range(len(roadmap.corners_m) + (len(roadmap.corners_m) > 0)):
        corner = trial - 1 if trial else routes.last_corner[goal]
        corner_m, onward_s = row_m(roadmap.corners_m, corner), routes.time_s[goal, corner]
        away_m2 = (corner_m[0] - at_m[0]) ** 2 + (corner_m[1] - at_m[1]) ** 2
        if not onward_s <= best_s or away_m2 > ((best_s - onward_s) * fastest_mps + 1e-6) ** 2:
            continue
        time_s = leg_time_s(routes, at_m, corner_m) + onward_s
        is_better = time_s < best_s or (time_s == best_s and corner < best)
        if (
            is_better
            and away_m2 >= 1e-18
            and is_clear(roadmap.obstacles, at_m, corner_m, level_m, clearance_m)
        ):
            best, best_s = corner, time_s
    routes.last_corner[goal] = max(best, 0)
    return best


def route_m(routes: Routes, goal: int, start_m: Point, altitude_m: float) -> Floats | None:
    """The start, the corners and the goal that `aim` has set; None if there is no route."""
    corner, points_m = first_corner(routes, goal, start_m, altitude_m), [np.array(start_m)]
    if corner == NO_ROUTE:
        return None
    while corner != GOAL:
        points_m.append(routes.roadmap.corners_m[corner])
        corner = routes.onward[goal, corner]
    return np.array([*points_m, routes.goals_m[goal]])


@step
def approach_mps(routes: Routes, at_m: Point, to_m: Point, airspeed_mps: float) -> Point:
    """The ground velocity towards a place, which half of the acceleration limit can stop there."""
    away_m = max(distance_m(at_m, to_m), 1e-300)
    speed_mps = min(ground_speed_mps(routes, at_m, to_m, airspeed_mps), away_m / routes.response_s)
    speed_mps = min(speed_mps, np.sqrt(routes.acceleration_mps2 * away_m))
    return (to_m[0] - at_m[0]) / away_m * speed_mps, (to_m[1] - at_m[1]) / away_m * speed_mps


@step
def next_turn_m(routes: Routes, goal: int, at_m: Point, goal_m: Point, altitude_m: float) -> Point:
    """Where the first leg to a goal ends. The goal may move. Without a route, it is the goal."""
    if len(routes.roadmap.corners_m) == 0 or sees(routes.roadmap, at_m, goal_m, altitude_m):
        return goal_m
    if row_m(routes.goals_m, goal) != goal_m:
        aim(routes, goal, goal_m[0], goal_m[1])
    return place_m(routes, goal, first_corner(routes, goal, at_m, altitude_m))
