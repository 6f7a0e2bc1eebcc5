"""A scheduler chooses whom each UAV serves in each slot."""

import numpy as np

from uavsim import plugin


class MyScheduler(plugin.Scheduler):
    """Serves a user who has a strong link, and who has had little so far."""

    def shares(self, links: plugin.KnownLinks) -> np.ndarray:
        """Shape (uavs, users): each link's share of the slot."""
        worth = links.gain * (links.fleet.data_left_bit > 0) / (1 + links.total_rate_bps_hz) ** 2
        share = np.zeros_like(worth)
        for uav in np.flatnonzero(links.fleet.flying):
            user = worth[uav].argmax()
            share[uav, user] = worth[uav, user] > 0
            worth[:, user] = 0  # A user listens to one UAV at a time.
        return share
