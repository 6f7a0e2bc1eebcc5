"""Plans on a radio map: the ray-traced gain from each user to each place at one altitude.

Run this file to fly its campaign and draw radio_map.png.
"""

from pathlib import Path

import numpy as np
from scipy.interpolate import RegularGridInterpolator

import uavsim
from uavsim import plugin

LEAST_GAIN_DB = -160.0  # Far below the noise. It stands in for the cells that no ray has reached.


class RadioMap(plugin.Channel):
    """The map is the truth, and the UAV knows it. The phases are those of free space."""

    class Options(plugin.Options):
        file: plugin.File

    def __init__(self, briefing: plugin.Briefing, options: Options) -> None:
        super().__init__(briefing, options)
        with np.load(options.file.open()) as stored:
            self.users_m, self.altitude_m = stored["users_m"], stored["altitude_m"]
            self.axis_m, gain_db = stored["axis_m"], stored["gain_db"].astype(float)
        axes = np.arange(len(self.users_m)), self.axis_m, self.axis_m
        self.gain_db = RegularGridInterpolator(axes, gain_db.clip(min=LEAST_GAIN_DB))

    def mean_gain(self, a_m: np.ndarray, b_m: np.ndarray) -> np.ndarray:
        a_is_uav = a_m[..., 2:] > b_m[..., 2:]
        uav_m, user_m = np.where(a_is_uav, a_m, b_m), np.where(a_is_uav, b_m, a_m)
        away_m = np.linalg.norm(user_m[..., None, :2] - self.users_m, axis=-1)
        if (away_m.min(axis=-1) > 1).any() or (abs(uav_m[..., 2] - self.altitude_m) > 1).any():
            raise ValueError("the map has only links from its own users to its own altitude")
        place_m = uav_m[..., :2].clip(self.axis_m[0], self.axis_m[-1])
        points = np.concatenate([away_m.argmin(axis=-1)[..., None], place_m], axis=-1)
        return 10 ** (self.gain_db(points).reshape(uav_m.shape[:-1]) / 10)

    def true_channel(self, geometry: plugin.Geometry) -> np.ndarray:
        uav_m = np.c_[geometry.position_m, geometry.altitude_m][:, None]
        users_m = np.insert(geometry.user_position_m, 2, 0, axis=-1)
        # Not briefing.mean_gain: inside a channel, that is the built-in model.
        gain = self.mean_gain(*np.broadcast_arrays(uav_m, users_m))
        return np.sqrt(gain)[..., None] * np.exp(1j * np.angle(geometry.free_space_channel))


if __name__ == "__main__":
    from matplotlib import pyplot

    folder = uavsim.launch(Path(__file__).with_suffix(".toml"), report=False)
    uavsim.plot.curves(folder, "min_rate_bps_hz")
    pyplot.savefig("radio_map.png")
