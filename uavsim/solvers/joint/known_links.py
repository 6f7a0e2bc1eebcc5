"""What the UAVs know of their links beyond the built-in channel: a mean gain, and a backhaul."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from uavsim.model.arrays import Floats
from uavsim.model.realization import Knowledge
from uavsim.solvers.joint.place_field import Grid, PlaceField, blurred, grid_over

_GAIN_LEVELS, _STATION_LEVELS = 6, 12  # A tilted sector has many lobes above it.
_INSIDE_M = 1e-6  # A radio map need not have a value on the cell's rim.
_LEAST_SNR, _LEAST_SHARE_OF_BEST = 0.01, 1e-4
"""In a field, a link is no weaker than the lower of these, so that a gain of 0 has a logarithm."""
_LEAST_RATIO = 1e-30


class Fields(NamedTuple):
    """The same values twice: blurred to find a way, and sharp to finish a path."""

    blurred: PlaceField
    sharp: PlaceField

    def of(self, *, is_sharp: bool) -> PlaceField:
        """One of the two."""
        return self.sharp if is_sharp else self.blurred


def _fields(grid: Grid, logs: Floats) -> Fields:
    """A blur of the logarithm hides a narrow beam, and one of the ratio hides a narrow shadow."""
    soft_logs = (blurred(logs) + np.log(blurred(np.exp(logs)))) / 2
    return Fields(grid.field(soft_logs), grid.field(logs))


def _floored(ratio: Floats) -> Floats:
    return ratio.clip(min=max(min(_LEAST_SNR, _LEAST_SHARE_OF_BEST * ratio.max()), _LEAST_RATIO))


class KnownLinks:
    """It gives exact values along a path, and fields for the path's optimiser."""

    def __init__(
        self,
        knowledge: Knowledge,
        mean_gain: Callable[[Floats, Floats], Floats] | None = None,
        station_sinr_db: Callable[[Floats], Floats] | None = None,
    ) -> None:
        """Without the functions, the channel is the built-in one, and the backhaul has no limit."""
        self._knowledge, self._scenario = knowledge, knowledge.scenario
        self._mean_gain, self._station_sinr_db = mean_gain, station_sinr_db
        self.has_gain, self.has_backhaul = bool(mean_gain), bool(station_sinr_db)
        self.is_plain = not (self.has_gain or self.has_backhaul)
        self._last_gain_fields: tuple[bytes, Fields] | None = None

    def snr(self, points_m: Floats, users_m: Floats) -> Floats:
        """With the whole budget and one antenna. The shapes (..., 3) and (..., 2) are broadcast."""
        assert self._mean_gain
        gain = self._mean_gain(self._inside_m(points_m), users_m)
        return gain * (self._scenario.budget_w / self._scenario.channel.noise_w)

    def backhaul_nats(self, points_m: Floats) -> Floats:
        """The rate to the stations at points of the shape (..., 3), in nat/s/Hz."""
        return np.log1p(self._station_sinr(points_m).clip(min=_LEAST_RATIO))

    def gain_fields(self, users_m: Floats) -> Fields:
        """For each user, the logarithm of the gain over that of the built-in path loss.

        That leaves the distance to the formula, so a coarse grid does for a smooth gain.
        """
        if not self._last_gain_fields or self._last_gain_fields[0] != users_m.tobytes():
            grid = self.grid(len(users_m))
            values = np.array([self._log_excess_gain(grid.points_m, user_m) for user_m in users_m])
            self._last_gain_fields = users_m.tobytes(), _fields(grid, values)
        return self._last_gain_fields[1]

    @cached_property
    def station_fields(self) -> Fields:
        """The logarithm of the SINR from the stations, in one layer."""
        grid = self.grid(1, _STATION_LEVELS)
        return _fields(grid, np.log(_floored(self._station_sinr(grid.points_m)))[None])

    def _station_sinr(self, points_m: Floats) -> Floats:
        assert self._station_sinr_db
        return 10 ** (self._station_sinr_db(points_m) / 10)

    def _log_excess_gain(self, points_m: Floats, user_m: Floats) -> Floats:
        channel = self._scenario.channel
        distance_m = np.linalg.norm(points_m - [*user_m, 0.0], axis=-1)
        snr_at_1m = self._scenario.budget_w / channel.noise_at_1m_w
        plain_snr = snr_at_1m / distance_m**channel.path_loss_exponent
        return np.log(_floored(self.snr(points_m, user_m)) / plain_snr)

    def grid(self, layers: int, most_levels: int = _GAIN_LEVELS) -> Grid:
        """The places of a field that has so many layers."""
        lowest_m, highest_m = self._scenario.uav.altitude_range_m
        altitudes_m = max(lowest_m, self._knowledge.airspace.route_floor_m), highest_m
        return grid_over(self._scenario.users.cell, altitudes_m, layers, most_levels)

    def _inside_m(self, points_m: Floats) -> Floats:
        """An unfinished path may leave the airspace, where a user's model need not be defined."""
        cell, (lowest_m, highest_m) = self._scenario.users.cell, self._scenario.uav.altitude_range_m
        half_m = np.subtract(cell.half_size_m, _INSIDE_M)
        return np.nan_to_num(points_m).clip(
            [*(cell.centre_m - half_m), lowest_m], [*(cell.centre_m + half_m), highest_m]
        )
