"""What whole commands cost, and how much of that is flying."""

import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import uavsim
from benchmarks import launches
from benchmarks.table import Rows, duration
from benchmarks.turns import in_turns
from uavsim.compiled.cache import CACHE_VARIABLE
from uavsim.run.record import record_flight
from uavsim.sim.flight import Flight

_ONE_POINT = ("wind.speed_mps=3", "wind.error_ratio=0.2", 'schemes=["optimal"]')
_REPLAY = "replay wind_sweep.toml --scheme optimal --set time.horizon_s=10 --out x.zarr"
_CIRCLE = Path(__file__).parents[1] / "examples/parts/circle.py"
_SMALL_STUDY = 'schemes = ["optimal", "circle.py:Circle+robust"]\ntime.horizon_s = 10'
_BARE_RAY = """
from uavsim.run.cluster.local_ray import local_ray
class Actor:
    def answer(self): ...
with local_ray(1) as ray:
    ray.get(ray.remote(Actor).remote().answer.remote())
"""


def bare_ray_seconds() -> float:
    """To start Ray and one actor, and to end them."""
    started = time.perf_counter()
    subprocess.run([sys.executable, "-c", _BARE_RAY], check=True)
    return time.perf_counter() - started


def _first_replay_seconds() -> float:
    with tempfile.TemporaryDirectory() as empty:
        return launches.run(*_REPLAY.split(), settings={CACHE_VARIABLE: empty}).seconds


def _edit_and_launch_seconds() -> float:
    """After an edit to the planner of a stored study: 8 of its 16 flights of 10 s fly again."""
    quick = "campaign launch study.toml --workers 0 --refly --no-report --no-mlflow"
    with tempfile.TemporaryDirectory() as folder:
        planner = Path(shutil.copy(_CIRCLE, folder))
        Path(folder, "study.toml").write_text(_SMALL_STUDY)
        launches.run(*quick.split(), cwd=folder)
        planner.write_text(planner.read_text().replace("100.0", "80.0"))
        return launches.run(*quick.split(), cwd=folder).seconds


def waiting_rows() -> Rows:
    """Commands that fly almost nothing."""
    bare, one_slot = "Bare Ray with one actor", ("realizations=1", "time.horizon_s=0.02")
    commands: dict[str, Callable[[int], float]] = {
        bare: lambda _: bare_ray_seconds(),
        "`uavsim --help`": lambda _: launches.run("--help").seconds,
        "Replay of 500 slots": lambda _: launches.run(*_REPLAY.split()).seconds,
        "The same, with an empty kernel cache": lambda _: _first_replay_seconds(),
        "Launch after an edit to a planner, without Ray": lambda _: _edit_and_launch_seconds(),
        "Launch of one slot for the six schemes, with the report and a new MLflow file": lambda _: (
            launches.launch(1, *_ONE_POINT[:2], *one_slot).seconds
        ),
    }
    seconds = in_turns(commands, range(4))
    yield "command", "time", "over bare Ray"
    for name, own in seconds.items():
        yield name, duration(own.mean()), f"{own.mean() / seconds[bare].mean():.2f}"


def launch_rows() -> Rows:
    """Launches on two workers."""
    yield "launch", "time", "workers' time inside flights", "peak memory"
    for name, keys in {
        "16 flights of `optimal`": (*_ONE_POINT, "realizations=16"),
        "10 times the slots": (*_ONE_POINT, "realizations=16", "time.horizon_s=6000"),
        "10 times the realizations": (*_ONE_POINT, "realizations=160"),
        "The wind sweep, 672 flights": (),
    }.items():
        cost = launches.launch(2, *keys, watch_memory=True)
        memory = f"{cost.peak_bytes / 1e6:,.0f} MB"
        yield name, duration(cost.seconds), f"{cost.busy_share:.0%}", memory


def _seconds_with_and_without_audit(keys: dict[str, Any]) -> tuple[int, float, float]:
    campaign = uavsim.load_campaign("wind_sweep", keys)
    recipes = list(campaign.recipes.values())

    def seconds(number: int, *, audit: bool) -> float:
        index, scheme = divmod(number, len(recipes))
        started = time.perf_counter()
        record_flight(Flight(campaign.draw(index), recipes[scheme], audit=audit), 600)
        return time.perf_counter() - started

    flights = range(campaign.realizations * len(recipes))
    rivals = {
        "with": lambda n: seconds(n, audit=True),
        "without": lambda n: seconds(n, audit=False),
    }
    for number in flights:  # A fallback imports CVXPY, which is no cost of the audit.
        seconds(number, audit=False)
    found = in_turns(rivals, flights)
    return len(flights), found["with"].sum(), found["without"].sum()


def audit_rows() -> Rows:
    """The same flights with and without the audit."""
    short = {"time.horizon_s": 0.2, "realizations": 3000, "schemes": ["optimal"]}
    yield "flights", "with the audit", "the audit's share"
    for name, keys in (("of one point of the wind sweep", {}), ("of ten slots", short)):
        count, with_s, without_s = _seconds_with_and_without_audit(keys)
        yield f"{count:,} {name}", duration(with_s), f"{1 - without_s / with_s:.1%}"
