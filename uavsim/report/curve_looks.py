"""Splits a table into curves, and gives each its look and its entry in the legend."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.axes import Axes

from uavsim.config.sweep import dimension_name
from uavsim.errors import InputError
from uavsim.report.style import DASHES, literal, point_label, scheme_style

LINE_PT, MARKER_PT = 1.1, 4.0


class Curve(NamedTuple):
    """The rows of one curve, and the settings of its line."""

    rows: pd.DataFrame
    look: dict[str, Any]


def split_into_curves(
    axes: Axes,
    rows: pd.DataFrame,
    styled: list[str],
    labels: Mapping[str, str] | None = None,
    by: tuple[str, ...] = (),
) -> list[Curve]:
    """A curve for each scheme, and for each value of the swept keys `by`.

    With several of both, the marker tells the scheme and the dashes tell the value. The legend then
    has an entry for each scheme and for each value, which are put on the axes here.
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
        (literal(point_label(dict(zip(by, values, strict=True)))), group)
        for values, group in rows.groupby(columns, sort=False)
    ]
    if len(schemes) == 1:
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
    if len(groups) > len(DASHES):
        raise InputError(
            f"{len(schemes)} schemes at {len(groups)} values of {' and '.join(by)} are too many "
            f"curves to tell apart; choose one scheme, or at most {len(DASHES)} values"
        )
    for look in looks.values():
        (entry,) = axes.plot([], [], **look)
        entry.set_linestyle("none")
    for (text, _), dashes in zip(groups, DASHES, strict=False):
        axes.plot([], [], color="0.25", lw=LINE_PT, linestyle=dashes, label=text)
    # A legend leaves out a label that begins with an underscore.
    return [
        Curve(
            group[group["scheme"] == scheme],
            look | {"linestyle": dashes, "label": f"_{look['label']}, {text}"},
        )
        for scheme, look in looks.items()
        for (text, group), dashes in zip(groups, DASHES, strict=False)
    ]
