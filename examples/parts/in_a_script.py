"""Parts that are defined in a script or a notebook, and a paired comparison."""

import numpy as np

import uavsim
from uavsim import plugin


class East(plugin.Planner):
    def airspeed(self, state: plugin.State) -> tuple[float, float]:
        return 8.0, 0.0


class Matched(plugin.Beamformer):
    def beams(self, link: plugin.Link) -> np.ndarray:
        return 0.01 * link.channel / np.linalg.norm(link.channel, axis=1, keepdims=True)


class Distance(plugin.Metric):
    name, units, reduction = "farthest_m", "m", "max"

    def per_slot(self, slots: plugin.Slots) -> np.ndarray:
        return np.linalg.norm(slots.position_m - slots.start_m, axis=1)


settings = {"name": "mine", "realizations": 4, "time.horizon_s": 20}
flight = uavsim.replay(settings, (East, "robust"))  # One flight, in this process.
folder = uavsim.launch(settings, schemes=["optimal", East, ("hold", Matched)], metrics=[Distance])
differences = uavsim.compare(uavsim.open_results(folder), reference="optimal")
print(differences[["scheme", "total_power_w", "served_fraction", "farthest_m"]])
