"""Makes one scheme of its parts. The answers of users' parts are checked in every slot."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from uavsim.model.arrays import Complexes, Point
from uavsim.parts.beamformers.base import BuiltInBeamformer
from uavsim.parts.catalogue import Recipe
from uavsim.parts.compiled_loop import compiled_loop
from uavsim.parts.planners.greedy import Greedy
from uavsim.sim.beam_solver import BeamSolver
from uavsim.sim.briefing import Briefing
from uavsim.sim.checks import (
    PART_FAULTS,
    BadAnswerError,
    checked_beams,
    checked_decision,
    checked_pair,
    part_error,
)
from uavsim.sim.loading import make_part
from uavsim.sim.parts import Beamformer, Planner, Scheme
from uavsim.sim.simulator import CompiledLoop
from uavsim.sim.sources import BuiltIn, PartSource
from uavsim.sim.state import Decide, State


@dataclass(frozen=True)
class ReadyScheme:
    """A scheme at the start of a flight."""

    decide: Decide
    start_m: Point
    briefing: Briefing
    solver: BeamSolver  # the one that makes its beams, if one of ours does
    has_beam_bound: bool = True
    greedy: Greedy | None = None  # its planner, if that bounds the cost of its airspeed
    compiled: CompiledLoop | None = None
    planner: Planner | None = None

    @property
    def largest_velocity_gap_w(self) -> float:
        """Over the slots so far; NaN without a bound."""
        return self.greedy.largest_velocity_gap_w if self.greedy else math.nan


def _guarded(source: PartSource, call: Callable[..., Any], state: State, *more: Any) -> Any:
    """`call(state, ...)`, with any fault reported under the part's name."""
    try:
        return call(state, *more)
    except PART_FAULTS as fault:
        raise part_error(source, f"slot {state.slot}", fault) from fault


def _checked_wish(planner: Planner, state: State) -> Point:
    return checked_pair(planner.airspeed(state), "airspeed")


def _made_safe(briefing: Briefing, wanted: Callable[[State], Point], state: State) -> Point:
    return briefing.safety_filter.nearest_safe(state, wanted(state))


def _checked_beams(
    part: Beamformer, briefing: Briefing, state: State, airspeed: Point
) -> Complexes:
    return checked_beams(part.beams(briefing.link(state, airspeed)), _beam_shape(briefing))


def _checked_decision(scheme: Scheme, shape: tuple[int, int], state: State) -> Any:
    return checked_decision(scheme.decide(state), shape)


def _in_turn(
    choose_airspeed: Callable[[State], Point],
    choose_beams: Callable[[State, Point], Complexes],
    state: State,
) -> tuple[Point, Complexes]:
    airspeed_mps = choose_airspeed(state)
    return airspeed_mps, choose_beams(state, airspeed_mps)


def _beam_shape(briefing: Briefing) -> tuple[int, int]:
    scenario = briefing.knowledge.scenario
    return scenario.users.count, scenario.array.antennas


def _airspeed_rule(
    source: PartSource, planner: Planner, briefing: Briefing
) -> Callable[[State], Point]:
    if isinstance(planner, Greedy):
        return planner.airspeed
    if isinstance(source, BuiltIn):
        return partial(_made_safe, briefing, planner.airspeed)
    return partial(_made_safe, briefing, partial(_guarded, source, partial(_checked_wish, planner)))


def _beam_rule(
    source: PartSource, beamformer: Beamformer, briefing: Briefing
) -> Callable[[State, Point], Complexes]:
    if isinstance(beamformer, BuiltInBeamformer):
        return beamformer.solver.solve  # The same as `beams`, without the time to make a link.
    return partial(_guarded, source, partial(_checked_beams, beamformer, briefing))


def _start_m(source: PartSource, part: Planner | Scheme, briefing: Briefing) -> Point:
    if part.own_start_m is None:
        return briefing.knowledge.scenario.uav.start_m
    try:
        start_m = checked_pair(part.own_start_m, "own_start_m")
    except BadAnswerError as fault:
        raise part_error(source, "before slot 0", fault) from None
    briefing.safety_filter.start_at(start_m)
    return start_m


def _composed(planning: PartSource, beamforming: PartSource, briefing: Briefing) -> ReadyScheme:
    beamformer: Beamformer = make_part(beamforming, briefing)
    # The planner takes the cost of a place from `briefing.beam_solver`, which is robust by default.
    ours = beamformer if isinstance(beamformer, BuiltInBeamformer) else None
    solver = ours.solver if ours else briefing.beam_solver
    if ours and ours.guides_planner:
        briefing.beam_solver = solver
    planner: Planner = make_part(planning, briefing)
    start_m = _start_m(planning, planner, briefing)
    choose_airspeed = _airspeed_rule(planning, planner, briefing)
    choose_beams = _beam_rule(beamforming, beamformer, briefing)
    decide = partial(_in_turn, choose_airspeed, choose_beams)
    compiled = compiled_loop(briefing, planner, solver) if ours else None
    has_true_cost = ours and ours.guides_planner and ours.assumes_line_of_sight
    greedy = planner if isinstance(planner, Greedy) and has_true_cost else None
    return ReadyScheme(
        decide, start_m, briefing, solver, ours is not None, greedy, compiled, planner
    )


def _whole(source: PartSource, briefing: Briefing) -> ReadyScheme:
    scheme: Scheme = make_part(source, briefing)
    shape, start_m = _beam_shape(briefing), _start_m(source, scheme, briefing)
    decide = partial(_guarded, source, partial(_checked_decision, scheme, shape))
    return ReadyScheme(decide, start_m, briefing, briefing.beam_solver)


def make_scheme(recipe: Recipe, briefing: Briefing) -> ReadyScheme:
    """Make the parts for one flight. This runs their code."""
    if recipe.ignores_wind_and_zones:
        calm = briefing.knowledge.assuming(wind={"speed_mps": 0.0})
        briefing = Briefing(replace(calm, zones=()), briefing.random)
    if len(recipe.parts) == 1:
        return _whole(recipe.parts[0], briefing)
    return _composed(recipe.parts[0], recipe.parts[1], briefing)
