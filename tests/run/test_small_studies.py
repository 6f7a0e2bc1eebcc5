"""A launch without `--workers` chooses between its own process and Ray. Both store the same."""

import os
import shutil
import signal
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
from matplotlib.image import imread

import uavsim
from tests.commands import invoke, run
from tests.stores import fly_into
from uavsim.errors import RunError
from uavsim.run import forecast, in_process
from uavsim.run.cluster import local_ray
from uavsim.threads import ONE_THREAD

QUICK = "--no-report --no-mlflow"
STUDY = """
preset = "mission"
realizations = 60
schemes = ["tour+strongest", "mine.py:Mine+equal"]
time.horizon_s = 10
sweep."options.Mine.speed_mps" = [1, 2]
"""
PLANNER = """
import os, time
from uavsim import plugin

class Mine(plugin.Planner):
    class Options(plugin.Options):
        speed_mps: float = 1.0

    def airspeed(self, state):
        is_worker = "RAY_JOB_ID" in os.environ
        user_x_m = self.briefing.user_estimate_m[0, 0]
        {}
        return self.options.speed_mps, 0.0
"""


def launched(line):
    """The output of a launch with this line in its planner. It stores what one without does."""
    Path("study.toml").write_text(STUDY)
    Path("mine.py").write_text(PLANNER.format(line))
    return run(f"uavsim campaign launch study.toml {QUICK}")


def assert_stored_as_usual(process):
    assert process.returncode == 0, process.stderr
    found = uavsim.open_results("results/study")
    Path("mine.py").write_text(PLANNER.format("pass"))
    fly_into("plain", uavsim.load_campaign("study.toml"))
    plain = uavsim.open_results("plain")
    assert found["done"].all() and found.drop_attrs().equals(plain.drop_attrs())
    assert not Path("results/study", in_process.CRASH_MARK).exists()
    shutil.rmtree("results")  # Else `campaign check` would run its planner in this process.


def test_a_small_study_flies_without_ray_and_says_so():
    process = launched("assert not is_worker")
    assert "end sooner without Ray" in process.stdout and "at a time" not in process.stdout
    assert_stored_as_usual(process)
    assert "without Ray" in invoke("campaign check study.toml").stdout


def test_a_part_may_change_the_working_directory():
    Path("solver").mkdir()
    assert_stored_as_usual(launched(f"os.chdir({str(Path('solver').absolute())!r})"))
    assert not list(Path("solver").iterdir())


def test_a_python_program_leaves_users_code_to_workers_which_load_it_anew(monkeypatch):
    Path("study.toml").write_text(STUDY)
    Path("mine.py").write_text(PLANNER.format("pass"))
    monkeypatch.delitem(sys.modules, "ray", raising=False)
    mine, built_in = uavsim.load_campaign("study.toml"), uavsim.load_campaign({})
    assert in_process.may_fly_here(mine, is_command=True)
    assert not in_process.may_fly_here(mine, is_command=False)
    assert in_process.may_fly_here(built_in, is_command=False)


def test_the_wind_sweep_is_left_to_ray_unless_little_is_missing():
    campaign = uavsim.load_campaign("wind_sweep")
    done = np.zeros(campaign.shape, bool)
    for workers in (1, 2, 64):
        assert forecast.seconds_if_sooner_here(campaign, done, workers, pytest.fail) is None
    done.flat[1:] = True
    assert forecast.seconds_if_sooner_here(campaign, done, 2, pytest.fail)


@pytest.mark.parametrize(("workers", "seconds"), [(2, 10), (6, 6), (1, 10)])
def test_the_limit_is_where_both_ways_take_the_same_time(workers, seconds):
    assert forecast.most_seconds_here(workers) == pytest.approx(seconds)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("import ray; ray.get_runtime_context().get_node_id()", "A trial flight has failed"),
        ("assert is_worker or user_x_m != {x_m}", "has failed in this"),
        (
            "time.sleep(0.05 * (not is_worker and user_x_m != {first_m}))",
            "longer than forecast",
        ),
    ],
)
def test_ray_takes_over_where_this_process_does_badly(line, said):
    campaign = uavsim.load_campaign({"preset": "mission"})
    first_m, x_m = (float(campaign.draw(at).knowledge.user_estimate_m[0, 0]) for at in (0, 3))
    process = launched(line.format(x_m=x_m, first_m=first_m))
    assert said in process.stdout and "at a time" in process.stdout
    assert_stored_as_usual(process)


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSEGV])
def test_after_a_part_has_crashed_the_process_the_next_launch_uses_ray(number):
    line = f"is_worker or os.getpid() == {os.getpid()} or os.kill(os.getpid(), {number.value})"
    crashed = launched(line)
    assert crashed.returncode == -number
    assert ('mine.py", line' in crashed.stderr) == (number == signal.SIGSEGV)
    process = launched(line)
    assert "An earlier launch died" in process.stdout
    assert_stored_as_usual(process)


def _ray_processes():
    commands = (" ".join(child.cmdline()) for child in psutil.Process().children())
    return [command for command in commands if "gcs_server" in command]


@pytest.mark.slow
def test_a_ray_that_starts_too_slowly_is_started_again_and_then_given_up(monkeypatch):
    keys = {"schemes": ["optimal"], "time.horizon_s": 0.1, "realizations": 1}
    uavsim.launch(keys, "out", workers=0, report=False, mlflow=False)
    monkeypatch.setattr(local_ray, "_PAUSES_BEFORE_NEW_STARTS_S", (0, 0))
    monkeypatch.setenv(wait := "RAY_gcs_server_port_wait_time_s", "0")
    with pytest.raises(RunError, match=r"3 attempts\. Nothing is lost.*--workers 0"):
        uavsim.launch(keys | {"realizations": 2}, "out", workers=1, report=False, mlflow=False)
    assert not _ray_processes()
    assert uavsim.open_results("out")["done"].values.tolist() == [[True, False]]

    with local_ray.local_ray(1, note=lambda _: os.environ.update({wait: "90"})) as ray:
        assert len(_ray_processes()) == 1
        assert ray.get(ray.remote(lambda: os.nice(0)).remote()) == os.nice(0)


def test_a_parts_style_does_not_reach_the_report():
    style = "__import__('matplotlib.style').style.use('dark_background')"
    Path("mine.py").write_text(PLANNER.format(style))
    Path("study.toml").write_text(STUDY.partition("sweep")[0].replace("60", "1"))
    assert invoke("campaign launch study.toml --no-mlflow --workers 0").exit_code == 0
    assert imread("results/study/report/trajectories.png")[0, 0].tolist() == [1, 1, 1, 1]


@pytest.mark.parametrize(
    "command",
    [
        f"uavsim campaign launch study.toml {QUICK} --workers 0",
        "uavsim replay study.toml --scheme mine.py:Mine+equal --out x.zarr",
        "python -c \"import uavsim; uavsim.replay('study.toml', 'mine.py:Mine+equal')\"",
    ],
)
def test_loaded_libraries_have_one_thread_and_later_ones_are_told_so(command):
    pools = "import threadpoolctl; pools = threadpoolctl.threadpool_info()"
    counts = "{int(os.environ['OMP_NUM_THREADS']), *(pool['num_threads'] for pool in pools)}"
    line = f"{pools}; assert {counts} == {{1}}"
    Path("mine.py").write_text(PLANNER.format(line))
    Path("study.toml").write_text(STUDY.partition("sweep")[0].replace("60", "1"))
    process = run(command, env=os.environ | dict.fromkeys(ONE_THREAD, "2"))
    assert process.returncode == 0, process.stderr


@pytest.mark.parametrize("command", ["check study.toml", f"launch study.toml {QUICK}"])
def test_a_part_with_its_own_random_numbers_gets_a_warning(command):
    Path("study.toml").write_text(STUDY.partition("sweep")[0].replace("60", "1"))
    Path("mine.py").write_text(PLANNER.format("import random; return random.random(), 0.0"))
    warned = run(f"uavsim campaign {command}").stderr
    assert warned.count("flew one realization twice") == 1 and "Mine+equal flew" in warned
