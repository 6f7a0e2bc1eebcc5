"""Reads a zone file of any format, and decides which zones a flight must avoid."""

import math
from dataclasses import dataclass, replace

import numpy as np
import shapely

from uavsim.model.scenario import Scenario
from uavsim.site.features import parse_json
from uavsim.site.gis import is_gis_file, read_gis_features
from uavsim.site.json_zones import read_json_zones
from uavsim.site.kml_zones import read_kml_zones, read_kmz_zones
from uavsim.site.outlines import outline_m, rough_distances_m
from uavsim.site.projection import NEAR_M, Projection
from uavsim.site.source import Source, some
from uavsim.site.text import read_text
from uavsim.site.volumes import Volume
from uavsim.site.walls import without_walls

BEYOND_RIM_M = 100.0
"""Zones this close outside the cell are kept too."""
_FAR_ZONES_LISTED = 30


@dataclass(frozen=True)
class KeptZone:
    """One polygon to avoid."""

    name: str
    polygon: shapely.Polygon
    heights_m: tuple[float, float]


def read_volumes(source: Source) -> list[Volume]:
    """All that the file holds. Its content tells the format."""
    if is_gis_file(source):
        volumes = read_json_zones(source, read_gis_features(source))
    elif source.content.startswith(b"PK"):
        volumes = read_kmz_zones(source)
    elif (text := read_text(source).lstrip()).startswith("<"):
        volumes = read_kml_zones(source, text)
    elif text.startswith(("{", "[")):
        volumes = read_json_zones(source, parse_json(source, text))
    else:
        raise source.error("is not GeoJSON, ED-269, ED-318, KML, KMZ, a shapefile or a GeoPackage")
    for volume in volumes:
        for ring in volume.rings_deg:
            if not (abs(ring) <= (360, 90)).all():
                looks_swapped = (abs(ring) <= (90, 180)).all()
                cause = "latitude and longitude look swapped" if looks_swapped else "use WGS 84"
                raise source.error(
                    f'zone "{volume.name}": its coordinates are not longitude, then latitude, '
                    f"in degrees; {cause}"
                )
    return without_walls(volumes)


def _check_place(source: Source, volumes: list[Volume], site: Projection, reach_m: float) -> None:
    if not (placed := [volume for volume in volumes if volume.rings_deg]):
        source.warn("holds no zone.")
        return
    if (nearest_m := rough_distances_m(placed, site).min()) <= reach_m + NEAR_M:
        return
    swapped = [replace(v, rings_deg=[ring[:, ::-1] for ring in v.rings_deg]) for v in placed]
    far = f"no zone is anywhere near site.origin_deg: the nearest is {nearest_m / 1e3:,.0f} km away"
    if (rough_distances_m(swapped, site) <= reach_m + NEAR_M).any():
        raise source.error(f"{far}. Latitude and longitude look swapped, in the file or the origin")
    source.warn(f"{far}.")


def _heights_m(volume: Volume, scenario: Scenario) -> tuple[float, float]:
    """At one altitude, a zone that is kept is simply there."""
    if not scenario.uav.may_climb:
        return -math.inf, math.inf
    return volume.heights.span_m(scenario.site.ground_elevation_m)


def _judge(
    source: Source, volume: Volume, site: Projection, scenario: Scenario
) -> list[shapely.Polygon] | float:
    """A nearby volume's polygons if it is kept, or its distance if that is why it is not."""
    polygons, was_broken = ([], False) if volume.no_area else outline_m(volume, site)
    if not polygons:
        source.warn(f'left out "{volume.name}": it is {volume.no_area or "flat"}, with no area.')
        return []
    distance_m = float(shapely.distance(polygons, shapely.Point(0, 0)).min())
    if distance_m > scenario.users.cell_radius_m + BEYOND_RIM_M:
        return distance_m
    (lowest_m, highest_m), (floor_m, ceiling_m) = (
        scenario.uav.altitude_range_m,
        _heights_m(volume, scenario),
    )
    nearest_m = min(max(min(max(scenario.uav.altitude_m, floor_m), ceiling_m), lowest_m), highest_m)
    ruling = volume.heights.rule(nearest_m, scenario.site.ground_elevation_m)
    if volume.is_unrestricted or not ruling.applies:
        reason = "it is marked NO_RESTRICTION" if volume.is_unrestricted else ruling.reason
        say = source.warn if ruling.is_doubtful and not volume.is_unrestricted else source.tell
        say(f'left out "{volume.name}": {reason}.')
        return []
    area_m2 = sum(polygon.area for polygon in polygons)
    source.tell(
        f'kept "{volume.name}" ({area_m2:,.0f} m², {distance_m:,.0f} m from the origin): '
        f"{ruling.reason}."
    )
    doubts = [*volume.doubts, *[ruling.reason] * ruling.is_doubtful]
    doubts += ["its outline crosses itself, so all that it encloses counts"] * was_broken
    if doubts:
        source.warn(f'kept "{volume.name}" to be safe: {"; ".join(doubts)}.')
    return polygons


def select_zones(
    source: Source, volumes: list[Volume], site: Projection, scenario: Scenario
) -> list[KeptZone]:
    """The zones that apply. Every volume is accounted for in the source's remarks."""
    reach_m = scenario.users.cell_radius_m + BEYOND_RIM_M
    _check_place(source, volumes, site, reach_m)
    kept: list[KeptZone] = []
    far: list[tuple[float, str]] = []
    applying = 0
    # On the globe the nearest corner of a box is only nearly its nearest point.
    for volume, rough_m in zip(volumes, rough_distances_m(volumes, site), strict=True):
        verdict = rough_m if rough_m > 2 * reach_m else _judge(source, volume, site, scenario)
        if isinstance(verdict, list):
            kept += [
                KeptZone(volume.name, polygon, _heights_m(volume, scenario)) for polygon in verdict
            ]
            applying += bool(verdict)
        else:
            far.append((verdict, volume.name))
    far.sort()
    altitudes = " to ".join(
        f"{height:g}" for height in dict.fromkeys(scenario.uav.altitude_range_m)
    )
    source.sum_up(
        f"at {altitudes} m, {applying:,} of its {len(volumes):,} areas apply; "
        "`campaign check` lists them, and says why the others do not."
    )
    for distance_m, name in far[:_FAR_ZONES_LISTED]:
        about_km = np.format_float_positional(distance_m / 1e3, 2, fractional=False, trim="-")
        source.tell(f'left out "{name}": it is outside the cell, about {about_km} km away.')
    if rest := far[_FAR_ZONES_LISTED:]:
        source.tell(
            f"left out {len(rest):,} more that are outside the cell, {math.floor(rest[0][0]):,} m "
            f"away or farther: {some([name for _, name in rest])}."
        )
    return kept
