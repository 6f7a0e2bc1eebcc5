# The objective of own_goal.toml.

import numpy as np

from uavsim import plugin


class FairRate(plugin.Goal):
    name, long_name, units, best = "fair_rate", "fair rate", "bit/s/Hz", "max"

    def value(self, flight):  # The geometric mean of the users' rates.
        return np.exp(np.log(flight.rate_bps_hz.mean(axis=0)).mean())
