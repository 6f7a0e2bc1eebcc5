"""Figures for a paper. Each function draws on Matplotlib axes, and returns them.

Without `ax`, it makes a figure that fits one column of an IEEE paper, has no Type 3 fonts, and
reads in grey. For axes of your own, `matplotlib.rc_context(uavsim.plot.STYLE)` gives the same look.
`axes.figure.savefig("figure.pdf")` saves it.
"""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from uavsim.errors import InputError
from uavsim.folders.location import Location
from uavsim.report import selection, style
from uavsim.report.cdf_panel import draw_cdfs
from uavsim.report.city_drawing import draw_city
from uavsim.report.convergence import (
    convergence_panel,
    convergence_table,
    draw_convergence,
    logged_name,
    remarks,
)
from uavsim.report.curve_looks import split_into_curves
from uavsim.report.curve_panel import draw_curves
from uavsim.report.figure_frame import framed, is_3d
from uavsim.report.flight_map import draw_flight
from uavsim.report.map_data import MapData
from uavsim.report.paths_map import draw_paths
from uavsim.report.replay_map import replay_map
from uavsim.report.shared_map import checked_replay, map_of_replays, map_of_results
from uavsim.report.statistics import compare, grid_dimensions, summarize
from uavsim.report.tradeoff_panel import draw_tradeoff
from uavsim.report.unranked import with_daggers

__all__ = ["STYLE", "convergence", "curves", "distribution", "path", "paths", "tradeoff"]

STYLE: Mapping[Any, Any] = MappingProxyType(style.RC_PARAMS)
"""The Matplotlib settings of these figures."""


def _second_key(results: xr.Dataset, by: str | None) -> tuple[tuple[str, ...], list[Any]]:
    """The key `by` as it is swept, and its dimension. Both are empty without one."""
    if by is None:
        return (), []
    dimension = selection.dimension_of(results, by)
    return (selection.swept_keys(results)[selection.coordinate_of(results, by)],), [dimension]


def _entitle(axes: Axes, title: str) -> None:
    if title:
        axes.set_title(title, loc="left")


def curves(
    results: xr.Dataset | Location,
    metric: str,
    ax: Axes | None = None,
    labels: Mapping[str, str] | None = None,
    *,
    x: str | None = None,
    by: str | None = None,
    reference: str | None = None,
) -> Axes:
    """Each scheme's mean of a metric against a swept key, with 95 % intervals.

    A hollow marker is a mean that is not yet reliable. Where curves lie on each other, the one
    behind has larger markers. A dagger in the legend marks a scheme that a table would not rank at
    one of the points, for example because it misses the goal's margins more often.

    Args:
        results: A results directory, or what `open_results` returns. `.sel` chooses schemes and
            sweep points. Other keys that are still swept take their first value with flights, as
            the title says.
        metric: Such as "sum_rate_bps_hz", or a timing such as "planning_cpu_s".
        ax: By default those of a new figure.
        labels: The text for some schemes, swept keys or metrics. A unit is added to it.
        x: The swept key along the axis; by default the first.
        by: A second swept key. Each of its values gets a curve for each scheme. A scheme with the
            same numbers at all values gets one.
        reference: Draw the paired differences from this scheme.
    """
    whole = selection.with_timings(selection.checked_results(results), metric)
    names = selection.checked_labels(whole, labels)
    panel, swept = selection.panel_of(whole, metric, names), selection.swept_keys(whole)
    if metric not in whole:
        raise InputError(f"{metric} has many values in each flight; draw its distribution")
    second, kept = _second_key(whole, by)
    free = [name for name in grid_dimensions(whole) if name not in kept]
    varied = sorted(free, key=lambda name: whole.sizes[name] == 1)
    if by and (selection.dimension_of(whole, x) in kept if x else not free):
        raise InputError(f"curves by {by} need another key along the axis, swept apart from it")
    along = selection.coordinate_of(whole, x) if x else next(iter(varied), "scheme")
    kept.append(selection.dimension_of(whole, x) if x else along)
    shown, title = selection.at_first_values(whole, kept, names)
    table = (
        compare(shown, reference, metrics=[metric])
        if reference
        else summarize(shown, metrics=[metric])
    )
    if table.empty:
        raise InputError(f"there is no scheme beside {reference} to compare with it")
    drawn = metric + f" minus that of {reference}" * bool(reference)
    selection.refuse_empty(np.isfinite(table[metric]), drawn, title)
    names, remark = with_daggers(shown, names, metric)
    panel = panel._replace(is_log=selection.needs_a_log_axis(table, metric))
    if reference:
        stored_name = table["reference"].iloc[0]
        panel = panel._replace(
            label=f"{panel.label}\nminus {names.get(stored_name, style.literal(stored_name))}"
        )
    with framed(ax) as axes:
        draw_curves(axes, table, along, panel, whole["scheme"].values.tolist(), names, by=second)
        if panel.is_log:
            axes.set_yscale("log")
        if along == "scheme":
            schemes = table["scheme"].tolist()
            axes.set_xticks(
                range(len(schemes)),
                [names.get(scheme, style.literal(scheme)) for scheme in schemes],
            )
        axes.set_xlabel(style.axis_label(swept[along], names) if along in swept else "")
        if along in swept and pd.api.types.is_numeric_dtype(table[along]):
            style.allow_prefix(axes.xaxis, style.key_unit(swept[along]))
        style.allow_prefix(axes.yaxis, panel.unit)
        style.add_remarks(axes, remark)
        _entitle(axes, title)
    return axes


def distribution(
    results: xr.Dataset | Location,
    metric: str,
    ax: Axes | None = None,
    labels: Mapping[str, str] | None = None,
) -> Axes:
    """Each scheme's distribution function (CDF) of a metric, over the realizations.

    The arguments are those of `curves`. For "user_rate_bps_hz", "sinr_db" and your own metrics with
    a value for each user, it is over all users of all realizations.
    """
    whole = selection.with_timings(selection.checked_results(results), metric)
    names = selection.checked_labels(whole, labels)
    panel = selection.panel_of(whole, metric, names)
    shown, title = selection.at_first_values(whole, labels=names)
    samples = {
        s: panel.scale * values for s, values in selection.pooled_samples(shown, metric).items()
    }
    selection.refuse_empty([np.isfinite(own).any() for own in samples.values()], metric, title)
    names, remark = with_daggers(shown, names, metric)
    with framed(ax) as axes:
        draw_cdfs(axes, samples, list(samples), names)
        axes.set(xlabel=panel.label, ylabel="Share at or below (CDF)")
        style.allow_prefix(axes.xaxis, panel.unit)
        style.add_remarks(axes, remark)
        _entitle(axes, title)
    return axes


def convergence(
    results: xr.Dataset | Location,
    name: str = "objective",
    ax: Axes | None = None,
    labels: Mapping[str, str] | None = None,
    *,
    by: str | None = None,
) -> Axes:
    """The mean of what `briefing.log` has stored, against the iteration, with 95 % intervals.

    A flight that has finished keeps its last value, so each mean of a curve is over the same
    flights. Flights and schemes that have not logged the name are left out. The axis of "objective"
    has the goal's name and unit if the logs come within 30 % of what the flights have reached.

    The other arguments are those of `curves`.

    Args:
        name: As it was given to `briefing.log`.
    """
    whole = selection.checked_results(results)
    traces = selection.stored_group(whole, "traces", "the log")
    name, (second, kept) = logged_name(traces, name), _second_key(whole, by)
    schemes, names = whole["scheme"].values.tolist(), selection.checked_labels(whole, labels)
    shown, title = selection.at_first_values(whole, kept, names)
    if (table := convergence_table(shown, traces, name)).empty:
        where = f" at {title}" * bool(title)
        raise InputError(f"no flight of {' or '.join(schemes)} has logged {name}{where}")
    selection.refuse_empty(table["value"].notna(), f"the mean of the logged {name}", title)
    panel = convergence_panel(table, shown, name, names)
    names, remark = with_daggers(shown.sel(scheme=table["scheme"].unique().tolist()), names)
    with framed(ax) as axes:
        draw_convergence(axes, split_into_curves(axes, table, schemes, names, second), panel)
        style.allow_prefix(axes.yaxis, panel.unit)
        style.add_remarks(axes, *remarks(table, shown, traces, name), remark)
        _entitle(axes, title)
    return axes


def tradeoff(
    results: xr.Dataset | Location,
    x_metric: str,
    y_metric: str,
    ax: Axes | None = None,
    labels: Mapping[str, str] | None = None,
    *,
    by: str | None = None,
) -> Axes:
    """One metric against another: a point for each scheme and sweep point, with both intervals.

    A line joins the values of the first swept key, which are written beside the points where there
    is room. Each value of another swept key gets its own line, and so does each value of `by`.
    The other arguments are those of `curves`.
    """
    metrics = [x_metric, y_metric]
    whole = selection.with_timings(selection.checked_results(results), *metrics)
    names = selection.checked_labels(whole, labels)
    across, upward = (selection.panel_of(whole, metric, names) for metric in metrics)
    if traced := [metric for metric in metrics if metric not in whole]:
        raise InputError(f"{traced[0]} has many values in each flight; draw its distribution")
    second, kept = _second_key(whole, by)
    varied = [
        k for k in selection.varied_keys(whole) if selection.dimension_of(whole, k) not in kept
    ]
    if not varied and whole.sizes["scheme"] > 1:  # Lone points have no dashes to tell the values.
        varied, second = [*second], ()
    table = summarize(whole, metrics=metrics)
    selection.refuse_empty(np.isfinite(table[metrics]).all(axis=1), " against ".join(metrics[::-1]))
    names, remark = with_daggers(whole, names, *metrics)
    with framed(ax) as axes:
        schemes = whole["scheme"].values.tolist()
        lines = split_into_curves(axes, table, schemes, names, (*second, *varied[1:]))
        draw_tradeoff(axes, lines, across, upward, next(iter(varied), None), names)
        for metric, set_scale in zip(metrics, (axes.set_xscale, axes.set_yscale), strict=True):
            if selection.needs_a_log_axis(table, metric):
                set_scale("log")
        style.allow_prefix(axes.xaxis, across.unit)
        style.allow_prefix(axes.yaxis, upward.unit)
        style.add_remarks(axes, remark)
    return axes


def _draw_map_frame(axes: Axes, shown: MapData, *, is_pale: bool = False) -> None:
    if not is_3d(axes):
        city = shown.city._replace(coverage=None)  # Its colours would hide those of the paths.
        for label, scale in draw_city(axes, city, is_pale=is_pale).items():
            axes.figure.colorbar(scale, cax=axes.inset_axes((1.03, 0, 0.04, 1)), label=label)
    axes.set(xlabel="East (m)", ylabel="North (m)")


def path(replay: xr.Dataset | Location, ax: Axes | None = None) -> Axes:
    """A map of one flight, with its users, zones, buildings, base stations and a layout's points.

    Args:
        replay: What `uavsim.replay` returns, or the store that `uavsim replay` has written.
        ax: By default those of a new figure. 3-D axes give the figure of `paths`.
    """
    flight = checked_replay(replay)
    if ax is not None and is_3d(ax):
        return paths({"Path": flight}, ax)
    shown = replay_map(flight)
    with framed(ax, is_map=True) as axes:
        _draw_map_frame(axes, shown)
        draw_flight(axes, shown, "", style.nth_style(0)["color"])
    return axes


def paths(
    flights: Mapping[str, xr.Dataset | Location] | xr.Dataset | Location,
    ax: Axes | None = None,
    labels: Mapping[str, str] | None = None,
    *,
    in_3d: bool = False,
) -> Axes:
    """The paths of several schemes on one map. In 3-D, it has their altitudes and the buildings.

    Replays must have the same users, zones, buildings, stations and points of a layout. They may
    differ in all else, such as the horizon or the number of UAVs.

    Args:
        flights: Replays, by their text in the legend. Or a campaign's results, as for `curves`:
            the map then shows the first realization and sweep point that `.sel` has left. Results
            hold samples of each path, and no points of a layout.
        ax: By default those of a new figure. They may be 3-D axes.
        labels: For a campaign's results, the text for some schemes or swept keys.
        in_3d: Give the new figure 3-D axes.
    """
    if in_3d and ax is not None and not is_3d(ax):
        raise InputError('in_3d needs 3-D axes; make them with projection="3d", or give none')
    if isinstance(flights, Mapping) and not isinstance(flights, xr.Dataset):
        if labels:
            raise InputError("labels are for a campaign's results; a replay's key is its label")
        shown, looks = map_of_replays(flights)
    else:
        shown, looks = map_of_results(flights, labels)
    with framed(ax, is_map=True, in_3d=in_3d) as axes:
        draw_paths(axes, shown, looks)
        _draw_map_frame(axes, shown, is_pale=True)
        _entitle(axes, shown.caption)
    return axes
