"""A fixed-wing UAV, which cannot hover and pays for each turn.

The model is that of Zeng and Zhang, "Energy-Efficient UAV Communication with Trajectory
Optimization", IEEE Transactions on Wireless Communications 16 (6), 2017.
Run this file to fly its campaign and draw fixed_wing.png.
"""

from pathlib import Path
from typing import Literal

import numpy as np

import uavsim
from uavsim import plugin

DRAG, LIFT, GRAVITY_MPS2 = 9.26e-4, 2250.0, 9.8  # The paper's c1, c2 and g.
STRAIGHT_MPS, CIRCLE_MPS, RADIUS_M = 30.0, 25.20, 158.0


class FixedWing(plugin.FlightPower):
    """P = c1 V^3 + (c2 / V) (1 + a^2 / g^2), with the sideways acceleration a."""

    def power_w(self, motion: plugin.Motion) -> np.ndarray:
        (east, north), (gain_east, gain_north) = motion.airspeed_mps.T, motion.acceleration_mps2.T
        speed_mps = np.hypot(east, north).clip(min=1e-3)
        sideways_mps2 = (east * gain_north - north * gain_east) / speed_mps
        return DRAG * speed_mps**3 + LIFT / speed_mps * (1 + (sideways_mps2 / GRAVITY_MPS2) ** 2)


class Course(plugin.PathPlanner):
    """About a user at the origin."""

    class Options(plugin.Options):
        shape: Literal["straight", "circle", "slow diagonal"] = "circle"

    def path_m(self) -> np.ndarray:
        time_s = np.arange(self.briefing.slots + 1) * self.briefing.setting("time.slot_s")
        path_m = {  # As complex numbers: east + north j.
            "straight": STRAIGHT_MPS * (time_s - time_s[-1] / 2) + 0j,
            "circle": RADIUS_M * np.exp(1j * CIRCLE_MPS * time_s / RADIUS_M),
            "slow diagonal": np.linspace(1000j, 1000, len(time_s)),
        }[self.options.shape]
        return np.column_stack([path_m.real, path_m.imag])[:, None]


if __name__ == "__main__":
    from matplotlib import pyplot

    folder = uavsim.launch(Path(__file__).with_suffix(".toml"), report=False)
    axes = uavsim.plot.curves(
        folder, "energy_efficiency_bit_per_j", labels={"Course+equal": "Fixed wing"}
    )
    axes.set(xlabel="", ylim=(0, None))
    pyplot.savefig("fixed_wing.png")
