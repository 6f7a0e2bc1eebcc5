"""A fleet's planner: each UAV flies to the centre of its users, higher if they are far apart."""

import numpy as np

from uavsim import plugin


class SpreadOut(plugin.FleetPlanner):
    def airspeeds(self, fleet: plugin.Fleet) -> np.ndarray:
        places_m = np.c_[fleet.position_m, fleet.altitude_m]
        goals_m = places_m.copy()
        for uav in np.unique(fleet.serving_uav):
            users_m = self.briefing.user_estimate_m[fleet.serving_uav == uav]
            goals_m[uav] = *users_m.mean(axis=0), np.linalg.norm(users_m.std(axis=0))
        wanted_mps = 0.1 * (goals_m - places_m)
        wanted_mps[:, :2] -= self.briefing.wind_estimate_mps
        return wanted_mps
