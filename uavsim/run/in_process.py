"""Flies in the driver's own process: on request, or for as long as that is sooner than Ray."""

import contextlib
import faulthandler
import os
import sys
from collections import deque
from collections.abc import Generator, Iterator
from pathlib import Path

from uavsim.compiled.clock import wall_s
from uavsim.config.campaign import Campaign, FlightKey
from uavsim.errors import SchemeError
from uavsim.folders.folder import Folder
from uavsim.interrupts import interrupts_upheld
from uavsim.run.cluster.tasks import MAX_FLIGHTS_PER_TASK, TaskCutter, TaskLimits
from uavsim.run.cluster.twins import Twins
from uavsim.run.cluster.worker import FlightResult, Worker
from uavsim.run.flight_queue import FlightQueue
from uavsim.run.forecast import RAY_START_S, most_seconds_here
from uavsim.threads import one_thread

Arrivals = Generator[list[FlightResult], None, None]
CRASH_MARK = ".flying-in-process"


class InProcess:
    """Flies a queue. With `cores`, it stops once Ray's workers on them should take over."""

    def __init__(self, campaign: Campaign, queue: FlightQueue, cores: int | None) -> None:
        self._campaign, self._queue, self._cores = campaign, queue, cores
        self.twins = Twins(campaign)
        self.unflown = deque[FlightKey]()
        """Flights that it has taken from the queue, and leaves to Ray."""
        self.first_fault: dict[FlightKey, BaseException] = {}
        self.why_stopped = ""

    def _is_too_slow(self, flights: int, seconds: float) -> bool:
        """The first seconds say little, and can cost no more than Ray's start."""
        if not self._cores or seconds < RAY_START_S:
            return False
        left = self._queue.remaining
        return left * seconds / flights > most_seconds_here(min(self._cores, left))

    def _task_limits(self, flights: int) -> TaskLimits:
        """It can stop only between tasks, so those grow with the flights that it has timed."""
        most = flights + 1 if self._cores else MAX_FLIGHTS_PER_TASK
        return TaskLimits(workers=0, flights=min(most, MAX_FLIGHTS_PER_TASK))

    def _fly(self, worker: Worker, task: list[FlightKey]) -> list[FlightResult]:
        try:
            with interrupts_upheld(has_users_code=self._campaign.has_users_code):
                return worker.fly(task)
        except SchemeError as error:
            if not self._cores:
                raise
            return [FlightResult(key, 0.0, error=str(error)) for key in task]

    def results(self) -> Arrivals:
        """Yield the results of each task. Without `cores`, a failed flight is not tried again."""
        worker, cutter = Worker(self._campaign), TaskCutter(self._queue, self.twins)
        started, flights = wall_s(), 0
        with one_thread():
            while self._queue.remaining and not self.why_stopped:
                task = cutter.next_task(self.unflown, self._task_limits(flights))
                results = self._fly(worker, task)
                cutter.note_times(results)
                self.first_fault = worker.first_fault
                # A part may need Ray, or fail only now and then.
                if self._cores and (failed := [each.key for each in results if not each.record]):
                    self.unflown += failed
                    self.why_stopped = "A flight has failed in this process"
                    results = [each for each in results if each.record]
                settled = self.twins.settle(results)
                yield settled
                flights += len(settled)
                if self._is_too_slow(max(flights, 1), wall_s() - started):
                    self.why_stopped = "The flights take longer than forecast"


def may_fly_here(campaign: Campaign, *, is_command: bool) -> bool:
    """Users' code needs a process as new as a worker's.

    In a Python program, a part's module may hold data that has changed since it was imported.
    """
    return not campaign.has_users_code or (is_command and "ray" not in sys.modules)


@contextlib.contextmanager
def guarded(campaign: Campaign, directory: Folder) -> Iterator[None]:
    """For users' code that may have been written for a worker, but runs here.

    It cannot import Ray, since `ray.init()` would start one that is not private. If it crashes the
    process, Python prints where, and a mark stays in the directory.
    """
    with contextlib.ExitStack() as held:
        held.enter_context(one_thread())
        if campaign.has_users_code:
            held.callback(os.chdir, Path.cwd())
            sys.modules["ray"] = None  # type: ignore[assignment]
            held.callback(sys.modules.pop, "ray")
            if sys.__stderr__ and not faulthandler.is_enabled():
                faulthandler.enable(sys.__stderr__, all_threads=False)
                held.callback(faulthandler.disable)
            directory.write({CRASH_MARK: b""})
            held.callback(directory.delete, [CRASH_MARK])
        yield
