"""What the store keeps of one flight."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from uavsim.model.arrays import Floats, Indices
from uavsim.model.scenario import Time


@dataclass(frozen=True)
class FlightRecord:
    """A flight's metrics, its `PER_FLIGHT` arrays, its `USERS` and its `WORLD_TEXTS`."""

    metrics: dict[str, float]
    series: dict[str, NDArray[np.float32]]
    users: dict[str, Floats]
    texts: dict[str, str]


def sampled_slots(time: Time, samples: int) -> Indices:
    """Evenly spread slots from the first to the last."""
    return np.linspace(0, time.slots - 1, min(samples, time.slots)).round().astype(np.int64)
