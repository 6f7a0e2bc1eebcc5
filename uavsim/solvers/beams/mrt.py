"""Maximum-ratio beams at the least powers that meet C2, without C1.

That is a linear program. Policy iteration solves it exactly: make one point of each user tight,
then switch to that user's most broken point, until none is broken.
"""

import copy

import numpy as np

from uavsim.compiled.kernel import bind, kernel, step
from uavsim.compiled.struct import Struct
from uavsim.model.arrays import Complexes, Floats, Indices
from uavsim.solvers.beams.cones import Cones, evaluate_beams, move_to, store_complex_beams
from uavsim.solvers.beams.disc_search import NO_ROOM, DiscSearch, add_weak_points
from uavsim.solvers.beams.power_control import PowerControl, least_powers, weigh_users
from uavsim.solvers.beams.problem import (
    INFEASIBLE,
    SOLVED,
    UNSETTLED,
    BeamProblem,
    Pose,
    Solution,
    SolutionFields,
)

_MAX_SWITCHES = 200
_TIGHT = 1 - 1e-6


class MrtBackend(Struct):
    """Maximum-ratio transmission for one set of users."""

    cones: Cones
    control: PowerControl
    search: DiscSearch
    x: Floats
    tight_point: Indices
    beams: Complexes
    infeasibility_weight: Floats

    def __init__(self, problem: BeamProblem, users: tuple[int, ...]) -> None:
        cones, control = Cones(problem, users), PowerControl(len(users))
        super().__init__(
            cones=cones,
            control=control,
            search=DiscSearch(cones),
            x=cones.new_beams(),
            tight_point=np.flatnonzero(~cones.offset.any(axis=0))[: len(users)].copy(),
            beams=problem.new_beams(),
            infeasibility_weight=control.infeasibility_weight,
        )
        # A copy shares the memory; binding `self` would make a reference cycle.
        self.kernel = bind(_solve, copy.copy(self), numbers=5)

    def solve(self, pose: Pose) -> Solution:
        """The least-power beams at this pose. The gradient is not computed."""
        return tuple.__new__(Solution, self.kernel(*pose))  # Faster than `Solution(*...)`.


@step
def _couple(solver: MrtBackend) -> int:
    """Set up the tight points' equations. Returns a user whose disc holds a null, or -1."""
    cones, coupling, demand_w = solver.cones, solver.control.coupling, solver.control.demand_w
    response, users = cones.response, cones.users
    first_centre, antennas = users * cones.ring, len(response)
    for user in range(users):
        point = solver.tight_point[user]
        for beam in range(users):
            field = 0.0
            for antenna in range(antennas):
                field += response[antenna, point] * response[antenna, first_centre + beam]
            coupling[user, beam] = field
        if coupling[user, user] <= 0:
            return user
        need = cones.design[user] / coupling[user, user] ** 2
        for beam in range(users):
            coupling[user, beam] = need * coupling[user, beam] ** 2 * (beam != user)
        demand_w[user] = need * antennas * cones.geometry.noise_w[user]
    return -1


@step
def _switch_to_worst_points(solver: MrtBackend) -> None:
    cones, tight_point = solver.cones, solver.tight_point
    owner, headroom, in_use = cones.owner, cones.headroom, cones.in_use
    for point in range(cones.count):
        in_use[point] = False
        if headroom[point] < headroom[tight_point[owner[point]]]:
            tight_point[owner[point]] = point
    for user in range(cones.users):
        in_use[tight_point[user]] = True


@kernel
def _solve(
    solver: MrtBackend, view_x: float, view_y: float, end_x: float, end_y: float, slack_m: float
) -> SolutionFields:
    cones, control, x = solver.cones, solver.control, solver.x
    move_to(cones, view_x, view_y, end_x, end_y, slack_m)
    response, first_centre = cones.response, cones.users * cones.ring
    for _ in range(_MAX_SWITCHES):
        nulled = _couple(solver)
        if nulled >= 0:
            for user in range(cones.users):
                control.infeasibility_weight[user] = user == nulled
            return INFEASIBLE, np.nan, np.nan, 0.0, 0.0
        if not least_powers(control):
            weigh_users(control)
            return INFEASIBLE, np.nan, np.nan, 0.0, 0.0
        power_w = 0.0
        for user in range(cones.users):
            power_w += control.power_w[user]
            amplitude = np.sqrt(control.power_w[user] / len(x))
            for antenna in range(len(x)):
                x[antenna, user] = amplitude * response[antenna, first_centre + user]
        headroom = evaluate_beams(cones, x)
        if headroom < _TIGHT:
            _switch_to_worst_points(solver)
            continue
        added = add_weak_points(solver.search, cones, x, headroom)
        if added == NO_ROOM:
            break
        if added == 0:
            store_complex_beams(cones, x, 1 / np.sqrt(headroom), solver.beams)
            return SOLVED, power_w / headroom, max(1 - headroom, 0.0), 0.0, 0.0
    return UNSETTLED, np.nan, np.nan, 0.0, 0.0
