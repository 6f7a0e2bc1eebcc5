"""The plans that a search begins with."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from uavsim.model.arrays import Floats
from uavsim.parts.replanning import write_path
from uavsim.sim.exchange.commands import Declared
from uavsim.solvers.any_goal.priority_plan import BY_WEIGHTED_RATE, IN_ORDER, PriorityPlan
from uavsim.solvers.joint.aim import Aim
from uavsim.solvers.joint.link_model import POWER
from uavsim.solvers.joint.planning import OtherStarts, best_plan, best_schedule
from uavsim.solvers.joint.task import ScoredPlan, Task

_FOR_RATES = Aim(), Aim(sums_users=True)
_FOR_DATA = Aim(delivers_all=True), Aim(delivers_all=True, saves_energy=True)
_OTHERS_PRIORITY = 1e-3  # Of users for whom a plan has no share. They get what it leaves over.


def along(path_m: Floats, users: int) -> PriorityPlan:
    """Each slot goes to the strongest user."""
    priority = np.ones((len(path_m) - 1, path_m.shape[1], users + 1))
    priority[..., -1] = 0.0
    return PriorityPlan(path_m, priority, BY_WEIGHTED_RATE)


def _by_priorities(task: Task, found: ScoredPlan, path_m: Floats) -> PriorityPlan:
    steps = np.arange(task.slots_left) * len(found.share) // found.slots
    is_planned, steps = steps < len(found.share), steps.clip(max=len(found.share) - 1)
    share = np.where(is_planned[:, None, None], found.share[steps], 1 / len(task.users_m))
    power = np.exp(found.path[steps + 1, :, POWER:]).repeat(len(task.users_m), axis=2)
    return PriorityPlan.of_shares(path_m, share)._replace(
        power=power if task.controls_power else None
    )


def for_built_in_goals(
    task: Task, paths_m: list[Floats], others: OtherStarts | None
) -> Iterator[PriorityPlan]:
    """A user's goal is often near one of them. Without other starts, the one path is kept."""
    for aim in _FOR_RATES + _FOR_DATA * (task.scenario.users.data_bit is not None):
        aimed, path_m = replace(task, aim=aim, must_deliver=aim.delivers_all), paths_m[0]
        found = best_plan(aimed, paths_m, others)[0] if others else best_schedule(aimed, path_m)
        if others:
            write_path(path_m := path_m.copy(), found)
        yield _by_priorities(task, found, path_m)


def for_fewer_users(
    task: Task, plan: PriorityPlan, count: int, *, moves: bool
) -> Iterator[PriorityPlan]:
    """So many plans for the worst of ever fewer users. Those who take the most shares go first."""
    users = len(task.users_m)
    task = replace(task, aim=Aim(), must_deliver=False, left_bit=np.full(users, np.inf))
    for kept in np.linspace(users, 0, min(count + 2, users + 1)).round().astype(int)[1:-1]:
        taken = np.where(task.left_bit > 0, plan.priority[..., :-1].sum(axis=(0, 1)), np.inf)
        task = replace(task, left_bit=np.where(taken.argsort().argsort() < kept, np.inf, 0.0))
        path_m = plan.path_m.copy()
        found = best_plan(task, [path_m])[0] if moves else best_schedule(task, path_m)
        if moves:
            write_path(path_m, found)
        yield (plan := _by_priorities(task, found, path_m))


def with_other_rules(plan: PriorityPlan) -> Iterator[PriorityPlan]:
    """The users in the order of their shares: in each slot, and over the whole flight."""
    share, slots = plan.priority[..., :-1], np.arange(len(plan.priority))[:, None, None]
    mean_slot = ((slots * share).sum(axis=0) + 1e-9 * len(share)) / (share.sum(axis=0) + 1e-9)
    by_turn = np.broadcast_to(np.exp(-4 * mean_slot / len(share)), share.shape)
    for priority in (share + _OTHERS_PRIORITY * by_turn, by_turn):
        yield plan._replace(priority=np.pad(priority, [(0, 0), (0, 0), (0, 1)]), rule=IN_ORDER)
    yield plan._replace(priority=along(plan.path_m, share.shape[2]).priority, rule=BY_WEIGHTED_RATE)


def with_decisions(
    plans: list[PriorityPlan], decisions: Mapping[str, Declared]
) -> list[PriorityPlan]:
    """Each plan with all decisions that it lacks at their least, their middle and their most."""

    def at(part: float, slots: int) -> dict[str, Floats]:
        entries = np.full((slots, 1), 2 * part - 1)
        return {
            n: d.of_entries(entries.repeat(np.prod(d.shape, dtype=int), 1))
            for n, d in decisions.items()
        }

    pairs = itertools.product(plans, (0.0, 0.5, 1.0)[: 3 if decisions else 1])
    return [p._replace(commands={**at(part, len(p.priority)), **p.commands}) for p, part in pairs]
