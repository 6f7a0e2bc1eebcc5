"""The process that logs one launch to MLflow."""

import contextlib
import json
import os
import queue
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, cast

from uavsim.run import mlflow_client
from uavsim.run.live_tracking import FLYING, KILLED, not_updated
from uavsim.run.run_log import RunLog
from uavsim.run.tracking import Tracking, log_runs

_LEAST_PERIOD_S, _MOST_PERIOD_S = 5.0, 600.0
_LONGEST_UPDATE_AT_END_S = 4.0
_PARENT = os.getppid()
_PAUSE_PER_UPDATE = 10  # So that logging takes under a tenth of one core.


class _Tracker:
    def __init__(self) -> None:
        self._messages: queue.Queue[Any] = queue.Queue()
        for watch in (self._listen, self._watch_parent):
            threading.Thread(target=watch, daemon=True).start()
        with contextlib.suppress(Exception):  # The last update reports it.
            mlflow_client.import_mlflow()
        launch = self._messages.get()
        os.chdir(launch["working_directory"])
        os.environ.update(launch["environment"])
        self._directory, self._has_logged = launch["directory"], False
        self._tracking = Tracking(mlflow_client.tracking_uri(), uuid.uuid4().hex)

    def _listen(self) -> None:
        with contextlib.suppress(ValueError):  # An interrupt may cut a line short.
            for line in sys.stdin:
                self._messages.put(json.loads(line))
        self._messages.put(None)  # A killed launch closes the pipe without a word.

    def _watch_parent(self) -> None:
        """The pipe of a killed launch stays open if a user's code has forked."""
        while os.getppid() == _PARENT:
            time.sleep(1)
        self._messages.put(None)

    def _update(self, goes_on: Callable[[], bool]) -> float:
        """Returns its time. It ignores MLflow's faults, since the last update reports them."""
        # These take a second to import, and a small study ends before it needs them.
        from uavsim.run.run_summaries import run_log_of
        from uavsim.store.reader import open_results

        started, self._has_logged = time.monotonic(), True
        with contextlib.suppress(Exception):
            log = run_log_of(open_results(self._directory), has_verdict=False)
            log_runs(self._tracking, log, is_running=goes_on)
        return time.monotonic() - started

    def _log_while_flying(self) -> Any:
        """Returns the next message."""
        pause_s = _LEAST_PERIOD_S
        while True:
            with contextlib.suppress(queue.Empty):
                return self._messages.get(timeout=pause_s)
            took_s = self._update(self._messages.empty)
            pause_s = min(max(_PAUSE_PER_UPDATE * took_s, _LEAST_PERIOD_S), _MOST_PERIOD_S)

    def _report_files(self) -> Iterator[Path]:
        """It waits for the report. If that has failed, there are none."""
        if isinstance(message := self._messages.get(), list):
            yield from map(Path, message)

    def _log_last(self, log: RunLog) -> tuple[str | None, str]:
        """The experiment's id, or a warning."""
        try:
            return log_runs(self._tracking, log, self._report_files()), ""
        except Exception as error:  # Whatever MLflow's trouble is, the results are safe.
            advice = mlflow_client.upgrade_advice(error, self._tracking.uri)
            return None, advice or not_updated(mlflow_client.without_password(str(error)))

    def run(self) -> tuple[str | None, str]:
        """Follow the launch to its end, and return the answer for it."""
        message = self._messages.get()
        if has_flown := message == FLYING:
            message = self._log_while_flying()
        if isinstance(message, dict):
            return self._log_last(cast(RunLog, message))
        # A launch that says how it has ended waits. Soon after a kill, another one may be logging.
        if has_flown and (message or not self._has_logged):
            deadline = time.monotonic() + _LONGEST_UPDATE_AT_END_S
            self._update(lambda: time.monotonic() < deadline)
        client = mlflow_client.open_client(self._tracking.uri)
        mlflow_client.end_runs(client, self._tracking.launch_id, message or KILLED)
        return None, ""


def main() -> None:
    """Read the launch's messages, and print the answer."""
    with contextlib.redirect_stdout(sys.stderr):
        answer = _Tracker().run()
    print(json.dumps(answer), flush=True)
