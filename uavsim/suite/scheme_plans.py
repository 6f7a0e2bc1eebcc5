"""The plan that a scheme makes for an instance, before the simulator has repaired anything."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from uavsim.compiled.clock import cpu_s
from uavsim.config.campaign import Campaign
from uavsim.config.file import read_campaign
from uavsim.config.keys import SWEEP_PREFIX, flatten
from uavsim.config.options import is_option
from uavsim.errors import InputError
from uavsim.model.realization import Realization
from uavsim.part_sources.sources import PartSource, Recipe
from uavsim.parts.catalogue import built_in_recipe
from uavsim.run.single_flights import as_in_a_launch
from uavsim.sim.exchange.checks import PART_FAULTS, part_error
from uavsim.sim.exchange.whole_flight import WholeFlight
from uavsim.sim.flight import Flight
from uavsim.sim.interface.loading import load_class
from uavsim.sim.scheme.whole_plan import JointAdapter, checked_plan
from uavsim.suite.checker import InfeasibleError, Keys, check_motion
from uavsim.suite.problems import PlanArrays, Problem


def campaign_of(keys: Keys, scheme: str, options: Mapping[str, Any]) -> Campaign:
    """One flight of the scheme in the instance. Raises `InputError` if it cannot be scored."""
    for key in flatten(options):
        if not is_option(key) or key in keys or key.startswith(SWEEP_PREFIX):
            raise InputError(
                f"--set {key}: an instance never changes, so only a scheme's options can be set"
            )
    campaign = read_campaign({**keys, "schemes": [scheme], "realizations": 1}, options)
    if not campaign.recipes[scheme].takes_turns:
        raise InputError(
            f"{scheme} sends beams, but a plan has shares; name a JointPlanner, or a planner with "
            "a scheduler as in tour+round_robin"
        )
    return campaign


def _check_given_path(keys: Keys, flight: Flight, flown: WholeFlight) -> None:
    """A path that the simulator has changed must keep the limits as far as it was followed."""
    if (path := flight.scheme.planned_path) and flight.why_path_changed():
        had_data = np.r_[True, flown.data_left_bit[:-1].any(axis=1)]
        is_followed = flown.flying & (had_data | (not path.leaves_when_done))[:, None]
        check_motion(keys, path.given_m[: len(flown) + 1], is_followed)


def _flown_plan(keys: Keys, drawn: Realization, recipe: Recipe) -> PlanArrays:
    """After its last landing, it stays where it is and sends nothing."""
    flight = Flight(drawn, recipe)
    flown = WholeFlight(list(flight.blocks()))
    _check_given_path(keys, flight, flown)
    for slot in np.flatnonzero(flown.breaks_share)[:1]:
        raise InfeasibleError(f"in slot {slot}, its shares or powers are over their limits")
    path_m = np.dstack([flown.position_m, flown.altitude_m])
    starts_m = np.c_[flight.starts_m, np.full(flight.model.uavs, keys["uav.altitude_m"])]
    rest = (0, flight.model.slots - len(flown)), (0, 0), (0, 0)
    return {
        "path_m": np.pad(np.r_[starts_m[None], path_m], rest, "edge"),
        "share": np.pad(flown.share, rest),
        "power_w": np.pad(flown.link_power_w, rest),
    }


def _given_plan(drawn: Realization, source: PartSource) -> PlanArrays:
    """A `JointPlanner`'s arrays as they are. The flight only lends its briefing."""
    flight = Flight(drawn, built_in_recipe("hold", "equal"))
    planner = JointAdapter(source, flight.briefing).part
    try:
        given = planner.plan()
        path_m = checked_plan(given, flight.scenario, flight.fleet.commands).path_m
    except PART_FAULTS as fault:
        raise part_error(source, "before slot 0", fault) from fault
    links = {"share": given.share, "power_w": given.power_w}
    return {"path_m": path_m} | {n: np.asarray(a) for n, a in links.items() if a is not None}


def plan_by_scheme(keys: Keys, campaign: Campaign) -> PlanArrays:
    """Raises `SchemeError` or `InfeasibleError`."""
    drawn, recipe = campaign.draw(0), campaign.recipes[campaign.schemes[0]]
    if recipe.plans_jointly and not load_class(recipe.parts[0]).goes_home_when_done:
        return _given_plan(drawn, recipe.parts[0])
    return _flown_plan(keys, drawn, recipe)


class SchemePlans:
    """One scheme's plans for one problem. Making it raises `InputError` if there can be none."""

    def __init__(
        self, problem: Problem, scheme: str, options: Mapping[str, Any], tell: Callable[[str], None]
    ) -> None:
        instances = problem.instances().items()
        self._campaigns = {name: campaign_of(keys, scheme, options) for name, keys in instances}
        self._tell = tell
        self.cpu_s: dict[str, float] = {}
        """Of each plan so far."""

    def plan(self, instance: str, keys: Keys) -> PlanArrays:
        """Raises `SchemeError` or `InfeasibleError`."""
        campaign = self._campaigns[instance]
        with as_in_a_launch(campaign, self._tell):
            started_s = cpu_s()
            plan = plan_by_scheme(keys, campaign)
            self.cpu_s[instance] = cpu_s() - started_s
        return plan
