"""A mobility model says where the users are at each time."""

import numpy as np

from uavsim import plugin


class MyMobility(plugin.Mobility):
    """Each user walks straight on, in a random direction."""

    def positions_m(self, time_s: np.ndarray) -> np.ndarray:
        """Shape (times, users, 2), for a block of slots."""
        start_m = self.briefing.user_estimate_m
        # The same name gives the same numbers in each call.
        heading_rad = self.briefing.random("heading").uniform(0, 2 * np.pi, len(start_m))
        velocity_mps = 1.4 * np.c_[np.sin(heading_rad), np.cos(heading_rad)]
        return start_m + time_s[:, None, None] * velocity_mps
