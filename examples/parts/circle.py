"""A planner: fly a circle around the users' centre."""

import numpy as np

from uavsim import plugin


class Circle(plugin.Planner):
    class Options(plugin.Options):
        radius_m: float = 100.0

    def airspeed(self, state: plugin.State) -> tuple[float, float]:
        briefing = self.briefing
        offset_m = complex(*state.position_m) - complex(*briefing.user_estimate_m.mean(axis=0))
        # Along the circle, and more towards it when the UAV is far from it.
        turn_rad = np.pi / 2 + np.arctan(3 * (abs(offset_m) / self.options.radius_m - 1))
        course = np.exp(1j * (np.angle(offset_m) + turn_rad))
        wanted = briefing.best_airspeed_mps * course - complex(*briefing.wind_estimate_mps)
        return wanted.real, wanted.imag
