"""Makes the plan that a flight follows, and makes it again when the flight falls behind."""

from collections.abc import Callable

import numpy as np

from uavsim.compiled.kernel import bind
from uavsim.model.arrays import Floats
from uavsim.parts.plan_keeping import KeptPlan, Watch, is_on_plan, task_now
from uavsim.sim.briefing import Briefing
from uavsim.sim.fleet_state import FleetState
from uavsim.sim.slot_loop import Stage
from uavsim.sim.turns import Turns
from uavsim.solvers.airspeed.separation import ANCHOR_X, ANCHOR_Y
from uavsim.solvers.joint.planning import best_plan, best_schedule
from uavsim.solvers.joint.task import Plan, resampled


def write_path(path_m: Floats, plan: Plan) -> None:
    """After the plan's end, the UAVs hover."""
    path_m[: plan.slots + 1] = resampled(plan.path, plan.slots)[..., :3]
    path_m[plan.slots + 1 :] = path_m[plan.slots]


class Replanner:
    """It changes `path_m` if the path is its own. Otherwise it plans only the shares and powers."""

    def __init__(
        self,
        briefing: Briefing,
        fleet: FleetState,
        turns: Turns | None,
        path_m: Floats,
        own: Plan | None,
    ) -> None:
        self._briefing, self._fleet, self._turns, self._path_m = briefing, fleet, turns, path_m
        self._owns_path, self.kept = own is not None, KeptPlan(briefing, fleet)
        self.replans = self.failed_solves = 0
        self.on_new_path: Callable[[Floats], None] | None = None
        task = task_now(briefing, fleet, turns)
        self.kept.begin(own or best_schedule(task, path_m), task)

    def stage(self) -> Stage:
        """Before the planner's."""
        scenario = self._briefing.knowledge.scenario
        watch = Watch(
            kept=self.kept,
            total_rate_bps_hz=self._turns.total_rate_bps_hz if self._turns else np.empty(0),
            path_m=self._path_m,
            gust_m=scenario.wind.error_mps * scenario.time.slot_s,
        )
        return Stage(bind(is_on_plan, watch, numbers=0), self._plan_again, is_for_fleet=True)

    def _plan_again(self) -> None:
        fleet, kept = self._fleet, self.kept
        task, rest_m = task_now(self._briefing, fleet, self._turns), self._path_m[fleet.slot :]
        self.replans += 1
        if not self._owns_path:
            kept.begin(best_schedule(task, rest_m), task)
            return
        slots = min(max(kept.first_slot + kept.slots - fleet.slot, 1), task.slots)
        guess_m = rest_m[: slots + 1].copy()
        guess_m[0] = fleet.position_m
        if task.limits.stops_at_once and fleet.slot:  # The next slot cancels the last gust.
            guess_m[0, fleet.flying, :2] = fleet.hulls_m[fleet.flying, ANCHOR_X : ANCHOR_Y + 1]
        plan, has_failed = best_plan(task, [guess_m])
        self.failed_solves += has_failed
        write_path(rest_m, plan)
        kept.begin(plan, task)
        if self.on_new_path:
            self.on_new_path(self._path_m)
