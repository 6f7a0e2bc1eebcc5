"""A sweep over an option flies once what it cannot change, and stores what separate launches do."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import uavsim
from tests.commands import invoke
from tests.stores import assert_same_store, fly_into
from uavsim.folders.location import folder_at
from uavsim.run.cluster import twins
from uavsim.run.launch import Resources, run_launch
from uavsim.run.observer import Observer

PARTS = """import multiprocessing, pickle
import numpy as np
from uavsim import plugin
KEY = "options.East.speed_mps"

class East(plugin.Planner):
    class Options(plugin.Options):
        speed_mps: float = 1.0
    def airspeed(self, state):
        return self.options.speed_mps, 0

class Spy(plugin.Planner):
    class Options(plugin.Options):
        way: str = "setting"
    def airspeed(self, state):
        return 0, getattr(self, self.options.way)() if state.slot == 2 else 0
    def setting(self):
        return self.briefing.setting(KEY)
    def sometimes(self):
        return self.setting() if self.briefing.user_estimate_m[0, 0] > 0 else 0
    def privately(self):
        return dict(self.briefing.knowledge.scenario.options)[KEY]
    def pickled(self):
        return dict(pickle.loads(pickle.dumps(self.briefing.knowledge.scenario)).options)[KEY]
    def forked(self):
        fork = multiprocessing.get_context("fork")
        queue = fork.SimpleQueue()
        (child := fork.Process(target=lambda: queue.put(self.setting()))).start()
        child.join()
        return queue.get()
    def failing(self):
        return 1 / int(self.briefing.user_estimate_m[0, 0] > 0)

class Line(plugin.Layout):
    class Options(plugin.Options):
        reads: bool = False
        gap_m: float = 10.0
    def draw(self, random):
        gap_m = self.options.gap_m * (self.setting(KEY) if self.options.reads else 1)
        return plugin.Draw({"users.positions_m": [[0, 0], [gap_m, random.normal()]]})

class Scaled(plugin.Metric):
    name = "scaled"
    class Options(plugin.Options):
        factor: float = 1.0
    def per_slot(self, slots):
        return self.options.factor * slots.time_s

class Nosy(plugin.Goal):
    name, best = "nosy", "max"
    def value(self, flight):
        return self.briefing.setting(KEY)
"""
SPEED, EAST, SPY = "options.East.speed_mps", "parts.py:East+equal", "parts.py:Spy+equal"
STUDY = {"preset": "mission", "time.horizon_s": 4, "users.count": 2, "realizations": 3}
STUDY |= {"name": "study", "schemes": ["tour+equal", EAST, "hold+strongest"]}


@pytest.fixture(autouse=True)
def parts(in_empty_directory):
    Path("parts.py").write_text(PARTS)


def launch(keys, out="out", workers=0, refly=False):
    """Returns how many flights were flown, and how many copied."""
    resources = Resources(workers, track=False, report=False, refly=refly)
    campaign = uavsim.load_campaign(STUDY | keys)
    effort = run_launch(campaign, folder_at(out), resources, Observer()).effort
    return effort.flown, effort.copied


def assert_as_if_all_were_flown(keys):
    fly_into("all", uavsim.load_campaign(STUDY | keys))
    assert_same_store("out", "all")


def test_each_point_has_what_a_launch_of_its_own_stores():
    keys = {"sweep.wind.speed_mps": [0, 3], "wind.error_ratio": 0.2}
    assert launch(keys | {f"sweep.{SPEED}": [1, 5]}) == (24, 12)
    for speed_mps in (1, 5):
        assert launch(keys | {SPEED: speed_mps}, f"at {speed_mps}") == (18, 0)
        for group in (None, "traces"):
            swept = uavsim.open_results("out", group).sel(
                options_East_speed_mps=speed_mps, drop=True
            )
            xr.testing.assert_equal(swept, uavsim.open_results(f"at {speed_mps}", group))
    cpu_s = uavsim.open_results("out", "timings")["flight_cpu_s"].sel(scheme="tour+equal")
    assert cpu_s.notnull().all() and not cpu_s.diff("options_East_speed_mps").any()


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    "way", ["sometimes", *map(slow, ("setting", "privately", "pickled", "forked"))]
)
def test_a_scheme_that_reads_anothers_option_is_flown_at_each_value(way):
    keys = {"schemes": [SPY, EAST, "hold+equal"], "options.Spy.way": way, "realizations": 8}
    keys |= {f"sweep.{SPEED}": [1, 5, 9], "seed": 3}
    assert launch(keys)[1] >= 16
    assert_as_if_all_were_flown(keys)
    assert (
        uavsim.open_results("out")["energy_j"].sel(scheme=SPY).diff(SPEED.replace(".", "_")).any()
    )


@pytest.mark.parametrize(
    ("keys", "copied"),
    [
        ({"layout": "parts.py:Line", f"sweep.{SPEED}": [1, 5]}, 6),
        ({"layout": "parts.py:Line", "options.Line.reads": True, f"sweep.{SPEED}": [1, 5]}, 0),
        slow({"layout": "parts.py:Line", "sweep.options.Line.gap_m": [10, 50]}, 0),
        slow({"metrics": ["parts.py:Scaled"], "sweep.options.Scaled.factor": [1, 2]}, 0),
        slow({"mission.goal": "parts.py:Nosy", f"sweep.{SPEED}": [1, 5]}, 0),
        slow({"sweep.together": [{SPEED: [1, 5, 9], "wind.speed_mps": [0, 0, 3]}]}, 6),
    ],
)
def test_what_the_world_or_the_judge_reads_counts_for_all_schemes(keys, copied):
    assert launch(keys)[1] == copied
    assert_as_if_all_were_flown(keys)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "copied"),
    [
        ({"sweep.options.planned.power_control": [True, False]}, 6),
        ({"sweep.options.tour.speed_mps": [2, 25]}, 4),
        # For a goal without a built-in method, `joint` tries the baselines with their options.
        ({"sweep.options.tour.speed_mps": [2, 25], "mission.goal": "sum_rate_bps_hz"}, 4),
        ({"sweep.options.circle.radius_m": [20, 90], "mission.goal": "sum_rate_bps_hz"}, 6),
    ],
)
def test_built_in_parts_that_fly_other_parts(keys, copied):
    schemes = ["joint", "tour+planned", "tour+equal", "circle+equal", "hold+equal"]
    keys = keys | {"schemes": schemes, "realizations": 2, "time.horizon_s": 12, "uav.count": 2}
    keys |= {"options.planned.rollouts": 40, "mission.best": "max"}
    assert launch(keys)[1] == copied
    assert_as_if_all_were_flown(keys)


@pytest.mark.slow
def test_a_world_still_has_the_users_paths_of_its_first_scheme():
    keys = {"schemes": [EAST, "hold+equal"], "users.mobility": "random_waypoint"}
    keys |= {"uav.battery_wh": 0.3, "time.horizon_s": 10, f"sweep.{SPEED}": [10, 11]}
    launch(keys)
    assert_as_if_all_were_flown(keys)
    assert uavsim.open_results("out")["mission_time_s"].diff("scheme").all()


@pytest.mark.slow
def test_a_store_grows_and_is_flown_again():
    assert launch({"realizations": 2}) == (6, 0)
    keys = {f"sweep.{SPEED}": [1, 5, 9]}
    # Nobody knows what a stored flight has read, so the other schemes fly once more.
    assert launch(keys) == (8 + 5, 4 + 4)
    Path("parts.py").write_text(PARTS.replace("speed_mps, 0", "speed_mps, 1"))
    assert launch(keys, refly=True) == (9, 0)
    assert_as_if_all_were_flown(keys)


@pytest.mark.slow
def test_a_failure_is_not_copied():
    keys = {"schemes": [SPY, EAST], "options.Spy.way": "failing", f"sweep.{SPEED}": [1, 5]}
    launch(keys | {"realizations": 6})
    fails = uavsim.open_results("out", "traces")["user_estimate_m"].values[..., 0, 0] <= 0
    assert 0 < fails.sum() == len(json.loads(Path("out/failures.json").read_text())) < fails.size
    assert (uavsim.open_results("out")["done"].sel(scheme=SPY) == ~fails).all()


@pytest.mark.slow
def test_a_record_that_is_no_longer_kept_is_flown_again(monkeypatch):
    monkeypatch.setattr(twins, "_KEPT_BYTES", 0)
    flown, copied = launch(keys := {f"sweep.{SPEED}": [1, 5, 9]})
    assert flown + copied == 27 and copied < 12
    assert_as_if_all_were_flown(keys)


STOP = {"metric": "sum_rate_bps_hz", "tolerance": 0.1, "max_realizations": 300}


@pytest.mark.slow
@pytest.mark.parametrize("workers", [0, 2])
def test_the_stop_rule_ends_each_point_where_it_would_alone(workers):
    keys = {"stop": STOP | {"against": "hold+strongest"}, "schemes": [EAST, "hold+strongest"]}
    flown, copied = launch(keys | {f"sweep.{SPEED}": [0, 30]}, workers=workers)
    swept = uavsim.open_results("out")
    assert copied >= 64 and flown + copied == swept["done"].sum()
    assert swept["done"][0].sum() != swept["done"][1].sum()
    for at, speed_mps in enumerate((0, 30)):
        launch(keys | {SPEED: speed_mps}, f"at {speed_mps}")
        alone = uavsim.open_results(f"at {speed_mps}")
        for name in alone.data_vars:
            np.testing.assert_array_equal(swept[name][at], alone[name])


@pytest.mark.slow
def test_actors_fly_each_twin_once(shared_ray):
    keys = {f"sweep.{SPEED}": [*range(1, 21)], "realizations": 30, "options.Spy.way": "sometimes"}
    launch(keys | {"schemes": [EAST, SPY]}, "out", workers=2)
    keys |= {"schemes": [EAST, SPY, "tour+equal"]}
    assert launch(keys, workers=2) == (30, 19 * 30)  # Most groups then hold nothing to fly.
    assert_as_if_all_were_flown(keys)


def test_the_commands_count_the_copies():
    Path("study.toml").write_text(
        f'preset = "mission"\nrealizations = 2\ntime.horizon_s = 4\n'
        f'schemes = ["{EAST}", "hold+equal"]\nsweep."{SPEED}" = [1, 2, 3]'
    )
    assert "Copies    4," in invoke("campaign check study.toml").stdout
    printed = invoke("campaign launch study.toml --workers 0 --no-report --no-mlflow").stdout
    assert "Flew 8 flights" in printed and "Copied 4 more" in printed and "12/12 flights" in printed
