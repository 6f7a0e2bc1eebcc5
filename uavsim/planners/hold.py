"""Holding one spot against the wind."""

import math
from typing import Any

from uavsim.model.arrays import Point
from uavsim.motion.safe_set import hold_time_s
from uavsim.sim.briefing import Briefing
from uavsim.sim.parts import Planner
from uavsim.sim.state import State

_LEAST_RESPONSE_TIME_S = 1.0


class Hold(Planner):
    """Steers back to where it started."""

    own_start_m: Point

    def __init__(self, briefing: Briefing, options: Any) -> None:
        super().__init__(briefing, options)
        self.own_start_m = briefing.setting("uav.start_m")
        self._acceleration_mps2 = briefing.setting("uav.max_acceleration_mps2")
        self._response_s = max(hold_time_s(briefing.knowledge.scenario), _LEAST_RESPONSE_TIME_S)

    def airspeed(self, state: State) -> Point:
        """From far away, it comes back no faster than half of the acceleration limit can stop."""
        (x_m, y_m), (wind_x, wind_y) = state.position_m, self.briefing.wind_estimate_mps
        to_x, to_y = self.own_start_m[0] - x_m, self.own_start_m[1] - y_m
        time_s = math.sqrt(math.hypot(to_x, to_y) / self._acceleration_mps2)
        if time_s < self._response_s:
            time_s = self._response_s
        return to_x / time_s - wind_x, to_y / time_s - wind_y
