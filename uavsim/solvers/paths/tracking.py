"""What a path must leave in reserve, so that a UAV can follow it for every wind error.

The UAV flies the path's velocity, minus its offset from the path over the response time T. Let E
bound the wind error. If T is at least one slot, the offset then stays within T E, the correction
within E, and the correction's change within 2 E / T each second. So a path that keeps its limits
with that much to spare needs no safety filter.
"""

import math

import numpy as np

from uavsim.model.arrays import Floats
from uavsim.model.flight_power import Rotor, level_power_w
from uavsim.model.realization import Knowledge
from uavsim.solvers.airspeed.safe_set import hold_time_s
from uavsim.solvers.paths.exact_steps import StepLimits
from uavsim.solvers.paths.roadmap import Roadmap, nearest_free_m
from uavsim.solvers.paths.way_home import settling_time_s, step_energies_j

_USUAL_SHARE, _LANDING_SHARE, _MOST_SHARE = 1 / 4, 1 / 2, 2 / 3
"""Of the acceleration limit, for the corrections: as a rule; if that keeps the offset within the
landing radius; and if the starts or the ends have little room."""


def _response_s(knowledge: Knowledge, margin_m: float) -> float:
    scenario = knowledge.scenario
    uav, error_mps, slot_s = scenario.uav, scenario.wind.error_mps, scenario.time.slot_s
    if uav.stops_at_once or not error_mps:
        return slot_s
    whole_s = 2 * error_mps / uav.max_acceleration_mps2
    from scipy.spatial.distance import pdist  # It is slow to import, and only gusts need it.

    room_m = math.inf
    for places_m in map(np.array, filter(None, (uav.starts_m, uav.ends_m([])))):
        room_m = min(room_m, knowledge.clearance_m(places_m).min() - margin_m)
        room_m = min(room_m, (pdist(places_m).min(initial=np.inf) - uav.separation_m) / 2)
    longest_s = min(whole_s / _USUAL_SHARE, 0.9 * room_m / error_mps)
    landing_s = scenario.landing_radius_m / error_mps * (1 - 1e-7)
    if uav.end_m and scenario.users.data_bit is None and landing_s >= whole_s / _LANDING_SHARE:
        longest_s = min(longest_s, landing_s)
    return max(longest_s, whole_s / _MOST_SHARE, slot_s)


class Tracking:
    """The response time and the reserves of one realization."""

    def __init__(self, knowledge: Knowledge, roadmap: Roadmap) -> None:
        self.knowledge, self._roadmap, scenario = knowledge, roadmap, knowledge.scenario
        error_mps = scenario.wind.error_mps
        self._margin_m = roadmap.hover_clearance_m - hold_time_s(scenario) * error_mps
        self.response_s = _response_s(knowledge, self._margin_m)
        self.offset_m = self.response_s * error_mps
        self.acceleration_mps2 = scenario.acceleration_mps2 - 2 * error_mps / self.response_s
        """What is left for the path."""
        self.settling_slots = 0
        """For which a path must rest at its end, because the offset may be too large to land."""
        if scenario.uav.end_m and self.offset_m > scenario.landing_radius_m:
            self.settling_slots = math.ceil(settling_time_s(scenario) / scenario.time.slot_s)

    def path_limits(self) -> StepLimits:
        """New step limits, less the reserves."""
        scenario = self.knowledge.scenario
        uav, error_mps = scenario.uav, scenario.wind.error_mps
        limits = StepLimits(scenario, self._roadmap)
        limits.set("clearance_m", self._margin_m + self.offset_m)
        limits.set("separation_m", uav.separation_m + 2 * self.offset_m)
        limits.set("change_mps", self.acceleration_mps2 * scenario.time.slot_s)
        limits.set("airspeed_mps", max(uav.max_airspeed_mps - error_mps, 0.0))
        limits.set("ground_speed_mps", uav.max_ground_speed_mps - 2 * error_mps)
        return limits

    def reachable_ends_m(self, ends_m: Floats) -> Floats:
        """Each end, or else the nearest place that has room for the gusts."""
        clearance_m = max(self._roadmap.hover_clearance_m, self._margin_m + self.offset_m)
        return nearest_free_m(self.knowledge, ends_m.copy(), clearance_m)

    def most_energies_j(self, rotor: Rotor, path_m: Floats, step_s: float) -> Floats:
        """Of each step and UAV, with the corrections that cost the most."""
        scenario = self.knowledge.scenario
        energies_j = step_energies_j(scenario, rotor, path_m, step_s)
        if not (error_mps := scenario.wind.error_mps):
            return energies_j
        airspeeds_mps = np.diff(path_m[..., :2], axis=0) / step_s - scenario.wind.estimate_mps
        speeds_mps = np.linalg.norm(airspeeds_mps, axis=2).ravel()
        # The power falls with the airspeed, and then rises. So its most lies at an end of a range.
        planned_w, slower_w, faster_w = (
            level_power_w(scenario, (speeds_mps + change_mps).clip(min=0))
            for change_mps in (0, -error_mps, error_mps)
        )
        more_w = (np.maximum(slower_w, faster_w) - planned_w).clip(min=0)
        return energies_j + more_w.reshape(energies_j.shape) * step_s
