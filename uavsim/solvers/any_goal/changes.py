"""The random changes that a search makes to a plan. Each is for a stretch of slots, or for all."""

import math
from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np

from uavsim.model.arrays import Floats
from uavsim.solvers.any_goal.priority_plan import RULES, PriorityPlan
from uavsim.solvers.any_goal.visiting_order import Visits, fly_visits, in_order, order_of
from uavsim.solvers.joint.task import Task

Change = Callable[[PriorityPlan, Floats], PriorityPlan]
"""It also gets the shares that the plan gave out in each slot that was flown."""
_WHOLE_FLIGHT_CHANCE, _ALTITUDE_CHANCE = 0.25, 0.3
_MOST_DECISION_WEIGHT = 48
_REORDER_WEIGHT = 12  # With finite data, the order matters as much as all else together.
_LEAST_PRIORITY = 1e-3  # Of the largest, so that a factor can raise any user.


class Decision(Protocol):
    """One that a process or a channel has declared."""

    @property
    def low(self) -> float: ...
    @property
    def high(self) -> float: ...
    @property
    def is_whole(self) -> bool: ...
    @property
    def shape(self) -> tuple[int, ...]: ...


class Changes:
    """A changed path may break limits. It is a wish, which the safety filter flies."""

    def __init__(
        self, task: Task, decisions: Mapping[str, Decision], *, moves: bool, has_powers: bool
    ) -> None:
        self._task, self._decisions, self._moves = task, decisions, moves
        self._random, self.least_slots = np.random.default_rng(0), 1.0
        of_path = [self._bend, self._visit, self._follow_users, self._shorten]
        of_path += [self._circle, self._shuttle]
        entries = sum(math.prod(decision.shape) for decision in decisions.values())
        self.kinds: list[Change] = [self._weigh, self._favour, self._swap, self._change_rule]
        self.kinds += [self._retime, self._reverse, self._repeat, *of_path * moves]
        self.kinds += [self._set_power] * has_powers + [self._decide] * min(
            2 * entries, _MOST_DECISION_WEIGHT
        )
        if task.scenario.users.data_bit is not None:
            self._visits = Visits(task)
            self.kinds += [self._reorder] * _REORDER_WEIGHT

    def _pick(self, count: int) -> int:
        return int(self._random.random() * count)

    def _size(self, least: float, most: float) -> float:
        return float(least * (most / least) ** self._random.random())

    def _stretch(self, share: Floats, whole_chance: float = _WHOLE_FLIGHT_CHANCE) -> slice:
        """Of any length, and mostly within the slots that were flown."""
        if self._random.random() < whole_chance:
            return slice(0, self._task.slots_left)
        slots = round(self._size(min(self.least_slots, len(share)), len(share)))
        first = self._pick(len(share) + slots - 1) - slots + 1
        return slice(max(first, 0), min(first + slots, self._task.slots_left))

    def _new_path(self, plan: PriorityPlan, slots: slice) -> tuple[PriorityPlan, Floats, int]:
        """A plan with a copy of the path; one UAV's points after these slots; and that UAV."""
        path_m, uav = plan.path_m.copy(), self._pick(plan.path_m.shape[1])
        first = slots.start + (slots.start > 0 or not self._task.has_free_start)
        return plan._replace(path_m=path_m), path_m[first : slots.stop + 1, uav], uav

    def _reach_m(self, slots: int) -> float:
        scenario = self._task.scenario
        flown_m = scenario.uav.max_airspeed_mps * scenario.time.slot_s * slots
        return min(flown_m, max(scenario.users.cell.half_size_m))

    def _bend(self, plan: PriorityPlan, share: Floats) -> PriorityPlan:
        plan, points_m, _ = self._new_path(plan, slots := self._stretch(share))
        offset_m = (
            self._random.normal(size=3) * self._size(0.003, 0.5) * self._reach_m(len(points_m))
        )
        climbs = self._task.scenario.uav.may_climb and self._random.random() < _ALTITUDE_CHANCE
        offset_m *= [not climbs, not climbs, climbs]
        # A stretch that touches an end of the flight stays bent there.
        ends = 0.5 * (slots.start == 0), 1 - 0.5 * (slots.stop >= len(share))
        points_m += np.sin(np.pi * np.linspace(*ends, len(points_m) + 2)[1:-1, None]) * offset_m
        np.clip(points_m[:, 2], *self._task.scenario.uav.altitude_range_m, out=points_m[:, 2])
        return plan

    def _visit(self, plan: PriorityPlan, share: Floats) -> PriorityPlan:
        """Toward a user, who is then served first; or else toward the start."""
        plan, points_m, uav = self._new_path(plan, slots := self._stretch(share, 0.05))
        places_m = [*self._task.users_m, plan.path_m[0, uav, :2]]
        user = self._pick(len(places_m))
        points_m[:, :2] += min(2 * self._random.random(), 1) * (places_m[user] - points_m[:, :2])
        return plan if user == share.shape[2] else self._first(plan, slots, uav, user)

    def _follow_users(self, plan: PriorityPlan, share: Floats) -> PriorityPlan:
        """Toward the users who are served now, or a little later."""
        plan, points_m, uav = self._new_path(plan, slots := self._stretch(share))
        rows = np.arange(slots.stop - len(points_m), slots.stop) + int(self._size(1, 12)) - 1
        given = share[rows.clip(0, len(share) - 1), uav]
        to_go_m = given @ self._task.users_m - given.sum(axis=1, keepdims=True) * points_m[:, :2]
        points_m[:, :2] += self._size(0.05, 1) * to_go_m
        return plan

    def _shorten(self, plan: PriorityPlan, share: Floats) -> PriorityPlan:
        """A straight line in place of a stretch; or a hover at either end of it."""
        plan, points_m, _ = self._new_path(plan, self._stretch(share, 0.05))
        ends = ((0, -1), (0, 0), (-1, -1))[self._pick(3)]
        points_m[:] = np.linspace(points_m[ends[0]], points_m[ends[1]], len(points_m))
        return plan

    def _circle(self, plan: PriorityPlan, share: Floats) -> PriorityPlan:
        plan, points_m, _ = self._new_path(plan, self._stretch(share))
        turns = round(self._size(0.6, 8)) * self._random.choice((-1, 1))
        radius_m = self._size(0.1, 1) * self._reach_m(len(points_m)) / (2 * np.pi * abs(turns))
        turned = np.linspace(0, turns, len(points_m)) + self._random.random()
        offsets_m = radius_m * np.exp(2j * np.pi * turned)
        points_m[:, :2] += (offsets_m - offsets_m[0]).view(float).reshape(-1, 2)
        return plan

    def _shuttle(self, plan: PriorityPlan, share: Floats) -> PriorityPlan:
        """Again and again, it leaves a point of its path for the start or a user, as to charge."""
        slots = self._stretch(share, 0.0)
        plan, points_m, uav = self._new_path(plan, slice(slots.start, self._task.slots_left))
        users_m, stay = self._task.users_m, slots.stop - slots.start
        other_m = plan.path_m[0, uav, :2] if self._pick(2) else users_m[self._pick(len(users_m))]
        period = stay + self._size(1, self._task.slots_left / 2)
        stays = np.arange(len(points_m)) % period < stay
        points_m[:, :2] = np.where(stays[:, None], plan.path_m[slots.stop, uav, :2], other_m)
        return plan

    def _new_priorities(
        self, plan: PriorityPlan, slots: slice, uav: int
    ) -> tuple[PriorityPlan, Floats]:
        priority = plan.priority.copy()
        return plan._replace(priority=priority), priority[slots, uav]

    def _first(self, plan: PriorityPlan, slots: slice, uav: int, user: int) -> PriorityPlan:
        plan, rows = self._new_priorities(plan, slots, uav)
        rows /= rows.max(axis=1, keepdims=True) * self._size(1.1, 30) + 1e-300
        rows[:, user] = 1.0
        return plan

    def _favour(self, plan: PriorityPlan, share: Floats) -> PriorityPlan:
        """One user comes first, or else serving nobody does."""
        _, uavs, choices = plan.priority.shape
        return self._first(plan, self._stretch(share, 0.05), self._pick(uavs), self._pick(choices))

    def _weigh(self, plan: PriorityPlan, share: Floats) -> PriorityPlan:
        plan, rows = self._new_priorities(plan, self._stretch(share), self._pick(share.shape[1]))
        user, factor = (
            self._pick(rows.shape[1]),
            np.exp(self._random.normal() * self._size(0.02, 4)),
        )
        least = _LEAST_PRIORITY * rows.max(axis=1) * (factor > 1)
        rows[:, user] = np.maximum(rows[:, user], least) * factor
        return plan

    def _swap(self, plan: PriorityPlan, share: Floats) -> PriorityPlan:
        plan, rows = self._new_priorities(plan, self._stretch(share), self._pick(share.shape[1]))
        pair = [self._pick(share.shape[2]) for _ in range(2)]
        rows[:, pair] = rows[:, pair[::-1]]
        return plan

    def _reorder(self, plan: PriorityPlan, share: Floats) -> PriorityPlan:
        """A user or two get another turn or UAV. Mostly the paths then follow the new order."""
        order, first_slots, uav_of = order_of(share)
        turns, kept = order.tolist(), len(share)
        for _ in range(1 + self._pick(2)):
            old, new = self._pick(len(turns)), self._pick(len(turns))
            turns.insert(new, user := turns.pop(old))
            uav_of[user] = self._pick(share.shape[1]) if self._pick(2) else uav_of[user]
            kept = min(kept, first_slots[order[min(old, new)]])
        plan = in_order(plan, order := np.array(turns), uav_of)
        if not (self._moves and self._pick(4)):
            return plan
        paths_m, kept = plan.path_m.swapaxes(0, 1).copy(), max(kept - self._pick(6), 0)
        for uav in set(uav_of.tolist()):
            own = order[uav_of[order] == uav]
            fly_visits(self._visits, own, paths_m[uav], int(kept), 0.7 * self._random.random())
        return plan._replace(path_m=paths_m.swapaxes(0, 1).copy())

    def _change_rule(self, plan: PriorityPlan, _share: Floats) -> PriorityPlan:
        if self._moves and self._task.scenario.users.data_bit is not None and self._pick(2):
            return plan._replace(goes_home=not plan.goes_home)
        return plan._replace(rule=(plan.rule + 1 + self._pick(len(RULES) - 1)) % len(RULES))

    def _at_times(self, plan: PriorityPlan, times: Floats) -> PriorityPlan:
        """Each point of the path comes from one of these times, with the slot that ends there."""
        rows = (times[1:].round().astype(int) - 1).clip(min=0)
        before = times.astype(int).clip(max=len(plan.priority) - 1)
        path_m = plan.path_m[before]
        path_m += (times - before)[:, None, None] * (plan.path_m[before + 1] - path_m)
        path_m[0] = path_m[0] if self._task.has_free_start else plan.path_m[0]
        return plan._replace(
            path_m=path_m if self._moves else plan.path_m,
            priority=plan.priority[rows],
            power=None if plan.power is None else plan.power[rows],
            commands={name: values[rows] for name, values in plan.commands.items()},
        )

    def _retime(self, plan: PriorityPlan, share: Floats) -> PriorityPlan:
        """A stretch takes longer or less long, and all that follows moves with it."""
        slots, lengths = self._stretch(share, 0.05), np.ones(len(plan.path_m))
        lengths[slots.start + 1 : slots.stop + 1] = np.exp(
            self._random.normal() * self._size(0.05, 1)
        )
        return self._at_times(plan, (lengths.cumsum() - 1).clip(max=len(plan.priority)))

    def _reverse(self, plan: PriorityPlan, share: Floats) -> PriorityPlan:
        slots, times = self._stretch(share, 0.05), np.arange(float(len(plan.path_m)))
        times[slots.start : slots.stop + 1] = np.arange(slots.stop, slots.start - 1, -1)
        return self._at_times(plan, times)

    def _repeat(self, plan: PriorityPlan, share: Floats) -> PriorityPlan:
        """A stretch is flown again and again, until the horizon."""
        slots, times = self._stretch(share, 0.0), np.arange(float(len(plan.path_m)))
        times[slots.stop + 1 :] = np.resize(
            times[slots.start + 1 : slots.stop + 1], len(times) - slots.stop - 1
        )
        return self._at_times(plan, times)

    def _entries(self, shape: tuple[int, ...]) -> tuple[Any, ...]:
        """One along each axis, or all."""
        return tuple(
            self._pick(size) if self._pick(max(size, 4)) else slice(None) for size in shape
        )

    def _set_power(self, plan: PriorityPlan, share: Floats) -> PriorityPlan:
        power = np.ones(plan.priority[..., 1:].shape) if plan.power is None else plan.power.copy()
        user = self._pick(share.shape[2]) if self._pick(2) else slice(None)
        entries = self._stretch(share), *self._entries(share.shape[1:2]), user
        power[entries] *= np.exp(self._random.normal() * self._size(0.05, 3))
        return plan._replace(power=power.clip(1e-12, 1))

    def _decide(self, plan: PriorityPlan, share: Floats) -> PriorityPlan:
        name, decision = list(self._decisions.items())[self._pick(len(self._decisions))]
        values, low, high = plan.commands[name].copy(), decision.low, decision.high
        entries = self._stretch(share, 0.6), *self._entries(decision.shape)
        if decision.is_whole:
            values[entries] = low + self._pick(int(high - low) + 1)
        elif self._pick(3):
            values[entries] += self._random.normal() * self._size(0.02, 0.4) * (high - low)
        else:
            values[entries] = self._random.uniform(1.2 * low - 0.2 * high, 1.2 * high - 0.2 * low)
        return plan._replace(commands={**plan.commands, name: values.clip(low, high)})
