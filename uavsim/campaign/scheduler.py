"""Hands flights to Ray actors and gathers what they return."""

import itertools
from collections.abc import Generator, Iterable, Iterator
from types import ModuleType
from typing import Any

from uavsim.campaign.definition import Campaign, FlightKey
from uavsim.campaign.worker import Assignment, Landing, Worker

_TASKS_PER_ACTOR = 2  # One runs and one waits, so that no actor idles while the driver writes.
_POLL_S = 0.25


def assignments(
    campaign: Campaign, missing: Iterable[FlightKey], count: int, workers: int
) -> Iterator[Assignment]:
    """A realization's schemes go to one actor, except near the end, where cores would idle."""
    tail = _TASKS_PER_ACTOR * workers * len(campaign.schemes)
    for (point, _), group in itertools.groupby(missing, lambda key: (key.point, key.realization)):
        flights = tuple((key, campaign.schemes[key.scheme]) for key in group)
        for share in [flights] if count > tail else [(flight,) for flight in flights]:
            yield Assignment(
                campaign.scenarios[point], campaign.seed, campaign.trace_samples, share
            )
        count -= len(flights)


def fly(
    ray: ModuleType, work: Iterator[Assignment], workers: int
) -> Generator[list[Landing], None, None]:
    """Yield landings as they come, and an empty list now and then while none do."""
    actor_class = ray.remote(num_cpus=1, max_restarts=-1)(Worker)
    actors = [actor_class.remote() for _ in range(workers)]
    running: dict[Any, tuple[Any, Assignment]] = {}

    def feed(actor: Any) -> None:
        if (assignment := next(work, None)) is not None:
            running[actor.fly.remote(assignment)] = actor, assignment

    try:
        for actor in actors * _TASKS_PER_ACTOR:
            feed(actor)
        while running:
            ready, _ = ray.wait(list(running), timeout=_POLL_S)
            landings = []
            for task in ready:
                actor, assignment = running.pop(task)
                feed(actor)
                try:
                    landings += ray.get(task)
                except ray.exceptions.RayError as error:
                    reason = str(error).strip().splitlines()[0]
                    landings += [Landing(key, 0.0, error=reason) for key, _ in assignment.flights]
            yield landings
    finally:
        for actor in actors:
            ray.kill(actor)
