"""A long mission, in which the UAV returns to a charging station again and again.

Run this file to fly its campaign and draw charging.png.
"""

from pathlib import Path

import numpy as np

import uavsim
from uavsim import plugin

Arrays = dict[str, np.ndarray]
STATION_M, REACH_M, CRUISE_MPS = np.zeros(2), 5.0, 18.0


class Charger(plugin.Process):
    """It charges a UAV that hovers over it, as by a laser or a tether."""

    class Options(plugin.Options):
        power_w: float = 500.0

    def start(self) -> Arrays:
        return {"charged_j": np.zeros(self.briefing.setting("uav.count"))}

    def advance(self, values: Arrays, step: plugin.SlotRow) -> Arrays:
        is_there = np.linalg.norm(step.position_m - STATION_M, axis=1) <= REACH_M
        return {"charged_j": is_there * self.options.power_w * self.briefing.setting("time.slot_s")}


class ServeAndCharge(plugin.Planner):
    """Hovers at the users' centre, and leaves while the battery still lasts to the station."""

    is_charging = False

    def airspeed(self, state: plugin.State) -> tuple[float, float]:
        briefing, slot_s = self.briefing, self.briefing.setting("time.slot_s")
        assert state.fleet
        battery_j, here_m = state.fleet.battery_j[state.uav], np.array(state.position_m)
        way_back_s = np.linalg.norm(here_m - STATION_M) / CRUISE_MPS + 4 * slot_s
        if battery_j < way_back_s * briefing.flight_power_w(0):
            self.is_charging = True
        elif battery_j >= 3600 * briefing.setting("uav.battery_wh"):
            self.is_charging = False
        to_go_m = (
            STATION_M if self.is_charging else briefing.user_estimate_m.mean(axis=0)
        ) - here_m
        east_mps, north_mps = to_go_m / max(float(np.linalg.norm(to_go_m)) / CRUISE_MPS, slot_s)
        return east_mps, north_mps


class OnDuty(plugin.Metric):
    """A share of the horizon. A mean over the flown slots would reward an empty battery."""

    name, long_name, bounds = "on_duty", "share of the time at the users' centre", (0, 1)
    reduction = "sum"

    def per_slot(self, slots: plugin.Slots) -> np.ndarray:
        away_m = np.linalg.norm(slots.position_m - slots.user_estimate_m.mean(axis=0), axis=2)
        return (away_m <= REACH_M).any(axis=1) / self.briefing.slots


if __name__ == "__main__":
    from matplotlib import pyplot

    folder = uavsim.launch(Path(__file__).with_suffix(".toml"), report=False)
    labels = {"ServeAndCharge+round_robin": "Serve and charge", "joint": "joint"}
    axes = uavsim.plot.curves(folder, "on_duty", labels=labels)
    axes.set(xlabel="Charging power (W)", ylabel="Share of the time on duty")
    pyplot.savefig("charging.png")
