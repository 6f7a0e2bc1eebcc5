"""First guesses that the baselines lack: each UAV flies to one user, stays, and leaves in time."""

import numpy as np

from uavsim.model.arrays import Floats
from uavsim.solvers.joint.task import Task

_GUESSES = 4
_SHARES = np.linspace(1, 0, 33)[:, None]


def _detour_m(task: Task, start_m: Floats, end_m: Floats | None, user_m: Floats) -> Floats:
    """Shape (slots + 1, 2). Where time is short, it turns before it gets there."""
    scenario = task.scenario
    speed_mps = scenario.uav.max_airspeed_mps - scenario.wind.speed_mps - scenario.wind.error_mps
    step_m = 0.999 * max(min(speed_mps, task.limits.ground_speed_mps), 0.01) * scenario.time.slot_s
    middle_m = start_m if end_m is None else (start_m + end_m) / 2
    turns_m = middle_m + _SHARES * (user_m - middle_m)
    slots_in = np.ceil(np.hypot(*(turns_m - start_m).T) / step_m)
    slots_out = 0 * slots_in if end_m is None else np.ceil(np.hypot(*(turns_m - end_m).T) / step_m)
    at = int((slots_in + slots_out <= task.slots).argmax())
    slots = (
        0,
        min(slots_in[at], task.slots),
        max(task.slots - slots_out[at], slots_in[at]),
        task.slots,
    )
    points_m = np.array(
        [start_m, turns_m[at], turns_m[at], turns_m[at] if end_m is None else end_m]
    )
    return np.column_stack(
        [np.interp(np.arange(task.slots + 1), slots, axis_m) for axis_m in points_m.T]
    )


def detours_m(task: Task, starts_m: Floats, places_m: Floats) -> list[Floats]:
    """Paths to the users who are least out of the way. Later guesses pass over the first few.

    `places_m` has the place from which each user is served.
    """
    guesses_m, users = [], np.flatnonzero(task.left_bit > 0)
    for passed_over in range(min(_GUESSES, len(users))):
        path_m, is_taken = np.tile(starts_m, (task.slots + 1, 1, 1)), np.zeros(len(users), bool)
        for uav, start_m in enumerate(starts_m[:, :2]):
            end_m = None if task.ends_m is None else task.ends_m[uav]
            way_m = sum(
                np.hypot(*(places_m[users] - place_m).T)
                for place_m in (start_m, end_m)
                if place_m is not None
            )
            ranked = np.lexsort(np.array([way_m, is_taken]))
            is_taken[chosen := ranked[passed_over if uav == 0 else 0]] = True
            user_m = places_m[users[chosen]]
            path_m[:, uav, :2] = _detour_m(
                task, user_m if task.has_free_start else start_m, end_m, user_m
            )
        guesses_m.append(path_m)
    return guesses_m
