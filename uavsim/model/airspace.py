"""One realization's no-fly zones, in layers that share a floor and a ceiling."""

import math
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import shapely

from uavsim.model.arrays import Floats
from uavsim.model.tables.uav import Uav
from uavsim.model.tables.zones import Prism
from uavsim.model.zones import merge, outline_edges_m


class Layer(NamedTuple):
    """All zones with these heights. `edges_m` is the outline of their union, shape (edges, 4)."""

    floor_m: float
    ceiling_m: float
    merged: shapely.Geometry
    edges_m: Floats


class Airspace:
    """It never changes. Zones that the UAV cannot reach are left out."""

    def __init__(self, zones: Iterable[Prism], uav: Uav) -> None:
        self._altitude_m = uav.altitude_m
        self._lowest_m, self._highest_m = lowest_m, highest_m = uav.altitude_range_m
        self.prisms = tuple(z for z in zones if z.floor_m <= highest_m and z.ceiling_m >= lowest_m)

    def __deepcopy__(self, _memo: dict[int, Any]) -> Self:
        return self

    @cached_property
    def layers(self) -> list[Layer]:
        """A floor or a ceiling that the UAV cannot pass counts as infinitely far."""
        outlines = defaultdict(list)
        for outline, floor_m, ceiling_m in self.prisms:
            floor_m = -math.inf if floor_m <= self._lowest_m else floor_m
            outlines[floor_m, math.inf if ceiling_m >= self._highest_m else ceiling_m].append(
                outline
            )
        unions = {heights_m: merge(own) for heights_m, own in outlines.items()}
        return [Layer(*heights_m, own, outline_edges_m(own)) for heights_m, own in unions.items()]

    @cached_property
    def edges_m(self) -> Floats:
        """Of one layer after another."""
        return np.concatenate([np.empty((0, 4)), *(layer.edges_m for layer in self.layers)])

    @cached_property
    def level_zones(self) -> tuple[shapely.Polygon, ...]:
        """The outlines of the zones at the altitude of the start."""
        return tuple(zone.outline for zone in self.prisms if zone.holds(self._altitude_m))

    def distance_m(self, points_m: Floats) -> Floats:
        """From each point at that altitude to the nearest of those zones."""
        distance_m = np.full(points_m.shape[:-1], np.inf)
        for layer in self.layers:
            if layer.floor_m <= self._altitude_m <= layer.ceiling_m:
                distance_m = np.fmin(
                    distance_m, shapely.distance(layer.merged, shapely.points(points_m))
                )
        return distance_m
