"""A rectangular cell, with all that knew only the disc."""

import numpy as np
import pytest
from scipy import stats

import uavsim
from uavsim import InputError, plugin

CELL = [-100, -50, 300, 150]


def inside(points_m, tolerance_m=0.0):
    return (points_m >= np.array(CELL[:2]) - tolerance_m).all() and (
        points_m <= np.array(CELL[2:]) + tolerance_m
    ).all()


def test_users_are_uniform_in_it():
    campaign = uavsim.load_campaign({"users.cell_m": CELL, "users.count": 50})
    users_m = np.vstack([campaign.draw(at).knowledge.user_estimate_m for at in range(20)])
    assert inside(users_m)
    for axis in range(2):
        uniform = stats.uniform(CELL[axis], CELL[axis + 2] - CELL[axis])
        assert stats.kstest(users_m[:, axis], uniform.cdf).pvalue > 0.01


@pytest.mark.parametrize("wish", [(99, 0), (-99, 30), (5, 99), (-99, -99)])
def test_no_planner_leaves_it_in_the_worst_wind(wish):
    class Out(plugin.Planner):
        def airspeed(self, state):
            return wish

    keys = {"users.cell_m": CELL, "wind.error": "adversarial", "time.slot_s": 0.2}
    flight = uavsim.replay(keys | {"time.horizon_s": 90}, (Out, "mrt"), 0)
    assert inside(flight.position_m.values)
    assert not inside(flight.position_m.values, tolerance_m=-3)


@pytest.mark.parametrize("mobility", ["gauss_markov", "random_waypoint"])
def test_users_walk_all_over_it_and_stay_in(mobility):
    keys = {"users.cell_m": CELL, "users.mobility": mobility, "users.speed_mps": 10}
    keys |= {"time.slot_s": 1, "users.location_error_m": 0}
    walked_m = uavsim.replay(keys, "hold+mrt", 0).user_position_m.values
    assert inside(walked_m, 1e-9)
    assert (np.ptp(walked_m, axis=(0, 1)) > [360, 180]).all()
    assert np.median(np.linalg.norm(np.diff(walked_m, axis=0), axis=2)) == pytest.approx(
        10, rel=0.2
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"users.cell_m": [0, 0, 10]}, r"\[west, south, east, north\]"),
        ({"users.cell_m": [10, 0, -10, 10]}, r"\[west, south, east, north\]"),
        ({"users.cell_m": [5, 5, 50, 50]}, "uav.start_m .* outside the cell"),
        ({"users.cell_m": CELL, "users.cell_radius_m": 500}, "exclude each other"),
    ],
)
def test_a_bad_one_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        uavsim.load_campaign(keys)
