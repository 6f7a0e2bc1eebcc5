"""Whatever a planner wishes, it gets home; and a path that is feasible is left alone."""

import numpy as np
import pytest
import shapely

from tests.mission.missions import broken_rules, fly, fly_loaded, load
from uavsim import InputError, plugin

CUP = [
    [-60, -150],
    [120, -150],
    [120, 150],
    [-60, 150],
    [-60, 110],
    [80, 110],
    [80, -110],
    [-60, -110],
]
A_TO_B = {"uav.start_m": [-300, 0], "uav.end_m": [300, 20], "users.count": 1}
HOSTILE = A_TO_B | {"zones.polygons_m": [CUP], "zones.random": 5, "zones.random_size_ratio": 0.2}
HOSTILE |= {"wind.error": "adversarial"}
SLOW_TO_TURN = {"uav.max_acceleration_mps2": 3, "uav.max_airspeed_mps": 20, "time.slot_s": 0.2}


class Random(plugin.Planner):
    """It dashes, creeps, hides in the cup, or sits on the others' end points."""

    def __init__(self, briefing, options):
        super().__init__(briefing, options)
        self._random, self._until = briefing.random("wishes"), 0

    def airspeed(self, state):
        if state.slot >= self._until:
            self._until += self._random.integers(1, 25) / self.briefing.setting("time.slot_s")
            places_m = [self._random.uniform(-600, 600, 2), (70, 0), *self.briefing.end_m]
            self._goal_m = places_m[self._random.integers(len(places_m)) * self._random.integers(2)]
            self._gain, self._climb_mps = (
                self._random.choice([0.02, 1, 100]),
                self._random.normal(0, 3),
            )
        return *(self._gain * (self._goal_m - np.array(state.position_m))), self._climb_mps


def random_flights(keys, count, seed):
    """Each in its own wind. The limit shrinks until the way home can only just be promised."""
    random, (limit, low, high) = np.random.default_rng(seed), keys.pop("tight")
    for realization in range(count):
        wind = {
            "wind.speed_mps": random.uniform(0, keys.get("wind.speed_mps", 10)),
            "wind.toward_deg": random.uniform(0, 360),
        }
        for value in np.geomspace(low, high, 12) * random.uniform(1, 1.1):
            try:
                campaign = load(
                    (Random, "strongest"),
                    HOSTILE | keys | wind | {limit: round(value, 2 * (value < 20))},
                )
            except InputError:
                continue
            if not (flown := fly_loaded(campaign, realization)).out_of_reach:
                yield flown
                yield fly_loaded(campaign, realization + 1000)
                break


CASES = {
    "horizon": {"tight": ("time.horizon_s", 25, 70)},
    "battery": {"tight": ("uav.battery_wh", 1.5, 5), "time.horizon_s": 200},
    "both": {"tight": ("uav.battery_wh", 1.5, 6), "time.horizon_s": 50},
    "roomy": {"tight": ("time.horizon_s", 100, 200), "uav.battery_wh": 6},
    "short slots": {"tight": ("time.horizon_s", 30, 70), "time.slot_s": 0.1},
    "altitude": {
        "tight": ("time.horizon_s", 50, 90),
        "uav.battery_wh": 4,
        "uav.max_altitude_m": 130,
        "zones.floors_m": [0],
        "zones.ceilings_m": [110],
    },
    "fleet": {"tight": ("time.horizon_s", 40, 100), "uav.count": 3},
    "fleet battery": {"tight": ("uav.battery_wh", 3, 9), "uav.count": 4, "time.horizon_s": 200},
    "large fleet": {"tight": ("time.horizon_s", 60, 200), "uav.count": 8, "time.slot_s": 0.5},
    "slow to turn": SLOW_TO_TURN | {"tight": ("time.horizon_s", 100, 400), "wind.speed_mps": 5},
    "slow on a battery": SLOW_TO_TURN
    | {"tight": ("uav.battery_wh", 5, 25), "time.horizon_s": 600, "wind.speed_mps": 5},
    "slow fleet": SLOW_TO_TURN
    | {"tight": ("time.horizon_s", 150, 500), "uav.count": 3, "wind.speed_mps": 5},
}


@pytest.mark.parametrize("case", CASES)
def test_random_planners_in_the_worst_wind_land_at_their_end_points(case):
    flights = [own for own in random_flights(dict(CASES[case]), 8, seed=1) if not own.out_of_reach]
    assert len(flights) >= 8
    for flown in flights:
        assert (flown.completed, broken_rules(flown)) == (True, {})
        assert flown.end_distance_m <= 2 + 1e-6 and flown.battery_j.min() >= 0
        assert flown.corrected_slots > 0


def test_a_whole_scheme_gets_home_through_the_filter():
    class Away(plugin.Scheme):
        def decide(self, state):
            self.briefing.safety_filter.nearest_safe(state, (30, 30))  # Only the last wish counts.
            safe_mps = self.briefing.safety_filter.nearest_safe(state, (-30, 0))
            return plugin.Decision(safe_mps, np.zeros((1, 1)))

    flown = fly(Away, HOSTILE | {"wind.speed_mps": 6})
    assert (flown.completed, broken_rules(flown)) == (True, {})
    assert flown.position_m[..., 0].min() < -480


def feasible_path_m(random, zones, uavs, top_mps):
    """A random walk with steps up to the top speed, checked with shapely."""
    path_m = [np.c_[np.full(uavs, -300.0), 12.0 * np.arange(uavs)]]
    heading_rad = 0.0
    while len(path_m) <= 60:
        heading_rad += random.normal(0, 0.5)
        turns_rad = heading_rad + random.normal(0, 0.1, uavs)
        next_m = (
            path_m[-1] + random.choice([top_mps, 7]) * np.c_[np.cos(turns_rad), np.sin(turns_rad)]
        )
        steps_m = np.stack([path_m[-1], next_m], axis=1)
        apart = all(
            shapely.LineString(steps_m[one] - steps_m[other]).distance(shapely.Point(0, 0)) > 10
            for one in range(uavs)
            for other in range(one)
        )
        if (
            apart
            and abs(next_m).max() < 500
            and shapely.distance(zones, shapely.linestrings(steps_m)).min() > 1e-3
        ):
            path_m.append(next_m)
    return np.array(path_m)


@pytest.mark.parametrize("uavs", [1, 3])
@pytest.mark.parametrize("seed", range(6))
def test_a_path_that_is_feasible_without_wind_is_left_alone(uavs, seed):
    path_m = feasible_path_m(np.random.default_rng(seed), shapely.Polygon(CUP), uavs, 30)

    class Whole(plugin.PathPlanner):
        def path_m(self):
            return path_m

    class BySlot(plugin.FleetPlanner):
        def airspeeds(self, fleet):
            return path_m[fleet.slot + 1] - fleet.position_m

    keys = {
        "uav.count": uavs,
        "uav.start_m": path_m[0],
        "zones.polygons_m": [CUP],
        "time.horizon_s": 60,
    }
    energy_wh = fly((Whole, "equal"), keys).energy_j / 3600
    tight = {"uav.end_m": path_m[-1], "uav.battery_wh": energy_wh * 1.0001}
    for planner, more in ((Whole, tight), (BySlot, {})):
        flown = fly((planner, "equal"), keys | more)
        assert flown.corrected_slots == 0
        np.testing.assert_allclose(flown.position_m, path_m[1:], atol=1e-9)


def test_a_planner_that_just_makes_it_at_top_speed_is_left_alone():
    class Dash(plugin.Planner):
        def airspeed(self, state):
            return 30, 0

    keys = {"uav.start_m": [-500, 500], "uav.end_m": [490, 500], "time.horizon_s": 33}
    flown = fly((Dash, "equal"), keys)
    assert flown.completed and flown.corrected_slots == 0 and not broken_rules(flown)


def test_a_path_is_left_alone_under_a_limit_on_acceleration_too():
    class Swing(plugin.PathPlanner):
        def path_m(self):
            return np.c_[249.9 - 249.9 * np.cos(np.linspace(0, np.pi, 101)), np.zeros(101)][:, None]

    flown = fly((Swing, "equal"), {"uav.max_acceleration_mps2": 0.25, "uav.end_m": [499.8, 0]})
    assert flown.completed and flown.corrected_slots == 0


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"time.horizon_s": 19}, r"out of reach: the flight takes at least 19\.9\d* s"),
        ({"time.horizon_s": 25, "wind.speed_mps": 8, "wind.toward_deg": 270}, "at least 27"),
        ({"time.horizon_s": 21, "zones.polygons_m": [CUP]}, "at least 22"),
        ({"uav.battery_wh": 1.4}, r"out of reach: the flight takes at least 1\.4698 Wh"),
        ({"uav.battery_wh": 0.04}, r"cannot lift off: one slot takes 0\.0468 Wh"),
        ({"zones.polygons_m": [[[0, -600], [9, -600], [9, 600], [0, 600]]]}, "bar every route"),
        ({"wind.speed_mps": 31, "wind.toward_deg": 270}, "bar every route"),
        ({"uav.end_m": [600, 0]}, "uav.end_m .* outside the cell"),
        ({"uav.end_m": [100, 0], "zones.polygons_m": [CUP]}, "uav.end_m .* inside zones"),
        ({"uav.count": 2, "uav.end_m": [[0, 0], [0, 5]]}, "uav.end_m puts UAVs 0 and 1 5 m apart"),
        ({"uav.end_m": "home"}, "uav.end_m is \"home\", but must be 'start'"),
    ],
)
def test_what_no_draw_can_mend_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        load("tour+equal", A_TO_B | keys)


def test_an_end_that_the_draw_puts_out_of_reach_is_counted():
    campaign = load("straight+equal", A_TO_B | {"time.horizon_s": 21, "zones.random": 12})
    flights = [fly_loaded(campaign, realization) for realization in range(20)]
    assert {(own.out_of_reach, own.completed) for own in flights} >= {(True, False), (False, True)}
    assert not any(not own.completed and not own.out_of_reach for own in flights)
    assert not any(map(broken_rules, flights))


class AnyWish(plugin.FleetPlanner):
    def __init__(self, briefing, options):
        super().__init__(briefing, options)
        self.random = briefing.random("wishes")

    def airspeeds(self, fleet):
        return self.random.uniform(-30, 30, (len(fleet.flying), 2))


@pytest.mark.parametrize("wind_mps", [0, 6])
@pytest.mark.parametrize(("uavs", "acceleration_mps2"), [(1, 5), (3, 5), (8, 5), (8, 15)])
def test_uavs_that_must_slow_down_reach_their_ends_and_stay(uavs, acceleration_mps2, wind_mps):
    keys = {"uav.count": uavs, "uav.end_m": "start", "time.horizon_s": 200}
    keys |= {"uav.max_acceleration_mps2": acceleration_mps2, "wind.speed_mps": wind_mps}
    campaign = load((AnyWish, "equal"), keys)
    assert all(fly_loaded(campaign, realization).completed for realization in range(6))
