"""Successive convex approximation of a whole mission, with one Newton step for each approximation.

The schedule is solved again for every path that is tried. A step is taken only if it lowers the
cost, which is the goal's plus the barriers. Barriers and temperature fall together, stage by stage.
"""

import numpy as np

from uavsim.compiled.kernel import kernel, step
from uavsim.compiled.struct import Struct
from uavsim.model.arrays import Floats
from uavsim.solvers.joint.backhaul import add_backhaul_slopes, fill_limits
from uavsim.solvers.joint.flight_limits import FlightLimits, all_barriers, barrier, energy_j
from uavsim.solvers.joint.link_model import POWER, UP, LinkModel, fill_sinr, fill_slopes
from uavsim.solvers.joint.newton_system import FIXED, add_term, add_to_row, clear, find_change, push
from uavsim.solvers.joint.schedule_dual import (
    ScheduleDual,
    set_temperature,
    solve_weights,
    take_links,
    update_prices,
)

MAXIMIZE_VALUE, MINIMIZE_TIME, MINIMIZE_ENERGY = range(3)
"""The objectives. For the least time or energy, the schedule's value must reach 1."""
_MOST_HALVINGS, _WEIGHT_STEPS = 24, 8.0
_DAMPING = 0.01
_TEMPERATURE_PER_BARRIER = 3.0


class Descent(Struct):
    """`flight.path` is the start, and then the answer."""

    flight: FlightLimits
    links: LinkModel
    schedule: ScheduleDual
    objective: int
    battery_j: Floats  # (uavs,)
    longest_step_s: float
    barrier_weight: float  # This and all below are work space.
    unit: float  # of the goal's cost
    value: float  # of the schedule
    energies_j: Floats
    slope: Floats  # shaped as the path
    curvature: Floats
    last_path: Floats
    last_weight: Floats


@step
def _single_barrier(descent: Descent, room: float) -> tuple[float, float, float]:
    value, slope, curvature = barrier(descent.flight, room)
    return (
        descent.barrier_weight * value,
        descent.barrier_weight * slope,
        descent.barrier_weight * curvature,
    )


@step
def _value_terms(descent: Descent) -> tuple[float, float, float]:
    """The cost of the schedule's value, which is a little too high; and two derivatives."""
    if descent.objective == MAXIMIZE_VALUE:
        return -descent.value / descent.unit, -1 / descent.unit, 0.0
    return _single_barrier(descent, descent.value - 1 - descent.barrier_weight)


@step
def _counts_energy(descent: Descent) -> bool:
    return descent.objective == MINIMIZE_ENERGY or descent.battery_j[0] < np.inf


@step
def _follow_path(descent: Descent) -> None:
    fill_sinr(descent.links, descent.flight.path)
    fill_limits(descent.schedule.backhaul, descent.flight.path)
    take_links(descent.schedule)


@step
def _cost(descent: Descent) -> float:
    flight, schedule = descent.flight, descent.schedule
    flight.linearises, schedule.weights.step_s = False, flight.step_s
    _follow_path(descent)
    descent.value = solve_weights(schedule, _WEIGHT_STEPS)
    cost = _value_terms(descent)[0] + all_barriers(flight)
    for uav in range(len(descent.battery_j) if _counts_energy(descent) else 0):
        descent.energies_j[uav] = energy_j(flight, uav, 0.0)
        cost += (
            descent.energies_j[uav] / descent.unit if descent.objective == MINIMIZE_ENERGY else 0.0
        )
        cost += _single_barrier(descent, 1 - descent.energies_j[uav] / descent.battery_j[uav])[0]
    if flight.time_number != FIXED:
        cost += _single_barrier(descent, np.log(descent.longest_step_s / flight.step_s))[0]
    return cost + (flight.step_s / descent.unit if descent.objective == MINIMIZE_TIME else 0.0)


@step
def _add_links(descent: Descent) -> None:
    flight, schedule, system = descent.flight, descent.schedule, descent.flight.system
    weights = schedule.weights
    (steps, uavs, users), value_row = schedule.worth.shape, len(descent.battery_j)
    for row in range(steps):
        for uav in range(uavs):
            for user in range(users):
                schedule.worth[row, uav, user] *= (
                    weights.weight[user] * weights.scale[user] * flight.step_s
                )
    fill_slopes(descent.links, flight.path, schedule.worth, descent.slope, descent.curvature)
    add_backhaul_slopes(
        schedule.backhaul, flight.path, flight.step_s, descent.slope, descent.curvature
    )
    _, per_value, system.row_weight[value_row] = _value_terms(descent)
    for entry in range(flight.path.size):
        if flight.numbers.flat[entry] != FIXED:
            size = 1.0 if entry % 4 == POWER else flight.path.flat[entry - entry % 4 + UP]
            push(system, int(flight.numbers.flat[entry]), 1.0)
            add_to_row(system, value_row, descent.slope.flat[entry])
            damping = _DAMPING / (steps * uavs * size**2)
            add_term(
                system,
                per_value * descent.slope.flat[entry],
                damping - per_value * descent.curvature.flat[entry],
            )
    by_time = 0.0
    for user in range(users):
        by_time += weights.weight[user] * weights.scale[user] * weights.nats[user] * flight.step_s
    push(system, flight.time_number, 1.0)
    add_to_row(system, value_row, by_time)
    add_term(system, per_value * by_time, 0.0)


@step
def _linearise(descent: Descent) -> None:
    """Fill the Newton system at the path that `_cost` has last been given."""
    flight, system = descent.flight, descent.flight.system
    clear(system)
    flight.linearises = True
    _add_links(descent)
    all_barriers(flight)
    for uav in range(len(descent.battery_j) if _counts_energy(descent) else 0):
        _, slope, curvature = _single_barrier(
            descent, 1 - descent.energies_j[uav] / descent.battery_j[uav]
        )
        system.row_weight[uav] = curvature / descent.battery_j[uav] ** 2
        energy_j(
            flight,
            uav,
            (descent.objective == MINIMIZE_ENERGY) / descent.unit - slope / descent.battery_j[uav],
        )
    _, slope, curvature = _single_barrier(descent, np.log(descent.longest_step_s / flight.step_s))
    push(system, flight.time_number, 1.0)
    add_term(
        system,
        (descent.objective == MINIMIZE_TIME) * flight.step_s / descent.unit - slope,
        curvature,
    )
    system.border[len(system.border) - 1] += 0.5


@step
def _move(descent: Descent, last_step_s: float, size: float) -> None:
    flight, change = descent.flight, descent.flight.system.change
    for entry in range(flight.path.size):
        number = flight.numbers.flat[entry]
        flight.path.flat[entry] = descent.last_path.flat[entry] + (
            size * change[number] if number != FIXED else 0.0
        )
    flight.step_s = last_step_s * np.exp(size * change[len(change) - 1])
    for user in range(len(descent.last_weight)):
        descent.schedule.weights.weight[user] = descent.last_weight[user]


@step
def _follow_schedule(descent: Descent) -> None:
    """What a step holds fixed: the prices, and who interferes on the uplink."""
    update_prices(descent.schedule)
    activity, share = descent.links.activity, descent.schedule.share
    for link in range(share.size if descent.links.shares_band else 0):
        sends = 1.0 * (share.flat[link] > 0) if descent.schedule.splits_power else share.flat[link]
        activity.flat[link] += (sends - activity.flat[link]) / 2


@kernel
def descend(descent: Descent, barrier_weight: float, bend_share: float, most_steps: float) -> int:
    """Run the Newton steps of one barrier weight. Returns how many there were."""
    flight, schedule = descent.flight, descent.schedule
    descent.barrier_weight, flight.bend = barrier_weight, barrier_weight * bend_share
    flight.weight = barrier_weight / ((len(flight.path) - 1) * len(descent.battery_j))
    _follow_path(descent)
    set_temperature(schedule, _TEMPERATURE_PER_BARRIER * barrier_weight)
    cost, size = _cost(descent), 1.0
    for count in range(int(most_steps)):
        if len(descent.battery_j) > 1:
            _follow_schedule(descent)
            cost = _cost(descent)
        _linearise(descent)
        promised, last_step_s, last_cost = find_change(flight.system), flight.step_s, cost
        if not promised > 0.02 * barrier_weight:
            return count
        for entry in range(flight.path.size):
            descent.last_path.flat[entry] = flight.path.flat[entry]
        for user in range(len(descent.last_weight)):
            descent.last_weight[user] = schedule.weights.weight[user]
        crossings = flight.crossings
        size = min(
            2 * size, 2.0, 0.3 / max(abs(flight.system.change[len(flight.system.change) - 1]), 1e-9)
        )
        for _ in range(_MOST_HALVINGS):
            _move(descent, last_step_s, size)
            cost = _cost(descent)
            # Inside a zone, the barrier would push the path further in.
            cost = np.inf if flight.crossings > crossings else cost
            if cost <= last_cost - 0.1 * size * promised:
                break
            size /= 2.5
        if not cost < last_cost:
            _move(descent, last_step_s, 0.0)
            return count
    return int(most_steps)
