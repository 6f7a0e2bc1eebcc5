"""`joint` and `planned` by search; and what holds for both routes."""

import itertools
import logging
import warnings

import numpy as np
import pytest

import uavsim
from analysis.own_goals_against_baselines import findings
from tests.any_goal.goals import A_TO_B, MAX_MIN, QUICK, fly, goal
from tests.mission import missions
from uavsim import plugin


@pytest.mark.parametrize("seed", range(3))
def test_along_a_hover_it_meets_as_many_deadlines_as_the_best_order(seed):
    random = np.random.default_rng(seed)
    deadline_s, data_bit = random.integers(8, 30, 6), random.uniform(2e7, 9e7, 6)
    on_time = goal(
        lambda _, f: ((f.time_s[:, None] <= deadline_s) & (f.data_left_bit == 0)).any(0).sum()
    )
    flown = fly(
        on_time, {"users.data_bit": data_bit.tolist(), "time.horizon_s": 30}, "hold+planned"
    )
    needed_s = data_bit / 1e6 / np.log2(1 + 1e7 / (100**2 + (flown.users_m**2).sum(axis=1)))
    orders = np.array([*itertools.permutations(range(6))])
    most = (needed_s[orders].cumsum(axis=1) <= deadline_s[orders]).sum(axis=1).max()
    assert 1 < most < 6 and flown.value == most


class Codec(plugin.Process):
    """The best codec is the user's number, and the best tuning is 0.3."""

    decisions = {"codec": plugin.Choice(4, per="user"), "tuning": plugin.Range(0, 1)}

    def start(self):
        self.random = self.briefing.random("noise")
        return {"loss": 0.0}

    def advance(self, values, step):
        codec, tuning = step.commands["codec"], step.commands["tuning"]
        noise = self.briefing.setting("users.location_error_m") * self.random.normal()
        return {"loss": (codec != np.arange(3)).sum() + abs(tuning - 0.3) + tuning * noise / 10}


@pytest.mark.parametrize(("noise", "tolerance"), [(0, 0.02), (1, 0.15)])
def test_it_chooses_a_process_s_decisions(noise, tolerance):
    keys = {"preset": "mission", "users.count": 3, "time.horizon_s": 4, "processes": [Codec]}
    keys |= {
        "mission.goal": goal(lambda _, f: f.loss.mean(), "min"),
        "users.location_error_m": noise,
    }
    flown = uavsim.replay(keys | {"options.planned.rollouts": 1000}, "hold+planned")
    assert (flown["codec"] == [0, 1, 2]).all()
    assert abs(flown["tuning"] - 0.3).mean() < tolerance


class Steered(plugin.Channel):
    decisions = {"beam_rad": plugin.Range(0, 3)}

    def true_channel(self, geometry):
        return geometry.free_space_channel * np.cos(geometry.commands["beam_rad"] - 1) ** 2


def test_it_chooses_a_channel_s_decisions():
    keys = {"users.positions_m": [[0, 0]], "time.horizon_s": 3, "channel.model": Steered}
    assert fly(MAX_MIN, keys, "hold+planned").value == pytest.approx(np.log2(1001), rel=1e-3)
    with warnings.catch_warnings(action="error"):  # None says that it plans without the channel.
        uavsim.replay({"preset": "mission", "mission.goal": MAX_MIN} | keys | QUICK, "joint")


def test_a_metric_that_is_least_for_doing_nothing_is_optimised_for_a_completed_mission():
    keys = {"users.data_bit": 3e7, "users.count": 3, "uav.end_m": "start", "users.power_w": 1e-3}
    keys |= {"radio.direction": "uplink"}
    built_in = missions.fly("joint", keys | {"mission.goal": "least_energy"})
    flown = fly("energy_j", keys | {"mission.best": "min"})
    assert flown.completed and flown.energy_j < 1.01 * built_in.energy_j


def test_a_plan_for_which_the_goal_fails_is_passed_over_but_a_faulty_goal_is_an_error():
    def needs_all_users(_, flight):
        rates = np.asarray(flight.rate_bps_hz).mean(axis=0)
        return rates.sum() if rates.all() else np.nan

    assert fly(goal(needs_all_users), A_TO_B).user_rate_bps_hz.all()
    with pytest.warns(UserWarning, match="joint passed over plans .* its value is NaN"):
        keys = {"preset": "mission", "mission.goal": goal(needs_all_users)} | A_TO_B | QUICK
        uavsim.replay(keys, "joint")

    def fails_for_good_plans(_, flight):
        rates = flight.rate_bps_hz.mean(axis=0)
        return rates.min() - rates[rates < 2.2].max() / 100

    with pytest.raises(uavsim.SchemeError, match=r"zero-size.*search.py, line \d+\). That was"):
        fly(goal(fails_for_good_plans), A_TO_B)


@pytest.mark.parametrize("scheme", ["joint", "hold+planned"])
def test_it_covers_as_many_users_as_a_hover_that_serves_the_cheapest(scheme):
    covered = goal(lambda _, flight: (flight.rate_bps_hz.mean(axis=0) >= 0.7).sum())
    keys = {"users.count": 14, "time.horizon_s": 20, "options.planned.rollouts": 800}
    flown = fly(covered, keys, scheme)
    needed = 0.7 / np.log2(1 + 1e7 / (100**2 + (flown.users_m**2).sum(axis=1)))
    assert 14 > flown.value >= (np.sort(needed).cumsum() <= 1).sum() > 6


class Bet(plugin.Process):
    """It loses on average, and shows no randomness until a stake is sent."""

    decisions = {"stake": plugin.Range(0, 1)}

    def start(self):
        self.random = self.briefing.random("luck")
        return {"gain": 0.0}

    def advance(self, values, step):
        return {"gain": step.commands["stake"] * self.random.choice([1, -1], p=[0.3, 0.7])}


def test_it_does_not_fit_the_draws_of_one_world():
    keys = {"users.count": 1, "time.horizon_s": 20, "processes": [Bet]}
    gain = goal(lambda _, flight: flight.gain.sum())
    assert [fly(gain, keys, "hold+planned", index).value for index in range(3)] == [0, 0, 0]

    def to_drawn_target(own, flight):
        return (
            (flight.position_m[-1] - own.briefing.random("at").uniform(-200, 200, 2)) ** 2
        ).sum()

    keys = {"users.count": 1, "time.horizon_s": 20}
    ends_m = [
        fly(goal(to_drawn_target, "min"), keys, realization=n).position_m[-1] for n in range(4)
    ]
    assert (
        np.linalg.norm(ends_m, axis=2).mean() < 80
    )  # One world's target is 153 m out, on average.


class Target(plugin.Layout):
    class Options(plugin.Options):
        truth_m: float = 0.0

    def draw(self, random):
        return plugin.Draw(
            known={"target_m": [50, 50]}, hidden={"target_m": [self.options.truth_m, 0]}
        )


@pytest.mark.parametrize("as_array", [lambda array: array, np.asarray], ids=["gradients", "search"])
def test_it_plans_on_the_estimate_and_repeats_exactly(as_array):
    near = goal(lambda _, f: ((as_array(f.position_m)[-1] - f.target_m) ** 2).sum(), "min")
    keys = {"layout": Target, "time.horizon_s": 6, "users.count": 2, "channel.rician_k_db": 3}
    keys["options.planned.rollouts"] = 2000
    one, other = (fly(near, keys | {"options.Target.truth_m": x}) for x in (0.0, 90.0))
    np.testing.assert_array_equal(one.position_m, other.position_m)
    assert np.linalg.norm(one.position_m[-1] - [50, 50]) < (15 if as_array is np.asarray else 0.5)


@pytest.mark.parametrize("number", [0, 1, 2, 9, 17, 26, 31, 43, 70])
def test_in_mixed_missions_it_keeps_the_rules_and_no_baseline_is_better(number):
    assert not [*findings(number, **QUICK | {"options.planned.rollouts": 100})]


def test_the_timings_have_the_route_and_the_terminal_the_reason(caplog):
    counting = type("Counting", (goal(lambda _, f: (f.rate_bps_hz > 1).sum()),), {"name": "count"})
    keys = {"preset": "mission", "realizations": 2, "time.horizon_s": 5} | QUICK
    keys |= {"schemes": ["joint", "hold+planned", "hold+equal"], "options.planned.rollouts": 20}
    keys["sweep.mission.goal"] = ["max_min_rate", MAX_MIN, counting]
    with caplog.at_level(logging.INFO, "uavsim"):
        folder = uavsim.launch(keys, workers=0, mlflow=False, report=False)
    routes = uavsim.open_results(folder, "timings")["route"].isel(realization=1)
    assert routes.values.tolist() == [[r, r, ""] for r in ("built-in", "gradients", "search")]
    assert "In 2 new flights, joint went by search" in caplog.text
    assert "less exact: the goal counts" in caplog.text
    logged = uavsim.open_results(folder, "traces")["log_objective"][1, 0, 0].dropna("iteration")
    assert logged[0] <= logged[-1] == uavsim.open_results(folder)["value"][1, 0, 0]
