"""Problem (22), slot by slot: beams first, then the airspeed against their power's gradient."""

import math
from collections.abc import Callable

import numpy as np

from uavsim.beams.admission import Admission
from uavsim.beams.problem import GAP_TOLERANCE, Pose
from uavsim.compiled.kernel import bind
from uavsim.model.arrays import Floats, Point
from uavsim.model.flight_power import Rotor, aero_power_w
from uavsim.model.realization import Knowledge
from uavsim.model.scenario import Scenario
from uavsim.motion.optimal import OptimalSearch, optimal_airspeed
from uavsim.motion.region import Region, cut_copy
from uavsim.motion.safe_set import SafeSet, update_safe_set
from uavsim.motion.sca import ScaSearch, sca_airspeed
from uavsim.schemes.pilot import Pilot

# Across a reach of this share of the altitude, the transmit power is linear to 1 part in 4e6.
_LINEAR_REACH_SHARE = 5e-4
_MAX_CUTS = 12
_TIE_BREAK_W_PER_MPS = 1e-7


Search = Callable[[float, float], tuple[float, float, float]]
"""From the slope to the airspeed that minimises P_aero + slope . v, and its gap in W."""

Method = Callable[[Scenario, Region], Search]


def exact_search(scenario: Scenario, region: Region) -> Search:
    """The global optimum, directly."""
    return bind(optimal_airspeed, OptimalSearch(scenario, region), region, numbers=2)


def sca_search(scenario: Scenario, region: Region) -> Search:
    """Algorithm 3."""
    return bind(sca_airspeed, ScaSearch(scenario, region), region, numbers=2)


class GreedyPilot(Pilot):
    """For slots so short that one gradient describes the transmit power wherever they can end."""

    def __init__(self, knowledge: Knowledge, admission: Admission, method: Method) -> None:
        scenario = knowledge.scenario
        super().__init__(scenario.uav.start_m, admission)
        safe_set = SafeSet(knowledge, self.start_m)
        self._region = safe_set.region
        self._allow = bind(update_safe_set, safe_set, numbers=4)
        self._search = method(scenario, safe_set.region)
        self._slot_s = scenario.time.slot_s
        self._wind_x, self._wind_y = scenario.wind.estimate_mps
        self._amplifier_factor = scenario.array.amplifier_factor
        self._gust_m = scenario.wind.error_mps * self._slot_s
        self._slack_m = self._gust_m + _reach_m(scenario)

    def decide(self, x_m: float, y_m: float, airspeed_x: float, airspeed_y: float) -> Point:
        """The beams hold wherever the slot can end, so they need not wait for the airspeed."""
        if not self._allow(x_m, y_m, airspeed_x, airspeed_y):
            self.unsafe_slots += 1
        _, slope_x, slope_y = self._price(x_m, y_m, airspeed_x, airspeed_y, self._slack_m)
        airspeed_x, airspeed_y, gap_w = self._search(slope_x, slope_y)
        if not gap_w <= self.largest_velocity_gap_w:
            self.largest_velocity_gap_w = gap_w
        return airspeed_x, airspeed_y

    def _price(
        self, x_m: float, y_m: float, airspeed_x: float, airspeed_y: float, slack_m: float
    ) -> tuple[float, float, float]:
        """Solve the beams for this airspeed. Returns eta f and its gradient by the airspeed."""
        slot_s, factor = self._slot_s, self._amplifier_factor
        end_x = x_m + (airspeed_x + self._wind_x) * slot_s
        end_y = y_m + (airspeed_y + self._wind_y) * slot_s
        _, power_w, _, slope_x, slope_y = self.admission.solve(
            Pose(x_m, y_m, end_x, end_y, slack_m)
        )
        if slope_x or slope_y:
            return factor * power_w, factor * slot_s * slope_x, factor * slot_s * slope_y
        # Every heading costs the same, as with nobody to serve: keep going.
        heading_rad = math.atan2(airspeed_y, airspeed_x)
        tie_break = -_TIE_BREAK_W_PER_MPS
        return (
            factor * power_w,
            tie_break * math.cos(heading_rad),
            tie_break * math.sin(heading_rad),
        )


class CuttingPilot(GreedyPilot):
    """For long slots: each solve of the beams adds a cut under their convex power."""

    def __init__(self, knowledge: Knowledge, admission: Admission, method: Method) -> None:
        super().__init__(knowledge, admission, method)
        self._part = Region(len(self._region.bounds))
        self._search_part = method(knowledge.scenario, self._part)
        self._rotor = Rotor(knowledge.scenario)

    def decide(self, x_m: float, y_m: float, airspeed_x: float, airspeed_y: float) -> Point:
        """Repeat until the cuts predict the power at the airspeed that they lead to."""
        if not self._allow(x_m, y_m, airspeed_x, airspeed_y):
            self.unsafe_slots += 1
        cuts: list[tuple[float, float, float]] = []
        airspeed, admitted, gap_w = (airspeed_x, airspeed_y), b"", 0.0
        for rounds_left in range(_MAX_CUTS, -1, -1):
            cost_w, slope_x, slope_y = self._price(x_m, y_m, *airspeed, self._gust_m)
            if admitted != (admitted := self.admission.admitted.tobytes()):
                cuts.clear()  # They were another set of users'.
            miss_w = cost_w - max((np.dot(cut, (*airspeed, 1)) for cut in cuts), default=-math.inf)
            if miss_w <= GAP_TOLERANCE * cost_w or not rounds_left:
                break
            cuts.append((slope_x, slope_y, cost_w - slope_x * airspeed[0] - slope_y * airspeed[1]))
            airspeed, gap_w = self._minimise(np.array(cuts))
        if not (gap_w := gap_w + min(max(miss_w, 0.0), cost_w)) <= self.largest_velocity_gap_w:
            self.largest_velocity_gap_w = gap_w
        return airspeed

    def _minimise(self, cuts: Floats) -> tuple[Point, float]:
        """Search, for each cut (slope x, slope y, constant), the part where it is the highest."""
        found = []
        for cut in cuts:
            if cut_copy(self._region, (cuts - cut) * (1, 1, -1), self._part):
                x, y, gap_w = self._search_part(cut[0], cut[1])
                cost_w = aero_power_w(self._rotor, x * x + y * y) + cut @ (x, y, 1)
                found.append((cost_w, (x, y), gap_w))
        return min(found)[1], max(gap_w for _, _, gap_w in found)


def _reach_m(scenario: Scenario) -> float:
    """How far the choice of airspeed can move the end of a slot."""
    return scenario.uav.max_acceleration_mps2 * scenario.time.slot_s**2


def greedy_pilot(knowledge: Knowledge, admission: Admission, method: Method) -> Pilot:
    """The pilot that suits the slot's length."""
    is_short = (
        _reach_m(knowledge.scenario) <= _LINEAR_REACH_SHARE * knowledge.scenario.uav.altitude_m
    )
    return (GreedyPilot if is_short else CuttingPilot)(knowledge, admission, method)
