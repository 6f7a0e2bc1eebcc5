"""How a flight's time and memory grow. Each setting runs in a fresh process."""

import multiprocessing
import resource
from concurrent.futures import ProcessPoolExecutor

from benchmarks.flights import scenario, time_flights
from uavsim.model.scenario import Scenario


def _measure(setting: Scenario, realizations: int, scheme: str) -> tuple[float, float]:
    short = setting.model_copy(update={"time": scenario(time={"horizon_s": 0.1}).time})
    time_flights(short, scheme, range(1))  # Loads the kernels.
    slot_s = time_flights(setting, scheme, range(realizations)).slot_s.mean()
    return float(slot_s), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024.0


def slot_time_and_memory(
    setting: Scenario, realizations: int, scheme: str = "optimal"
) -> tuple[float, float]:
    """Seconds for a slot, and the process's peak memory in bytes."""
    # A process inherits its parent's peak, and the fork server is a small parent.
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(_measure, setting, realizations, scheme).result()
