"""The slot loop as one kernel, for the beamformers that assume a line of sight.

It flies until admission has work to do, and leaves that slot to the Python loop. It calls the same
kernels as that loop, in the same order, and a test holds the two equal.
"""

import numpy as np

from uavsim.compiled.calls import call
from uavsim.compiled.kernel import kernel
from uavsim.compiled.struct import Struct
from uavsim.model.arrays import Complexes, Floats, Indices
from uavsim.solvers.airspeed.region import SAME_MPS
from uavsim.solvers.airspeed.slope import airspeed_slope
from uavsim.solvers.beams.problem import SOLVED


class LoopKernels(Struct):
    """The first three fields are `addresses`. The rest is as the scheme knows it."""

    update_region: Indices
    nearest_allowed: Indices
    plan: Indices  # a greedy planner's search, or else a wish
    is_greedy: bool
    slope_factor: float
    slack_m: float
    slot_s: float
    wind_x: float
    wind_y: float
    users_m: Floats
    users_move: bool


@kernel
def fly_plain_slots(
    loop: LoopKernels,
    solve: Indices,
    answer: Complexes,
    wind_mps: Floats,
    estimate_m: Floats,
    history: Floats,
    beams: Complexes,
    row: int,
    stop: int,
) -> tuple[int, int, int, int, float, float]:
    """Returns the next row, its status, the unsafe and the corrected slots, and two gaps."""
    update, nearest, plan, slot_s = loop.update_region, loop.nearest_allowed, loop.plan, loop.slot_s
    status, unsafe_slots, largest_gap, largest_gap_w = SOLVED, 0, 0.0, np.nan
    corrected_slots = 0
    while row < stop:
        x_m, y_m, east_mps, north_mps = (
            history[row, 0],
            history[row, 1],
            history[row, 2],
            history[row, 3],
        )
        if loop.users_move:
            for user in range(len(loop.users_m)):
                loop.users_m[user, 0] = estimate_m[row, user, 0]
                loop.users_m[user, 1] = estimate_m[row, user, 1]
        unsafe_slots += not call(update[0], (update[1], x_m, y_m, east_mps, north_mps), True)
        change_mps = 0.0
        if not loop.is_greedy:
            wish_x, wish_y = call(plan[0], (plan[1], x_m, y_m), (0.0, 0.0))
            east_mps, north_mps = call(nearest[0], (nearest[1], wish_x, wish_y), (0.0, 0.0))
            change_mps = abs(east_mps - wish_x) + abs(north_mps - wish_y)
        end_x = x_m + (east_mps + loop.wind_x) * slot_s
        end_y = y_m + (north_mps + loop.wind_y) * slot_s
        status, _, gap, slope_x, slope_y = call(
            solve[0], (solve[1], x_m, y_m, end_x, end_y, loop.slack_m), (row, 0.0, 0.0, 0.0, 0.0)
        )
        if status != SOLVED:
            break
        largest_gap = max(largest_gap, gap)
        corrected_slots += change_mps > SAME_MPS
        if loop.is_greedy:
            slope_x, slope_y = airspeed_slope(
                loop.slope_factor, slope_x, slope_y, east_mps, north_mps
            )
            east_mps, north_mps, gap_w = call(
                plan[0], (plan[1], plan[2], slope_x, slope_y), (0.0, 0.0, 0.0)
            )
            if not gap_w <= largest_gap_w:
                largest_gap_w = gap_w
        for user in range(len(answer)):
            for antenna in range(answer.shape[1]):
                beams[row, user, antenna] = answer[user, antenna]
        history[row + 1, 0] = x_m + (east_mps + wind_mps[row, 0]) * slot_s
        history[row + 1, 1] = y_m + (north_mps + wind_mps[row, 1]) * slot_s
        history[row + 1, 2], history[row + 1, 3] = east_mps, north_mps
        row += 1
    return row, status, unsafe_slots, corrected_slots, largest_gap, largest_gap_w
