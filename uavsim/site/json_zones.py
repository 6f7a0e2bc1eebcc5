"""Zones from GeoJSON, from ED-318 (which extends it) and from ED-269."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from uavsim.site import numbers
from uavsim.site.heights import Heights, lower_keys, read_heights
from uavsim.site.source import Source, plain
from uavsim.site.volumes import Volume, check_nesting, check_vertices, line_volume, ring

_NAME_FIELDS = ("name", "title", "apt1_name")
_ID_FIELDS = ("identifier", "objectid", "id")
_ZONE_LISTS = ("features", "uaszonelist")
_TIME_FIELDS = {"startdatetime", "enddatetime", "schedule", "validfrom", "validto", "timesofuse"}


def _parse(source: Source, text: str) -> Any:
    def without_twins(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members = dict(pairs)
        if len(members) < len(pairs):
            for name, value in pairs:
                if members[name] != value:
                    raise ValueError(f'an object has "{plain(name)}" twice, so one would be lost')
        return members

    check_vertices(source, text.count("[") + text.count("{"))
    try:
        return json.loads(text, object_pairs_hook=without_twins, strict=False)
    except RecursionError:
        raise source.error("nests deeper than any zone file; check that it is one") from None
    except ValueError as error:
        raise source.error(f"is not valid JSON: {error}") from None


def zone_name(fields: dict[str, Any], fallback: str) -> str:
    """The name and identifier among a zone's `lower_keys`."""
    name = next((fields[key] for key in _NAME_FIELDS if fields.get(key)), "")
    if isinstance(name, list):  # ED-318 has one for each language.
        name = lower_keys(name[0]).get("text", name[0])
    identifier = next((fields[key] for key in _ID_FIELDS if key in fields), "")
    name, identifier = plain(name), plain(identifier)
    return f"{name} ({identifier})" if name and identifier else name or identifier or fallback


def _is_timed(fields: dict[str, Any]) -> bool:
    periods = fields.get("applicability") or fields.get("limitedapplicability") or []
    for period in map(lower_keys, periods if isinstance(periods, list) else [periods]):
        if str(period.get("permanent")).lower() not in ("yes", "true"):
            return True
    return any(fields.get(name) for name in _TIME_FIELDS)


def _listed(source: Source, name: str, value: Any, what: str) -> list[Any]:
    if not isinstance(value, list):
        raise source.error(f'zone "{name}": its {what} must be a list')
    return value


def _circle(source: Source, name: str, centre: Any, radius: Any) -> Volume:
    radius_m = numbers.number(str(radius))
    if not 0 < radius_m <= 2e6 or (isinstance(radius, str) and numbers.doubtful_mark(radius)):
        raise source.error(
            f'zone "{name}": its radius, {plain(radius)}, must be a length in metres'
        )
    return Volume(name, rings_deg=[ring(source, name, [centre])], radius_m=radius_m)


def _shapes(source: Source, name: str, geometry: dict[str, Any], radius: Any) -> Iterator[Volume]:
    kind = str(geometry.get("type")).lower()
    coordinates = geometry.get("coordinates", geometry.get("center"))
    if "extent" in geometry or kind == "circle":
        radius = lower_keys(geometry.get("extent")).get("radius", geometry.get("radius", "missing"))
    parts = _listed(source, name, coordinates, "coordinates")
    if not parts:
        yield Volume(name, no_area="empty")
        return
    for part in parts if kind.startswith("multi") else [parts]:
        match kind.removeprefix("multi"):
            case "polygon":
                rings = [ring(source, name, r) for r in _listed(source, name, part, "coordinates")]
                yield Volume(name, rings_deg=rings, no_area="" if rings else "empty")
            case "linestring":
                yield line_volume(name, ring(source, name, part))
            case "point" | "circle" if (radius := geometry.get("radius", radius)) is not None:
                yield _circle(source, name, part, radius)
            case "point":
                points = [ring(source, name, [part])]
                yield Volume(name, rings_deg=points, no_area="a point without a radius")
            case _:
                raise source.error(f'zone "{name}": the geometry type "{plain(kind)}" is not known')


def _volumes(
    source: Source, name: str, geometry: Any, heights: Heights, radius: Any, depth: int
) -> Iterator[Volume]:
    check_nesting(source, depth)
    members = lower_keys(geometry)
    if not geometry:
        yield Volume(name, no_area="without a geometry")
    elif isinstance(geometry, list):
        for part in geometry:
            yield from _volumes(source, name, part, heights, radius, depth + 1)
    elif "horizontalprojection" in members:
        outline, is_feet = members["horizontalprojection"], members.get("uomdimensions") == "FT"
        for volume in _volumes(source, name, outline, read_heights(geometry), None, depth + 1):
            # Publishers differ on whether the unit covers the radius; metres is the larger.
            doubt = "its radius was read as metres, though its limits are in feet"
            yield replace(volume, doubts=(doubt,)) if is_feet and volume.radius_m else volume
    else:
        layers = members.get("layer") or []
        layers = [*map(read_heights, layers if isinstance(layers, list) else [layers])]
        for layer in layers or [heights]:
            if "geometries" in members:
                yield from _volumes(source, name, members["geometries"], layer, radius, depth + 1)
            else:
                yield from (
                    replace(v, heights=layer) for v in _shapes(source, name, members, radius)
                )


def _features(source: Source, node: Any, depth: int) -> Iterator[Any]:
    check_nesting(source, depth)
    members = lower_keys(node)
    if isinstance(node, list):
        for item in node:
            yield from _features(source, item, depth + 1)
    elif lists := [members[name] for name in _ZONE_LISTS if name in members]:
        yield from _features(source, lists, depth + 1)
    elif "geometry" in members or str(members.get("type")).lower() == "feature":
        yield node
    elif members.keys() & {"coordinates", "geometries"}:
        yield {"geometry": node}
    else:
        raise source.error(
            f"is JSON, but {plain(json.dumps(node)[:200], 60)} is no GeoJSON, ED-269 or ED-318 zone"
        )


def _to_degrees(source: Source, crs: Any, volumes: list[Volume]) -> None:
    """GeoJSON from before 2016 may name another coordinate system."""
    label = str(lower_keys(lower_keys(crs).get("properties")).get("name", crs))
    if re.search(r"(CRS:?84|\b4326)$", label, re.IGNORECASE):
        return
    import pyproj

    code = re.search(r"EPSG\D*(?:[\d.]+[:/])?(\d{4,6})$", label, re.IGNORECASE)
    try:
        transformer = pyproj.Transformer.from_crs(int(code[1]) if code else 0, 4326, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise source.error(f"its crs, {plain(label)}, is not known; export it as WGS 84") from None
    source.tell(f"coordinates were converted from {plain(label)}.")
    for volume in volumes:
        volume.rings_deg = [np.array(transformer.transform(*r.T)).T for r in volume.rings_deg]


def read_json_zones(source: Source, text: str) -> list[Volume]:
    """Every volume of every feature."""
    document, volumes = _parse(source, text), []
    for number, feature in enumerate(_features(source, document, 0), start=1):
        members = lower_keys(feature)
        # ED-269 has no "properties"; its zones carry their fields themselves.
        properties = members.get("properties") if "properties" in members else feature
        fields = members | lower_keys(properties)
        name, heights = zone_name(fields, f"zone {number}"), read_heights(properties)
        timed = ("it is active only at times",) * _is_timed(fields)
        restrictions = {str(fields.get(key)).upper() for key in ("restriction", "type")}
        radius = fields.get("radius_m", fields.get("radius"))
        for volume in _volumes(source, name, members.get("geometry"), heights, radius, 0):
            volume.doubts += timed
            volume.is_unrestricted = "NO_RESTRICTION" in restrictions
            volumes.append(volume)
    top = lower_keys(document)
    if "crs" in top:
        _to_degrees(source, top["crs"], volumes)
    if (top | lower_keys(top.get("properties"))).get("exceededtransferlimit"):
        source.warn("says that its server cut it short, so zones may be missing.")
    return volumes
