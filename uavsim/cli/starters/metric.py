"""A metric is a number that is stored for each flight."""

import numpy as np

from uavsim import plugin


class MyMetric(plugin.Metric):
    """The mean over the slots of the best rate in each slot."""

    name, units, long_name = "best_rate_bps_hz", "bit s-1 Hz-1", "best rate of a slot"
    reduction = "mean"  # or "sum", "min", "max"

    def per_slot(self, slots: plugin.Slots) -> np.ndarray:
        """Shape (slots,). `slots` has the arrays of a replay, for a block of slots."""
        return slots.rate_bps_hz.max(axis=1)
