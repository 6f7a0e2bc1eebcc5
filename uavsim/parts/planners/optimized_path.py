"""The path that is best for `mission.goal`, as far as a local search finds it."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from pydantic import Field

from uavsim.model.arrays import Floats
from uavsim.parts.catalogue import BASELINE_PLANNERS, USUAL_STARTS
from uavsim.parts.own_goal import TakesOwnGoal
from uavsim.parts.plan_tracking import task_now
from uavsim.parts.planners.base import BuiltInPathPlanner
from uavsim.parts.planners.rehearsal import rehearsed_path_m
from uavsim.parts.replanning import Replanner, write_path
from uavsim.sim.fleet_state import FleetState
from uavsim.sim.interface import base_classes
from uavsim.sim.interface.briefing import Briefing
from uavsim.sim.radio.multiple_access import Turns
from uavsim.sim.safety.planned_path import PlannedPath
from uavsim.solvers.joint.other_tours import OtherTours
from uavsim.solvers.joint.path_schedule import log_objective
from uavsim.solvers.joint.planning import best_plan
from uavsim.solvers.joint.task import Task


class OptimizedPath(TakesOwnGoal, BuiltInPathPlanner):
    """It starts from the best baseline and from other tours, and plans again if it falls behind."""

    class Options(base_classes.Options):
        """More starts take longer, and may find a better order or split."""

        starts: int = Field(default=USUAL_STARTS, ge=1, le=1000, strict=True)
        """The most paths that the first plan starts from. See docs/joint.md."""

    def __init__(self, briefing: Briefing, options: Options) -> None:
        super().__init__(briefing, options)
        log = briefing.log if briefing.flown_fleet else None
        task = replace(task_now(briefing, briefing.fleet_state, None), log=log)
        paths_m = [rehearsed_path_m(briefing, name) for name in BASELINE_PLANNERS]

        def other_tours_m(task: Task) -> Iterable[Floats]:
            return OtherTours(task, briefing.roadmap, paths_m[0][0]).paths_m(options.starts - 1)

        other_starts = other_tours_m if options.starts > 1 else None
        self._plan, self._has_failed = best_plan(task, paths_m, other_starts)
        log_objective(task, self._plan.path, self._plan.slots, self._plan.bits)

    def path_m(self) -> Floats:
        """The planned path, with the altitudes."""
        path_m = np.empty((self.briefing.slots + 1, self._plan.path.shape[1], 3))
        write_path(path_m, self._plan)
        return path_m

    def replanner(self, fleet: FleetState, turns: Turns | None, path: PlannedPath) -> Replanner:
        """A replanner that begins with this plan."""
        replanner = Replanner(self.briefing, fleet, turns, path, self._plan)
        replanner.failed_solves += self._has_failed
        return replanner
