"""The summary as text, for the terminal and for the page."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import pandas as pd

from uavsim.schemes.names import short_name
from uavsim.sim.metric_table import METRICS, MetricDefinition

Cells = tuple[list[str], list[list[str]]]
"""Headings and rows."""
_Columns = dict[str, Callable[[Any], str]]
Metrics = Mapping[str, MetricDefinition]
MISSING = "-"
_FEW_SERVED = 0.9


def value_label(value: Any) -> str:
    """A swept value, short enough for a tick."""
    text = f"{value:g}" if isinstance(value, float) else str(value)
    return text if len(text) <= 24 else f"{text[:23]}…"


def _number(value: float, form: str) -> str:
    return MISSING if math.isnan(value) else f"{value:{form}}"


def with_interval(row: Any, name: str, form: str = ".2f", scale: float = 1.0) -> str:
    """A mean and half its interval, and its count if some flights lack the metric."""
    text = _number(scale * row[name], form)
    if not math.isnan(half_width := scale * (row.get(f"{name}_high", math.nan) - row[name])):
        text += f" ± {half_width:{form.lstrip('+')}}"
    count, flights = row.get(f"{name}_count", 0), row.get("pairs", row.get("realizations"))
    return f"{text} (n = {count})" if 0 < count < flights else text


def _columns_of(table_name: str, metrics: Metrics) -> Iterator[tuple[MetricDefinition, str, str]]:
    """The metrics that a table shows, with their headings and formats."""
    return ((m, *m.columns[table_name]) for m in metrics.values() if table_name in m.columns)


def _cells(table: pd.DataFrame, counted: str, columns: _Columns) -> Cells:
    swept = list(table.columns[: table.columns.get_loc("scheme")])
    rows = [
        [
            *(value_label(row[name]) for name in swept),
            short_name(row["scheme"]),
            str(row[counted]),
            *(text(row) for text in columns.values()),
        ]
        for row in table[table[counted] > 0].to_dict("records")
    ]
    return [*swept, "scheme", "n", *columns], rows


def summary_cells(table: pd.DataFrame, metrics: Metrics) -> Cells:
    """Those lines of `summarize`'s table that have flights."""

    def text(row: Any, metric: MetricDefinition, form: str) -> str:
        if metric.is_compared and metric.interval != "log":
            return with_interval(row, metric.name, form)
        return _number(row[metric.name], form)

    columns: _Columns = {
        heading: partial(text, metric=metric, form=form)
        for metric, heading, form in _columns_of("summary", metrics)
    }
    return _cells(table, "realizations", columns)


def difference_cells(table: pd.DataFrame, metrics: Metrics) -> Cells:
    """Those lines of `compare`'s table that have pairs."""
    columns: _Columns = {
        heading: partial(with_interval, name=metric.name, form=form)
        for metric, heading, form in _columns_of("differences", metrics)
    }
    return _cells(table, "pairs", columns)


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
        row = [short_name(str(scheme))]
        for metric, _, form in columns:
            values = lines[metric.name]
            if metric.summary == "mean":
                values = values * lines.get(f"{metric.name}_count", lines["realizations"])
            is_total = metric.summary in ("mean", "sum")
            value = values.sum(min_count=1) if is_total else values.agg(metric.summary)
            row.append(f"{value:{form}}" if math.isfinite(value) else MISSING)
        rows.append(row)
    return ["scheme", *(heading for _, heading, _ in columns)], rows


def health_lines(table: pd.DataFrame) -> list[str]:
    """Solver health, service and safety over the whole campaign."""
    audited = table["audited_slots"].sum()
    audit = "no slot audited"
    if audited:
        audit = (
            f"{audited:,.0f} slots audited, within {table['audit_disagreement'].max():.2%} of CVXPY"
        )
    if not math.isnan(rank := table["largest_rank"].max()):
        audit += f"; largest rank {rank:.0f}"
    gap = _number(table["largest_gap"].max(), ".2%")
    fallbacks, unsettled = (
        _number(table[name].sum(min_count=1), ",.0f") for name in ("fallbacks", "unsettled_solves")
    )
    lines = [f"Solver: largest gap {gap}, {fallbacks} fallbacks, {unsettled} unsettled; {audit}."]
    users = table.assign(served=table["served_fraction"] * table["user_count"])
    means = users.groupby("scheme", sort=False)[["served", "user_count"]].mean()
    if few := [
        f"{scheme} {served:.1f} of {count:.3g}"
        for scheme, served, count in means.itertuples()
        if served < _FEW_SERVED * count
    ]:
        lines.append(f"Users served on average, where many were not: {', '.join(few)}.")
    for name, metric in METRICS.items():
        if metric.alarm and len(schemes := table.loc[table[name] > 0, "scheme"].unique()):
            lines.append(f"{metric.alarm} ({name}): {', '.join(schemes)}.")
    return lines
