"""The form of the benchmark's tables."""

from collections.abc import Iterator

Row = tuple[str, ...]
Rows = Iterator[Row]
"""One table. Its first row names the columns."""


def duration(seconds: float) -> str:
    """To three digits, in the unit that suits."""
    for unit, size in (("ns", 1e-9), ("µs", 1e-6), ("ms", 1e-3)):
        if seconds < 999.5 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds:.3g} s"


def print_table(rows: Rows) -> None:
    """As Markdown, each row as soon as it is measured."""
    for number, row in enumerate(rows):
        print(f"| {' | '.join(row)} |", flush=True)
        if number == 0:
            print("|---" + "|--:" * (len(row) - 1) + "|")
