"""The choice of airspeed as a monotonic problem in two dimensions, for the polyblock.

Split  P_aero + slope . v  into falling(|v|^2), which falls with speed, and convex(v). Then

    y1 = a squared speed that v reaches,    y2 = at most -convex(v).

The pairs that some allowed v attains form a normal set, and  y2 - falling(y1)  rises in both.
Both are measured from their least values in the slot. The tolerance is then relative to what the
slot can change, not to the total power, and the heading is exact at every speed.
"""

import math

import numpy as np

from uavsim.compiled.kernel import bind, kernel
from uavsim.compiled.struct import Struct
from uavsim.model.flight_power import Rotor, aero_power_w, induced_power_w
from uavsim.model.scenario import Scenario
from uavsim.solvers.airspeed.polyblock import MonotonicProblem, Vector, maximise
from uavsim.solvers.airspeed.region import Region, best_heading, fastest_allowed, nearest_allowed

_GOLDEN = (math.sqrt(5) - 1) / 2
_GOLDEN_STEPS = 50


class _Slot(Struct):
    """One slot's slope, and the segment from its slowest to its fastest allowed airspeed."""

    rotor: Rotor
    region: Region
    slope_x: float
    slope_y: float
    slow_x: float
    slow_y: float
    run_x: float
    run_y: float

    def __init__(self, rotor: Rotor, region: Region) -> None:
        numbers = dict.fromkeys(("slope_x", "slope_y", "slow_x", "slow_y", "run_x", "run_y"), 0.0)
        super().__init__(rotor=rotor, region=region, **numbers)


@kernel
def _begin(slot: _Slot, slope_x: float, slope_y: float) -> tuple[float, float]:
    """Returns the least and the most squared speed."""
    slow_x, slow_y = nearest_allowed(slot.region, 0.0, 0.0)
    fast_x, fast_y = fastest_allowed(slot.region)
    slot.slope_x, slot.slope_y, slot.slow_x, slot.slow_y = slope_x, slope_y, slow_x, slow_y
    slot.run_x, slot.run_y = fast_x - slow_x, fast_y - slow_y
    return slow_x**2 + slow_y**2, max(fast_x**2 + fast_y**2, slow_x**2 + slow_y**2)


@kernel
def _falling_w(slot: _Slot, squared: float) -> float:
    """Induced power, and the tangent at rest of (21), which falls at first."""
    rotor = slot.rotor
    dip_w = 1.5 * rotor.c2 * rotor.c3 * np.sqrt(rotor.weight_n) * squared
    return induced_power_w(rotor, squared) - dip_w


@kernel
def _at_speed(slot: _Slot, squared: float) -> tuple[float, float, float]:
    """The least convex part at this squared speed, and its airspeed."""
    # The region is convex, so the segment holds a point of each speed to start from.
    run = slot.run_x**2 + slot.run_y**2
    lean = slot.slow_x * slot.run_x + slot.slow_y * slot.run_y
    gain = max(squared - slot.slow_x**2 - slot.slow_y**2, 0.0)
    share = min(gain / (lean + np.sqrt(lean**2 + run * gain)), 1.0) if run * gain > 0 else 0.0
    x, y = slot.slow_x + share * slot.run_x, slot.slow_y + share * slot.run_y
    x, y = best_heading(slot.region, x, y, (slot.slope_x, slot.slope_y))
    rising_w = aero_power_w(slot.rotor, squared) - _falling_w(slot, squared)
    return rising_w + slot.slope_x * x + slot.slope_y * y, x, y


class MonotonicSearch:
    """Called like the other searches: from the slope to the airspeed and its gap in W."""

    def __init__(self, scenario: Scenario, region: Region) -> None:
        slot, self._solver = _Slot(Rotor(scenario), region), scenario.solver
        self._begin = bind(_begin, slot, numbers=2)
        self._falling_w = bind(_falling_w, slot, numbers=1)
        self._at_speed = bind(_at_speed, slot, numbers=1)

    def _convex_minimum(self, low: float, high: float) -> float:
        """The squared speed at which the convex part is least, by golden sections."""
        for _ in range(_GOLDEN_STEPS):
            left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
            is_left = self._at_speed(left)[0] <= self._at_speed(right)[0]
            low, high = (low, right) if is_left else (left, high)
        return low

    def __call__(self, slope_x: float, slope_y: float) -> tuple[float, float, float]:
        """Slower than the convex part's minimum both parts cost more, so y1 starts there."""
        at_speed, falling_w, solver = self._at_speed, self._falling_w, self._solver
        slowest, fastest = self._begin(slope_x, slope_y)
        least = self._convex_minimum(slowest, fastest)
        most_w = at_speed(fastest)[0]

        def headroom_w(y1: float) -> float:
            return max(most_w - at_speed(least + y1)[0], 0.0)

        def objective(y: Vector) -> float:
            return y[1] - falling_w(least + y[0])

        problem = MonotonicProblem(
            objective,
            contains=lambda y: y[1] <= headroom_w(y[0]),
            top=(fastest - least, headroom_w(0.0)),
            lift=lambda y: (y[0], headroom_w(y[0])),
        )
        found = maximise(
            problem,
            solver.polyblock_tolerance,
            solver.bisection_tolerance,
            solver.polyblock_iterations,
        )
        # No ray ends on the axis, where full acceleration lies.
        best = max(found.point, (fastest - least, 0.0), key=objective)
        return *at_speed(least + best[0])[1:], max(found.upper - objective(best), 0.0)
