"""Hostile planners in the worst wind, judged here and not by the package."""

import itertools
from pathlib import Path

import numpy as np
import pytest
import shapely

import uavsim
from uavsim.sim.flight import Flight

HOSTILE = Path(__file__).with_name("hostile.py")
SLOTS_S = [0.02, 1]
ROUNDING = 1e-7
WORST_WIND = {"wind": {"speed_mps": 8, "error_ratio": 0.2, "error": "adversarial"}}
PRISMS = {
    "polygons_m": [
        [[-150, -150], [150, -150], [150, 150], [-150, 150]],
        [[-90, -60], [20, -70], [0, 0], [30, 80], [-80, 60]],
        [[70, -140], [72, -140], [72, 140], [70, 140]],
    ],
    "floors_m": [128, 0, 0],
    "ceilings_m": [131, 85, 92],
}


def flown_path_m(planner, keys, index=0):
    """Shape (slots + 1, uavs, 3), after checking every rule on it."""
    scheme = f"{HOSTILE}:{planner}+mrt" if planner[0].isupper() else planner
    campaign = uavsim.load_campaign({"users.count": 2, "schemes": [scheme]} | keys)
    flight = Flight(campaign.draw(index), *campaign.recipes.values())
    start_m, blocks = flight.fleet.position_m.copy(), list(flight.blocks())
    ends_m = np.concatenate([np.dstack([own.position_m, own.altitude_m]) for own in blocks])
    path_m = np.concatenate([start_m[None], ends_m])
    assert flight.diagnostics().unsafe_slots == 0
    least_m = least_distance_m(path_m)
    assert least_m >= flight.scenario.uav.separation_m - ROUNDING
    assert min(own.separation_m.min() for own in blocks) == pytest.approx(least_m)
    assert_within_limits(path_m, np.concatenate([own.airspeed_mps for own in blocks]), flight)
    assert_out_of_zones(path_m, flight.briefing.zone_prisms)
    for rule in ("in_zone", "outside_cell", "breaks_limit", "breaks_separation"):
        assert not any(getattr(own, rule).any() for own in blocks)
    return path_m


def least_distance_m(path_m):
    least_m = np.inf
    for one, other in itertools.combinations(range(path_m.shape[1]), 2):
        apart_m = path_m[:, one] - path_m[:, other]
        before_m, change_m = apart_m[:-1], np.diff(apart_m, axis=0)
        share = -(before_m * change_m).sum(axis=1) / ((change_m**2).sum(axis=1) + 1e-300)
        nearest_m = before_m + share.clip(0, 1)[:, None] * change_m
        least_m = min(least_m, np.linalg.norm(nearest_m, axis=1).min())
    return least_m


def assert_within_limits(path_m, airspeed_mps, flight):
    uav, slot_s = flight.scenario.uav, flight.scenario.time.slot_s
    velocity_mps = np.diff(path_m, axis=0) / slot_s
    for vectors, most in (
        (path_m[..., :2], flight.scenario.users.cell_radius_m),
        (velocity_mps[..., :2], uav.max_ground_speed_mps),
        (velocity_mps[..., 2:], uav.max_climb_mps),
        (airspeed_mps, uav.max_airspeed_mps),
        (np.diff(airspeed_mps, axis=0) / slot_s, uav.max_acceleration_mps2),
    ):
        assert np.linalg.norm(vectors, axis=-1).max() <= most + ROUNDING
    assert path_m[..., 2].min() >= (uav.min_altitude_m or 100) - ROUNDING
    assert path_m[..., 2].max() <= (uav.max_altitude_m or 100) + ROUNDING


def assert_out_of_zones(path_m, prisms):
    """Stricter than the rule: no step that meets a zone's heights touches its outline."""
    steps_m = np.stack([path_m[:-1], path_m[1:]], axis=2).reshape(-1, 2, 3)
    for outline, floor_m, ceiling_m in prisms:
        heights_m = steps_m[..., 2]
        is_level = (heights_m.max(axis=1) >= floor_m) & (heights_m.min(axis=1) <= ceiling_m)
        shapely.prepare(outline)
        assert not shapely.intersects(outline, shapely.linestrings(steps_m[is_level, :, :2])).any()


@pytest.mark.parametrize("slot_s", SLOTS_S)
@pytest.mark.parametrize("planner", ["Ram", "Chase", "Random"])
def test_no_wish_breaks_a_rule(planner, slot_s):
    random, nearest = np.random.default_rng(len(planner)), []
    for index in range(3 if slot_s < 1 else 25):
        keys = {"time": {"slot_s": slot_s, "horizon_s": 90}, "users.cell_radius_m": 160}
        keys["uav"] = {"count": int(random.integers(2, 7)), "separation_m": random.uniform(8, 14)}
        keys["zones"] = {"random": 3 * (index % 2)}
        if index % 3:
            keys["uav"] |= {"min_altitude_m": 60, "max_altitude_m": 140}
            keys["zones"] |= PRISMS
        path_m = flown_path_m(planner, WORST_WIND | keys, index)
        nearest.append(least_distance_m(path_m) / keys["uav"]["separation_m"])
        assert (np.ptp(path_m[..., 2]) > 0) == bool(index % 3)
    assert min(nearest) < 1.9  # Nearer than at the start, so the filter had work.


@pytest.mark.parametrize("slot_s", SLOTS_S)
@pytest.mark.parametrize("count", [2, 4, 8, 16])
@pytest.mark.parametrize("wind", [WORST_WIND, {"wind.speed_mps": 0}])
def test_head_on_swaps_get_past(count, slot_s, wind):
    turns = 2 * np.pi * np.arange(count) / count
    starts_m = (100 * np.c_[np.cos(turns), np.sin(turns)]).round(6)
    keys = {"time": {"slot_s": slot_s, "horizon_s": 150}}
    keys["uav"] = {"count": count, "start_m": starts_m.tolist()}
    path_m = flown_path_m("Swap", wind | keys)
    # The adversary holds a UAV 1.6 m/s / (0.2 / s) = 8 m off its goal.
    assert np.linalg.norm(path_m[-1, :, :2] + starts_m, axis=1).max() < 8.5


@pytest.mark.parametrize("slot_s", SLOTS_S)
@pytest.mark.parametrize("wind", [WORST_WIND, {"wind.speed_mps": 0}])
def test_a_uav_gets_past_the_one_above_it(slot_s, wind):
    keys = {"time": {"slot_s": slot_s, "horizon_s": 160}}
    keys["uav"] = {"count": 2, "min_altitude_m": 60, "max_altitude_m": 140}
    path_m = flown_path_m("SwapLevels", wind | keys)
    np.testing.assert_allclose(path_m[len(path_m) // 2, :, 2], [70, 130], atol=0.1)
    np.testing.assert_allclose(path_m[-1, :, 2], [130, 70], atol=0.1)


@pytest.mark.parametrize("slot_s", SLOTS_S)
@pytest.mark.parametrize("planner", ["greedy", "best_spot", "hold", "lookahead"])
def test_built_in_planners_keep_apart_around_users_in_one_spot(planner, slot_s):
    keys = {"time": {"slot_s": slot_s, "horizon_s": 40}, "uav.count": 3, "zones.random": 5}
    keys |= {"users.count": 3, "users.positions_m": [[60, 0], [0, 60], [-40, -40]]}
    flown_path_m(f"{planner}+robust", WORST_WIND | keys)


def test_the_most_uavs():
    keys = {"time": {"slot_s": 1, "horizon_s": 90}, "uav.count": 32}
    assert least_distance_m(flown_path_m("Ram", WORST_WIND | keys)) < 19


@pytest.mark.parametrize("slot_s", SLOTS_S)
@pytest.mark.parametrize("gap_m", [12, 30, 90])
def test_a_uav_gets_past_a_row_of_others(gap_m, slot_s):
    starts_m = [[-150, 0], *([0, gap_m * place] for place in (-1.5, -0.5, 0.5, 1.5))]
    keys = {"time": {"slot_s": slot_s, "horizon_s": 120}, "uav": {"count": 5, "start_m": starts_m}}
    np.testing.assert_allclose(flown_path_m("Cross", keys)[-1, 0], [150, 0, 100], atol=2)
