"""Finds the best scheme for a user's goal: a built-in baseline, or a plan that beats them all."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from uavsim.errors import SchemeError
from uavsim.goals.catalogue import goal_of
from uavsim.model.arrays import Floats
from uavsim.part_sources.sources import Recipe
from uavsim.part_sources.tracebacks import first_fault
from uavsim.parts.any_goal import search_starts
from uavsim.parts.any_goal.by_gradients import GradientRoute
from uavsim.parts.any_goal.priority_parts import recipe_of
from uavsim.parts.any_goal.rollouts import Rollouts
from uavsim.parts.catalogue import BASELINE_PLANNERS, built_in_recipe
from uavsim.parts.plan_tracking import task_now
from uavsim.sim.interface.briefing import Briefing
from uavsim.sim.interface.loading import options_of
from uavsim.sim.interface.stage_parts import StandIn
from uavsim.sim.safety.planned_path import PlannedPath
from uavsim.solvers.any_goal.changes import Changes
from uavsim.solvers.any_goal.priority_plan import PriorityPlan
from uavsim.solvers.any_goal.search import Search
from uavsim.solvers.joint.aim import Aim
from uavsim.solvers.joint.other_tours import OtherTours
from uavsim.solvers.joint.task import Task

_PLANNERS = *BASELINE_PLANNERS, "hold"
_SCHEDULERS = "proportional_fair", "round_robin", "equal", "strongest"
_IN_A_ROLLOUT = (
    "That was in a flight which the optimiser imagines, with a layout's known arrays in place of "
    "its hidden ones"
)
_ROLLOUTS_PER_SUBSET = 60  # A plan for fewer users takes about as long.
_BASELINE_FINALISTS, _BASELINE_STARTS, _MOST_LOGGED = 4, 3, 200


def best_stand_in(briefing: Briefing, recipe: Recipe, path: PlannedPath | None) -> StandIn:
    """With a `path`, only the rest is chosen."""
    try:
        with np.errstate(all="ignore"):  # Some plans that are tried make a goal divide by 0.
            return _Optimiser(briefing, recipe, path).best()
    except SchemeError as fault:
        raise SchemeError(f"{fault}. {_IN_A_ROLLOUT}") from first_fault(fault)


def _along(plan: PriorityPlan) -> list[Recipe]:
    """Its path with each built-in scheduler."""
    return [recipe_of(plan, scheduler) for scheduler in _SCHEDULERS]


class _Optimiser:
    def __init__(self, briefing: Briefing, recipe: Recipe, path: PlannedPath | None) -> None:
        scenario = briefing.knowledge.scenario
        self._briefing, self._rollouts = briefing, Rollouts(briefing, moves=path is None)
        self._options, self._moves = options_of(recipe.parts[-1], scenario), path is None
        self._starts = options_of(recipe.parts[0], scenario).starts if self._moves else 1
        self._interferes = scenario.radio.band == "shared" and scenario.uav.fleet_size > 1
        controls_power = self._options.power_control and self._interferes
        task = task_now(briefing, briefing.fleet_state, None)
        self._task = replace(task, controls_power=controls_power)
        self._given: PriorityPlan | None = None
        if path:
            given = search_starts.along(path.path_m.copy(), scenario.users.count)
            self._given = given._replace(goes_home=path.leaves_when_done)

    def _baselines(self) -> list[Recipe]:
        """The best first."""
        recipes = [built_in_recipe(*names) for names in itertools.product(_PLANNERS, _SCHEDULERS)]
        return self._rollouts.ranked(_along(self._given) if self._given else recipes, is_rough=True)

    def _as_plans(self, baselines: list[Recipe]) -> list[PriorityPlan]:
        """The best baseline of each planner."""
        best = {recipe.parts[0].name: recipe for recipe in reversed(baselines)}
        flights = (self._rollouts.fly(recipe, 0) for recipe in baselines if recipe in best.values())
        return [
            self._on_given_path(flown.plan(self._briefing.slots))
            for flown in flights
            if flown.blocks
        ]

    def _on_given_path(self, plan: PriorityPlan) -> PriorityPlan:
        given = self._given
        return plan._replace(path_m=given.path_m, goes_home=given.goes_home) if given else plan

    def _other_tours_m(self, starts_m: Floats, task: Task) -> Iterator[Floats]:
        return OtherTours(task, self._briefing.roadmap, starts_m).paths_m(self._starts - 1)

    def _tours_m(self, starts_m: Floats) -> Iterator[Floats]:
        """Tours of all users. After the first few, every other one leaves some users out."""
        tasks = self._task, replace(self._task, aim=Aim(sums_users=True))
        of_all, of_some = (self._other_tours_m(starts_m, task) for task in tasks)
        next(of_some, None)  # Both begin with the shortest tour.
        pairs = itertools.chain.from_iterable(itertools.zip_longest(of_all, of_some))
        rest = [(0, self._briefing.slots - self._task.slots), (0, 0), (0, 0)]
        for path_m in itertools.chain(itertools.islice(of_all, self._starts // 3), pairs):
            if path_m is not None:
                yield np.pad(path_m, rest, "edge")

    def _first_paths_m(self) -> Iterator[Floats]:
        of_baselines = [plan.path_m for plan in self._plain[:_BASELINE_STARTS]]
        tours_m = self._tours_m(of_baselines[0][0])
        return itertools.islice(itertools.chain(of_baselines, tours_m), self._starts)

    @cached_property
    def _for_built_in_goals(self) -> list[PriorityPlan]:
        paths_m = [plan.path_m for plan in self._plain]
        others = partial(self._other_tours_m, paths_m[0][0]) if self._moves else None
        plans = search_starts.for_built_in_goals(self._task, paths_m, others)
        return [*map(self._on_given_path, plans)]

    def _gradient_starts(self, *, is_hard: bool) -> Iterator[Floats | PriorityPlan]:
        yield from self._first_paths_m()
        if is_hard:  # With interference or shadows, the built-in method finds better basins.
            yield from self._for_built_in_goals

    def _searched(self, smooth: list[PriorityPlan]) -> list[PriorityPlan]:
        """The plans for the built-in goals, and the best that a search makes of all."""
        task, rollouts, users = self._task, self._rollouts, len(self._task.users_m)
        plain, known = self._plain, self._for_built_in_goals
        if not self._options.rollouts:
            return known
        starts = [*smooth, *plain[:1], *known, *plain[1:]]
        variants = [*itertools.chain(*map(search_starts.with_other_rules, starts))]
        if task.scenario.users.data_bit is None and not smooth:
            count = self._options.rollouts // _ROLLOUTS_PER_SUBSET
            fewer = search_starts.for_fewer_users(task, known[0], count, moves=self._moves)
            starts += map(self._on_given_path, fewer)
        starts += variants
        tours_m = [*self._first_paths_m()][_BASELINE_STARTS:]
        starts += [search_starts.along(path_m, users) for path_m in tours_m]
        changes = Changes(
            task, rollouts.decisions, moves=self._moves, has_powers=self._options.power_control
        )
        search = Search(
            rollouts.flown, changes, rollouts.new_worlds if rollouts.is_random else None
        )
        found = search.best(
            search_starts.with_decisions(starts, rollouts.decisions), self._options.rollouts
        )
        self._log([score.value for score in search.scores])
        as_flown = found._replace(path_m=rollouts.flown(found, 0).traces()[1])
        return [*[as_flown] * self._moves, found, *known]

    def _log(self, values: list[float]) -> None:
        sign = 1 if goal_of(self._task.scenario).is_maximized else -1
        for value in values[:: 1 + len(values) // _MOST_LOGGED]:
            self._briefing.log(objective=sign * value)

    def best(self) -> StandIn:
        rollouts, baselines = self._rollouts, self._baselines()
        if not (sample := rollouts.fly(baselines[0], 0)).blocks:
            assert rollouts.passed_over
            raise rollouts.passed_over
        self._log([sample.score.value])
        self._plain = self._as_plans(baselines)
        options = {"moves": self._moves, "has_powers": self._options.power_control}
        gradients = GradientRoute(self._task, rollouts, sample, **options)
        starts = self._gradient_starts(is_hard=self._interferes or bool(gradients.why_search))
        plans = [*map(self._on_given_path, gradients.plans(starts))]
        self._log(gradients.values)
        if gradients.why_search:
            plans += self._searched(plans)
        recipes = [*map(recipe_of, plans), *baselines[:_BASELINE_FINALISTS]]
        if rollouts.is_random and self._moves:  # A scheduler that sees the fading may gain by it.
            recipes += _along(plans[0])
        best = rollouts.ranked(recipes)[0]
        self._log([rollouts.best_score.value])
        route = "search" if gradients.why_search else "gradients"
        return StandIn(
            best, route, gradients.why_search, str(rollouts.passed_over or ""), gradients.has_failed
        )
