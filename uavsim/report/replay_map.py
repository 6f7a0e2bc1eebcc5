"""What a map shows of a replay."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely.geometry
import xarray as xr

from uavsim.config.drawn_keys import with_drawn_keys
from uavsim.config.grid import outline_campaign
from uavsim.model.tables.zones import Prism
from uavsim.report.city_data import CityData
from uavsim.report.map_data import LayoutPoints, MapData, of_each_uav, prisms_of, routes_from

# A pair or a triple of these is not a place, though its name ends in "_m".
_LENGTH = re.compile(
    r"(^|_)(altitude|distance|error|height|length|radius|radii|range|size|width)s?_m$"
)


def _attribute(replay: xr.Dataset, name: str) -> Any:
    """A list or a table among a replay's attributes. An export to NetCDF has it as text."""
    found = replay.attrs.get(name, [])
    return json.loads(found) if isinstance(found, str) else found


def _layout_points(replay: xr.Dataset) -> Iterator[LayoutPoints]:
    """Each estimate follows its truth."""
    # A replay describes them as "hidden spy_m" and "known spy_m".
    described = ((str(a.attrs.get("long_name")).partition(" "), a) for a in replay.values())
    for (kind, _, name), array in sorted(described, key=lambda entry: entry[0][::-1]):
        is_layouts = kind in ("known", "hidden") and "slot" not in array.dims
        is_place = name.endswith("_m") and array.shape[-1:] in ((2,), (3,)) and array.size
        if is_layouts and is_place and not _LENGTH.search(name):
            places_m = array.values.reshape(-1, array.shape[-1]).astype(float)
            yield LayoutPoints(name, places_m, is_estimate=array.name != name)


def replay_map(replay: xr.Dataset) -> MapData:
    """The map of a replay. Its one scheme has the name ""."""
    scenario = outline_campaign(_attribute(replay, "campaign"), Path("replay")).scenarios[()]
    drawn = dict(_attribute(replay, "layout_keys"))
    scenario = with_drawn_keys(scenario, {k: v for k, v in drawn.items() if k.startswith("uav.")})
    flown = replay.rename(slot="sample")
    served = {}
    if "share" in flown and flown.sizes["user"]:
        share = of_each_uav(flown["share"])
        served[""] = np.where(share.any(axis=2), share.argmax(axis=2), -1)
    walked_m = flown["user_position_m"].transpose("user", ...).values
    buildings = [
        Prism(shapely.geometry.shape(building), 0.0, building["height_m"])
        for building in _attribute(replay, "buildings_m")
    ]
    paths_m, altitudes_m = of_each_uav(flown["position_m"]), None
    if "altitude_m" in flown and "climb_mps" in flown:  # The first release had one altitude.
        altitudes_m = of_each_uav(flown["altitude_m"])
    starts_m = flown["start_m"].values.reshape(-1, 2)
    return MapData(
        point=(),
        caption="",
        cell=scenario.users.cell,
        paths_m={"": paths_m},
        starts_m={"": starts_m},
        served_users=served,
        ends_m=scenario.uav.ends_m([]),
        altitudes_m={},
        time_s=flown["time_s"].values,
        users=[("", own_m[0]) for own_m in walked_m],
        user_paths_m=list(walked_m) if np.ptp(walked_m, axis=1).any() else [],
        walked_samples=flown.sizes["sample"],
        zones=[
            (zone.get("name", ""), shapely.geometry.shape(zone))
            for zone in _attribute(replay, "zones_m")
        ],
        routes_m={"": routes_from(starts_m, scenario.uav.altitude_m, paths_m, altitudes_m)},
        zone_prisms=prisms_of(_attribute(replay, "zones_m")),
        city=CityData(buildings, np.reshape([*_attribute(replay, "stations_m")], (-1, 3))),
        layout_points=tuple(_layout_points(replay)),
    )
