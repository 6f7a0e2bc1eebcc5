"""Physical layer security: the secrecy rate against an eavesdropper at a roughly known place.

The user can send noise while it receives. That jams the eavesdropper, and a little of it leaks
into the user's own receiver. Run this file to fly its campaign and draw secrecy.png.
"""

from pathlib import Path
from typing import Any

import numpy as np

import uavsim
from uavsim import plugin

MOST_JAMMING_W, SELF_INTERFERENCE = 0.01, 1e-11


def secrecy_bps_hz(
    briefing: plugin.Briefing, uav_m: Any, user_m: Any, spy_m: Any, sent_w: Any, jamming_w: Any
) -> np.ndarray:
    """What the user gets more than the eavesdropper. The UAV's places have the shape (..., 3)."""
    gain, noise_w = briefing.mean_gain, 10 ** (briefing.setting("channel.noise_dbm") / 10 - 3)
    at_user = sent_w * gain(uav_m, user_m) / (noise_w + jamming_w * SELF_INTERFERENCE)
    at_spy = sent_w * gain(uav_m, spy_m) / (noise_w + jamming_w * gain(user_m, spy_m))
    return np.log2((1 + at_user) / (1 + at_spy)).clip(min=0)


class Eavesdropper(plugin.Layout):
    class Options(plugin.Options):
        east_m: float = 100.0
        error_m: float = 10.0

    def draw(self, random: np.random.Generator) -> plugin.Draw:
        estimate_m = np.array([self.options.east_m, 0])
        spy_m = estimate_m + random.normal(0, self.options.error_m, 2)
        return plugin.Draw(known={"spy_m": estimate_m}, hidden={"spy_m": spy_m})


class Wiretap(plugin.Process):
    """For one UAV and one user."""

    decisions = {"jamming_w": plugin.Range(0, MOST_JAMMING_W)}
    hidden = {"secret_bps_hz"}  # It would tell where the eavesdropper is.

    def start(self) -> dict[str, Any]:
        return {"secret_bps_hz": 0.0}

    def advance(self, values: dict[str, Any], step: plugin.SlotRow) -> dict[str, Any]:
        uav_m, spy_m = np.append(step.position_m, step.altitude_m), self.briefing.hidden["spy_m"]
        powers_w = step.link_power_w[0, 0], step.commands["jamming_w"]
        rate = secrecy_bps_hz(self.briefing, uav_m, step.user_position_m[0], spy_m, *powers_w)
        return {"secret_bps_hz": step.share[0, 0] * rate}


class Secrecy(plugin.Goal):
    name, units, long_name = "secrecy_rate", "bit/s/Hz", "secrecy rate"
    best, bounds = "max", (0, np.inf)

    def value(self, flight: plugin.WholeFlight) -> float:
        return flight.secret_bps_hz.sum() / self.briefing.slots


class KeepAway(plugin.JointPlanner):
    """Hovers at the best place on the line through the eavesdropper and the user."""

    jamming_w = np.zeros(1)

    def plan(self) -> plugin.Plan:
        briefing, slots = self.briefing, self.briefing.slots
        user_m, spy_m = briefing.user_estimate_m[0], briefing.known["spy_m"]
        away = (user_m - spy_m) / np.linalg.norm(user_m - spy_m)
        ground_m = user_m + np.linspace(0, 400, 4001)[:, None] * away
        places_m = np.insert(ground_m, 2, briefing.setting("uav.altitude_m"), axis=1)
        powers_w = briefing.setting("array.power_budget_w"), self.jamming_w[:, None]
        rates = secrecy_bps_hz(briefing, places_m, user_m, spy_m, *powers_w)
        jamming, place = np.unravel_index(rates.argmax(), rates.shape)
        commands = {"jamming_w": np.full(slots, self.jamming_w[jamming])}
        path_m = np.tile(places_m[place], (slots + 1, 1, 1))
        return plugin.Plan(path_m, np.ones((slots, 1, 1)), commands=commands)


class KeepAwayAndJam(KeepAway):
    jamming_w = MOST_JAMMING_W * np.linspace(0, 1, 51) ** 2


if __name__ == "__main__":
    from matplotlib import pyplot

    folder = uavsim.launch(Path(__file__).with_suffix(".toml"), report=False)
    labels = {
        "KeepAwayAndJam": "Best place, with jamming",
        "KeepAway": "Best place",
        "spread+equal": "Over the user",
        "joint": "joint",
    }
    axes = uavsim.plot.curves(folder, "secrecy_rate", labels=labels)
    axes.set_xlabel("From the user to the eavesdropper (m)")
    pyplot.savefig("secrecy.png")
