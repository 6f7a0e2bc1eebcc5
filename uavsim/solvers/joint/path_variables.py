"""Which entries of a path are variables, and the limits that they must keep."""

import numpy as np
import shapely

from uavsim.model.arrays import Floats, Indices
from uavsim.solvers.joint.flight_limits import FlightLimits
from uavsim.solvers.joint.link_model import POWER, UP
from uavsim.solvers.joint.newton_system import FIXED, NewtonSystem
from uavsim.solvers.joint.task import Task
from uavsim.solvers.paths.way_home import radio_allowance_w

_LEAST_RANGE_M, _NUDGE_SHARE = 10.0, 0.01
_RESERVE_FACTOR = 1.1  # A battery's reserve is found for the path before it moves.


def _variable_numbers(task: Task, steps: int, *, moves: bool) -> tuple[Indices, int]:
    """Each entry's, and the band's width. A closed path is folded to make its ends neighbours."""
    scenario, is_closed = task.scenario, task.returns_to_free_start
    is_free = np.zeros((steps + 1, len(task.flying), 4), bool)
    is_free[..., :UP], is_free[1:, :, UP] = moves, moves and scenario.uav.may_climb
    is_free[1:, :, POWER] = task.controls_power
    is_free[0, :, :UP] &= task.has_free_start
    is_free[-1, :, :UP] &= task.ends_m is None and not is_closed
    is_free[:, ~task.flying] = False
    points = np.arange(steps + 1)
    order = np.argsort(np.minimum(points, steps - points), kind="stable") if is_closed else points
    numbers = np.empty(is_free.shape, np.int64)
    numbers[order] = np.where(
        is_free[order], is_free[order].cumsum().reshape(is_free.shape) - 1, FIXED
    )
    if is_closed:
        numbers[-1, :, :UP] = numbers[0, :, :UP]
    neighbours = (2 if scenario.uav.stops_at_once else 3) * (1 + is_closed)
    return numbers, max(neighbours * int(is_free.sum(axis=(1, 2)).max()), 1)


def limits_along(
    task: Task, path: Floats, time_s: float, *, moves: bool, is_timed: bool
) -> FlightLimits:
    """They hold the path itself, and no copy. Unless it is timed, its time is a variable too."""
    steps = len(path) - 1
    numbers, width = _variable_numbers(task, steps, moves=moves)
    variables, step_s = int(numbers.max()) + 2, time_s / steps
    airspeed_mps = task.limits.airspeed_mps
    return FlightLimits(
        path=path,
        numbers=numbers,
        step_s=step_s,
        time_number=FIXED if is_timed else variables - 1,
        system=NewtonSystem(variables, width, len(task.flying) + 1),
        linearises=False,
        crossings=0,
        weight=0.0,
        bend=0.0,
        range_m=max(airspeed_mps * step_s / 2, _LEAST_RANGE_M),
        limits=task.limits,
        airspeed_mps=airspeed_mps,
        acceleration_mps2=task.tracking.acceleration_mps2,
        first_mps=task.first_mps,
        flying=task.flying.astype(float),
        rotor=task.rotor,
        radio_w=radio_allowance_w(task.scenario),
    )


def usable_batteries_j(task: Task, path: Floats, slots: float) -> Floats:
    """What each UAV may spend on a path near this one."""
    battery_j = task.battery_j
    if task.has_battery:
        reserves_j = _RESERVE_FACTOR * task.reserves_j(path, slots)
        battery_j = np.maximum(battery_j - reserves_j, battery_j / 4)
    return np.where(task.flying, battery_j, battery_j.max())


def nudge(flight: FlightLimits) -> None:
    """A hover and a line are points of balance, which no gradient would leave."""
    speed_mps = min(flight.airspeed_mps, flight.acceleration_mps2 * flight.step_s)
    numbers, size_m = flight.numbers[..., :UP], _NUDGE_SHARE * speed_mps * flight.step_s
    is_free = numbers != FIXED
    if len(edges_m := flight.limits.obstacles.edges_m):
        edges, points = (
            shapely.multilinestrings(edges_m.reshape(-1, 2, 2)),
            shapely.points(flight.path[..., :UP]),
        )
        is_free &= (shapely.distance(edges, points) > speed_mps * flight.step_s)[..., None]
    flight.path[..., :UP] += is_free * size_m * np.sin(2.4 * numbers * (1 + numbers % 2))
