"""Another gain at 1 m and another exponent, also under the beamformers."""

import numpy as np
import pytest

import uavsim

KEYS = {"channel.gain_at_1m_db": -30, "channel.path_loss_exponent": 2.7, "users.count": 3}
KEYS |= {"time.horizon_s": 2}


@pytest.mark.parametrize("scheme", ["optimal", "greedy+min_power"])
def test_the_gain_follows_both_keys_and_the_beams_meet_their_targets(scheme):
    exact = {"users.location_error_m": 0, "channel.aod_error_deg": 0, "wind.speed_mps": 0}
    flight = uavsim.replay(KEYS | exact, scheme)
    ground_m = flight.user_position_m.values - flight.position_m.values[:, None]
    distance_m = np.hypot(np.linalg.norm(ground_m, axis=2), 100)
    np.testing.assert_allclose(abs(flight.channel.values[..., 4]) ** 2, 1e-3 * distance_m**-2.7)
    assert 14 - 1e-6 < flight.sinr_db.min() <= flight.sinr_db.max() < 14.4


def test_the_solvers_gradient_is_that_of_its_power():
    simulator = uavsim.Simulator(uavsim.load_campaign(KEYS | {"time.slot_s": 1}))
    solver, state = simulator.briefing.beam_solver, simulator.reset()

    def power_w(east_mps):
        return solver.solve_ahead(state, (east_mps, 0.0), 0.0).power_w

    slope = solver.solve_ahead(state, (0.0, 0.0), 0.0).slope_x
    assert slope == pytest.approx((power_w(5) - power_w(-5)) / 10, rel=0.05)
