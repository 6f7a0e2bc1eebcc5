"""Valid settings that the user should hear about before a run."""

import numpy as np
import shapely

from uavsim.campaign.definition import Campaign
from uavsim.model.realization import Briefing
from uavsim.model.scenario import Scenario
from uavsim.motion.guard import can_hold, hold_clearance_m


def _start_clearance_m(scenario: Scenario) -> float:
    zones = tuple(shapely.Polygon(corners) for corners in scenario.zones.polygons_m)
    briefing = Briefing(scenario, np.empty((0, 2)), zones)
    return float(briefing.clearance_m(np.array(scenario.uav.start_m)))


def cautions(campaign: Campaign) -> list[str]:
    """One line for each reason why flights may be unsafe."""
    found, scenarios = [], campaign.scenarios.values()
    if stormy := [scenario for scenario in scenarios if not can_hold(scenario)]:
        wind, uav = stormy[0].wind, stormy[0].uav
        found.append(
            f"The UAV cannot hold its place at {len(stormy)} of {len(scenarios)} sweep points, the "
            f"first with wind.speed_mps = {wind.speed_mps:g} and gusts of {wind.error_mps:g} m/s "
            f"against uav.max_airspeed_mps = {uav.max_airspeed_mps:g} and "
            f"uav.max_ground_speed_mps = {uav.max_ground_speed_mps:g}. It may be blown into a zone "
            "or out of the cell; unsafe_slots counts the slots with no safe velocity."
        )
    if cramped := [s for s in scenarios if _start_clearance_m(s) < hold_clearance_m(s)]:
        found.append(
            f"uav.start_m is {_start_clearance_m(cramped[0]):.3g} m from a zone or the rim, but "
            f"holding against gusts needs {hold_clearance_m(cramped[0]):.3g} m, so the first slots "
            "may be unsafe."
        )
    return found
