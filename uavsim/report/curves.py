"""Power and service against the first swept key, with a row for each value of the others."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from uavsim.config.sweep import dimension_name
from uavsim.parts.names import short_name
from uavsim.report.goals import QUANTITIES, Focus
from uavsim.report.style import (
    axis_label,
    literal,
    point_label,
    scheme_legend,
    scheme_style,
    with_unit,
)
from uavsim.report.tables import Metrics, value_label

_ROWS_PER_FIGURE, MAX_ROWS, _MOST_GOAL_PANELS = 4, 24, 3
_DODGE_SHARE = 0.62  # Of the least step in x, over all schemes, so that no marker hides another.
_MOST_TICKS, _CROWDED_SHARE = 9, 0.08
_SHARES = "completed", "delivered_fraction"
_COINCIDING_SHARE, _DASH = 0.02, 3.0


class Panel(NamedTuple):
    """One column of a figure."""

    metric: str
    label: str
    is_log: bool = False
    scale: float = 1.0


_SERVED = Panel("served_fraction", "Served fraction")
FIGURES = {
    "power_curves": (Panel("total_power_w", "Average total power (W)"), _SERVED),
    "power_split": (
        Panel("aero_power_w", "Flight power (W)"),
        Panel("transmit_power_w", "Mean transmit power (W)", is_log=True),
        Panel("median_transmit_power_w", "Median-slot transmit power (W)", is_log=True),
        _SERVED,
    ),
}
RATE_FIGURES: dict[str, tuple[Panel, ...]] = {
    "rate_curves": (
        Panel("sum_rate_bps_hz", "Sum rate (bit/s/Hz)"),
        Panel("min_rate_bps_hz", "Least user's rate (bit/s/Hz)"),
        Panel("fairness", "Fairness (Jain's index)"),
        Panel("energy_efficiency_bit_per_j", "Energy efficiency (bit/J)"),
    )
}


def _suits_a_log_axis(values: Any) -> bool:
    """Whether some values would crowd on a linear axis, and less so on a logarithmic one."""
    if len(values) < 3 or values[0] <= 0:
        return False
    linear, log = (np.diff(places).min() / np.ptp(places) for places in (values, np.log(values)))
    return bool(linear < _CROWDED_SHARE and log > 2 * linear)


def _x_positions(axes: Axes, labels: list[Any], key: str | None) -> dict[Any, float]:
    is_numeric = not isinstance(labels[0], str)
    positions = {label: label if is_numeric else index for index, label in enumerate(labels)}
    is_log = is_numeric and _suits_a_log_axis(np.sort(labels))
    if is_log:  # Not matplotlib's log scale, so that schemes are offset alike at each point.
        positions = {label: np.log(label) for label in labels}
        labels = sorted(labels)[:: -(-len(labels) // _MOST_TICKS)]
    if not is_numeric or len(labels) <= _MOST_TICKS:
        slant: dict[str, Any] = {} if is_numeric else {"rotation": 35, "ha": "right"}
        axes.set_xticks(
            [positions[label] for label in labels],
            [literal(value_label(x if key else short_name(x))) for x in labels],
            **slant,
        )
    axes.set_xlabel(axis_label(key) + ", log scale" * is_log if key else "")
    return positions


def coinciding_dashes(rows: pd.DataFrame, metric: str, scheme: str) -> Any:
    """Schemes whose curves mostly coincide take turns along them."""
    curves = {name: own.to_numpy() for name, own in rows.groupby("scheme", sort=False)[metric]}
    near = _COINCIDING_SHARE * (rows[metric].max() - rows[metric].min())
    with np.errstate(invalid="ignore"):
        same = [
            name
            for name, curve in curves.items()
            if len(curve) == len(curves[scheme])
            and (abs(curve - curves[scheme]) <= near).mean() > 0.5
        ]
    if len(same) < 2:
        return "-"
    return _DASH * same.index(scheme), (_DASH, _DASH * (len(same) - 1))


def _draw_panel(
    axes: Axes, rows: pd.DataFrame, key: str | None, panel: Panel, styled: list[str]
) -> None:
    dimension = dimension_name(key) if key else "scheme"
    positions = _x_positions(axes, rows[dimension].unique().tolist(), key)
    places = sorted(positions.values())
    schemes = rows["scheme"].unique()
    dodge = _DODGE_SHARE * min(np.diff(places), default=1.0) / max(len(schemes), 5) if key else 0.0
    for index, scheme in enumerate(schemes):
        line = rows[rows["scheme"] == scheme]
        line = line.assign(x=line[dimension].map(positions)).sort_values("x")
        x = line["x"] + dodge * (index - (len(schemes) - 1) / 2)
        style = scheme_style(scheme, styled)
        # Curves that lie on each other show through each other's gaps.
        dashes = coinciding_dashes(rows, panel.metric, scheme)
        means, colour = panel.scale * line[panel.metric], style["color"]
        axes.plot(
            x, means, label=short_name(scheme), ms=4.2, lw=1.2, ls=dashes, mfc="white", **style
        )
        is_reliable = line[f"{panel.metric}_reliable"]
        axes.scatter(x[is_reliable], means[is_reliable], 4.2**2, zorder=3, **style)
        low, high = (panel.scale * line[f"{panel.metric}_{end}"] for end in ("low", "high"))
        axes.vlines(x, low, high, color=colour, linewidth=0.8, alpha=0.55)
    if "reference" in rows:
        axes.axhline(0, color="0.3", linewidth=0.6, zorder=1)
    if len(places) == 1 or not key:
        axes.set_xlim(places[0] - 0.5, places[-1] + 0.5)
    axes.set_ylabel(panel.label)
    axes.grid(axis="y")
    axes.set_axisbelow(True)


def _scale(axes: Axes, table: pd.DataFrame, panel: Panel) -> None:
    means = table[panel.metric]
    if panel.is_log and means.max() > (1 + 1e-6) * means[means > 0].min():
        axes.set_yscale("log", nonpositive="mask")
    elif panel is _SERVED or (panel.metric in _SHARES and "reference" not in table):
        axes.set_ylim(0, 1.04)


def _figure(
    groups: list[tuple[dict[str, Any], pd.DataFrame]],
    key: str | None,
    panels: tuple[Panel, ...],
    styled: list[str],
) -> Figure:
    width_in = {1: 5.6, 2: 9.0}.get(len(panels), 10.8)
    figure = Figure(figsize=(width_in, 0.95 + 2.6 * len(groups)), layout="constrained")
    grid = figure.subplots(len(groups), len(panels), sharey="col", squeeze=False)
    for row, (values, rows) in zip(grid, groups, strict=True):
        for axes, panel in zip(row, panels, strict=True):
            _draw_panel(axes, rows, key, panel, styled)
            axes.set_title(literal(point_label(values)).replace(", ", "\n"), loc="left")
    table = pd.concat([rows for _, rows in groups])
    for axes, panel in zip(grid[0], panels, strict=True):
        _scale(axes, table, panel)
    schemes = table["scheme"].unique()
    scheme_legend(figure, list(schemes), styled)
    counted = "pairs" if "pairs" in table else "realizations"
    counts = table.get(f"{panels[0].metric}_count", table[counted])
    least, most = counts.min(), counts.max()
    count = f"{least}" if least == most else f"{least} to {most}"
    note = f"Means over {count} {counted}, with 95 % intervals"
    note += ". A hollow marker is a mean that is not yet reliable."
    if key and table["scheme"].nunique() > 1:
        note += (
            "\nSo that each is visible, schemes are offset sideways and equal curves are dashed."
        )
    figure.supxlabel(
        note if most > 1 else "One realization, so no intervals", size=8, color="0.3", wrap=True
    )
    return figure


def metric_figures(metrics: Metrics) -> dict[str, tuple[Panel, ...]]:
    """Like `FIGURES`, with one figure for each of the users' metrics."""
    return {
        f"metric_{name}": (Panel(name, literal(with_unit(metric.long_name, metric.units))),)
        for name, metric in metrics.items()
        if metric.source
    }


def goal_figures(focus: Focus) -> dict[str, tuple[Panel, ...]]:
    """Like `FIGURES`: the goal's metric, and the first few to read beside it."""
    shown = focus.shown[focus.is_power :][:_MOST_GOAL_PANELS]
    panels = tuple(Panel(n, QUANTITIES[n].axis_label, scale=QUANTITIES[n].scale) for n in shown)
    return {"goal_curves": panels} if panels else {}


def difference_figures(reference: str, focus: Focus) -> dict[str, tuple[Panel, ...]]:
    """Like `FIGURES`, for `compare`'s table."""
    minus = f"minus\n{short_name(reference)}'s"
    if not focus.is_power:
        panels = goal_figures(focus)["goal_curves"][:2]
        return {"paired_differences": tuple(p._replace(label=f"{p.label} {minus}") for p in panels)}
    power = Panel("total_power_w", f"Total power {minus} (W)")
    return {"paired_differences": (power, Panel("served_fraction", f"Served fraction {minus}"))}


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
            panels = tuple(own for own in panels if table[own.metric].notna().any()) or panels
            figure = _figure(groups[first : first + _ROWS_PER_FIGURE], key, panels, styled)
            yield name + (f"_{page + 1}" if page else ""), figure
