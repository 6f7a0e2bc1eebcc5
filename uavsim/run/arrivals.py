"""Stores the results of flights as they arrive, and counts what a launch has done."""

import contextlib
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field

from uavsim.config.campaign import Campaign, FlightKey
from uavsim.config.wording import counted
from uavsim.interrupts import raise_lost_interrupt
from uavsim.run.flight_queue import Finished, FlightQueue
from uavsim.run.in_process import Arrivals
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


def store_arrivals(
    arriving: Arrivals,
    queue: FlightQueue,
    writer: ResultsWriter,
    effort: Effort,
    show: Callable[[int, int], None],
) -> None:
    """`show` gets the flights that are settled, and all that are known to be needed."""
    stored, copies = int(writer.done.sum()) - effort.flown - effort.copied, set[FlightKey]()
    with (
        contextlib.closing(arriving) as arrivals,
        contextlib.closing(_Committer(writer)) as committer,
    ):
        for results in arrivals:
            raise_lost_interrupt()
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


def tell_of_plans(campaign: Campaign, effort: Effort, observer: Observer) -> None:
    """What the optimisers have remarked, and whose paths were changed."""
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
