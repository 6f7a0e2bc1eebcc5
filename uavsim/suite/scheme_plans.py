"""The plan that a scheme makes for an instance, before the simulator has repaired anything."""

import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from uavsim.config.campaign import Campaign
from uavsim.config.file import read_campaign
from uavsim.config.keys import SWEEP_PREFIX, flatten
from uavsim.config.options import is_option
from uavsim.errors import InputError
from uavsim.parts.warm_up import ensure_compiled
from uavsim.sim.exchange.whole_flight import WholeFlight
from uavsim.sim.flight import Flight
from uavsim.sim.scheme.whole_plan import JointAdapter
from uavsim.suite.checker import InfeasibleError, Keys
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


def _flown(flight: Flight) -> PlanArrays:
    """After its last landing, a plan stays where it is and sends nothing."""
    flown, slots = WholeFlight(list(flight.blocks())), flight.model.slots
    for slot in np.flatnonzero(flown.breaks_share)[:1]:
        raise InfeasibleError(f"in slot {slot}, its shares or powers are over their limits")
    path_m = np.dstack([flown.position_m, flown.altitude_m])
    starts_m = np.c_[flight.starts_m, np.full(flight.model.uavs, flight.scenario.uav.altitude_m)]
    rest = (0, slots - len(flown)), (0, 0), (0, 0)
    return {
        "path_m": np.pad(np.r_[starts_m[None], path_m], rest, "edge"),
        "share": np.pad(flown.share, rest),
        "power_w": np.pad(flown.link_power_w, rest),
    }


def _plan_of(flight: Flight) -> PlanArrays:
    whole = flight.scheme.planners[0]
    if isinstance(whole, JointAdapter) and not whole.goes_home_when_done:
        given = whole.plan._asdict()
        return {n: given[n] for n in ("path_m", "share", "power_w") if given[n] is not None}
    plan, path = _flown(flight), flight.scheme.planned_path
    return plan | {"path_m": path.given_m} if path and flight.why_path_changed() else plan


def plan_by_scheme(campaign: Campaign) -> tuple[PlanArrays, float]:
    """The plan, and the processor time that it took. Raises `SchemeError` or `InfeasibleError`."""
    started_s = time.process_time()
    plan = _plan_of(Flight(campaign.draw(0), campaign.recipes[campaign.schemes[0]]))
    return plan, time.process_time() - started_s


class SchemePlans:
    """One scheme's plans for one problem. Making it raises `InputError` if there can be none."""

    def __init__(
        self, problem: Problem, scheme: str, options: Mapping[str, Any], tell: Callable[[str], None]
    ) -> None:
        instances = problem.instances().items()
        self._campaigns = {name: campaign_of(keys, scheme, options) for name, keys in instances}
        for campaign in self._campaigns.values():
            ensure_compiled(tell, campaign)
        self.cpu_s: dict[str, float] = {}
        """Of each plan so far."""

    def plan(self, instance: str, keys: Keys) -> PlanArrays:
        """Raises `SchemeError` or `InfeasibleError`."""
        plan, self.cpu_s[instance] = plan_by_scheme(self._campaigns[instance])
        return plan
