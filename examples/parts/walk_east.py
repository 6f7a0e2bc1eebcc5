"""A mobility model: all users walk east."""

import numpy as np

from uavsim import plugin


class WalkEast(plugin.Mobility):
    def positions_m(self, time_s: np.ndarray) -> np.ndarray:
        return self.briefing.user_estimate_m + time_s[:, None, None] * [1.4, 0.0]
