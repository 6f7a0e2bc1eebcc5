"""`uavsim campaign launch`."""

import contextlib
from typing import TYPE_CHECKING, Annotated

import typer

from uavsim.cli.shared import Assignments, CampaignFile, Refly, Workers, exit_statuses, load
from uavsim.config.shell import shell_command
from uavsim.config.wording import counted
from uavsim.garbage import collector_paused
from uavsim.run.live_tracking import LiveTracking

if TYPE_CHECKING:
    from uavsim.run.launch import Launched

Out = Annotated[
    str | None,
    typer.Option(
        metavar="DIR", help="For the results, a path or s3://; by default results/<name>."
    ),
]


def launch(
    file: CampaignFile,
    out: Out = None,
    workers: Workers = None,
    assignments: Assignments = None,
    address: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Join this Ray cluster, or `auto`.")
    ] = None,
    mlflow: Annotated[bool, typer.Option(help="Log the results to MLflow.")] = True,
    report: Annotated[bool, typer.Option(help="Draw the figures and the page.")] = True,
    refly: Refly = False,
) -> None:
    """Fly a campaign, or finish or extend it; then draw its figures and log it to MLflow."""
    options = [("--out", out), ("--workers", workers), ("--address", address)]
    options += [("--set", assignment) for assignment in assignments or []]
    words = [str(word) for option in options if option[1] is not None for word in option]
    words += ["--no-mlflow"] * (not mlflow) + ["--no-report"] * (not report) + ["--refly"] * refly
    command = shell_command(["uavsim", "campaign", "launch", file, *words])
    with (
        exit_statuses(f"Finished flights are stored. To resume:\n  {command}"),
        LiveTracking() if mlflow else contextlib.nullcontext() as tracking,
    ):
        with collector_paused(keeps_all=True):
            from uavsim.config.sizes import local_workers

            campaign = load(file, assignments, out, workers_here=local_workers(workers, address))

            from uavsim.cli.display import TerminalObserver, print_paths, print_results
            from uavsim.run.launch import Resources, directory_for, run_launch

        directory = directory_for(campaign, out)
        resources = Resources(workers, address, mlflow, report, refly, is_command=True)
        launched = run_launch(campaign, directory, resources, TerminalObserver(), tracking)
        print_results(launched.published.results)
        _print_effort(launched)
        print_paths(launched.published)
        launched.raise_for_failures()


def _print_effort(launched: "Launched") -> None:
    from uavsim.cli.display import duration
    from uavsim.store.reader import progress_line

    effort, busy = launched.effort, ""
    if effort.worker_seconds:
        percent = 100 * effort.flight_seconds / effort.worker_seconds
        busy = (
            f"; the workers flew for {percent:.1f} % of their time ({effort.flight_seconds:,.1f} s)"
        )
    typer.echo(f"Flew {counted(effort.flown, 'flight')} in {duration(launched.seconds)}{busy}.")
    if effort.copied:
        typer.echo(f"Copied {effort.copied:,} more, which the swept options cannot change.")
    typer.echo(f"{progress_line(launched.published.results)}\n")
