"""The two questions that parts ask: the best plan, and the best schedule along a given path."""

import itertools
from dataclasses import replace

import numpy as np

from uavsim.model.arrays import Floats
from uavsim.solvers.joint.detours import detours_m
from uavsim.solvers.joint.optimising import optimised, with_best_powers
from uavsim.solvers.joint.scheduling import scheduled, soonest_delivery
from uavsim.solvers.joint.task import MOST_STEPS, Plan, Task, resampled

_TINY_SLOTS = 10  # So short a flight is optimised from every first guess.
_ROUGHNESS = 1.02  # No exact schedule beats its rough one by more.


def _in_steps(path_m: Floats) -> tuple[Floats, int]:
    """With the whole budget; and its slots."""
    path = np.concatenate([path_m, np.zeros((*path_m.shape[:2], 1))], axis=2)
    return resampled(path, min(len(path) - 1, MOST_STEPS)), len(path) - 1


def _score_of(plan: Plan) -> tuple[float, ...]:
    return plan.score


def _with_powers(task: Task, plan: Plan) -> Plan:
    if not task.controls_power:
        return plan
    paths = (with_best_powers(task, plan.path, plan.slots, in_turns=own) for own in (False, True))
    return max([plan, *(scheduled(task, path, plan.slots) for path in paths)], key=_score_of)


def _may_deliver_all(task: Task, plan: Plan) -> bool:
    """For the goals of rate and data. A mission that delivers all is better the sooner it ends."""
    if task.must_deliver or not np.isfinite(task.left_bit).all():
        return False
    is_done = plan.bits.sum(axis=0) >= task.left_bit / _ROUGHNESS
    return bool(
        is_done.all()
        if task.scenario.mission.goal == "most_data"
        else is_done[task.left_bit > 0].any()
    )


def best_schedule(task: Task, path_m: Floats) -> Plan:
    """For a path of the shape (slots + 1, uavs, 3), as far as the batteries last on it."""
    energies_j = task.step_energies_j(path_m, len(path_m) - 1).cumsum(axis=0)
    slots = max(int((energies_j <= task.battery_j)[:, task.flying].sum(axis=0).max()), 1)
    plan = _with_powers(task, scheduled(task, *_in_steps(path_m[: slots + 1])))
    if _may_deliver_all(task, plan):
        complete = best_schedule(replace(task, must_deliver=True), path_m)
        return complete if complete.score[0] == 1 else plan
    return soonest_delivery(task, plan) if task.must_deliver else plan


def _to_the_ends(task: Task, path: Floats) -> Floats:
    """A baseline may land a little off its end, or fail to get there."""
    ends_m, path = path[0, :, :2] if task.returns_to_free_start else task.ends_m, path.copy()
    if ends_m is not None:
        path[-1, task.flying, :2] = ends_m[task.flying]
    return path


def best_plan(task: Task, baselines_m: list[Floats]) -> tuple[Plan, bool]:
    """From the best of these paths, and never worse than any. Also whether the solve has failed."""
    paths, is_tiny = [*map(_in_steps, baselines_m)], task.slots <= _TINY_SLOTS
    if task.slots_flown == 0 and (is_tiny or task.scenario.mission.goal == "most_data"):
        paths += [
            own for own in map(_in_steps, detours_m(task, baselines_m[0][0])) if task.can_fly(*own)
        ]
    rough = sorted(
        (scheduled(task, *own, is_rough=True) for own in paths), key=_score_of, reverse=True
    )
    firsts = (
        own._replace(path=_to_the_ends(task, own.path)) for own in rough[: None if is_tiny else 1]
    )
    tries = itertools.product(firsts, (False, True)[: 1 + task.controls_power])
    found = [plan for first, turns in tries if (plan := optimised(task, first, in_turns=turns))]
    rivals = [own for own in rough if all(_may_beat(task, own, plan) for plan in found)]
    plans = [_with_powers(task, scheduled(task, own.path, own.slots)) for own in rivals]
    plan = max([*found, *plans], key=_score_of)
    if _may_deliver_all(task, plan):
        own_m = resampled(plan.path, plan.slots)[..., :3]
        complete, has_failed = best_plan(replace(task, must_deliver=True), [*baselines_m, own_m])
        return (complete, has_failed) if complete.score[0] == 1 else (plan, not found)
    return plan, not found


def _may_beat(task: Task, rough: Plan, plan: Plan) -> bool:
    hope = rough.score[0] * _ROUGHNESS
    return (min(hope, 1.0) if task.must_deliver else hope, *rough.score[1:]) > plan.score
