"""The beam problem as every backend sees it."""

import math
from dataclasses import dataclass, field
from typing import Protocol, TypeAlias

import numpy as np

from uavsim.model.arrays import Complexes, Floats
from uavsim.model.scenario import Scenario

GAP_TOLERANCE = 1e-3
"""A slot is solved when its power is this close, relatively, to a lower bound."""

LIMIT_SHARE = 1 - 1e-5
"""Solvers design for this share of C1, which leaves room to scale beams up to their targets."""

Pose: TypeAlias = tuple[float, float, float, float, float]
"""In metres: x and y for the angles, x and y for the path loss, and a radius around the latter
within which the UAV will end the slot."""


SOLVED, INFEASIBLE, UNSETTLED = range(3)
"""How a solve ended; kernels return plain integers fastest. INFEASIBLE needs a certificate."""

Outcome: TypeAlias = tuple[int, float, float, float, float]
"""Status, transmit power in W, relative gap, and the power's gradient east and north in W/m."""

NO_BEAMS = (math.nan, math.nan, 0.0, 0.0)
"""What follows the status in an outcome that is not SOLVED."""


@dataclass(frozen=True, eq=False)
class BeamProblem:
    """Users at their estimated positions, shape (users, 2), and the settings to serve them by."""

    scenario: Scenario
    users_m: Floats
    ranks: set[int] = field(default_factory=set)
    """The ranks of the matrices that the semidefinite backend has taken beams from."""

    def new_beams(self) -> Complexes:
        """Zero beams, shape (users, antennas)."""
        return np.zeros((len(self.users_m), self.scenario.array.antennas), complex)


class Backend(Protocol):
    """Solves one set of users slot after slot."""

    beams: Complexes
    """After SOLVED: one row for each of the problem's users, zero for those not in the set."""

    infeasibility_weight: Floats
    """After INFEASIBLE: the weight in the certificate of each user in the set."""

    def solve(self, pose: Pose) -> Outcome:
        """The least-power beams at this pose."""
