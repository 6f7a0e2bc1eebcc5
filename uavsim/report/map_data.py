"""The one realization that the report's maps show."""

import json
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import shapely.geometry
import xarray as xr

from uavsim.config.campaign import Campaign
from uavsim.config.drawn_keys import with_drawn_keys
from uavsim.config.sweep import coordinate_label
from uavsim.folders.folder import Folder
from uavsim.model.arrays import Floats, Indices, Point
from uavsim.model.cell import Cell
from uavsim.model.tables.zones import Prism
from uavsim.report.city_data import NO_CITY, CityData, stored_city
from uavsim.report.style import point_label

_MOST_SERVICE_LINES = 400


class LayoutPoints(NamedTuple):
    """Places that a layout has drawn, such as an eavesdropper's."""

    name: str
    places_m: Floats  # (points, 2 or 3)
    is_estimate: bool  # The layout has hidden true places of the same name.


@dataclass(frozen=True)
class MapData:
    """A map's flights, users and zones. Names are empty unless they come from a file."""

    point: tuple[int, ...]
    caption: str
    cell: Cell
    paths_m: dict[str, Floats]  # of each scheme, shape (uavs, samples, 2)
    starts_m: dict[str, Floats]  # (uavs, 2)
    served_users: dict[str, Floats]  # (uavs, samples), -1 for nobody; of schemes that take turns
    ends_m: list[Point]  # those that the campaign gives
    altitudes_m: dict[str, Floats]  # (uavs, samples); empty unless one of them changes
    time_s: Floats
    users: list[tuple[str, Floats]]
    user_paths_m: list[Floats]
    zones: list[tuple[str, shapely.Polygon]]
    walked_samples: int  # those over which `user_paths_m` goes
    routes_m: dict[str, Floats]  # from the start, with the altitude: (uavs, 1 + samples, 3)
    zone_prisms: list[Prism]
    city: CityData = NO_CITY
    layout_points: tuple[LayoutPoints, ...] = ()  # Only a replay has them.

    @property
    def users_m(self) -> Floats:
        """Shape (users, 2)."""
        return np.reshape([at_m for _, at_m in self.users], (-1, 2))


def _choose(done: xr.DataArray) -> tuple[tuple[int, ...], int]:
    """The first realization with most schemes stored, at the point nearest the grid's middle."""
    stored = done.sum("scheme").values
    worlds = np.argwhere(stored == stored.max())
    worlds = worlds[worlds[:, -1] == worlds[:, -1].min()]
    middle = (np.array(stored.shape) - 1) // 2
    if "uav_count" in done.coords:  # The largest fleet shows most.
        counts = done["uav_count"]
        middle[done.dims.index(counts.dims[0])] = counts.values.argmax()
    *point, realization = worlds[np.abs(worlds - middle).sum(axis=1).argmin()].tolist()
    return tuple(point), realization


def of_each_uav(trace: xr.DataArray) -> Floats:
    """One flight's trace, shape (uavs, samples, ...), without the store's padding."""
    trace = trace if "uav" in trace.dims else trace.expand_dims("uav")
    return trace.transpose("uav", ...).dropna("uav", how="all").dropna("sample").values


def routes_from(
    starts_m: Floats, start_altitude_m: float, paths_m: Floats, altitudes_m: Floats | None
) -> Floats:
    """One scheme's entry of `MapData.routes_m`. Without altitudes, it stays at the start's."""
    ground_m = np.concatenate([starts_m[:, None], paths_m], axis=1)
    routes_m = np.insert(ground_m.astype(float), 2, start_altitude_m, axis=2)
    if altitudes_m is not None and altitudes_m.size:
        routes_m[:, 1:, 2] = altitudes_m
    return routes_m


def _to_landing_m(routes_m: Floats, ends_m: Floats) -> Floats:
    """A flight that has reached its ends may have done so after its last stored sample."""
    return np.concatenate([routes_m, np.c_[ends_m, routes_m[:, -1, 2]][:, None]], axis=1)


def prisms_of(zones: list[dict[str, Any]]) -> list[Prism]:
    """The stored zones with their heights."""
    return [
        Prism(shapely.geometry.shape(z), z.get("floor_m", -np.inf), z.get("ceiling_m", np.inf))
        for z in zones
    ]


def _walked_samples(user_paths_m: list[Floats], paths_m: dict[str, Floats]) -> int:
    """The users' paths end with the first stored flight. That of a long one has fewer points."""
    points = len(user_paths_m[0]) if user_paths_m else 0
    flown = [own_m.shape[1] for own_m in paths_m.values()]
    return points if points in flown else next((n for n in flown if n > points), points)


def map_data(
    campaign: Campaign,
    results: xr.Dataset,
    traces: xr.Dataset,
    directory: Folder,
    world: tuple[tuple[int, ...], int] | None = None,
) -> MapData:
    """What the map of one realization shows. At least one flight must be stored.

    `world` is a sweep point and a realization; by default one with many flights.
    """
    point, realization = world or _choose(results["done"])
    where = dict(zip(results["done"].dims, point, strict=False)) | {"realization": realization}
    flights, shown, scenario = results.isel(where), traces.isel(where), campaign.scenarios[point]
    drawn_keys = str(shown["layout_keys"].values) if "layout_keys" in shown else ""
    scenario = with_drawn_keys(scenario, json.loads(drawn_keys or "{}"))
    schemes = flights["scheme"].values[flights["done"].values].tolist()
    speed_mps = (
        float(flights["wind_estimate_mps"].max()) if scenario.wind.file else scenario.wind.speed_mps
    )
    wind = "Wind" if np.isnan(speed_mps) else f"Wind {speed_mps:.3g} m/s"
    wind += " from the log" if scenario.wind.file else f" toward {scenario.wind.toward_deg:g}°"
    wind = "No wind" if speed_mps == 0 else wind
    values = {k: coordinate_label(k, v) for k, v in campaign.swept_values(point).items()}
    values.pop("wind.speed_mps", None)
    users_m = shown["user_true_m"].dropna("user").values
    names = json.loads(str(shown["user_names"].values) or "null") or [""] * len(users_m)
    user_paths = str(shown["user_paths_m"].values) if "user_paths_m" in shown else ""
    user_paths_m = [np.array(path_m) for path_m in json.loads(user_paths or "[]")]
    geometries = json.loads(str(shown["zones_m"].values))
    paths_m, altitudes_m, airspeeds_mps, winds_mps, served_users = (
        {scheme: of_each_uav(shown[name].sel(scheme=scheme)) for scheme in schemes if name in shown}
        for name in ("position_m", "altitude_m", "airspeed_mps", "wind_mps", "served_user")
    )
    starts_m = {
        scheme: own_m[:, 0]
        - (airspeeds_mps[scheme] + winds_mps[scheme])[:, 0] * scenario.time.slot_s
        for scheme, own_m in paths_m.items()
    }
    routes_m = {
        s: routes_from(starts_m[s], scenario.uav.altitude_m, paths_m[s], altitudes_m.get(s))
        for s in schemes
    }
    if scenario.time.slots > shown["time_s"].count() and "end_distance_m" in flights:
        for scheme in schemes:
            if flights["end_distance_m"].sel(scheme=scheme) <= scenario.landing_radius_m:
                ends_m = scenario.uav.ends_m(starts_m[scheme].tolist())
                routes_m[scheme] = _to_landing_m(routes_m[scheme], np.array(ends_m))
    return MapData(
        point=point,
        caption=", ".join(filter(None, [f"Realization {realization}", wind, point_label(values)])),
        cell=scenario.users.cell,
        paths_m=paths_m,
        starts_m=starts_m,
        served_users={scheme: served for scheme, served in served_users.items() if served.size},
        ends_m=scenario.uav.ends_m([]),
        altitudes_m=altitudes_m if any(map(np.ptp, altitudes_m.values())) else {},
        time_s=shown["time_s"].dropna("sample").values,
        users=list(zip(names, users_m, strict=True)),
        user_paths_m=user_paths_m,
        walked_samples=_walked_samples(user_paths_m, paths_m),
        zones=[(zone.get("name", ""), shapely.geometry.shape(zone)) for zone in geometries],
        routes_m=routes_m,
        zone_prisms=prisms_of(geometries),
        city=stored_city(campaign, scenario, realization, directory),
    )


def service_lines_m(shown: MapData, scheme: str) -> tuple[Indices, Floats]:
    """Whom a scheme served, and lines from where to them, shape (lines, 2, 2)."""
    users = shown.served_users.get(scheme, np.full(shown.paths_m[scheme].shape[:2], -1)).astype(int)
    if shown.user_paths_m:  # Where the users went after that is not stored.
        users = users[:, : shown.walked_samples]
    uavs, samples = np.nonzero(users >= 0)
    kept = np.unique(np.linspace(0, len(uavs) - 1, min(len(uavs), _MOST_SERVICE_LINES)).astype(int))
    uavs, samples = uavs[kept], samples[kept]
    users, users_m = users[uavs, samples], shown.users_m
    to_m = users_m[users]
    if shown.user_paths_m:
        walked_m = np.array(shown.user_paths_m)
        shares = samples / max(shown.walked_samples - 1, 1)
        to_m = walked_m[users, (shares * (walked_m.shape[1] - 1)).round().astype(int)]
    return users, np.stack([shown.paths_m[scheme][uavs, samples], to_m], axis=1)


def label_place_m(shown: MapData, zone: shapely.Polygon) -> Floats:
    """Inside the part of a zone that lies in the cell, if any does."""
    part = zone.intersection(shown.cell.outline)
    return shapely.get_coordinates((zone if part.is_empty else part).representative_point())[0]
