"""One metric against another, with a point for each sweep point."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from uavsim.config.sweep import dimension_name
from uavsim.report.curve_looks import Curve, are_all_equal, match_entries, swept_with
from uavsim.report.curve_panel import Panel, draw_hollow, means_and_ends
from uavsim.report.point_labels import label_point
from uavsim.report.style import literal, point_label, value_with_unit
from uavsim.report.tables import is_marked, records


def _is_one_point(rows: pd.DataFrame, along: str) -> bool:
    ignored = [*swept_with(rows, [along]), *{"stop_outcome"} & {*rows}]
    return are_all_equal([rows.iloc[[at]] for at in range(len(rows))], ignored)


def draw_tradeoff(
    axes: Axes,
    curves: list[Curve],
    across: Panel,
    upward: Panel,
    key: str | None,
    labels: Mapping[str, str],
) -> None:
    """Draw the curves of a table of `summarize`. A line joins the values of the swept `key`.

    A curve with the same numbers at all values is one point, which has no value beside it.
    A marker is hollow if one of its two means is not yet reliable.
    """
    numbered = []
    for curve in curves:
        rows, colour = records(curve.rows), curve.look["color"]
        along = dimension_name(key) if key else None
        if along and _is_one_point(curve.rows, along):
            rows, along = rows[:1], None
        if along and not isinstance(rows[0][along], str):
            rows.sort(key=lambda row: row[along])
        x, x_low, x_high = means_and_ends(rows, across)
        y, y_low, y_high = means_and_ends(rows, upward)
        (line,) = axes.plot(x, y, **curve.look)
        if not along:
            line.set_linestyle("none")
        is_hollow = [any(is_marked(row, p.metric) for p in (across, upward)) for row in rows]
        draw_hollow(axes, line, np.array(is_hollow))
        axes.hlines(y, x_low, x_high, color=colour, linewidth=0.6, alpha=0.6, zorder=1.9)
        axes.vlines(x, y_low, y_high, color=colour, linewidth=0.6, alpha=0.6, zorder=1.9)
        rises = bool((x[-1] - x[0]) * (y[-1] - y[0]) > 0)  # A text above would lie on the line.
        numbered += [
            (0 < at < len(rows) - 1, row[along], place, colour, rises)
            for at, (row, place) in enumerate(zip(rows, np.c_[x, y], strict=True))
            if along and np.isfinite(place).all()
        ]
    match_entries(axes, curves)
    # The ends of the curves come first, since they tell the direction if room is short.
    for at, (_, value, place, colour, rises) in enumerate(
        sorted(numbered, key=lambda entry: entry[0])
    ):
        assert key
        # The first names the key, and the others only its unit.
        text = literal(value_with_unit(key, value)) if at else point_label({key: value}, labels)
        label_point(axes, text, place, colour, is_optional=at > 0, is_below=rises)
    axes.set(xlabel=across.label, ylabel=upward.label)
    axes.margins(0.08)
    axes.grid(True)
