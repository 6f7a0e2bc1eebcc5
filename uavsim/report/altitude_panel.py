"""The altitudes of several schemes against time, on one pair of axes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from uavsim.report.curve_looks import LINE_PT, MARKER_PT
from uavsim.report.flight_map import number_uavs
from uavsim.report.map_data import MapData

_MARKERS = 4


def draw_altitudes(axes: Axes, shown: MapData, looks: Mapping[str, dict[str, Any]]) -> None:
    """Draw a curve for each UAV of each scheme, until the scheme's last landing."""
    fleets = []
    for at, (scheme, look) in enumerate(looks.items()):
        altitudes_m = shown.routes_m[scheme][:, 1:, 2]
        time_s = shown.time_s[: altitudes_m.shape[1]]
        shares = (np.arange(_MARKERS) + (at + 0.5) / len(looks)) / _MARKERS
        settings: dict[str, Any] = look | {"lw": LINE_PT, "ms": MARKER_PT, "mfc": "white"}
        settings["markevery"] = (shares * len(time_s)).astype(int).tolist()
        for uav, own_m in enumerate(altitudes_m):
            settings["label"] = f"_{look['label']}, UAV {uav}" if uav else look["label"]
            axes.plot(time_s, own_m, **settings)
        if np.ptp(altitudes_m, axis=0).any():  # UAVs at one altitude have one curve.
            curves = np.stack(np.broadcast_arrays(time_s, altitudes_m), axis=-1)
            fleets.append((curves, look["color"]))
    number_uavs(axes, fleets)
    axes.set(xlabel="Time (s)", ylabel="Altitude (m)")
    axes.grid(True, axis="y")
