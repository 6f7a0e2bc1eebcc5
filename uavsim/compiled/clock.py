"""Clocks that stand still while code is loaded or compiled.

That takes seconds in the first flights after an install, and is no part of a scheme's time.
"""

import threading
import time
from typing import Any

from numba.core import event


class _Loading(threading.local, event.Listener):
    """Numba holds its lock for all such work, also several times over."""

    depth, cpu_s, wall_s = 0, 0.0, 0.0

    def _count(self, sign: int) -> None:
        if not self.depth:
            self.cpu_s += sign * time.thread_time()
            self.wall_s += sign * time.perf_counter()

    def on_start(self, _: Any) -> None:
        self._count(-1)
        self.depth += 1

    def on_end(self, _: Any) -> None:
        self.depth -= 1
        self._count(+1)


event.register("numba:compiler_lock", _LOADING := _Loading())


def cpu_s() -> float:
    """This thread's processor time so far."""
    return time.thread_time() - _LOADING.cpu_s


def wall_s() -> float:
    """The time since some start. It also leaves out the wait for another process's compiler."""
    return time.perf_counter() - _LOADING.wall_s
