"""From many starts to one local optimum. After each stage, only the better starts go on."""

import math
from typing import NamedTuple

import numpy as np

from uavsim.model.arrays import Floats
from uavsim.solvers.any_goal.priority_plan import PriorityPlan
from uavsim.solvers.any_goal.quasi_newton import minimised
from uavsim.solvers.any_goal.smooth_goal import Setting, SmoothGoal
from uavsim.solvers.joint.path_variables import nudge


class _Stage(NamedTuple):
    softness: float
    most_steps: int
    one_start_in: float


_STAGES = (
    _Stage(0.03, 12, 1),
    _Stage(0.01, 20, 1.4),
    _Stage(0.003, 35, 4),
    _Stage(0.001, 60, 8),
    _Stage(0.0003, 150, 16),
)
_TOLERANCE_PER_SOFTNESS, _MOST_PRICE_ROUNDS, _MOST_FAILED_STARTS = 0.03, 6, 3
_LEAST_SHARE = 1e-7
_MOST_SPARE = 0.01  # Of a margin's unit, in one round. For a larger miss, the price must rise.


def as_path(path_m: Floats) -> Floats:
    """As `LinkModel` takes it."""
    return np.pad(path_m, [(0, 0), (0, 0), (0, 1)])


class Ascent:
    """One start on its way up."""

    def __init__(self, setting: Setting, start: Floats | PriorityPlan) -> None:
        """It is a path, or a plan with shares."""
        path_m = start.path_m if isinstance(start, PriorityPlan) else start
        self._setting, self.stages_done = setting, 0
        task, path, moves = setting.task, as_path(path_m), bool(setting.moving_links)
        ends_m = path[0, :, :2] if task.returns_to_free_start else task.ends_m
        if moves and ends_m is not None:  # A baseline may land a little off its end.
            path[task.slots :, :, :2] = ends_m
        self.goal = SmoothGoal(setting, path, moves=moves)
        if self.goal.barriers:
            nudge(self.goal.barriers.flight)
        if isinstance(start, PriorityPlan):
            self._radio = setting.radio.of_plan(start.priority[..., :-1], start.power)
        else:
            self._radio = setting.radio.by_nearness(setting.exact_links.snr(self.goal.path))
        self.values: list[float] = []

    def _climb(self, goal: SmoothGoal, stage: _Stage) -> None:
        vector = goal.vector(self._setting.radio.loosened(self._radio, stage.softness))
        goal.begin_stage(stage.softness)
        tolerance = _TOLERANCE_PER_SOFTNESS * stage.softness
        vector = minimised(goal, vector, stage.most_steps, tolerance)
        self._radio, (value, self.margins) = goal.radio(vector), goal.end_stage(vector)
        pairs = zip(goal.targets, self.margins, strict=True)
        self._missing = [float(np.max(target - margin, initial=0.0)) for target, margin in pairs]
        self.values.append(value)

    def climb_to(self, stages: int) -> None:
        """Run the stages up to so many that it has not run yet."""
        for stage in _STAGES[self.stages_done : stages]:
            self._climb(self.goal, stage)
        self.stages_done = max(stages, self.stages_done)

    def merit(self, unit: float) -> float:
        """Of two starts after the same stages, the better has the larger."""
        triples = zip(self.goal.prices, self.goal.targets, self.margins, strict=True)
        owed = sum(
            np.sum(price * (target - margin).clip(min=0)) for price, target, margin in triples
        )
        merit = (self.values[-1] - float(owed)) / unit - self.goal.barrier_cost
        return -math.inf if math.isnan(merit) else merit

    @property
    def is_infeasible(self) -> bool:
        """Whether a margin has missed its target in the last stage."""
        return any(self._missing)

    def _keep_margins(self, goal: SmoothGoal) -> None:
        for _ in range(_MOST_PRICE_ROUNDS):
            if self.is_infeasible:
                triples = zip(goal.spares, self._missing, goal.units[1:], strict=True)
                goal.spares = [old + min(2 * new, _MOST_SPARE * unit) for old, new, unit in triples]
                self._climb(goal, _STAGES[-1])

    def plan(self) -> PriorityPlan | None:
        """None if the path cannot be brought within its limits."""
        self._keep_margins(goal := self.goal)
        path, setting = goal.path, self._setting
        if goal.barriers and not goal.barriers.keeps_limits():
            return None
        has_fields = setting.task.knowledge.city or setting.task.known_links.has_gain
        is_blurred = bool(goal.barriers and has_fields)
        if is_blurred or not np.array_equal(path, goal.path):
            on_path = SmoothGoal(setting, goal.path, moves=False)
            on_path.prices, on_path.targets, on_path.spares = goal.prices, goal.targets, goal.spares
            for stage in _STAGES[1 if is_blurred else -1 :]:
                self._climb(on_path, stage)
            self._keep_margins(on_path)
        share, power, commands = setting.radio.chosen(setting.radio.blocks(self._radio))
        plan = PriorityPlan.of_shares(goal.path[..., :3].copy(), share * (share > _LEAST_SHARE))
        return plan._replace(power=power, commands=commands)

    def raise_targets(self, targets: list[Floats]) -> None:
        """Ask at least so much of each margin, and climb again."""
        self.goal.targets = [*map(np.maximum, self.goal.targets, targets)]
        for stage in _STAGES[2:]:
            self._climb(self.goal, stage)


def best_ascent(
    setting: Setting, starts: list[Floats | PriorityPlan]
) -> tuple[Ascent, PriorityPlan] | None:
    """None if none of the best few starts ends within the limits."""
    ascents = [Ascent(setting, start) for start in starts]
    first = ascents[0]
    for number, stage in enumerate(_STAGES):
        leaders = ascents[: math.ceil(len(ascents) / stage.one_start_in)]
        for ascent in leaders:
            ascent.climb_to(number + 1)
        merits = {ascent: ascent.merit(leaders[0].goal.units[0]) for ascent in leaders}
        ascents[: len(leaders)] = sorted(leaders, key=merits.__getitem__, reverse=True)
    # The first path is a baseline's, which begins within the limits or near them.
    for ascent in dict.fromkeys([*ascents[:_MOST_FAILED_STARTS], first]):
        ascent.climb_to(len(_STAGES))
        if plan := ascent.plan():
            return ascent, plan
    return None
