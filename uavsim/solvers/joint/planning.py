"""The two questions that parts ask: the best plan, and the best schedule along a given path."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from uavsim.model.arrays import Floats
from uavsim.solvers.joint.best_places import best_places_m
from uavsim.solvers.joint.detours import detours_m
from uavsim.solvers.joint.optimising import optimised, tried, with_best_powers
from uavsim.solvers.joint.path_schedule import (
    log_objective,
    scheduled,
    soonest_delivery,
    until_landing,
)
from uavsim.solvers.joint.task import MOST_STEPS, ScoredPlan, Task, resampled, stretched

_TINY_SLOTS = 10  # So short a flight is optimised from every first guess.
_NEARLY = 1.02  # A plan that is this near to a user's last bit may reach it with other shares.
_TRIALS_PER_SOLVE = 15

OtherStarts = Callable[[Task], Iterable[Floats]]
"""It gives paths of the shape (slots + 1, uavs, 3), which need not keep the limits."""


def _in_steps(path_m: Floats) -> tuple[Floats, int]:
    """The path as a plan has it, sending with the whole budget; and its slots."""
    path = np.concatenate([path_m, np.zeros((*path_m.shape[:2], 1))], axis=2)
    return resampled(path, min(len(path) - 1, MOST_STEPS)), len(path) - 1


def _score_of(plan: ScoredPlan) -> tuple[float, ...]:
    return plan.score


def _with_powers(task: Task, plan: ScoredPlan) -> ScoredPlan:
    if not task.controls_power:
        return plan
    paths = (
        with_best_powers(task, plan.path, plan.slots, in_turns=in_turns)
        for in_turns in (False, True)
    )
    return max([plan, *(scheduled(task, path, plan.slots) for path in paths)], key=_score_of)


def _may_deliver_all(task: Task, plan: ScoredPlan) -> bool:
    """Whether a plan for rate or data may deliver all. It is then better the sooner it ends."""
    if task.must_deliver or not np.isfinite(task.left_bit).all():
        return False
    is_done = plan.bits.sum(axis=0) >= task.left_bit / _NEARLY
    return bool(is_done.all() if task.aim.sums_users else is_done[task.left_bit > 0].any())


def best_schedule(task: Task, path_m: Floats) -> ScoredPlan:
    """The best plan along a path of (slots + 1, uavs, 3), as far as the batteries last on it."""
    slots = max(int(task.affordable_steps(path_m, len(path_m) - 1).max()), 1)
    plan = _with_powers(task, scheduled(task, *_in_steps(path_m[: slots + 1])))
    if _may_deliver_all(task, plan):
        complete = best_schedule(replace(task, must_deliver=True), path_m)
        return complete if complete.score[0] == 1 else plan
    return soonest_delivery(task, plan) if task.must_deliver else plan


def _first_guess(task: Task, baseline: ScoredPlan) -> ScoredPlan:
    """A baseline may land a little off its end, or fail to get there in time."""
    slots = min(baseline.slots, task.slots)
    path = stretched(baseline, slots)
    ends_m = path[0, :, :2] if task.returns_to_free_start else task.ends_m
    if ends_m is not None:
        path[-1, task.flying, :2] = ends_m[task.flying]
    return baseline._replace(path=path, slots=slots)


def best_plan(
    task: Task, baselines_m: list[Floats], other_starts: OtherStarts | None = None
) -> tuple[ScoredPlan, bool]:
    """A plan that is never worse than any of these paths; and whether every solve failed."""
    first, has_failed = _from_baselines(task, baselines_m)
    if complete := _completed(task, first, baselines_m, other_starts):
        return complete
    if not other_starts or (plan := _from_other_starts(task, first, other_starts)) is first:
        return first, has_failed
    return _completed(task, plan, baselines_m, other_starts) or (plan, False)


def _detours(task: Task, starts_m: Floats, *, is_tiny: bool) -> list[tuple[Floats, int]]:
    """Those that can be flown, to the users and to their best places."""
    paths_m = detours_m(task, starts_m, task.users_m) if is_tiny or task.aim.sums_users else []
    if (places_m := best_places_m(task, starts_m)) is not None:
        paths_m += detours_m(task, starts_m, places_m)
    return [path for path in map(_in_steps, paths_m) if task.can_fly(*path)]


def _from_baselines(task: Task, baselines_m: list[Floats]) -> tuple[ScoredPlan, bool]:
    paths, is_tiny = [*map(_in_steps, baselines_m)], task.slots <= _TINY_SLOTS
    if task.slots_flown == 0:
        paths += _detours(task, baselines_m[0][0], is_tiny=is_tiny)
    rough = [scheduled(task, *path, is_rough=True) for path in paths]
    rough = [
        guess if _may_end_mission(task, guess) else until_landing(task, guess, is_rough=True)
        for guess in rough
    ]
    rough.sort(key=_score_of, reverse=True)
    log_objective(task, rough[0].path, rough[0].slots, rough[0].bits)
    found: list[ScoredPlan] = []
    for baseline in rough:  # Obstacles can trap a solve, and then the next baseline gets its turn.
        for in_turns in (False, True)[: 1 + task.controls_power]:
            if plan := optimised(task, _first_guess(task, baseline), in_turns=in_turns):
                found.append(until_landing(task, plan))
        if found and not is_tiny:
            break
    rivals = [guess for guess in rough if all(_may_beat(task, guess, plan) for plan in found)]
    plans = [_with_powers(task, scheduled(task, guess.path, guess.slots)) for guess in rivals]
    plans = [until_landing(task, plan) for plan in plans]
    return max([*found, *plans], key=_score_of), not found


def _from_other_starts(task: Task, plan: ScoredPlan, other_starts: OtherStarts) -> ScoredPlan:
    """Each start gets a short trial, and the best a whole solve. The plan stays unless beaten."""
    task, delivers_all = replace(task, log=None), task.must_deliver and plan.score[0] == 1
    # A battery may end the plan early, and the other starts then get no more time.
    timed = task if delivers_all else replace(task, slots=min(plan.slots, task.slots))
    if not (delivers_all or task.known_links.is_plain):
        # Hovers that are timed for a clear link overhead may be far too short. These fill the time.
        timed = replace(timed, must_deliver=False)
    trials = [
        tried(task, *_in_steps(path_m), delivers_all=delivers_all) for path_m in other_starts(timed)
    ]
    trials.sort(key=lambda trial: -trial.merit)
    plans = [plan]
    for trial in trials[: math.ceil(len(trials) / _TRIALS_PER_SOLVE)]:
        guess = plan._replace(path=trial.path, slots=trial.slots)
        if found := optimised(task, guess, in_turns=False):
            plans.append(until_landing(task, found))
    return max(plans, key=_score_of)


def _completed(
    task: Task, plan: ScoredPlan, baselines_m: list[Floats], other_starts: OtherStarts | None
) -> tuple[ScoredPlan, bool] | None:
    """In place of a plan for rate or data, one that delivers all soonest; None if none does."""
    if not _may_deliver_all(task, plan):
        return None
    paths_m = [*baselines_m, resampled(plan.path, plan.slots)[..., :3]]
    complete, has_failed = best_plan(replace(task, must_deliver=True), paths_m, other_starts)
    return (complete, has_failed) if complete.score[0] == 1 else None


def _hope(rough: ScoredPlan) -> float:
    """The most that the first score can be with an exact schedule."""
    return rough.score[0] * rough.roughness if rough.score[0] else math.inf


def _may_end_mission(task: Task, rough: ScoredPlan) -> bool:
    return task.must_deliver and _hope(rough) >= 1


def _may_beat(task: Task, rough: ScoredPlan, plan: ScoredPlan) -> bool:
    hope = min(_hope(rough), 1.0) if task.must_deliver else _hope(rough)
    return (hope, *rough.score[1:]) > plan.score
