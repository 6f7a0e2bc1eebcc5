"""Keeps MLflow up to date while a launch runs, and marks its runs if it is killed."""

import contextlib
import os
import subprocess
import sys
import threading
import time
from types import TracebackType
from typing import Self

from uavsim.folders.folder import Folder
from uavsim.run import mlflow_client
from uavsim.run.tracking import Tracking, log_results
from uavsim.store.reader import open_results

_LEAST_PERIOD_S, _MOST_PERIOD_S = 5.0, 600.0
_PAUSE_PER_UPDATE = 10  # So that logging takes under a tenth of one core.


class LiveTracking:
    """Tracks one launch. It ignores MLflow's faults, since the last update reports them."""

    def __init__(self, tracking: Tracking | None, directory: Folder) -> None:
        self._tracking, self._directory = tracking, directory
        self._flights_ended = threading.Event()
        self._thread = threading.Thread(target=self._keep_logging, daemon=True)
        self._watcher: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Self:
        if not self._tracking:
            return self
        # A killed process can mark nothing, so another one waits for its end.
        self._watcher = subprocess.Popen(
            [sys.executable, "-m", mlflow_client.__name__, self._tracking.launch_id],
            # The address may hold a password, and every user can read a command line.
            env=os.environ | {"MLFLOW_TRACKING_URI": self._tracking.uri},
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
            # Windows has no sessions. There it gets a hidden console, out of reach of Ctrl-C.
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        return self

    def start(self) -> None:
        """Call this once Ray runs, because its start changes the environment for a moment."""
        if self._tracking:
            self._thread.start()

    def _keep_logging(self) -> None:
        assert self._tracking
        pause_s, is_first = 0.0, True
        while not self._flights_ended.wait(pause_s):
            started = time.monotonic()
            with contextlib.suppress(Exception):
                results = open_results(self._directory)
                log_results(
                    self._tracking, results, is_running=lambda: not self._flights_ended.is_set()
                )
            # The first update also imports MLflow, so it says nothing of the next.
            took_s, is_first = 0.0 if is_first else time.monotonic() - started, False
            pause_s = min(max(_PAUSE_PER_UPDATE * took_s, _LEAST_PERIOD_S), _MOST_PERIOD_S)

    def stop_logging(self) -> None:
        """Call this before the last update, which must not overlap with a live one."""
        self._flights_ended.set()
        if self._thread.is_alive():
            self._thread.join()

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        if not (self._tracking and self._watcher):
            return
        self.stop_logging()
        if error and self._thread.ident:
            status = "KILLED" if isinstance(error, KeyboardInterrupt) else "FAILED"
            with contextlib.suppress(Exception):
                client = mlflow_client.open_client(self._tracking.uri)
                mlflow_client.end_runs(client, self._tracking.launch_id, status)
        self._watcher.communicate(b"ended")
