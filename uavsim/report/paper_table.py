"""A table for a paper, and how it is written as LaTeX and as Markdown."""

import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import starmap
from typing import NamedTuple

import pandas as pd

from uavsim.report import latex
from uavsim.report.numbers import UNRELIABLE, Estimate

NOT_RANKED = "†"
_HEADING_LETTERS, _UNBROKEN_LETTERS = 14, 28
_ENTITIES = "&<>$~^"  # Not every Markdown takes a backslash before these.
# A table that is too wide or too high is scaled down, if the document has graphicx.
_FITTED = r"""\begingroup
\footnotesize\centering\setlength{\tabcolsep}{4pt}\renewcommand{\arraystretch}{1.15}%
\sbox0{%
TABULAR}%
\ifdefined\resizebox
\ifdim\wd0>\linewidth\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi
\ifdim\dimexpr\ht0+\dp0>0.88\textheight\sbox0{\resizebox*{!}{0.88\textheight}{\usebox0}}\fi
\fi
\usebox0\par
NOTE\endgroup
"""


class Result(NamedTuple):
    """A cell with a number."""

    estimate: Estimate
    is_best: bool = False
    is_left_out: bool = False
    """Whether its scheme is not ranked."""


class Symbol(NamedTuple):
    """A cell with a formula of ours, in LaTeX."""

    source: str


Cell = str | Result | Symbol
"""Text is printed as it is."""


@dataclass(frozen=True)
class PaperTable:
    """What all formats print."""

    headings: list[str]
    groups: list[list[list[Cell]]]
    """The rows, in groups that have a rule between them."""
    label_columns: int
    """So many columns are set to the left. The others are centred."""
    data: pd.DataFrame
    """The same for a spreadsheet, with one number in a cell."""
    note: str = ""
    title: str = ""
    """What all the centred columns show, if their headings do not say it."""
    unused_labels: Sequence[str] = ()
    """The schemes that were given a label, but that the table does not name."""


def _in_one_form(table: PaperTable) -> list[list[list[Cell]]]:
    """The groups of rows. If one interval of a metric shows both ends, all of them do."""
    rows = [row for group in table.groups for row in group]
    uneven = {
        at
        for row in rows
        for at, cell in enumerate(row)
        if isinstance(cell, Result) and cell.estimate.shows_both_ends
    }

    def matched(at: int, cell: Cell) -> Cell:
        if isinstance(cell, Result) and (at in uneven or (uneven and table.title)):
            return cell._replace(estimate=cell.estimate._replace(keeps_ends_apart=True))
        return cell

    return [[[*starmap(matched, enumerate(row))] for row in group] for group in table.groups]


def _broken(text: str, letters: int, alignment: str, anchor: str) -> str:
    """Long text on several lines, so that it does not make its column wide."""
    lines = textwrap.wrap(text, letters, break_long_words=False, break_on_hyphens=False)
    if len(lines) < 2:
        return latex.escaped(text)
    body = r"\\[-2pt]".join(map(latex.escaped, lines))
    return rf"\begin{{tabular}}[{anchor}]{{@{{}}{alignment}@{{}}}}{body}\end{{tabular}}"


def _latex_cell(cell: Cell, alignment: str) -> str:
    if isinstance(cell, Result):
        marks = r"\dagger" * cell.is_left_out
        return latex.formula(cell.estimate, is_bold=cell.is_best, marks=marks)
    if isinstance(cell, Symbol):
        return f"${cell.source}$" * bool(cell.source)
    # A hyphen before a number that stands alone is a minus sign.
    cell = re.sub(r"(?<![^\s(\[])-(?=\d)", "\N{MINUS SIGN}", cell)
    return _broken(cell, _UNBROKEN_LETTERS, alignment, "t")


def tabular(table: PaperTable, last_line: str = "") -> str:
    """The table without its note, as a `tabular` that needs no package."""
    sides = "l" * table.label_columns + "c" * (len(table.headings) - table.label_columns)
    headings = zip(table.headings, sides, strict=True)
    lines = [rf"\begin{{tabular}}{{{sides}}}", r"\hline"]
    if table.title:
        first, last = table.label_columns + 1, len(sides)
        title = _broken(table.title, _UNBROKEN_LETTERS * (last - first + 1), "c", "c")
        spanned = rf"\multicolumn{{{last - first + 1}}}{{c}}{{{title}}}"
        lines += [latex.row([""] * table.label_columns + [spanned]), rf"\cline{{{first}-{last}}}"]
    lines += [latex.row([_broken(h, _HEADING_LETTERS, side, "c") for h, side in headings])]
    for group in _in_one_form(table):
        lines += [r"\hline", *(latex.row([*map(_latex_cell, row, sides)]) for row in group)]
    return "\n".join([*lines, r"\hline", *filter(None, [last_line]), r"\end{tabular}"])


def as_latex(table: PaperTable) -> str:
    r"""What `\input` puts inside a `table`, whose caption and label stay the author's."""
    note = rf"\smallskip{{\scriptsize {latex.escaped(table.note)}\par}}" + "\n"
    before, between, after = re.split("TABULAR|NOTE", _FITTED)
    return before + tabular(table) + between + note * bool(table.note) + after


def _markdown_text(text: str) -> str:
    text = re.sub(r"[\\`*_\[\]|]", r"\\\g<0>", " ".join(text.split()))
    return "".join(f"&#{ord(c)};" if c in _ENTITIES else c for c in text)


def _markdown_cell(cell: Cell) -> str:
    if isinstance(cell, Result):
        value = cell.estimate.value
        rest = str(cell.estimate).removeprefix(value).replace(UNRELIABLE, rf"\{UNRELIABLE}")
        return (f"**{value}**" if cell.is_best else value) + rest + NOT_RANKED * cell.is_left_out
    if isinstance(cell, Symbol):
        return f"${cell.source}$" * bool(cell.source)
    return _markdown_text(cell)


def as_markdown(table: PaperTable) -> str:
    """A pipe table, with its note under it."""
    rule = [":--" if at < table.label_columns else ":-:" for at in range(len(table.headings))]
    rows = [[*map(_markdown_cell, row)] for group in _in_one_form(table) for row in group]
    lines = [
        f"| {' | '.join(row)} |" for row in ([*map(_markdown_text, table.headings)], rule, *rows)
    ]
    lines = [_markdown_text(table.title), ""] * bool(table.title) + lines
    return "\n".join(lines + ["", _markdown_text(table.note)] * bool(table.note)) + "\n"
