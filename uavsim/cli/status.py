"""`uavsim campaign status`."""

import typer

from uavsim.cli.shared import ResultsDirectory, exit_statuses


def status(directory: ResultsDirectory) -> None:
    """Say how much of a campaign is stored, and summarize that."""
    with exit_statuses():
        from uavsim.campaign.store import open_results, progress_line
        from uavsim.cli.display import print_table
        from uavsim.report.statistics import summarize
        from uavsim.report.tables import health_lines, summary_cells

        results = open_results(directory)
        typer.echo(f"{results.attrs['campaign']['name']}: {progress_line(results)}")
        if results["done"].any():
            table = summarize(results)
            print_table(*summary_cells(table))
            typer.echo("\n".join(health_lines(table)))
