"""Data collection with deadlines: a sensor counts only if all its data is in on time.

Run this file to fly its campaign and draw deadlines.png.
"""

from pathlib import Path

import numpy as np

import uavsim
from uavsim import plugin


class Deadlines(plugin.Layout):
    def draw(self, random: np.random.Generator) -> plugin.Draw:
        sensors, horizon_s = self.setting("users.count"), self.setting("time.horizon_s")
        return plugin.Draw(
            keys={
                "users.data_bit": self.setting("users.data_bit") * random.uniform(0.2, 1.8, sensors)
            },
            known={"deadline_s": random.uniform(0.2, 1, sensors) * horizon_s},
        )


class OnTime(plugin.Goal):
    name, long_name, best, bounds = "on_time", "share of the sensors on time", "max", (0, 1)

    def value(self, flight: plugin.WholeFlight) -> float:
        is_in_time = flight.time_s[:, None] <= flight.deadline_s
        return (is_in_time & (flight.data_left_bit == 0)).any(axis=0).mean()


class EarliestDeadline(plugin.Scheduler):
    """One UAV serves the sensor whose deadline is next, among those that `queue` keeps."""

    def queue(self, sensors: list[int], needed_s: np.ndarray, left_s: np.ndarray) -> list[int]:
        return [sensor for sensor in sensors if needed_s[sensor] <= left_s[sensor]]

    def shares(self, links: plugin.KnownLinks) -> np.ndarray:
        setting, left_bit = self.briefing.setting, links.fleet.data_left_bit
        slot_s, snr = (
            setting("time.slot_s"),
            setting("users.power_w") * links.gain[0] / links.noise_w,
        )
        slot_bit = slot_s * setting("channel.bandwidth_hz") * np.log2(1 + snr)
        left_s = self.briefing.known["deadline_s"] - links.fleet.slot * slot_s
        waiting = [sensor for sensor in np.argsort(left_s) if left_bit[sensor] > 0]
        share = np.zeros_like(links.gain)
        share[0, self.queue(waiting, slot_s * np.ceil(left_bit / slot_bit), left_s)[:1]] = 1
        return share


class FewestLate(EarliestDeadline):
    """Moore and Hodgson's rule: whenever a sensor would be late, give up the longest one."""

    def queue(self, sensors: list[int], needed_s: np.ndarray, left_s: np.ndarray) -> list[int]:
        kept = []
        for sensor in sensors:
            kept.append(sensor)
            if needed_s[kept].sum() > left_s[sensor]:
                kept.pop(needed_s[kept].argmax())
        return kept


if __name__ == "__main__":
    from matplotlib import pyplot

    folder = uavsim.launch(Path(__file__).with_suffix(".toml"), report=False)
    labels = {
        "hold+FewestLate": "Hover, fewest late",
        "hold+EarliestDeadline": "Hover, earliest deadline",
        "tour+strongest": "Tour, blind to deadlines",
        "joint": "joint",
    }
    uavsim.plot.curves(folder, "on_time", labels=labels).set_xlabel("Mean data of a sensor (bit)")
    pyplot.savefig("deadlines.png")
