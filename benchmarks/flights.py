"""Times whole flights: set-up, slot loop, judge and record, without Ray or audits."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from uavsim.model.arrays import Floats
from uavsim.model.realization import draw_realization
from uavsim.model.scenario import Scenario
from uavsim.parts.catalogue import NAMED_SCHEMES, built_in_recipe
from uavsim.run.record import record_flight
from uavsim.sim.flight import Flight

SEED = 1


@dataclass(frozen=True)
class Timing:
    """One value for each realization."""

    slot_s: Floats
    largest_gap: float


def scenario(**tables: dict[str, Any]) -> Scenario:
    """The default scenario with some keys changed."""
    return Scenario.model_validate(tables)


def time_flights(setting: Scenario, scheme: str, realizations: range) -> Timing:
    """Fly each realization once."""
    seconds, metrics = [], []
    recipe = NAMED_SCHEMES.get(scheme) or built_in_recipe(*scheme.split("+"))
    for index in realizations:
        started = time.perf_counter()
        flight = Flight(draw_realization(setting, SEED, index), recipe)
        metrics.append(record_flight(flight, 600).metrics)
        seconds.append(time.perf_counter() - started)
    return Timing(
        slot_s=np.array(seconds) / setting.time.slots,
        largest_gap=max(flight["largest_gap"] for flight in metrics),
    )


def slot_seconds(setting: Scenario, scheme: str, index: int) -> float:
    """The mean slot of one flight."""
    return float(time_flights(setting, scheme, range(index, index + 1)).slot_s[0])
