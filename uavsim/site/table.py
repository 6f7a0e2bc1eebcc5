"""Finds the header and the rows of a table, whatever stands above them or separates them."""

import contextlib
import csv
import io
import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from uavsim.site import numbers
from uavsim.site.source import Source, plain, some
from uavsim.site.text import read_text
from uavsim.site.units import stated_scale, words

MAX_TABLE_BYTES = 256 * 2**20
_DELIMITERS = ",;\t|"
_WIDE_SPACE = "  "  # Two or more, so that a cell may hold single ones.
_SPACES = (_WIDE_SPACE, " ")
_HEADER_WITHIN_ROWS, _MOST_UNIT_ROWS = 200, 3
_SUMMARY = re.compile(
    r"(?:(?:grand|sub|overall|daily|weekly|monthly|annual|yearly|period) )?"
    r"(?:(?:sub)?totals?|sum|summe|gesamt|summary|averages?|avg|means?|mittel(?:wert)?|moyenne|median|"
    r"max|maximum|min|minimum|std|std ?dev|standard deviation|count|all|overall|xtrm)"
    r"(?: (?:of|for|sectors|directions|wind|speed|value|\d+)\b.*)?"
)
_MAX_COLUMNS, _MOST_NAMED_COLUMNS = 2000, 60


@dataclass(frozen=True)
class TextTable:
    """A file's header, and the text that holds its rows."""

    source: Source
    text: str
    delimiter: str
    header_line: int
    header: list[str]

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row under the header that is not empty or a comment, with its line number."""
        width = len(self.header)
        try:
            for line, cells in _records(self.text, self.delimiter):
                if line <= self.header_line or cells == self.header or _is_comment(cells):
                    continue
                if self.delimiter in _SPACES and len(cells) != width and not is_summary(cells):
                    raise self.source.error(
                        f"line {line} has {len(cells)} cells under {width} headings. Spaces "
                        "separate its columns, so it is not clear which cell is which; use commas"
                    )
                if len(cells) > width:
                    raise self.source.error(
                        f"line {line} has {len(cells)} cells under {width} headings; put quotes "
                        "around cells that hold a comma, or separate the cells with semicolons"
                    )
                yield line, cells + [""] * (width - len(cells))
        except csv.Error as error:
            raise self.source.error(f"is not CSV ({error}); look for an unclosed quote") from None

    def rows_without_numbers(self) -> dict[int, list[str]]:
        """Rows such as one of units, between the header and the first number; by line number."""
        found, width = dict[int, list[str]](), len(self.header)
        for line, cells in _first_records(self.text, self.delimiter):
            if line > self.header_line:
                if any(map(_is_value, cells)) or len(found) == _MOST_UNIT_ROWS:
                    break
                found[line] = [*cells, *[""] * width][:width]
        return found

    def description(self, column: int) -> str:
        """What a line above the header says of this column, as in "FF = speed (0.1 m/s)"."""
        name = re.escape(self.header[column].strip("# "))
        above = "\n".join(self.text.split("\n", self.header_line - 1)[:-1])
        found = re.search(rf"^[# ]*{name}(?: *[=:]|  |\t)(.*)", above, re.MULTILINE)
        return found[1].strip() if found else ""

    def unit_remarks(self, column: int) -> list[str]:
        """What may state a column's unit beside its heading: rows under it, then a line above."""
        under = [row[column].strip("()[]") for row in self.rows_without_numbers().values()]
        above = re.findall(r"\(([^(),;=]*)(?=[),;])", self.description(column))
        return [*filter(None, under), *above[:1]]

    def name(self, column: int) -> str:
        """A column's heading, for messages."""
        return f'"{plain(self.header[column])}"'


def unused_columns(header: list[str], used: Iterable[int | None]) -> str:
    """A remark that names the others; empty if there are none."""
    known = set(used)
    names = [
        f'"{plain(heading)}"' for at, heading in enumerate(header) if heading and at not in known
    ]
    return f"columns that were not used: {some(names, _MOST_NAMED_COLUMNS)}." * bool(names)


def _is_comment(cells: list[str]) -> bool:
    """A user may be called "#1", so a row that holds a number is data."""
    return cells[0].startswith("#") and not any(re.fullmatch(r"[-\d.,]+", c) for c in cells[1:])


def is_summary(cells: list[str]) -> str:
    """The label of a row such as "Total" or "Monthly mean"; empty for any other row."""
    labels = [cell for cell in cells[:3] if cell and not cell[0].isdigit()]
    return next((cell for cell in labels if _SUMMARY.fullmatch(" ".join(words(cell)))), "")


def _is_value(cell: str) -> bool:
    """A number, also with a unit or as an angle or a date. A scale such as "0.1 m/s" is none."""
    is_scale = stated_scale(cell) != 1 and not re.search(r"\d[-/:]\d+[-/:]", cell)
    return not math.isnan(numbers.number(cell)) or bool(re.match(r"\W?\d", cell) and not is_scale)


def _spaced_records(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """A unit in brackets stays with its heading."""
    cell = r"\S+(?: \S+)*" if delimiter == _WIDE_SPACE else r'"[^"]*"|\S+(?: +[(\[][^)\]]*[)\]])?'
    for line, row in enumerate(io.StringIO(text), start=1):
        cells = [found.strip('"') for found in re.findall(cell, re.sub(r"^\s*#\s+", "#", row))]
        if re.search(r"\w", row):  # Not a ruler of dashes.
            yield line, cells


def _first_records(text: str, delimiter: str) -> list[tuple[int, list[str]]]:
    records: list[tuple[int, list[str]]] = []
    with contextlib.suppress(csv.Error):
        records.extend(itertools.islice(_records(text[: 2**20], delimiter), _HEADER_WITHIN_ROWS))
    return records


def _records(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    if delimiter in _SPACES:
        yield from _spaced_records(text, delimiter)
        return
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for raw in reader:
        if len(raw) > _MAX_COLUMNS:
            raise csv.Error(f"line {reader.line_num} has over {_MAX_COLUMNS:,} cells")
        # An unclosed quote would swallow the rows below it without a trace.
        if any("\n" in cell and delimiter in cell.partition("\n")[2] for cell in raw):
            raise csv.Error(f"a quoted cell runs over several rows, to line {reader.line_num}")
        cells = [cell.strip().strip("\ufeff\u200b") for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield reader.line_num, cells


def find_table(source: Source, is_header: Callable[[list[str]], bool], wanted: str) -> TextTable:
    """The table under the first row that `is_header` accepts; `wanted` says what that takes."""
    text, widest = read_text(source), list[str]()
    found: list[tuple[tuple[bool, bool, int, int], TextTable]] = []
    for delimiter in (*_DELIMITERS, *_SPACES):
        records, is_spaced = _first_records(text, delimiter), delimiter in _SPACES
        if not is_spaced or len(widest) < 2:
            widest = max([widest, *(cells for _, cells in records)], key=len)
        for at, (line, cells) in enumerate(records):
            if not (1 < len(cells) <= _MAX_COLUMNS and is_header(cells)):
                continue
            # A title may name the columns too, but no numbers stand under it.
            below = [row for _, row in records[at + 1 : at + 2 + _MOST_UNIT_ROWS]]
            rows = itertools.takewhile(lambda row: not is_header(row), below)
            widths = [len(row) for row in rows if len(row) > 1 and re.search(r"\d", "".join(row))]
            has_data = len(cells) in widths if is_spaced else bool(widths)
            if has_data or not is_spaced:
                rank = has_data, not is_spaced, len(cells), line
                found.append((rank, TextTable(source, text, delimiter, line, cells)))
            if has_data:
                break
    if not found:
        seen = f"its columns are {some([plain(cell) for cell in widest], 40)}"
        raise source.error(f"has no header with {wanted}; {seen if widest else 'it is empty'}")
    return max(found, key=lambda ranked: ranked[0])[1]
