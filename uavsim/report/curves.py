"""Power and service against the first swept key, with a column for each value of the others."""

from collections.abc import Iterator
from textwrap import fill
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from uavsim.config.sweep import dimension_name
from uavsim.report.curve_panel import Panel, draw_curves
from uavsim.report.goals import Focus
from uavsim.report.style import (
    COLUMN_IN,
    PAGE_IN,
    add_note,
    axis_label,
    literal,
    point_label,
    scheme_legend,
    with_unit,
)
from uavsim.report.tables import Metrics, is_marked, records, value_label

_ROWS_PER_FIGURE, MAX_ROWS, _MOST_GOAL_PANELS = 4, 24, 3
_ALMOST_FAIR = 0.9999
_SHARES = "completed", "goal_met", "delivered_fraction"
_PANEL_IN, _FRAME_IN, _LABEL_LETTERS = 1.65, 1.05, 25

_SERVED = Panel("served_fraction", "Served fraction")
FIGURES = {
    "power_curves": (Panel("total_power_w", "Total power (W)"), _SERVED),
    "power_split": (
        Panel("aero_power_w", "Flight power (W)"),
        Panel("transmit_power_w", "Transmit power,\nmean (W)", is_log=True),
        Panel("median_transmit_power_w", "Transmit power,\nmedian slot (W)", is_log=True),
        _SERVED,
    ),
}
RATE_FIGURES: dict[str, tuple[Panel, ...]] = {
    "rate_curves": (
        Panel("sum_rate_bps_hz", "Sum rate (bit/s/Hz)"),
        Panel("min_rate_bps_hz", "Worst user's rate\n(bit/s/Hz)"),
        Panel("fairness", "Fairness\n(Jain's index)"),
        Panel("energy_efficiency_bit_per_j", "Energy efficiency\n(bit/J)"),
    )
}


def _scale(axes: Axes, table: pd.DataFrame, panel: Panel) -> None:
    means = table[panel.metric]
    if panel.is_log and means.max() > (1 + 1e-6) * means[means > 0].min():
        axes.set_yscale("log", nonpositive="mask")
    elif panel is _SERVED or (panel.metric in _SHARES and "reference" not in table):
        axes.set_ylim(-0.07, 1.07)  # With room for the largest markers.
    elif panel.metric == "fairness" and table.get("fairness_low", means).min() > _ALMOST_FAIR:
        axes.set_ylim(0.99, 1.002)  # Else it would magnify a solver's rounding.


def _note(table: pd.DataFrame, panels: tuple[Panel, ...]) -> str:
    counted = "pairs" if "pairs" in table else "realizations"
    counts = table.get(f"{panels[0].metric}_count", table[counted])
    least, most = counts.min(), counts.max()
    if most <= 1:
        return "One realization, so no intervals."
    has_hollow = any(is_marked(row, panel.metric) for row in records(table) for panel in panels)
    count = f"{least}" if least == most else f"{least} to {most}"
    return f"Means over {count} {counted}, with 95 % intervals." + has_hollow * (
        " A hollow marker is a mean that is not yet reliable."
    )


def _figure(
    groups: list[tuple[dict[str, Any], pd.DataFrame]],
    key: str | None,
    panels: tuple[Panel, ...],
    styled: list[str],
) -> Figure:
    """A row for each panel, and a column for each group. One group fits one column of a paper."""
    size_in = COLUMN_IN if len(groups) == 1 else PAGE_IN, _FRAME_IN + _PANEL_IN * len(panels)
    figure = Figure(figsize=size_in, layout="constrained")
    grid = figure.subplots(len(panels), len(groups), sharex="col", sharey="row", squeeze=False)
    for column, (values, rows) in zip(grid.T, groups, strict=True):
        for axes, panel in zip(column, panels, strict=True):
            draw_curves(axes, rows, dimension_name(key) if key else "scheme", panel, styled)
            axes.label_outer()
        column[0].set_title(literal(point_label(values)).replace(", ", "\n"), loc="left")
        column[-1].set_xlabel(axis_label(key) if key else "")
    table = pd.concat([rows for _, rows in groups])
    for axes, panel in zip(grid[:, 0], panels, strict=True):
        _scale(axes, table, panel)
    scheme_legend(figure, list(table["scheme"].unique()), styled)
    add_note(figure, _note(table, panels))
    return figure


def metric_figures(metrics: Metrics) -> dict[str, tuple[Panel, ...]]:
    """The panels of one figure for each of the users' metrics, by the figure's name."""
    return {
        f"metric_{name}": (
            Panel(name, fill(literal(with_unit(metric.long_name, metric.units)), _LABEL_LETTERS)),
        )
        for name, metric in metrics.items()
        if metric.source and not metric.is_goal
    }


def goal_figures(focus: Focus) -> dict[str, tuple[Panel, ...]]:
    """The panels of the goal's metric and of the first few beside it, by their figure's name."""
    shown = focus.shown[focus.is_power :][:_MOST_GOAL_PANELS]
    panels = tuple(
        Panel(name, fill(literal(quantity.axis_label), _LABEL_LETTERS), scale=quantity.scale)
        for name, quantity in zip(shown, map(focus.quantities.__getitem__, shown), strict=True)
    )
    return {"goal_curves": panels} if panels else {}


def difference_figures(reference: str, focus: Focus) -> dict[str, tuple[Panel, ...]]:
    """The panels for `compare`'s table, by their figure's name."""
    is_short = len(f"minus {reference}'s") <= _LABEL_LETTERS
    minus = f"\nminus {literal(value_label(reference)) if is_short else 'the first scheme'}'s"
    if not focus.is_power:
        panels = goal_figures(focus)["goal_curves"][:2]
        return {"paired_differences": tuple(p._replace(label=p.label + minus) for p in panels)}
    power = Panel("total_power_w", f"Total power (W){minus}")
    return {"paired_differences": (power, Panel("served_fraction", f"Served fraction{minus}"))}


def curve_figures(
    table: pd.DataFrame, swept_keys: list[str], kinds: dict[str, tuple[Panel, ...]] = FIGURES
) -> Iterator[tuple[str, Figure]]:
    """The figures of a table, by file name; at most `MAX_ROWS` rows of each kind."""
    styled = [*table.get("reference", [])[:1], *table["scheme"].unique()]
    varied = [key for key in swept_keys if table[dimension_name(key)].nunique() > 1]
    key = next(iter(varied or swept_keys), None)
    others = [other for other in swept_keys if other != key]
    groups: list[tuple[dict[str, Any], pd.DataFrame]] = [({}, table)]
    if others:
        grouped = table.groupby([dimension_name(other) for other in others], sort=False)
        groups = [(dict(zip(others, values, strict=True)), rows) for values, rows in grouped]
    for page, first in enumerate(range(0, min(len(groups), MAX_ROWS), _ROWS_PER_FIGURE)):
        for name, panels in kinds.items():
            panels = tuple(panel for panel in panels if table[panel.metric].notna().any()) or panels
            figure = _figure(groups[first : first + _ROWS_PER_FIGURE], key, panels, styled)
            paged = f"{name}_{page + 1}" if page else name
            # A metric may have the name of another one's page.
            yield f"{name}-{page + 1}" if page and paged in kinds else paged, figure
