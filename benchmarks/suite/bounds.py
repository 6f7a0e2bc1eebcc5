"""Computes the suite's bounds, and stores them in the package. docs/suite.md says why each holds.

python -m benchmarks.suite.bounds [PROBLEM ...]
"""

import math
import sys

import numpy as np
from scipy import optimize, sparse

import uavsim
from benchmarks.suite.instance import Instance, sums
from uavsim.goals.bound import goal_bound
from uavsim.model.arrays import Floats
from uavsim.solvers.bounds.pair_bound import most_pair_nats
from uavsim.solvers.bounds.tour_bound import Delivery, least_tour_cost
from uavsim.suite import checker
from uavsim.suite.problems import PROBLEMS

_CELL_M, _ROUNDING, _TOUR_TRIES, _AIM = 1.0, 1e-6, 3, 1.001


def _of_uavsim(instance: Instance, goal: str) -> float:
    keys = {**instance.keys, "mission.goal": goal, "solver.bound": "tight"}
    return goal_bound(uavsim.load_campaign(keys).draw(0), has_starts=True, has_ends=True)


def _least_slots(instance: Instance, needs: Floats) -> float:
    """The tight bound for one UAV, with every link clear."""
    assert instance.ends_m is not None
    squared_m2 = instance.altitude_m**2
    delivery = Delivery(
        users_m=instance.users_m,
        needs=needs,
        start_m=instance.starts_m[0],
        end_m=instance.ends_m[0],
        landing_radius_m=checker.LANDING_RADIUS_M,
        step_m=instance.step_m,
        rate=lambda away_m: np.log2(1 + instance.snr_at_1m / (away_m**2 + squared_m2)),
        slot_cost=np.ones_like,
    )
    return least_tour_cost(delivery)


def _worst_rate_bps_hz(instance: Instance) -> float:
    bound = _of_uavsim(instance, "max_min_rate")
    if instance.interferes:
        scenario = uavsim.load_campaign(instance.keys).scenarios[()]
        pair_bps_hz = most_pair_nats(scenario, instance.users_m) / math.log(2)
        return min(bound, pair_bps_hz * instance.uavs / 2 / len(instance.users_m))
    rate = bound
    for _ in range(_TOUR_TRIES):  # No user gets a rate whose data takes longer than the horizon.
        excess = _least_slots(instance, rate * instance.needs) / instance.slots
        bound = min(bound, rate) if excess > 1 else bound
        rate *= _AIM / excess
    return bound


def _least_power_w(instance: Instance) -> float:
    powers_w = checker.flight_power_w(instance.keys, np.linspace(0, instance.step_m, 100_001))
    return float(powers_w.min() - abs(np.diff(powers_w)).max())


def _secrecy_bps_hz(instance: Instance) -> float:
    """In each slot, each user has the best secrecy rate of any cell that the UAV can be in."""
    assert instance.ends_m is not None
    west, south, east, north = instance.keys["users.cell_m"]
    cells_m = np.mgrid[west:east:_CELL_M, south:north:_CELL_M].reshape(2, -1).T + _CELL_M / 2

    def distance_m(point_m: Floats, side: int) -> Floats:
        return checker.length((abs(cells_m - point_m) + side * _CELL_M / 2).clip(min=0))

    def rate(away_m: Floats) -> Floats:
        return np.log2(1 + instance.snr_at_1m / (away_m**2 + instance.altitude_m**2))

    overheard = np.max([rate(distance_m(spy_m, 1)) for spy_m in instance.spies_m], axis=0)
    secret = np.array([rate(distance_m(user_m, -1)) - overheard for user_m in instance.users_m])
    first = distance_m(instance.starts_m[0], -1) / instance.step_m
    to_go_m = distance_m(instance.ends_m[0], -1) - checker.LANDING_RADIUS_M
    last = instance.slots - to_go_m / instance.step_m
    rates = np.array(
        [
            secret.max(axis=1, initial=0, where=(first <= slot) & (slot <= last))
            for slot in range(1, instance.slots + 1)
        ]
    )
    # The dual of the schedule holds for any weights.
    weights = instance.schedule_of(rates[:, None], instance.needs)[1]
    return float((rates * weights).max(axis=1).mean() / weights.sum())


def _most_deadlines(instance: Instance) -> int:
    """Each user has the rate of the nearest place that the UAV can have reached."""
    ends_s = np.arange(1, instance.slots + 1)
    slot, user = np.nonzero(ends_s[:, None] <= instance.deadlines_s)
    away_m = checker.length(instance.users_m - instance.starts_m)[user]
    away_m = (away_m - ends_s[slot] * instance.step_m).clip(min=0)
    rates = np.log2(1 + instance.snr_at_1m / (away_m**2 + instance.altitude_m**2))
    users, is_count = len(instance.needs), np.r_[0 * rates, 0 * instance.needs + 1]
    matrix = sparse.block_array(
        [
            [-sums(user, users, rates), sparse.diags_array(instance.needs * (1 - _ROUNDING))],
            [sums(slot, instance.slots, np.ones(len(slot))), None],
        ]
    )
    limits = optimize.LinearConstraint(matrix, ub=1.0 * (np.arange(matrix.shape[0]) >= users))
    found = optimize.milp(-is_count, integrality=is_count, bounds=(0, 1), constraints=limits)
    return math.floor(_ROUNDING - found.mip_dual_bound)


def bound_of(instance: Instance) -> float:
    """No plan that keeps the limits exactly has a better value."""
    if instance.goal == "suite_deadlines":
        return _most_deadlines(instance)
    if instance.goal == "suite_secrecy":
        return _secrecy_bps_hz(instance) * (1 + _ROUNDING)
    if instance.goal == "least_energy":
        return _of_uavsim(instance, "least_energy")
    if instance.goal == "least_time":
        toured = _least_slots(instance, instance.needs) if instance.uavs == 1 else 0
        return max(math.ceil(toured), _of_uavsim(instance, "least_time"))
    rate_bps_hz = _worst_rate_bps_hz(instance)
    if instance.goal == "suite_efficiency":
        return rate_bps_hz * instance.keys["channel.bandwidth_hz"] / _least_power_w(instance)
    return rate_bps_hz


if __name__ == "__main__":
    for problem in (PROBLEMS[name] for name in sys.argv[1:] or PROBLEMS):
        rows = [f"{n},{bound_of(Instance(n, keys))}\n" for n, keys in problem.instances().items()]
        problem.bounds_file.write_text("".join(["instance,bound\n", *rows]))
        print(*rows, sep="", flush=True)
