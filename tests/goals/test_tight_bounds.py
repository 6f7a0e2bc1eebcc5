"""The tight bounds, against brute force and against flights of random missions."""

import itertools

import numpy as np
import pytest
from scipy import optimize, sparse

import uavsim
from tests.mission.missions import fly
from tests.stores import fly_into
from uavsim.goals.catalogue import GOALS
from uavsim.solvers.bounds import tour_bound
from uavsim.solvers.bounds.cheapest_hops import cheapest_hops
from uavsim.solvers.bounds.pair_bound import most_pair_nats
from uavsim.solvers.bounds.tour_bound import Delivery, least_tour_cost

TIGHT = {"preset": "mission", "solver.bound": "tight", "realizations": 1}


@pytest.mark.parametrize("seed", range(3))
def test_the_cheapest_hops_are_those_of_scipy(seed):
    random = np.random.default_rng(seed)
    first = np.where(random.random((7, 9)) < 0.1, 9 * random.random((7, 9)), np.inf)
    credit = np.where(random.random((7, 9)) < 0.2, -np.inf, random.random((7, 9)))
    hop_cost = np.where(random.random((5, 5)) < 0.3, np.inf, 1 + random.random((5, 5)))
    edges = np.full((64, 64), np.inf)
    edges[63, :63] = first.ravel()
    for (one, here), (other, there) in itertools.product(enumerate(np.ndindex(7, 9)), repeat=2):
        if abs(offset := np.subtract(there, here)).max() <= 2:
            edges[one, other] = hop_cost[tuple(offset + 2)] - credit[there]
    expected = sparse.csgraph.dijkstra(edges, indices=63)[:63]
    np.testing.assert_allclose(cheapest_hops(first, credit, hop_cost)[0].ravel(), expected)


def rate(away_m):
    return np.log1p(300 / (away_m**2 + 25))


@pytest.mark.parametrize("seed", range(4))
def test_no_way_along_a_line_is_cheaper_than_the_bound(seed):
    """It tries all ways of up to nine steps. For two users, the best shares are a sorting."""
    random, least = np.random.default_rng(seed), np.inf
    users_m, needs = np.array([-1, 1]) * random.uniform(5, 25, 2), random.uniform(1, 5, 2)
    costs = 1 + seed % 2 * 0.5 * np.array([1, 0.5, 0, 0.5, 1]) ** 2
    for slots in range(1, 9):
        moves = np.array(list(itertools.product(range(5), repeat=slots)))
        rates = rate(10.0 * (moves - 2).cumsum(axis=1)[..., None] / 2 - users_m)
        order = np.argsort(rates[..., 1] / rates[..., 0], axis=1)[..., None]
        first, second = np.take_along_axis(rates, order, axis=1).transpose(2, 0, 1)
        share = ((needs[0] - first.cumsum(axis=1) + first) / first).clip(0, 1)
        delivers = (first.sum(axis=1) >= needs[0]) & (
            ((1 - share) * second).sum(axis=1) >= needs[1]
        )
        least = min(least, costs[moves[delivers]].sum(axis=1).min(initial=np.inf))

    def slot_cost(step_m):
        return 1 + seed % 2 * 0.5 * (step_m / 10) ** 2

    places_m = np.c_[users_m, [0, 0]]
    delivery = Delivery(places_m, needs, np.zeros(2), None, 1.0, 10.0, rate, slot_cost)
    assert 0.6 * least < least_tour_cost(delivery) <= least < np.inf


def test_prices_that_are_nan_leave_the_bound_of_the_way_alone(monkeypatch):
    monkeypatch.setattr(tour_bound, "_prices_on", lambda grid, *_: grid.rate * np.nan)
    users_m, end_m = np.array([[20.0, 0]]), np.array([50.0, 0])
    delivery = Delivery(users_m, np.ones(1), np.zeros(2), end_m, 1.0, 10.0, rate, np.ones_like)
    assert 4 <= least_tour_cost(delivery) <= 5


@pytest.mark.parametrize(("apart_m", "power_w"), [(0, 0.1), (300, 0.1), (900, 0.1), (900, 1e-4)])
def test_the_pair_bound_is_the_best_that_a_search_finds(apart_m, power_w):
    users_m = np.array([[-apart_m / 2, 0], [apart_m / 2, 0], [0, apart_m / 9]])
    keys = TIGHT | {"uav.count": 2, "radio.band": "shared", "array.power_budget_w": power_w}
    scenario = uavsim.load_campaign(keys).draw(0).knowledge.scenario

    def minus_nats(choice):
        places_m, (weights, powers) = (
            600 * choice[:4].reshape(2, 2),
            abs(choice[4:]).reshape(2, 2, 3),
        )
        share = weights / weights.sum(axis=1, keepdims=True).clip(min=1)
        snr = 1e8 * power_w / (((places_m[:, None] - users_m) ** 2).sum(axis=2) + 100**2)
        heard = snr * (share * powers).sum(axis=1, keepdims=True)
        return -(share * np.log1p(snr * powers / (1 + heard[::-1]))).sum()

    apart = np.r_[users_m[:2].ravel() / 600, np.eye(2, 3).ravel(), np.eye(2, 3).ravel()]
    starts = [apart, np.r_[apart[:-3], 0, 0, 0], *np.random.default_rng(0).uniform(-1, 1, (3, 16))]
    best = -min(optimize.minimize(minus_nats, x, bounds=[(-1, 1)] * 16).fun for x in starts)
    assert 0.98 < best / most_pair_nats(scenario, users_m) <= 1 + 1e-12


def random_mission(random):
    def pick(*options):
        return options[random.integers(len(options))]

    keys = TIGHT | {"seed": int(random.integers(99)), "users.cell_m": [-300, -300, 300, 300]}
    keys |= pick({}, {"wind.speed_mps": 6, "wind.error_ratio": 0.3}, {"zones.random": 2})
    keys |= pick({}, {"uav.min_altitude_m": 60, "uav.max_altitude_m": 130})
    keys |= pick({}, {"users.location_error_m": 30}, {"channel.path_loss_exponent": 2.3})
    keys |= pick({}, {"uav.end_m": "start"}, {"uav.end_m": [200, 90]}, {"uav.start_m": "free"})
    if random.random() < 0.3:
        keys |= {"uav.count": 2, "radio.band": "shared", "radio.access": pick("time", "frequency")}
        keys |= {"mission.goal": pick("max_min_rate", "most_data"), "time.horizon_s": 40}
        return keys | {"users.count": pick(1, 2, 4), "array.power_budget_w": pick(1e-3, 0.1)}
    keys |= pick({}, {"buildings.random": "suburban"}, {"array.shape": [2, 1]})
    keys |= {"mission.goal": pick("least_time", "least_energy"), "time.slot_s": pick(0.2, 1, 4)}
    keys |= {"radio.direction": "uplink", "users.power_w": pick(1e-4, 1e-3), "time.horizon_s": 240}
    return keys | {"users.count": pick(1, 2, 4), "users.data_bit": pick(1e6, 2e7)}


def check_random_mission(seed):
    keys = random_mission(np.random.default_rng(seed)) | {"schemes": ["joint", "tour+strongest"]}
    fly_into(f"out{seed}", uavsim.load_campaign(keys))
    stored, goal = uavsim.open_results(f"out{seed}"), keys["mission.goal"]
    metric = GOALS[goal].metric
    ratio = (stored["goal_bound"] / stored[metric]).values.ravel()
    ratio = ratio if goal.startswith("least") else 1 / ratio
    assert np.nanmax(ratio) <= 1 + 1e-9, keys
    return np.nanmax(ratio)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("toured", [1, 6])
def test_no_flight_of_a_random_mission_passes_its_bound(toured, monkeypatch):
    monkeypatch.setattr(tour_bound, "_MOST_TOURED_USERS", toured)
    assert np.median([check_random_mission(10 * toured + seed) for seed in range(6)]) > 0.7


def test_the_tight_bound_counts_the_flight_between_users_and_says_where_it_cannot():
    keys = TIGHT | {"mission.goal": "least_time", "users.data_bit": 5e6, "schemes": ["joint"]}
    keys |= {"users.positions_m": [[-400, 0], [400, 0]], "array.power_budget_w": 1e-4}
    fly_into("out", uavsim.load_campaign(keys | {"sweep.solver.bound": ["quick", "tight"]}))
    quick, tight = uavsim.open_results("out")["goal_gap"].values.ravel()
    assert 0 < tight < quick / 2
    with pytest.warns(UserWarning, match="solver.bound is set, but has no effect without one of"):
        uavsim.replay(keys | {"uav.count": 3}, "hold+equal")


@pytest.mark.parametrize(("data_bit", "least_s"), [(2e4, 20), (2e5, 22), (2e6, 23)])
def test_the_tight_bound_counts_the_flight_for_little_data_too(data_bit, least_s):
    keys = TIGHT | {"mission.goal": "least_time", "users.data_bit": data_bit}
    keys |= {"users.positions_m": [[-400, 0], [400, 0]], "uav.start_m": "free"}
    keys |= {"uav.altitude_m": 10, "channel.path_loss_exponent": 4}
    flown = fly("joint", keys | {"radio.direction": "uplink", "users.power_w": 1e-3})
    assert least_s <= flown.goal_bound <= flown.mission_time_s
