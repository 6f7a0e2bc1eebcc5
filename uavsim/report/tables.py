"""The summary as text, for the terminal and for the page."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import pandas as pd

from uavsim.config.campaign import LEAST_RELIABLE_COUNT
from uavsim.config.wording import counted
from uavsim.parts.catalogue import PARTS
from uavsim.parts.names import part_names
from uavsim.report.numbers import MISSING, UNRELIABLE, Estimate, estimate, legible_form, number
from uavsim.sim.judge.metric_table import METRICS, MetricDefinition
from uavsim.stats.intervals import difference_bounds, unseen_share
from uavsim.stats.stop_rule import OUTCOME_TEXTS

Cells = tuple[list[str], list[list[str]]]
"""Headings and rows."""
_Columns = dict[str, Callable[[Any], str | Estimate]]
Metrics = Mapping[str, MetricDefinition]
_LEAST_FOR_A_MEDIAN_INTERVAL = 6
_MOST_LISTED_POINTS = 30
_FEW_SERVED = 0.9


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """A table's rows. For a table of many columns, pandas' own way is much slower."""
    names = table.columns.tolist()
    return [dict(zip(names, row, strict=True)) for row in table.to_numpy(object).tolist()]


def value_label(value: Any) -> str:
    """A swept value, short enough for a tick."""
    text = f"{value:g}" if isinstance(value, float) else str(value)
    return text if len(text) <= 24 else f"{text[:23]}…"


def is_marked(row: Any, name: str) -> bool:
    """Whether a mean is shown as not reliable. Many values that are all equal have no interval."""
    count = row.get("pairs", row.get("realizations", 0))
    is_constant = (
        row.get(f"{name}_low") == row.get(f"{name}_high") and count >= LEAST_RELIABLE_COUNT
    )
    return not (row.get(f"{name}_reliable", True) or math.isnan(row[name]) or is_constant)


def mean_estimate(
    row: Any, name: str, form: str, scale: float = 1.0, *, is_aligned: bool = False
) -> Estimate:
    """A mean of `summarize` or `compare` with its interval, and whether it is reliable."""
    mean, low, high = (scale * float(row[name + end]) for end in ("", "_low", "_high"))
    count, flights = row.get(f"{name}_count", 0), row.get("pairs", row.get("realizations"))
    return estimate(mean, low, high, legible_form(mean, form), is_aligned=is_aligned)._replace(
        is_unreliable=is_marked(row, name), realizations=count if 0 < count < flights else 0
    )


def with_interval(row: Any, name: str, form: str = ".2f", scale: float = 1.0) -> str:
    """A mean and how far its interval reaches, with a mark if it is not reliable."""
    return str(mean_estimate(row, name, form, scale))


def median_with_interval(row: Any, name: str, form: str, scale: float = 1.0) -> str:
    """A median as text. Its interval is left out where it says nothing."""
    median, low, high = (scale * row[f"{name}_median{end}"] for end in ("", "_low", "_high"))
    count = row.get(f"{name}_count", row.get("pairs", row.get("realizations")))
    form = legible_form(median, form)
    if count < _LEAST_FOR_A_MEDIAN_INTERVAL:
        return number(median, form)
    return str(estimate(median, low, high, form))


def _columns_of(table_name: str, metrics: Metrics) -> Iterator[tuple[MetricDefinition, str, str]]:
    """The metrics that a table shows, with their headings and formats."""
    return ((m, *m.columns[table_name]) for m in metrics.values() if table_name in m.columns)


def _cells(table: pd.DataFrame, count_name: str, columns: _Columns) -> Cells:
    swept = list(table.columns[: table.columns.get_loc("scheme")])
    rows = [
        [
            *(value_label(row[name]) for name in swept),
            row["scheme"],
            str(row[count_name]),
            *(str(text(row)) for text in columns.values()),
        ]
        for row in records(table[table[count_name] > 0])
    ]
    return [*swept, "scheme", "n", *columns], rows


def summary_estimate(row: Any, metric: MetricDefinition) -> Estimate:
    """A metric's cell in the summary. Only those that schemes are compared by have an interval."""
    form = metric.columns["summary"][1]
    if metric.is_compared:
        return mean_estimate(row, metric.name, form, metric.scale)
    value = row[metric.name]
    return Estimate(number(value, form if metric.summary == "sum" else legible_form(value, form)))


def summary_cells(table: pd.DataFrame, metrics: Metrics) -> Cells:
    """Those lines of `summarize`'s table that have flights."""
    columns: _Columns = {
        heading: partial(summary_estimate, metric=metric)
        for metric, heading, _ in _columns_of("summary", metrics)
    }
    return _cells(table, "realizations", columns)


def rate_cells(table: pd.DataFrame, metrics: Metrics) -> Cells:
    """The rates in `summarize`'s table."""
    columns: _Columns = {
        heading: partial(with_interval, name=metric.name, form=form)
        for metric, heading, form in _columns_of("rates", metrics)
    }
    return _cells(table, "realizations", columns)


def difference_cells(table: pd.DataFrame, metrics: Metrics) -> Cells:
    """Those lines of `compare`'s table that have pairs."""
    columns: _Columns = {
        heading: partial(with_interval, name=metric.name, form=form, scale=metric.scale)
        for metric, heading, form in _columns_of("differences", metrics)
    }
    return _cells(table, "pairs", columns)


def median_cells(table: pd.DataFrame, metrics: Metrics) -> Cells:
    """The medians in a table of `summarize` or of `compare`."""
    is_paired = "pairs" in table
    columns: _Columns = {
        heading: partial(median_with_interval, name=metric.name, form=form, scale=metric.scale)
        for metric, heading, form in _columns_of("differences" if is_paired else "summary", metrics)
        if metric.is_compared
    }
    return _cells(table, "pairs" if is_paired else "realizations", columns)


def _has_one_value(row: Any, metric: MetricDefinition) -> bool:
    """Whether all of a mean's realizations are equal. Only its bounds then give it an interval."""
    count = row.get(f"{metric.name}_count", row.get("pairs", row.get("realizations")))
    least, most = difference_bounds(metric.bounds) if "pairs" in row else metric.bounds
    width = row[f"{metric.name}_high"] - row[f"{metric.name}_low"]
    return count == 1 or width == 0 or math.isclose(width, unseen_share(count) * (most - least))


def reliability_lines(table: pd.DataFrame, metrics: Metrics) -> list[str]:
    """What the mark means, and how many realizations would remove it."""
    shown = [metric for metric, _, _ in _columns_of("summary", metrics) if metric.is_compared]
    rows = records(table)
    marked = {m.name: [row for row in rows if is_marked(row, m.name)] for m in shown}
    if not any(marked.values()):
        return []
    text = f"{UNRELIABLE} This mean is not yet reliable: "
    if all(_has_one_value(row, metric) for metric in shown for row in marked[metric.name]):
        return [
            f"{text}it rests on one value, or on equal ones. If nothing that matters is random, "
            "it is exact, and one realization is enough. Otherwise, a rare case may not have come "
            f"up yet, and it takes at least {LEAST_RELIABLE_COUNT} realizations."
        ]
    needed = {n: pd.Series([row[f"{n}_needed"] for row in marked[n]]).max() for n in marked}
    needs = [f"{count:,.0f} for {name}" for name, count in needed.items() if not math.isnan(count)]
    advice = f" Realizations needed, at least: {', '.join(needs)}." * bool(needs)
    return [f"{text}its 95 % interval may miss the true value.{advice}"]


def stop_lines(table: pd.DataFrame) -> list[str]:
    """How the stop rule ended at each sweep point."""
    if "stop_outcome" not in table:
        return []
    swept = list(table.columns[: table.columns.get_loc("scheme")])
    points = table[table["scheme"] == table["scheme"].iloc[0]]
    lines = []
    for row in records(points.head(_MOST_LISTED_POINTS)):
        where = ", ".join(f"{name} = {value_label(row[name])}" for name in swept)
        outcome = (
            f"{OUTCOME_TEXTS[row['stop_outcome']]} ({counted(row['realizations'], 'realization')})"
        )
        lines.append(f"Stop rule{' at ' * bool(swept)}{where}: {outcome}.")
    if len(points) > _MOST_LISTED_POINTS:
        counts = points["stop_outcome"].value_counts().items()
        totals = "; ".join(f"{count:,} {OUTCOME_TEXTS[outcome]}" for outcome, count in counts)
        lines.append(f"Of all points: {totals}. summary.csv has each in stop_outcome.")
    return lines


def energy_cells(table: pd.DataFrame) -> Cells:
    """What one flight takes from the battery."""
    columns: _Columns = {
        "energy Wh": lambda row: with_interval(row, "energy_j", scale=1 / 3600),
        "energy kJ": lambda row: with_interval(row, "energy_j", scale=1e-3),
    }
    return _cells(table, "realizations", columns)


def scheme_cells(table: pd.DataFrame, metrics: Metrics, table_name: str) -> Cells:
    """The table "safety" or "solver": totals and extremes over all flights of each scheme."""
    columns, rows = list(_columns_of(table_name, metrics)), []
    for scheme, lines in table[table["realizations"] > 0].groupby("scheme", sort=False):
        row = [str(scheme)]
        for metric, _, form in columns:
            values = lines[metric.name]
            if metric.summary == "mean":
                values = values * lines.get(f"{metric.name}_count", lines["realizations"])
            is_total = metric.summary in ("mean", "sum")
            value = values.sum(min_count=1) if is_total else values.agg(metric.summary)
            shown = form if float(value).is_integer() else legible_form(value, form)
            row.append(number(value, shown) if math.isfinite(value) else MISSING)
        rows.append(row)
    return ["scheme", *(heading for _, heading, _ in columns)], rows if columns else []


def _correction_lines(table: pd.DataFrame) -> list[str]:
    """Built-in planners count on the safety filter, so only the users' own paths are named."""
    totals = table.groupby("scheme", sort=False)[["corrected_slots", "realizations"]].sum()
    built_in = {name for name, entry in PARTS["planner"].items() if not entry.follows_users_path}
    is_users = [part_names(scheme)[0] not in built_in for scheme in totals.index]
    slots = (totals["corrected_slots"] / totals["realizations"])[is_users].loc[
        lambda mean: mean > 0
    ]
    corrected = [f"{s} {number(mean, legible_form(mean, ',.1f'))}" for s, mean in slots.items()]
    text = "Slots of a flight in which the safety filter changed the wish (corrected_slots)"
    deviations_m = table.groupby("scheme", sort=False)["path_deviation_m"].max()
    off = [
        f"{s} {number(off_m, ',.3g')} m" for s, off_m in deviations_m[slots.index].dropna().items()
    ]
    far = "Largest distance from the given path (path_deviation_m; a replay says why)"
    return [f"{head}: {', '.join(each)}." for head, each in ((text, corrected), (far, off)) if each]


def _solver_lines(table: pd.DataFrame) -> list[str]:
    """What the beam solver reports; nothing if no scheme makes beams."""
    if table["served_fraction"].isna().all() and table["share_violation_slots"].notna().any():
        return []
    audited = table["audited_slots"].sum()
    audit = "no slot audited"
    if audited:
        worst = table["audit_disagreement"].max()
        audit = f"{counted(audited, 'slot')} audited, within {worst:.2%} of Clarabel"
    if not math.isnan(rank := table["largest_rank"].max()):
        audit += f"; largest rank {rank:.0f}"
    gap = number(table["largest_gap"].max(), ".2%")
    fallbacks, unsettled = (
        number(table[name].sum(min_count=1), ",.0f") for name in ("fallbacks", "unsettled_solves")
    )
    fallbacks += " fallback" if fallbacks == "1" else " fallbacks"
    return [f"Solver: largest gap {gap}, {fallbacks}, {unsettled} unsettled; {audit}."]


def health_lines(table: pd.DataFrame) -> list[str]:
    """Solver health, service and safety over the whole campaign."""
    lines = _solver_lines(table)
    users = table.assign(served=table["served_fraction"] * table["user_count"])
    means = users.groupby("scheme", sort=False)[["served", "user_count"]].mean()
    if few := [
        f"{scheme} {served:.1f} of {count:.3g}"
        for scheme, served, count in means.itertuples()
        if served < _FEW_SERVED * count
    ]:
        lines.append(f"Users served on average, where many were not: {', '.join(few)}.")
    lines += _correction_lines(table)
    for name, metric in METRICS.items():
        if metric.alarm and len(schemes := table.loc[table[name] > 0, "scheme"].unique()):
            lines.append(f"{metric.alarm} ({name}): {', '.join(schemes)}.")
    return lines
