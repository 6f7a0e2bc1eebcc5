"""A channel model gives the true channel. The judge uses it."""

import numpy as np

from uavsim import plugin


class MyChannel(plugin.Channel):
    """Free space, with an extra loss that grows with the distance."""

    class Options(plugin.Options):
        """Set or sweep them in the campaign, as options.MyChannel.loss_db_per_km."""

        loss_db_per_km: float = 10.0

    def true_channel(self, geometry: plugin.Geometry) -> np.ndarray:
        """Shape (slots, users, antennas), for a block of slots."""
        way_m = geometry.user_position_m - geometry.position_m[:, None]
        loss_db = self.options.loss_db_per_km * np.linalg.norm(way_m, axis=2, keepdims=True) / 1e3
        return geometry.free_space_channel * 10 ** (-loss_db / 20)
