"""Physical layer security: the secrecy rate against an eavesdropper at a known place.

Run this file to fly its campaign and draw secrecy.png.
"""

from pathlib import Path

import numpy as np

import uavsim
from uavsim import plugin

Arrays = dict[str, np.ndarray]


def snr_per_w(briefing: plugin.Briefing, uav_m: np.ndarray, ground_m: np.ndarray) -> np.ndarray:
    """In free space, from places of the UAV of the shape (..., 2)."""
    at_1m_db = (
        briefing.setting("channel.gain_at_1m_db") - briefing.setting("channel.noise_dbm") + 30
    )
    distance_m2 = ((uav_m - ground_m) ** 2).sum(axis=-1) + briefing.setting("uav.altitude_m") ** 2
    return 10 ** (at_1m_db / 10) / distance_m2


class Eavesdropper(plugin.Process):
    """It hears every link of the downlink. A user's secrecy rate is what they get more."""

    class Options(plugin.Options):
        east_m: float = 100.0

    def start(self) -> Arrays:
        return {"secrecy_bps_hz": np.zeros(len(self.briefing.user_estimate_m))}

    def advance(self, values: Arrays, step: plugin.SlotRow) -> Arrays:
        heard = snr_per_w(self.briefing, step.position_m, np.array([self.options.east_m, 0]))
        leaked = (step.share * np.log2(1 + step.link_power_w * heard[:, None])).sum(axis=0)
        return {"secrecy_bps_hz": (step.rate_bps_hz - leaked).clip(min=0)}


class KeepAway(plugin.PathPlanner):
    """Hovers where the first user's secrecy rate is largest, on the line to the eavesdropper."""

    def path_m(self) -> np.ndarray:
        briefing, power_w = self.briefing, self.briefing.setting("array.power_budget_w")
        user_m = briefing.user_estimate_m[0]
        spy_m = np.array([briefing.setting("options.Eavesdropper.east_m"), 0])
        away = (user_m - spy_m) / np.linalg.norm(user_m - spy_m)
        places_m = user_m + np.linspace(0, 400, 4001)[:, None] * away
        at_user, at_spy = (power_w * snr_per_w(briefing, places_m, own) for own in (user_m, spy_m))
        best_m = places_m[((1 + at_user) / (1 + at_spy)).argmax()]
        return np.tile(best_m, (briefing.slots + 1, 1, 1))


class SecrecyRate(plugin.Metric):
    name, units, long_name = "secrecy_rate", "bit/s/Hz", "secrecy rate"
    bounds = (0, np.inf)

    def per_slot(self, slots: plugin.Slots) -> np.ndarray:
        return slots.secrecy_bps_hz.sum(axis=1)


if __name__ == "__main__":
    from matplotlib import pyplot

    folder = uavsim.launch(Path(__file__).with_suffix(".toml"), report=False)
    labels = {"KeepAway+equal": "At the best place", "spread+equal": "Over the user"}
    axes = uavsim.plot.curves(folder, "secrecy_rate", labels=labels)
    axes.set_xlabel("From the user to the eavesdropper (m)")
    pyplot.savefig("secrecy.png")
