"""A launch's side of MLflow. Another process does the logging: see `tracker.py`.

MLflow takes seconds to import, which that process spends on another core. It also outlives a
launch that is killed, and marks its runs.
"""

import contextlib
import json
import os
import subprocess
from collections.abc import Callable
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from uavsim.folders.folder import Folder
from uavsim.helper_process import start_helper

FLYING, FLOWN, KILLED, FAILED = "FLYING", "FLOWN", "KILLED", "FAILED"
"""What the tracker is told, each on a line of JSON. The first line says what to follow,
and after `FLOWN` comes a list of files."""


class LiveTracking:
    """Keeps MLflow up to date with a results directory, for one launch or fetch.

    Make it early, and call `follow` first.
    """

    def __init__(self) -> None:
        self._has_begun = False
        self._tracker = start_helper(
            "uavsim.run.tracker",
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
            # Windows has no sessions. There it gets a hidden console, out of reach of Ctrl-C.
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )

    def __enter__(self) -> Self:
        return self

    def _send(self, message: Any) -> None:
        assert self._tracker.stdin
        with contextlib.suppress(OSError):  # It has ended, and `finish` says so.
            self._tracker.stdin.write(f"{json.dumps(message)}\n".encode())

    def _tell(self, message: str | list[str]) -> None:
        self._has_begun = True
        self._send(message)

    def follow(self, directory: Folder) -> None:
        """A user's code may have chosen another MLflow since the start, so that is passed on."""
        settings = {name: value for name, value in os.environ.items() if "MLFLOW" in name}
        places = {"directory": directory.absolute(), "working_directory": str(Path.cwd())}
        self._send(places | {"environment": settings})

    def start(self) -> None:
        """From now on, the stored flights are logged every few seconds."""
        if not self._has_begun:
            self._tell(FLYING)

    def log_last_flights(self) -> None:
        """The store will not change any more. This does not wait."""
        self._tell(FLOWN)

    def finish(self, files: list[Path], warn: Callable[[str], None]) -> str | None:
        """Add the report's files, and wait. Returns the experiment's id, unless MLflow failed."""
        assert self._tracker.stdout
        self._tell([str(file.absolute()) for file in files])
        ended = "MLflow was not updated (its process has ended). The next launch will catch up."
        experiment_id, warning = json.loads(self._tracker.stdout.readline() or "0") or (None, ended)
        if warning:
            warn(warning)
        return experiment_id and str(experiment_id)

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        with self._tracker:
            if not self._has_begun:
                self._tracker.kill()
            elif error:
                self._tell(KILLED if isinstance(error, KeyboardInterrupt) else FAILED)
