"""A second opinion on the native solver."""

import math

from uavsim.beams.backends import clarabel, scs
from uavsim.beams.native.solver import NativeBackend
from uavsim.beams.problem import INFEASIBLE, SOLVED, BeamProblem, Pose


def disagreement(problem: BeamProblem, native: NativeBackend, pose: Pose) -> float:
    """How far, relatively, CVXPY's least power is from that of the native beams at `pose`.

    It is 1 if CVXPY proves the slot infeasible, and NaN if it settles nothing.
    """
    native_w = float((abs(native.beams) ** 2).sum())
    for factory in (scs, clarabel):
        auditor = factory(problem, tuple(native.cones.geometry.user_index))
        auditor.copy_extra_points(native.cones)
        status, power_w, *_ = auditor.solve(pose)
        if status == SOLVED:
            return abs(native_w - power_w) / max(native_w, power_w)
        if status == INFEASIBLE:
            return 1.0
    return math.nan
