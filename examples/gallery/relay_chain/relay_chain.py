"""A chain of two relays in a city: from user 0 over two hovering UAVs to user 1.

Each relay decodes and forwards. The three hops take turns, and all senders have the same power.
Run this file to fly its campaign and draw relay_chain.png.
"""

from pathlib import Path

import numpy as np

import uavsim
from uavsim import plugin


def time_per_bit(briefing: plugin.Briefing, gain: np.ndarray) -> np.ndarray:
    """One over a hop's rate. With the best turns, these add up along the chain."""
    noise_w = 10 ** (briefing.setting("channel.noise_dbm") / 10 - 3)
    return 1 / np.log2(1 + briefing.setting("array.power_budget_w") * gain / noise_w)


class EndToEnd(plugin.Goal):
    name, units, long_name = "chain_rate_bps_hz", "bit/s/Hz", "end-to-end rate"
    best, bounds = "max", (0, np.inf)

    def value(self, flight: plugin.WholeFlight) -> float:
        first_m, second_m = np.dstack([flight.position_m, flight.altitude_m]).swapaxes(0, 1)
        source_m, destination_m = flight.user_true_m
        hops = (source_m, first_m), (first_m, second_m), (second_m, destination_m)
        times = [time_per_bit(self.briefing, self.briefing.mean_gain(*hop)) for hop in hops]
        return (1 / np.stack(times).sum(axis=0)).mean()


class WithMap(plugin.PathPlanner):
    """Tries all pairs of places on a grid, and hovers at the best."""

    def gain(self, a_m: np.ndarray, b_m: np.ndarray) -> np.ndarray:
        return self.briefing.mean_gain(a_m, b_m)

    def path_m(self) -> np.ndarray:
        briefing, axis_m = self.briefing, np.arange(-475.0, 476, 50)
        grid_m = np.dstack(np.meshgrid(axis_m, axis_m, briefing.setting("uav.altitude_m")))
        places_m = grid_m.reshape(-1, 3)
        places_m = places_m[briefing.clearance_m(places_m[:, :2]) > 1]
        source_m, destination_m = np.c_[briefing.user_estimate_m, [0, 0]]
        up = time_per_bit(briefing, self.gain(source_m, places_m))
        across = time_per_bit(briefing, self.gain(places_m[:, None], places_m))
        down = time_per_bit(briefing, self.gain(places_m, destination_m))
        np.fill_diagonal(across, np.inf)  # The two cannot be in one place.
        pair = np.unravel_index((up[:, None] + across + down).argmin(), across.shape)
        return np.tile(places_m[list(pair)], (briefing.slots + 1, 1, 1))


class WithoutMap(WithMap):
    """It keeps out of the buildings, but thinks that they block no link."""

    def gain(self, a_m: np.ndarray, b_m: np.ndarray) -> np.ndarray:
        at_1m = 10 ** (self.briefing.setting("channel.gain_at_1m_db") / 10)
        return at_1m / ((a_m - b_m) ** 2).sum(axis=-1).clip(min=1)


if __name__ == "__main__":
    from matplotlib import pyplot

    folder = uavsim.launch(Path(__file__).with_suffix(".toml"), report=False)
    labels = {"WithMap+equal": "Placed with the map", "WithoutMap+equal": "Placed without it"}
    uavsim.plot.curves(folder, "chain_rate_bps_hz", labels=labels | {"joint": "joint"})
    pyplot.savefig("relay_chain.png")
