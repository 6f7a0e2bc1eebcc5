"""What the stages need of a scheme's parts.

Built-in parts have these forms themselves. A user's part gets an adapter that has, and that checks
its answers.
"""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

from uavsim.model.arrays import Floats
from uavsim.model.realization import Knowledge
from uavsim.model.scenario import Scenario
from uavsim.part_sources.sources import Recipe
from uavsim.sim.exchange.checks import checked_airspeed
from uavsim.sim.fleet_state import FleetState
from uavsim.sim.interface.base_classes import Planner
from uavsim.sim.interface.briefing import Briefing
from uavsim.sim.radio.beam_solver import BeamSolver
from uavsim.sim.radio.multiple_access import Turns
from uavsim.sim.safety.planned_path import PlannedPath
from uavsim.sim.slot_loop import Call


class StandIn(NamedTuple):
    """What an optimiser has found for a user's goal. The flight has its parts in its place."""

    recipe: Recipe
    route: str  # "gradients" or "search"
    why_searched: str
    passed_over: str  # A fault of a user's code, for which a plan was not taken.
    has_failed: bool  # Then no solve gave a plan within the limits.

    def remarks(self) -> tuple[str, str]:
        """A note and a warning, to follow a scheme's name. Each may be empty."""
        note = f"went by search, which is slower and less exact: {self.why_searched}"
        warning = f"passed over plans for which your code gives no number: {self.passed_over}"
        return note * bool(self.why_searched), warning * bool(self.passed_over)


class StagePart:
    """What all of them have."""

    briefing: Briefing
    is_reusable = False
    """Then it learns of a realization only from the `FleetState` and in `begin_flight`, and keeps
    all its own state in its kernel's struct. So one instance can serve many flights."""

    @classmethod
    def is_reusable_in(cls, scenario: Scenario) -> bool:
        """`is_reusable`, for a part that is so only in some scenarios."""
        return cls.is_reusable

    @classmethod
    def stand_in(
        cls, briefing: Briefing, recipe: Recipe, path: PlannedPath | None
    ) -> StandIn | None:
        """A planner is asked before it is made, and a scheduler once the path is known."""
        return None

    def begin_flight(self, knowledge: Knowledge) -> None:
        """A planner's last chance to prepare, once its call is made."""


class SlotPlanning(StagePart, ABC):
    """Wishes for airspeeds slot by slot: those of one UAV, or of all."""

    own_start_m: Any = None
    chooses_among_safe = False
    """Then the safety filter leaves its airspeed alone, and it bounds the gap below."""
    largest_velocity_gap_w = math.nan

    @abstractmethod
    def plan_call(self, fleet: FleetState) -> Call:
        """It fills `chosen_mps`. The UAVs stand at their starts."""


class PathPlanning(StagePart, ABC):
    """Plans all paths in advance."""

    goes_home_when_done: bool = False
    home_airspeed_mps = math.inf
    reads_path = False
    """Then the path is a user's, so it is repaired, and each change of it is reported."""
    checks_start = False
    has_no_connected_route = math.nan

    @abstractmethod
    def path_m(self) -> Floats:
        """The path has the shape that `PathPlanner.path_m` describes."""

    def replanner(self, fleet: FleetState, turns: Turns | None, path: PlannedPath) -> Any:
        """What changes the path during the flight, if anything does."""
        return None


class Beamforming(StagePart, ABC):
    """Makes one UAV's beams."""

    needs_estimate = False
    """Then a stage must have made the estimate from positions."""
    gives_true_cost = False
    """Then the planner is told what a place will cost, so its bound holds."""
    bounds_power = True
    """Then the gap of `solver` is that of these beams."""

    @property
    def solver(self) -> BeamSolver:
        """The one whose health is reported."""
        return self.briefing.beam_solver

    @abstractmethod
    def beams_call(self) -> Call | None:
        """It fills the beams of this UAV's users. None if the planner has done that."""

    @abstractmethod
    def audit(self) -> float:
        """How far Clarabel is from the last slot's beams; NaN without an audit."""

    def follow_handover(self) -> None:
        """Take note that the UAV has other users now."""


class Scheduling(StagePart, ABC):
    """Gives out the shares and powers of all UAVs."""

    needs_path: ClassVar[bool] = False
    """Then it also has the methods `rehearsed` and `follow` of the scheduler `planned`."""

    @abstractmethod
    def share_call(self, turns: Turns) -> Call:
        """It fills `turns.share`, and maybe the powers."""


def ask_planner(planner: Planner, briefing: Briefing) -> None:
    """Make a planner's answer its UAV's wish."""
    fleet, uav = briefing.fleet_state, briefing.uav
    fleet.chosen_mps[uav] = checked_airspeed(planner.airspeed(fleet.state_of(uav)))
