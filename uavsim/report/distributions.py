"""A figure of each metric's values in the single flights."""

import math
from textwrap import fill
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from uavsim.config.campaign import Campaign
from uavsim.model.arrays import Floats
from uavsim.report.goals import Focus
from uavsim.report.style import (
    PAGE_IN,
    add_note,
    axis_label,
    literal,
    scheme_legend,
    scheme_style,
    with_unit,
)
from uavsim.report.tables import value_label

_MOST_DOTS, _MOST_STEPS, _COLUMNS = 200, 12, 2
_LOG_FROM_RATIO, _TITLE_LETTERS = 100, 50


def _dots(values: Floats) -> Floats:
    """All values, or evenly spaced ranks from the least to the largest."""
    ordered = np.sort(values[np.isfinite(values)])
    return ordered[
        np.linspace(0, len(ordered) - 1, min(len(ordered), _MOST_DOTS)).round().astype(int)
    ]


def _draw(axes: Axes, values: Floats, schemes: list[str]) -> None:
    """`values` has the shape (steps, schemes, flights)."""
    width = 0.8 / len(schemes)
    for index, scheme in enumerate(schemes):
        columns = [_dots(at_step) for at_step in values[:, index]]
        x = np.repeat(np.arange(len(columns)), [len(dots) for dots in columns]).astype(float)
        # Spread by the golden ratio, so that equal values do not hide each other.
        x += width * (index - (len(schemes) - 1) / 2 + 0.6 * (np.arange(len(x)) * 0.618 % 1 - 0.5))
        style: dict[str, Any] = scheme_style(scheme, schemes) | {"linestyle": "none"}
        axes.plot(
            x,
            np.concatenate(columns),
            ms=2.2,
            mew=0,
            alpha=0.75,
            label=scheme,
            **style,
        )
    finite = values[np.isfinite(values)]
    if 0 < _LOG_FROM_RATIO * finite.min() < finite.max():
        axes.set_yscale("log")
    axes.grid(axis="y")
    axes.set_axisbelow(True)


def distribution_figure(campaign: Campaign, results: xr.Dataset, focus: Focus) -> Figure | None:
    """A panel for each averaged metric that varies, and matters for the goal."""
    first = next(iter(campaign.labels)) if campaign.axes else None
    labels = campaign.labels[first] if first else [""]
    steps = np.unique(np.linspace(0, len(labels) - 1, _MOST_STEPS).round().astype(int))
    panels, constant = {}, []
    averaged = (metric for metric in focus.metrics.values() if metric.summary == "mean")
    for name in (
        metric.name
        for metric in averaged
        if metric.is_compared and (metric.source or "summary" in metric.columns)
    ):
        values = results[name].transpose(*filter(None, [first]), "scheme", ...).values
        values = values.reshape(len(labels), len(campaign.schemes), -1)[steps]
        if len(distinct := np.unique(values[np.isfinite(values)])) > 1:
            panels[name] = values
        elif len(distinct):
            constant.append(f"{name} is always {distinct[0]:g}.")
    if not panels:
        return None
    rows = math.ceil(len(panels) / _COLUMNS)
    figure = Figure(figsize=(PAGE_IN, 1.0 + 1.6 * rows), layout="constrained")
    for index, (name, values) in enumerate(panels.items()):
        axes, metric = figure.add_subplot(rows, _COLUMNS, index + 1), campaign.metrics[name]
        _draw(axes, values, list(campaign.schemes))
        title = fill(with_unit(metric.long_name, metric.units), _TITLE_LETTERS)
        axes.set_title(literal(title), loc="left")
        axes.set_xticks(range(len(steps)), [literal(value_label(labels[at])) for at in steps])
        if first and index >= len(panels) - _COLUMNS:
            axes.set_xlabel(axis_label(campaign.axes[0].name))
    scheme_legend(figure, list(campaign.schemes), campaign.schemes)
    notes = [f"A dot is one flight; above {_MOST_DOTS} flights, the dots are evenly spaced ranks."]
    notes += ["The values of the other swept keys are pooled."] * (len(campaign.axes) > 1)
    add_note(figure, " ".join([*notes, *constant]))
    return figure
