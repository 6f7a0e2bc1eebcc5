"""`uavsim campaign status`."""

import typer

from uavsim.cli.shared import ResultsDirectory, exit_statuses


def status(directory: ResultsDirectory) -> None:
    """Say how much of a campaign is stored, and summarize that. It works during a run too."""
    with exit_statuses():
        from uavsim.cli.display import print_results
        from uavsim.store.failures import failure_text, read_failures
        from uavsim.store.reader import open_results, progress_line, results_directory

        folder = results_directory(directory)
        results = open_results(folder)
        typer.echo(f"{results.attrs['campaign']['name']}: {progress_line(results)}")
        print_results(results)
        if failures := read_failures(folder):
            typer.echo(failure_text(failures, folder))
