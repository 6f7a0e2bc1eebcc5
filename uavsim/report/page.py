"""One HTML page that holds the figures and the summary, and needs no network."""

import base64
from html import escape
from pathlib import Path

import pandas as pd

from uavsim.report.tables import health_lines, summary_cells

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
img { max-width: 100% }
div { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .15rem .7rem; text-align: right; white-space: nowrap }
tr { border-bottom: 1px solid #ddd }
"""


def _row(cells: list[str], tag: str) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"


def _figure(path: Path) -> str:
    title = escape(path.stem.replace("_", " ").capitalize())
    data = base64.b64encode(path.read_bytes()).decode()
    return f'<h2>{title}</h2><img alt="{title}" src="data:image/png;base64,{data}">'


def render_page(name: str, progress: str, table: pd.DataFrame, figures: list[Path]) -> str:
    """The page's text."""
    headings, rows = summary_cells(table)
    return "\n".join(
        [
            '<!doctype html><html lang="en"><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<link rel="icon" href="data:,"><title>{escape(name)}</title><style>{_STYLE}</style>',
            f"<h1>{escape(name)}</h1>",
            *(f"<p>{escape(line)}</p>" for line in [progress, *health_lines(table)]),
            *map(_figure, figures),
            "<h2>Summary</h2><div><table>",
            _row(headings, "th"),
            *(_row(row, "td") for row in rows),
            "</table></div></html>",
        ]
    )
