"""How a flight's time and memory grow. Each setting has a fresh process, and they take turns."""

import contextlib
import multiprocessing
import resource
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from benchmarks.flights import scenario, slot_seconds
from benchmarks.turns import in_turns
from uavsim.model.scenario import Scenario


def _peak_bytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024.0


def slot_times_and_memory(
    settings: dict[str, Scenario], realizations: int, scheme: str
) -> dict[str, tuple[float, float]]:
    """For each setting, the seconds for a slot and its process's peak memory in bytes."""
    # A process inherits its parent's peak, and the fork server is a small parent.
    context, short = multiprocessing.get_context("forkserver"), scenario(time={"horizon_s": 0.1})
    with contextlib.ExitStack() as held:
        pools = {name: held.enter_context(ProcessPoolExecutor(1, context)) for name in settings}

        def fly(name: str, setting: Scenario, index: int) -> float:
            return pools[name].submit(slot_seconds, setting, scheme, index).result()

        for name, setting in settings.items():
            fly(name, setting.model_copy(update={"time": short.time}), 0)  # Loads the kernels.
        rivals = {name: partial(fly, name, setting) for name, setting in settings.items()}
        seconds = in_turns(rivals, range(realizations), rounds=2)
        return {
            name: (float(seconds[name].mean()), pool.submit(_peak_bytes).result())
            for name, pool in pools.items()
        }
