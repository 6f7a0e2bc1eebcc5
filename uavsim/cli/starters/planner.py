"""A planner chooses one UAV's airspeed in each slot."""

import numpy as np

from uavsim import plugin


class MyPlanner(plugin.Planner):
    """Flies to the centre of the users. The safety filter brings it to its end point in time."""

    class Options(plugin.Options):
        """Set or sweep them in the campaign, as options.MyPlanner.approach_s."""

        approach_s: float = 10.0

    def airspeed(self, state: plugin.State) -> tuple[float, float]:
        """East and north, in m/s. `self.briefing` has all that the UAV knows."""
        way_m = self.briefing.user_estimate_m.mean(axis=0) - state.position_m
        east, north = way_m / self.options.approach_s - np.array(self.briefing.wind_estimate_mps)
        return east, north
