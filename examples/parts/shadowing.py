"""A channel: each user has a random extra loss for the whole flight."""

import numpy as np

from uavsim import plugin


class Shadowing(plugin.Channel):
    class Options(plugin.Options):
        spread_db: float = 2.0

    def true_channel(self, geometry: plugin.Geometry) -> np.ndarray:
        users = geometry.user_position_m.shape[1]
        # The same name gives the same numbers, so each block of slots meets the same loss.
        loss_db = self.options.spread_db * self.briefing.random("loss").normal(size=users)
        return geometry.free_space_channel * 10 ** (-loss_db[:, None] / 20)
