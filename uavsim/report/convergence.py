"""What the schemes have logged while they planned, against the iteration."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from uavsim.config.keys import suggestion
from uavsim.errors import InputError
from uavsim.goals.catalogue import GOALS
from uavsim.model.arrays import Floats
from uavsim.report.curve_looks import Curve, match_entries
from uavsim.report.curve_panel import Panel, draw_hollow, means_and_ends
from uavsim.report.goals import focus_of
from uavsim.report.parameters import in_words
from uavsim.report.selection import LOG_PREFIX, panel_of, stored_beside
from uavsim.report.statistics import grid_table, samples_of
from uavsim.report.style import with_unit
from uavsim.report.tables import is_marked, records
from uavsim.report.units import paper_unit
from uavsim.stats.intervals import estimate_mean
from uavsim.store.variables import ITERATION, units_of

_MOST_MARKERS, _MOST_BARS = 8, 15
# How far a plan's value may be from its flight's. A rate in nats would be 44 % off.
_SAME_UNIT_RATIO = 1.3


def logged_names(traces: xr.Dataset) -> list[str]:
    """The names that `briefing.log` was given, with "objective" first."""
    names = [str(n).removeprefix(LOG_PREFIX) for n in traces if ITERATION in traces[n].dims]
    return sorted(names, key=lambda name: (name != "objective", name))


def logged_name(traces: xr.Dataset, name: str) -> str:
    """The name as it was logged. It may also be given as it is stored, as "log_objective"."""
    if not (names := logged_names(traces)):
        raise InputError(
            "no scheme of these results has logged anything; "
            "call briefing.log(objective=value) in each iteration"
        )
    if found := [n for n in (name, name.removeprefix(LOG_PREFIX)) if n in names]:
        return found[0]
    raise InputError(f"no scheme has logged {name}; {suggestion(name, names)}")


def _held(logs: Floats) -> Floats:
    """The logs of the flights that have one, in the shape (iterations, flights).

    A flight keeps its last value. Otherwise the mean would jump whenever a flight leaves it.
    """
    is_logged = ~np.isnan(logs)
    length = np.flatnonzero(is_logged.any(axis=0)).max(initial=-1) + 1
    return pd.DataFrame(logs[is_logged.any(axis=1), :length].T).ffill().to_numpy()


def convergence_table(results: xr.Dataset, traces: xr.Dataset, name: str) -> pd.DataFrame:
    """A row for each sweep point, scheme and iteration; none for a scheme that logs nothing.

    The columns are those of `summarize` for the metric "value". Each mean of a curve is over the
    same flights, so it is NaN while one of them has no finite value.
    """
    stored = stored_beside(results, traces, LOG_PREFIX + name).where(results["done"])
    cells = grid_table(results, "scheme")
    order = [*(n for n in results["done"].dims if n not in ("scheme", "realization")), "scheme"]
    logs = stored.transpose(*order, "realization", ITERATION).values
    tables = []
    for cell, of_cell in zip(records(cells), logs.reshape(-1, *logs.shape[-2:]), strict=True):
        if (held := _held(of_cell)).size:
            mean = estimate_mean(
                np.where(np.isfinite(held).all(axis=1, keepdims=True), held, np.nan)
            )
            columns = {ITERATION: np.arange(len(held)), "realizations": held.shape[1]}
            columns |= {"value": mean.mean, "value_low": mean.low, "value_high": mean.high}
            tables.append(pd.DataFrame(cell | columns | {"value_reliable": mean.is_reliable}))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def _goal_metric(results: xr.Dataset) -> str | None:
    if "mission_goal" not in results.coords:
        return focus_of(results).shown[0]
    goals = np.unique(results["mission_goal"].values).tolist()
    return GOALS[goals[0]].metric if len(goals) == 1 and goals[0] in GOALS else None


def _is_about(table: pd.DataFrame, results: xr.Dataset, metric: str) -> bool:
    """Whether each scheme's log comes near to what its flights have reached in this metric."""
    cells = grid_table(results, "scheme")
    flown = cells.assign(flown=estimate_mean(samples_of(results, metric)).mean.ravel())
    columns = list(cells.columns)
    for _, rows in table.merge(flown, on=columns).groupby(columns):
        values, reached = rows["value"].dropna().to_numpy(), rows["flown"].iloc[0]
        # A scheme may log each candidate, and then fly the best one.
        ends = np.r_[values[-1], values.min(), values.max()] if len(values) else np.r_[reached]
        low, high = sorted([reached / _SAME_UNIT_RATIO, reached * _SAME_UNIT_RATIO])
        if not ((low <= ends) & (ends <= high)).any():
            return False
    return True


def convergence_panel(
    table: pd.DataFrame, results: xr.Dataset, name: str, labels: Mapping[str, str] | None = None
) -> Panel:
    """The axis of a logged number. A scheme may call anything its objective, such as a surrogate.

    So the axis has the goal's name and unit only if the logs agree with the flights.
    """
    metric = _goal_metric(results) if name == "objective" else None
    if metric and results[metric].notnull().any() and _is_about(table, results, metric):
        panel = panel_of(results, metric, labels)._replace(metric="value")
    else:
        units = units_of(name)
        panel = Panel("value", with_unit(in_words(name), units), unit=paper_unit(units))
    return panel.named((labels or {}).get(LOG_PREFIX + name))


def remarks(
    table: pd.DataFrame, results: xr.Dataset, traces: xr.Dataset, name: str
) -> Iterator[str]:
    """What the figure of a `convergence_table` leaves out, and why its axis has no unit."""
    logs = stored_beside(results, traces, LOG_PREFIX + name)
    is_silent = results["done"] & logs.isnull().all(ITERATION)
    for scheme in results["scheme"].values.tolist():
        if len(means := table["value"][table["scheme"] == scheme]) and means.isna().any():
            yield f"The curve of {scheme} has a gap where a flight has no finite {name}."
        silent, flown = (int(a.sel(scheme=scheme).sum()) for a in (is_silent, results["done"]))
        if silent == flown:
            yield f"{scheme} logs no {name}, and is left out."
        elif silent:
            yield f"{silent} of {flown} flights of {scheme} log no {name}, and are left out."
    if name == "objective" and convergence_panel(table, results, name).label == in_words(name):
        yield "The logs differ from what the flights have reached, so the axis has no unit."


def draw_convergence(axes: Axes, curves: list[Curve], panel: Panel) -> None:
    """Draw the curves of a `convergence_table`.

    One curve lies in the band of its intervals. Bands would swamp several, so they get bars.
    """
    length = max(len(curve.rows) for curve in curves)
    step = -(-length // min(_MOST_MARKERS, max(_MOST_BARS // len(curves), 2)))
    for at, curve in enumerate(curves):
        rows, colour = curve.rows, curve.look["color"]
        iterations = rows[ITERATION].to_numpy()
        mean, low, high = means_and_ends(records(rows), panel)
        # Each curve has its markers at other iterations, so that equal curves can be told apart.
        spaced = [*range(at * step // len(curves), len(rows), step)]
        is_known = np.isfinite(mean)
        marked = sorted({*spaced, *np.flatnonzero(is_known & ~np.r_[is_known[1:], False]).tolist()})
        (line,) = axes.plot(iterations, mean, markevery=marked, **curve.look)
        is_hollow = np.zeros(len(rows), bool)
        if rows["realizations"].iloc[0] > 1:  # One flight's log is no mean.
            is_hollow[marked] = [is_marked(row, "value") for row in records(rows.iloc[marked])]
        draw_hollow(axes, line, is_hollow)
        if len(curves) == 1:
            axes.fill_between(iterations, low, high, color=colour, alpha=0.15, linewidth=0)
        else:
            bars = iterations[spaced], low[spaced], high[spaced]
            axes.vlines(*bars, color=colour, linewidth=0.6, alpha=0.6, zorder=1.9)
    match_entries(axes, curves)
    # A gap at the end must not look like an earlier finish.
    axes.update_datalim([(0, 0), (length - 1, 0)], updatey=False)
    axes.autoscale_view()
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    axes.set(xlabel="Iteration", ylabel=panel.label)
    axes.grid(True, axis="y")
