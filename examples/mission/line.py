"""A planner of whole paths, and a scheduler."""

import numpy as np

from uavsim import plugin


class Line(plugin.PathPlanner):
    def path_m(self) -> np.ndarray:
        start_m, end_m = self.briefing.start_m, self.briefing.end_m
        return np.linspace(start_m, start_m if end_m is None else end_m, self.briefing.slots + 1)


class MostDataLeft(plugin.Scheduler):
    def shares(self, links: plugin.KnownLinks) -> np.ndarray:
        worth = links.gain * links.fleet.data_left_bit
        return (worth == worth.max()) & (worth > 0)
