"""The optimiser plans with the backhaul's limit."""

import numpy as np
import pytest
from scipy.optimize import linprog

from analysis.joint_against_baselines import BASELINES, merits
from tests.mission.known_links import CELL, planned_and_flown
from tests.mission.missions import PRESET, broken_rules, fly, load
from uavsim.parts.plan_tracking import task_now
from uavsim.sim.flight import Flight
from uavsim.solvers.joint.path_schedule import scheduled

FREE_SPACE = {"stations.backhaul": True, "stations.model": "free_space"}
STATION = FREE_SPACE | {"stations.positions_m": [[0, -450]], "stations.antenna": "isotropic"}
GRID = FREE_SPACE | {"stations.rings": 1}
LINE = CELL | {"uav.start_m": [-400, 0], "uav.end_m": [400, 0], "time.horizon_s": 40}
BAND = {"radio.direction": "uplink", "radio.access": "frequency", "users.power_w": 0.005}


def rates_along(keys, path_m):
    """Of each link and of each UAV's backhaul, in bit/s/Hz; and the task."""
    campaign = load("hold+planned", keys)
    briefing = Flight(campaign.draw(0), campaign.recipes["hold+planned"]).briefing
    scenario = briefing.knowledge.scenario
    gain = briefing.mean_gain(path_m[1:, :, None], briefing.user_estimate_m)
    snr = gain * scenario.budget_w / scenario.channel.noise_w
    limit = np.log2(1 + 10 ** (briefing.station_sinr_db(path_m[1:]) / 10))
    return snr, limit, task_now(briefing, briefing.fleet_state, None)


def random_path(uavs, steps):
    path = np.tile([0.0, 0.0, 100.0, 0.0], (steps + 1, uavs, 1))
    path[..., :2] = np.random.default_rng(1).uniform(-400, 400, (steps + 1, uavs, 2))
    return path


def most_least_rate(rate, limit):
    """The plain linear program, with every link."""
    steps, uavs, users = rate.shape
    of_user = np.tile(np.eye(users), steps * uavs) * rate.ravel() / steps
    of_uav = np.kron(np.eye(steps * uavs), np.ones(users))
    busy = np.kron(np.eye(steps), np.tile(np.eye(users), uavs))
    rows = np.vstack([-of_user, of_uav, of_uav * rate.ravel(), busy])
    room = np.r_[np.zeros(users), np.ones(steps * uavs), limit.ravel(), np.ones(steps * users)]
    least = np.arange(len(rows)) < users
    return -linprog(np.r_[np.zeros(rate.size), -1], np.c_[rows, least], room).fun


@pytest.mark.parametrize("power_w", [1e-6, 1e-4, 1e-3, 1e-2, 10])
@pytest.mark.parametrize(("uavs", "within"), [(1, 1e-4), (2, 1e-2)])
def test_the_schedule_is_that_of_the_linear_program(power_w, uavs, within):
    keys, path = STATION | {"stations.power_w": power_w, "uav.count": uavs}, random_path(uavs, 20)
    snr, limit, task = rates_along(keys, path[..., :3])
    best = most_least_rate(np.log2(1 + snr), limit)
    exact, rough = (scheduled(task, path, 20, is_rough=is_so) for is_so in (False, True))
    found = exact.bits.mean(axis=0).min() / task.scenario.channel.bandwidth_hz
    assert best * (1 - within) <= found <= best * (1 + 1e-6)
    assert exact.score[0] <= rough.score[0] * rough.roughness


@pytest.mark.parametrize("power_w", [1e-4, 1e-3, 3e-3, 10])
def test_a_split_uplink_band_is_as_good_as_a_general_solvers(power_w):
    import cvxpy as cp

    path = random_path(1, 12)
    snr, limit, task = rates_along(STATION | BAND | {"stations.power_w": power_w}, path[..., :3])
    share, nats = (cp.Variable(snr[:, 0].shape, nonneg=True) for _ in range(2))
    limits = [nats <= -cp.rel_entr(share, share + snr[:, 0]), share.sum(axis=1) <= 1]
    limits.append(nats.sum(axis=1) <= limit[:, 0] * np.log(2))
    best = cp.Problem(cp.Maximize(cp.min(nats.sum(axis=0))), limits).solve("CLARABEL") / np.log(2)
    found = scheduled(task, path, 12).bits.sum(axis=0).min() / task.scenario.channel.bandwidth_hz
    assert best * (1 - 1e-3) <= found <= best * (1 + 1e-6)


@pytest.mark.parametrize("scheme", ["joint", "tour+planned"])
@pytest.mark.parametrize(
    "more",
    [
        {},
        BAND,
        {"mission.goal": "most_data"},
        {"uav.count": 2},
        {"uav.count": 3, "users.count": 2},
        {"uav.min_altitude_m": 60, "uav.max_altitude_m": 140},
        {"uav.end_m": None, "uav.battery_wh": 1},
        {"buildings.random": "urban"},
        {"array.shape": [2, 2], "uav.start_m": [-50, 0], "uav.end_m": "start"},
    ],
)
def test_the_flight_delivers_what_the_plan_expects(scheme, more):
    keys = {key: value for key, value in (LINE | GRID | more).items() if value is not None}
    planned, flown, replans = planned_and_flown(scheme, keys)
    np.testing.assert_allclose(flown, planned, rtol=1e-2 if "array.shape" in more else 1e-6)
    assert not replans


def test_a_relay_hovers_where_its_two_links_are_equal():
    keys = STATION | CELL | {"stations.power_w": 1e-3, "users.positions_m": [[0, 400]]}
    north_m = np.linspace(-450, 400, 3401)
    line_m = np.stack([0 * north_m, north_m, 0 * north_m + 100], axis=1)[:, None]
    snr, limit, _ = rates_along(keys, line_m)
    rate = np.minimum(np.log2(1 + snr[:, 0, 0]), limit[:, 0])
    assert 0 < rate.argmax() < len(rate) - 1
    flown = fly("joint", keys | {"uav.start_m": [200, 0]})
    assert flown.rate_bps_hz[-20:].mean() == pytest.approx(rate.max(), rel=2e-3)


@pytest.mark.parametrize("stations", [STATION | {"stations.power_w": 1e-3}, GRID])
@pytest.mark.parametrize("goal", ["max_min_rate", "most_data", "least_time", "least_energy"])
def test_no_baseline_beats_joint(stations, goal):
    keys = PRESET | LINE | stations | {"mission.goal": goal, "users.count": 4}
    if goal.startswith("least"):
        keys |= {"users.data_bit": 2e7, "time.horizon_s": 100}
    found = merits(keys)
    assert found["joint"] > max(found[scheme] for scheme in BASELINES)


def test_a_new_plan_in_flight_knows_the_backhaul():
    keys = LINE | GRID | {"users.mobility": "gauss_markov", "time.horizon_s": 60}
    joint, straight = (fly(scheme, keys) for scheme in ("joint", "straight+planned"))
    assert joint.replans and not broken_rules(joint)
    assert joint.min_rate_bps_hz > straight.min_rate_bps_hz


def test_formula_path_does_not_know_the_backhaul():
    plain, limited = (fly("formula_path+equal", keys) for keys in (LINE, LINE | GRID))
    assert (plain.position_m[:8] == limited.position_m[:8]).all()
