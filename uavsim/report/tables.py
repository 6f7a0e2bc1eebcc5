"""The summary as text, for the terminal and for the page."""

import math
from typing import Any

import pandas as pd


def value_label(value: Any) -> str:
    """A swept value, short enough for a tick."""
    text = f"{value:g}" if isinstance(value, float) else str(value)
    return text if len(text) <= 24 else f"{text[:23]}…"


def _with_interval(row: "pd.Series[float]", name: str) -> str:
    half_width = row[f"{name}_high"] - row[name]
    return f"{row[name]:.2f}" + ("" if math.isnan(half_width) else f" ± {half_width:.2f}")


def summary_cells(table: pd.DataFrame) -> tuple[list[str], list[list[str]]]:
    """Headings and rows for those lines of `summarize`'s table that have flights."""
    labels = list(table.columns[: table.columns.get_loc("scheme") + 1])
    headings = [*labels, "n", "total W", "flight W", "transmit W", "served", "in zone s", "unsafe"]
    rows = [
        [
            *(value_label(row[name]) for name in labels),
            str(row["realizations"]),
            _with_interval(row, "total_power_w"),
            f"{row['aero_power_w']:.2f}",
            f"{row['transmit_power_w']:.3g}",
            f"{row['served_fraction']:.3f}",
            f"{row['zone_violation_s']:.1f}",
            str(row["unsafe_slots"]),
        ]
        for _, row in table[table["realizations"] > 0].iterrows()
    ]
    return headings, rows


def health_lines(table: pd.DataFrame) -> list[str]:
    """Solver health and safety over the whole campaign."""
    audited = table["audited_slots"].sum()
    audit = "no slot audited"
    if audited:
        audit = (
            f"{audited:,} slots audited, within {table['audit_disagreement'].max():.2%} of CVXPY"
        )
    lines = [
        f"Solver: largest gap {table['largest_gap'].max():.2%}, {table['fallbacks'].sum():,} "
        f"fallbacks, {table['unsettled_solves'].sum():,} unsettled; {audit}."
    ]
    for column, what in (
        ("unsafe_slots", "Slots with no safe velocity"),
        ("zone_violation_s", "Time inside a zone"),
        ("cell_violation_s", "Time outside the cell"),
        ("limit_violation_slots", "Slots over a speed or acceleration limit"),
    ):
        if len(schemes := table.loc[table[column] > 0, "scheme"].unique()):
            lines.append(f"{what} ({column}): {', '.join(schemes)}.")
    return lines
