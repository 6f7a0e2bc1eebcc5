"""`uavsim campaign launch`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from uavsim.cli.shared import FAILED, Assignments, CampaignFile, Workers, exit_statuses, load

if TYPE_CHECKING:
    from uavsim.campaign.definition import Campaign
    from uavsim.launching import Launched

_FAILURES_SHOWN = 10


def launch(
    file: CampaignFile,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="For the results; by default results/<name>.")
    ] = None,
    workers: Workers = None,
    assignments: Assignments = None,
) -> None:
    """Fly a campaign, or finish it; then draw its figures and log it to MLflow."""
    with exit_statuses("Finished flights are stored; the same command resumes."):
        campaign = load(file, assignments)

        from uavsim.cli.display import TerminalObserver
        from uavsim.launching import default_directory, run_launch

        directory = out or default_directory(campaign)
        launched = run_launch(campaign, directory, workers, TerminalObserver())
        _print_summary(launched)
        if launched.tally.failures:
            _print_failures(campaign, launched)
            raise typer.Exit(FAILED)


def _print_summary(launched: "Launched") -> None:
    from uavsim.campaign.store import STORE_NAME
    from uavsim.cli.display import duration, print_table
    from uavsim.report.tables import health_lines, summary_cells

    if launched.files:
        print_table(*summary_cells(launched.table))
        typer.echo("\n".join(health_lines(launched.table)))
    tally, busy = launched.tally, ""
    if tally.worker_seconds:
        percent = 100 * tally.flight_seconds / tally.worker_seconds
        busy = (
            f"; the workers flew for {percent:.1f} % of their time ({tally.flight_seconds:,.1f} s)"
        )
    typer.echo(f"Flew {tally.flown:,} flights in {duration(launched.seconds)}{busy}.\n")
    typer.echo(f"Results  {launched.directory / STORE_NAME}")
    for index, path in enumerate(launched.files):
        typer.echo(f"{'' if index else 'Report':9}{path}")
    if launched.is_tracked:
        typer.echo("MLflow   uavsim ui")


def _print_failures(campaign: "Campaign", launched: "Launched") -> None:
    failures = launched.tally.failures
    typer.echo(f"error: {len(failures):,} flights failed; a new launch retries them.", err=True)
    for key, error in list(failures.items())[:_FAILURES_SHOWN]:
        where = "".join(f", {k} = {v}" for k, v in campaign.swept_values(key.point).items())
        flight = f"{campaign.schemes[key.scheme]}, realization {key.realization}{where}"
        typer.echo(f"  {flight}: {error}", err=True)
