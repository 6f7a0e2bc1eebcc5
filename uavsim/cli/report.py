"""`uavsim report`."""

import typer

from uavsim.cli.shared import ResultsDirectory, exit_statuses


def report(directory: ResultsDirectory) -> None:
    """Draw the figures of the stored flights, with tables and an HTML page."""
    with exit_statuses():
        from uavsim.report.build import published_report
        from uavsim.store import reader

        folder = reader.results_directory(directory)
        results = reader.open_results(folder)
        typer.echo(reader.progress_line(results))
        with published_report(folder, results, out := folder / reader.REPORT_NAME) as files:
            for path in files:
                typer.echo(f"{out}/{path.name}")
