"""Progress and tables for the terminal."""

import contextlib
import io
import re
import sys
import textwrap
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import typer
from rich import box, progress
from rich.console import Console
from rich.table import Table

from uavsim.cli.time_left import TimeLeft
from uavsim.config.wording import counted
from uavsim.run.observer import Observer

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from uavsim.report.goals import Focus
    from uavsim.report.tables import Metrics
    from uavsim.run.launch import Published

_LINE_PERIOD_S = 15.0
_MAX_TABLE_ROWS, _COLUMNS = 120, 100
_PARTS_OF_THE_TOTAL = "transmit_power_w", "aero_power_w"


def duration(seconds: float) -> str:
    """A time as people say it."""
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 48 * 60:
        return f"{minutes / 1440:,.0f} days"
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"


def print_wrapped(text: str) -> None:
    """Break lines between words. Paths and names stay whole."""
    typer.echo(textwrap.fill(text, _COLUMNS, break_long_words=False, break_on_hyphens=False))


def _table_lines(headings: list[str], rows: list[list[str]]) -> list[str]:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, show_edge=False)
    for heading in headings:
        # A name is often far wider than its values.
        table.add_column(
            re.sub(r" (W|kJ|Mbit|bit/s/Hz|the bound %)$", r"\n\1", heading.replace("_", "\n", 1)),
            justify="right",
        )
    for row in rows[:_MAX_TABLE_ROWS]:
        table.add_row(*row)
    text = io.StringIO()
    Console(file=text, width=1000, markup=False, emoji=False, highlight=False).print(table)
    return text.getvalue().splitlines()


def print_table(headings: list[str], rows: list[list[str]]) -> None:
    """Print right-aligned columns. They are never cut, even in a narrow terminal."""
    typer.echo("\n".join(["", *_table_lines(headings, rows)]))
    if len(rows) > _MAX_TABLE_ROWS:
        typer.echo(f"... and {counted(len(rows) - _MAX_TABLE_ROWS, 'more row')}.")


class TerminalObserver(Observer):
    """A progress bar in a terminal, and plain lines anywhere else."""

    def note(self, text: str) -> None:
        """Print a line."""
        print(text, flush=True)  # Unlike `typer.echo`, it goes above a progress bar.

    def warn(self, text: str) -> None:
        """Print a warning."""
        print(f"warning: {text}", file=sys.stderr, flush=True)

    @contextlib.contextmanager
    def flying(self, done: int, total: int, workers: int) -> Iterator[Callable[[int, int], None]]:
        """Show how far the flights are, and the time left."""
        stored = f"; {done:,} {'is' if done == 1 else 'are'} stored already" if done else ""
        where = f"{workers} at a time" if workers else "in this process"
        self.note(f"Flying {counted(total - done, 'flight')}, {where}{stored}.")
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
            typer.echo(f"{done:,}/{counted(total, 'flight')}{left}")


def _worth_a_column(table: "pd.DataFrame", focus: "Focus") -> "Metrics":
    """Those of the summary, less the least important ones while the table is too wide."""
    from uavsim.report.tables import summary_cells

    shown = {
        name: metric
        for name, metric in focus.metrics.items()
        if "summary" in metric.columns and ("safety" not in metric.columns or table[name].any())
    }
    for name in (*_PARTS_OF_THE_TOTAL, *reversed(focus.shown[len(focus.of_goals) + 1 :])):
        if name in shown and name not in focus.of_goals:
            if len(_table_lines(*summary_cells(table, shown))[0]) <= _COLUMNS:
                break
            del shown[name]
    return shown


def print_results(results: "xr.Dataset") -> None:
    """The summary and the health of the stored flights, if there are any."""
    from uavsim.parts.names import maximizes_a_rate
    from uavsim.report import tables
    from uavsim.report.fleet_gains import fleet_gains, gain_sentences
    from uavsim.report.goals import focus_of
    from uavsim.report.headline import headline
    from uavsim.report.statistics import summarize
    from uavsim.report.timings import route_lines
    from uavsim.store.programs import mixture_lines

    if not results["done"].any():
        return
    table, focus = summarize(results), focus_of(results)
    shown = _worth_a_column(table, focus)
    print_table(*tables.summary_cells(table, shown))
    takes_turns = "share_violation_slots" in focus.metrics
    if focus.is_power and (takes_turns or any(map(maximizes_a_rate, table["scheme"]))):
        print_table(*tables.rate_cells(table, focus.metrics))
    for text in (
        *tables.reliability_lines(table, shown),
        "",
        headline(results, table, focus),
        "",
        *gain_sentences(fleet_gains(results), focus),
        *tables.stop_lines(table),
        *route_lines(results),
        *tables.health_lines(table),
        *mixture_lines(results),
    ):
        print_wrapped(text)


def print_paths(published: "Published") -> None:
    """What to look at next."""
    from uavsim.run import mlflow_client, mlflow_view
    from uavsim.store.reader import REPORT_NAME, STORE_NAME

    typer.echo(f"Results  {published.directory}/{STORE_NAME}")
    for page in published.report_names[:1]:
        typer.echo(f"Report   {published.directory}/{REPORT_NAME}/{page}")
        typer.echo("         Beside it are the figures as PNG and PDF, and all metrics as CSV.")
    if published.experiment_id is not None:
        uri = mlflow_client.chosen_uri()
        address = f"http://{mlflow_view.HOST}:{mlflow_view.DEFAULT_PORT}"
        if is_server := mlflow_view.is_server(uri):
            address = re.sub(r"://[^/]*@", "://", uri)  # Without a password.
        first = "" if is_server else "start `uavsim ui` here, and "
        typer.echo(f"MLflow   To compare the schemes, {first}open")
        typer.echo(mlflow_view.view_link(address, published.experiment_id))
