"""An aircraft: a DJI Matrice 100 without payload.

The four figures come from 209 recorded flights (Rodrigues et al., Scientific Data 8, 155, 2021).
The parabola through them is this example's own guess.
"""

import numpy as np

from uavsim import plugin

HOVER_W, CRUISE_W, CRUISE_MPS = 476.0, 401.0, 10.0
CLIMB_W_PER_MPS, DESCENT_W_PER_MPS = 27.0, 14.0


class Matrice(plugin.FlightPower):
    def power_w(self, motion: plugin.Motion) -> np.ndarray:
        speed_mps, climb_mps = np.linalg.norm(motion.airspeed_mps, axis=1), motion.climb_mps
        level_w = CRUISE_W + (HOVER_W - CRUISE_W) * (speed_mps / CRUISE_MPS - 1) ** 2
        return level_w + np.where(climb_mps > 0, CLIMB_W_PER_MPS, DESCENT_W_PER_MPS) * climb_mps
