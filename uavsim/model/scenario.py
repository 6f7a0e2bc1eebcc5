"""Everything that defines one sweep point, as validated, frozen tables. Defaults are Table I's."""

import math
from typing import Any, Self

import shapely
from pydantic import model_validator

from uavsim.model.tables.array import Array
from uavsim.model.tables.base import (
    KeyProblemError,
    Table,
    loaded,
)
from uavsim.model.tables.channel import ChannelTable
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
    rotary_wing: RotaryWing = RotaryWing()
    wind: Wind = Wind()
    zones: Zones = Zones()
    site: Site = Site()
    solver: Solver = Solver()
    options: tuple[tuple[str, Any], ...] = loaded(())
    """The parts' own options, by their dotted keys."""
    world_parts: tuple[Any, ...] = loaded(())
    """The sources of the parts that `channel.model` and `users.mobility` name."""

    @property
    def world_part_names(self) -> tuple[str | None, ...]:
        """As the campaign names them."""
        return self.channel.model, self.users.mobility

    @property
    def phase_step_rad(self) -> float:
        """2 pi b / lambda: the largest phase difference between neighbouring antennas."""
        if self.array.spacing_m is None:
            return 2 * math.pi * (self.array.spacing_wavelengths or 0.0)
        return 2 * math.pi * self.array.spacing_m / self.channel.wavelength_m

    @model_validator(mode="after")
    def _starts_legally(self) -> Self:
        start_m, radius_m = self.uav.start_m, self.users.cell_radius_m
        if math.hypot(*start_m) > radius_m:
            raise KeyProblemError(
                "uav.start_m",
                f"{list(start_m)} is outside the cell; move it to within "
                f"users.cell_radius_m = {radius_m:g} of [0, 0]",
            )
        for index, corners in enumerate(self.zones.polygons_m):
            if shapely.Polygon(corners).dwithin(shapely.Point(start_m), 1e-6):
                raise KeyProblemError(
                    "uav.start_m",
                    f"{list(start_m)} is inside zones.polygons_m[{index}] or on its edge; "
                    "move the start or the zone",
                )
        return self
