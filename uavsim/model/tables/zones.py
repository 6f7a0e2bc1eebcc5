"""The table `[zones]`."""

from typing import Self

import shapely
from pydantic import Field, model_validator

from uavsim.model.tables.base import Integer, KeyProblemError, Number, Position, Table, Text, loaded


class Zones(Table):
    """No-fly zones, given and random."""

    random: Integer = Field(default=0, ge=0, le=10_000)
    random_size_ratio: Number = Field(default=0.15, ge=0.001, le=0.5)
    polygons_m: tuple[tuple[Position, ...], ...] = ()
    file: Text | None = None
    mapped: tuple[shapely.Polygon, ...] = loaded(())
    mapped_names: tuple[str, ...] = loaded(())

    @property
    def fixed(self) -> tuple[shapely.Polygon, ...]:
        """The zones that every realization has: the file's, then the listed ones."""
        return *self.mapped, *(shapely.Polygon(corners) for corners in self.polygons_m)

    @model_validator(mode="after")
    def _are_simple_polygons(self) -> Self:
        for index, corners in enumerate(self.polygons_m):
            key = f"zones.polygons_m[{index}]"
            if shapely.MultiPoint(corners).convex_hull.area == 0:
                raise KeyProblemError(key, "has no area; give three or more corners off one line")
            if not (polygon := shapely.Polygon(corners)).is_valid:
                raise KeyProblemError(
                    key,
                    f"crosses or touches itself ({shapely.is_valid_reason(polygon)}); "
                    "list the corners in order around the outline",
                )
        return self
