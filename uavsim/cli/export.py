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
    """Write results or a replay for another program, or the summary as a LaTeX table."""
    with exit_statuses():
        from uavsim.config.wording import counted
        from uavsim.report import exports
        from uavsim.store.reader import open_replay, open_results, progress_line

        replay = open_replay(directory)
        results = open_results(directory) if replay is None else replay
        exports.export(results, to, overwrite=overwrite)
        held = (
            progress_line(results)
            if replay is None
            else f"{counted(replay.sizes['slot'], 'slot')}."
        )
        typer.echo(f"{held} Wrote {to}")
