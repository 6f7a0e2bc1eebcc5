import numpy as np
import pytest
from scipy.optimize import linprog

from tests import physics
from uavsim.model.realization import draw_realization
from uavsim.solvers.beams.mrt import MrtBackend
from uavsim.solvers.beams.power_control import PowerControl, fit_power_factors
from uavsim.solvers.beams.problem import INFEASIBLE, SOLVED, BeamProblem


def test_mrt_matches_a_linear_program_on_the_ring():
    setting, statuses = physics.scenario(users={"count": 3, "sinr_db": 8}), []
    ring = np.radians(1) * np.exp(2j * np.pi * np.arange(16) / 16)
    for index in range(40):
        users_m = draw_realization(setting, 1, index).knowledge.user_estimate_m
        theta, phi = np.array([physics.angles("physical", (0, 0), user) for user in users_m]).T
        directions = physics.response((3, 3), theta, phi) / 3
        a = physics.response((3, 3), theta[:, None] + ring.real, phi[:, None] + ring.imag)
        gains = np.abs(a.conj() @ directions.T) ** 2 * np.where(np.eye(3), -1, 10**0.83)[:, None]
        distance_m2 = (np.linalg.norm(users_m, axis=1) + 20) ** 2 + 1e4
        tau_uw = 1e6 * 10**0.83 * physics.NOISE_W * distance_m2 / physics.PATH_GAIN
        best = linprog(np.ones(3), gains.reshape(-1, 3), -tau_uw.repeat(16))

        backend = MrtBackend(BeamProblem(setting, users_m), (0, 1, 2))
        status, power_w, *_ = backend.solve((0.0, 0.0, 0.0, 0.0, 0.0))
        statuses.append(status)
        assert status == (SOLVED if best.success else INFEASIBLE)
        if best.success:
            assert 1e6 * power_w == pytest.approx(best.fun, rel=1e-5)
            along = np.abs(np.sum(directions.conj() * backend.beams, axis=1))
            np.testing.assert_allclose(along, np.linalg.norm(backend.beams, axis=1))
    assert set(statuses) == {SOLVED, INFEASIBLE}


def test_reset_powers_meet_the_target_exactly_or_drop_a_user_of_the_clashing_pair():
    received = np.array([[[1, 0.01, 0.02], [0.03, 2, 0.01], [0, 0.05, 1]]] * 2)
    received[1, 0, 1] = received[1, 1, 0] = 1
    admitted, factors = np.ones((2, 3), bool), np.empty((2, 3))
    fit_power_factors(PowerControl(3), received, 0.1, np.full(3, 10.0), admitted, factors)
    assert admitted[0].all()
    assert admitted[1].tolist() in ([True, False, True], [False, True, True])
    scaled = received * factors[:, None]
    own = np.einsum("skk->sk", scaled)
    np.testing.assert_allclose(own / (scaled.sum(axis=2) - own + 0.1), 10 * admitted)
