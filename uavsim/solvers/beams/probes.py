"""What it would take to serve the users from other places, for schemes that plan ahead."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from uavsim.model.arrays import Point
from uavsim.solvers.beams.admission import Admission
from uavsim.solvers.beams.backends import CHAINS
from uavsim.solvers.beams.problem import SOLVED, BeamProblem, Pose

_MOST_USERS_TO_SEARCH, _MOST_ANTENNAS_TO_SEARCH = 9, 64


class Probe(NamedTuple):
    """Of two probes, the lesser serves more users, or as many with less power."""

    unserved: float  # a whole number, unless it is an average
    transmit_power_w: float  # of the users who are served


def has_slow_probes(problem: BeamProblem) -> bool:
    """Whether a search with the solver could take longer than the flight."""
    return (
        int(problem.own_users.sum()) > _MOST_USERS_TO_SEARCH
        or problem.scenario.array.antennas > _MOST_ANTENNAS_TO_SEARCH
    )


class Prober:
    """Probes with the native solver on every backend: it takes hundreds of solves to plan."""

    def __init__(self, problem: BeamProblem) -> None:
        at_start_m = np.full(2, problem.scenario.uav.altitude_m)
        self._admission = Admission(replace(problem, altitudes_m=at_start_m), CHAINS["native"])
        self._own_users = problem.own_users

    def estimate(self, spot_m: Point, *, may_drop: bool) -> Probe:
        """As `probe`, but by a relaxation. It tends to give too little power."""
        if not self._own_users.any():
            return Probe(0, 0.0)
        relaxation = self._admission.relaxation
        return Probe(*relaxation.estimate(Pose.hovering(spot_m), may_drop=may_drop))

    def probe(self, spot_m: Point, *, may_drop: bool) -> Probe:
        """Hovering at the spot. Unless it `may_drop` users, it serves all or, far faster, none."""
        pose, admission = Pose.hovering(spot_m), self._admission
        if may_drop:
            admission.readmit_everyone()
            power_w = admission.solve(pose).power_w
            return Probe(int((self._own_users & ~admission.admitted).sum()), power_w)
        status, power_w, *_ = admission.serves_everyone(pose)
        return (
            Probe(0, power_w) if status == SOLVED else Probe(int(self._own_users.sum()), math.inf)
        )
