"""A map of each scheme's flight in one realization, with users and zones."""

import math
from typing import Any

import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from shapely.plotting import patch_from_polygon

from uavsim.model.arrays import Floats
from uavsim.report.city_drawing import draw_city
from uavsim.report.map_data import MapData, label_place_m, service_lines_m
from uavsim.report.parameters import in_words
from uavsim.report.point_labels import label_point
from uavsim.report.style import COLUMN_IN, PAGE_IN, add_note, literal, scheme_style
from uavsim.report.tables import value_label

_ZONE_STYLE: dict[str, Any] = {"facecolor": "0.84", "edgecolor": "0.45", "linewidth": 0.6}
_AMONG_BUILDINGS: dict[str, Any] = {
    "facecolor": "#FBE3E0",
    "edgecolor": "#B2182B",
    "hatch": "//////",
    "hatch_linewidth": 0.4,
}
_NAME_STYLE: dict[str, Any] = {"size": 5.5, "ha": "center", "clip_on": True, "in_layout": False}
_MOST_NAMES, _MANY_USERS, _MOST_WORDS, _MOST_COMPARED = 12, 50, 4, 200
_LAYOUT_MARKERS = ("*", 8.0), ("d", 5.5), ("p", 5.5), ("H", 5.5), ("P", 5.5)


def _draw_service(axes: Axes, shown: MapData, scheme: str) -> None:
    """Each user's lines have one colour."""
    users, lines_m = service_lines_m(shown, scheme)
    colours = colormaps["tab10"](users % 10)
    axes.add_collection(
        LineCollection(
            list(lines_m), colors=colours, linewidths=0.5, alpha=0.55, label="Served from here"
        )
    )
    axes.scatter(lines_m[:, 0, 0], lines_m[:, 0, 1], s=5, c=colours, linewidths=0, zorder=2.5)


def draw_ground(axes: Axes, shown: MapData) -> None:
    """Draw the cell, the zones and the users' walks, seen from above."""
    # Wide and pale, since in grey any dashes would be those of some scheme.
    axes.plot(*shown.cell.outline.exterior.xy, color="0.78", lw=1.8, zorder=1.5, label="Cell")
    zone_style = _ZONE_STYLE | (_AMONG_BUILDINGS if shown.city.buildings else {})
    for name, zone in shown.zones:
        # As an artist, a zone that reaches far outside the cell does not widen the view.
        axes.add_artist(patch_from_polygon(shapely.orient_polygons(zone), **zone_style))
        if name and len(shown.zones) <= _MOST_NAMES:
            text = literal(value_label(name.partition(" (")[0]))
            x_m, y_m = label_place_m(shown, zone)
            axes.text(x_m, y_m, text, color="0.3", va="center", **_NAME_STYLE)
    if shown.zones:
        axes.add_artist(Rectangle((0, 0), 0, 0, label="No-fly zone", **zone_style))  # For legends.
    for index, walked_m in enumerate(shown.user_paths_m):
        axes.plot(*walked_m.T, color="0.55", linewidth=0.6, label="User's path" * (index == 0))
    named = [(name, at_m) for name, at_m in shown.users if name]
    for name, at_m in named if len(shown.users) <= _MOST_NAMES else ():
        axes.annotate(
            literal(value_label(name)),
            tuple(at_m),
            (0, 3),
            textcoords="offset points",
            **_NAME_STYLE,
        )
    axes.set_aspect("equal")


def draw_places(axes: Axes, shown: MapData, starts_m: Floats) -> None:
    """Mark the users, a layout's points, the starts and the ends, in as many axes as the starts."""
    size = starts_m.shape[1]
    if len(users_m := shown.users_m):  # On 3-D axes, what has two coordinates is on the ground.
        is_few = len(users_m) <= _MANY_USERS
        axes.plot(
            *users_m.T, "k^", ms=4 if is_few else 2, label="User", zorder=4.5 if is_few else 2
        )
    names = list(dict.fromkeys(points.name for points in shown.layout_points))
    for name, places_m, is_estimate in shown.layout_points:
        marker, marker_pt = _LAYOUT_MARKERS[names.index(name) % len(_LAYOUT_MARKERS)]
        axes.plot(
            *places_m[:, :size].T,
            ls="",
            marker=marker,
            ms=marker_pt if len(places_m) <= _MANY_USERS else marker_pt / 2,
            mec="k",
            mew=0.6,
            mfc="white" if is_estimate else "k",
            zorder=4.4 if is_estimate else 4.5,
            label=literal(in_words(name)) + ", estimate" * is_estimate,
        )
    thin: dict[str, Any] = {"color": "k", "ls": "", "mew": 0.8, "zorder": 4.5}
    axes.plot(*starts_m.T, marker="o", fillstyle="none", ms=7, label="Start", **thin)
    if shown.ends_m and size == 2:  # An end has no altitude.
        axes.plot(*np.array(shown.ends_m).T, marker="x", ms=8, label="End point", **thin)


def number_uavs(axes: Axes, fleets: list[tuple[Floats, str]]) -> None:
    """Number the UAVs of each fleet, which has its routes and its colour.

    A number stands where its route is farthest from all others, since UAVs often share their ends.
    """
    routes_m = [r[:: 1 + len(r) // _MOST_COMPARED] for fleet_m, _ in fleets for r in fleet_m]
    uavs = [
        (uav, len(fleet_m), colour) for fleet_m, colour in fleets for uav in range(len(fleet_m))
    ]
    word = "UAV "
    for at, (uav, count, colour) in enumerate(uavs):
        if count > 1:
            from scipy.spatial import KDTree  # It is slow to import.

            gaps_m, _ = KDTree(np.vstack(routes_m[:at] + routes_m[at + 1 :])).query(routes_m[at])
            far = np.flatnonzero(gaps_m >= gaps_m.max() - 1e-6)
            sample = far[len(far) * (uav + 1) // (count + 1)]  # Equal routes get other places.
            label_point(axes, f"{word}{uav}", routes_m[at][sample], colour)
            word *= len(uavs) <= _MOST_WORDS  # Of many, the first explains the others.


def draw_flight(axes: Axes, shown: MapData, scheme: str, colour: str) -> None:
    """One scheme's paths, with the cell, the zones and the users."""
    draw_ground(axes, shown)
    paths_m = shown.routes_m[scheme][..., :2]
    if scheme in shown.served_users and shown.users:
        _draw_service(axes, shown, scheme)
        colour = "k"
    for path_m in paths_m:
        axes.plot(*path_m.T, color=colour, linewidth=0.8)
    draw_places(axes, shown, paths_m[:, 0])
    ends_m = paths_m[:, -1].T
    axes.plot(*ends_m, "s", color=colour, markersize=3.5, mec="k", mew=0.5, label="Last place")
    number_uavs(axes, [(paths_m, "k")])


def map_figure(shown: MapData, styled: list[str]) -> Figure:
    """A figure with one panel for each scheme."""
    schemes = list(shown.paths_m)
    columns = 2 if len(schemes) == 4 else min(3, len(schemes))
    rows, width_in = math.ceil(len(schemes) / columns), PAGE_IN if columns > 1 else COLUMN_IN
    bars = bool(shown.city.buildings) + bool(shown.city.coverage)
    size_in = width_in, 1.1 + ((width_in - 0.6 - 0.65 * bars) / columns + 0.1) * rows
    figure = Figure(figsize=size_in, layout="constrained")
    grid = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
    for index, axes in enumerate(grid.flat):
        if index >= len(schemes):
            axes.set_axis_off()
            continue
        scales = draw_city(axes, shown.city)
        draw_flight(axes, shown, schemes[index], scheme_style(schemes[index], styled)["color"])
        axes.set_title(literal(schemes[index]))
        if index + columns >= len(schemes):
            axes.set_xlabel("East (m)")
            axes.tick_params(labelbottom=True)
        if index % columns == 0:
            axes.set_ylabel("North (m)")
    for label, scale in scales.items():
        figure.colorbar(scale, ax=grid, label=label, shrink=0.8 / rows, pad=0.02)
    drawn = (handle for axes in grid.flat for handle in axes.get_legend_handles_labels()[0])
    handles = list({handle.get_label(): handle for handle in reversed([*drawn])}.values())[::-1]
    figure.legend(
        handles=handles, loc="outside upper center", ncols=int(size_in[0] / 1.15), columnspacing=1.2
    )
    add_note(figure, shown.caption)
    return figure
