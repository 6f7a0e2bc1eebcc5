"""One HTML page that needs no network. Everything that comes from a user's file is escaped."""

import base64
import hashlib
from dataclasses import dataclass
from html import escape
from pathlib import Path

import pandas as pd

from uavsim.report import tables
from uavsim.report.extremes import extreme_cells
from uavsim.report.tables import Cells

_MOST_ROWS = 1000


@dataclass(frozen=True)
class Contents:
    """What the page shows."""

    name: str
    progress: str
    headline: str
    goal_label: str  # empty for the least power
    metrics: tables.Metrics
    summary: pd.DataFrame
    differences: pd.DataFrame
    fleet_gains: pd.DataFrame
    extremes: pd.DataFrame
    figures: list[Path]
    map_html: str
    map_caption: str
    notes: list[str]


def _asset(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def _paragraph(text: str, kind: str = "aside") -> str:
    return f'<p class="{kind}">{escape(text)}</p>'


def _table(cells: Cells) -> str:
    def row(texts: list[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) + "</tr>"

    headings, rows = cells
    if not rows:
        return ""
    body = row(headings, "th") + "".join(row(texts, "td") for texts in rows[:_MOST_ROWS])
    rest = _paragraph("The CSV files hold the other rows.") * (len(rows) > _MOST_ROWS)
    return f'<div class="table"><table>{body}</table></div>{rest}'


def _images(figures: list[Path], kind: str, css_class: str = "") -> str:
    return "".join(
        f'<img class="{css_class}" alt="{kind.replace("_", " ")}" '
        f'src="data:image/png;base64,{base64.b64encode(path.read_bytes()).decode()}">'
        for path in figures
        if path.name.startswith(kind)
    )


def _fleet_gains(gains: pd.DataFrame, metrics: tables.Metrics) -> str:
    if gains.empty:
        return ""
    return (
        _paragraph("Each fleet minus the next smaller one, in the realizations that both have.")
        + _table(tables.difference_cells(gains, metrics))
        + "".join(map(_paragraph, tables.reliability_lines(gains, metrics)))
    )


def _sections(contents: Contents) -> dict[str, str]:
    summary, figures, differences = contents.summary, contents.figures, contents.differences
    metrics, paired = contents.metrics, ""
    if len(differences):
        reference = differences["reference"].iloc[0]
        paired = (
            _paragraph(f"Each scheme minus {reference}, in the realizations that both have.")
            + _images(figures, "paired_differences", "wide")
            + _table(tables.difference_cells(differences, metrics))
            + "".join(map(_paragraph, tables.reliability_lines(differences, metrics)))
            + _paragraph("The median of the differences, which describes a typical realization:")
            + _table(tables.median_cells(differences, metrics))
        )
    extremes_help = (
        "Each of these flights alone makes at least a sixth of the spread at its sweep point. "
        "extreme_flights.csv lists more."
    )
    map_help = "Triangles are users at the start, and grey lines their paths. Red areas are zones, "
    map_help += "and dots the ends of flights. Drag and scroll."
    map_help += " A thin line joins a user to a place that they were served from." * (
        "served_fraction" not in metrics
    )
    power = _images(figures, "power_curves", "wide") + _images(figures, "power_split", "wide")
    caution = _paragraph("Serving fewer users is cheaper, so read the two together.")
    means = _table(tables.summary_cells(summary, metrics))
    sections = {
        contents.goal_label.capitalize() or "Missions": _images(figures, "goal_curves", "wide")
        + means * bool(contents.goal_label),
        "Power and served fraction": caution * (bool(power) and "served_fraction" in metrics)
        + power,
        "What more UAVs buy and cost": _fleet_gains(contents.fleet_gains, metrics),
        "Rates": _images(figures, "rate_curves", "wide")
        + _table(tables.rate_cells(summary, metrics)),
        "SINR": _images(figures, "sinr_distribution", "wide"),
        "Your metrics": _images(figures, "metric_", "narrow"),
        "Paired differences": paired,
        "Distributions": _images(figures, "distributions", "wide"),
        "Realizations that carry the means": (
            _paragraph(extremes_help) + _table(extreme_cells(contents.extremes))
        )
        * (len(contents.extremes) > 0),
        "Stop rule": "".join(map(_paragraph, tables.stop_lines(summary))),
        "Map": _paragraph(f"{contents.map_caption}. {map_help}") + contents.map_html,
        "Altitude": _images(figures, "altitudes", "wide"),
        "Safety": _table(tables.scheme_cells(summary, metrics, "safety")),
        "Solver health": _table(tables.scheme_cells(summary, metrics, "solver")),
        "Energy per flight": _table(tables.energy_cells(summary)),
        "Means at all sweep points": means * (not contents.goal_label),
        "Medians at all sweep points": _table(tables.median_cells(summary, metrics)),
        "About the inputs": "".join(map(_paragraph, contents.notes)),
    }
    first = (
        [next(iter(sections)), "Paired differences", "Map"]
        if contents.goal_label
        else ["Power and served fraction"]
    )
    return {title: sections[title] for title in first} | sections


def render_page(contents: Contents) -> str:
    """The page's text. Its policy lets no script run but its own, and nothing be fetched."""
    script = _asset("page.js")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; "
    policy += f"script-src 'sha256-{digest}'"
    return "\n".join(
        [
            '<!doctype html><html lang="en"><meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<link rel="icon" href="data:,"><title>{escape(contents.name)}</title>',
            f"<style>{_asset('page.css')}</style><h1>{escape(contents.name)}</h1>",
            _paragraph(contents.headline, "headline"),
            _paragraph(f"{contents.progress} Intervals are 95 %, over realizations."),
            *map(_paragraph, tables.reliability_lines(contents.summary, contents.metrics)),
            *(f"<h2>{title}</h2>{html}" for title, html in _sections(contents).items() if html),
            f"<script>{script}</script></html>",
        ]
    )
