"""Progress and tables for the terminal."""

import contextlib
import re
import sys
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import typer
from rich import box, progress
from rich.console import Console
from rich.table import Table

from uavsim.cli.time_left import TimeLeft
from uavsim.run.observer import Observer

if TYPE_CHECKING:
    import xarray as xr

    from uavsim.run.launch import Published

_LINE_PERIOD_S = 15.0
_MAX_TABLE_ROWS = 120


def duration(seconds: float) -> str:
    """A time as people say it."""
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 48 * 60:
        return f"{minutes / 1440:,.0f} days"
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"


def print_table(headings: list[str], rows: list[list[str]]) -> None:
    """Print right-aligned columns. They are never cut, even in a narrow terminal."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for heading in headings:
        # A name is often far wider than its values.
        table.add_column(
            re.sub(r" (W|kJ|Mbit|bit/s/Hz|the bound %)$", r"\n\1", heading.replace("_", "\n", 1)),
            justify="right",
        )
    for row in rows[:_MAX_TABLE_ROWS]:
        table.add_row(*row)
    Console(width=1000, markup=False, emoji=False, highlight=False).print(table)
    if len(rows) > _MAX_TABLE_ROWS:
        typer.echo(f"... and {len(rows) - _MAX_TABLE_ROWS:,} more rows.")


class TerminalObserver(Observer):
    """A progress bar in a terminal, and plain lines anywhere else."""

    def note(self, text: str) -> None:
        """Print a line."""
        typer.echo(text)

    def warn(self, text: str) -> None:
        """Print a warning."""
        typer.echo(f"warning: {text}", err=True)

    @contextlib.contextmanager
    def flying(self, done: int, total: int, workers: int) -> Iterator[Callable[[int, int], None]]:
        """Show how far the flights are, and the time left."""
        stored = f"; {done:,} are stored already" if done else ""
        where = f"{workers} at a time" if workers else "in this process"
        self.note(f"Flying {total - done:,} flights, {where}{stored}.")
        if not (workers and sys.stdout.isatty()):  # A bar would draw over a debugger's prompt.
            yield _PlainLines(done).show
            return
        columns = (
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
            "elapsed{task.description}",
        )
        with progress.Progress(*columns, refresh_per_second=2) as bar:
            task, left = bar.add_task("", total=total, completed=done), TimeLeft(done)
            yield lambda done, total: bar.update(
                task, completed=done, total=total, description=_time_left(left, done, total)
            )


def _time_left(left: TimeLeft, done: int, total: int) -> str:
    seconds = left.seconds(time.monotonic(), done, total)
    return f", {duration(seconds)} left" if seconds else ""


class _PlainLines:
    def __init__(self, done: int) -> None:
        self._left, self._printed, self._printed_at = TimeLeft(done), done, time.monotonic()

    def show(self, done: int, total: int) -> None:
        now, left = time.monotonic(), _time_left(self._left, done, total)
        if done > self._printed and (now - self._printed_at >= _LINE_PERIOD_S or done == total):
            self._printed, self._printed_at = done, now
            typer.echo(f"{done:,}/{total:,} flights{left}")


def print_results(results: "xr.Dataset") -> None:
    """The summary and the health of the stored flights, if there are any."""
    from uavsim.parts.names import maximizes_a_rate
    from uavsim.report.fleet_gains import fleet_gains, gain_sentences
    from uavsim.report.goals import focus_of
    from uavsim.report.headline import headline
    from uavsim.report.statistics import summarize
    from uavsim.report.tables import (
        health_lines,
        rate_cells,
        reliability_lines,
        stop_lines,
        summary_cells,
    )
    from uavsim.store.programs import mixture_lines

    if results["done"].any():
        table = summarize(results)
        focus = focus_of(results)
        metrics = focus.metrics
        print_table(*summary_cells(table, metrics))
        schemes, takes_turns = results["scheme"].values.tolist(), "share_violation_slots" in metrics
        if focus.is_power and (takes_turns or any(map(maximizes_a_rate, schemes))):
            print_table(*rate_cells(table, metrics))
        lines = [*reliability_lines(table, metrics), *stop_lines(table), *health_lines(table)]
        if not focus.is_power:
            typer.echo(headline(results, table))
        typer.echo(
            "\n".join(
                [*gain_sentences(fleet_gains(results), focus), *lines, *mixture_lines(results)]
            )
        )


def print_paths(published: "Published") -> None:
    """What to look at next."""
    from uavsim.store.reader import REPORT_NAME, STORE_NAME

    typer.echo(f"Results  {published.directory}/{STORE_NAME}")
    for index, name in enumerate(published.report_names):
        typer.echo(f"{'' if index else 'Report':9}{published.directory}/{REPORT_NAME}/{name}")
    if published.is_tracked:
        typer.echo("MLflow   uavsim ui")
