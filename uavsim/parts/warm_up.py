"""Compiles the kernels once per install, before workers would each do it."""

import contextlib
import gc
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, Protocol

from uavsim.compiled.cache import CACHE_VARIABLE, cache_root, kernel_cache, remove_unused_folders
from uavsim.compiled.cores import available_cores
from uavsim.compiled.interpreted import IS_INTERPRETED
from uavsim.folders.locks import process_lock
from uavsim.helper_process import start_helper
from uavsim.model.scenario import Scenario
from uavsim.part_sources.sources import Recipe
from uavsim.parts.catalogue import entry_of
from uavsim.parts.compile_jobs import JOBS


class Needs(Protocol):
    """What of a campaign decides which kernels it runs."""

    @property
    def scenarios(self) -> Mapping[Any, Scenario]:
        """The campaign's sweep points."""

    @property
    def recipes(self) -> Mapping[str, Recipe]:
        """The campaign's schemes."""


def _jobs_for(campaign: Needs | None) -> list[str]:
    if campaign is None:
        return list(JOBS)
    scenarios, recipes = campaign.scenarios.values(), campaign.recipes.values()
    entries = [entry_of(part) for recipe in recipes for part in recipe.parts]
    makes_beams = (
        any(entry.solves_beams for entry in entries)
        or not all(recipe.takes_turns for recipe in recipes)
        or not recipes
    )
    is_needed = {
        "solver": makes_beams,
        "flight": makes_beams,
        "routes": any(s.has_way_home or s.uav.stops_at_once for s in scenarios),
        "turns": any(recipe.takes_turns for recipe in recipes),
        "landing": makes_beams and any(s.may_land for s in scenarios),
        "own_goal": any(s.mission.ranked for s in scenarios)
        and any(e.takes_any_goal for e in entries),
        "city": any(s.optional_tables for s in scenarios),
        "fleet": makes_beams and any(s.uav.fleet_size > 1 for s in scenarios),
        "fading": any(
            s.has_fading
            or (s.channel.is_measured and makes_beams)
            or s.users.mobility == "gauss_markov"
            for s in scenarios
        ),
    }
    of_parts = {job for entry in entries for job in entry.compile_jobs}
    return [job for job in JOBS if job in of_parts or is_needed.get(job)]


def _marker(job: str) -> Path:
    return kernel_cache() / f"{job} complete"


def _missing(jobs: list[str]) -> list[str]:
    return [job for job in jobs if not _marker(job).exists()]


@contextlib.contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """It would take a tenth of the compiler's time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _run(jobs: list[str]) -> None:
    for job in _missing(jobs):
        with _no_garbage_collection():
            JOBS[job]()
        _marker(job).touch()


@contextlib.contextmanager
def _helper(jobs: list[str]) -> Iterator[None]:
    """Another process runs these jobs meanwhile."""
    with start_helper(__name__, *jobs, env={CACHE_VARIABLE: str(cache_root())}) as process:
        try:
            yield
            process.wait()
        finally:
            process.kill()


def ensure_compiled(say: Callable[[str], None], campaign: Needs | None = None) -> None:
    """Fill the kernel cache for this campaign, or for any, unless that has been done."""
    if IS_INTERPRETED or not (jobs := _missing(_jobs_for(campaign))):
        return
    say("Compiling the kernels. This takes about a minute, once per install.")
    kernel_cache().mkdir(parents=True, exist_ok=True)
    with process_lock(kernel_cache() / "lock", wait=True):
        remove_unused_folders()
        jobs = _missing(jobs)
        shares = [jobs[first :: available_cores()] for first in range(available_cores())]
        with contextlib.ExitStack() as helpers:
            for share in filter(None, shares[1:]):
                helpers.enter_context(_helper(share))
            _run(shares[0])
        _run(jobs)  # What a helper has failed at, so that its error shows.


if __name__ == "__main__":
    _run(sys.argv[1:])
    os._exit(0)  # Freeing the compiler's objects would take a second.
