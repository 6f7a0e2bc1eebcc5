import numpy as np
import pytest

import uavsim
from tests.mission.missions import fly
from tests.stores import fly_into
from uavsim.config.warnings import setting_warnings
from uavsim.goals.bound import goal_bound
from uavsim.model.flight_power import best_airspeed_mps, level_power_w
from uavsim.solvers.bounds.bounds import Bounds, _power_hull_w
from uavsim.solvers.joint.schedule_dual import ScheduleDual, solve_weights, take_links, typical_bid
from uavsim.solvers.joint.user_weights import UserWeights

MISSION = {"preset": "mission", "schemes": ["tour+strongest"], "uav.end_m": "start"}


def draw(keys, index=0):
    return uavsim.load_campaign(MISSION | keys).draw(index)


def best_snr(drawn):
    """For a flight with one slot in each group, in the shape (slots, uavs, users)."""
    scenario = drawn.knowledge.scenario
    uav, wind, channel = scenario.uav, scenario.wind, scenario.channel
    away_m = drawn.user_true_m - np.array(uav.starts_m)[:, None]
    flown_s = np.arange(1.0, scenario.time.slots + 1)[:, None, None]

    def beyond_m(time_s):
        carried_m = time_s[..., None] * wind.estimate_mps
        reach_m = (uav.max_airspeed_mps + wind.error_mps) * abs(time_s)
        return np.linalg.norm(away_m - carried_m, axis=-1) - reach_m

    to_end_m = beyond_m(flown_s - scenario.time.slots) - scenario.landing_radius_m
    ground_m = np.maximum(beyond_m(flown_s), to_end_m).clip(0)
    loss = np.hypot(ground_m, uav.altitude_m) ** channel.path_loss_exponent
    return scenario.budget_w / channel.noise_at_1m_w / loss


@pytest.mark.parametrize(
    "keys",
    [
        {"uav.count": 3, "users.count": 10, "time.horizon_s": 64},
        {"uav.count": 2, "users.count": 7, "time.horizon_s": 13, "wind.speed_mps": 8},
        {"users.count": 4, "time.horizon_s": 30, "channel.path_loss_exponent": 2.7},
        {"users.count": 5, "time.horizon_s": 21, "channel.gain_at_1m_db": -150},
    ],
)
def test_the_lanes_give_what_the_optimisers_dual_gives(keys):
    drawn = draw(keys)
    snr = best_snr(drawn)
    (slots, _, users), rates = snr.shape, np.log1p(snr)
    weights = UserWeights(np.zeros(users), np.ones(users), slots, sums_credits=False)
    dual = ScheduleDual(snr, weights, splits_power=False)
    take_links(dual)
    weights.set("accuracy", 0.1)
    weights.set("temperature", 0.01 * typical_bid(dual))
    solve_weights(dual, 10.0)
    weighted = (rates * weights.weight).max(axis=2).sum()
    assert weighted < min(rates.max(axis=2).sum() / users, rates.max(axis=1).sum(axis=0).min())
    bound = goal_bound(drawn, has_starts=True, has_ends=True)
    assert bound == pytest.approx(weighted / slots / np.log(2) * (1 + 1e-8), rel=1e-10, abs=0)


def test_a_bound_does_not_depend_on_those_before_it():
    variants = [
        {"time.horizon_s": 5},
        {"time.horizon_s": 200, "wind.speed_mps": 8},
        {"radio.access": "frequency", "radio.direction": "uplink"},
        {"users.data_bit": [0, 1e7, 1e8, 1e9]},
    ]
    keys = {"uav.count": 2, "users.count": 4, "users.data_bit": 1e8}
    drawn = [draw(keys | variant, index) for index, variant in enumerate(variants)]
    bounds = [Bounds(realization, has_starts=True, has_ends=True) for realization in drawn]
    questions = [
        Bounds.most_data_bit,
        Bounds.least_energy_j,
        lambda bounds: bounds.worst_user_bps_hz(bounds.most_slots(), counts_on_end=True),
    ]
    asked = [(question, bound) for question in questions for bound in bounds]
    first = [question(bound) for question, bound in asked]
    for at in np.random.default_rng(0).permutation(len(asked)):
        question, bound = asked[at]
        assert question(bound) == first[at]


@pytest.mark.parametrize("bound", ["quick", "tight"])
@pytest.mark.parametrize("tiny_bit", [1e-25, 1e-160, 1e-298, 1e-310])
def test_a_user_with_next_to_no_data_does_not_raise_the_bound(tiny_bit, bound):
    keys = {"mission.goal": "least_time", "users.positions_m": [[0, 0], [100, 0]]}
    flown = fly("tour+strongest", keys | {"users.data_bit": [tiny_bit, 5e7], "solver.bound": bound})
    assert flown.goal_bound == 6 <= flown.mission_time_s


@pytest.mark.parametrize("nats", [np.nan, 0.0])
def test_a_failed_search_for_weights_rules_nothing_out(nats, monkeypatch):
    bounds = Bounds(draw({"users.data_bit": 5e7}), has_starts=True, has_ends=True)

    def limits():
        least_slots = bounds.slots_to_deliver(counts_on_end=True)
        worst_bps_hz = bounds.worst_user_bps_hz(50, counts_on_end=True)
        return np.array([-least_slots, worst_bps_hz, bounds.most_data_bit()])

    def fail():
        bounds._work.links.weights.weight[0] = np.nan
        return nats

    searched = limits()
    monkeypatch.setattr(bounds._work, "weighted_nats", fail)
    assert (searched <= limits()).all()
    assert np.isfinite(limits()).all()


@pytest.mark.parametrize("top_mps", [0.1, 6, 30, 190])
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"uav.power_model": "paper"},
        {"uav.power_model": "paper", "uav.aero_c1": 0.01, "uav.aero_c3": 100, "uav.aero_c4": 1e-6},
    ],
)
def test_the_least_power_is_never_above_the_curve(keys, top_mps):
    scenario = draw(keys | {"uav.max_airspeed_mps": top_mps}).knowledge.scenario
    hull = _power_hull_w(scenario.uav, scenario.rotary_wing, scenario.array)
    speeds_mps = np.r_[best_airspeed_mps(scenario), np.linspace(0, top_mps, 100_000)]
    circuit_w = scenario.array.antennas * scenario.array.circuit_power_w
    shares = np.interp(speeds_mps, *hull) / (level_power_w(scenario, speeds_mps) + circuit_w)
    assert shares.max() <= 1
    assert keys or shares[0] > 0.9995


DESCENT = {"mission.goal": "least_energy", "users.positions_m": [[0, 0]], "uav.min_altitude_m": 30}


@pytest.mark.parametrize("bound", ["quick", "tight"])
def test_a_short_flight_is_credited_only_the_descent_that_it_has_time_for(bound):
    keys = DESCENT | {"users.data_bit": 5e7, "uav.descent_w_per_mps": 14, "solver.bound": bound}
    flown = fly("tour+strongest", keys)
    assert flown.goal_bound == pytest.approx(4 * (126.003 - 14 * 3), rel=1e-4)
    assert flown.goal_gap == pytest.approx(1 - flown.goal_bound / flown.energy_j)
    assert not setting_warnings(uavsim.load_campaign(MISSION | keys))


@pytest.mark.filterwarnings("ignore:.*can be negative")
@pytest.mark.parametrize("scheme", ["tour+strongest", "joint"])
def test_a_descent_that_gains_energy_has_a_warning_a_bound_and_a_gap(scheme):
    keys = DESCENT | {"users.data_bit": 1e6, "uav.descent_w_per_mps": 5, "uav.max_climb_mps": 50}
    (warning,) = setting_warnings(uavsim.load_campaign(MISSION | keys))
    assert "saves 250 W" in warning
    assert "energy_j can be negative" in warning
    flown = fly(scheme, keys)
    assert flown.goal_bound == pytest.approx(126.003 - 250, rel=1e-4)
    assert flown.goal_bound <= flown.energy_j
    assert 0 <= flown.goal_gap <= 1


@pytest.mark.filterwarnings("ignore:.*can be negative")
def test_a_negative_mean_energy_lies_in_its_interval():
    keys = {"users.data_bit": 1e6, "uav.descent_w_per_mps": 15, "uav.max_climb_mps": 50}
    keys |= {"mission.goal": "least_energy", "uav.min_altitude_m": 30, "users.count": 1}
    keys |= {"preset": "mission", "schemes": ["joint"], "realizations": 4}
    fly_into("out", uavsim.load_campaign(keys))
    row = uavsim.summarize(uavsim.open_results("out")).iloc[0]
    assert row.energy_j_low < row.energy_j < min(row.energy_j_high, 0)
