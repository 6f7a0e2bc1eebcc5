"""The planners and the schedulers that fly a `PriorityPlan`, which they get in place of options."""

from typing import Any

import numpy as np

from uavsim.compiled.kernel import Bound, bind
from uavsim.model.arrays import Floats
from uavsim.model.realization import Knowledge
from uavsim.part_sources.sources import Prepared, Recipe
from uavsim.parts.any_goal.priority_shares import Priorities, share_by_priority
from uavsim.parts.catalogue import built_in_recipe
from uavsim.parts.planners.base import (
    BuiltInFleetPlanner,
    BuiltInPathPlanner,
    SpeedOptions,
    cruise_airspeed_mps,
)
from uavsim.parts.schedulers.base import BuiltInScheduler
from uavsim.sim.exchange.slots import locked_view
from uavsim.sim.fleet_state import FleetState
from uavsim.sim.radio.multiple_access import Turns
from uavsim.sim.safety.planned_path import PlannedPath
from uavsim.sim.safety.steering import follower_kernel
from uavsim.sim.slot_loop import Call
from uavsim.solvers.any_goal.priority_plan import PriorityPlan


def recipe_of(plan: PriorityPlan, scheduler: str = "") -> Recipe:
    """It flies the plan, or its path with a built-in scheduler."""
    path = Prepared("planner", "optimized_path", f"{__name__}:GivenPath", plan)
    if scheduler:
        return Recipe((path, built_in_recipe("hold", scheduler).parts[1]))
    return Recipe((path, Prepared("scheduler", "planned", f"{__name__}:ByPriority", plan)))


class GivenPath(BuiltInPathPlanner):
    """Where its path is not safe, the safety filter flies it."""

    def path_m(self) -> Floats:
        """That of the plan."""
        self.goes_home_when_done = self.options.goes_home
        self.checks_start = self.briefing.knowledge.scenario.uav.start_m == "free"
        return self.options.path_m


class _CommandSender:
    """It has a replanner's place in the slot, which is before the channel is asked."""

    replans = failed_solves = 0

    def __init__(self, plan: PriorityPlan, fleet: FleetState) -> None:
        self._rows = {name: locked_view(rows) for name, rows in plan.commands.items()}
        self._fleet = fleet

    def call(self) -> Call:
        return Call(python=self._send)

    def _send(self) -> None:
        slot = self._fleet.slot
        self._fleet.commands.hold(
            slot, {name: rows[slot, ...] for name, rows in self._rows.items()}
        )


class ByPriority(BuiltInScheduler):
    """It also sends the plan's commands."""

    needs_path = True

    def follow(self, _replanner: None, turns: Turns, _path: PlannedPath) -> Any:
        """What sends the commands, if there are any."""
        return _CommandSender(self.options, turns.fleet) if self.options.commands else None

    def share_kernel(self, turns: Turns) -> Bound[bool]:
        """It keeps no state."""
        priorities = Priorities(self.briefing.knowledge.scenario, turns)
        priorities.take(self.options)
        return bind(share_by_priority, priorities, numbers=0)


class NextPlan:
    """Its `recipe` flies whatever `plan` is when a flight begins, and needs no new parts for that.

    It is several times quicker. But the safety filter flies every path, the starts must be the
    campaign's, and no commands are sent.
    """

    plan: PriorityPlan | None = None
    priorities: Priorities

    def __init__(self) -> None:
        path = Prepared("planner", "optimized_path", f"{__name__}:NextPath", self)
        self.recipe = Recipe(
            (path, Prepared("scheduler", "planned", f"{__name__}:NextShares", self))
        )


class NextPath(BuiltInFleetPlanner):
    """The planner of a `NextPlan`."""

    is_reusable = True

    def plan_kernel(self, fleet: FleetState) -> Bound[bool]:
        """The one that follows a path."""
        scenario = self.briefing.knowledge.scenario
        self._path_m = np.tile(fleet.position_m, (self.briefing.slots + 1, 1, 1))
        home_mps = cruise_airspeed_mps(scenario, SpeedOptions())
        self._follow = follower_kernel(
            scenario, self.briefing.roadmap, fleet, self._path_m, home_mps
        )
        return self._follow

    def begin_flight(self, knowledge: Knowledge) -> None:
        """Take the plan, also for the scheduler."""
        if plan := self.options.plan:
            self._path_m[:], has_ends = plan.path_m, knowledge.scenario.uav.end_m is not None
            self._follow.state[0].set("leaves_when_done", plan.goes_home and has_ends)
            self.options.priorities.take(plan)


class NextShares(BuiltInScheduler):
    """The scheduler of a `NextPlan`."""

    is_reusable = True

    def share_kernel(self, turns: Turns) -> Bound[bool]:
        """It keeps no state."""
        self.options.priorities = Priorities(self.briefing.knowledge.scenario, turns)
        return bind(share_by_priority, self.options.priorities, numbers=0)
