"""A metric: the SINR of the worst user, averaged over the flight."""

import numpy as np

from uavsim import plugin


class WorstSinr(plugin.Metric):
    name, units, reduction = "worst_sinr", "1", "mean"
    long_name, bounds = "SINR of the worst user", (0, np.inf)

    def per_slot(self, slots: plugin.Slots) -> np.ndarray:
        return (10 ** (slots.sinr_db / 10)).min(axis=1)
