"""The slot loop as one kernel, for `greedy` with a beamformer that meets targets on an estimate.

It calls the same kernels as the Python loop, in the same order, and a test holds the two equal.
"""

from uavsim.compiled.kernel import kernel
from uavsim.compiled.struct import Struct
from uavsim.model.arrays import Complexes, Floats
from uavsim.model.mean_power import MeanPower, mean_power_ahead
from uavsim.sim.measured_block import MeasuredBlock, measure_slot
from uavsim.solvers.airspeed.optimal import OptimalSearch, optimal_airspeed
from uavsim.solvers.airspeed.safe_set import SafeSet, update_safe_set
from uavsim.solvers.airspeed.slope import airspeed_slope
from uavsim.solvers.beams.on_estimate.admission import TargetBeams, solve_targets


class LoopParts(Struct):
    """The state of the safety filter, the planner and the beamformer."""

    safe_set: SafeSet
    search: OptimalSearch
    average: MeanPower
    beams: TargetBeams
    slope_factor: float


@kernel
def fly_block(
    parts: LoopParts, block: MeasuredBlock, first_slot: int, history: Floats, beams: Complexes
) -> int:
    """Returns how many slots had no safe airspeed."""
    safe_set, users_m, answer = parts.safe_set, parts.average.users_m, parts.beams.link.beams
    unsafe_slots = 0
    for row in range(len(beams)):
        x_m, y_m, east_mps, north_mps = (
            history[row, 0],
            history[row, 1],
            history[row, 2],
            history[row, 3],
        )
        for user in range(len(users_m)):
            users_m[user, 0] = block.estimate_m[row, user, 0]
            users_m[user, 1] = block.estimate_m[row, user, 1]
        unsafe_slots += not update_safe_set(safe_set, x_m, y_m, east_mps, north_mps)
        step_x = (east_mps + safe_set.wind_x) * block.slot_s
        step_y = (north_mps + safe_set.wind_y) * block.slot_s
        _, slope_x, slope_y = mean_power_ahead(
            parts.average, float(first_slot + row), x_m, y_m, step_x, step_y
        )
        slope_x, slope_y = airspeed_slope(parts.slope_factor, slope_x, slope_y, east_mps, north_mps)
        east_mps, north_mps, _ = optimal_airspeed(parts.search, safe_set.region, slope_x, slope_y)
        measure_slot(block, float(row), x_m, y_m, east_mps, north_mps)
        solve_targets(parts.beams)
        for user in range(len(answer)):
            for antenna in range(answer.shape[1]):
                beams[row, user, antenna] = answer[user, antenna]
        history[row + 1, 0], history[row + 1, 1] = block.end_m[row, 0], block.end_m[row, 1]
        history[row + 1, 2], history[row + 1, 3] = east_mps, north_mps
    return unsafe_slots
