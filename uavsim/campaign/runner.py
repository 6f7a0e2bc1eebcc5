"""Flies what a store is missing."""

import contextlib
import os
import time
from dataclasses import dataclass, field

from uavsim.campaign import scheduler
from uavsim.campaign.definition import Campaign, FlightKey
from uavsim.campaign.local_ray import local_ray
from uavsim.campaign.observer import Observer
from uavsim.campaign.record import FlightRecord
from uavsim.campaign.writer import ResultsWriter
from uavsim.schemes.warm_up import ensure_compiled

_COMMIT_PERIOD_S = 2.0


@dataclass
class Tally:
    """What one launch has done."""

    workers: int = 0
    flown: int = 0
    flight_seconds: float = 0.0
    worker_seconds: float = 0.0  # from before Ray starts until it has ended, for each worker
    failures: dict[FlightKey, str] = field(default_factory=dict)


def available_cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def fly_missing(
    campaign: Campaign, writer: ResultsWriter, workers: int, observer: Observer
) -> Tally:
    """Fly and store every flight that is not done. An interruption keeps those that have landed."""
    stored = int(writer.done.sum())
    count = campaign.flights - stored
    tally = Tally(workers=min(workers, count))
    if not count:
        return tally
    ensure_compiled(observer.note)
    missing = (key for key in campaign.flight_keys() if not writer.done[key.cell])
    work = scheduler.assignments(campaign, missing, count, tally.workers)
    landed: list[tuple[FlightKey, FlightRecord]] = []
    started = committed_at = time.monotonic()
    with (
        observer.flying(stored, campaign.flights, tally.workers) as advance,
        local_ray(tally.workers) as ray,
        contextlib.closing(scheduler.fly(ray, work, tally.workers)) as arrivals,
    ):
        try:
            for landings in arrivals:
                for landing in landings:
                    tally.flight_seconds += landing.seconds
                    if landing.record:
                        landed.append((landing.key, landing.record))
                        tally.flown += 1
                    else:
                        tally.failures[landing.key] = landing.error
                advance(len(landings))
                if time.monotonic() - committed_at >= _COMMIT_PERIOD_S:
                    writer.commit(landed)
                    landed, committed_at = [], time.monotonic()
        finally:
            writer.commit(landed)
    tally.worker_seconds = tally.workers * (time.monotonic() - started)
    return tally
