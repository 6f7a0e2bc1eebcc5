"""What the figures share."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import uavsim
from uavsim.report.curve_panel import Panel, draw_curves

Drawn = tuple[Figure, pd.DataFrame]
"""A figure, and its numbers."""

RC_PARAMS: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "grid.color": "0.9",
    "figure.constrained_layout.use": True,
    "pdf.fonttype": 42,
    "savefig.dpi": 150,
}
STYLES: dict[str, dict[str, Any]] = {
    scheme: {"color": colour, "marker": marker}
    for scheme, colour, marker in (
        ("optimal", "#0072B2", "o"),
        ("suboptimal", "#56B4E9", "s"),
        ("baseline_1", "#D55E00", "^"),
        ("baseline_2", "#E69F00", "v"),
        ("non_robust_1", "#009E73", "D"),
        ("non_robust_2", "#CC79A7", "P"),
        ("polyblock", "#777777", "h"),
        ("lookahead", "#000000", "X"),
    )
}
_ROWS = {
    "total_power_w": "Average total power (W)",
    "transmit_power_w": "Mean transmit power (W)",
    "served_fraction": "Served fraction",
}


def legend_above(figure: Figure, axes: Axes, columns: int = 5) -> None:
    """One legend for all panels."""
    handles, labels = axes.get_legend_handles_labels()
    columns = columns if len(labels) <= columns else -(-len(labels) // 2)
    figure.legend(handles, labels, loc="outside upper center", ncols=columns, columnspacing=1.2)


def power_curves(directory: str, x_label: str, panel_title: str) -> Drawn:
    """Against the first swept key, with a column of panels for each value of the second."""
    table = uavsim.summarize(uavsim.open_results(directory))
    x_name, panel_name = table.columns[:2]
    ticks = table[x_name].unique().tolist()
    # An array's shape, such as 3x4, stands at its number of antennas.
    places = {t: np.prod([*map(int, t.split("x"))]) if isinstance(t, str) else t for t in ticks}
    figure = Figure(figsize=(7.2, 6.6))
    panels = table.assign(**{x_name: table[x_name].map(places)}).groupby(panel_name, sort=False)
    grid = figure.subplots(len(_ROWS), len(panels), sharex=True, sharey="row", squeeze=False)
    for column, (value, rows) in zip(grid.T, panels, strict=True):
        column[0].set_title(panel_title.format(value))
        column[-1].set_xlabel(x_label)
        for axes, (name, label) in zip(column, _ROWS.items(), strict=True):
            panel = Panel(name, label, is_log=name == "transmit_power_w")
            draw_curves(axes, rows, x_name, panel, list(STYLES))
            axes.label_outer()
    grid[1, 0].set_yscale("log")
    grid[2, 0].set_ylim(0, 1.04)
    legend_above(figure, grid[0, 0])
    note = f"Means over {table['realizations'].max()} realizations, with 95 % intervals"
    note += ". A hollow marker is a mean that is not yet reliable."
    figure.supxlabel(note, size=8, color="0.3")
    return figure, table


def speeds_mps(traces: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """Airspeed and ground speed."""
    ground_mps = traces["airspeed_mps"] + traces["wind_mps"]
    return (traces["airspeed_mps"] ** 2).sum("xy") ** 0.5, (ground_mps**2).sum("xy") ** 0.5
