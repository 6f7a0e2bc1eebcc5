"""The optimised path of a UAV that knows the LoS probability of its city, but not its links."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from uavsim.model.environment import blockage_of
from uavsim.parts.plan_tracking import task_now
from uavsim.parts.planners.optimized_path import OptimizedPath
from uavsim.parts.planners.overhead_tour import OverheadTour
from uavsim.parts.replanning import Replanner
from uavsim.sim.fleet_state import FleetState
from uavsim.sim.interface import base_classes
from uavsim.sim.interface.briefing import Briefing
from uavsim.sim.radio.multiple_access import Turns
from uavsim.sim.safety.planned_path import PlannedPath
from uavsim.sim.slot_loop import Call
from uavsim.solvers.joint.known_links import KnownLinks
from uavsim.solvers.joint.planning import best_plan, best_schedule
from uavsim.solvers.joint.task import ScoredPlan

_NEARLY_ALL = 0.99
_FOLLOWING_S = 3.0  # A tour over users who move is made again this often.


class _TourAfterPlan(Replanner):
    """It makes the tour again whenever a user is done, or a hover has not been enough."""

    def __init__(
        self,
        briefing: Briefing,
        fleet: FleetState,
        turns: Turns | None,
        path: PlannedPath,
        plan: ScoredPlan,
    ) -> None:
        super().__init__(briefing, fleet, turns, path, plan)
        self._tour = OverheadTour(briefing, fleet)
        sending_steps = np.flatnonzero(plan.bits.any(axis=1)).max(initial=0) + 1
        self._due_slot: float = math.ceil(sending_steps * plan.slots / len(plan.bits))
        self._toured_users: int | None = None

    def call(self) -> Call:
        """It checks the flight in each slot."""
        return Call(python=self._watch)

    def _watch(self) -> None:
        fleet, users = self._fleet, int(np.count_nonzero(self._fleet.data_left_bit))
        if fleet.slot < self._due_slot and self._toured_users in (None, users):
            return
        if not users and self._toured_users is None:  # The plan has been enough.
            return
        rest_m = self._path.path_m[fleet.slot :].copy()
        rest_m[0] = self._path.state_now()[0]
        slots = self._tour.write(rest_m, fleet.end_m)
        if users and self._briefing.knowledge.users_move:
            slots = min(slots, _FOLLOWING_S / fleet.slot_s)
        self._due_slot = fleet.slot + slots
        self._toured_users = users
        self.replans += 1
        if users:
            task = task_now(self._briefing, fleet, self._turns)
            self.kept.begin(best_schedule(task, rest_m), task)
        self._path.change_to(rest_m, may_need_filter=True)


class FormulaPath(OptimizedPath):
    """It keeps out of the buildings, but expects its links by the elevation formula.

    A second plan would have the first one's fault, so it flies over the users who are left.
    It has one start, since more only fit the formula better, and not the city.
    """

    class Options(base_classes.Options):
        """It has none."""

    def __init__(self, briefing: Briefing, options: Any) -> None:
        knowledge = briefing.knowledge
        scenario, self._has_map = knowledge.scenario, bool(knowledge.city)
        if knowledge.city and scenario.channel.environment == "open":
            formula = {
                "environment": scenario.buildings.random or "urban",
                "blocked_loss_db": blockage_of(scenario).blocked_loss_db,
            }
            knowledge = knowledge.assuming(channel=formula)
        blind = Briefing(replace(knowledge, city=None), briefing.fleet_random, briefing.fleet_state)
        blind.powers_are_planned = briefing.powers_are_planned
        blind.known_links = KnownLinks(blind.knowledge)
        super().__init__(blind, OptimizedPath.Options(starts=1))
        if self._has_map and scenario.users.data_bit is not None:
            self._plan_from_overhead_tour()

    def _delivers_all(self, plan: ScoredPlan) -> bool:
        left_bit = self.briefing.fleet_state.data_left_bit
        return bool((plan.bits.sum(axis=0) >= _NEARLY_ALL * left_bit).all())

    def _plan_from_overhead_tour(self) -> None:
        """The baselines expect clear links, so they may pass far from users who are hard to see."""
        fleet, path_m = self.briefing.fleet_state, self.path_m()
        ends_m = path_m[-1, :, :2].copy() if self.briefing.end_m is not None else fleet.end_m
        OverheadTour(self.briefing, fleet).write(path_m, ends_m)
        if self.briefing.end_m is not None:  # Like a baseline, it ends with its last landing.
            moves = np.flatnonzero(np.diff(path_m, axis=0).any(axis=(1, 2)))
            path_m = path_m[: moves.max(initial=0) + 2]
        plan, has_failed = best_plan(task_now(self.briefing, fleet, None), [path_m])
        if (self._delivers_all(plan), plan.score) > (
            self._delivers_all(self._plan),
            self._plan.score,
        ):
            self._plan, self._has_failed = plan, has_failed

    def replanner(self, fleet: FleetState, turns: Turns | None, path: PlannedPath) -> Replanner:
        """The replanner of `optimized_path`, unless the plan is to deliver all in a city."""
        if not (self._has_map and self._delivers_all(self._plan)):
            return super().replanner(fleet, turns, path)
        replanner = _TourAfterPlan(self.briefing, fleet, turns, path, self._plan)
        replanner.failed_solves += self._has_failed
        return replanner
