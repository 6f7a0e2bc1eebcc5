"""Flies what a store is missing: in this process, on Ray, or first here and then there."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from dataclasses import dataclass
from types import ModuleType

from uavsim.compiled.cores import available_cores
from uavsim.config.campaign import Campaign
from uavsim.errors import SchemeError
from uavsim.folders.folder import Folder
from uavsim.parts.warm_up import compiling
from uavsim.run.arrivals import Effort, store_arrivals, tell_of_plans
from uavsim.run.cluster.actor_pool import ActorPool
from uavsim.run.cluster.local_ray import is_ray_running, local_ray
from uavsim.run.flight_queue import FlightQueue, StopRuleQueue
from uavsim.run.forecast import seconds_if_sooner_here
from uavsim.run.in_process import CRASH_MARK, InProcess, guarded, may_fly_here
from uavsim.run.observer import Observer
from uavsim.sim.exchange.checks import describe
from uavsim.store.writer import ResultsWriter


def _queue(campaign: Campaign, writer: ResultsWriter) -> FlightQueue:
    if stop := campaign.stop:
        return StopRuleQueue(campaign, writer.done, stop.metric, writer.read(stop.metric))
    return FlightQueue(campaign, writer.done, writer.chunk_of, writer.realizations_per_chunk)


def has_flights_to_fly(campaign: Campaign, writer: ResultsWriter) -> bool:
    """Whether a launch will add to the store."""
    return _queue(campaign, writer).remaining > 0


@dataclass
class _Flying:
    """The flights of one launch."""

    campaign: Campaign
    writer: ResultsWriter
    queue: FlightQueue
    effort: Effort
    observer: Observer
    on_start: Callable[[], None]

    def _progress(self, workers: int) -> AbstractContextManager[Callable[[int, int], None]]:
        stored = int(self.writer.done.sum())
        return self.observer.flying(stored, stored + self.queue.remaining, workers)

    def here(self, flyer: InProcess) -> None:
        with self._progress(workers=0) as show:
            self.on_start()
            store_arrivals(flyer.results(), self.queue, self.writer, self.effort, show)

    def here_while_sooner(self, flyer: InProcess, directory: Folder, cores: int) -> None:
        """It may leave some flights to Ray, or all."""
        if directory.holds(CRASH_MARK):
            self.observer.note("An earlier launch died while it flew without Ray, so Ray flies.")
            return
        workers = min(cores, self.queue.most_remaining)
        self.observer.note(
            "Timing a few flights, to choose between this process and Ray. "
            "To skip that, set the number of workers."
        )
        with guarded(self.campaign, directory):
            try:
                seconds = seconds_if_sooner_here(
                    self.campaign, self.writer.done, workers, self.observer.warn
                )
            except Exception as fault:  # On Ray it may work, or else fail for that flight alone.
                reason = str(fault) if isinstance(fault, SchemeError) else describe(fault)
                self.observer.note(f"A trial flight has failed, so Ray takes over: {reason}")
                return
            if seconds is None:
                return
            self.observer.note(
                f"The flights take about {math.ceil(seconds)} s, so they end sooner without Ray."
            )
            self.here(flyer)
        if self.queue.remaining:
            self.observer.note(f"{flyer.why_stopped}, so Ray takes over.")

    @contextlib.contextmanager
    def on_ray(
        self, workers: int | None, cluster: ModuleType | None, before: InProcess
    ) -> Iterator[None]:
        """The block runs while a private Ray ends, which takes a second or two."""
        queue, effort = self.queue, self.effort
        if cluster:
            cores = int(cluster.cluster_resources().get("CPU", 0))
            at_once = min(workers or cores, cores, queue.most_remaining)
        else:
            at_once = workers = min(workers or available_cores(), queue.most_remaining)
        started, is_private = time.monotonic(), not (cluster or is_ray_running())
        if is_private:
            self.observer.note("Starting Ray, which takes a few seconds.")
        with contextlib.ExitStack() as held:
            with self._progress(at_once) as show:
                ray = cluster or held.enter_context(local_ray(at_once, note=self.observer.note))
                self.on_start()
                pool = ActorPool(ray, self.campaign, queue, workers, before.twins, before.unflown)
                store_arrivals(pool.results(), queue, self.writer, effort, show)

            def end() -> None:
                if is_private:
                    ray.shutdown()
                seconds = time.monotonic() - started
                effort.worker_seconds = max(at_once, pool.most_workers) * seconds

            ending = held.enter_context(ThreadPoolExecutor(1)).submit(end)
            yield
            ending.result()


@contextlib.contextmanager
def fly_missing(
    campaign: Campaign,
    writer: ResultsWriter,
    workers: int | None,
    cluster: ModuleType | None,
    observer: Observer,
    on_start: Callable[[], None],
    *,
    is_command: bool = False,
) -> Iterator[Effort]:
    """Fly and store what is needed: on a joined `cluster`, on a private Ray or in this process.

    With 0 `workers` it flies in this process, and with None if that should end sooner.
    `on_start` is called once flights begin. An interruption keeps the flights that have finished.
    """
    queue, cores = _queue(campaign, writer), available_cores()
    effort = Effort(failures=queue.failures)
    if not queue.remaining:
        yield effort
        return
    flying = _Flying(campaign, writer, queue, effort, observer, on_start)
    here = InProcess(campaign, queue, None if workers == 0 else cores)
    is_free_to_choose = workers is None and not (cluster or is_ray_running())
    with contextlib.ExitStack() as held:
        with contextlib.nullcontext() if cluster else compiling(observer.note, campaign):
            if workers == 0:
                flying.here(here)
                effort.faults = here.first_fault
            elif is_free_to_choose and may_fly_here(campaign, is_command=is_command):
                flying.here_while_sooner(here, writer.directory, cores)
            if queue.remaining:
                effort.flight_seconds = 0.0  # It is compared with the workers' time.
                held.enter_context(flying.on_ray(workers, cluster, here))
        if not effort.failures and writer.directory.holds(CRASH_MARK):
            writer.directory.delete([CRASH_MARK])
        tell_of_plans(campaign, effort, observer)
        yield effort
