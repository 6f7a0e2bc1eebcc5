"""The flight that the UAVs expect of a plan: the same stages, in the world as they know it."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from uavsim.model.realization import Knowledge
from uavsim.model.scenario import Scenario
from uavsim.part_sources.sources import BuiltIn, Prepared, Recipe
from uavsim.sim.exchange.commands import Commands
from uavsim.sim.exchange.whole_flight import WholeFlight
from uavsim.sim.fleet_state import ROUNDING_J
from uavsim.sim.flight import Flight
from uavsim.sim.judge.user_goal import UserGoal
from uavsim.sim.known_worlds import expected_world
from uavsim.sim.model import world_part
from uavsim.sim.rollout import goal_value
from uavsim.sim.scheme.broken_limits import broken_limits
from uavsim.sim.scheme.whole_plan import checked_plan
from uavsim.solvers.paths.way_home import least_battery_j

_PLAN = BuiltIn("scheme", "plan", "uavsim.sim.scheme.whole_plan:PredictedPlan")


def _empty_batteries(flight: WholeFlight, scenario: Scenario) -> list[str]:
    """The plan's own check does not know what the processes draw."""
    is_empty = flight.flying & (flight.battery_j < least_battery_j(scenario) - ROUNDING_J)
    has_work = flight.data_left_bit.any(axis=1) & (np.arange(len(flight)) < scenario.time.slots - 1)
    is_short = (is_empty & has_work[:, None]) | (flight.battery_j < -ROUNDING_J)
    return [
        f"after slot {slot}, UAV {uav} has run out of energy: {flight.battery_j[slot, uav]:.7g} J "
        f"are left, and uav.battery_wh is {scenario.uav.battery_wh:g}"
        for slot, uav in np.argwhere(is_short)[:1]
    ]


class Prediction(WholeFlight):
    """A flight's arrays, with its `goal_value` and its `broken_limits`."""

    def __init__(self, flight: Flight, find_broken_limits: Callable[[], list[str]]) -> None:
        super().__init__(list(flight.blocks()))
        self._scenario, self._find_broken_limits = flight.scenario, find_broken_limits
        source = world_part(flight.scenario, "goal")
        self._goal = UserGoal(source, flight.briefing_of_judge()) if source else None
        self._metric = np.nan if source else goal_value(flight, self._blocks)

    @cached_property
    def goal_value(self) -> float:
        """What would be stored for the metric of `mission.goal`."""
        return self._goal.named_value(WholeFlight(self._blocks)) if self._goal else self._metric

    @cached_property
    def broken_limits(self) -> list[str]:
        """If there are none, the plan is flown as it is, and is expected to keep the margins."""
        found, flight = self._find_broken_limits(), WholeFlight(self._blocks)
        if self._scenario.uav.battery_wh and not any("uav.battery_wh" in text for text in found):
            found += _empty_batteries(flight, self._scenario)
        return found + (self._goal.missed_margins(flight) if self._goal else [])


class Predictor:
    """Predicts flights of one realization. Processes draw the same false numbers in each."""

    def __init__(self, knowledge: Knowledge, stream: Callable[[str], np.random.Generator]) -> None:
        self._knowledge = knowledge
        self._world = expected_world(knowledge, int(stream("uavsim/prediction").integers(2**63)))
        self._flight = Flight(self._world, Recipe((_PLAN,), plans_jointly=True))

    def predict(self, given: Any, commands: Commands, *, goes_home: bool) -> Prediction:
        """`commands` are those of the true flight, with all declarations and what has been sent."""
        scenario = self._knowledge.scenario
        flight, plan = self._flight, checked_plan(given, scenario, commands)
        goes_home &= scenario.users.data_bit is not None and scenario.uav.end_m is not None
        if goes_home and not scenario.uav.why_not_a_start(plan.path_m[0].tolist()):
            homing = Prepared("scheme", "plan", "uavsim.sim.scheme.whole_plan:HomingPlan", plan)
            flight = Flight(self._world, Recipe((homing,), plans_jointly=True))
        else:
            flight.restart(plan.path_m[0].tolist())
            flight.scheme.planners[0].take(plan)
        flight.fleet.commands.declare(list(commands.declared.values()), ())
        flight.fleet.commands.hold(0, commands.latest)
        find = partial(broken_limits, self._knowledge, plan, leaves_when_done=goes_home)
        return Prediction(flight, find)
