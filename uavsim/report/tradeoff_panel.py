"""One metric against another, with a point for each sweep point."""

import numpy as np
from matplotlib.axes import Axes

from uavsim.report.curve_looks import Curve
from uavsim.report.curve_panel import Panel, draw_hollow, means_and_ends
from uavsim.report.point_labels import label_point
from uavsim.report.style import literal
from uavsim.report.tables import is_marked, records, value_label

POINTS_TITLE = "Beside the points: "


def draw_tradeoff(
    axes: Axes, curves: list[Curve], across: Panel, upward: Panel, along: str | None
) -> None:
    """Draw the curves of a table of `summarize`. A line joins the values of its column `along`.

    A marker is hollow if one of its two means is not yet reliable.
    """
    numbered = []
    for curve in curves:
        rows, colour = records(curve.rows), curve.look["color"]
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
        numbered += [
            (0 < at < len(rows) - 1, literal(value_label(row[along])), place, colour)
            for at, (row, place) in enumerate(zip(rows, np.c_[x, y], strict=True))
            if along and np.isfinite(place).all()
        ]
    # The ends of the curves come first, since they tell the direction if room is short.
    for _, text, place, colour in sorted(numbered, key=lambda entry: entry[0]):
        label_point(axes, text, place, colour, is_optional=True)
    axes.set(xlabel=across.label, ylabel=upward.label)
    axes.margins(0.08)
    axes.grid(True)
