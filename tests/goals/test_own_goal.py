"""A user's goal, and a metric as the goal."""

from pathlib import Path

import gymnasium
import numpy as np
import pytest

import uavsim
import uavsim.gym
from tests.commands import invoke
from tests.stores import fly_into
from uavsim import plugin
from uavsim.report.goals import focus_of
from uavsim.report.headline import headline

MISSION = {"preset": "mission", "time.horizon_s": 12, "users.count": 3, "realizations": 3}
MISSION |= {"schemes": ["tour+strongest", "hold+equal"]}


class Efficiency(plugin.Goal):
    name, units, best = "efficiency", "bit J-1", "max"

    class Options(plugin.Options):
        least_rate: float = 0.3

    def value(self, flight):
        return flight.rate_bps_hz.sum() / flight.total_power_w.sum()

    def margins(self, flight):
        return {"least rate": flight.rate_bps_hz.mean(axis=0) - self.options.least_rate}

    def bound(self):
        return 0.2


def goal(value, best="max", **members):
    members |= {"name": "mine", "best": best, "value": lambda self, flight: value(flight)}
    return type("Mine", (plugin.Goal,), members)


def results_of(keys, out="out"):
    fly_into(out, uavsim.load_campaign(keys))
    return uavsim.open_results(out)


def verdict(results):
    return headline(results, uavsim.summarize(results), focus_of(results))


def test_the_value_the_margins_and_the_bound_are_stored_as_a_replay_gives_them():
    keys = MISSION | {"mission.goal": Efficiency}
    results = results_of(keys)
    for scheme in MISSION["schemes"]:
        flown, stored = uavsim.replay(keys, scheme, 2), results.sel(scheme=scheme, realization=2)
        value = float(flown["rate_bps_hz"].sum() / flown["total_power_w"].sum())
        is_met = bool(flown["rate_bps_hz"].mean("slot").min() >= 0.3)
        assert float(stored["efficiency"]) == float(flown["efficiency"]) == pytest.approx(value)
        assert stored["goal_met"] == flown["goal_met"] == is_met == (scheme == "hold+equal")
        np.testing.assert_allclose(stored["goal_gap"], 1 - value / 0.2 if is_met else np.nan)
    assert (results["goal_bound"] == 0.2).all()
    assert results["efficiency"].attrs["units"] == "bit J-1"


@pytest.mark.parametrize(
    ("scheme", "keys"),
    [
        ("circle+round_robin", {"preset": "mission", "time.horizon_s": 2500, "users.count": 2}),
        ("hold+mrt", {"time.horizon_s": 60, "channel.rician_k_db": 5}),
        ("hold+mrt", {"time.horizon_s": 60}),
    ],
)
def test_a_ratio_is_that_of_the_whole_flight_however_many_blocks_it_has(scheme, keys):
    ratio = goal(lambda f: (abs(f.channel) ** 2).sum() / (f.total_power_w * f.time_s).sum())
    flown = uavsim.replay(keys | {"mission.goal": ratio}, scheme)
    expected = (abs(flown["channel"]) ** 2).sum() / (flown["total_power_w"] * flown["time_s"]).sum()
    assert flown.sizes["slot"] > 2000
    assert float(flown["mine"]) == pytest.approx(float(expected), rel=1e-12, abs=0)


@pytest.mark.parametrize(("best", "worst"), [("max", np.min), ("min", np.max)])
def test_of_an_array_the_worst_entry_counts(best, worst):
    keys = MISSION | {"mission.goal": goal(lambda flight: flight.rate_bps_hz.mean(axis=0), best)}
    flown = uavsim.replay(keys, "hold+equal")
    assert float(flown["mine"]) == pytest.approx(worst(flown["rate_bps_hz"].mean("slot").values))


def test_a_scheme_that_misses_the_margins_does_not_win_by_its_value():
    keys = MISSION | {"mission.goal": Efficiency, "realizations": 8}
    keys |= {"schemes": ["hold+strongest", "hold+equal"]}
    strict = verdict(results_of(keys))
    assert "hold+strongest is not ranked, for missing the goal's margins" in strict
    assert "(kept: hold+strongest 0.0 %)" in strict and "is best" not in strict
    lax = verdict(results_of(keys | {"options.Efficiency.least_rate": 0}, "lax"))
    assert lax.startswith("hold+strongest is best. Its mean efficiency is 0.0")
    assert "bit/J" in lax and lax.endswith("Every flight kept the goal's margins.")


class Distance(plugin.Metric):
    name, units, reduction = "distance_m", "m", "last"

    def per_slot(self, slots):
        return np.linalg.norm(slots.position_m[:, 0], axis=1)


@pytest.mark.parametrize(
    ("keys", "winner"),
    [
        ({"mission.goal": "fairness"}, "hold+equal"),
        ({"mission.goal": "fairness", "mission.best": "min"}, "tour+strongest"),
        ({"mission.goal": "distance_m", "mission.best": "max"}, "tour+strongest"),
        ({"mission.goal": "distance_m", "mission.best": "min"}, "hold+equal"),
    ],
)
def test_a_metric_may_be_the_goal(keys, winner):
    results = results_of(MISSION | keys | {"metrics": [Distance], "realizations": 8})
    assert verdict(results).startswith(f"{winner} is best.")
    assert keys["mission.goal"] in uavsim.compare(results)


def test_a_metric_may_take_the_last_slot_or_the_whole_flight():
    class Spread(plugin.Metric):
        name, per_user, reduction = "spread", True, "max"

        def of_flight(self, flight):
            return flight.rate_bps_hz.std(axis=0)

    keys = MISSION | {"metrics": [Distance, Spread], "time.horizon_s": 1500, "realizations": 1}
    keys |= {"schemes": ["circle+round_robin"]}
    stored, flown = results_of(keys).squeeze(), uavsim.replay(keys, "circle+round_robin")
    each = flown["rate_bps_hz"].std("slot")
    assert stored["distance_m"] == np.linalg.norm(flown["position_m"][-1], axis=1)[0] > 0
    np.testing.assert_allclose([stored["spread"], *flown["spread"]], [each.max(), *each])
    np.testing.assert_allclose(uavsim.open_results("out", "traces")["spread"].squeeze(), each, 1e-6)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"mission.goal": "fairnes"}, "did you mean fairness"),
        ({"mission.goal": "unsafe_slots"}, "it cannot rank schemes"),
        ({"mission.goal": "goal_gap"}, "it cannot rank schemes"),
        ({"mission.goal": "served_fraction"}, "which tour.strongest does not have"),
        ({"mission.goal": "distance_m", "metrics": [Distance]}, "mission.best is needed"),
        ({"mission.goal": "disconnected_s", "mission.best": "min"}, "which needs stations"),
        ({"mission.goal": goal(len, margin=len)}, "it has margin, but constraints are read from"),
        ({"mission.goal": goal(len, bound=7)}, "bound must be a method"),
        ({"mission.goal": goal(len, "")}, "mission.best is needed"),
        ({"mission.goal": goal(len, "most")}, "its best is 'most'"),
        ({"mission.goal": Efficiency, "mission.best": "min"}, 'best of Efficiency is "max"'),
        ({"mission.best": "min"}, 'best of max_min_rate is "max"'),
        ({"mission.goal": Efficiency, "schemes": ["formula_path+planned"]}, 'the scheme "joint"'),
        ({"mission.goal": "fairness", "schemes": ["optimized_path+equal"]}, 'the scheme "joint"'),
        (
            {
                "mission.goal": Efficiency,
                "schemes": ["joint"],
                "time.slot_s": 1e-3,
                "users.count": 100,
            },
            "plans at most 200,000 slots times UAVs times users",
        ),
        ({"mission.goal": Distance}, "it belongs under metrics"),
        ({"mission.goal": type("Own", (Efficiency,), {"name": "completed"})}, "is taken"),
        (
            {"sweep.mission.goal": [Efficiency, "most_data"], "stop.tolerance": 1},
            "the sweep points with another mission.goal do not have",
        ),
    ],
)
def test_a_goal_that_cannot_rank_is_refused(keys, message):
    with pytest.raises(uavsim.InputError, match=message):
        uavsim.load_campaign(MISSION | keys)


@pytest.mark.parametrize(
    ("faulty", "message"),
    [
        (goal(lambda flight: np.nan), "its value is NaN"),
        (goal(lambda flight: None), "its value is None, but must be real numbers"),
        (goal(lambda flight: flight.channel), "but must be real numbers"),
        (goal(lambda flight: flight.rate_bps_hz > 1), "return its mean()"),
        (goal(lambda flight: []), "its value is an empty array"),
        (goal(lambda flight: flight.rates_bps_hz), "no array rates_bps_hz; did you mean rate_bps"),
        (goal(lambda flight: flight.station_sinr_db), "needs a scheduler or stations"),
        (goal(lambda flight: flight.rate_bps_hz.fill(9)), "read-only"),
        (goal(len, margins=lambda *_: [1]), "not a dict of named arrays"),
        (goal(len, margins=lambda *_: {"late": [1, np.nan]}), 'its margin "late" holds NaN'),
        (goal(len, margins=lambda *_: {"late": np.ones(2) > 2}), "is True or False"),
        (goal(len, bound=lambda _: 11), "its value 12 is better than its bound 11"),
        (goal(len, bounds=(0, 1)), "outside its bounds"),
    ],
)
def test_a_fault_names_the_goal_and_the_cause(faulty, message):
    with pytest.raises(uavsim.SchemeError, match=f"(?s)goal Mine, after the last slot.*{message}"):
        uavsim.replay(MISSION | {"mission.goal": faulty}, "hold+equal")


GOAL_FILE = """
from uavsim import plugin
class Far(plugin.Goal):
    name, units, long_name, best = "far_m", "m", "reach $x^$", "max"
    class Options(plugin.Options):
        factor: float = 1.0
    def value(self, flight):
        if flight.user_true_m[0, 0] > 1e9:
            raise ValueError("east")
        return self.options.factor * abs(flight.position_m).max()
"""
CAMPAIGN_FILE = """
preset = "mission"
schemes = ["tour+strongest", "hold+equal"]
time.horizon_s = 5
mission.goal = "far.py:Far"
stop = { tolerance = 1e3, max_realizations = 8 }
sweep."options.Far.factor" = [1, 2]
"""


def test_a_goal_in_a_file_leads_the_terminal_the_report_and_the_stop_rule_and_is_reflown():
    Path("far.py").write_text(GOAL_FILE)
    Path("study.toml").write_text(CAMPAIGN_FILE)
    launch = "campaign launch study.toml --workers 0 --no-mlflow"
    printed = " ".join(invoke(launch).stdout.split())
    assert "Far_factor scheme n reach $x^$ m kJ" in printed
    assert "tour+strongest is best at every sweep point. Its mean reach $x^$ is" in printed
    assert "<h2>Reach $x^$</h2>" in Path("results/study/report/index.html").read_text()
    first = uavsim.open_results("results/study").load()
    assert first.attrs["campaign"]["stop"]["metric"] == "far_m"
    np.testing.assert_array_equal(first["far_m"][1], 2 * first["far_m"][0])

    Path("far.py").write_text(GOAL_FILE.replace("return", "return 3 *").replace("far_m", "new_m"))
    assert "--refly" in invoke(f"{launch} --no-report").stderr
    assert invoke(f"{launch} --no-report --refly").exit_code == 0
    second = uavsim.open_results("results/study")
    np.testing.assert_allclose(second["new_m"], 3 * first["far_m"])
    assert "far_m" not in second


def fly_straight(keys, name="uavsim/Fleet-v0", **settings):
    env, rewards, is_over = gymnasium.make(name, campaign=keys, **settings), [], False
    env.reset(options={"realization": 1})
    while not is_over:
        _, reward, has_ended, is_cut, _ = env.step(np.full(2, 0.5, np.float32))
        rewards.append(reward)
        is_over = has_ended or is_cut
    return rewards


class Diagonal(plugin.Planner):
    def airspeed(self, state):
        return (0.5 * self.briefing.setting("uav.max_airspeed_mps"),) * 2


@pytest.mark.parametrize("more", [{}, {"uav.battery_wh": 0.25}])
def test_the_rewards_add_up_to_the_value_less_the_missed_margins(more):
    keys = MISSION | more | {"mission.goal": Efficiency}
    flown, rewards = uavsim.replay(keys, (Diagonal, "strongest"), 1), fly_straight(keys)
    shortfall = (0.3 - flown["rate_bps_hz"].mean("slot")).clip(min=0).sum()
    assert sum(rewards) == pytest.approx(float(flown["efficiency"] - shortfall))
    assert shortfall > 0 and np.count_nonzero(rewards) >= 4


def test_a_metric_is_rewarded_at_the_end_and_a_goal_from_where_it_is_defined():
    keys = MISSION | {"metrics": [Distance], "mission.goal": "distance_m", "mission.best": "min"}
    assert fly_straight(keys) == pytest.approx([0] * 11 + [-12 * 15 * 2**0.5])
    late = goal(lambda flight: flight.position_m[9, 0, 0])
    assert fly_straight(MISSION | {"mission.goal": late}) == [0] * 9 + [150, 0, 0]


def test_a_goal_also_rewards_the_agent_of_one_flight():
    keys = {"time.horizon_s": 1, "mission.goal": goal(lambda f: f.total_power_w.mean(), "min")}
    rewards = fly_straight(keys, "uavsim/Flight-v0", beamformer="mrt", slots_per_step=10)
    flown = uavsim.replay(keys, (Diagonal, "mrt"), 1)
    assert sum(rewards) == pytest.approx(-float(flown["total_power_w"].mean()))
