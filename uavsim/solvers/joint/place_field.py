"""Values on a grid over the airspace, which a path's optimiser interpolates."""

import functools
from typing import NamedTuple

import numpy as np

from uavsim.compiled.kernel import inline, step
from uavsim.compiled.struct import Struct
from uavsim.model.arrays import Floats
from uavsim.model.cell import Cell

_MOST_SIDE_POINTS, _MOST_POINTS = 128, 2_000_000
_BLUR_STEPS = 1.0, 3.0  # The narrow one keeps the streets, and the wide one leads to them.


class PlaceField(Struct):
    """Layers of values, such as one for each user. A field without layers stands for None."""

    values: Floats  # (layers, east, north, up)
    corner_m: Floats  # of the first point
    steps_m: Floats


@functools.cache
def no_field() -> PlaceField:
    """An empty field for a kernel's state, which cannot hold None."""
    return PlaceField(values=np.empty((0, 2, 2, 2)), corner_m=np.zeros(3), steps_m=np.ones(3))


class Grid(NamedTuple):
    """The places at which a field has its values."""

    points_m: Floats  # (east, north, up, 3)
    steps_m: Floats

    def field(self, values: Floats) -> PlaceField:
        """The field that has these values, of the shape (layers, east, north, up)."""
        return PlaceField(
            values=values.repeat(2 if values.shape[3] == 1 else 1, axis=3),
            corner_m=self.points_m[0, 0, 0].copy(),
            steps_m=self.steps_m,
        )


def grid_over(cell: Cell, altitudes_m: tuple[float, float], layers: int, most_levels: int) -> Grid:
    """It spans the cell and the altitudes. Many layers get a coarser grid, to bound the memory."""
    lowest_m, highest_m = altitudes_m
    levels = most_levels if highest_m > lowest_m else 1
    side = int(np.clip(np.sqrt(_MOST_POINTS / (layers * levels)), 2, _MOST_SIDE_POINTS))
    corner_m = np.array([*np.subtract(cell.centre_m, cell.half_size_m), lowest_m])
    steps_m = np.array(
        [
            *np.multiply(cell.half_size_m, 2 / (side - 1)),
            (highest_m - lowest_m) / (most_levels - 1) or 1.0,
        ]
    )
    return Grid(corner_m + steps_m * np.moveaxis(np.indices((side, side, levels)), 0, -1), steps_m)


def blurred(values: Floats) -> Floats:
    """Each level of each layer is blurred, so that an optimiser feels an edge from afar."""
    from scipy.ndimage import gaussian_filter  # It is slow to import.

    blurs = [gaussian_filter(values, steps, axes=(1, 2), mode="nearest") for steps in _BLUR_STEPS]
    return np.mean(blurs, axis=0)


@inline
def _between(field: PlaceField, at_m: Floats, axis: int) -> tuple[int, float]:
    """The point before, and how far it is from there to the next."""
    last = field.values.shape[axis + 1] - 1
    place = min(max((at_m[axis] - field.corner_m[axis]) / field.steps_m[axis], 0.0), last)
    before = min(int(place), last - 1) if place >= 0 else 0
    return before, place - before


@inline
def field_at(field: PlaceField, layer: int, at_m: Floats) -> tuple[float, float, float, float]:
    """The value, and its slopes to the east, to the north and upwards."""
    (column, east), (row, north), (level, up) = (
        _between(field, at_m, 0),
        _between(field, at_m, 1),
        _between(field, at_m, 2),
    )
    value = by_east = by_north = by_up = 0.0
    for corner in range(8):
        x, y, z = corner & 1, corner >> 1 & 1, corner >> 2
        at_corner = field.values[layer, column + x, row + y, level + z]
        along_x, along_y, along_z = (
            east if x else 1 - east,
            north if y else 1 - north,
            up if z else 1 - up,
        )
        value += at_corner * along_x * along_y * along_z
        by_east += at_corner * (2 * x - 1) * along_y * along_z
        by_north += at_corner * along_x * (2 * y - 1) * along_z
        by_up += at_corner * along_x * along_y * (2 * z - 1)
    return value, by_east / field.steps_m[0], by_north / field.steps_m[1], by_up / field.steps_m[2]


@step
def add_slopes(
    field: PlaceField, layer: int, at_m: Floats, pull: float, slope: Floats, curvature: Floats
) -> None:
    """Add the derivatives at one place of a value whose slope by a field's logarithm is `pull`.

    The curvature lets a step change the logarithm by about 1, or cross a cell of a sharp edge.
    """
    per_m = field_at(field, layer, at_m)
    for axis in range(3):
        steepness = abs(per_m[axis + 1])
        per_reach_m = min(steepness, 1 / field.steps_m[axis]) + 1 / at_m[2]
        slope[axis] += pull * per_m[axis + 1]
        curvature[axis] += abs(pull) * steepness * per_reach_m
