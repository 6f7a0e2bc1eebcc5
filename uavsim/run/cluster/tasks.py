"""Cuts a queue of flights into tasks, each of which is one call of a worker."""

from collections import defaultdict, deque
from typing import NamedTuple

from uavsim.config.campaign import FlightKey
from uavsim.run.cluster.twins import Twins
from uavsim.run.cluster.worker import FlightResult
from uavsim.run.flight_queue import FlightQueue, GridPoint

TASK_S = 0.2
"""A longer task would let a worker fly more flights together, but an interrupt would lose more."""
MAX_FLIGHTS_PER_TASK = 512
_MAX_UNTIMED_FLIGHTS_PER_TASK = 64
_WEIGHT_OF_EARLIER_TASKS = 0.75  # So a first flight, which loads the kernels, is soon forgotten.
_PointAndScheme = tuple[GridPoint, int]


class TaskLimits(NamedTuple):
    """A task ends with the flight that reaches its seconds or its number of flights."""

    workers: int  # 0 in the driver's own process
    seconds: float = TASK_S
    flights: int = MAX_FLIGHTS_PER_TASK


class TaskCutter:
    """It times each sweep point and scheme apart, since one may be a thousand times slower."""

    def __init__(self, queue: FlightQueue, twins: Twins) -> None:
        self._queue, self._twins = queue, twins
        self._total_s, self._total_flights = TASK_S, 1  # So the first task is one flight.
        self._recent: dict[_PointAndScheme, tuple[float, float]] = {}  # mean seconds, and weight

    def note_times(self, results: list[FlightResult]) -> None:
        """Learn from one finished task."""
        times_s = defaultdict(list)
        for result in results:
            times_s[result.key.point, result.key.scheme].append(result.seconds)
        for kind, seconds in times_s.items():
            mean_s, weight = self._recent.get(kind, (0.0, 0.0))
            weight *= _WEIGHT_OF_EARLIER_TASKS
            new_weight = weight + len(seconds)
            self._recent[kind] = (weight * mean_s + sum(seconds)) / new_weight, new_weight
            self._total_s += sum(seconds)
        self._total_flights += len(results)

    def usual_flights(self, limits: TaskLimits) -> int:
        """How many flights of the mean duration a task holds."""
        return min(int(limits.seconds * self._total_flights / self._total_s), limits.flights)

    def _untimed_flight_s(self, limits: TaskLimits) -> float:
        """In this process such a flight ends its task, since another task costs next to nothing."""
        if not limits.workers:
            return limits.seconds
        mean_s = self._total_s / self._total_flights
        return max(mean_s, limits.seconds / _MAX_UNTIMED_FLIGHTS_PER_TASK)

    def _next_group(self, workers: int) -> list[FlightKey]:
        if self._twins.released:
            return [self._twins.released.popleft()]
        while group := self._queue.next_group(workers):
            if flown := self._twins.to_fly(group):
                return flown
        return []

    def rest_of_chunk(self, workers: int) -> list[FlightKey]:
        """The flights whose traces share their files with those of the last task."""
        keys: list[FlightKey] = []
        while self._queue.rest_of_chunk:
            keys += self._twins.to_fly(self._queue.next_group(workers))
        return keys

    def next_task(self, backlog: deque[FlightKey], limits: TaskLimits) -> list[FlightKey]:
        """Flights of a worker's backlog, which it refills from the queue; none if none are left."""
        self._queue.flights_per_task = self.usual_flights(limits)
        untimed = self._untimed_flight_s(limits), 0.0
        keys: list[FlightKey] = []
        left_s = limits.seconds
        while left_s > 0 and len(keys) < limits.flights:
            if not backlog:
                backlog.extend(self._next_group(limits.workers))
            if not backlog:
                break
            keys.append(key := backlog.popleft())
            expected_s, _ = self._recent.get((key.point, key.scheme), untimed)
            left_s -= expected_s
        return keys
