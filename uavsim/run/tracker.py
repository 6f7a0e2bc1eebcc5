"""The process that logs one launch to MLflow: python -m uavsim.run.tracker."""

import contextlib
import gc
import json
import os
import queue
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from uavsim.folders.folder import Folder
from uavsim.folders.location import folder_at
from uavsim.run import mlflow_client
from uavsim.run.live_tracking import FLOWN, FLYING, KILLED
from uavsim.run.tracking import Tracking, log_results
from uavsim.store.reader import ID_NAME, open_results

_LEAST_PERIOD_S, _MOST_PERIOD_S = 5.0, 600.0
_LONGEST_UPDATE_AT_END_S = 2.0
_PARENT = os.getppid()
_PAUSE_PER_UPDATE = 10  # So that logging takes under a tenth of one core.


class _Tracker:
    def __init__(self, directory: Folder) -> None:
        store_id = (directory.read(ID_NAME) or b"").decode()
        self._tracking = Tracking(mlflow_client.tracking_uri(), store_id, uuid.uuid4().hex)
        self._directory = directory
        self._messages: queue.Queue[Any] = queue.Queue()
        for watch in (self._listen, self._watch_parent):
            threading.Thread(target=watch, daemon=True).start()

    def _listen(self) -> None:
        for line in sys.stdin:
            self._messages.put(json.loads(line))
        self._messages.put(None)  # A killed launch closes the pipe without a word.

    def _watch_parent(self) -> None:
        """The pipe of a killed launch stays open if a user's code has forked."""
        while os.getppid() == _PARENT:
            time.sleep(1)
        self._messages.put(None)

    def _update(self, goes_on: Callable[[], bool]) -> None:
        """It ignores MLflow's faults, since the last update reports them."""
        with contextlib.suppress(Exception):
            log_results(self._tracking, open_results(self._directory), is_running=goes_on)

    def _log_while_flying(self) -> Any:
        """Returns the next message."""
        self._update(lambda: False)  # Only the parent run, since a small study will soon end.
        pause_s = _LEAST_PERIOD_S
        while True:
            with contextlib.suppress(queue.Empty):
                return self._messages.get(timeout=pause_s)
            started = time.monotonic()
            self._update(self._messages.empty)
            took_s = time.monotonic() - started
            pause_s = min(max(_PAUSE_PER_UPDATE * took_s, _LEAST_PERIOD_S), _MOST_PERIOD_S)

    def _report_files(self) -> Iterator[Path]:
        """It waits for the report. If that has failed, there are none."""
        if isinstance(message := self._messages.get(), list):
            yield from map(Path, message)

    def _log_last(self) -> tuple[str | None, str]:
        """The experiment's id, or a warning."""
        try:
            results = open_results(self._directory)
            return log_results(self._tracking, results, self._report_files()), ""
        except Exception as error:  # Whatever MLflow's trouble is, the results are safe.
            reason = mlflow_client.without_password(str(error).strip().partition("\n")[0])[:200]
            advice = mlflow_client.upgrade_advice(error, self._tracking.uri)
            warning = f"MLflow was not updated ({reason}). The next launch will catch up."
            return None, advice or warning

    def run(self) -> tuple[str | None, str]:
        """Follow the launch to its end, and return the answer for it."""
        if (message := self._messages.get()) == FLYING:
            message = self._log_while_flying()
        if message == FLOWN:
            return self._log_last()
        if message:  # The launch waits. After a kill, another one may have the directory already.
            deadline = time.monotonic() + _LONGEST_UPDATE_AT_END_S
            self._update(lambda: time.monotonic() < deadline)
        client = mlflow_client.open_client(self._tracking.uri)
        mlflow_client.end_runs(client, self._tracking.launch_id, message or KILLED)
        return None, ""


def _main() -> None:
    gc.set_threshold(100_000)  # Collections would slow the imports down.
    with contextlib.redirect_stdout(sys.stderr):
        with contextlib.suppress(Exception):  # The last update reports it.
            mlflow_client.import_mlflow()
        launch = json.loads(sys.stdin.readline())
        os.chdir(launch["working_directory"])
        os.environ.update(launch["environment"])
        answer = _Tracker(folder_at(launch["directory"])).run()
    print(json.dumps(answer), flush=True)


if __name__ == "__main__":
    try:
        _main()
    finally:
        os._exit(0)  # The launch waits, and freeing MLflow's objects is slow.
