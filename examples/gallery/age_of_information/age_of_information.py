"""Age of information (AoI): the time since each user's last update was taken.

Run this file to fly its campaign and draw age_of_information.png.
"""

from pathlib import Path

import numpy as np

import uavsim
from uavsim import plugin

Arrays = dict[str, np.ndarray]


class Age(plugin.Process):
    """An update arrives in a slot that carries all its bits. It is then one slot old."""

    class Options(plugin.Options):
        update_bit: float = 1e6

    def start(self) -> Arrays:
        return {"age_s": np.zeros(len(self.briefing.user_estimate_m))}

    def advance(self, values: Arrays, step: plugin.SlotRow) -> Arrays:
        slot_s = self.briefing.setting("time.slot_s")
        sent_bit = step.rate_bps_hz * self.briefing.setting("channel.bandwidth_hz") * slot_s
        has_arrived = sent_bit >= self.options.update_bit
        return {"age_s": np.where(has_arrived, 0, values["age_s"]) + slot_s}


class OldestFirst(plugin.Scheduler):
    """Each UAV serves the oldest user whose update can get through in this slot."""

    def shares(self, links: plugin.KnownLinks) -> np.ndarray:
        setting = self.briefing.setting
        snr = setting("users.power_w") * links.gain / links.noise_w
        slot_bit = np.log2(1 + snr) * setting("channel.bandwidth_hz") * setting("time.slot_s")
        worth = (1 + links.fleet.values["age_s"]) * (slot_bit >= setting("options.Age.update_bit"))
        share = np.zeros_like(worth)
        for uav in np.flatnonzero(links.fleet.flying):
            user = worth[uav].argmax()
            share[uav, user] = worth[uav, user] > 0
            worth[:, user] = 0
        return share


class MeanAge(plugin.Metric):
    name, units, long_name = "mean_age_s", "s", "mean age of information"
    bounds = (0, np.inf)

    def per_slot(self, slots: plugin.Slots) -> np.ndarray:
        return slots.age_s.mean(axis=1)


if __name__ == "__main__":
    from matplotlib import pyplot

    folder = uavsim.launch(Path(__file__).with_suffix(".toml"), report=False)
    labels = {
        "spread+age_of_information.py:OldestFirst": "Hover, oldest first",
        "spread+proportional_fair": "Hover, proportional fair",
        "tour+strongest": "Tour, strongest first",
        "joint": "joint",
    }
    uavsim.plot.curves(folder, "mean_age_s", labels=labels)
    pyplot.savefig("age_of_information.png")
