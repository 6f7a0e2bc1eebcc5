"""Solves slot after slot: extrapolate, take Newton steps, and accept only with a certificate."""

import copy

import numpy as np

from uavsim.compiled.kernel import bind, inline, kernel, step
from uavsim.compiled.simd import WIDTH, load, store
from uavsim.compiled.struct import Struct
from uavsim.model.arrays import Complexes, Floats
from uavsim.solvers.beams.cones import Cones, evaluate_beams, move_to, store_complex_beams
from uavsim.solvers.beams.disc_search import NO_ROOM, DiscSearch, add_weak_points
from uavsim.solvers.beams.native.bounds import (
    Bounds,
    holds_for_complex_beams,
    price_noise,
    real_bound_w,
)
from uavsim.solvers.beams.native.newton import Newton, factorise, take_step
from uavsim.solvers.beams.native.working_set import (
    WorkingSet,
    add_member,
    exchange,
    linearise,
    measure_load,
    start_cold,
)
from uavsim.solvers.beams.problem import (
    GAP_TOLERANCE,
    INFEASIBLE,
    SOLVED,
    UNSETTLED,
    BeamProblem,
    Pose,
    Solution,
    SolutionFields,
)

_WARM_STEPS, _RETRY_STEPS, _COLD_STEPS = 60, 8, 400
_TIGHT_SHIFT = GAP_TOLERANCE / 2
# The search for the least shift that holds starts a little under the last slot's, so that the
# shift can fall again. It then grows in small steps, because a larger shift weakens the bound.
_SHIFT_DECAY, _SHIFT_GROWTH, _LARGEST_SHIFT = 0.98, 1.04, 1e9
# Once the real gap is this small, more steps cannot tighten the complex bound.
_CONVERGED_GAP = 1e-9


class NativeBackend(Struct):
    """The compiled backend for one set of users."""

    cones: Cones
    work: WorkingSet
    newton: Newton
    bounds: Bounds
    search: DiscSearch
    beams: Complexes
    infeasibility_weight: Floats
    previous_x: Floats
    path_m: Floats  # (2, 2): where the last two solutions were solved at
    streak: int  # solutions in a row
    was_infeasible: bool
    is_factored: bool
    shift: float  # what the last slot's complex bound needed
    power_w: float
    gap: float

    def __init__(self, problem: BeamProblem, users: tuple[int, ...]) -> None:
        cones = Cones(problem, users)
        newton = Newton(WorkingSet(cones))
        bounds = Bounds(newton)
        super().__init__(
            cones=cones,
            work=newton.work,
            newton=newton,
            bounds=bounds,
            search=DiscSearch(cones),
            beams=problem.new_beams(),
            infeasibility_weight=bounds.infeasibility_weight,
            previous_x=cones.new_beams(),
            path_m=np.zeros((2, 2)),
            streak=0,
            was_infeasible=False,
            is_factored=False,
            shift=_TIGHT_SHIFT,
            power_w=0.0,
            gap=0.0,
        )
        # A copy shares the memory; binding `self` would make a reference cycle.
        self.kernel = bind(_solve, copy.copy(self), numbers=5)

    def solve(self, pose: Pose) -> Solution:
        """The least-power beams at this pose."""
        return tuple.__new__(Solution, self.kernel(*pose))  # Faster than `Solution(*...)`.


@inline
def _extrapolate(solver: NativeBackend, view_x: float, view_y: float) -> None:
    """Continue the last change of the solution, as far as the UAV has continued its last step."""
    work, path_m, previous_x = solver.work, solver.path_m, solver.previous_x
    step_x, step_y = view_x - path_m[0, 0], view_y - path_m[0, 1]
    last_x, last_y = path_m[0, 0] - path_m[1, 0], path_m[0, 1] - path_m[1, 1]
    share, longer_m2 = 0.0, max(last_x**2 + last_y**2, step_x**2 + step_y**2)
    if solver.streak >= 2 and longer_m2 > 0:
        share = (step_x * last_x + step_y * last_y) / longer_m2
    x, multiplier, previous_multiplier = work.x, work.multiplier, work.previous_multiplier
    for at in range(0, x.shape[1], WIDTH):
        for antenna in range(len(x)):
            now = load(x, (antenna, at))
            store(x, (antenna, at), now + share * (now - load(previous_x, (antenna, at))))
            store(previous_x, (antenna, at), now)
    for i in range(work.size):
        now_multiplier = multiplier[i]
        if now_multiplier > 0:
            change = share * (now_multiplier - previous_multiplier[i])
            multiplier[i] = max(now_multiplier + change, 0.0)
        previous_multiplier[i] = now_multiplier


@step
def _certify(solver: NativeBackend, power_w: float) -> bool:
    """Whether the power is within the tolerance of a bound; if so, record the complex gap."""
    work, bounds, was_tight = solver.work, solver.bounds, solver.shift == _TIGHT_SHIFT
    if was_tight:
        solver.gap = 1 - price_noise(bounds, work) / ((1 + _TIGHT_SHIFT) * power_w)
        if solver.gap <= GAP_TOLERANCE and holds_for_complex_beams(bounds, work, _TIGHT_SHIFT):
            return True
    # Complex beams may do better than real ones. Then solve the real problem and report the gap.
    real_gap = 1 - real_bound_w(bounds, solver.newton) / power_w
    if was_tight and work.relative_violation > _CONVERGED_GAP:
        return False
    if not -GAP_TOLERANCE <= real_gap <= GAP_TOLERANCE / 10:
        return False
    bound_w, shift = price_noise(bounds, work), max(_SHIFT_DECAY * solver.shift, _TIGHT_SHIFT)
    while not holds_for_complex_beams(bounds, work, shift) and shift < _LARGEST_SHIFT:
        shift *= _SHIFT_GROWTH
    solver.shift, solver.gap = shift, 1 - max(bound_w, 0.0) / ((1 + shift) * power_w)
    return True


@step
def _iterate(solver: NativeBackend, max_steps: int) -> int:
    """Take steps until the slot is solved or proved infeasible."""
    cones, work, newton = solver.cones, solver.work, solver.newton
    for _ in range(max_steps):
        linearise(work)
        if not ((solver.is_factored or factorise(newton)) and take_step(newton)):
            break
        headroom = evaluate_beams(cones, work.x)
        power_w, fullest = measure_load(work)
        if not power_w < np.inf:
            break
        solver.is_factored = False
        is_close = abs(headroom - 1) < GAP_TOLERANCE and fullest <= headroom
        if is_close and _certify(solver, power_w / headroom):
            added = add_weak_points(solver.search, cones, work.x, headroom)
            if added == NO_ROOM:
                break
            if added == 0:
                solver.is_factored, solver.power_w = True, power_w / headroom
                store_complex_beams(cones, work.x, 1 / np.sqrt(headroom), solver.beams)
                return SOLVED
            _add_new_points(work)
        elif not is_close and real_bound_w(solver.bounds, newton) == np.inf:
            return INFEASIBLE
        exchange(work)
    return UNSETTLED


@step
def _add_new_points(work: WorkingSet) -> None:
    cones = work.cones
    for point in range(cones.users * (cones.ring + 1), cones.count):
        is_member = False
        for i in range(work.size):
            is_member |= work.member[i] == point
        if cones.in_use[point] and not is_member:
            cones.headroom[point] = 0.0
            add_member(work, point)


@kernel
def _solve(
    solver: NativeBackend, view_x: float, view_y: float, end_x: float, end_y: float, slack_m: float
) -> SolutionFields:
    cones, path_m, status = solver.cones, solver.path_m, UNSETTLED
    move_to(cones, view_x, view_y, end_x, end_y, slack_m)
    if solver.streak > 0:
        _extrapolate(solver, view_x, view_y)
        status = _iterate(solver, _WARM_STEPS)
    elif solver.was_infeasible:
        # The multipliers of the last certificate are most of the way to the next one.
        status = _iterate(solver, _RETRY_STEPS)
    if status == UNSETTLED:
        start_cold(solver.work)
        solver.streak, solver.is_factored, solver.shift = 0, False, _TIGHT_SHIFT
        status = _iterate(solver, _COLD_STEPS)
    solver.was_infeasible = status == INFEASIBLE
    if status != SOLVED:
        solver.streak = 0
        return status, np.nan, np.nan, 0.0, 0.0
    solver.streak += 1
    path_m[1, 0], path_m[1, 1] = path_m[0, 0], path_m[0, 1]
    path_m[0, 0], path_m[0, 1] = view_x, view_y
    noise_price, noise_slope = solver.bounds.noise_price, cones.geometry.noise_slope_w_per_m
    slope_x, slope_y = 0.0, 0.0
    for user in range(cones.users):
        slope_x += noise_price[user] * noise_slope[user, 0]
        slope_y += noise_price[user] * noise_slope[user, 1]
    return status, solver.power_w, solver.gap, slope_x, slope_y
