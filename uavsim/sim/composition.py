"""Makes the stages of a scheme from its parts. Each answer of a part is checked."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from uavsim.model.airspace import Airspace
from uavsim.model.arrays import Complexes, Point
from uavsim.sim.beam_solver import BeamSolver
from uavsim.sim.briefing import Briefing
from uavsim.sim.checks import (
    PART_FAULTS,
    BadAnswerError,
    checked_airspeed,
    checked_decision,
    checked_pair,
    part_error,
)
from uavsim.sim.loading import load_class, make_part
from uavsim.sim.own_beamformer import OwnBeamformer
from uavsim.sim.parts import FleetPlanner, Planner
from uavsim.sim.slot_loop import ALLOCATE, ESTIMATE, MAKE_SAFE, PLAN, Stage
from uavsim.sim.sources import PartSource, Recipe


@dataclass
class Control:
    """What decides for one UAV."""

    briefing: Briefing
    stages: dict[int, Stage] = field(default_factory=dict)
    planner: Any = None
    own_solver: BeamSolver | None = None  # a built-in beamformer's
    bounds_beams: bool = True
    bounds_airspeed: bool = False
    last_beams: Complexes | None = None  # as a user's part returned them

    @property
    def solver(self) -> BeamSolver:
        """The one that makes its beams, if one of ours does."""
        return self.own_solver or self.briefing.beam_solver

    @property
    def largest_velocity_gap_w(self) -> float:
        """Over the slots so far; NaN without a bound."""
        return self.planner.largest_velocity_gap_w if self.bounds_airspeed else math.nan

    def follow_handover(self) -> None:
        """Its UAV has other users now."""
        self.briefing.follow_handover()
        if self.own_solver and self.own_solver is not vars(self.briefing).get("beam_solver"):
            self.own_solver.follow_handover()


def _guarded(
    source: PartSource, briefing: Briefing, work: Callable[..., None], *given: Any
) -> None:
    """Any fault is reported under the part's name."""
    try:
        work(*given)
    except PART_FAULTS as fault:
        where = f"slot {briefing.fleet_state.slot}"
        is_one_of_many = len(briefing.fleet_state.position_m) > 1 and work is not _plan_for_fleet
        raise part_error(
            source, f"UAV {briefing.uav}, {where}" if is_one_of_many else where, fault
        ) from fault


def _plan(planner: Planner, briefing: Briefing) -> None:
    fleet, uav = briefing.fleet_state, briefing.uav
    fleet.chosen_mps[uav] = checked_airspeed(planner.airspeed(fleet.state_of(uav)))


def _plan_for_fleet(planner: FleetPlanner, briefing: Briefing) -> None:
    fleet = briefing.fleet_state
    wishes, uavs = np.asarray(planner.airspeeds(fleet.snapshot())), len(fleet.position_m)
    if wishes.shape not in ((uavs, 2), (uavs, 3)):
        raise BadAnswerError(
            f"its airspeeds have the shape {wishes.shape}, but must be (uavs, 2 or 3) with "
            f"{uavs} UAVs"
        )
    fleet.chosen_mps[:] = [*map(checked_airspeed, wishes)]


def _decide(control: Control) -> None:
    fleet, knowledge = control.briefing.fleet_state, control.briefing.knowledge
    decision = control.planner.decide(fleet.state_of(knowledge.uav))
    fleet.chosen_mps[knowledge.uav], control.last_beams = checked_decision(
        decision, knowledge.scenario
    )
    np.copyto(fleet.beams, control.last_beams, where=knowledge.own_users[:, None])


def _solve(solver: BeamSolver, briefing: Briefing) -> None:
    fleet, uav = briefing.fleet_state, briefing.uav
    beams = solver.solve(fleet.state_of(uav), fleet.chosen_by(uav))
    np.copyto(fleet.beams, beams, where=briefing.knowledge.own_users[:, None])


def _allocate(control: Control, beamformer: OwnBeamformer) -> None:
    control.last_beams = beamformer.allocate()


def _add_beamformer(source: PartSource, control: Control) -> bool:
    """Returns whether the planner gets the true cost of a place, so that its bound holds."""
    briefing = control.briefing
    if not source.is_built_in:
        python = partial(
            _guarded, source, briefing, _allocate, control, OwnBeamformer(source, briefing)
        )
        control.stages[ALLOCATE], control.bounds_beams = Stage(None, python), False
        return False
    beamformer = make_part(source, briefing)
    control.own_solver = solver = beamformer.solver
    if beamformer.guides_planner:  # Otherwise the planner takes the cost of the robust beams.
        briefing.beam_solver = solver
    if not (beamformer.assumes_line_of_sight or briefing.knowledge.scenario.channel.is_measured):
        control.stages[ESTIMATE] = Stage(briefing.geometry_estimator.kernel())
    control.stages[ALLOCATE] = Stage(solver.allocate_kernel(), partial(_solve, solver, briefing))
    return bool(beamformer.guides_planner and beamformer.assumes_line_of_sight)


def _own_starts_m(source: PartSource, given: list[Any], briefing: Briefing) -> list[Point]:
    """One point for all UAVs means the ring around it, as in `uav.start_m`."""
    uav, starts_m = briefing.knowledge.scenario.uav, briefing.fleet_state.position_m[:, :2].tolist()
    try:
        if len(given) != len(starts_m):
            raise BadAnswerError(
                f"its own_start_m lists {len(given)} points for {len(starts_m)} UAVs"
            )
        chosen = [
            checked_pair(start_m if own is None else own, "own_start_m")
            for own, start_m in zip(given, starts_m, strict=True)
        ]
        chosen = uav.ring_m(chosen[0]) if len(set(chosen)) == 1 else chosen
        if crowding := uav.crowding(chosen):
            raise BadAnswerError(f"its own_start_m {crowding}")
    except BadAnswerError as fault:
        raise part_error(source, "before slot 0", fault) from None
    return chosen


def _make_for_each(source: PartSource, controls: list[Control]) -> list[Any]:
    """A planner or a whole scheme for each UAV. Returns their own starts."""
    for control in controls:
        briefing = control.briefing
        control.planner = part = make_part(source, briefing)
        if source.is_built_in and part.own_start_m:  # So that the next UAVs keep clear of it.
            briefing.fleet_state.position_m[briefing.uav, :2] = part.own_start_m
    return [control.planner.own_start_m for control in controls]


def _make_for_fleet(source: PartSource, controls: list[Control], whole: Briefing) -> list[Any]:
    controls[0].planner = planner = make_part(source, whole)
    python = partial(
        _guarded, source, controls[0].briefing, _plan_for_fleet, planner, controls[0].briefing
    )
    controls[0].stages[PLAN] = Stage(None, python)
    given = planner.own_start_m
    is_list = isinstance(given, list | tuple | np.ndarray) and len(given) and np.ndim(given[0])
    return list(given) if is_list else [given] * len(controls)


def _without_wind_and_zones(briefing: Briefing) -> Briefing:
    calm = briefing.knowledge.assuming(wind={"speed_mps": 0.0})
    calm = replace(calm, airspace=Airspace((), calm.scenario.uav))
    return Briefing(calm, briefing.fleet_random, briefing.fleet_state)


def make_controls(
    recipe: Recipe,
    briefings: list[Briefing],
    whole: Briefing,
    start_at: Callable[[list[Point], list[Control]], None],
) -> list[Control]:
    """Make the parts for one flight, which runs their code. `whole` is for a fleet's planner."""
    if recipe.ignores_wind_and_zones:
        briefings = [*map(_without_wind_and_zones, briefings)]
    controls, (planning, *beamforming) = [*map(Control, briefings)], recipe.parts
    has_true_cost = [_add_beamformer(source, own) for source in beamforming for own in controls]
    is_for_fleet = bool(beamforming) and load_class(planning).is_for_whole_fleet
    given = (
        _make_for_fleet(planning, controls, whole)
        if is_for_fleet
        else _make_for_each(planning, controls)
    )
    if any(start_m is not None for start_m in given):
        start_at(_own_starts_m(planning, given, briefings[0]), controls)
    for control in controls:
        briefing, planner, stages = control.briefing, control.planner, control.stages
        if not beamforming:
            stages[PLAN] = Stage(None, partial(_guarded, planning, briefing, _decide, control))
            continue
        if not is_for_fleet:
            kernel = planner.plan_kernel() if planning.is_built_in else None
            stages[PLAN] = Stage(
                kernel, partial(_guarded, planning, briefing, _plan, planner, briefing)
            )
        if planning.is_built_in and planner.chooses_among_safe:
            control.bounds_airspeed = (
                all(has_true_cost) and not briefing.knowledge.scenario.uav.fitted_terms
            )
        else:
            stages[MAKE_SAFE] = Stage(briefing.safety_filter.make_safe_kernel())
    return controls
