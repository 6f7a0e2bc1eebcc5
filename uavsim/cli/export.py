"""`uavsim export`."""

from pathlib import Path
from typing import Annotated

import typer

from uavsim.cli.shared import ResultsDirectory, exit_statuses


def export(
    directory: ResultsDirectory,
    to: Annotated[
        Path, typer.Option(metavar="FILE", help="Ends in .mat, .nc, .parquet, .csv or .tex.")
    ],
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the file if it exists.")
    ] = False,
) -> None:
    """Write each flight's results for another program, or the summary as a LaTeX table."""
    with exit_statuses():
        from uavsim.report import exports
        from uavsim.store.reader import open_results, progress_line

        results = open_results(directory)
        exports.export(results, to, overwrite=overwrite)
        typer.echo(f"{progress_line(results)} Wrote {to}")
