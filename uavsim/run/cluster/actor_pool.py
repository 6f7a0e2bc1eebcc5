"""Keeps a pool of Ray actors fed, replaces those that die, and retries what they had in hand."""

import collections
import time
from collections.abc import Generator, Iterable
from dataclasses import dataclass, field, replace
from types import ModuleType
from typing import Any

from uavsim.config.campaign import Campaign, FlightKey
from uavsim.errors import RunError
from uavsim.run.cluster.local_ray import WITHOUT_RAY
from uavsim.run.cluster.tasks import MAX_FLIGHTS_PER_TASK, TASK_S, TaskCutter, TaskLimits
from uavsim.run.cluster.twins import Twins
from uavsim.run.cluster.worker import FlightResult, Worker
from uavsim.run.flight_queue import FlightQueue

MAX_ATTEMPTS = 3
_TASKS_PER_ACTOR = 2  # One runs and one waits, so that no actor idles while the driver works.
_POLL_S, _RESIZE_PERIOD_S = 0.25, 1.0
_MAX_TASKS_PER_S = 200  # On a large cluster, tasks get longer so that the driver sees no more.
# Results wait in Ray's object store for a busy driver. So many actors get smaller tasks.
_MAX_FLIGHTS_IN_ALL_TASKS, _FLIGHTS_THAT_ANY_TASK_MAY_HOLD = 4096, 64
# A task of many flights ends with a chunk of the store, which is then written only once.
_MIN_FLIGHTS_FOR_WHOLE_CHUNKS = 12
_ACTORS_PER_AWAITED_TASK, _MAX_TASKS_PER_ROUND = 32, 128
_MAX_FAILED_STARTS = 6


@dataclass(eq=False)
class _Actor:
    handle: Any
    is_ready: bool = False
    backlog: collections.deque[FlightKey] = field(default_factory=collections.deque)
    """The flights that are left of the realization that it has begun."""
    tasks: dict[Any, list[FlightKey]] = field(default_factory=dict)
    """The tasks that were sent to it, oldest first."""


class ActorPool:
    """Flies a queue on at most `limit` actors, or else on as many as the cluster has cores."""

    def __init__(
        self,
        ray: ModuleType,
        campaign: Campaign,
        queue: FlightQueue,
        limit: int | None,
        twins: Twins | None = None,
        unflown: Iterable[FlightKey] = (),
    ) -> None:
        """`twins` and `unflown` are what another flyer of this queue has left."""
        self._ray, self._queue, self._limit = ray, queue, limit
        self._campaign = ray.put(replace(campaign, input_copies={}))
        self._actor_class = ray.remote(num_cpus=1)(Worker)
        self._actors: list[_Actor] = []
        self._retries = collections.deque(unflown)
        self._attempts: collections.Counter[FlightKey] = collections.Counter()
        self._twins = twins or Twins(campaign)
        self._cutter = TaskCutter(queue, self._twins)
        self._failed_starts = 0
        self.most_workers = 0

    def _resize(self) -> None:
        cores = int(self._ray.cluster_resources().get("CPU", 0))
        # Actors that wait for a core take up new nodes at once, and make an autoscaler add some.
        wanted = min(self._limit or self._queue.most_remaining, cores + max(cores // 2, 2))
        for _ in range(min(wanted, self._queue.most_remaining) - len(self._actors)):
            self._actors.append(actor := _Actor(self._actor_class.remote(self._campaign)))
            actor.tasks[actor.handle.ready.remote()] = []

    def _next_keys(self, actor: _Actor, limits: TaskLimits) -> list[FlightKey]:
        if self._retries:
            return [self._retries.popleft()]  # Alone, so that a crash points at one flight.
        keys = self._cutter.next_task(actor.backlog, limits)
        if self._cutter.usual_flights(limits) >= _MIN_FLIGHTS_FOR_WHOLE_CHUNKS:
            while actor.backlog:
                keys.append(actor.backlog.popleft())
            keys += self._cutter.rest_of_chunk(limits.workers)
        if keys or actor.tasks:
            return keys
        # At the end, and with few realizations, idle actors share those that are left.
        donor = max(self._actors, key=lambda other: len(other.backlog))
        return self._cutter.next_task(donor.backlog, limits)

    def _feed(self) -> None:
        ready = [actor for actor in self._actors if actor.is_ready]
        self.most_workers = max(self.most_workers, len(ready))
        tasks = _TASKS_PER_ACTOR * len(self._actors) or 1
        share = self._queue.remaining // tasks
        room = max(_MAX_FLIGHTS_IN_ALL_TASKS // tasks, _FLIGHTS_THAT_ANY_TASK_MAY_HOLD)
        limits = TaskLimits(
            workers=len(ready),
            seconds=max(TASK_S, len(ready) / _MAX_TASKS_PER_S),
            flights=max(1, min(share, room, MAX_FLIGHTS_PER_TASK)),
        )
        # A flight that waits behind another could not go to a core that falls idle.
        for depth in range(_TASKS_PER_ACTOR if share else 1):
            for actor in (actor for actor in ready if len(actor.tasks) == depth):
                if keys := self._next_keys(actor, limits):
                    actor.tasks[actor.handle.fly.remote(keys)] = keys
                elif not depth:
                    return

    def _retry(self, result: FlightResult) -> list[FlightResult]:
        """The result itself once its flight has had all its attempts."""
        self._attempts[result.key] += 1
        if self._attempts[result.key] < MAX_ATTEMPTS:
            self._retries.append(result.key)
            return []
        del self._attempts[result.key]
        return [result]

    def _replace_dead(self, actor: _Actor, failed: Any, error: Exception) -> list[FlightResult]:
        """Only a flight that the actor was flying alone is blamed for its death."""
        self._actors.remove(actor)
        self._ray.kill(actor.handle)
        if not actor.is_ready:
            self._failed_starts += 1
            if self._failed_starts >= _MAX_FAILED_STARTS and not any(
                a.is_ready for a in self._actors
            ):
                reason = str(error).strip()[-600:]
                raise RunError(f"Ray's actors do not start: {reason}\n{WITHOUT_RAY}")
        suspects = actor.tasks.pop(failed) if len(actor.tasks[failed]) == 1 else []
        for keys in (*actor.tasks.values(), actor.backlog):
            self._retries.extend(keys)
        reason = f"its worker died ({type(error).__name__})"
        return self._retry(FlightResult(suspects[0], 0.0, error=reason)) if suspects else []

    def _collect(self, actor: _Actor, task: Any) -> list[FlightResult]:
        try:
            returned = self._ray.get(task)
        except self._ray.exceptions.RayError as error:
            return self._replace_dead(actor, task, error)
        del actor.tasks[task]
        actor.is_ready, self._failed_starts = True, 0
        results: list[FlightResult] = []
        self._cutter.note_times(returned or [])
        for result in returned or []:
            results += [result] if result.record else self._retry(result)
        return results

    def _finished_tasks(self) -> list[tuple[_Actor, Any]]:
        """Only each actor's oldest counts, or a flight that only waited could be blamed."""
        owner = {next(iter(actor.tasks)): actor for actor in self._actors if actor.tasks}
        # A look at the tasks of many actors is slow, so then it waits for several.
        least, most = (
            1 + len(owner) // _ACTORS_PER_AWAITED_TASK,
            min(len(owner), _MAX_TASKS_PER_ROUND),
        )
        self._ray.wait(list(owner), num_returns=least, timeout=_POLL_S)
        finished = self._ray.wait(list(owner), num_returns=most, timeout=0)[0]
        return [(owner[task], task) for task in finished]

    def results(self) -> Generator[list[FlightResult], None, None]:
        """Yield flights that are stored or given up, and an empty list now and then.

        The caller tells the queue of each before it asks for more.
        """
        resize_at = 0.0
        try:
            while self._queue.remaining:
                if time.monotonic() >= resize_at or not self._actors:
                    self._resize()
                    resize_at = time.monotonic() + _RESIZE_PERIOD_S
                self._feed()
                finished = self._finished_tasks()
                yield self._twins.settle([r for each in finished for r in self._collect(*each)])
        finally:
            for actor in self._actors:
                self._ray.kill(actor.handle)
