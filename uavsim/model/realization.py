"""One random world: users, zones and the errors of every slot."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import shapely

from uavsim.model.airspace import Airspace
from uavsim.model.arrays import Flags, Floats
from uavsim.model.scenario import Scenario
from uavsim.model.streams import stream, unit_disc
from uavsim.model.tables.users import DataRange, Users
from uavsim.model.tables.zones import Prism
from uavsim.model.zones import draw_zone


@dataclass(frozen=True, eq=False)
class Knowledge:
    """What one UAV knows before take-off, and so all that a scheme may use."""

    scenario: Scenario
    user_estimate_m: Floats
    airspace: Airspace
    own_users: Flags
    """Those whom this UAV serves. The simulator changes the array at a handover."""
    data_bit: Floats
    """Of each user at the start; infinite if it is endless."""
    users_move: bool = False
    uav: int = 0

    @property
    def zones(self) -> tuple[shapely.Polygon, ...]:
        """Those at the altitude of the start."""
        return self.airspace.level_zones

    @property
    def edges_m(self) -> Floats:
        """The outlines of the zones, shape (edges, 4)."""
        return self.airspace.edges_m

    def assuming(self, **tables: dict[str, Any]) -> Self:
        """This knowledge with other values for some keys, such as wind={"speed_mps": 0.0}."""
        scenario = self.scenario
        changed = {name: getattr(scenario, name).model_copy(update=tables[name]) for name in tables}
        return replace(self, scenario=scenario.model_copy(update=changed))

    def may_start_at(self, places_m: Floats) -> bool:
        """Whether all these, of the shape (uavs, 3), are in the cell and in no zone."""
        in_zone = any(
            zone.holds(altitude_m) and shapely.intersects_xy(zone.outline, x_m, y_m)
            for zone in self.airspace.prisms
            for x_m, y_m, altitude_m in places_m.tolist()
        )
        return not in_zone and bool(
            (self.scenario.users.cell.clearance_m(places_m[:, :2]) >= 0).all()
        )

    def clearance_m(self, points_m: Floats) -> Floats:
        """Distance from each point to the nearest zone or the rim; not positive if illegal."""
        to_rim_m = self.scenario.users.cell.clearance_m(points_m)
        return np.fmin(to_rim_m, self.airspace.distance_m(points_m))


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


def _draw_data_bit(users: Users, seed: int, index: int) -> Floats:
    if isinstance(given := users.data_bit, DataRange):
        return stream(seed, index, "data").uniform(given.low, given.high, users.count)
    return np.full(users.count, np.inf if given is None else given)


def known_without_draws(scenario: Scenario) -> Knowledge:
    """With the zones that every realization has, and no users."""
    airspace = Airspace(scenario.zones.fixed, scenario.uav)
    return Knowledge(scenario, np.empty((0, 2)), airspace, np.empty(0, bool), np.empty(0))


def draw_realization(scenario: Scenario, seed: int, index: int) -> Realization:
    """Realization `index`. More users or zones leave the first ones in place."""
    users = scenario.users
    if users.positions_m:
        estimate_m = np.array(users.positions_m, dtype=float)
    else:
        estimate_m = users.cell.draw_m(stream(seed, index, "users"), users.count)
    offset_m = users.each_location_error_m[:, None]
    if offset_m.any():
        offset_m = offset_m * unit_disc(stream(seed, index, "offsets"), users.count)
    if len(scenario.wind.log):
        row = scenario.wind.row_at(stream(seed, index, "wind reading").random())
        scenario = scenario.model_copy(update={"wind": scenario.wind.at_reading(row)})
    drawn = [
        Prism(draw_zone(stream(seed, index, f"zone/{zone}"), scenario))
        for zone in range(scenario.zones.random)
    ]
    airspace = Airspace([*scenario.zones.fixed, *drawn], scenario.uav)
    data_bit = _draw_data_bit(users, seed, index)
    knowledge = Knowledge(scenario, estimate_m, airspace, np.ones(users.count, bool), data_bit)
    return Realization(knowledge, estimate_m + offset_m, seed, index)
