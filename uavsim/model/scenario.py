"""Everything that defines one sweep point, as validated, frozen tables. Defaults are Table I's."""

import math
from typing import Any, Self

import numpy as np
import shapely
from pydantic import model_validator

from uavsim.model.tables.array import Array
from uavsim.model.tables.base import (
    KeyProblemError,
    Table,
    loaded,
)
from uavsim.model.tables.channel import ChannelTable
from uavsim.model.tables.radio import Radio
from uavsim.model.tables.rotary_wing import RotaryWing
from uavsim.model.tables.site import Site
from uavsim.model.tables.solver import Solver
from uavsim.model.tables.time import Time
from uavsim.model.tables.uav import Uav
from uavsim.model.tables.users import Users
from uavsim.model.tables.wind import Wind
from uavsim.model.tables.zones import Zones


class Scenario(Table):
    """One sweep point."""

    time: Time = Time()
    users: Users = Users()
    array: Array = Array()
    channel: ChannelTable = ChannelTable()
    uav: Uav = Uav()
    radio: Radio = Radio()
    rotary_wing: RotaryWing = RotaryWing()
    wind: Wind = Wind()
    zones: Zones = Zones()
    site: Site = Site()
    solver: Solver = Solver()
    options: tuple[tuple[str, Any], ...] = loaded(())
    """The parts' own options, by their dotted keys."""
    world_parts: tuple[Any, ...] = loaded(())
    """The sources of the parts that `world_part_names` names."""

    @property
    def world_part_names(self) -> tuple[str | None, ...]:
        """As the campaign names them."""
        return self.channel.model, self.users.mobility, self.uav.power_model

    @property
    def climb_w_per_mps(self) -> float:
        """By default the weight in newtons."""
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

    @model_validator(mode="after")
    def _starts_legally(self) -> Self:
        cell = self.users.cell
        for start_m in self.uav.starts_m:
            shown = [round(coordinate_m, 3) for coordinate_m in start_m]
            if cell.clearance_m(np.array(start_m)) < 0:
                where = f"users.cell_radius_m = {cell.radius_m:g} of [0, 0]"
                raise KeyProblemError(
                    "uav.start_m",
                    f"{shown} is outside the cell; move it to within "
                    f"{where if cell.is_disc else f'users.cell_m = {list(cell[:4])}'}",
                )
            for index, zone in enumerate(self.zones.listed):
                is_level = zone.holds(self.uav.altitude_m)
                if is_level and zone.outline.dwithin(shapely.Point(start_m), 1e-6):
                    raise KeyProblemError(
                        "uav.start_m",
                        f"{shown} is inside zones.polygons_m[{index}] or on its edge; "
                        "move the start or the zone",
                    )
        return self
