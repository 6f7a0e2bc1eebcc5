"""Splits a table into curves, and gives each its look and its entry in the legend."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from uavsim.config.sweep import dimension_name
from uavsim.errors import InputError
from uavsim.report.style import DASHES, add_remarks, literal, point_label, scheme_style

LINE_PT, MARKER_PT = 1.1, 4.0
_NO_VALUE = 0, (9, 1.5)  # Dashes that no value has.


class Curve(NamedTuple):
    """The rows of one curve, and the settings of its line."""

    rows: pd.DataFrame
    look: dict[str, Any]
    entry: Line2D | None = None
    """What stands for its scheme in the legend, if its own line does not."""


def are_all_equal(parts: Sequence[pd.DataFrame], ignored: Collection[str]) -> bool:
    """Whether there are several tables, which differ in no column but the ignored ones."""
    first, *others = (part.drop(columns=[*ignored]).reset_index(drop=True) for part in parts)
    return bool(others) and all(map(first.equals, others))


def swept_with(rows: pd.DataFrame, columns: Collection[str]) -> list[str]:
    """These swept columns of a table, and those of the keys that move together with them."""
    swept = list(rows.columns[: rows.columns.tolist().index("scheme")])
    count = len(rows[[*columns]].drop_duplicates())
    return [n for n in swept if len(rows[[*{*columns, n}]].drop_duplicates()) == count]


def split_into_curves(
    axes: Axes,
    rows: pd.DataFrame,
    styled: list[str],
    labels: Mapping[str, str] | None = None,
    by: tuple[str, ...] = (),
) -> list[Curve]:
    """A curve for each scheme, and for each value of the swept keys `by`.

    A scheme with the same numbers at all values gets one curve. If several differ, the marker tells
    the scheme and the dashes tell the value. The legend then has an entry for each scheme and for
    each value, which are put on the axes here.
    """
    earlier = len(axes.get_legend_handles_labels()[1])
    schemes, columns = rows["scheme"].unique().tolist(), [*map(dimension_name, by)]
    looks: dict[str, dict[str, Any]] = {
        scheme: scheme_style(scheme, styled, after=earlier)
        | {"label": (labels or {}).get(scheme, literal(scheme)), "lw": LINE_PT, "ms": MARKER_PT}
        for scheme in schemes
    }
    if not by:
        return [Curve(rows[rows["scheme"] == scheme], looks[scheme]) for scheme in schemes]
    groups = [
        (point_label(dict(zip(by, values, strict=True)), labels or {}), group)
        for values, group in rows.groupby(columns, sort=False)
    ]
    parts = {s: [group[group["scheme"] == s] for _, group in groups] for s in schemes}
    ignored = [*swept_with(rows, columns), *{"stop_outcome"} & {*rows}]
    if same := [scheme for scheme in schemes if are_all_equal(parts[scheme], ignored)]:
        add_remarks(axes, f"Drawn once, as equal at each {' and '.join(by)}: {', '.join(same)}.")
    texts, varied = [text for text, _ in groups], len(schemes) - len(same)
    if len(schemes) == 1 and varied:
        look, places = looks[schemes[0]], [*map(str, range(len(groups)))]
        return [
            Curve(
                group,
                look
                | scheme_style(place, places, after=earlier)
                | {"label": f"{look['label']}, {text}"},
            )
            for place, (text, group) in zip(places, groups, strict=True)
        ]
    if varied and len(groups) > len(DASHES):
        raise InputError(
            f"{len(schemes)} schemes at {len(groups)} values of {' and '.join(by)} are too many "
            f"curves to tell apart; choose one scheme, or at most {len(DASHES)} values"
        )
    curves = []
    for scheme, look in looks.items():
        if scheme in same:
            own = [(parts[scheme][0], look | ({"linestyle": _NO_VALUE} if varied else {}))]
        else:
            own = [
                (part, look | {"linestyle": dashes, "label": f"{look['label']}, {text}"})
                for part, text, dashes in zip(parts[scheme], texts, DASHES, strict=False)
            ]
        entry = None
        if varied > 1:
            (entry,) = axes.plot([], [], **look)
            entry.set_linestyle(_NO_VALUE if scheme in same else "none")
            # A legend leaves out a label that begins with an underscore.
            own = [(part, style | {"label": f"_{style['label']}"}) for part, style in own]
        curves += [Curve(part, style, entry) for part, style in own if len(part)]
    for text, dashes in zip(texts if varied > 1 else (), DASHES, strict=False):
        axes.plot([], [], color="0.25", lw=LINE_PT, linestyle=dashes, label=text)
    return curves


def match_entries(axes: Axes, curves: list[Curve]) -> None:
    """After the curves are drawn, make a scheme's entry hollow if all of their markers are."""
    is_hollow = {line.get_label(): line.get_markerfacecolor() == "white" for line in axes.lines}
    for entry in {curve.entry for curve in curves if curve.entry}:
        if all(is_hollow[curve.look["label"]] for curve in curves if curve.entry is entry):
            entry.set_markerfacecolor("white")
