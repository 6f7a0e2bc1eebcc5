"""Valid settings that the user should hear about before a run."""

import numpy as np

from uavsim.config.campaign import Campaign
from uavsim.model.realization import Knowledge
from uavsim.model.scenario import Scenario
from uavsim.motion.safe_set import can_hold, hold_clearance_m


def _start_clearance_m(scenario: Scenario) -> float:
    knowledge = Knowledge(scenario, np.empty((0, 2)), scenario.zones.fixed)
    return float(knowledge.clearance_m(np.array(scenario.uav.start_m)))


def _at_strongest_wind(scenario: Scenario) -> Scenario:
    if not len(log := scenario.wind.log):
        return scenario
    return scenario.model_copy(update={"wind": scenario.wind.at_reading(int(log[:, 0].argmax()))})


def _slowness(campaign: Campaign) -> list[str]:
    slowest = max(
        campaign.scenarios.values(), key=lambda s: (s.solver.backend == "sdr", s.time.slots)
    )
    if slowest.solver.backend != "sdr":
        return []
    return [
        'solver.backend = "sdr" solves a semidefinite program in each of the '
        f"{slowest.time.slots:,} slots of a flight, some 10,000 times slower than the default. "
        "`campaign check` predicts the time; a shorter time.horizon_s cuts it."
    ]


def setting_warnings(campaign: Campaign) -> list[str]:
    """One line for each reason why flights may be unsafe, slow or not as meant."""
    found = [*campaign.remarks.warnings, *_slowness(campaign)]
    scenarios = [_at_strongest_wind(scenario) for scenario in campaign.scenarios.values()]
    if stormy := [scenario for scenario in scenarios if not can_hold(scenario)]:
        wind, uav = stormy[0].wind, stormy[0].uav
        found.append(
            f"The UAV cannot hold its place at {len(stormy)} of {len(scenarios)} sweep points, the "
            f"first with {'a reading of wind.file at' if wind.file else 'wind.speed_mps ='} "
            f"{wind.speed_mps:g} and gusts of {wind.error_mps:g} m/s "
            f"against uav.max_airspeed_mps = {uav.max_airspeed_mps:g} and "
            f"uav.max_ground_speed_mps = {uav.max_ground_speed_mps:g}. It may be blown into a zone "
            "or out of the cell; unsafe_slots counts the slots with no safe velocity."
        )
    places = {(s.zones, s.uav.start_m, s.users.cell_radius_m): s for s in scenarios}
    clearances_m = {place: _start_clearance_m(scenario) for place, scenario in places.items()}
    if cramped := [
        s
        for s in scenarios
        if clearances_m[s.zones, s.uav.start_m, s.users.cell_radius_m] < hold_clearance_m(s)
    ]:
        found.append(
            f"uav.start_m is {_start_clearance_m(cramped[0]):.3g} m from a zone or the rim, but "
            f"holding against gusts needs {hold_clearance_m(cramped[0]):.3g} m, so the first slots "
            "may be unsafe."
        )
    return found
