"""From a first plan to a better one: coarse steps first, and then one step a slot."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from uavsim.model.arrays import Floats
from uavsim.solvers.joint.descent import (
    MAXIMIZE_VALUE,
    MINIMIZE_ENERGY,
    MINIMIZE_TIME,
    Descent,
    descend,
)
from uavsim.solvers.joint.link_model import POWER
from uavsim.solvers.joint.path_schedule import log_objective, new_schedule, scheduled, until_landing
from uavsim.solvers.joint.path_variables import limits_along, nudge, usable_batteries_j
from uavsim.solvers.joint.task import MOST_STEPS, ScoredPlan, Task, resampled, stretched

_COARSE_STEPS, _FEW_SLOTS = 48, 25
_COARSE_STAGES, _FINE_STAGES = (0.03, 0.01, 0.003), (0.003, 0.001, 0.0003)
"""The barrier's weight in each stage, as a share of the goal's cost."""
_TRIAL_STEPS, _TRIAL_STAGES = 24, _COARSE_STAGES[:2]
"""Enough to tell which of several starts is the best."""
_MENDING_STEPS = 12
_NEWTON_STEPS, _BEND_SHARE, _SHARP_BEND_SHARE = 30.0, 0.03, 3e-4
_QUIET_LOG_POWER = -5.0
_MORE_SLOTS = (0, 1, 2, 4, 8, 16)


def _descent(
    task: Task,
    path: Floats,
    time_s: float,
    objective: int,
    *,
    moves: bool,
    is_timed: bool,
    is_sharp: bool = False,
) -> Descent:
    scenario, steps, uavs = task.scenario, len(path) - 1, len(task.flying)
    flight = limits_along(task, path, time_s, moves=moves, is_timed=is_timed)
    step_s, slots = time_s / steps, time_s / scenario.time.slot_s
    unit = task.energies_j(path, slots).sum() if objective == MINIMIZE_ENERGY else step_s
    links, schedule = new_schedule(task, path, moves=moves, is_sharp=is_sharp)
    descent = Descent(
        flight=flight,
        links=links,
        schedule=schedule,
        objective=objective,
        battery_j=usable_batteries_j(task, path, slots),
        longest_step_s=task.slots * scenario.time.slot_s / steps,
        barrier_weight=0.0,
        unit=float(unit),
        value=0.0,
        energies_j=np.zeros(uavs),
        slope=np.zeros(path.shape),
        curvature=np.zeros(path.shape),
        last_path=np.zeros(path.shape),
        last_weight=np.zeros(len(task.users_m)),
    )
    if objective == MAXIMIZE_VALUE:
        descend(descent, _COARSE_STAGES[1], _BEND_SHARE, 0.0)
        descent.set("unit", max(abs(descent.value), 1e-300))
    return descent


def _run(task: Task, descent: Descent, stages: tuple[float, ...]) -> float:
    """Returns the path's time."""
    for barrier_weight in stages:
        descend(descent, barrier_weight, _BEND_SHARE, _NEWTON_STEPS)
        time_s = descent.flight.step_s * (len(descent.flight.path) - 1)
        log_objective(task, descent.flight.path, max(round(time_s / task.scenario.time.slot_s), 1))
    return time_s


def _in_whole_slots(task: Task, path: Floats, slots: int, objective: int) -> ScoredPlan | None:
    path, objective = (
        resampled(path, min(slots, MOST_STEPS)),
        MAXIMIZE_VALUE if objective == MINIMIZE_TIME else objective,
    )
    descent = _descent(
        task,
        path,
        slots * task.scenario.time.slot_s,
        objective,
        moves=True,
        is_timed=True,
        is_sharp=True,
    )
    nudge(descent.flight)
    _run(task, descent, _FINE_STAGES)
    if not _keeps_limits(task, descent, slots):
        return None
    return scheduled(task, _within_budget(task, path), slots)


def _keeps_limits(task: Task, descent: Descent, slots: int) -> bool:
    """A path that is a little outside them is pushed in, with no regard for the goal."""
    descent.set("unit", math.inf)
    for _ in range(_MENDING_STEPS):
        if task.can_fly(descent.flight.path, slots):
            return True
        descend(descent, _FINE_STAGES[-1], _SHARP_BEND_SHARE, 1.0)
    return task.can_fly(descent.flight.path, slots)


def _within_budget(task: Task, path: Floats) -> Floats:
    """The barrier keeps even the strongest sender under the budget. More is never worse."""
    path[..., POWER] -= path[..., task.flying, POWER].max(axis=1, keepdims=True)
    path[..., POWER] = path[..., POWER].clip(max=0)
    return path


def _take_turns(task: Task, path: Floats) -> None:
    """One UAV sends in each step. From equal powers, steps that are alike would stay alike."""
    path[..., POWER], points, uavs = (
        _QUIET_LOG_POWER,
        np.arange(len(path)),
        np.flatnonzero(task.flying),
    )
    path[points, uavs[points % len(uavs)], POWER] = 0.0


def _improved(
    task: Task, first: ScoredPlan, objective: int, *, in_turns: bool, is_timed: bool
) -> ScoredPlan | None:
    """A timed plan takes all the slots that there are."""
    slot_s, slots = task.scenario.time.slot_s, task.slots if is_timed else first.slots
    has_zones = len(task.limits.obstacles.edges_m) > 0  # Longer steps would cut their corners.
    path = stretched(first, slots, MOST_STEPS if has_zones else _COARSE_STEPS)
    if in_turns:
        _take_turns(task, path)
    descent = _descent(task, path, slots * slot_s, objective, moves=True, is_timed=is_timed)
    nudge(descent.flight)
    time_s = _run(task, descent, _COARSE_STAGES)
    if is_timed:
        return _in_whole_slots(task, path, slots, objective)
    path = resampled(path, int(np.clip(math.ceil(time_s / slot_s), 2, MOST_STEPS)))
    descent = _descent(task, path, time_s, objective, moves=True, is_timed=False, is_sharp=True)
    time_s = _run(task, descent, _FINE_STAGES)
    # The barriers have held the time a little off its best.
    least = (
        math.floor(time_s / slot_s)
        if objective == MAXIMIZE_VALUE
        else math.ceil(0.998 * time_s / slot_s)
    )
    for more in _MORE_SLOTS:
        slots = int(
            np.clip(least + (-more if objective == MAXIMIZE_VALUE else more), 1, task.slots)
        )
        plan = _in_whole_slots(task, path, slots, objective)
        if plan and (objective == MAXIMIZE_VALUE or plan.score[0] == 1):
            return _in_neighbouring_slots(task, plan, objective) if slots <= _FEW_SLOTS else plan
    return None


def _in_neighbouring_slots(task: Task, plan: ScoredPlan, objective: int) -> ScoredPlan:
    """In a short flight, the way in which its time is rounded matters."""
    for change in (-1, 1):
        while 1 <= plan.slots + change <= task.slots:
            other = _in_whole_slots(task, plan.path, plan.slots + change, objective)
            if not (other and other.score > plan.score):
                break
            plan = other
    return plan


def _most_value(task: Task, first: ScoredPlan, *, in_turns: bool) -> ScoredPlan | None:
    """A battery may be ample, or last only at low airspeeds, or end the flight early."""
    if not task.has_battery:
        return _improved(task, first, MAXIMIZE_VALUE, in_turns=in_turns, is_timed=True)
    plans = []
    if task.may_last_until_horizon():
        ample = replace(task, battery_j=np.full(len(task.flying), np.inf))
        plan = _most_value(ample, first, in_turns=in_turns)
        if plan and task.can_fly(plan.path, plan.slots):
            return plan
        plans.append(_improved(task, first, MAXIMIZE_VALUE, in_turns=in_turns, is_timed=True))
    plans.append(_improved(task, first, MAXIMIZE_VALUE, in_turns=in_turns, is_timed=False))
    return max(filter(None, plans), key=lambda plan: until_landing(task, plan).score, default=None)


def _cost_objective(task: Task) -> int:
    return MINIMIZE_ENERGY if task.aim.saves_energy else MINIMIZE_TIME


def optimised(task: Task, first: ScoredPlan, *, in_turns: bool) -> ScoredPlan | None:
    """A local optimum from the first plan, maybe with powers in turns; None if the solve fails."""
    if not (task.must_deliver and (task.left_bit > 0).any()):
        return _most_value(task, first, in_turns=in_turns)
    if first.score[0] < 1:
        most = _most_value(task, first, in_turns=in_turns)
        if most is None or most.score[0] < 1:
            return most
        first = most
    return _improved(task, first, _cost_objective(task), in_turns=in_turns, is_timed=False)


class Trial(NamedTuple):
    """Where a short solve in long steps has taken a start. It may break limits a little."""

    merit: float  # Of two trials for one task, the better has the larger.
    path: Floats
    slots: int


def tried(task: Task, path: Floats, slots: int, *, delivers_all: bool) -> Trial:
    """For the least time or energy if all data can be delivered, and else for the most value."""
    slot_s, path = task.scenario.time.slot_s, resampled(path, min(slots, _TRIAL_STEPS))
    objective = _cost_objective(task) if delivers_all else MAXIMIZE_VALUE
    descent = _descent(task, path, slots * slot_s, objective, moves=True, is_timed=not delivers_all)
    nudge(descent.flight)
    time_s = _run(task, descent, _TRIAL_STAGES)
    if not delivers_all:
        return Trial(descent.value, path, slots)
    cost = task.energies_j(path, time_s / slot_s).sum() if task.aim.saves_energy else time_s
    slots = min(math.ceil(time_s / slot_s), task.slots)
    return Trial(min(descent.value, 1.0) / cost, path, slots)


def with_best_powers(task: Task, path: Floats, slots: int, *, in_turns: bool) -> Floats:
    """The same path, with powers that are a local optimum."""
    path = path.copy()
    if in_turns:
        _take_turns(task, path)
    descent = _descent(
        task, path, slots * task.scenario.time.slot_s, MAXIMIZE_VALUE, moves=False, is_timed=True
    )
    descent.battery_j[:] = np.inf
    _run(replace(task, log=None), descent, (*_COARSE_STAGES, *_FINE_STAGES[1:]))
    return _within_budget(task, path)
