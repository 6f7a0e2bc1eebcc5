"""A clock of processor time that stands still while Numba loads or compiles code.

That takes about a second in a process's first flight, and is no part of a scheme's time.
"""

import threading
import time
from typing import Any

from numba.core import event


class _Loading(threading.local, event.Listener):
    """Numba holds its lock for all such work, also several times over."""

    depth, total_s = 0, 0.0

    def on_start(self, _: Any) -> None:
        self.total_s -= 0.0 if self.depth else time.thread_time()
        self.depth += 1

    def on_end(self, _: Any) -> None:
        self.depth -= 1
        self.total_s += 0.0 if self.depth else time.thread_time()


event.register("numba:compiler_lock", _LOADING := _Loading())


def cpu_s() -> float:
    """This thread's processor time so far."""
    return time.thread_time() - _LOADING.total_s
