"""What a new user waits for: a small study, against the release ad68f5c, and a busy machine."""

import contextlib
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks import launches
from benchmarks.release import NOW, RELEASE, package_roots
from benchmarks.table import Rows, duration
from benchmarks.turns import in_turns
from uavsim.compiled.cache import CACHE_VARIABLE
from uavsim.compiled.cores import available_cores

# The study in the README of that release, with the default number of realizations.
_STUDY = """
preset = "mission"
realizations = 8
schemes = ["joint", "tour+planned", "straight+planned"]
uav = { start_m = [-400, 0], end_m = [400, 0] }
sweep."time.horizon_s" = [40, 70, 100, 160]
"""
_EMPTY_TURNS, _FULL_TURNS = 3, 8
_BUSY_PROCESSES, _BUSY_LAUNCHES = 8, 10


def _study_s(root: Path, caches: Path, turn: int) -> float:
    """Each turn has its own cache, until the last one is full."""
    cache = caches / str(min(turn, _EMPTY_TURNS - 1))
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.toml").write_text(_STUDY)
        settings = {"PYTHONPATH": str(root), CACHE_VARIABLE: str(cache)}
        cost = launches.run("campaign", "launch", "study.toml", cwd=folder, settings=settings)
        made = [Path(folder, "results", name) for name in ("mlflow.db", "study/report/index.html")]
        assert all(map(Path.exists, made)) and "To compare the schemes" in cost.output
        return cost.seconds


def study_rows() -> Rows:
    """96 flights of `joint`, `tour+planned` and `straight+planned`, with the report and MLflow."""
    yield "kernel cache", RELEASE, NOW, "share of the time", "in single turns"
    with package_roots() as roots, tempfile.TemporaryDirectory() as caches:
        rivals = {name: partial(_study_s, root, Path(caches, name)) for name, root in roots.items()}
        full_turns = range(_EMPTY_TURNS, _EMPTY_TURNS + _FULL_TURNS)
        for cache, turns in (("empty", range(_EMPTY_TURNS)), ("full", full_turns)):
            release_s, now_s = in_turns(rivals, turns).values()
            shares = now_s / release_s
            yield (
                cache,
                duration(release_s.mean()),
                duration(now_s.mean()),
                f"{now_s.mean() / release_s.mean():.2f}",
                f"{shares.min():.2f} to {shares.max():.2f}",
            )


def busy_rows() -> Rows:
    """Launches of one slot for the six schemes, on two workers, beside busy processes."""
    one_slot = "wind.speed_mps=3", "wind.error_ratio=0.2", "realizations=1", "time.horizon_s=0.02"
    costs = []
    with contextlib.ExitStack() as held:
        for _ in range(_BUSY_PROCESSES):
            process = held.enter_context(subprocess.Popen([sys.executable, "-c", "while 1: pass"]))
            held.callback(process.kill)
        for _ in range(_BUSY_LAUNCHES):
            with contextlib.suppress(subprocess.CalledProcessError):
                costs.append(launches.launch(2, *one_slot))
    yield "busy processes", "cores", "launches that succeed", "repeated starts", "longest launch"
    yield (
        str(_BUSY_PROCESSES),
        str(available_cores()),
        f"{len(costs)} of {_BUSY_LAUNCHES}",
        str(sum(cost.output.count("Trying again") for cost in costs)),
        duration(max(cost.seconds for cost in costs)) if costs else "",
    )
