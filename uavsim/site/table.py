"""Finds the header and the rows of a CSV file, whatever stands above them and parts them."""

import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from uavsim.site.source import Source, plain, some
from uavsim.site.text import read_text

MAX_TABLE_BYTES = 256 * 2**20
_DELIMITERS = ",;\t|"
_HEADER_WITHIN_ROWS = 200
_MAX_COLUMNS = 2000


def words(heading: str) -> list[str]:
    """A heading in lower-case parts: "WindSpeed10m (km/h)" gives wind speed 10 m km h."""
    letters = unicodedata.normalize("NFKD", heading[:200]).encode("ascii", "ignore").decode()
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", letters.replace("dB", " db"))
    return re.findall(r"[a-z]+|\d+", spaced.lower())


@dataclass(frozen=True)
class Table:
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
                if len(cells) > width:
                    raise self.source.error(
                        f"line {line} has {len(cells)} cells under {width} headings; put quotes "
                        "around cells that hold a comma, or part the cells with semicolons"
                    )
                yield line, cells + [""] * (width - len(cells))
        except csv.Error as error:
            raise self.source.error(f"is not CSV ({error}); look for an unclosed quote") from None

    def name(self, column: int) -> str:
        """A column's heading, for messages."""
        return f'"{plain(self.header[column])}"'


def _is_comment(cells: list[str]) -> bool:
    """A user may be called "#1", so a row that holds a number is data."""
    return cells[0].startswith("#") and not any(re.fullmatch(r"[-\d.,]+", c) for c in cells[1:])


def _records(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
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


def find_table(source: Source, is_header: Callable[[list[str]], bool], wanted: str) -> Table:
    """The table under the first row that `is_header` accepts; `wanted` says what that takes."""
    text, widest = read_text(source), list[str]()
    found = []
    for delimiter in _DELIMITERS:
        try:
            for line, cells in itertools.islice(
                _records(text[: 2**20], delimiter), _HEADER_WITHIN_ROWS
            ):
                widest = max(widest, cells, key=len)
                if len(cells) > 1 and is_header(cells):
                    found.append(Table(source, text, delimiter, line, cells))
                    break
        except csv.Error:
            continue
    if not found:
        seen = f"its columns are {some([plain(cell) for cell in widest], 40)}"
        raise source.error(f"has no header with {wanted}; {seen if widest else 'it is empty'}")
    return max(found, key=lambda table: (len(table.header), table.header_line))
