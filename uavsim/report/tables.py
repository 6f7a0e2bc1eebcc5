"""The summary as text, for the terminal and for the page."""

import math
from collections.abc import Callable
from typing import Any

import pandas as pd

from uavsim.schemes.names import short_name

Cells = tuple[list[str], list[list[str]]]
"""Headings and rows."""
_Columns = dict[str, Callable[[Any], str]]
VIOLATIONS = {
    "zone_violation_s": "Time inside a zone",
    "cell_violation_s": "Time outside the cell",
    "limit_violation_slots": "Slots over a speed or acceleration limit",
    "antenna_violation_slots": "Slots over an antenna's power limit",
}
_FEW_SERVED = 0.9


def value_label(value: Any) -> str:
    """A swept value, short enough for a tick."""
    text = f"{value:g}" if isinstance(value, float) else str(value)
    return text if len(text) <= 24 else f"{text[:23]}…"


def with_interval(row: Any, name: str, form: str = ".2f", scale: float = 1.0) -> str:
    """A mean and half its interval."""
    half_width = scale * (row[f"{name}_high"] - row[name])
    interval = "" if math.isnan(half_width) else f" ± {half_width:{form.lstrip('+')}}"
    return f"{scale * row[name]:{form}}{interval}"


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


def summary_cells(table: pd.DataFrame) -> Cells:
    """Those lines of `summarize`'s table that have flights."""
    columns: _Columns = {
        "total W": lambda row: with_interval(row, "total_power_w"),
        "flight W": "{0[aero_power_w]:.2f}".format,
        "transmit W": "{0[transmit_power_w]:.3g}".format,
        "served": "{0[served_fraction]:.3f}".format,
        "in zone s": "{0[zone_violation_s]:.1f}".format,
        "unsafe": "{0[unsafe_slots]}".format,
    }
    return _cells(table, "realizations", columns)


def difference_cells(table: pd.DataFrame) -> Cells:
    """Those lines of `compare`'s table that have pairs."""
    columns: _Columns = {
        "total W": lambda row: with_interval(row, "total_power_w", "+.3f"),
        "transmit W": lambda row: with_interval(row, "transmit_power_w", "+.4f"),
        "served": lambda row: with_interval(row, "served_fraction", "+.4f"),
    }
    return _cells(table, "pairs", columns)


def energy_cells(table: pd.DataFrame) -> Cells:
    """What one flight takes from the battery."""
    columns: _Columns = {
        "energy Wh": lambda row: with_interval(row, "energy_j", scale=1 / 3600),
        "energy kJ": lambda row: with_interval(row, "energy_j", scale=1e-3),
    }
    return _cells(table, "realizations", columns)


def _by_scheme(table: pd.DataFrame, columns: dict[str, tuple[str, str, str]]) -> Cells:
    """`columns` maps a heading to the column, how it is combined over the sweep, and its format."""
    rows = []
    for scheme, lines in table[table["realizations"] > 0].groupby("scheme", sort=False):
        values = [(lines[name].agg(how), form) for name, how, form in columns.values()]
        texts = [f"{value:{form}}" if math.isfinite(value) else "-" for value, form in values]
        rows.append([short_name(str(scheme)), *texts])
    return ["scheme", *columns], rows


def safety_cells(table: pd.DataFrame) -> Cells:
    """Over all flights of each scheme."""
    summed = {
        name: table[name] * table["realizations"] for name in VIOLATIONS if name.endswith("_s")
    }
    columns = {
        "in a zone s": ("zone_violation_s", "sum", ",.1f"),
        "nearest zone m": ("min_clearance_m", "min", ",.2f"),
        "outside cell s": ("cell_violation_s", "sum", ",.1f"),
        "unsafe slots": ("unsafe_slots", "sum", ",d"),
        "over a limit": ("limit_violation_slots", "sum", ",d"),
        "antenna over": ("antenna_violation_slots", "sum", ",d"),
        "targets missed": ("missed_user_slots", "sum", ",d"),
    }
    return _by_scheme(table.assign(**summed), columns)


def solver_cells(table: pd.DataFrame) -> Cells:
    """Over all flights of each scheme."""
    columns = {
        "largest gap": ("largest_gap", "max", ".2%"),
        "velocity gap W": ("largest_velocity_gap_w", "max", ".1e"),
        "fallbacks": ("fallbacks", "sum", ",d"),
        "unsettled": ("unsettled_solves", "sum", ",d"),
        "audited slots": ("audited_slots", "sum", ",d"),
        "off CVXPY by": ("audit_disagreement", "max", ".2%"),
    }
    return _by_scheme(table, columns)


def health_lines(table: pd.DataFrame) -> list[str]:
    """Solver health, service and safety over the whole campaign."""
    audited = table["audited_slots"].sum()
    audit = "no slot audited"
    if audited:
        audit = (
            f"{audited:,} slots audited, within {table['audit_disagreement'].max():.2%} of CVXPY"
        )
    if not math.isnan(rank := table["largest_rank"].max()):
        audit += f"; largest rank {rank:.0f}"
    lines = [
        f"Solver: largest gap {table['largest_gap'].max():.2%}, {table['fallbacks'].sum():,} "
        f"fallbacks, {table['unsettled_solves'].sum():,} unsettled; {audit}."
    ]
    users = table.assign(served=table["served_fraction"] * table["user_count"])
    means = users.groupby("scheme", sort=False)[["served", "user_count"]].mean()
    if few := [
        f"{scheme} {served:.1f} of {count:.3g}"
        for scheme, served, count in means.itertuples()
        if served < _FEW_SERVED * count
    ]:
        lines.append(f"Users served on average, where many were not: {', '.join(few)}.")
    for column, what in {"unsafe_slots": "Slots with no safe velocity", **VIOLATIONS}.items():
        if len(schemes := table.loc[table[column] > 0, "scheme"].unique()):
            lines.append(f"{what} ({column}): {', '.join(schemes)}.")
    return lines
