"""The report's figures of how the schemes plan: their convergence and their CPU time."""

from collections.abc import Iterator

import xarray as xr
from matplotlib.figure import Figure

from uavsim.config.campaign import Campaign
from uavsim.config.sweep import coordinate_label
from uavsim.report.convergence import (
    convergence_panel,
    convergence_table,
    draw_convergence,
    logged_names,
)
from uavsim.report.curve_looks import split_into_curves
from uavsim.report.curve_panel import Panel
from uavsim.report.curves import curve_figures
from uavsim.report.selection import needs_a_log_axis, with_timings
from uavsim.report.statistics import grid_dimensions, summarize
from uavsim.report.style import COLUMN_IN, add_note, point_label, scheme_legend

_MOST_LOGS, _PANEL_IN, _FRAME_IN = 4, 1.65, 1.3


def convergence_figure(
    campaign: Campaign, results: xr.Dataset, traces: xr.Dataset, point: tuple[int, ...]
) -> Figure | None:
    """A panel for each of the first few logged names, at one sweep point."""
    shown = results.isel(dict(zip(grid_dimensions(results), point, strict=True)))
    names, schemes = logged_names(traces), list(campaign.schemes)
    tables = {name: convergence_table(shown, traces, name) for name in names[:_MOST_LOGS]}
    if not (tables := {name: table for name, table in tables.items() if len(table)}):
        return None
    figure = Figure(figsize=(COLUMN_IN, _FRAME_IN + _PANEL_IN * len(tables)), layout="constrained")
    panels = figure.subplots(len(tables), sharex=True, squeeze=False)[:, 0]
    for axes, (name, table) in zip(panels, tables.items(), strict=True):
        curves = split_into_curves(axes, table, schemes)
        draw_convergence(axes, curves, convergence_panel(table, shown, name))
        axes.label_outer()
    logging = {scheme for table in tables.values() for scheme in table["scheme"]}
    scheme_legend(figure, [scheme for scheme in schemes if scheme in logging], schemes)
    values = {key: coordinate_label(key, v) for key, v in campaign.swept_values(point).items()}
    note = f"{point_label(values)}. " * bool(values)
    note += "Means with 95 % intervals. A flight that has finished keeps its last value."
    add_note(
        figure, note + f" Not shown: {', '.join(names[_MOST_LOGS:])}." * (len(names) > _MOST_LOGS)
    )
    return figure


def cpu_time_figures(results: xr.Dataset, swept_keys: list[str]) -> Iterator[tuple[str, Figure]]:
    """The figures by file name. The store of an earlier release has no times, and gets none.

    They show the whole flight, since the planning's time lacks what a kernel plans in each slot.
    """
    name = "flight_cpu_s"
    if name not in results and (timed := with_timings(results, name))[name].notnull().any():
        table = summarize(timed, metrics=[name])
        label = "CPU time of a flight,\nwith its planning (s)"
        panel = Panel(name, label, is_log=needs_a_log_axis(table, name))
        yield from curve_figures(table, swept_keys, {"cpu_time": (panel,)})
