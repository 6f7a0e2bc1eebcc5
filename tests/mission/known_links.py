"""Channels with a mean gain, and a flight beside its first plan."""

import numpy as np

from tests.mission.missions import load
from uavsim import plugin
from uavsim.sim.flight import Flight

CELL = {"users.cell_m": [-500, -500, 500, 500]}


class ByMeanGain(plugin.Channel):
    """The truth is the mean gain, so nothing is unknown."""

    def true_channel(self, geometry):
        uav_m = np.c_[geometry.position_m, geometry.altitude_m][:, None]
        users_m = np.pad(geometry.user_position_m, [(0, 0), (0, 0), (0, 1)])
        gain = self.mean_gain(*np.broadcast_arrays(uav_m, users_m))
        phase = geometry.free_space_channel / abs(geometry.free_space_channel)
        return phase * np.sqrt(gain)[..., None]


class Askew(ByMeanGain):
    """The gain is that of a user who stands 150 m further east."""

    def mean_gain(self, a_m, b_m):
        return self.briefing.mean_gain(a_m, b_m + np.array([150, 0, 0]))


class RadioMap(ByMeanGain):
    """Rays are traced past 40 walls, to the middles of cells of 10 m. Two walls let nothing by."""

    def mean_gain(self, a_m, b_m):
        random = np.random.default_rng(5)
        middles_m, half_m = random.uniform(-500, 500, (40, 2)), random.uniform(-90, 90, (40, 2))
        assert (abs(a_m[..., :2]) < 500).all(), "the map ends there"
        a_m = np.concatenate([a_m[..., :2] // 10 * 10 + 5, a_m[..., 2:]], axis=-1)
        walls, (east_m, north_m, up_m) = 0, np.moveaxis(a_m - b_m, -1, 0)
        for (x_m, y_m), (dx_m, dy_m) in zip(middles_m, half_m, strict=True):
            x_m, y_m = x_m - b_m[..., 0], y_m - b_m[..., 1]
            cross = east_m * dy_m - north_m * dx_m + 1e-9
            on_ray, on_wall = (
                (x_m * dy_m - y_m * dx_m) / cross,
                (x_m * north_m - y_m * east_m) / cross,
            )
            walls = walls + (
                (on_ray > 0) & (on_ray * up_m < 60) & (on_ray < 1) & (abs(on_wall) < 1)
            )
        return self.briefing.mean_gain(a_m, b_m) * np.choose(np.minimum(walls, 2), [1, 0.01, 0])


def planned_and_flown(scheme, keys, realization=0):
    """Each user's sum of rates by the first plan and by the judge; and the number of new plans."""
    campaign = load(scheme, keys)
    flight = Flight(campaign.draw(realization), campaign.recipes[scheme])
    replanner = flight.scheme.replanner
    planned = replanner.kept.expected[replanner.kept.steps].copy()
    flown = sum(slots.rate_bps_hz.sum(axis=0) for slots in flight.blocks())
    return planned, flown, replanner.replans
