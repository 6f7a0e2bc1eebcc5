"""The path of a built-in planner that decides slot by slot, from a flight in an imagined world."""

from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from uavsim.model.arrays import Floats
from uavsim.model.environment import blockage_of
from uavsim.model.realization import Knowledge, Realization
from uavsim.model.scenario import Scenario
from uavsim.parts.catalogue import built_in_recipe
from uavsim.parts.planners.base import BuiltInPathPlanner
from uavsim.sim.fleet_state import FleetState
from uavsim.sim.flight import Flight
from uavsim.sim.interface.briefing import Briefing

_PLAIN_CHANNEL: dict[str, Any] = {
    "model": None,
    "environment": "open",
    "rician_k_db": None,
    "blocked_fading": "none",
    "estimate": "perfect",
}
_PLAIN_CHANNEL |= {"shadowing_db": 0.0, "blocked_shadowing_db": 0.0}


_KEPT: WeakKeyDictionary[FleetState, dict[str, tuple[Scenario, Flight]]] = WeakKeyDictionary()
"""For each real flight's state and planner: the true scenario, and the last rehearsal.

To begin a flight again is far quicker than to make one. No two schemes share a rehearsal, since
each must be seen to read its planner's options.
"""


def _imagined_scenario(knowledge: Knowledge) -> Scenario:
    scenario = knowledge.scenario
    own_parts = tuple(part for part in scenario.world_parts if part.kind == "flight_power")
    known = knowledge.assuming(
        channel=_PLAIN_CHANNEL | {"blocked_loss_db": blockage_of(scenario).blocked_loss_db},
        users={"tracks": None},
        wind={"error": "uniform"},
    )
    return known.scenario.model_copy(update={"world_parts": own_parts})


def _imagined_world(knowledge: Knowledge, scenario: Scenario) -> Realization:
    imagined = replace(
        knowledge,
        scenario=scenario,
        user_estimate_m=knowledge.user_estimate_m.copy(),
        own_users=np.ones_like(knowledge.own_users),
        users_move=False,
    )
    return Realization(imagined, imagined.user_estimate_m, -1, 0)


def rehearsed_path_m(briefing: Briefing, planner: str) -> Floats:
    """With `strongest`, up to the last landing: shape (slots + 1, uavs, 3).

    Its users stand where they are thought to be, and its gusts are not the true ones.
    """
    knowledge, fleet = briefing.knowledge, briefing.flown_fleet
    kept = _KEPT.setdefault(fleet, {}) if fleet else {}
    scenario, flight = kept.pop(planner, (None, None))
    if flight and scenario is knowledge.scenario:
        flight.begin(_imagined_world(knowledge, flight.scenario))
    else:
        world = _imagined_world(knowledge, _imagined_scenario(knowledge))
        flight = Flight(world, built_in_recipe(planner, "strongest"))
    path_m = flight.planned_path_m()
    if flight.model.is_short and not flight.model.has_user_aircraft:
        kept[planner] = knowledge.scenario, flight
    return path_m


class Rehearsed(BuiltInPathPlanner):
    """Follows that path, so that it is known in advance. Its options are the planner's name."""

    goes_home_when_done = True

    def path_m(self) -> Floats:
        """After the last landing, it stays."""
        path_m = rehearsed_path_m(self.briefing, self.options)
        return np.pad(path_m, [(0, self.briefing.slots + 1 - len(path_m)), (0, 0), (0, 0)], "edge")
