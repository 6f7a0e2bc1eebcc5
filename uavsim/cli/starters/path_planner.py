"""A path planner chooses the whole trajectory once. uavsim follows it through the wind."""

import numpy as np

from uavsim import plugin


class MyPathPlanner(plugin.PathPlanner):
    """A straight line to the end point, bent towards the centre of the users."""

    def path_m(self) -> np.ndarray:
        """Shape (slots + 1, uavs, 2): the start, and then the place after each slot."""
        start_m, end_m = self.briefing.start_m, self.briefing.end_m
        line_m = np.linspace(start_m, start_m if end_m is None else end_m, self.briefing.slots + 1)
        bend = np.sin(np.linspace(0, np.pi, len(line_m)))[:, None, None]
        return line_m + bend * (self.briefing.user_estimate_m.mean(axis=0) - line_m.mean(axis=0))
