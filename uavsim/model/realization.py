"""One random world: users, zones, buildings and the errors of every slot."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Any, Self
from weakref import WeakValueDictionary

import numpy as np
import shapely

from uavsim.errors import InputError
from uavsim.model.airspace import Airspace, is_out_of_reach
from uavsim.model.arrays import Flags, Floats, Point
from uavsim.model.city.building_map import BuildingMap
from uavsim.model.city.layout import draw_map, map_of_every_realization
from uavsim.model.named_arrays import NOTHING_HIDDEN, NOTHING_KNOWN, NamedArrays
from uavsim.model.per_scenario import once_per_scenario
from uavsim.model.scenario import Scenario
from uavsim.model.streams import stream, unit_disc
from uavsim.model.tables.uav import Uav
from uavsim.model.tables.users import DataRange, Users
from uavsim.model.tables.zones import Prism, Zones
from uavsim.model.zones import draw_zone

_MOST_REDRAWS = 1000
_FREE_START_ROOM_M = 10.0  # Beyond the safety margin, for gusts.


@dataclass(frozen=True, eq=False)
class Knowledge:
    """What one UAV knows before take-off, and so all that a scheme may use."""

    scenario: Scenario
    user_estimate_m: Floats
    airspace: Airspace
    own_users: Flags
    """The users whom this UAV serves. The simulator changes the array at a handover."""
    data_bit: Floats
    """Each user's data at the start; infinite if it is endless."""
    users_move: bool = False
    uav: int = 0
    city: BuildingMap | None = None
    """What blocks the links. `airspace` has what blocks the flight."""
    known: NamedArrays = NOTHING_KNOWN
    """What a layout has drawn for all to see."""

    @property
    def zones(self) -> tuple[shapely.Polygon, ...]:
        """The zones at the altitude of the start."""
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
        """Whether all these, of the shape (uavs, 3), are in the cell and in no obstacle."""
        in_zone = any(
            zone.holds(altitude_m) and shapely.intersects_xy(zone.outline, x_m, y_m)
            for zone in self.airspace.prisms
            for x_m, y_m, altitude_m in places_m.tolist()
        )
        if city := self.city or self.airspace.city:
            in_zone |= not city.line_of_sight(places_m, places_m).all()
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
    hidden: NamedArrays = NOTHING_HIDDEN  # This and the next two come from a layout.
    drawn_keys: Mapping[str, Any] = field(default_factory=dict)
    replaced_keys: frozenset[str] = frozenset()  # Those whose own values it has not read.
    is_expected: bool = False  # Then it is the world as the UAVs know it.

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
    """With the zones and the buildings that every realization has, and no users."""
    city = map_of_every_realization(scenario)
    airspace = _fixed_airspace(scenario.zones, scenario.uav, city)
    nobody = np.empty((0, 2)), airspace, np.empty(0, bool), np.empty(0)
    return Knowledge(scenario, *nobody, city=city)


@lru_cache(8)
def _fixed_airspace(zones: Zones, uav: Uav, city: BuildingMap | None) -> Airspace:
    """Its layers, and the routes through it, are then made once in a process."""
    return Airspace(zones.fixed, uav, city)


def _outdoors_m(
    city: BuildingMap, points_m: Floats, draw_again_m: Callable[[int], Floats], tries: int
) -> Floats:
    """Each point that is in a building is replaced by that of a later draw."""
    for attempt in range(tries):
        if (is_outside := city.are_outdoors(points_m)).all():
            break
        points_m = np.where(is_outside[:, None], points_m, draw_again_m(attempt))
    return points_m


def _draw_users_m(
    users: Users, city: BuildingMap | None, streams: Callable[[str], np.random.Generator]
) -> tuple[Floats, Floats]:
    """Where the users are thought to be, and where they are."""

    def estimates_m(attempt: int = -1) -> Floats:
        name = f"users/outdoors {attempt}" if attempt >= 0 else "users"
        return users.cell.draw_m(streams(name), users.count)

    estimate_m = np.array(users.positions_m, dtype=float) if users.positions_m else estimates_m()
    if city and not users.positions_m:
        estimate_m = _outdoors_m(city, estimate_m, estimates_m, _MOST_REDRAWS)
        if not city.are_outdoors(estimate_m).all():
            raise InputError("the buildings leave no room for users; make the cell larger")
    return estimate_m, draw_true_users_m(users, city, estimate_m, streams)


def draw_true_users_m(
    users: Users,
    city: BuildingMap | None,
    estimate_m: Floats,
    streams: Callable[[str], np.random.Generator],
) -> Floats:
    """Where users are who are thought to be at these places."""

    def truths_m(attempt: int = -1) -> Floats:
        name = f"offsets/outdoors {attempt}" if attempt >= 0 else "offsets"
        return estimate_m + errors_m * unit_disc(streams(name), users.count)

    if not any(users.own_location_error_m or (users.location_error_m,)):
        return estimate_m.copy()
    errors_m = users.each_location_error_m[:, None]
    return _outdoors_m(city, truths_m(), truths_m, 100) if city else truths_m()


@once_per_scenario
def _with_moved_free_start(scenario: Scenario) -> Scenario | None:
    """If an obstacle takes the cell's centre, a free start moves to the nearest open place."""
    uav, knowledge = scenario.uav, known_without_draws(scenario)
    if (knowledge.clearance_m(np.array(uav.starts_m)) > uav.safety_margin_m).all():
        return None
    ring_m = math.dist(uav.free_start_m, uav.starts_m[0])
    obstacles = shapely.union_all(
        [
            layer.merged
            for layer in knowledge.airspace.layers
            if layer.floor_m <= uav.altitude_m <= layer.ceiling_m
        ]
    )
    for room_m in (_FREE_START_ROOM_M + uav.safety_margin_m, 0.01):
        away_m = (ring_m + room_m) * 1.01  # The buffer's arcs are polygons.
        free = scenario.users.cell.outline.buffer(-away_m).difference(obstacles.buffer(away_m))
        if not free.is_empty:
            start_m = shapely.shortest_line(free, shapely.Point(uav.free_start_m)).coords[0]
            return knowledge.assuming(uav={"free_start_m": start_m}).scenario
    return None


@once_per_scenario
def _copies_by_wind(_scenario: Scenario) -> WeakValueDictionary[Point, Scenario]:
    return WeakValueDictionary()


def _at_wind_reading(scenario: Scenario, row: int) -> Scenario:
    """Equal readings give the same object, as long as a flight still has it."""
    wind, copies = scenario.wind.at_reading(row), _copies_by_wind(scenario)
    reading = wind.speed_mps, wind.toward_deg
    return copies.setdefault(reading, scenario.model_copy(update={"wind": wind}))


def _airspace(scenario: Scenario, drawn_zones: list[Prism], city: BuildingMap | None) -> Airspace:
    """Realizations share one object unless a drawn zone or building is in the UAV's way."""
    zones, uav = scenario.zones, scenario.uav
    drawn_city = city if scenario.buildings.random else None
    if drawn_zones or (drawn_city and not is_out_of_reach(drawn_city, uav)):
        return Airspace([*zones.fixed, *drawn_zones], uav, city)
    return _fixed_airspace(zones, uav, map_of_every_realization(scenario) if drawn_city else city)


def draw_realization(scenario: Scenario, seed: int, index: int) -> Realization:
    """Realization `index`. More users or zones leave the first ones in place."""
    if scenario.uav.start_m == "free":
        scenario = _with_moved_free_start(scenario) or scenario
    users, streams = scenario.users, partial(stream, seed, index)
    city = draw_map(scenario, streams)
    estimate_m, true_m = _draw_users_m(users, city, streams)
    if scenario.wind.packed_log:
        row = scenario.wind.row_at(stream(seed, index, "wind reading").random())
        scenario = _at_wind_reading(scenario, row)
    drawn = [
        Prism(draw_zone(stream(seed, index, f"zone/{zone}"), scenario))
        for zone in range(scenario.zones.random)
    ]
    airspace = _airspace(scenario, drawn, city)
    own_users, data_bit = np.ones(users.count, bool), _draw_data_bit(users, seed, index)
    knowledge = Knowledge(scenario, estimate_m, airspace, own_users, data_bit, city=city)
    return Realization(knowledge, true_m, seed, index)
