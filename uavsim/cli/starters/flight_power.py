"""A flight power model is your own aircraft."""

import numpy as np

from uavsim import plugin


class MyFlightPower(plugin.FlightPower):
    """A made-up aircraft: 200 W in a hover, and 150 W at 10 m/s."""

    def power_w(self, motion: plugin.Motion) -> np.ndarray:
        """Shape (slots,), for a block of slots."""
        speed_mps = np.linalg.norm(motion.airspeed_mps, axis=1)
        return 150 + 0.5 * (speed_mps - 10) ** 2 + 20 * np.maximum(motion.climb_mps, 0)
