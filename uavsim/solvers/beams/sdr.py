"""The paper's semidefinite relaxation: W_k = w_k w_k^H, without its rank constraint C10.

On the linearized array (10), a(u) = B_k (u, 1) for errors u in the unit disc. By the S-procedure,
C2 holds on the whole disc if and only if, for some s_k >= 0,

    Re B_k^H (W_k / Gamma - sum of the other W_j) B_k + diag(s_k, s_k, -s_k - noise_k)  is PSD.

That is (31) for real errors. The beams are the dominant eigenvectors, and nothing makes them hold
on the true array: the judge says whether they do.
"""

import math
from typing import Any

import cvxpy as cp
import numpy as np

from uavsim.model.arrays import Complexes, Floats
from uavsim.solvers.beams.cones import Cones, move_to
from uavsim.solvers.beams.cvxpy_solving import has_answer
from uavsim.solvers.beams.problem import (
    GAP_TOLERANCE,
    INFEASIBLE,
    LIMIT_SHARE,
    SOLVED,
    UNSETTLED,
    BeamProblem,
    Pose,
    Solution,
)

_OPTIONS: dict[str, dict[str, Any]] = {
    "SCS": {"eps_abs": 1e-6, "eps_rel": 1e-6, "max_iters": 5000, "linear_solver": "qdldl"},
    "CLARABEL": {"max_threads": 1}
    | dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-5),
}
_RANK_THRESHOLD = 1e-3  # Of the largest eigenvalue.
_SCALING_ROUNDS = 30


def _weights(design: Floats, user: int) -> Floats:
    """The weight of each W_j in one user's constraint."""
    return np.where(np.arange(len(design)) == user, 1 / design[user], -1.0)


def _real_form(outer: Complexes, symmetric: Any) -> Any:
    """Re(outer @ symmetric @ outer^H)."""
    return outer.real @ symmetric @ outer.real.T + outer.imag @ symmetric @ outer.imag.T


def _scalings(bases: Complexes, design: Floats, noise: Floats) -> Complexes:
    """S_k such that W_k = S_k Y_k S_k^H has a Y_k of order one, shape (users, antennas, antennas).

    Directions in which other users receive are shrunk, as the uplink dual would weigh them.
    """
    received = bases @ bases.conj().transpose(0, 2, 1)
    centres, price = bases[:, :, -1], np.ones(len(bases))
    for _ in range(_SCALING_ROUNDS):
        weighed = price[:, None, None] * received
        burden = np.eye(bases.shape[1]) + weighed.sum(axis=0) - weighed
        gain = np.einsum(
            "km,km->k", centres.conj(), np.linalg.solve(burden, centres[..., None])[..., 0]
        )
        price = np.minimum(design / gain.real, 1e4)
    values, vectors = np.linalg.eigh(burden)
    return vectors * np.sqrt((price * noise).mean() / values)[:, None, :]


class SdrBackend:
    """One SDP a slot, built afresh because its scaling follows the users."""

    def __init__(self, problem: BeamProblem, users: tuple[int, ...], solver: str) -> None:
        self._problem, self._solver, self._cones = problem, solver, Cones(problem, users)
        self.beams = problem.new_beams()
        self.infeasibility_weight = np.zeros(len(users))

    def _bases(self) -> Complexes:
        """B_k, shape (users, antennas, 3); only its last column without angle error."""
        scenario, cones = self._problem.scenario, self._cones
        place = np.divmod(np.arange(scenario.array.antennas), scenario.array.shape[1])
        sin_theta, cos_theta, sin_phi, cos_phi = cones.geometry.bearing.T

        def phase(by_row: Floats, by_column: Floats) -> Any:
            steps = np.outer(by_row, place[0]) + np.outer(by_column, place[1])
            return -1j * scenario.phase_step_rad * steps

        response = np.exp(phase(sin_theta * cos_phi, sin_theta * sin_phi))
        if not cones.geometry.radius_rad.any():
            return response[:, :, None]
        edge = cones.geometry.radius_rad[:, None] * response
        by_theta = edge * phase(cos_theta * cos_phi, cos_theta * sin_phi)
        by_phi = edge * phase(-sin_theta * sin_phi, sin_theta * cos_phi)
        return np.stack([by_theta, by_phi, response], axis=2)

    def solve(self, pose: Pose) -> Solution:
        """The relaxation's beams at this pose. An inaccurate solve is UNSETTLED."""
        cones = self._cones
        move_to(cones, *pose)
        unit_w = float(cones.geometry.noise_w.max())
        bases, design, noise = self._bases(), cones.design, cones.geometry.noise_w / unit_w
        limit = LIMIT_SHARE * self._problem.scenario.array.max_power_w / unit_w
        program = _Program(bases, design, noise, limit)
        status = program.solve(self._solver)
        if status == cp.INFEASIBLE:
            self.infeasibility_weight[:] = program.noise_prices() * noise
            return Solution(INFEASIBLE)
        if status != cp.OPTIMAL:
            return Solution(UNSETTLED)
        values, vectors = np.linalg.eigh(program.matrices())
        if not program.is_accurate(vectors * values.clip(min=0)[:, None] @ vectors.conj().mT):
            return Solution(UNSETTLED)

        self._problem.ranks.update((values > _RANK_THRESHOLD * values[:, -1:]).sum(axis=1).tolist())
        beams = vectors[:, :, -1] * np.sqrt(unit_w * values[:, -1:])
        self.beams[cones.geometry.user_index] = beams
        slope_x, slope_y = program.noise_prices() @ cones.geometry.noise_slope_w_per_m
        return Solution(SOLVED, float((abs(beams) ** 2).sum()), program.gap, slope_x, slope_y)


class _Program:
    """The SDP, with powers in units of the largest noise."""

    def __init__(self, bases: Complexes, design: Floats, noise: Floats, limit: float) -> None:
        users, antennas, _ = bases.shape
        self._bases, self._design, self._noise, self._limit = bases, design, noise, limit
        # With Y real and S = (S_k, i S_k), S Y S^H covers all Hermitian PSD matrices. CVXPY's own
        # complex variables would lose the certificate of infeasibility.
        scalings = _scalings(bases, design, noise)
        self._scalings = scalings = np.concatenate([scalings, 1j * scalings], axis=2)
        self._unit = float(np.mean((abs(scalings) ** 2).sum(axis=1).max(axis=1)))
        self._scaled = [cp.Variable((2 * antennas,) * 2, symmetric=True) for _ in range(users)]
        self._multipliers: Any = cp.Variable(users, nonneg=True)
        # The noise is a variable with a bound, whose dual is then its price.
        demand, lmis = cp.Variable(users), []
        self._demand = demand >= 1
        for user in range(users):
            seen = map(_real_form, bases[user].conj().T @ scalings, self._scaled)
            received = sum(w * part for w, part in zip(_weights(design, user), seen, strict=True))
            lmis.append(
                self._lmi(received / noise[user], self._multipliers[user], demand[user]) >> 0
            )
        load = sum(map(cp.diag, map(_real_form, scalings, self._scaled)))
        constraints: list[Any] = [
            self._demand,
            *lmis,
            *(y >> 0 for y in self._scaled),
            load / limit <= 1,
        ]
        self._problem = cp.Problem(cp.Minimize(cp.sum(load) / self._unit), constraints)
        self.gap = math.nan

    @staticmethod
    def _lmi(received: Any, multiplier: Any, demand: Any) -> Any:
        size = received.shape[0]
        corner = np.diag(np.arange(size) == size - 1).astype(float)
        return received + multiplier * (np.eye(size) - 2 * corner) - demand * corner

    def solve(self, solver: str) -> str:
        is_answered = has_answer(self._problem, solver, **_OPTIONS[solver])
        return self._problem.status if is_answered else cp.SOLVER_ERROR

    def matrices(self) -> Complexes:
        scaled = np.array([variable.value for variable in self._scaled])
        return self._scalings @ scaled @ self._scalings.conj().mT

    def noise_prices(self) -> Floats:
        """The power's derivative by each user's noise; after INFEASIBLE, the certificate's."""
        return self._unit * self._demand.dual_value / self._noise

    def is_accurate(self, matrices: Complexes) -> bool:
        """Check the LMIs and C1 on the unscaled PSD matrices, and set `gap` to the worst miss."""
        misses = [np.einsum("kmm->m", matrices).real.max() / self._limit - 1, 0.0]
        for user, basis in enumerate(self._bases):
            received = np.tensordot(
                _weights(self._design, user), basis.conj().T @ matrices @ basis, 1
            ).real
            lmi = self._lmi(received / self._noise[user], self._multipliers.value[user], 1.0)
            misses.append(-np.linalg.eigvalsh(lmi)[0])
        self.gap = float(max(misses))
        return self.gap <= GAP_TOLERANCE and misses[0] <= 1 - LIMIT_SHARE
