"""The form of the benchmark's rows."""

from collections.abc import Iterator

Rows = Iterator[tuple[str, str, str, str]]
"""Case, time, ratio and notes."""


def duration(seconds: float) -> str:
    """To three digits, in the unit that suits."""
    for unit, size in (("µs", 1e-6), ("ms", 1e-3)):
        if seconds < 999.5 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds:.3g} s"
