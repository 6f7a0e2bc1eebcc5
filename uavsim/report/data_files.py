"""Tables for a spreadsheet, and trajectories for a GIS."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from uavsim.config.campaign import Campaign
from uavsim.config.goals import with_goal
from uavsim.goals.catalogue import goal_of
from uavsim.report.map_data import MapData, of_each_uav
from uavsim.site.loader import projection_of
from uavsim.store.reader import stored_metrics

MOST_EXPORTED_FLIGHTS = 500
_DECIMALS = 7  # About a centimetre.


def write_csv(table: pd.DataFrame, path: Path, **options: Any) -> Path:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def inert(cell: Any) -> Any:
        is_formula = isinstance(cell, str) and cell.lstrip()[:1] in tuple("=+-@")
        return f"'{cell}" if is_formula else cell

    safe = table.set_axis(range(table.shape[1]), axis=1)  # Two headings may be the same.
    texts = safe.select_dtypes(exclude=["number", "bool"]).map(inert)
    safe[texts.columns] = texts
    safe.to_csv(path, index=False, header=[*map(inert, table.columns)], **options)
    return path


def write_geojson(
    campaign: Campaign, results: xr.Dataset, traces: xr.Dataset, shown: MapData, path: Path
) -> list[Path]:
    """The first flights, and the users and zones that the map shows. Needs a site origin."""

    def feature(point: tuple[int, ...], shape_m: shapely.Geometry, **properties: Any) -> Any:
        site = projection_of(campaign.scenarios[point].site)
        assert site
        shape = shapely.transform(shape_m, lambda at_m: site.to_degrees(at_m).round(_DECIMALS))
        geometry = json.loads(shapely.to_geojson(shapely.orient_polygons(shape)))
        return {"type": "Feature", "properties": properties, "geometry": geometry}

    if not projection_of(campaign.scenarios[shown.point].site):
        return []
    features, labels, metrics = [], campaign.labels, stored_metrics(results)
    stored = np.argwhere(np.moveaxis(results["done"].values, -1, 0))[:MOST_EXPORTED_FLIGHTS]
    for realization, *place in stored.tolist():
        cell, point = (*place, realization), tuple(place[:-1])
        properties = {name: labels[name][at] for name, at in zip(labels, place, strict=True)}
        goal = goal_of(with_goal(campaign.scenarios[point], metrics))
        names = ("total_power_w", "served_fraction", goal.metric)
        properties |= {n: value for n in names if np.isfinite(value := results[n].values[cell])}
        airframe = campaign.scenarios[point].uav
        properties |= {"realization": realization, "altitude_m": airframe.altitude_m}
        for uav, path_m in enumerate(of_each_uav(traces["position_m"][cell]).astype(float)):
            of_uav: dict[str, Any] = {"uav": uav} if airframe.count else {}
            if airframe.may_climb:
                of_uav["altitudes_m"] = of_each_uav(traces["altitude_m"][cell])[uav].tolist()
            line = shapely.LineString(path_m if len(path_m) > 1 else path_m.repeat(2, axis=0))
            features.append(feature(point, line, kind="flight", **properties, **of_uav))
    features += [
        feature(shown.point, shapely.Point(at), kind="user", name=n) for n, at in shown.users
    ]
    features += [feature(shown.point, zone, kind="zone", name=name) for name, zone in shown.zones]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return [path]
