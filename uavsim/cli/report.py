"""`uavsim report`."""

import typer

from uavsim.cli.shared import ResultsDirectory, exit_statuses


def report(directory: ResultsDirectory) -> None:
    """Draw the figures of the stored flights, with a CSV and an HTML page."""
    with exit_statuses():
        from uavsim.campaign.store import (
            REPORT_NAME,
            open_results,
            progress_line,
            results_directory,
        )
        from uavsim.report.build import build_report

        directory = results_directory(directory)
        typer.echo(progress_line(open_results(directory)))
        for path in build_report(directory, directory / REPORT_NAME):
            typer.echo(path)
