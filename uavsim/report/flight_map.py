"""A map of each scheme's flight in one realization, with users and zones."""

import json
import math
from typing import Any

import numpy as np
import shapely.geometry
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Patch
from shapely.plotting import patch_from_polygon

from uavsim.campaign.definition import Campaign, coordinate_label
from uavsim.report.style import point_label, scheme_style

_ZONE_STYLE: dict[str, Any] = {"facecolor": "0.84", "edgecolor": "0.45", "linewidth": 0.6}


def _chosen_world(done: xr.DataArray) -> tuple[tuple[int, ...], int]:
    """The first realization with most schemes stored, at the point nearest the grid's middle."""
    stored = done.sum("scheme").values
    worlds = np.argwhere(stored == stored.max())
    worlds = worlds[worlds[:, -1] == worlds[:, -1].min()]
    middle = (np.array(stored.shape) - 1) // 2
    *point, realization = worlds[np.abs(worlds - middle).sum(axis=1).argmin()].tolist()
    return tuple(point), realization


def _draw(axes: Axes, world: xr.Dataset, scheme: str, radius_m: float) -> None:
    axes.add_patch(Circle((0, 0), radius_m, fill=False, color="0.4", ls=":", lw=0.8, label="Cell"))
    for geometry in json.loads(str(world["zones_m"].values)):
        axes.add_patch(patch_from_polygon(shapely.geometry.shape(geometry), **_ZONE_STYLE))
    path_m = world["position_m"].sel(scheme=scheme).dropna("sample").values
    colour = scheme_style(scheme)["color"]
    axes.plot(*path_m.T, color=colour, linewidth=0.8)
    axes.plot(*world["user_true_m"].values.T, "k^", markersize=4, label="User")
    axes.plot(*path_m[0], "o", color="k", fillstyle="none", markersize=7, mew=0.8, label="Start")
    axes.plot(*path_m[-1], "s", color=colour, markersize=3.5, mec="k", mew=0.5, label="End")
    axes.set_aspect("equal")
    axes.set_title(scheme)


def map_figure(campaign: Campaign, results: xr.Dataset, traces: xr.Dataset) -> Figure:
    """One panel a scheme. At least one flight must be stored."""
    point, realization = _chosen_world(results["done"])
    where = dict(zip(results["done"].dims, point, strict=False)) | {"realization": realization}
    schemes = results["scheme"].values[results["done"].isel(where).values]
    world, scenario = traces.isel(where), campaign.scenarios[point]

    columns = min(3, len(schemes))
    rows = math.ceil(len(schemes) / columns)
    figure = Figure(figsize=(max(4.8, 0.6 + 2.2 * columns), 1.1 + 2.3 * rows), layout="constrained")
    grid = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
    for index, axes in enumerate(grid.flat):
        if index >= len(schemes):
            axes.set_axis_off()
            continue
        _draw(axes, world, str(schemes[index]), scenario.users.cell_radius_m)
        if index + columns >= len(schemes):
            axes.set_xlabel("East (m)")
            axes.tick_params(labelbottom=True)
        if index % columns == 0:
            axes.set_ylabel("North (m)")
    handles = grid[0, 0].get_legend_handles_labels()[0]
    if json.loads(str(world["zones_m"].values)):
        handles.append(Patch(label="No-fly zone", **_ZONE_STYLE))
    figure.legend(handles=handles, loc="outside upper center", ncols=5, columnspacing=1.2)
    values = {k: coordinate_label(k, v) for k, v in campaign.swept_values(point).items()}
    values.pop("wind.speed_mps", None)
    wind = scenario.wind
    parts = [
        f"Realization {realization}",
        f"Wind {wind.speed_mps:g} m/s toward {wind.toward_deg:g}°",
    ]
    note = ", ".join(filter(None, [*parts, point_label(values)]))
    figure.supxlabel(note, size=8, color="0.3", wrap=True)
    return figure
