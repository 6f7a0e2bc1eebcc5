"""This version against the release ad68f5c. Each has a process of its own, and they take turns."""

import contextlib
import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import psutil

from benchmarks.release import NOW, RELEASE, ROOT, package_roots
from benchmarks.table import Rows, duration
from benchmarks.turns import in_turns
from uavsim.threads import ONE_THREAD

Keys = dict[str, Any]

_FLEET: Keys = {"preset": "mission", "uav.count": 3, "users.count": 10, "uav.end_m": "start"}
_MISSION = _FLEET | {"schemes": ["tour+strongest"]}
_PROCESS = {"processes": [f"{ROOT / 'benchmarks/age_process.py'}:AgeOfInformation"]}
_PAPER: Keys = {"schemes": ["optimal"], "solver.audit_slots": 0}
_PAPER_SLOTS = 30_000
_SIMULATED_CORES, _SIMULATED_FLIGHTS = 64, 60_000
_FEW_REALIZATIONS = 3000  # Enough to fill all that waits for the disk.


class _Version:
    """A process that runs the functions of `core_tasks` with one version of uavsim."""

    def __init__(self, process: psutil.Popen) -> None:
        self._process = process

    def run(self, name: str, *arguments: Any) -> float:
        print(json.dumps([name, *arguments]), file=self._process.stdin, flush=True)
        return float(self._process.stdout.readline())

    def keep_to_one_core(self) -> None:
        """Also the threads that it starts later, such as the store's."""
        self._process.cpu_affinity(psutil.Process().cpu_affinity()[-1:])


@contextlib.contextmanager
def _started(root: Path, settings: dict[str, str] | None = None) -> Iterator[_Version]:
    command = [sys.executable, "-P", "-m", "benchmarks.core_tasks", str(root)]
    paths = {"PYTHONPATH": os.pathsep.join([str(root), str(ROOT)])}
    environment = os.environ | ONE_THREAD | paths | (settings or {})
    pipe = subprocess.PIPE
    with psutil.Popen(command, env=environment, stdin=pipe, stdout=pipe, text=True) as process:
        yield _Version(process)


def _flight_s(keys: Keys, realizations: int, version: _Version, turn: int) -> float:
    return version.run("flight_s", keys | {"realizations": realizations, "seed": turn})


def _paper_slot_s(version: _Version, turn: int) -> float:
    return _flight_s(_PAPER, 3, version, turn) / _PAPER_SLOTS


def _fleet_step_s(keys: Keys, version: _Version, turn: int) -> float:
    return version.run("fleet_step_s", keys, turn)


_TOGETHER = "A step of `Fleet-v0`, 256 together"
# Each row has its timer and its number of turns.
_SPEEDS: dict[str, tuple[Callable[[_Version, int], float], int]] = {
    "A campaign's flight of `tour+strongest`": (partial(_flight_s, _MISSION, 4000), 4),
    "The same with a small Python process": (partial(_flight_s, _MISSION | _PROCESS, 200), 3),
    _TOGETHER: (partial(_fleet_step_s, _FLEET), 20),
    "The same in drawn cities": (partial(_fleet_step_s, _FLEET | {"buildings.random": "urban"}), 2),
    "The paper's slot, `optimal`": (_paper_slot_s, 16),
}


def _load_kernels(version: _Version) -> None:
    """It compiles them too if need be, while the process still has all cores."""
    for keys in (_MISSION, _MISSION | _PROCESS, _PAPER):
        _flight_s(keys, 2, version, 99)
    for keys in (_FLEET, _FLEET | {"buildings.random": "urban"}):
        _fleet_step_s(keys | {"time.horizon_s": 300}, version, 99)  # So long that none is reset.


def speed_rows() -> Rows:
    """3 UAVs, 10 users and 100 slots, on one core. Flights include their metrics and the store."""
    with package_roots() as roots, contextlib.ExitStack() as held:
        versions = {name: held.enter_context(_started(root)) for name, root in roots.items()}
        for version in versions.values():
            _load_kernels(version)
            version.keep_to_one_core()
        yield "work", RELEASE, NOW, "times as fast", f"{NOW}, over mobile-env"
        for row, (timer, turns) in _SPEEDS.items():
            rivals = {name: partial(timer, version) for name, version in versions.items()}
            if row == _TOGETHER:
                rivals["peer"] = partial(versions[NOW].run, "mobile_env_step_s")
            seconds = {name: each.mean() for name, each in in_turns(rivals, range(turns)).items()}
            yield (
                row,
                duration(seconds[RELEASE]),
                duration(seconds[NOW]),
                f"{seconds[RELEASE] / seconds[NOW]:.2f}",
                f"{seconds['peer'] / seconds[NOW]:,.0f}" if "peer" in seconds else "",
            )


def memory_rows() -> Rows:
    """Launches of those flights without Ray, each in a new process."""
    yield "realizations", "peak memory"
    for realizations in (_FEW_REALIZATIONS, 10 * _FEW_REALIZATIONS):
        with _started(ROOT) as version:
            peak_bytes = version.run("peak_bytes", _MISSION | {"realizations": realizations})
        yield f"{realizations:,}", f"{peak_bytes / 1e6:.0f} MB"


def driver_rows() -> Rows:
    """Those flights from 64 simulated cores, through the real actor pool, Ray and store."""
    keys = _MISSION | {"realizations": _SIMULATED_FLIGHTS}
    yield "version", "flights that one driver stores in a second"
    with package_roots() as roots:
        for name, root in roots.items():
            with _started(root) as version:
                rate = version.run("stored_flights_per_s", keys, _SIMULATED_CORES)
            yield name, f"{rate:,.0f}"
