"""Holding one spot against the wind."""

import math

from uavsim.beams.admission import Admission
from uavsim.beams.problem import Pose
from uavsim.compiled.kernel import bind
from uavsim.model.arrays import Point
from uavsim.model.realization import Knowledge
from uavsim.motion.region import nearest_allowed
from uavsim.motion.safe_set import SafeSet, hold_time_s, update_safe_set
from uavsim.schemes.pilot import Pilot

_LEAST_RESPONSE_TIME_S = 1.0


class HoldingPilot(Pilot):
    """Starts at a spot and steers back to it with the nearest safe airspeed."""

    def __init__(self, knowledge: Knowledge, admission: Admission, spot_m: Point) -> None:
        super().__init__(spot_m, admission)
        scenario = knowledge.scenario
        safe_set = SafeSet(knowledge, spot_m)
        self._allow = bind(update_safe_set, safe_set, numbers=4)
        self._nearest_allowed = bind(nearest_allowed, safe_set.region, numbers=2)
        self._slot_s = scenario.time.slot_s
        self._wind_x, self._wind_y = scenario.wind.estimate_mps
        self._gust_m = scenario.wind.error_mps * self._slot_s
        self._acceleration = scenario.uav.max_acceleration_mps2
        self._response_s = max(hold_time_s(scenario), _LEAST_RESPONSE_TIME_S)

    def decide(self, x_m: float, y_m: float, airspeed_x: float, airspeed_y: float) -> Point:
        """The airspeed first, then beams for where it leads."""
        if not self._allow(x_m, y_m, airspeed_x, airspeed_y):
            self.unsafe_slots += 1
        to_x, to_y = self.start_m[0] - x_m, self.start_m[1] - y_m
        # From far away, come back no faster than half of a_max can stop.
        time_s = max(self._response_s, math.sqrt(math.hypot(to_x, to_y) / self._acceleration))
        wanted_x, wanted_y = to_x / time_s - self._wind_x, to_y / time_s - self._wind_y
        airspeed_x, airspeed_y = self._nearest_allowed(wanted_x, wanted_y)
        end_x = x_m + (airspeed_x + self._wind_x) * self._slot_s
        end_y = y_m + (airspeed_y + self._wind_y) * self._slot_s
        self.admission.solve(Pose(x_m, y_m, end_x, end_y, self._gust_m))
        return airspeed_x, airspeed_y
