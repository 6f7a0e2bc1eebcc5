"""Flies what a store is missing."""

import contextlib
import math
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from types import ModuleType

from uavsim.compiled.cores import available_cores
from uavsim.config.campaign import Campaign, FlightKey
from uavsim.config.wording import counted
from uavsim.folders.folder import Folder
from uavsim.parts.warm_up import compiling
from uavsim.run.cluster.actor_pool import ActorPool
from uavsim.run.cluster.local_ray import is_ray_running, local_ray
from uavsim.run.flight_queue import Finished, FlightQueue, StopRuleQueue
from uavsim.run.forecast import seconds_if_sooner_here
from uavsim.run.in_process import CRASH_MARK, Arrivals, InProcess, guarded, may_fly_here
from uavsim.run.observer import Observer
from uavsim.store.record import FlightRecord
from uavsim.store.writer import ResultsWriter

_COMMIT_PERIOD_S = 1.0
_MAX_WAITING_FLIGHTS, _MOST_REASONS = 2000, 10


@dataclass
class Effort:
    """What one launch has done."""

    flown: int = 0
    copied: int = 0  # from another sweep point, in place of flying them
    flight_seconds: float = 0.0
    worker_seconds: float = 0.0  # from before Ray starts until it has ended, for each worker
    failures: dict[FlightKey, str] = field(default_factory=dict)
    tracebacks: dict[FlightKey, str] = field(default_factory=dict)
    faults: dict[FlightKey, BaseException] = field(default_factory=dict)  # one, if raised here
    changed_paths: Counter[int] = field(default_factory=Counter)  # the flights of each scheme
    worst_changes: dict[int, tuple[float, FlightKey, str]] = field(default_factory=dict)
    notes: Counter[tuple[int, str]] = field(default_factory=Counter)  # of the schemes' optimisers
    warnings: dict[int, str] = field(default_factory=dict)

    def count_remarks(self, scheme: int, note: str, warning: str) -> None:
        """Of a scheme's warnings it keeps one, since they name slots."""
        self.notes[scheme, note] += bool(note)
        self.warnings[scheme] = max(self.warnings.get(scheme, ""), warning)

    def count_changed_path(self, key: FlightKey, record: FlightRecord) -> None:
        """It keeps the cause for each scheme's flight that is furthest off its path."""
        self.changed_paths[key.scheme] += 1
        change = -record.metric("path_deviation_m"), key, record.why_path_changed
        self.worst_changes[key.scheme] = min(self.worst_changes.get(key.scheme, change), change)


class _Committer:
    """Commits on a thread, where an interrupt cannot cut in and the actors need not wait."""

    def __init__(self, writer: ResultsWriter) -> None:
        self._writer, self._thread = writer, ThreadPoolExecutor(1)
        self._waiting: list[Finished] = []
        self._commit: Future[None] = self._thread.submit(writer.commit, [])
        self._due = 0.0

    def add(self, flights: list[Finished]) -> None:
        """Waits only if the storage cannot keep up, which bounds the driver's memory."""
        self._waiting += flights
        is_due = self._commit.done() and time.monotonic() >= self._due
        if is_due or len(self._waiting) >= _MAX_WAITING_FLIGHTS:
            self._start_commit()

    def _start_commit(self) -> None:
        self._commit.result()
        self._commit, self._waiting = self._thread.submit(self._writer.commit, self._waiting), []
        self._due = time.monotonic() + _COMMIT_PERIOD_S

    def close(self) -> None:
        with self._thread:
            self._start_commit()
            self._commit.result()


def _queue(campaign: Campaign, writer: ResultsWriter) -> FlightQueue:
    if stop := campaign.stop:
        return StopRuleQueue(campaign, writer.done, stop.metric, writer.read(stop.metric))
    return FlightQueue(campaign, writer.done, writer.chunk_of, writer.realizations_per_chunk)


def has_flights_to_fly(campaign: Campaign, writer: ResultsWriter) -> bool:
    """Whether a launch will add to the store."""
    return _queue(campaign, writer).remaining > 0


def _store_arrivals(
    arriving: Arrivals,
    queue: FlightQueue,
    writer: ResultsWriter,
    effort: Effort,
    show: Callable[[int, int], None],
) -> None:
    stored, copies = int(writer.done.sum()) - effort.flown - effort.copied, set[FlightKey]()
    with (
        contextlib.closing(arriving) as arrivals,
        contextlib.closing(_Committer(writer)) as committer,
    ):
        for results in arrivals:
            storable: list[Finished] = []
            for result in results:
                effort.flight_seconds += result.seconds
                if result.is_copy:
                    copies.add(result.key)
                if result.record:
                    storable += queue.finish(result.key, result.record)
                    if result.record.why_path_changed:
                        effort.count_changed_path(result.key, result.record)
                    if any(result.record.remarks):
                        effort.count_remarks(result.key.scheme, *result.record.remarks)
                else:
                    queue.fail(result.key, result.error)
                    effort.tracebacks[result.key] = result.traceback
            committer.add(storable)
            copied = copies.intersection(key for key, _ in storable)  # A stop rule stores late.
            copies -= copied
            effort.copied += len(copied)
            effort.flown += len(storable) - len(copied)
            settled = stored + effort.flown + effort.copied + len(queue.failures)
            show(settled, settled + queue.remaining)


def _tell_of_plans(campaign: Campaign, effort: Effort, observer: Observer) -> None:
    for (scheme, note), flights in sorted((+effort.notes).items())[:_MOST_REASONS]:
        observer.note(f"In {counted(flights, 'new flight')}, {campaign.schemes[scheme]} {note}.")
    for scheme, warning in sorted(effort.warnings.items()):
        if warning:
            observer.warn(f"{campaign.schemes[scheme]} {warning}.")
    for scheme, (_, key, why) in sorted(effort.worst_changes.items()):
        values = campaign.swept_values(key.point).items()
        swept = "".join(f", {name} = {value}" for name, value in values)
        observer.warn(
            f"The path of {campaign.schemes[scheme]} is changed in "
            f"{effort.changed_paths[scheme]:,} of its new flights. "
            f"The worst is realization {key.realization}{swept}: {why}"
        )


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
            _store_arrivals(flyer.results(), self.queue, self.writer, self.effort, show)

    def here_while_sooner(self, flyer: InProcess, directory: Folder, cores: int) -> None:
        """It may leave some flights to Ray, or all."""
        if directory.holds(CRASH_MARK):
            self.observer.note(
                "The last launch died while it flew without Ray, so this one uses Ray."
            )
            directory.delete([CRASH_MARK])
            return
        workers = min(cores, self.queue.most_remaining)
        with guarded(directory):
            if (
                seconds := seconds_if_sooner_here(self.campaign, self.writer.done, workers)
            ) is None:
                return
            self.observer.note(
                f"The flights take about {math.ceil(seconds)} s, so this process ends sooner than "
                f"Ray would. To use Ray, give --workers {cores}."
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
        with contextlib.ExitStack() as held:
            with self._progress(at_once) as show:
                ray = cluster or held.enter_context(local_ray(at_once, note=self.observer.note))
                self.on_start()
                pool = ActorPool(ray, self.campaign, queue, workers, before.twins, before.unflown)
                _store_arrivals(pool.results(), queue, self.writer, effort, show)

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
    with contextlib.ExitStack() as held:
        with contextlib.nullcontext() if cluster else compiling(observer.note, campaign):
            if workers == 0:
                flying.here(here)
                effort.faults = here.first_fault
            elif workers is None and not (cluster or is_ray_running()) and may_fly_here(campaign):
                flying.here_while_sooner(here, writer.directory, cores)
            if queue.remaining:
                effort.flight_seconds = 0.0  # It is compared with the workers' time.
                held.enter_context(flying.on_ray(workers, cluster, here))
        _tell_of_plans(campaign, effort, observer)
        yield effort
