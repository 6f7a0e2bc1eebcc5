"""The optimiser plans with the mean gain of a user's channel."""

import numpy as np
import pytest

from analysis.joint_against_baselines import BASELINES, merits
from tests.mission.known_links import CELL, Askew, ByMeanGain, RadioMap, planned_and_flown
from tests.mission.missions import PRESET, fly
from uavsim.errors import SchemeError

LINE = CELL | {"uav.start_m": [-400, 0], "uav.end_m": [400, 0], "time.horizon_s": 50}
MAP = LINE | {"channel.model": RadioMap}
ALTITUDES = {"uav.min_altitude_m": 60, "uav.max_altitude_m": 160}
BACKHAUL = {"stations.backhaul": True, "stations.model": "free_space", "stations.rings": 1}


@pytest.mark.parametrize("scheme", ["joint", "tour+planned"])
@pytest.mark.parametrize(
    "more",
    [
        {},
        ALTITUDES,
        BACKHAUL,
        {"mission.goal": "most_data"},
        {"uav.count": 2},
        {"uav.count": 2, "radio.band": "shared", "channel.model": Askew},
        {"radio.direction": "uplink", "radio.access": "frequency", "users.power_w": 0.005},
        {"uav.end_m": None, "uav.battery_wh": 1},
        {"buildings.random": "urban", "channel.model": Askew},
    ],
)
def test_the_flight_delivers_what_the_plan_expects(scheme, more):
    keys = {key: value for key, value in (MAP | more).items() if value is not None}
    planned, flown, replans = planned_and_flown(scheme, keys)
    np.testing.assert_allclose(flown, planned, rtol=1e-6)
    assert not replans


@pytest.mark.parametrize("more", [{}, ALTITUDES, {"uav.count": 2}])
@pytest.mark.parametrize("goal", ["max_min_rate", "least_time"])
def test_a_shifted_gain_is_as_good_as_shifted_users_under_the_built_in_channel(goal, more):
    users_m = np.array([[-300, 250], [100, 300], [200, -250], [-250, -200]])
    keys, metric = LINE | more | {"mission.goal": goal}, "min_rate_bps_hz"
    if goal == "least_time":
        keys, metric = keys | {"users.data_bit": 1e8, "time.horizon_s": 150}, "mission_time_s"
    own = fly("joint", keys | {"channel.model": Askew, "users.positions_m": users_m.tolist()})
    built_in = fly("joint", keys | {"users.positions_m": np.add(users_m, [150, 0]).tolist()})
    assert getattr(own, metric) == pytest.approx(getattr(built_in, metric), rel=5e-3)


@pytest.mark.parametrize("goal", ["max_min_rate", "most_data", "least_time", "least_energy"])
def test_no_baseline_beats_joint_on_a_radio_map(goal):
    keys = PRESET | MAP | {"mission.goal": goal, "users.count": 4}
    if goal.startswith("least"):
        keys |= {"users.data_bit": 4e7, "time.horizon_s": 80}
    found = merits(keys)
    assert found["joint"] > max(found[scheme] for scheme in BASELINES)


class Window(ByMeanGain):
    """Each user is heard only from a square of 60 m, far to the north of them."""

    def mean_gain(self, a_m, b_m):
        is_heard = (abs(a_m - b_m - [0, 300, 0])[..., :2] < 30).all(axis=-1)
        return self.briefing.mean_gain(a_m, b_m) * is_heard


@pytest.mark.parametrize("goal", ["max_min_rate", "most_data", "least_time"])
def test_it_finds_the_only_places_that_have_a_gain(goal):
    keys = LINE | {"channel.model": Window, "users.positions_m": [[-200, -100], [200, -450]]}
    flown = fly("joint", keys | {"mission.goal": goal, "users.data_bit": 2e7, "time.horizon_s": 90})
    assert flown.completed


class Deaf(ByMeanGain):
    def mean_gain(self, a_m, b_m):
        return np.zeros(a_m.shape[:-1])


@pytest.mark.parametrize("goal", ["max_min_rate", "most_data", "least_time"])
@pytest.mark.parametrize(
    "more", [{}, BACKHAUL, {"uav.count": 2, "radio.band": "shared", "radio.direction": "uplink"}]
)
def test_without_any_gain_it_still_reaches_its_end(goal, more):
    keys = LINE | more | {"channel.model": Deaf, "mission.goal": goal, "users.data_bit": 1e6}
    flown = fly("joint", keys)
    assert flown.delivered_bit == 0 and flown.end_distance_m < 1


def test_a_new_plan_in_flight_follows_the_users_gain():
    keys = LINE | {"channel.model": Askew, "users.positions_m": [[-100, 200]]}
    keys |= {"users.mobility": "gauss_markov", "time.horizon_s": 100}
    flown = fly("joint", keys)
    overhead = fly("hold+equal", {"users.positions_m": [[0, 0]]}).min_rate_bps_hz
    assert flown.replans and flown.rate_bps_hz[40:70].mean() > 0.98 * overhead


def test_formula_path_does_not_know_the_users_gain():
    plain, own = (fly("formula_path+equal", keys) for keys in (LINE, MAP))
    assert (plain.position_m[:10] == own.position_m[:10]).all()


class Negative(Askew):
    def mean_gain(self, a_m, b_m):
        return -super().mean_gain(a_m, b_m)


def test_a_bad_mean_gain_is_the_channels_fault():
    with pytest.raises(SchemeError, match=r"channel Negative.*finite numbers from 0"):
        fly("joint", LINE | {"channel.model": Negative})
