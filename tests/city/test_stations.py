"""The stations' links against 3GPP's known values, and what a flight makes of them."""

import numpy as np
import pytest

import uavsim
from tests.mission.missions import PRESET, fly
from uavsim.model.city import aerial_losses as losses
from uavsim.model.city.network import Network

NOBODY = PRESET | {"users.count": 0, "time.horizon_s": 60}
FREE_SPACE = {"stations.model": "free_space", "stations.antenna": "isotropic"}


@pytest.mark.parametrize(
    ("model", "altitude_m", "ground_m", "carrier_ghz", "expected"),
    [
        ("uma", 50, 500, 2, (0.8887, 93.410, 113.035)),
        ("umi", 100, 500, 2, (0.5467, 94.421, 114.186)),
        ("rma", 30, 3000, 0.7, (0.6639, 103.202, 111.822)),
    ],
)
def test_losses_and_the_share_of_clear_links(model, altitude_m, ground_m, carrier_ghz, expected):
    keys = {"stations.rings": 0, "stations.model": model, "channel.carrier_hz": 1e9 * carrier_ghz}
    campaign = uavsim.load_campaign(NOBODY | keys | {"channel.blockage_distance_m": 1})
    drawn, turns = campaign.draw(0), np.linspace(0, 2 * np.pi, 1500)
    points_m = np.c_[ground_m * np.cos(turns), ground_m * np.sin(turns), 0 * turns + altitude_m]
    each = [
        Network(drawn.knowledge.scenario, None, campaign.draw(at).streams("world")).links(points_m)
        for at in range(20)
    ]
    is_clear, loss_db = (np.ravel([own[at] for own in each]) for at in (0, 1))
    chance = losses.clear_chance(losses.MODELS.index(model), float(altitude_m), float(ground_m))
    assert chance == pytest.approx(expected[0], abs=5e-5)
    assert is_clear.mean() == pytest.approx(expected[0], abs=0.012)
    np.testing.assert_allclose(loss_db, np.where(is_clear, *expected[1:]), atol=5e-4)


@pytest.mark.parametrize(
    ("zenith_deg", "off_axis_deg", "gain_dbi"),
    [(100, 0, 16.747), (90, 0, 8.626), (60, 0, -4.128), (45, 30, -9.208)],
)
def test_a_sectors_gain_shows_in_the_sinr(zenith_deg, off_axis_deg, gain_dbi):
    keys = {"stations.rings": 0, "stations.model": "free_space", "stations.load": 0}
    campaign = uavsim.load_campaign(NOBODY | keys | {"stations.height_m": 100})
    zenith, bearing = np.radians([zenith_deg, 150 + off_axis_deg])
    away_m = (
        200 * np.r_[np.sin(zenith) * np.array([np.cos(bearing), np.sin(bearing)]), np.cos(zenith)]
    )
    sinr_db = Network(campaign.draw(0).knowledge.scenario, None).sinr_db(away_m + np.r_[0, 0, 100])
    free_space_db = 20 * np.log10(4 * np.pi * 200 * 2.4e9 / 299_792_458)
    assert sinr_db == pytest.approx(30 + gain_dbi - free_space_db + 110, abs=5e-4)


def test_the_shadowing_has_the_standards_spread():
    keys = {"stations.rings": 0, "stations.antenna": "isotropic", "uav.altitude_m": 150}
    campaign = uavsim.load_campaign(NOBODY | keys)
    scenario, points_m = campaign.draw(0).knowledge.scenario, np.full((40, 3), 150.0)
    points_m[:, 0] = 200 * np.arange(40)
    true_db = [
        Network(scenario, None, campaign.draw(at).streams("w")).sinr_db(points_m)
        for at in range(100)
    ]
    spread_db = np.std(true_db - Network(scenario, None).sinr_db(points_m))
    assert spread_db == pytest.approx(4.64 * np.exp(-0.0066 * 150), rel=0.04)


def test_interference_handovers_and_time_without_a_link():
    keys = (
        NOBODY | FREE_SPACE | {"stations.positions_m": [[-300, 0], [300, 0]], "stations.load": 0.5}
    )
    keys |= {"uav.start_m": [-305, 0], "uav.end_m": [295, 0], "stations.sinr_db": 6}
    flown = uavsim.replay(keys, "straight+round_robin").isel(uav=0)
    away_m2 = (flown["position_m"].values[:, :1] - [-300, 300]) ** 2 + 75**2
    arriving_w = (299_792_458 / 2.4e9 / 4 / np.pi) ** 2 / away_m2
    sinr = arriving_w.max(axis=1) / (1e-14 + 0.5 * arriving_w.min(axis=1))
    np.testing.assert_allclose(flown["station_sinr_db"], 10 * np.log10(sinr))
    measured = fly("straight+round_robin", keys)
    assert (measured.handovers, measured.disconnected_s) == (1, (sinr < 10**0.6).sum())
    assert measured.disconnected_s > 0


@pytest.mark.parametrize("server", ["equal", "budget_zf"])
@pytest.mark.parametrize("data", [{}, {"users.data_bit": 1e12}])
def test_the_backhaul_limits_the_sum_of_a_uavs_rates(server, data):
    keys = PRESET | FREE_SPACE | data | {"stations.positions_m": [[0, 0]], "users.count": 3}
    keys |= {"stations.power_w": 1e-3, "uav.end_m": [490, 0], "array.shape": [2, 2]}
    free = uavsim.replay(keys, f"straight+{server}")["rate_bps_hz"].sum("user").values
    flown = uavsim.replay(keys | {"stations.backhaul": True}, f"straight+{server}").isel(uav=0)
    limit = np.log2(1 + 10 ** (flown["station_sinr_db"].values / 10))
    assert (limit < free).any()
    np.testing.assert_allclose(flown["rate_bps_hz"].sum("user"), np.minimum(free, limit))
    if data:
        sent_bit = 1e6 * flown["rate_bps_hz"].sum("slot")
        np.testing.assert_allclose(1e12 - flown["data_left_bit"][-1], sent_bit)


def discs(apart_m):
    """Two discs of 300 m, in which the link holds."""
    edge_db = 30 + 110 - 20 * np.log10(4 * np.pi * np.hypot(300, 75) * 2.4e9 / 299_792_458)
    keys = {"stations.positions_m": [[-apart_m / 2, 0], [apart_m / 2, 0]], "stations.load": 0}
    keys |= {"uav.start_m": [-apart_m / 2, 280], "uav.end_m": [apart_m / 2, 280]}
    return (
        NOBODY
        | FREE_SPACE
        | keys
        | {"stations.sinr_db": edge_db, "options.connected.speed_mps": 20}
    )


@pytest.mark.parametrize("apart_m", [420, 560, 598])
def test_connected_flies_through_the_corner_of_two_discs(apart_m):
    flown = fly("connected+round_robin", discs(apart_m))
    length_m = np.hypot(
        *np.diff(np.vstack([flown.start_m, flown.position_m[:, 0]]), axis=0).T
    ).sum()
    by_corner_m = 2 * np.hypot(apart_m / 2, 280 - np.sqrt(300**2 - apart_m**2 / 4))
    assert (flown.disconnected_s, flown.no_connected_route, flown.completed) == (0, 0, 1)
    assert length_m == pytest.approx(by_corner_m, rel=0.02)


def test_without_a_connected_route_it_says_so_and_crosses_where_the_gap_is_least():
    keys = discs(700) | {"time.slot_s": 0.1}
    flown = fly("connected+round_robin", keys)
    assert (flown.no_connected_route, flown.completed) == (1, 1)
    assert flown.disconnected_s == pytest.approx(100 / 20, abs=0.25)
    with pytest.warns(UserWarning, match="No connected route"):
        uavsim.replay(keys, "connected+round_robin")


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"stations.rings": 1, "uav.altitude_m": 20}, "uav.altitude_m is 20.*22.5 to 300"),
        ({"stations.rings": 1, "uav.max_altitude_m": 301}, "uav.max_altitude_m"),
        ({"stations.backhaul": True}, "needs stations"),
        ({"stations.rings": 1, "stations.positions_m": [[0, 0]]}, "exclude each other"),
        ({"schemes": ["connected+equal"]}, r"needs \[stations\] and uav.end_m"),
        ({"schemes": ["tour+equal"]}, "users.count is 0"),
        ({"schemes": ["hold+mrt"]}, "users.count is 0"),
    ],
)
def test_what_cannot_be_flown_is_refused(keys, cause):
    with pytest.raises(uavsim.InputError, match=cause):
        uavsim.load_campaign(NOBODY | keys)
