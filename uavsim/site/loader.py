"""Fills scenarios with what their files hold. Each file is parsed once for a whole sweep."""

import functools
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
import shapely

from uavsim.model.scenario import Scenario
from uavsim.model.tables.base import KeyProblemError
from uavsim.model.tables.site import Site
from uavsim.model.tables.users import Users
from uavsim.model.tables.wind import Wind
from uavsim.model.tables.zones import Prism
from uavsim.site.airspace import KeptZone, read_volumes, select_zones
from uavsim.site.buildings import read_map_file, select_buildings
from uavsim.site.gis import EDITS_SUFFIX, SHAPEFILE_PARTS, is_geopackage, zipped
from uavsim.site.projection import Projection
from uavsim.site.source import Source
from uavsim.site.stations import read_stations
from uavsim.site.table import MAX_TABLE_BYTES
from uavsim.site.tracks import read_tracks, warn_of_short_tracks
from uavsim.site.users import read_users
from uavsim.site.volumes import MAX_ZONE_FILE_BYTES
from uavsim.site.waypoints import read_waypoints
from uavsim.site.wind_log import read_wind_log

WAYPOINTS_KEY = "options.waypoints.file"


def projection_of(site: Site) -> Projection | None:
    """The projection around the site's origin, or None if it has no origin."""
    lat, lon = site.origin_deg.lat, site.origin_deg.lon
    return None if lat is None or lon is None else Projection(lat, lon)


class Files(Protocol):
    """The files that a campaign names."""

    def fetch(self, key: str, name: str, max_bytes: int) -> Source:
        """The file that a key names."""

    def companion(self, owner: str, name: str, place: str, max_bytes: int) -> Source | None:
        """A file that may lie beside a fetched one."""


class SiteLoader:
    """Reads the site's files for all scenarios of one campaign."""

    def __init__(self, files: Files) -> None:
        self._fetch, self._companion = files.fetch, files.companion
        self._volumes = functools.cache(read_volumes)
        self._known: dict[tuple[Any, ...], Any] = {}

    def _once(self, inputs: tuple[Any, ...], compute: Callable[[], Any]) -> Any:
        if inputs not in self._known:
            self._known[inputs] = compute()
        return self._known[inputs]

    def _map_file(self, key: str, name: str, max_bytes: int) -> Source:
        """A shapefile is several files, and a GeoPackage may be two. All are recorded."""
        source = self._fetch(key, name, max_bytes)
        if is_geopackage(source):
            return self._once(("geopackage", name), lambda: self._with_edits(source, max_bytes))
        if not name.lower().endswith(".shp"):
            return source

        def bundle() -> Source:
            files, stem = {}, re.split(r"[/\\]", name)[-1][:-4] or "map"
            for suffix in SHAPEFILE_PARTS:
                part = name[:-4] + (suffix.upper() if name.endswith("SHP") else suffix)
                try:
                    files[stem + suffix] = self._fetch(key, part, max_bytes).content
                except KeyProblemError:
                    if suffix in (".shx", ".dbf"):
                        raise source.error(f"is a shapefile, so {part} must be beside it") from None
            return replace(source, content=zipped(files))

        return self._once(("shapefile", name), bundle)

    def _with_edits(self, source: Source, max_bytes: int) -> Source:
        name = source.name + EDITS_SUFFIX
        edits = self._companion(source.name, name, re.split(r"[/\\]", name)[-1], max_bytes)
        if not edits:
            return source
        source.tell(f"read with the saved edits in {name}.")
        files = {"map.gpkg": source.content, f"map.gpkg{EDITS_SUFFIX}": edits.content}
        return replace(source, content=zipped(files))

    def fill(self, scenario: Scenario) -> Scenario:
        """The scenario with the contents of its files."""
        filled = {}
        for name, load in (("users", self._users), ("zones", self._zones), ("wind", self._wind)):
            if (table := getattr(scenario, name)).file:
                filled[name] = table.model_copy(update=load(scenario, table.file))
        if tracks := scenario.users.tracks:
            filled["users"] = scenario.users.model_copy(update=self._tracks(scenario, tracks))
        if file := scenario.stations.file:
            filled["stations"] = scenario.stations.model_copy(update=self._stations(scenario, file))
        if file := scenario.buildings.file:
            mapped = self._buildings(scenario.model_copy(update=filled), file)
            filled["buildings"] = scenario.buildings.model_copy(update=mapped)
        if file := dict(scenario.options).get(WAYPOINTS_KEY):
            source = self._fetch(WAYPOINTS_KEY, file, MAX_TABLE_BYTES)
            flight, site = scenario.model_copy(update=filled), projection_of(scenario.site)
            inputs = flight.site, flight.uav, flight.time, flight.wind, flight.users.cell
            packed = self._once(
                ("waypoints", repr(scenario.options), *inputs),
                lambda: tuple(path.packed for path in read_waypoints(source, site, flight)),
            )
            filled["mission"] = scenario.mission.model_copy(update={"packed_waypoints": packed})
        return scenario.model_copy(update=filled) if filled else scenario

    def with_option_files(self, scenario: Scenario, keys: dict[str, str]) -> Scenario:
        """`keys` has the option for each file's name."""
        files = tuple((n, self._fetch(key, n, MAX_TABLE_BYTES).content) for n, key in keys.items())
        return scenario.model_copy(update={"option_files": files}) if files else scenario

    def _users(self, scenario: Scenario, name: str) -> dict[str, Any]:
        users: Users = scenario.users
        source = self._map_file("users.file", name, MAX_TABLE_BYTES)
        roster = self._once(
            ("users", name, scenario.site, users.cell, users.crs),
            lambda: read_users(source, projection_of(scenario.site), users.cell, users.crs),
        )
        errors_m = np.nan_to_num(roster.location_error_m, nan=users.location_error_m)
        return {
            "count": len(roster.names),
            "positions_m": tuple(map(tuple, roster.positions_m.tolist())),
            "names": roster.names,
            "own_sinr_db": tuple(np.nan_to_num(roster.sinr_db, nan=users.sinr_db).tolist()),
            "own_location_error_m": tuple(errors_m.tolist()),
        }

    def _tracks(self, scenario: Scenario, name: str) -> dict[str, Any]:
        users, source = scenario.users, self._map_file("users.tracks", name, MAX_TABLE_BYTES)
        inputs = name, scenario.site, users.cell, users.crs, users.tracks_centre_m
        tracks = self._once(
            ("tracks", *inputs), lambda: read_tracks(source, projection_of(scenario.site), scenario)
        )
        warn_of_short_tracks(source, tracks, scenario)
        return {
            "count": len(tracks.names),
            "positions_m": tuple(tuple(track[0, 1:].tolist()) for track in tracks.rows),
            "names": tracks.names,
            "packed_tracks": self._once(
                ("packed tracks", *inputs), lambda: tuple(track.tobytes() for track in tracks.rows)
            ),
        }

    def _stations(self, scenario: Scenario, name: str) -> dict[str, Any]:
        source, cell = self._map_file("stations.file", name, MAX_TABLE_BYTES), scenario.users.cell
        sites_m = self._once(
            ("stations", name, scenario.site, cell, crs := scenario.stations.crs),
            lambda: read_stations(source, projection_of(scenario.site), cell, crs),
        )
        return {"mapped_m": tuple(map(tuple, sites_m.tolist()))}

    def _buildings(self, scenario: Scenario, name: str) -> dict[str, Any]:
        source, extent_m = (
            self._map_file("buildings.file", name, MAX_ZONE_FILE_BYTES),
            scenario.extent_m,
        )
        table = scenario.buildings
        inputs = "map", name, table.layer, table.height_column, table.height_unit
        file = self._once(inputs, lambda: read_map_file(source, table))
        if (site := projection_of(scenario.site)) is None:
            west, south, east, north = shapely.total_bounds(file.outlines)
            raise KeyProblemError(
                "site.origin_deg",
                f"is needed with buildings.file; the middle of {name} is "
                f"{{ lat = {(south + north) / 2:.5f}, lon = {(west + east) / 2:.5f} }}",
            )

        def packed() -> dict[str, bytes]:
            outlines, heights_m = select_buildings(source, file, site, table, extent_m)
            return {
                "packed_outlines": shapely.GeometryCollection(list(outlines)).wkb,
                "packed_heights_m": heights_m.tobytes(),
            }

        return self._once(("buildings", table, scenario.site, extent_m.tobytes()), packed)

    def _wind(self, scenario: Scenario, name: str) -> dict[str, Any]:
        wind: Wind = scenario.wind
        source = self._fetch("wind.file", name, MAX_TABLE_BYTES)
        columns = wind.speed_column, wind.from_column, wind.east_column, wind.north_column
        inputs = ("wind", name, *columns, wind.weight_column, wind.speed_unit, wind.from_unit)

        def packed() -> dict[str, bytes]:
            log = read_wind_log(source, wind)
            return {"packed_log": log.readings.tobytes(), "packed_weights": log.weights.tobytes()}

        return self._once(inputs, packed)

    def _zones(self, scenario: Scenario, name: str) -> dict[str, Any]:
        if (site := projection_of(scenario.site)) is None:
            raise KeyProblemError(
                "site.origin_deg", "is needed with zones.file; give it as { lat = 49.6, lon = 6.2 }"
            )
        source = self._map_file("zones.file", name, MAX_ZONE_FILE_BYTES)
        kept: list[KeptZone] = self._once(
            (
                "zones",
                name,
                scenario.site,
                scenario.users.cell_radius_m,
                scenario.uav.altitude_m,
                scenario.uav.altitude_range_m,
            ),
            lambda: select_zones(source, self._volumes(source), site, scenario),
        )
        level = [
            zone
            for zone in kept
            if Prism(zone.polygon, *zone.heights_m).holds(scenario.uav.altitude_m)
        ]
        outlines = [zone.polygon for zone in level]
        for key, points_m in scenario.uav.given_places_m.items():
            for point_m in points_m:
                for index in np.flatnonzero(
                    shapely.dwithin(outlines, shapely.Point(point_m), 1e-6)
                ):
                    raise KeyProblemError(
                        key,
                        f"{[round(at_m, 3) for at_m in point_m]} is inside the zone "
                        f'"{level[index].name}" of {source.name}; move the '
                        f"{key.removeprefix('uav.')[:-2]} or site.origin_deg",
                    )
        return {
            "mapped": tuple(zone.polygon for zone in kept),
            "mapped_names": tuple(zone.name for zone in kept),
            "mapped_heights_m": tuple(zone.heights_m for zone in kept),
        }
