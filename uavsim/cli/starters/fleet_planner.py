"""A fleet's planner chooses the airspeeds of all UAVs in each slot."""

import numpy as np

from uavsim import plugin


class MyFleetPlanner(plugin.FleetPlanner):
    """Each UAV flies to the centre of its users. The safety filter keeps the UAVs apart."""

    def airspeeds(self, fleet: plugin.Fleet) -> np.ndarray:
        """Shape (uavs, 2): east and north, in m/s."""
        goals_m = fleet.position_m.copy()
        for uav in np.unique(fleet.serving_uav[fleet.serving_uav >= 0]):
            goals_m[uav] = self.briefing.user_estimate_m[fleet.serving_uav == uav].mean(axis=0)
        return (goals_m - fleet.position_m) / 10 - self.briefing.wind_estimate_mps
