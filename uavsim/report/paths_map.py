"""The paths of several schemes on one map, seen from above or in 3-D."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from uavsim.model.arrays import Floats
from uavsim.report.figure_frame import is_3d
from uavsim.report.flight_map import draw_ground, draw_places, number_uavs
from uavsim.report.map_data import MapData
from uavsim.report.point_labels import label_point
from uavsim.report.space_drawing import draw_space

_MARKERS = 4
_MOST_DROP_LINES, _MOST_NUMBERED_PATHS = 16, 4


def _spaced_along(route_m: Floats, phase: float) -> list[int]:
    """Samples at even distances along the way. A UAV that hovers gets one."""
    flown_m = np.r_[0, np.linalg.norm(np.diff(route_m, axis=0), axis=1).cumsum()]
    wanted_m = (np.arange(_MARKERS) + phase) / _MARKERS * flown_m[-1]
    return np.unique(np.searchsorted(flown_m, wanted_m)).tolist()


def _number(axes: Axes, fleets: list[tuple[Floats, str]]) -> None:
    """Many paths are numbered at their starts, if each UAV has its own in all fleets."""
    starts_m = [fleet_m[:, 0] for fleet_m, _ in fleets]
    first_m = starts_m[0]
    are_shared = all(
        m.shape == first_m.shape and np.allclose(m, first_m, atol=0.1) for m in starts_m
    )
    are_apart = 1 < len(first_m) == len(np.unique(first_m.round(), axis=0))
    are_many = len(fleets) > 1 and len(fleets) * len(first_m) > _MOST_NUMBERED_PATHS
    if are_many and are_shared and are_apart:
        for uav, start_m in enumerate(first_m):
            label_point(axes, f"UAV {uav}", start_m, "k")
    else:
        number_uavs(axes, fleets)


def draw_paths(axes: Axes, shown: MapData, looks: Mapping[str, dict[str, Any]]) -> None:
    """Draw each scheme with its look. Its markers tell it from the others in grey."""
    size = 3 if is_3d(axes) else 2
    routes_m = {scheme: shown.routes_m[scheme][..., :size] for scheme in looks}
    uavs = sum(map(len, routes_m.values()))
    for at, (scheme, look) in enumerate(looks.items()):
        order = 3 if look["linestyle"] == "-" else 3.5  # A solid line would hide one under it.
        for uav, route_m in enumerate(routes_m[scheme]):
            marked = _spaced_along(route_m, (at + 0.5) / len(looks))
            settings: dict[str, Any] = look | {
                "lw": 1.1,
                "ms": 3.5,
                "markevery": marked,
                "zorder": order,
            }
            settings |= {"mfc": "white", "mew": 0.8}  # Filled markers are users and other places.
            settings["label"] = f"_{look['label']}, UAV {uav}" if uav else look["label"]
            axes.plot(*route_m.T, **settings)
            if is_3d(axes) and uavs * _MARKERS <= _MOST_DROP_LINES:
                for x_m, y_m, altitude_m in route_m[marked]:
                    thin = {"color": look["color"], "lw": 0.4, "alpha": 0.7, "zorder": 1.8}
                    axes.plot([x_m] * 2, [y_m] * 2, [0, altitude_m], **thin)
    if is_3d(axes):
        draw_space(axes, shown)
    else:
        draw_ground(axes, shown)
    starts_m = np.concatenate([route_m[:, 0] for route_m in routes_m.values()])
    draw_places(axes, shown, starts_m)
    if is_3d(axes):  # An end point has no altitude, but a flight's end has.
        ends_m = np.concatenate([route_m[:, -1] for route_m in routes_m.values()])
        axes.plot(*ends_m.T, "kx", ms=6, mew=0.8, zorder=4.5, label="Last place")
    _number(axes, [(routes_m[scheme], look["color"]) for scheme, look in looks.items()])
