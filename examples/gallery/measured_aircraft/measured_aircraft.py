"""An aircraft whose power curve is fitted to flight logs.

Run this file to fly its campaign and draw measured_aircraft.png. Give it a folder of logs to fit
your own aircraft first. A log is a CSV file with a row for each second, and the columns time_s,
east_m, north_m, altitude_m and energy_used_j. The wind is taken to be calm.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import uavsim
from uavsim import plugin


def terms(motion: plugin.Motion) -> np.ndarray:
    """The power is a weighted sum of these."""
    speed_mps, climb_mps = np.linalg.norm(motion.airspeed_mps, axis=1), motion.climb_mps
    change_mps2 = np.linalg.norm(motion.acceleration_mps2, axis=1)
    up_mps, down_mps = climb_mps.clip(min=0), (-climb_mps).clip(min=0)
    return np.c_[np.ones_like(speed_mps), speed_mps, speed_mps**2, up_mps, down_mps, change_mps2]


class Measured(plugin.FlightPower):
    class Options(plugin.Options):
        weights: list[float]

    def power_w(self, motion: plugin.Motion) -> np.ndarray:
        return terms(motion) @ self.options.weights


def fit(logs: list[Path]) -> list[float]:
    """The weights, by least squares on the energy of each second."""
    rows, energies_j = [], []
    for log in map(pd.read_csv, logs):
        velocity = np.diff(log[["east_m", "north_m", "altitude_m"]], axis=0)
        acceleration = np.diff(velocity[:, :2], axis=0, prepend=0)
        rows.append(terms(plugin.Motion(velocity[:, :2], velocity[:, 2], acceleration)))
        energies_j.append(np.diff(log["energy_used_j"]))
    return np.linalg.lstsq(np.vstack(rows), np.concatenate(energies_j))[0].tolist()


def relative_error(weights: list[float], path: Path) -> float:
    """Of the energy that uavsim predicts when it follows a log's path."""
    log = pd.read_csv(path)
    keys = {"preset": "mission", "users.count": 0, "time.horizon_s": log["time_s"].iloc[-1]}
    keys |= {"uav.power_model": Measured, "options.Measured.weights": weights}
    keys |= {"uav.start_m": "free", "uav.max_airspeed_mps": 20, "uav.max_climb_mps": 20}
    keys |= {"uav.min_altitude_m": 1, "uav.max_altitude_m": 500, "options.waypoints.file": path}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*energy_used_j")  # The waypoints do not need it.
        flight = uavsim.replay(keys, "waypoints+round_robin")
    return float(flight["total_power_w"].sum() / np.ptp(log["energy_used_j"]) - 1)


def errors_when_left_out(logs: list[Path]) -> np.ndarray:
    """Each flight is predicted from a fit to all the others."""
    return np.array([relative_error(fit([o for o in logs if o != own]), own) for own in logs])


if __name__ == "__main__":
    from matplotlib import pyplot

    own_weights = {}
    if sys.argv[1:]:
        logs = sorted(Path(sys.argv[1]).glob("*.csv"))
        errors, own_weights = (
            abs(errors_when_left_out(logs)),
            {"options.Measured.weights": fit(logs)},
        )
        print(own_weights)
        print(f"Error when left out: median {np.median(errors):.1%}, largest {errors.max():.1%}")
    campaign = uavsim.load_campaign(Path(__file__).with_suffix(".toml"), own_weights)
    folder = uavsim.launch(campaign, report=False, refly=True)
    axes = uavsim.plot.curves(folder, "energy_j", labels={"straight+round_robin": "600 m, level"})
    axes.set_xlabel("Speed (m/s)")
    pyplot.savefig("measured_aircraft.png")
