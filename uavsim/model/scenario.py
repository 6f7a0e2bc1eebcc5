"""Everything that defines one sweep point, as validated, frozen tables. Defaults are Table I's."""

import math
from typing import Any, Self

import numpy as np
import shapely
from pydantic import model_validator

from uavsim.model.arrays import Floats, Point
from uavsim.model.tables.array import Array
from uavsim.model.tables.base import (
    KeyProblemError,
    Table,
    Text,
    loaded,
)
from uavsim.model.tables.buildings import Buildings
from uavsim.model.tables.channel import ChannelTable
from uavsim.model.tables.mission import Mission
from uavsim.model.tables.radio import Radio
from uavsim.model.tables.rotary_wing import RotaryWing
from uavsim.model.tables.site import Site
from uavsim.model.tables.solver import Solver
from uavsim.model.tables.stations import Stations
from uavsim.model.tables.time import Time
from uavsim.model.tables.uav import Uav
from uavsim.model.tables.users import MAX_BEAMFORMED_USERS, Users
from uavsim.model.tables.wind import Wind
from uavsim.model.tables.zones import Zones

_LEAST_LANDING_RADIUS_M, _ROUNDING_M = 1.0, 1e-6


class Scenario(Table):
    """One sweep point."""

    time: Time = Time()
    users: Users = Users()
    array: Array = Array()
    channel: ChannelTable = ChannelTable()
    uav: Uav = Uav()
    radio: Radio = Radio()
    mission: Mission = Mission()
    rotary_wing: RotaryWing = RotaryWing()
    wind: Wind = Wind()
    zones: Zones = Zones()
    buildings: Buildings = Buildings()
    stations: Stations = Stations()
    site: Site = Site()
    solver: Solver = Solver()
    layout: Text | None = None
    """Draws each realization's places and values, as "file.py:Class". See docs/layouts.md."""
    processes: tuple[Text, ...] | None = None
    """Your own state, as a list of "file.py:Class". See docs/processes.md."""
    options: tuple[tuple[str, Any], ...] = loaded(())
    """The parts' own options, by their dotted keys."""
    option_files: tuple[tuple[str, bytes], ...] = loaded(())
    """The content of each file that those options name, by its name."""
    world_parts: tuple[Any, ...] = loaded(())
    """The sources of the parts that `world_part_names` names."""

    @property
    def world_part_names(self) -> tuple[str | None, ...]:
        """The channel, mobility, aircraft, goal, layout and processes, by their names."""
        return (
            self.mission.goal,
            self.layout,
            self.channel.model,
            self.users.mobility,
            self.uav.power_model,
            *(self.processes or ()),
        )

    @property
    def optional_tables(self) -> tuple[str, ...]:
        """The tables that are set, among those that bring metrics of their own."""
        return tuple(name for name in ("buildings", "stations") if getattr(self, name).is_set)

    @property
    def has_fading(self) -> bool:
        """Whether the built-in channel has scatter, shadowing or blockage."""
        return self.channel.has_fading or self.has_blockage

    @property
    def has_blockage(self) -> bool:
        """Whether a link of the built-in channel can be blocked, by a map or at random."""
        channel = self.channel
        return channel.environment != "open" or (self.buildings.is_set and not channel.model)

    @property
    def blocked_fading(self) -> str:
        """The value in force of `channel.blocked_fading`."""
        is_plain_map = self.buildings.is_set and self.channel.rician_k_db is None
        return self.channel.blocked_fading or ("none" if is_plain_map else "rayleigh")

    @property
    def has_scatter(self) -> bool:
        """Whether a link of the built-in channel can change while both of its ends stand still."""
        blocked_links_scatter = self.has_blockage and self.blocked_fading == "rayleigh"
        return self.channel.rician_k_db is not None or blocked_links_scatter

    @property
    def may_beat_free_space(self) -> bool:
        """Whether a link's gain can be above that of a clear link without fading."""
        channel = self.channel
        further_exponent = (channel.blocked_exponent or 0) - channel.path_loss_exponent
        shortest_m = self.uav.altitude_range_m[0]
        may_fall_slower = channel.blocked_exponent and (further_exponent < 0 or shortest_m < 1)
        blocked_may_gain = self.has_blockage and (channel.blocked_shadowing_db or may_fall_slower)
        return bool(channel.model or self.has_scatter or channel.shadowing_db or blocked_may_gain)

    @property
    def extent_m(self) -> Floats:
        """Two corners of the least box that holds the cell, the given users and the stations."""
        users, cell = self.users, self.users.cell
        # With wrap-around, the copies of the stations surround a UAV wherever it is.
        half_size_m = np.add(cell.half_size_m, self.stations.wrap_radius_m)
        points_m = np.vstack(
            [
                cell.centre_m + np.outer((-1, 1), half_size_m),
                np.reshape(users.positions_m or (), (-1, 2)),
                *(np.frombuffer(track).reshape(-1, 3)[:, 1:] for track in users.packed_tracks),
                self.stations.sites_m,
            ]
        )
        return np.array([points_m.min(axis=0), points_m.max(axis=0)])

    @property
    def climb_w_per_mps(self) -> float:
        """The power of a climb of 1 m/s. By default it is the weight in newtons."""
        if (given := self.uav.climb_w_per_mps) is not None:
            return given
        is_rotary_wing = self.uav.power_model == "rotary_wing"
        return (
            self.rotary_wing.weight_n
            if is_rotary_wing
            else self.uav.mass_kg * self.uav.gravity_mps2
        )

    @property
    def phase_step_rad(self) -> float:
        """2 pi b / lambda: the largest phase difference between neighbouring antennas."""
        if self.array.spacing_m is None:
            return 2 * math.pi * (self.array.spacing_wavelengths or 0.0)
        return 2 * math.pi * self.array.spacing_m / self.channel.wavelength_m

    @property
    def budget_w(self) -> float:
        """The power budget of each sender, under a scheduler."""
        is_uplink = self.radio.direction == "uplink"
        return self.users.power_w if is_uplink else self.array.power_budget_w

    @property
    def acceleration_mps2(self) -> float:
        """The acceleration limit. Where there is none, one that no change of airspeed reaches."""
        uav = self.uav
        if uav.stops_at_once:
            return 4 * uav.max_airspeed_mps / self.time.slot_s
        return uav.max_acceleration_mps2

    @property
    def landing_radius_m(self) -> float:
        """A UAV this near to its end point is at it."""
        return max(_LEAST_LANDING_RADIUS_M, self.wind.error_mps * self.time.slot_s) + _ROUNDING_M

    @property
    def has_way_home(self) -> bool:
        """Whether the safety filter has an end point or a battery to watch."""
        return self.uav.end_m is not None or self.uav.battery_wh is not None

    @property
    def may_land(self) -> bool:
        """Whether a UAV may land before the horizon."""
        return self.users.data_bit is not None or self.uav.battery_wh is not None

    def check_for_beams(self, who: str) -> None:
        """Raises `KeyProblemError` for settings that only a scheduler can fly."""
        advice = 'use a scheduler, as in "tour+strongest"'
        if self.radio.direction == "uplink":
            raise KeyProblemError(
                "radio.direction",
                f'is "uplink", but {who} makes beams, which are for the downlink; {advice}',
            )
        if not self.users.count:
            raise KeyProblemError("users.count", f"is 0, but {who} makes beams for users; {advice}")
        if self.users.count > MAX_BEAMFORMED_USERS:
            raise KeyProblemError(
                "users.file"
                if self.users.file
                else "users.tracks"
                if self.users.tracks
                else "users.count",
                f"gives {self.users.count:,} users, but {who} makes beams, for at most "
                f"{MAX_BEAMFORMED_USERS}; {advice}",
            )

    @model_validator(mode="after")
    def _starts_and_ends_legally(self) -> Self:
        cell = self.users.cell
        if self.uav.start_m == "free":
            vars(self)["uav"] = self.uav.model_copy(update={"free_start_m": cell.centre_m})
        for key, points_m in self.uav.given_places_m.items():
            for point_m in points_m:
                if problem := self._why_illegal(point_m, key.removeprefix("uav.")[:-2]):
                    shown = [round(coordinate_m, 3) for coordinate_m in point_m]
                    raise KeyProblemError(key, f"{shown} is {problem}")
        return self

    def _why_illegal(self, point_m: Point, name: str) -> str:
        if (cell := self.users.cell).clearance_m(np.array(point_m)) < 0:
            disc = f"users.cell_radius_m = {cell.radius_m:g} of [0, 0]"
            where = disc if cell.is_disc else f"users.cell_m = {list(cell[:4])}"
            return f"outside the cell; move it to within {where}"
        for index, zone in enumerate(self.zones.listed):
            is_level = zone.holds(self.uav.altitude_m)
            if is_level and zone.outline.dwithin(shapely.Point(point_m), _ROUNDING_M):
                return (
                    f"inside zones.polygons_m[{index}] or on its edge; move the {name} or the zone"
                )
        return ""
