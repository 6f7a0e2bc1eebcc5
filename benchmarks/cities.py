"""What a building map costs."""

import json
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import shapely

import uavsim
from benchmarks.missions import SLOTS, flight_s, mission_campaign
from benchmarks.table import Rows, duration
from benchmarks.turns import in_turns
from uavsim.model.arrays import Flags, Floats
from uavsim.model.city.building_map import BuildingMap
from uavsim.model.city.layout import AREAS
from uavsim.site.projection import Projection

_LINKS, _SHAPELYS_LINKS, _ALTITUDE_M, _RANGE_M = 200_000, 10_000, 100.0, 500.0


def _city(buildings: int) -> BuildingMap:
    half_m = (round(buildings**0.5 / 2) - 0.01) * AREAS["urban"].pitch_m
    keys = {"preset": "mission", "buildings.random": "urban", "users.cell_radius_m": half_m}
    city = uavsim.load_campaign(keys).draw(0).knowledge.city
    assert city
    return city


def _links_m(city: BuildingMap, index: int, count: int) -> tuple[Floats, Floats]:
    """From anywhere on the ground, to a UAV up to 500 m to the east or west, north or south."""
    random, half_m = np.random.default_rng(index), city.footprints.boxes_m.max() - _RANGE_M
    ground_m = random.uniform(-half_m, half_m, (count, 2))
    uav_m = ground_m + random.uniform(-_RANGE_M, _RANGE_M, (count, 2))
    return np.c_[ground_m, np.zeros(count)], np.c_[uav_m, np.full(count, _ALTITUDE_M)]


def _by_shapely(city: BuildingMap, ground_m: Floats, uav_m: Floats) -> Flags:
    """The tree finds the footprints under a link. Each is then met with the part under its roof."""
    ground_m, run_m = ground_m[:, :2], (uav_m - ground_m)[:, :2] / _ALTITUDE_M

    def up_to(heights_m: Any, links: Any) -> Any:
        ends_m = ground_m[links] + run_m[links] * np.minimum(heights_m, _ALTITUDE_M)
        return shapely.linestrings(np.stack([ground_m[links], ends_m], axis=1))

    link, building = city.footprints.tree.query(up_to(city.top_m, slice(None)), "intersects")
    meets = shapely.intersects(
        city.footprints.outlines[building], up_to(city.heights_m[building, None], link)
    )
    return np.bincount(link[meets], minlength=len(ground_m)) == 0


def _link_s(test: Callable[..., Flags], city: BuildingMap, count: int, index: int) -> float:
    links_m, started = _links_m(city, index, count), time.perf_counter()
    test(city, *links_m)
    return (time.perf_counter() - started) / count


def sight_rows() -> Rows:
    """One line-of-sight test in a drawn urban city, on whole arrays of links."""
    small, large = _city(10_000), _city(100_000)
    links_m = _links_m(small, 0, _SHAPELYS_LINKS)
    differing = (small.line_of_sight(*links_m) != _by_shapely(small, *links_m)).sum()
    rivals = {
        "10,000 buildings": partial(_link_s, BuildingMap.line_of_sight, small, _LINKS),
        "100,000 buildings": partial(_link_s, BuildingMap.line_of_sight, large, _LINKS),
        f"shapely, 10,000 buildings; {differing} answers differ": partial(
            _link_s, _by_shapely, small, _SHAPELYS_LINKS
        ),
    }
    seconds = {name: own.mean() for name, own in in_turns(rivals, range(6)).items()}
    yield "map", "a link", "over the first"
    for name, own_s in seconds.items():
        yield name, duration(own_s), f"{own_s / seconds['10,000 buildings']:.3g}"


def slot_rows() -> Rows:
    """A judged slot of 3 UAVs and 10 users under `tour+strongest`, over the same in the open."""
    worlds: dict[str, dict[str, Any]] = {
        "open": {},
        "urban, over all roofs": {"buildings__random": "urban"},
        "high-rise, around the towers": {"buildings__random": "high_rise"},
        "urban at 30 m, between the houses": {"buildings__random": "urban", "uav__altitude_m": 30},
    }
    rivals = {
        (name, with_setup): partial(
            flight_s, mission_campaign(**keys), with_setup=with_setup, flights=10
        )
        for name, keys in worlds.items()
        for with_setup in (False, True)
    }
    for rival in rivals.values():
        rival(99)
    found = in_turns({str(key): rival for key, rival in rivals.items()}, range(20))
    yield "world", "a slot", "over open", "with a new city and the set-up, over open"
    for name in worlds:
        ratios = (
            found[str((name, own))].mean() / found[str(("open", own))].mean()
            for own in (False, True)
        )
        yield (
            name,
            duration(found[str((name, False))].mean() / SLOTS),
            *(f"{own:.2f}" for own in ratios),
        )


def file_rows() -> Rows:
    """Reading a GeoJSON file of 200,000 buildings, of which a cell of 1 km keeps few."""
    city, site = _city(200_000), Projection(49.6, 6.2)
    outlines = shapely.to_geojson(shapely.transform(city.footprints.outlines, site.to_degrees))
    features = [
        {
            "type": "Feature",
            "properties": {"height": f"{height_m:.1f} m"},
            "geometry": json.loads(own),
        }
        for own, height_m in zip(outlines, city.heights_m + 1, strict=True)
    ]
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "city.geojson")).write_text(json.dumps({"features": features}))
        started = time.perf_counter()
        json.loads(file.read_text())
        parsed = time.perf_counter()
        keys = {"buildings.file": file, "site.origin_deg": {"lat": site.lat, "lon": site.lon}}
        uavsim.load_campaign({"preset": "mission"} | keys)
        read_s = time.perf_counter() - parsed
    yield "time", "over parsing the JSON"
    yield duration(read_s), f"{read_s / (parsed - started):.1f}"
