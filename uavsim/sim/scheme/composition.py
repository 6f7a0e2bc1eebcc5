"""Makes a scheme's parts for one flight, and the calls in which they decide."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from uavsim.model.airspace import Airspace
from uavsim.model.arrays import Point
from uavsim.part_sources.sources import PartSource, Prepared, Recipe
from uavsim.sim.exchange.checks import (
    PART_FAULTS,
    BadAnswerError,
    checked_pair,
    checked_path_m,
    part_error,
)
from uavsim.sim.interface import base_classes
from uavsim.sim.interface.briefing import Briefing
from uavsim.sim.interface.loading import load_class, make_part
from uavsim.sim.interface.stage_parts import Beamforming, PathPlanning, SlotPlanning, StandIn
from uavsim.sim.radio.multiple_access import Turns
from uavsim.sim.safety.mission_filter import MissionFilter, mission_filter
from uavsim.sim.safety.planned_path import PlannedPath
from uavsim.sim.safety.steering import follower_kernel
from uavsim.sim.scheme import adapters
from uavsim.sim.scheme.beamformer_adapter import BeamformerAdapter
from uavsim.sim.scheme.whole_plan import JointAdapter, PredictedPlan, WholePlanning
from uavsim.sim.slot_loop import Call

_ADAPTERS = {
    base_classes.Planner: adapters.PlannerAdapter,
    base_classes.FleetPlanner: adapters.FleetPlannerAdapter,
    base_classes.PathPlanner: adapters.PathAdapter,
    base_classes.JointPlanner: JointAdapter,
    base_classes.Scheme: adapters.SchemeAdapter,
    base_classes.Scheduler: adapters.SchedulerAdapter,
    base_classes.Beamformer: BeamformerAdapter,
}


def _stage_part(source: PartSource, briefing: Briefing) -> Any:
    """A built-in part, or a user's part in its adapter."""
    if isinstance(source, Prepared):
        return source.load()(briefing, source.given)
    if source.is_built_in:
        return make_part(source, briefing)
    kind, bases = base_classes.BASES[source.kind], load_class(source).__mro__
    base = next(base for base in bases if base in _ADAPTERS and issubclass(base, kind))
    return _ADAPTERS[base](source, briefing)


def _without_wind_and_zones(briefing: Briefing) -> Briefing:
    calm = briefing.knowledge.assuming(wind={"speed_mps": 0.0})
    calm = replace(calm, airspace=Airspace((), calm.scenario.uav, calm.airspace.city))
    return Briefing(calm, briefing.fleet_random, briefing.fleet_state)


def _largest(values: Iterable[float]) -> float:
    return max((value for value in values if not math.isnan(value)), default=math.nan)


class SchemeParts:
    """Making it runs the parts' code. Without a recipe, the caller decides each slot.

    `informed` has each UAV's briefing, and `whole` is that of the parts for the whole fleet.
    """

    def __init__(
        self, recipe: Recipe | None, informed: list[Briefing], whole: Briefing, turns: Turns | None
    ) -> None:
        self.informed, self._fleet = informed, informed[0].fleet_state
        self.briefings, self._whole = informed, whole
        """As the parts get them."""
        if recipe and recipe.ignores_wind_and_zones:
            self.briefings = [*map(_without_wind_and_zones, informed)]
            self._whole = self.briefings[0]
        self._scenario = self._whole.knowledge.scenario
        self.planners: list[Any] = []
        self.beamformers: list[Beamforming] = []
        self.planned_path: PlannedPath | None = None
        self.replanner: Any = None
        self.stand_in: StandIn | None = None
        self.plan_calls, self.allocation_calls = [Call()], list[Call]()
        self.needs_filter, self._bounds_airspeed, self.hears_of_handovers = False, False, True
        self._disagreements: list[float] = []
        self.hand_over()
        self.python_s = 0.0
        """The processor's time in the Python of its calls."""
        if recipe and turns and recipe.plans_jointly:
            self._follow_plan(recipe.parts[0], turns)
        elif recipe:
            self._make_parts(recipe, turns if recipe.takes_turns else None)
        is_exact = recipe and recipe.plans_jointly and not self.needs_filter
        self.mission_filter = None if is_exact else self._mission_filter()

    def _follow_plan(self, source: PartSource, turns: Turns) -> None:
        planner: WholePlanning = _stage_part(source, self._whole)
        self.allocation_calls, self.hears_of_handovers = [planner.share_call(turns)], False
        if isinstance(planner, PredictedPlan):
            self.planners, self.plan_calls = [planner], [planner.path_call(self._fleet)]
        else:
            self._follow_path(source, planner, turns)
            self.needs_filter = True
            planner.write_timetable()
        if not self.needs_filter or planner.plan.commands:
            self.plan_calls.append(planner.command_call(self._fleet))

    def _optimised(self, recipe: Recipe, source: PartSource) -> Recipe | None:
        """What stands in for the recipe, if this part of it optimises a user's goal."""
        if not (source.is_built_in and recipe.takes_turns):
            return None
        found = source.load().stand_in(self._whole, recipe, self.planned_path)
        self.stand_in = found or self.stand_in
        return found and found.recipe

    def _make_parts(self, recipe: Recipe, turns: Turns | None) -> None:
        recipe = self._optimised(recipe, recipe.parts[0]) or recipe
        planning, *serving = recipe.parts
        scheduler = _stage_part(serving[0], self._whole) if turns else None
        if serving and not turns:
            self.beamformers = [_stage_part(serving[0], known) for known in self.briefings]
        planner_class = load_class(planning)
        is_for_fleet = bool(serving) and planner_class.is_for_whole_fleet
        if issubclass(planner_class, base_classes.PathPlanner):
            self._follow_path(planning, _stage_part(planning, self._whole), turns)
        elif scheduler and scheduler.needs_path:
            is_for_fleet = True
            self._follow_path(planning, scheduler.rehearsed(planning.name), turns)
        else:
            self._plan_slot_by_slot(planning, is_for_fleet=is_for_fleet)
        if not serving:
            self.beamformers = self.planners
            return
        if along_path := self._optimised(recipe, serving[0]):
            scheduler = _stage_part(along_path.parts[-1], self._whole)
        if scheduler and scheduler.needs_path:
            self.replanner = scheduler.follow(self.replanner, turns, self.planned_path)
        beams_calls = [call for part in self.beamformers if (call := part.beams_call())]
        self.allocation_calls = [scheduler.share_call(turns)] if scheduler else beams_calls
        # Under a scheduler, only a planner for each UAV can ask which users are its own.
        self.hears_of_handovers = not (scheduler and is_for_fleet)
        is_safe = not self.planned_path and self.planners[0].chooses_among_safe
        self.needs_filter = not is_safe or self._scenario.has_way_home
        has_true_cost = any(part.gives_true_cost for part in self.beamformers)
        is_fitted = bool(self._scenario.uav.fitted_terms)
        self._bounds_airspeed = has_true_cost and not (self.needs_filter or is_fitted)

    def _plan_slot_by_slot(self, source: PartSource, *, is_for_fleet: bool) -> None:
        briefings = [self._whole] if is_for_fleet else self.briefings
        planners: list[SlotPlanning] = [_stage_part(source, known) for known in briefings]
        self.planners, starts_m = planners, [planner.own_start_m for planner in planners]
        if is_for_fleet:
            given = starts_m[0]
            is_list = (
                isinstance(given, list | tuple | np.ndarray) and len(given) and np.ndim(given[0])
            )
            starts_m = list(given) if is_list else [given] * len(self.briefings)
        if any(start_m is not None for start_m in starts_m):
            self._start_at(self._checked_starts_m(source, starts_m))
        calls = [planner.plan_call(self._fleet) for planner in planners]
        self.plan_calls = [adapters.guarded(source, self._fleet, call) for call in calls]

    def _checked_starts_m(self, source: PartSource, given: list[Any]) -> list[Point]:
        """One point for all UAVs means the ring around it, as in `uav.start_m`."""
        uav, starts_m = self._scenario.uav, self._fleet.position_m[:, :2].tolist()
        try:
            if len(given) != len(starts_m):
                raise BadAnswerError(
                    f"its own_start_m lists {len(given)} points for {len(starts_m)} UAVs"
                )
            chosen = [
                checked_pair(start_m if wanted_m is None else wanted_m, "own_start_m")
                for wanted_m, start_m in zip(given, starts_m, strict=True)
            ]
            chosen = uav.ring_m(chosen[0]) if len(set(chosen)) == 1 else chosen
            if crowding := uav.crowding(chosen):
                raise BadAnswerError(f"its own_start_m {crowding}")
        except BadAnswerError as fault:
            raise part_error(source, "before slot 0", fault) from None
        return chosen

    def _follow_path(self, source: PartSource, planner: PathPlanning, turns: Turns | None) -> None:
        whole, scenario, fleet, self.planners = self._whole, self._scenario, self._fleet, [planner]
        try:
            path_m = checked_path_m(planner.path_m(), scenario)
            if problem := scenario.uav.why_not_a_start(path_m[0].tolist()):
                raise BadAnswerError(f"its path {problem}")
            if planner.checks_start and not whole.knowledge.may_start_at(path_m[0]):
                raise BadAnswerError("its path starts in a zone, or outside the cell")
        except PART_FAULTS as fault:
            raise part_error(source, "before slot 0", fault) from fault
        if scenario.uav.start_m == "free":
            self._start_at([tuple(start_m) for start_m in path_m[0].tolist()])
        may_be_done = scenario.users.data_bit is not None and scenario.uav.end_m is not None
        leaves_path = may_be_done and planner.goes_home_when_done
        self.planned_path = PlannedPath(whole.tracking, fleet, path_m, leaves_when_done=leaves_path)
        if planner.reads_path:
            self.planned_path.repair()
        home_mps = planner.home_airspeed_mps if leaves_path else None
        self.plan_calls = [Call(follower_kernel(scenario, whole.roadmap, fleet, path_m, home_mps))]
        self.replanner = planner.replanner(fleet, turns, self.planned_path)

    def _start_at(self, starts_m: list[Any]) -> None:
        knowledge = self.informed[0].mission
        self._fleet.place_uavs(knowledge.scenario, starts_m)
        self._fleet.take_users(knowledge.data_bit)
        self.hand_over()
        for briefing in self.briefings:
            briefing.follow_start()

    def _mission_filter(self) -> MissionFilter | None:
        scenario, path, whole = self._scenario, self.planned_path, self._whole
        if not (scenario.has_way_home or scenario.uav.stops_at_once or path):
            return None
        filters = [briefing.safety_filter for briefing in self.briefings]
        inputs = (
            [each.kernels for each in filters],
            path.tracker if path else None,
            self.needs_filter,
        )
        if equipment := self.briefings[0].equipment:
            made = equipment.keep(mission_filter, equipment.of_fleet, *inputs)
        else:
            made = mission_filter(whole.knowledge, *inputs)
        for safety_filter in filters:
            safety_filter.on_mission = made.nearest_safe
        return made

    def hand_over(self) -> None:
        """Tell each UAV whose users have changed."""
        for uav, briefing in enumerate(self.briefings):
            own_users, now = briefing.knowledge.own_users, self._fleet.serving == uav
            if own_users.tobytes() != now.tobytes():
                own_users[:] = now
                briefing.follow_handover()
                for beamformer in self.beamformers[uav : uav + 1]:
                    beamformer.follow_handover()

    def audit(self) -> None:
        """Solve the last slot's beams again, if any UAV's can be. It changes no number."""
        if not math.isnan(worst := _largest(part.audit() for part in self.beamformers)):
            self._disagreements.append(worst)

    @property
    def route(self) -> str:
        """How the flight was optimised; empty if it was not."""
        return self.stand_in.route if self.stand_in else "built-in" * bool(self.replanner)

    def diagnostics(self) -> dict[str, Any]:
        """Its fields of `Diagnostics`, over all UAVs and the slots so far."""
        healths = [part.solver.health() for part in self.beamformers]
        is_bounded = all(part.bounds_power for part in self.beamformers)
        bounding = self.planners if self._bounds_airspeed else ()
        replanner, path, safety = self.replanner, self.planned_path, self.mission_filter
        failed_solves = replanner.failed_solves if replanner else math.nan
        return {
            "corrected_slots": self._fleet.corrected_slots + (path.repaired_slots() if path else 0),
            "path_deviation_m": path.deviation_m if path else math.nan,
            "largest_gap": _largest(health.largest_gap for health in healths if is_bounded),
            "largest_velocity_gap_w": _largest(part.largest_velocity_gap_w for part in bounding),
            "largest_rank": _largest(health.largest_rank for health in healths),
            "fallbacks": sum(health.fallbacks for health in healths),
            "unsettled_solves": sum(health.unsettled_solves for health in healths),
            "audited_slots": len(self._disagreements),
            "audit_disagreement": _largest(self._disagreements),
            "replans": 0 if self.stand_in else replanner.replans if replanner else math.nan,
            "failed_solves": self.stand_in.has_failed if self.stand_in else failed_solves,
            "no_connected_route": self.planners[0].has_no_connected_route if path else math.nan,
            "out_of_reach": not safety.is_home_in_reach
            if safety and self._scenario.uav.end_m
            else math.nan,
        }
