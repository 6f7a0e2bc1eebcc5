"""What the figures share."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import uavsim
from uavsim.report.curves import coinciding_dashes

Drawn = tuple[Figure, pd.DataFrame]
"""A figure, and its numbers."""

RC_PARAMS: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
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


def legend_above(figure: Figure, axes: Axes, columns: int = 6) -> None:
    """One legend for all panels."""
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=columns, columnspacing=1.2)


def power_curves(directory: str, x_label: str, panel_title: str) -> Drawn:
    """Against the first swept key, with a column of panels for each value of the second."""
    table = uavsim.summarize(uavsim.open_results(directory))
    x_name, panel_name = table.columns[:2]
    ticks = table[x_name].unique().tolist()
    # An array's shape, such as 3x4, stands at its number of antennas.
    places = {t: np.prod([*map(int, t.split("x"))]) if isinstance(t, str) else t for t in ticks}
    dodge = 0.014 * (np.ptp(list(places.values())) or 1)
    figure = Figure(figsize=(7.2, 6.6))
    panels = table.groupby(panel_name, sort=False)
    grid = figure.subplots(len(_ROWS), len(panels), sharex=True, sharey="row", squeeze=False)
    for column, (value, rows) in zip(grid.T, panels, strict=True):
        column[0].set_title(panel_title.format(value))
        column[-1].set_xlabel(x_label)
        column[-1].set_xticks(list(places.values()), [f"{place:g}" for place in places.values()])
        lines = rows.groupby("scheme", sort=False)
        for index, (scheme, line) in enumerate(lines):
            x, style = (
                line[x_name].map(places) + dodge * (index - (len(lines) - 1) / 2),
                STYLES[scheme],
            )
            for axes, name in zip(column, _ROWS, strict=True):
                means, is_reliable = line[name], line[f"{name}_reliable"]
                dashes = coinciding_dashes(rows, name, scheme)
                axes.plot(x, means, label=scheme, ms=3.8, lw=1.1, ls=dashes, mfc="white", **style)
                axes.scatter(x[is_reliable], means[is_reliable], 3.8**2, zorder=3, **style)
                low, high = line[f"{name}_low"], line[f"{name}_high"]
                axes.vlines(x, low, high, color=style["color"], linewidth=0.8, alpha=0.55)
                axes.grid(True, axis="y", color="0.9")
    for axes, label in zip(grid[:, 0], _ROWS.values(), strict=True):
        axes.set_ylabel(label)
    grid[1, 0].set_yscale("log")
    grid[2, 0].set_ylim(0, 1.04)
    legend_above(figure, grid[0, 0])
    note = f"Means over {table['realizations'].max()} realizations, with 95 % intervals"
    note += ". A hollow marker is a mean that is not yet reliable.\n"
    note += "So that each is visible, schemes are offset sideways and equal curves are dashed."
    figure.supxlabel(note, size=8, color="0.3")
    return figure, table


def speeds_mps(traces: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """Airspeed and ground speed."""
    ground_mps = traces["airspeed_mps"] + traces["wind_mps"]
    return (traces["airspeed_mps"] ** 2).sum("xy") ** 0.5, (ground_mps**2).sum("xy") ** 0.5
