"""The baselines at the whole budget, against their formulas in plain NumPy."""

import numpy as np
import pytest

import uavsim

NOISE_W = 1e-14
KEYS = {"time.horizon_s": 0.2, "channel": {"rician_k_db": 3, "estimate": "perfect"}}


def replayed(name, keys):
    flight = uavsim.replay(KEYS | keys, f"hold+budget_{name}")
    return flight["channel"].values, flight["beams"].values


@pytest.mark.parametrize("budget_w", [1e-6, 1e-3, 1.0])
@pytest.mark.parametrize("name", ["zf", "rzf", "mrt"])
def test_the_beams_are_the_textbook_ones(name, budget_w):
    channel, beams = replayed(name, {"array.power_budget_w": budget_w})
    columns = channel.mT
    ridge = 6 * NOISE_W / budget_w * np.eye(6) * (name == "rzf")
    expected = columns @ np.linalg.inv(columns.conj().mT @ columns + ridge)
    expected = channel if name == "mrt" else expected.mT
    expected = expected / np.linalg.norm(expected, axis=2, keepdims=True) * np.sqrt(budget_w / 6)
    np.testing.assert_allclose(beams, expected, atol=1e-8 * np.sqrt(budget_w))


@pytest.mark.parametrize("name", ["zf", "rzf", "mrt"])
def test_the_antenna_limit_lowers_all_powers_alike(name):
    _, beams = replayed(name, {"array.max_power_w": 0.012})
    np.testing.assert_allclose((abs(beams) ** 2).sum(axis=1).max(axis=1), 0.012)
    assert np.ptp((abs(beams) ** 2).sum(axis=2), axis=1).max() < 1e-12


def test_zero_forcing_serves_as_many_users_as_it_has_antennas():
    _, beams = replayed("zf", {"array.shape": [2, 2]})
    assert (beams.any(axis=2).sum(axis=1) == 4).all()
    np.testing.assert_allclose((abs(beams) ** 2).sum(axis=(1, 2)), 0.1)
