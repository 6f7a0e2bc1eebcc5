"""One metric against one swept key. Each point stands at the value that was flown."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from uavsim.model.arrays import Flags, Floats
from uavsim.report.curve_looks import MARKER_PT, match_entries, split_into_curves
from uavsim.report.style import literal
from uavsim.report.tables import is_marked, records, value_label

_MOST_TICKS, _CROWDED_SHARE, _LONGEST_LEVEL_TICKS = 8, 0.08, 40
_COVERED_SHARE = 0.025  # Of the panel's height. A nearer marker would hide another.
_RING_PT = 2.2
_LEAST_CAP_PT, _CAP_STEP_PT, _WIDEST_CAP_PT = 3.0, 2.5, 16.0


class Panel(NamedTuple):
    """What one pair of axes shows. The stored values are multiplied by `scale`."""

    metric: str
    label: str
    is_log: bool = False
    scale: float = 1.0
    unit: str = ""

    def named(self, name: str | None) -> "Panel":
        """The panel with another name before its unit, if one is given."""
        unit = f" ({self.unit})" * bool(self.unit)
        return self if name is None else self._replace(label=name + unit)


def _suits_a_log_axis(values: Any) -> bool:
    """Whether some values would crowd on a linear axis, and less so on a logarithmic one."""
    if len(values) < 3 or values[0] <= 0:
        return False
    linear, log = (np.diff(places).min() / np.ptp(places) for places in (values, np.log(values)))
    return bool(linear < _CROWDED_SHARE and log > 2 * linear)


def _tick_label(value: float) -> str:
    """A paper writes a power of ten, and not "3e+07"."""
    factor, _, exponent = value_label(value).partition("e")
    if isinstance(value, bool) or not exponent:
        return value_label(value)
    times = "" if factor == "1" else rf"{factor}{{\times}}"
    return rf"$\mathdefault{{{times}10^{{{int(exponent)}}}}}$"


def _places(axes: Axes, values: list[Any]) -> dict[Any, float]:
    """Sets the ticks. Words stand at 0, 1, 2 and so on."""
    if isinstance(values[0], str):
        texts = [literal(value_label(value)) for value in values]
        is_long = max(map(len, texts)) * len(texts) > _LONGEST_LEVEL_TICKS
        slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if is_long else {}
        axes.set_xticks(range(len(values)), texts, **slant)
        axes.set_xlim(-0.5, len(values) - 0.5)
        return {value: index for index, value in enumerate(values)}
    ordered = sorted(values)
    if is_log := _suits_a_log_axis(np.array(ordered, float)):
        axes.set_xscale("log")
        axes.xaxis.set_minor_locator(NullLocator())
    is_crowded = len(values) > 2 and np.diff(ordered).min() < _CROWDED_SHARE * np.ptp(ordered)
    if is_log or not (is_crowded or len(values) > _MOST_TICKS):
        ticks = ordered[:: -(-len(values) // _MOST_TICKS)]
        axes.set_xticks(ticks, [*map(_tick_label, ticks)])
    return {value: float(value) for value in values}


def _marker_sizes_pt(means: pd.DataFrame, *, is_log: bool) -> dict[int, float]:
    """A curve's markers are larger than those of the later curves that would cover them."""
    with np.errstate(all="ignore"):
        values = np.log(means.to_numpy()) if is_log else means.to_numpy()
        values = np.where(np.isfinite(values), values, np.nan)
        span = np.fmax.reduce(values, axis=None) - np.fmin.reduce(values, axis=None)
        covers = (abs(values[:, :, None] - values[:, None]) <= _COVERED_SHARE * span).mean(
            axis=0
        ) >= 0.5
    rings = np.zeros(len(covers), int)
    for at in reversed(range(len(rings))):
        rings[at] = 1 + rings[at + 1 :][covers[at, at + 1 :]].max(initial=-1)
    step_pt = _RING_PT * min(1.0, 3 / max(rings.max(), 1))
    return dict(zip(means.columns, MARKER_PT + step_pt * rings, strict=True))


def means_and_ends(rows: list[dict[str, Any]], panel: Panel) -> list[Floats]:
    """The rows' means, and the lower and the upper ends of their intervals, in the axis' unit."""
    return [
        panel.scale * np.array([row.get(panel.metric + end, np.nan) for row in rows], float)
        for end in ("", "_low", "_high")
    ]


def draw_hollow(axes: Axes, line: Line2D, is_hollow: Flags) -> None:
    """Make these markers of a line hollow. If it has no others, so is that of the legend."""
    points, marked = np.asarray(line.get_xydata()), line.get_markevery()
    is_filled = (~is_hollow & np.isfinite(points).all(axis=1))[
        marked if isinstance(marked, list) else ...
    ]
    if is_hollow.any() and not is_filled.any():
        line.set_markerfacecolor("white")
    x, y = points[is_hollow].T
    axes.scatter(
        x,
        y,
        s=line.get_markersize() ** 2,
        c="white",
        edgecolors=line.get_color(),
        marker=line.get_marker(),
        linewidths=0.9,
        zorder=line.get_zorder() + 0.005,
    )


class _Intervals(NamedTuple):
    """Those of one curve."""

    along: Floats
    low: Floats
    high: Floats
    colour: str


def _overlap(one: _Intervals, other: _Intervals) -> bool:
    ours, theirs = np.nonzero(one.along[:, None] == other.along)
    return bool(((one.low[ours] < other.high[theirs]) & (other.low[theirs] < one.high[ours])).any())


def _draw_caps(axes: Axes, intervals: list[_Intervals]) -> None:
    """Intervals that overlap get caps of different widths, so that none hides another's ends."""
    levels = [0] * len(intervals)
    for at in reversed(range(len(intervals))):
        for later in range(at + 1, len(intervals)):
            if _overlap(intervals[at], intervals[later]):
                levels[at] = max(levels[at], levels[later] + 1)
    step_pt = min(_CAP_STEP_PT, (_WIDEST_CAP_PT - _LEAST_CAP_PT) / max(*levels, 1))
    for (along, low, high, colour), level in zip(intervals, levels, strict=True):
        has_length = low < high
        axes.scatter(
            np.tile(along[has_length], 2),
            np.r_[low[has_length], high[has_length]],
            s=(_LEAST_CAP_PT + step_pt * level) ** 2,
            color=colour,
            marker="_",
            linewidths=0.8,
            zorder=1.95,
        )


def draw_curves(
    axes: Axes,
    rows: pd.DataFrame,
    x: str,
    panel: Panel,
    styled: list[str],
    labels: Mapping[str, str] | None = None,
    *,
    by: tuple[str, ...] = (),
) -> None:
    """Draw the curves of a table of `summarize` or `compare`, against its column `x`.

    A hollow marker is a mean that is not yet reliable.
    """
    name, places = panel.metric, _places(axes, rows[x].unique().tolist())
    earlier = len(axes.get_legend_handles_labels()[1])
    curves = split_into_curves(axes, rows, styled, labels, by)
    means = pd.DataFrame({at: c.rows.set_index(x)[name] for at, c in enumerate(curves)})
    sizes_pt = _marker_sizes_pt(means, is_log=panel.is_log)
    intervals = []
    for at, curve in enumerate(curves):
        points = sorted(records(curve.rows), key=lambda row: places[row[x]])
        along = np.array([places[row[x]] for row in points])
        mean, low, high = means_and_ends(points, panel)
        look: dict[str, Any] = curve.look | {"ms": sizes_pt[at], "zorder": 2 + (earlier + at) / 100}
        look |= {"linestyle": "none"} if x == "scheme" else {}
        (line,) = axes.plot(along, mean, **look)
        draw_hollow(axes, line, np.array([is_marked(row, name) for row in points]))
        axes.vlines(along, low, high, color=look["color"], linewidth=0.8, zorder=1.9)
        intervals.append(_Intervals(along, low, high, look["color"]))
    _draw_caps(axes, intervals)
    match_entries(axes, curves)
    if "reference" in rows:
        axes.axhline(0, color="0.3", linewidth=0.6, zorder=1)
    axes.set_ylabel(panel.label)
    axes.grid(True, axis="y")
