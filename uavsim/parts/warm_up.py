"""What goes on beside flights while their kernels compile: a head start, and progress.

Each kernel compiles when a flight first needs it. Another core can begin with the large ones that
the flight is sure to need later.
"""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Protocol

import numpy as np

from uavsim.compiled import cache
from uavsim.compiled.cores import available_cores
from uavsim.compiled.interpreted import IS_INTERPRETED
from uavsim.helper_process import start_helper
from uavsim.model.realization import draw_realization
from uavsim.model.scenario import Scenario
from uavsim.part_sources.sources import Recipe
from uavsim.parts.catalogue import built_in_recipe, entry_of
from uavsim.sim.flight import Flight
from uavsim.sim.interface.briefing import Briefing

_ONE_SLOT = {"time": {"horizon_s": 0.02}, "users": {"count": 1}}
_LOOK_PERIOD_S, _LINE_PERIOD_S = 0.25, 3.0
_FUNCTIONS_WORTH_A_LINE = 15  # They take about half a second.


class HasSchemes(Protocol):
    """A campaign."""

    @property
    def recipes(self) -> Mapping[str, Recipe]:
        """Its schemes."""


def _compile_path_optimiser() -> None:
    """A flight comes to these last, and in the opposite order."""
    from uavsim.parts.plan_tracking import task_now
    from uavsim.solvers.joint.optimising import tried
    from uavsim.solvers.joint.path_schedule import scheduled
    from uavsim.solvers.paths.tours import Tours

    scenario = Scenario.model_validate(_ONE_SLOT | {"mission": {"goal": "max_min_rate"}})
    drawn = draw_realization(scenario, 0, 0)
    briefing = Briefing(drawn.knowledge, drawn.streams("part"))
    task = task_now(briefing, briefing.fleet_state, None)
    path = np.tile([0.0, 0.0, scenario.uav.altitude_range_m[0], 0.0], (2, 1, 1))
    tried(task, path, 1, delivers_all=False)
    scheduled(task, path, 1)
    Tours(1, path[0, :, :2], path[0, :, :2]).plan(task.users_m, 0.0)


def _compile_beam_flight() -> None:
    """A flight begins with the beam solver, and this is most of the rest."""
    drawn = draw_realization(Scenario.model_validate(_ONE_SLOT), 0, 0)
    list(Flight(drawn, built_in_recipe("hold", "mrt", resets_powers=True)).blocks())


HEAD_STARTS = {"path_optimiser": _compile_path_optimiser, "beam_flight": _compile_beam_flight}


def head_starts_for(campaign: HasSchemes) -> list[str]:
    """The names of those that its flights need."""
    planners = [entry_of(recipe.parts[0]) for recipe in campaign.recipes.values()]
    is_needed = {
        "path_optimiser": any(planner.optimizes for planner in planners),
        "beam_flight": any(planner.solves_beams for planner in planners)
        and not all(recipe.takes_turns for recipe in campaign.recipes.values()),
    }
    return [name for name in HEAD_STARTS if is_needed[name]]


def _marker(name: str) -> Path:
    return cache.kernel_cache() / f"{name} complete"


def _report_progress(say: Callable[[str], None], before: int, ended: threading.Event) -> None:
    """It counts what all processes compile, so also a helper's and the workers'."""
    started, said, next_line = time.monotonic(), 0, 0.0
    while not ended.wait(_LOOK_PERIOD_S):
        count, seconds = cache.files_made() - before, time.monotonic() - started
        if count < max(said + 1, _FUNCTIONS_WORTH_A_LINE) or seconds < next_line:
            continue
        say(
            f"Still compiling: {count} functions after {seconds:.0f} s."
            if said
            else "Compiling the code that these flights need. It is kept for the next time."
        )
        said, next_line = count, seconds + _LINE_PERIOD_S


@contextlib.contextmanager
def compiling(say: Callable[[str], None], campaign: HasSchemes) -> Iterator[None]:
    """For a block that flies this campaign on this machine. It never waits for the compiler."""
    if IS_INTERPRETED:
        yield
        return
    if not cache.kernel_cache().exists():
        cache.kernel_cache().mkdir(parents=True, exist_ok=True)
        cache.remove_unused_folders()
    missing = [name for name in head_starts_for(campaign) if not _marker(name).exists()]
    ended = threading.Event()
    progress = threading.Thread(target=_report_progress, args=(say, cache.files_made(), ended))
    with contextlib.ExitStack() as held:
        for name in missing[: available_cores() - 1]:
            settings = {cache.CACHE_VARIABLE: str(cache.cache_root())}
            held.callback(held.enter_context(start_helper(__name__, name, env=settings)).kill)
        progress.start()
        held.callback(progress.join)
        held.callback(ended.set)
        yield
    for name in missing:
        with contextlib.suppress(OSError):  # Someone has emptied the cache.
            _marker(name).touch()


def main(head_start: str) -> None:
    """The program of a head start's process."""
    HEAD_STARTS[head_start]()
