"""Mobile edge computing (MEC): tasks arrive at the users, who compute them or offload them.

Run this file to fly its campaign and draw edge_computing.png.
"""

from pathlib import Path
from typing import Any

import numpy as np

import uavsim
from uavsim import plugin

Arrays = dict[str, np.ndarray]
TASK_BIT, CYCLES_PER_BIT, USER_CPU_HZ = 1e6, 1000, 5e8
UAV_CPU_HZ, CAPACITANCE = 1e10, 1e-28  # A cycle takes CAPACITANCE * UAV_CPU_HZ^2 joules.


class Tasks(plugin.Process):
    """Offloaded bits become the users' data. The one UAV computes them as they come in."""

    keeps_flying = True
    decisions = {"offload": plugin.Range(0, 1, per="user")}  # The share of each new task.

    class Options(plugin.Options):
        tasks_per_s: float = 0.5

    def start(self) -> Arrays:
        self.random = self.briefing.random("tasks")
        nothing = np.zeros(len(self.briefing.user_estimate_m))
        queues = {"local_bit": nothing, "uplink_bit": nothing, "added_data_bit": nothing}
        return queues | {"drawn_j": np.zeros(1)}

    def advance(self, values: Arrays, step: plugin.SlotRow) -> Arrays:
        slot_s, local_bit = self.briefing.setting("time.slot_s"), values["local_bit"]
        new_bit = TASK_BIT * self.random.poisson(self.options.tasks_per_s * slot_s, len(local_bit))
        offloaded_bit = new_bit * step.commands["offload"]
        local_bit = (local_bit - USER_CPU_HZ * slot_s / CYCLES_PER_BIT).clip(min=0)
        cycles = CYCLES_PER_BIT * (values["uplink_bit"] - step.data_left_bit).sum()
        return {
            "local_bit": local_bit + new_bit - offloaded_bit,
            "uplink_bit": step.data_left_bit + offloaded_bit,
            "added_data_bit": offloaded_bit,
            "drawn_j": np.array([CAPACITANCE * UAV_CPU_HZ**2 * cycles]),
        }


class ShorterWait(plugin.Scheduler):
    """The users with data share the slot. A new task joins the queue that will be empty sooner."""

    def offloads(self, local_s: np.ndarray, uplink_s: np.ndarray) -> Any:
        return uplink_s < local_s

    def shares(self, links: plugin.KnownLinks) -> np.ndarray:
        setting, left_bit = self.briefing.setting, links.fleet.data_left_bit
        senders = max(int((left_bit > 0).sum()), 1)
        snr = setting("users.power_w") * links.gain[0] / links.noise_w
        uplink_s = (
            (left_bit + TASK_BIT) * senders / (setting("channel.bandwidth_hz") * np.log2(1 + snr))
        )
        local_s = (links.fleet.values["local_bit"] + TASK_BIT) * CYCLES_PER_BIT / USER_CPU_HZ
        self.briefing.send(offload=self.offloads(local_s, uplink_s))
        return (left_bit > 0)[None] / senders


class Local(ShorterWait):
    def offloads(self, local_s: np.ndarray, uplink_s: np.ndarray) -> Any:
        return 0


class OffloadAll(ShorterWait):
    def offloads(self, local_s: np.ndarray, uplink_s: np.ndarray) -> Any:
        return 1


class Backlog(plugin.Goal):
    name, units, long_name = "backlog_mbit", "Mbit", "waiting work of a user"
    best, bounds = "min", (0, np.inf)

    def value(self, flight: plugin.WholeFlight) -> float:
        return (flight.local_bit + flight.uplink_bit).mean() / 1e6


if __name__ == "__main__":
    from matplotlib import pyplot

    folder = uavsim.launch(Path(__file__).with_suffix(".toml"), report=False)
    labels = {f"spread+{own}": own for own in ("Local", "OffloadAll", "ShorterWait")}
    labels["joint"] = "joint"
    axes = uavsim.plot.curves(folder, "backlog_mbit", labels=labels)
    axes.set(xlabel="Tasks a second, for each user", yscale="log")
    pyplot.savefig("edge_computing.png")
