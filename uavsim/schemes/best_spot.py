"""Where `baseline_1` hovers: the legal spot that serves most users at the least transmit power.

The angles make this landscape rugged, so it is a grid over the cell and a pattern search from the
best few cells, with no claim to the global optimum. The native solver does it on every backend.
"""

import math

import numpy as np

from uavsim.beams.admission import Admission
from uavsim.beams.backends import CHAINS
from uavsim.beams.problem import SOLVED, BeamProblem
from uavsim.model.arrays import Floats, Point
from uavsim.model.realization import Briefing
from uavsim.motion.guard import hold_clearance_m

_GRID_STEPS_PER_RADIUS = 10
_REFINED_CELLS = 4
_HALVINGS = 7
_MAX_MOVES = 40
_COMPASS = np.array([(math.cos(turn), math.sin(turn)) for turn in np.arange(6) * math.pi / 3])
_Score = tuple[int, float]  # users left out, transmit power: the least is the best


class _Survey:
    def __init__(self, briefing: Briefing) -> None:
        self._briefing = briefing
        problem = BeamProblem(briefing.scenario, briefing.user_estimate_m)
        self._admission = Admission(problem, CHAINS["native"])

    def legal(self, spots_m: Floats) -> list[Point]:
        has_room = self._briefing.clearance_m(spots_m) >= hold_clearance_m(self._briefing.scenario)
        return [(x_m, y_m) for x_m, y_m in spots_m[has_room].tolist()]

    def score(self, spot_m: Point, everyone_or_nothing: bool) -> _Score:
        pose, admission = (*spot_m, *spot_m, 0.0), self._admission
        if everyone_or_nothing:
            status, power_w, *_ = admission.serves_everyone(pose)
            return (0, power_w) if status == SOLVED else (len(admission.admitted), math.inf)
        admission.readmit_everyone()
        power_w = admission.solve(pose)[1]
        return int((~admission.admitted).sum()), power_w

    def refine(self, score: _Score, spot_m: Point, step_m: float) -> tuple[_Score, Point]:
        halvings = 0
        for _ in range(_MAX_MOVES):
            around = self.legal(np.array(spot_m) + step_m * _COMPASS)
            best = min(((self.score(near, score[0] == 0), near) for near in around), default=None)
            if best and best[0] < score:
                score, spot_m = best
            elif (halvings := halvings + 1) == _HALVINGS:
                break
            else:
                step_m /= 2
        return score, spot_m


def best_spot_m(briefing: Briefing) -> Point:
    """The spot; the start itself if the cell has no room to hover."""
    scenario, survey = briefing.scenario, _Survey(briefing)
    step_m = scenario.users.cell_radius_m / _GRID_STEPS_PER_RADIUS
    axis_m = step_m * np.arange(-_GRID_STEPS_PER_RADIUS, _GRID_STEPS_PER_RADIUS + 1)
    grid_m = np.stack(np.meshgrid(axis_m, axis_m), axis=-1).reshape(-1, 2)
    if not (spots_m := survey.legal(np.vstack([scenario.uav.start_m, grid_m]))):
        return scenario.uav.start_m
    spots_m = list(dict.fromkeys(spots_m))
    # Admission is the costly part, and it is not needed if some spot serves everyone.
    scored = [(survey.score(spot_m, True), spot_m) for spot_m in spots_m]
    if not (scored := [cell for cell in scored if cell[0][0] == 0]):
        scored = [(survey.score(spot_m, False), spot_m) for spot_m in spots_m]
    return min(survey.refine(*cell, step_m / 2) for cell in sorted(scored)[:_REFINED_CELLS])[1]
