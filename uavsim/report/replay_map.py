"""What a map shows of a replay."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import shapely.geometry
import xarray as xr

from uavsim.config.grid import outline_campaign
from uavsim.model.tables.zones import Prism
from uavsim.report.city_data import CityData
from uavsim.report.map_data import MapData, of_each_uav


def _attribute(replay: xr.Dataset, name: str) -> list[Any]:
    """A list among a replay's attributes. An export to NetCDF has it as text."""
    found = replay.attrs.get(name, [])
    return json.loads(found) if isinstance(found, str) else list(found)


def replay_map(replay: xr.Dataset) -> MapData:
    """The map of a replay. Its one scheme has the name ""."""
    scenario = outline_campaign(replay.attrs["campaign"], Path("replay")).scenarios[()]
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
    return MapData(
        point=(),
        caption="",
        cell=scenario.users.cell,
        paths_m={"": of_each_uav(flown["position_m"])},
        starts_m={"": flown["start_m"].values.reshape(-1, 2)},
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
        city=CityData(buildings, np.reshape(_attribute(replay, "stations_m"), (-1, 3))),
    )
