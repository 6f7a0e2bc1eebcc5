"""Uplink NOMA: two users send at once, and the UAV parts them by successive cancellation (SIC).

The built-in rates of the same flight are those of TDMA, in which the two split the slot.
Run this file to fly its campaign and draw noma.png.
"""

from pathlib import Path

import numpy as np

import uavsim
from uavsim import plugin

Arrays = dict[str, np.ndarray]


class NearWithFar(plugin.Scheduler):
    """For one UAV: the strongest user with the weakest, then the next two, and so on."""

    def shares(self, links: plugin.KnownLinks) -> np.ndarray:
        ranked = np.argsort(-links.gain[0])
        turn = links.fleet.slot % ((len(ranked) + 1) // 2)
        sends = np.isin(np.arange(len(ranked)), ranked[[turn, -1 - turn]])
        return sends[None] / sends.sum()


class Cancellation(plugin.Process):
    """The strongest signal is decoded first, against all weaker ones, and is then taken away."""

    def start(self) -> Arrays:
        return {"noma_rate_bps_hz": np.zeros(len(self.briefing.user_estimate_m))}

    def advance(self, values: Arrays, step: plugin.SlotRow) -> Arrays:
        noise_w = 10 ** (self.briefing.setting("channel.noise_dbm") / 10 - 3)
        gain = abs(step.channel[0, :, 0]) ** 2
        arriving_w = (step.share[0] > 0) * self.briefing.setting("users.power_w") * gain
        rates, left_w = np.zeros(len(gain)), arriving_w.sum()
        for user in np.argsort(-arriving_w):
            left_w = max(left_w - arriving_w[user], 0)
            rates[user] = np.log2(1 + arriving_w[user] / (left_w + noise_w))
        return {"noma_rate_bps_hz": rates}


class NomaSumRate(plugin.Metric):
    name, units, long_name = "noma_sum_rate", "bit/s/Hz", "sum rate"
    bounds = (0, np.inf)

    def per_slot(self, slots: plugin.Slots) -> np.ndarray:
        return slots.noma_rate_bps_hz.sum(axis=1)


if __name__ == "__main__":
    from matplotlib import pyplot

    folder = uavsim.launch(Path(__file__).with_suffix(".toml"), report=False)
    labels = {"spread+NearWithFar": "NOMA in pairs", "joint": "NOMA by joint"}
    axes = uavsim.plot.curves(folder, "noma_sum_rate", labels=labels)
    in_pairs = uavsim.open_results(folder).isel(scheme=[0])
    uavsim.plot.curves(in_pairs, "sum_rate_bps_hz", axes, labels={"spread+NearWithFar": "TDMA"})
    axes.set_xlabel("Power of each user (dBm)")
    pyplot.savefig("noma.png")
