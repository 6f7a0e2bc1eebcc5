"""One random world: users, zones and the errors of every slot."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import shapely

from uavsim.compiled.kernel import kernel
from uavsim.compiled.simd import fill_sincos, padded
from uavsim.model.arrays import Floats
from uavsim.model.scenario import Scenario
from uavsim.model.streams import stream, unit_disc
from uavsim.model.zones import draw_zone, merge, outline_edges_m


@dataclass(frozen=True, eq=False)
class Knowledge:
    """What the UAV knows before take-off, and so all that a scheme may use."""

    scenario: Scenario
    user_estimate_m: Floats
    zones: tuple[shapely.Polygon, ...]
    users_move: bool = False

    @cached_property
    def merged_zones(self) -> shapely.Geometry:
        """The union of the zones."""
        return merge(self.zones)

    @cached_property
    def edges_m(self) -> Floats:
        """The outline of the union, shape (edges, 4)."""
        return outline_edges_m(self.merged_zones)

    def assuming(self, **tables: dict[str, Any]) -> Self:
        """This knowledge with other values for some keys, such as wind={"speed_mps": 0.0}."""
        scenario = self.scenario
        changed = {name: getattr(scenario, name).model_copy(update=tables[name]) for name in tables}
        return replace(self, scenario=scenario.model_copy(update=changed))

    def clearance_m(self, points_m: Floats) -> Floats:
        """Distance from each point to the nearest zone or the rim; not positive if illegal."""
        to_rim_m = self.scenario.users.cell_radius_m - np.linalg.norm(points_m, axis=-1)
        return np.fmin(to_rim_m, shapely.distance(self.merged_zones, shapely.points(points_m)))


@dataclass(frozen=True, eq=False)
class Realization:
    """What the UAV knows, and the truth behind it."""

    knowledge: Knowledge
    user_true_m: Floats
    seed: int
    index: int

    def stream(self, name: str) -> np.random.Generator:
        """A fresh generator for one of this realization's draws."""
        return stream(self.seed, self.index, name)

    def streams(self, family: str) -> Callable[[str], np.random.Generator]:
        """Named generators that are independent of the model's and of other families'."""
        return partial(_stream_of_family, self.seed, self.index, family)


def _stream_of_family(seed: int, index: int, family: str, name: str) -> np.random.Generator:
    return stream(seed, index, f"{family}/{name}")


def draw_realization(scenario: Scenario, seed: int, index: int) -> Realization:
    """Realization `index`. More users or zones leave the first ones in place."""
    users = scenario.users
    if users.positions_m:
        estimate_m = np.array(users.positions_m, dtype=float)
    else:
        estimate_m = users.cell_radius_m * unit_disc(stream(seed, index, "users"), users.count)
    unit_offsets = unit_disc(stream(seed, index, "offsets"), users.count)
    offset_m = users.each_location_error_m[:, None] * unit_offsets
    if len(scenario.wind.log):
        row = scenario.wind.row_at(stream(seed, index, "wind reading").random())
        scenario = scenario.model_copy(update={"wind": scenario.wind.at_reading(row)})
    drawn = [
        draw_zone(stream(seed, index, f"zone/{zone}"), scenario)
        for zone in range(scenario.zones.random)
    ]
    knowledge = Knowledge(scenario, estimate_m, (*scenario.zones.fixed, *drawn))
    return Realization(knowledge, estimate_m + offset_m, seed, index)


class SlotErrors:
    """The errors of successive slots, as points of the unit disc."""

    def __init__(self, realization: Realization) -> None:
        self._wind = realization.stream("wind")
        users = range(len(realization.user_true_m))
        self._angles = [realization.stream(f"angles/{user}") for user in users]

    def next_wind(self, slots: int) -> Floats:
        """Shape (slots, 2)."""
        return unit_disc(self._wind, slots)

    def next_angles(self, slots: int) -> Floats:
        """Shape (slots, users, 2): the errors in theta and phi."""
        users = len(self._angles)
        uniform, errors = np.empty((users, slots, 2)), np.empty((slots, users, 2))
        for generator, own in zip(self._angles, uniform, strict=True):
            generator.random(out=own)
        _to_unit_disc(uniform, np.zeros((3, padded(slots))), errors)
        return errors


@kernel
def _to_unit_disc(uniform: Floats, trig: Floats, errors: Floats) -> None:
    """The map of `unit_disc`, several times faster."""
    users, slots, _ = uniform.shape
    for user in range(users):
        for slot in range(slots):
            trig[0, slot] = 2 * np.pi * uniform[user, slot, 1]
        fill_sincos(trig)
        for slot in range(slots):
            radius = np.sqrt(uniform[user, slot, 0])
            errors[slot, user, 0] = radius * trig[2, slot]
            errors[slot, user, 1] = radius * trig[1, slot]
