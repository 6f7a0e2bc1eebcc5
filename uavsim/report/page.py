"""One HTML page that needs no network. Everything that comes from a user's file is escaped."""

import base64
import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path

import pandas as pd

from uavsim.parts.names import scheme_summary
from uavsim.report import tables
from uavsim.report.extremes import extreme_cells
from uavsim.report.fleet_gains import gain_sentences
from uavsim.report.goals import Focus
from uavsim.report.tables import Cells

_MOST_ROWS = 1000
_SCREEN_SCALE = 0.62  # Of a figure's pixels. Its text is then as large as the page's.
_PAGE_PX, _LETTER_PX, _PADDING_PX = 950, 8.0, 16  # After page.css, with a wide font.
_UNBROKEN_LETTERS = 32
_PNG_WIDTH = slice(16, 20)


@dataclass(frozen=True)
class Contents:
    """What the page shows."""

    name: str
    progress: str
    headline: str
    focus: Focus
    summary: pd.DataFrame
    differences: pd.DataFrame
    fleet_gains: pd.DataFrame
    extremes: pd.DataFrame
    figures: list[Path]
    map_html: str
    map_caption: str
    notes: list[str]
    routes: Sequence[str] = ()
    """How the flights were optimised."""


def _asset(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def _paragraph(text: str, kind: str = "aside") -> str:
    return f'<p class="{kind}">{escape(text)}</p>'


def _width_px(heading: str, texts: Iterable[str]) -> float:
    """About how wide a column is. A heading breaks between its words, and long text anywhere."""
    letters = max(len(text) for text in (*heading.replace("_", "_ ").split(), *texts))
    return _PADDING_PX + _LETTER_PX * min(letters, _UNBROKEN_LETTERS)


def _fitting_columns(cells: Cells) -> list[list[int]]:
    """The columns of each part of a table that is wider than the page. All have its labels."""
    headings, rows = cells
    widths_px = [_width_px(h, (row[at] for row in rows)) for at, h in enumerate(headings)]
    after = headings.index("scheme") + 1
    labels = list(range(after + (headings[after : after + 1] == ["n"])))
    parts = [[*labels]]
    for column in range(len(labels), len(headings)):
        if parts[-1] != labels and sum(widths_px[at] for at in (*parts[-1], column)) > _PAGE_PX:
            parts.append([*labels])
        parts[-1].append(column)
    return parts


def _table(cells: Cells) -> str:
    def cell(text: str, tag: str) -> str:
        if tag == "th":
            return f"<th>{escape(text).replace('_', '_<wbr>')}</th>"
        kind = ' class="long"' * (len(text) > _UNBROKEN_LETTERS)
        return f"<td{kind}>{escape(text)}</td>"

    def part(columns: list[int]) -> str:
        tagged = [(headings, "th"), *((row, "td") for row in shown)]
        lines = ("".join(cell(texts[at], tag) for at in columns) for texts, tag in tagged)
        return f'<div class="table"><table><tr>{"</tr><tr>".join(lines)}</tr></table></div>'

    headings, rows = cells
    if not (shown := rows[:_MOST_ROWS]):
        return ""
    rest = _paragraph("The CSV files hold the other rows.") * (len(rows) > _MOST_ROWS)
    return "".join(map(part, _fitting_columns((headings, shown)))) + rest


def _images(figures: list[Path], *kinds: str) -> str:
    images = (
        (kind, path.read_bytes())
        for kind in kinds
        for path in figures
        if path.name.startswith(kind)
    )
    return "".join(
        f'<img width="{_SCREEN_SCALE * int.from_bytes(png[_PNG_WIDTH]):.0f}" '
        f'alt="{kind.replace("_", " ")}" '
        f'src="data:image/png;base64,{base64.b64encode(png).decode()}">'
        for kind, png in images
    )


def _captioned(figures: list[Path], kind: str, caption: str) -> str:
    images = _images(figures, kind)
    return images and images + _paragraph(caption)


def _reliability(table: pd.DataFrame, metrics: tables.Metrics) -> str:
    return "".join(map(_paragraph, tables.reliability_lines(table, metrics)))


def _schemes(names: list[str]) -> str:
    items = (
        f"<dt>{escape(name)}</dt><dd>{escape(scheme_summary(name) or 'Your own scheme.')}</dd>"
        for name in names
    )
    return f"<dl>{''.join(items)}</dl>"


def _fleet_gains(gains: pd.DataFrame, metrics: tables.Metrics) -> str:
    if gains.empty:
        return ""
    return (
        _paragraph("Each fleet minus the next smaller one, in the realizations that both have.")
        + _table(tables.difference_cells(gains, metrics))
        + _reliability(gains, metrics)
    )


def _main_result(contents: Contents) -> dict[str, str]:
    """The figures that fit the goal, and how to read them."""
    focus, name = contents.focus, contents.focus.shown[0]
    help_text = "A point is a mean over the realizations, and a vertical line its 95 % interval."
    if len(contents.differences):
        reference = contents.differences["reference"].iloc[0]
        help_text += (
            f" All schemes fly the same realizations, so their differences from {reference} "
            "(the paired differences) are usually more precise than their means."
        )
    if focus.is_power and "served_fraction" in focus.metrics:
        help_text += (
            " The total power is for flying and for the radio. The served fraction is the share "
            "of the time in which a user's SINR meets the target. Serving fewer users is cheaper, "
            "so read the two together."
        )
    label = focus.quantity.label
    title = "Power and served fraction" if focus.is_power else label[0].upper() + label[1:]
    curves = "power_curves" if focus.is_power else "goal_curves"
    return {
        title: _images(contents.figures, curves, "paired_differences")
        + _paragraph(help_text)
        + _reliability(contents.summary, {name: focus.metrics[name]})
    }


def _details(contents: Contents) -> dict[str, str]:
    summary, figures, differences = contents.summary, contents.figures, contents.differences
    metrics, is_power, paired = contents.focus.metrics, contents.focus.is_power, ""
    if len(differences):
        reference = differences["reference"].iloc[0]
        paired = (
            _paragraph(f"Each scheme minus {reference}, in the realizations that both have.")
            + _table(tables.difference_cells(differences, metrics))
            + _reliability(differences, metrics)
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
    return {
        "The schemes": _schemes(summary["scheme"].unique().tolist())
        + "".join(map(_paragraph, contents.routes)),
        "Map": _paragraph(f"{contents.map_caption}. {map_help}") + contents.map_html,
        "Means at all sweep points": _table(tables.summary_cells(summary, metrics))
        + _reliability(summary, metrics),
        "Paired differences": paired,
        "Missions": _images(figures, "goal_curves") * is_power,
        "Flight power and transmit power": _images(figures, "power_curves") * (not is_power)
        + _images(figures, "power_split"),
        "What more UAVs buy and cost": _fleet_gains(contents.fleet_gains, metrics),
        "Rates": _images(figures, "rate_curves") + _table(tables.rate_cells(summary, metrics)),
        "SINR": _images(figures, "sinr_distribution"),
        "Your metrics": _images(figures, "metric_"),
        "Convergence": _captioned(
            figures, "convergence", "What the schemes have logged, against the iteration."
        ),
        "CPU time": _captioned(
            figures, "cpu_time", "Processor time. It depends on the machine, and does not repeat."
        ),
        "Distributions": _images(figures, "distributions"),
        "Realizations that carry the means": (
            _paragraph(extremes_help) + _table(extreme_cells(contents.extremes))
        )
        * (len(contents.extremes) > 0),
        "Stop rule": "".join(map(_paragraph, tables.stop_lines(summary))),
        "Altitude": _images(figures, "altitudes"),
        "Safety": _table(tables.scheme_cells(summary, metrics, "safety")),
        "Solver health": _table(tables.scheme_cells(summary, metrics, "solver")),
        "Energy per flight": _table(tables.energy_cells(summary)),
        "Medians at all sweep points": _table(tables.median_cells(summary, metrics)),
        "About the inputs": "".join(map(_paragraph, contents.notes)),
    }


def render_page(contents: Contents) -> str:
    """The page's text. Its policy lets no script run but its own, and nothing be fetched."""
    script, sections = _asset("page.js"), _main_result(contents) | _details(contents)
    gains = " ".join(gain_sentences(contents.fleet_gains, contents.focus))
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
            _paragraph(gains, "gains") * bool(gains),
            _paragraph(contents.progress),
            *(f"<h2>{title}</h2>{html}" for title, html in sections.items() if html),
            f"<script>{script}</script></html>",
        ]
    )
