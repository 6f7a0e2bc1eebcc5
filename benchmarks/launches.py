"""Times whole commands, as a user types them, in an empty directory."""

import contextlib
import os
import re
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import psutil

_SAMPLE_PERIOD_S = 0.5


@dataclass(frozen=True)
class Cost:
    """What one command took."""

    seconds: float
    peak_bytes: int
    output: str
    driver_bytes: list[int]  # the command's own process, sampled evenly

    @property
    def busy_share(self) -> float:
        """The share of the workers' time spent inside flights, as a launch prints it."""
        (percent,) = re.findall(r"([\d.]+) % of their time", self.output)
        return float(percent) / 100


def _memory_bytes(process: psutil.Process) -> int:
    """Of a process and its descendants, with shared pages counted once."""
    total = 0
    with contextlib.suppress(psutil.Error):
        for member in (process, *process.children(recursive=True)):
            with contextlib.suppress(psutil.Error):
                total += member.memory_full_info().pss
    return total


def run(
    *arguments: str,
    watch_memory: bool = False,
    cwd: str | None = None,
    settings: dict[str, str] | None = None,
) -> Cost:
    """Run `uavsim` with these arguments, by default in an empty directory."""
    command = [str(Path(sys.executable).with_name("uavsim")), *arguments]
    environment = {k: v for k, v in os.environ.items() if k != "MLFLOW_TRACKING_URI"}
    environment |= settings or {}
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as output:
        started, peak_bytes, driver_bytes = time.perf_counter(), 0, []
        process = psutil.Popen(command, cwd=cwd or folder, stdout=output, env=environment)
        while watch_memory and process.poll() is None:
            peak_bytes = max(peak_bytes, _memory_bytes(process))
            driver_bytes.append(process.memory_info().rss)
            time.sleep(_SAMPLE_PERIOD_S)
        if status := process.wait():
            raise subprocess.CalledProcessError(status, command)
        seconds = time.perf_counter() - started
        output.seek(0)
        return Cost(seconds, peak_bytes, output.read(), driver_bytes)


def launch(workers: int, *assignments: str, watch_memory: bool = False) -> Cost:
    """Launch the shipped wind sweep with these overrides."""
    overrides = [part for assignment in assignments for part in ("--set", assignment)]
    arguments = ["campaign", "launch", "wind_sweep.toml", "--workers", str(workers), *overrides]
    return run(*arguments, watch_memory=watch_memory)
