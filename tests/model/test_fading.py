"""The faded channel against the values that its sources give."""

import numpy as np
import pytest
from scipy import stats

import uavsim
from tests import physics
from uavsim.model.environment import BLOCKAGES, Environment, link_statistics
from uavsim.model.fading import ComplexNoise, Fading, fade_block
from uavsim.model.mean_power import MeanPower, mean_power, view_from
from uavsim.model.streams import stream

STILL = {"wind.speed_mps": 0, "channel.aod_error_deg": 0, "users.location_error_m": 0}


def hovering(slots, users_m=((100, 0),), realization=0, **channel):
    """The replay, and the free-space channel."""
    keys = STILL | {"time.horizon_s": 0.02 * slots, "users.positions_m": users_m}
    clear = uavsim.replay(keys | {"time.horizon_s": 0.02}, "hold+mmse")["channel"].values
    return uavsim.replay(keys | {"channel": channel}, "hold+mmse", realization), clear


@pytest.mark.parametrize(
    ("k_db", "quantile"), [(0, 0.0136), (10, 0.2408), (15, 0.4981), (20, 0.6957), (30, 0.8983)]
)
def test_one_percent_quantile_of_an_antennas_power(k_db, quantile):
    flight, clear = hovering(20_000, rician_k_db=k_db, estimate="perfect")
    power = abs(flight["channel"].values / clear) ** 2
    assert (power < quantile).mean() == pytest.approx(0.01, abs=0.001)  # Four standard errors.
    assert power.mean() == pytest.approx(1, abs=0.01)


def test_the_factor_rises_with_the_elevation_and_the_noisy_estimate_has_its_error():
    users_m = [(0, 0), (100, 0), (100 * 3**0.5, 0)]
    flight, clear = hovering(4000, users_m, rician_k_db="elevation", estimate="noisy")
    relative = flight["channel"].values / clear
    k = abs(relative.mean(axis=(0, 2))) ** 2 / relative.var(axis=(0, 2))
    np.testing.assert_allclose(10 * np.log10(k), [30, 15, 10], atol=0.1)
    error = (flight["channel_estimate"] - flight["channel"]).values / clear
    np.testing.assert_allclose(10 * np.log10(error.var(axis=(0, 2))), -25, atol=0.1)
    assert abs(np.corrcoef(error.ravel(), relative.ravel())[0, 1]) < 0.02


def test_the_noise_is_circular_and_gaussian():
    noise = ComplexNoise(physics.scenario(), lambda name: stream(1, 0, name), "test").next(2000)
    for part in (noise.real, noise.imag, (noise * np.exp(1j)).real):
        assert stats.kstest(part.ravel(), "norm").pvalue > 0.001
    assert abs(np.corrcoef(noise.reshape(6, -1)) - np.eye(6)).max() < 0.03


def test_the_scatter_holds_for_the_coherence_time():
    channel = hovering(20, rician_k_db=0, coherence_s=0.06)[0]["channel"].values
    changes = np.flatnonzero((channel[1:] != channel[:-1]).any(axis=(1, 2))) + 1
    assert changes.tolist() == [3, 6, 9, 12, 15, 18]


@pytest.mark.parametrize(
    ("name", "widest_deg"),
    [("suburban", 20.34), ("urban", 42.44), ("dense_urban", 54.62), ("high_rise", 75.52)],
)
def test_the_elevation_of_widest_coverage(name, widest_deg):
    environment = Environment(physics.scenario(channel={"environment": name}))
    elevation_rad = np.radians(np.arange(5, 89, 0.01))
    chance = np.array([link_statistics(environment, 100 / np.tan(e))[0] for e in elevation_rad])
    loss_db = (
        chance * BLOCKAGES[name].clear_loss_db + (1 - chance) * BLOCKAGES[name].blocked_loss_db
    )
    reach = np.cos(elevation_rad) * 10 ** (-loss_db / 20)
    assert np.degrees(elevation_rad[reach.argmax()]) == pytest.approx(widest_deg, abs=0.015)


def faded(uav_m, user_m, realization=0, **channel):
    """One user on a free-space channel of 1."""
    setting = physics.scenario(users={"count": 1}, channel={"environment": "urban"} | channel)
    fading, slots = Fading(setting, lambda name: stream(1, realization, name)), len(uav_m)
    channel, is_clear = np.ones((slots, 1, 9), complex), np.empty((slots, 1), bool)
    scatter = np.random.default_rng(0).normal(size=(1, slots, 18)).view(complex)
    uav_m = np.c_[uav_m, np.full(slots, 100.0)]
    fade_block(
        fading, uav_m, user_m[:, None].copy(), scatter, channel, is_clear, np.empty((slots, 1))
    )
    return is_clear[:, 0], channel[:, 0]


@pytest.mark.parametrize(("ground_m", "chance"), [(100, 0.9677), (100 / np.tan(np.pi / 9), 0.3542)])
def test_the_share_of_clear_links_and_their_losses(ground_m, chance):
    uav_m = np.random.default_rng(1).uniform(-1e5, 1e5, (100_000, 2))
    is_clear, channel = faded(uav_m, np.add(uav_m, (ground_m, 0)))
    assert is_clear.mean() == pytest.approx(chance, abs=0.005)
    np.testing.assert_allclose(channel[is_clear], 10 ** (-1 / 20))
    blocked = abs(channel[~is_clear].ravel()) ** 2 / 0.01
    assert stats.kstest(blocked, "expon").pvalue > 0.001
    at_one_place = [faded(uav_m[:1], np.add(uav_m[:1], (ground_m, 0)), n)[0] for n in range(1500)]
    assert np.mean(at_one_place) == pytest.approx(chance, abs=0.04)


@pytest.mark.parametrize("distance_m", [20, 50])
def test_blockage_is_the_same_on_a_second_visit_and_decorrelates_over_its_distance(distance_m):
    uav_m = np.random.default_rng(2).uniform(-1e5, 1e5, (20_000, 2))

    def is_clear(north_m):
        user_m = np.add(uav_m, (230, 0))
        turn = np.exp(1j * north_m / 230) * -230  # Round the user, so the elevation stays.
        return faded(
            np.add(user_m, (turn.real, turn.imag)), user_m, blockage_distance_m=distance_m
        )[0]

    near, middle, far = (
        np.corrcoef(is_clear(0), is_clear(s * distance_m))[0, 1] for s in (0.05, 1, 3)
    )
    there_and_back = faded(
        np.vstack([uav_m, uav_m[::-1]]), np.add([*uav_m, *uav_m[::-1]], (230, 0))
    )[0]
    assert (there_and_back == there_and_back[::-1]).all()
    assert (near > 0.9, 0.1 < middle < 0.4, abs(far) < 0.2) == (True, True, True)


@pytest.mark.parametrize("is_geometric", [False, True])
def test_the_mean_powers_gradient(is_geometric):
    setting = physics.scenario(channel={"environment": "urban", "rician_k_db": 10})
    users_m = np.random.default_rng(3).uniform(-400, 400, (6, 2))
    model = MeanPower(setting, users_m, np.ones(len(users_m), bool), is_geometric=is_geometric)
    view_from(model, 30.0, -20.0)
    _, *slope = mean_power(model, 30.0, -20.0)
    ends = [
        [mean_power(model, *np.add((30, -20), s * step))[0] for s in (-1, 1)]
        for step in 1e-3 * np.eye(2)
    ]
    np.testing.assert_allclose(slope, np.diff(ends).ravel() / 2e-3, rtol=1e-6)


def test_the_mean_power_is_near_that_of_zero_forcing_on_drawn_channels():
    users_m = np.array([(300, 40), (-200, 250), (-90, -380), (60, 20)], float)
    keys = {"users.positions_m": users_m.tolist(), "channel.rician_k_db": 10, "time.horizon_s": 20}
    flight = uavsim.replay(STILL | keys | {"channel.estimate": "perfect"}, "hold+zero_forcing")
    setting = physics.scenario(users={"count": 4}, channel={"rician_k_db": 10})
    view_from(
        model := MeanPower(setting, users_m, np.ones(len(users_m), bool), is_geometric=False),
        0.0,
        0.0,
    )
    assert mean_power(model, 0.0, 0.0)[0] == pytest.approx(
        flight["transmit_power_w"].mean().item(), rel=0.1
    )
