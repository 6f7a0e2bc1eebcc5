"""Lets `optimized_path` and `planned` hand a user's goal to its optimiser."""

import pkgutil

from uavsim.goals.catalogue import goal_of
from uavsim.part_sources.sources import Recipe
from uavsim.sim.interface.briefing import Briefing
from uavsim.sim.interface.stage_parts import StagePart, StandIn
from uavsim.sim.safety.planned_path import PlannedPath


class TakesOwnGoal(StagePart):
    """For a built-in goal, such a part does the work itself."""

    @classmethod
    def stand_in(
        cls, briefing: Briefing, recipe: Recipe, path: PlannedPath | None
    ) -> StandIn | None:
        """The best scheme that was found, or the best schedule along a path."""
        if goal_of(briefing.knowledge.scenario).has_built_in_method:
            return None
        # By name, because that optimiser flies planners and schedulers itself.
        best_stand_in = pkgutil.resolve_name("uavsim.parts.any_goal.optimiser:best_stand_in")
        return best_stand_in(briefing, recipe, path)
