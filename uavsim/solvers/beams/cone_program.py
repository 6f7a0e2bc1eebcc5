"""The cone program in CVXPY, and a check of what a solver returns for it."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from uavsim.model.arrays import Floats, Indices
from uavsim.solvers.beams.cvxpy_solving import has_answer


@dataclass(frozen=True)
class ConeData:
    """One slot's numbers, with powers in a unit that makes the noise of order one."""

    response: Floats  # (users, points, antennas)
    noise: Floats  # (users,): sqrt(tau)
    limit: Floats  # (groups,): the square root of each antenna group's power limit


@dataclass(frozen=True)
class Duals:
    """Dual variables inside their cones: feasible beams have sum(pull * x) >= demanded."""

    point: Floats  # (users, points)
    group: Floats  # (groups,): multipliers of the groups' powers
    pull: Floats  # (antennas, users)
    demanded: float


class ConeProgram:
    """Least power subject to C1 and to C2 at the points. It is compiled once and then reused."""

    def __init__(self, design: Floats, group: Indices, points: int) -> None:
        users, antennas, groups = len(design), len(group), group.max() + 1
        self._design, self._group = design, group
        self.x = cp.Variable((antennas, users), "x")
        self._response = [cp.Parameter((points, antennas), f"response_{k}") for k in range(users)]
        self._noise = cp.Parameter(users, "noise", nonneg=True)
        self._limit = cp.Parameter(groups, "limit", nonneg=True)
        self._sinr = []
        for user, response in enumerate(self._response):
            unwanted = [self._noise[user] * np.ones((points, 1))]
            if others := [other for other in range(users) if other != user]:
                unwanted.append(np.sqrt(design[user]) * (response @ self.x[:, others]))
            self._sinr.append(cp.SOC(response @ self.x[:, user], cp.hstack(unwanted), axis=1))
        self._power = [
            cp.SOC(self._limit[index], cp.vec(self.x[np.flatnonzero(group == index)], order="C"))
            for index in range(groups)
        ]
        self.problem = cp.Problem(cp.Minimize(cp.sum_squares(self.x)), [*self._sinr, *self._power])

    def load(self, data: ConeData) -> None:
        """Set the parameters."""
        for parameter, response in zip(self._response, data.response, strict=True):
            parameter.value = response
        self._noise.value, self._limit.value = data.noise, data.limit

    def solve(self, data: ConeData, **options: Any) -> Duals | None:
        """Run a solver. Its status is ignored, because the caller checks beams and duals."""
        self.load(data)
        return self._duals(data) if has_answer(self.problem, **options) else None

    def _duals(self, data: ConeData) -> Duals | None:
        users = len(self._design)
        if any(part is None for cone in self._sinr + self._power for part in cone.dual_value):
            return None
        unwanted = np.array([cone.dual_value[1].reshape(-1, users) for cone in self._sinr])
        point = np.array([cone.dual_value[0].ravel() for cone in self._sinr])
        point = np.maximum(point, np.linalg.norm(unwanted, axis=2))
        pull = np.zeros(self.x.shape)
        for user in range(users):
            leak = np.sqrt(self._design[user]) * unwanted[user, :, 1:]
            pull += data.response[user].T @ np.insert(leak, user, point[user], axis=1)
        group = np.array([cone.dual_value[0].item() for cone in self._power]).clip(min=0)
        demanded = -data.noise @ unwanted[:, :, 0].sum(axis=1)
        return Duals(point, group / (2 * data.limit), pull, float(demanded))

    def group_power(self, x: Floats) -> Floats:
        """The power of each antenna group."""
        return np.bincount(self._group, (x**2).sum(axis=1)).astype(float)

    def proves_infeasible(self, data: ConeData, duals: Duals) -> bool:
        """Whether the duals demand more than any beams within C1 can deliver."""
        deliverable = np.sqrt(self.group_power(duals.pull)) @ data.limit
        return bool(duals.demanded > deliverable * (1 + 1e-9))

    def real_bound(self, data: ConeData, duals: Duals) -> float:
        """A lower bound on the power of real beams."""
        priced_pull = self.group_power(duals.pull) @ (1 / (1 + duals.group))
        return float(duals.demanded**2 / priced_pull - duals.group @ data.limit**2)

    def complex_bound(self, data: ConeData, duals: Duals, x: Floats) -> tuple[float, Floats]:
        """A lower bound on the power of all complex beams, and d power / d tau of each user."""
        price = duals.point / (2 * np.einsum("kpm,mk->kp", data.response, x))
        priced_response = np.einsum("kp,kpm,kpn->kmn", price, data.response, data.response)
        leaked = self._design[:, None, None] * priced_response
        matrices = (
            np.diag(1 + duals.group[self._group]) + leaked.sum(axis=0) - leaked - priced_response
        )
        shift = max(0.0, -np.linalg.eigvalsh(matrices).min())
        bound = price.sum(axis=1) @ data.noise**2 - duals.group @ data.limit**2
        return max(float(bound), 0.0) / (1 + shift), price.sum(axis=1)
