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
from typing import TYPE_CHECKING, Any, Self

from uavsim.folders.folder import Folder
from uavsim.helper_process import start_helper

if TYPE_CHECKING:
    import xarray as xr

FLYING, KILLED, FAILED = "FLYING", "KILLED", "FAILED"
"""The tracker gets lines of JSON: what to follow, `FLYING`, the last `RunLog`, and a list of files.
One of the other two words may come at any time."""
_LONGEST_REASON = 200


def not_updated(reason: str) -> str:
    """The warning for a launch whose runs are not up to date."""
    reason = reason.strip().partition("\n")[0][:_LONGEST_REASON]
    return f"MLflow was not updated ({reason}). The next launch will catch up."


class LiveTracking:
    """Keeps MLflow up to date with a results directory, for one launch or fetch.

    Make it early, and call `follow` first.
    """

    def __init__(self) -> None:
        self._has_begun, self._fault = False, ""
        self._tracker = start_helper(
            "uavsim.run.tracker",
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
            self._tracker.stdin.flush()

    def _tell(self, message: Any) -> None:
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

    def log_last_flights(self, results: "xr.Dataset") -> None:
        """The store will not change any more. This does not wait for MLflow."""
        from uavsim.run.run_summaries import run_log_of  # The commands' help needs none of it.

        try:
            self._tell(run_log_of(results, has_verdict=True))
        except Exception as error:  # The results are safe, and the report may still work.
            self._fault = str(error)
            self._tell(FAILED)

    def finish(self, files: list[Path], warn: Callable[[str], None]) -> str | None:
        """Add the report's files, and wait. Returns the experiment's id, unless MLflow failed."""
        assert self._tracker.stdout
        self._tell([str(file.absolute()) for file in files])
        experiment_id, warning = json.loads(self._tracker.stdout.readline() or '[null, ""]')
        if experiment_id is None:
            warn(warning or not_updated(self._fault or "its process has ended"))
            return None
        return str(experiment_id)

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        with contextlib.suppress(OSError), self._tracker:  # Its pipe may be broken.
            if not self._has_begun:
                self._tracker.kill()
            elif error:
                self._tell(KILLED if isinstance(error, KeyboardInterrupt) else FAILED)
