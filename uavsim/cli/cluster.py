"""`uavsim campaign submit`, `logs`, `stop` and `fetch`."""

from typing import TYPE_CHECKING, Annotated

import typer

from uavsim.cli.launch import Out
from uavsim.cli.shared import (
    BAD_INPUT,
    FAILED,
    Assignments,
    CampaignFile,
    Refly,
    Workers,
    exit_statuses,
    load,
)
from uavsim.config.shell import shell_command
from uavsim.config.wording import counted
from uavsim.errors import InputError

if TYPE_CHECKING:
    from uavsim.run.cluster.jobs import Job, JobServer

Address = Annotated[
    str, typer.Option(metavar="URL", help="The cluster's dashboard, such as http://127.0.0.1:8265.")
]
JobName = Annotated[
    str | None,
    typer.Argument(metavar="[JOB]", help="A job's id or campaign name; by default the latest."),
]
_STILL_RUNNING = "The job goes on; `campaign stop` ends it."


def _find(address: str, wanted: str | None) -> tuple["JobServer", "Job"]:
    from uavsim.run.cluster.jobs import JobServer

    server = JobServer(address)
    return server, server.find(wanted)


def _follow(server: "JobServer", job: "Job") -> None:
    """Print the log until the job ends, and exit as the job did."""
    for text in server.follow(job.id):
        typer.echo(text, nl=False)
    status, exit_status = server.state(job.id)
    typer.echo(f"Job {job.id}: {status}")
    if status != "SUCCEEDED":
        raise typer.Exit(BAD_INPUT if exit_status == BAD_INPUT else FAILED)


def submit(
    file: CampaignFile,
    address: Address,
    out: Annotated[
        str | None,
        typer.Option(
            metavar="DIR", help="On the head node, or s3://; by default ~/uavsim-results/<name>."
        ),
    ] = None,
    workers: Workers = None,
    assignments: Assignments = None,
    wait: Annotated[bool, typer.Option(help="Print the job's log until it ends.")] = False,
    refly: Refly = False,
) -> None:
    """Send a campaign and its files to a Ray cluster. Submitting it again resumes it."""
    with exit_statuses(_STILL_RUNNING):
        if workers == 0:
            raise InputError("--workers 0 flies without a cluster; use `campaign launch` for that")
        campaign = load(file, assignments, workers_here=0)

        from uavsim.cli.display import TerminalObserver
        from uavsim.config.warnings import setting_warnings
        from uavsim.run.cluster import submitting
        from uavsim.run.cluster.jobs import JobServer

        server, observer = JobServer(address), TerminalObserver()
        for warning in setting_warnings(campaign):
            observer.warn(warning)
        job = submitting.submit(server, campaign, out, workers, observer, refly=refly)
        typer.echo(f"Submitted job {job.id}; its results go to {job.out}")
        for command in ("logs --follow", "stop", "fetch"):
            words = ["uavsim", "campaign", *command.split(), job.id, "--address", address]
            typer.echo(f"  {shell_command(words)}")
        if wait:
            _follow(server, job)


def logs(
    address: Address,
    job: JobName = None,
    follow: Annotated[
        bool, typer.Option(help="Go on until the job ends, and exit as it does.")
    ] = False,
) -> None:
    """Print what a submitted job has printed, and its status."""
    with exit_statuses(_STILL_RUNNING):
        server, found = _find(address, job)
        if follow:
            _follow(server, found)
        else:
            status = server.state(found.id)[0]
            typer.echo(f"{server.log(found.id)}Job {found.id}: {status}")


def stop(address: Address, job: JobName = None) -> None:
    """Stop a submitted job. Its finished flights stay stored."""
    with exit_statuses():
        server, found = _find(address, job)
        server.stop(found.id)
        typer.echo(f"Job {found.id}: {server.state(found.id)[0]}. The same `submit` resumes it.")


def fetch(address: Address, job: JobName = None, out: Out = None, refly: Refly = False) -> None:
    """Copy a job's stored flights here, draw their figures and log them to MLflow."""
    with exit_statuses("The same command goes on."):
        server, found = _find(address, job)

        from uavsim.cli.display import TerminalObserver, print_paths, print_results
        from uavsim.config.file import RESULTS_ROOT
        from uavsim.errors import RunError
        from uavsim.folders.location import folder_at
        from uavsim.report.painter import Painter
        from uavsim.run.cluster import fetching
        from uavsim.run.launch import publish
        from uavsim.run.live_tracking import LiveTracking
        from uavsim.store.failures import failure_text, read_failures
        from uavsim.store.reader import progress_line

        status = server.state(found.id)[0]
        directory = folder_at(out or RESULTS_ROOT / found.name.replace("/", "_"))
        fetched = fetching.fetch(server, found, directory, refly=refly, note=typer.echo)
        typer.echo(f"Fetched {counted(fetched, 'new flight')}.")
        with LiveTracking() as tracking, Painter() as painter:
            tracking.follow(directory)
            published = publish(directory, TerminalObserver(), tracking, painter)
        print_results(published.results)
        typer.echo(f"Job {found.id}: {status}. {progress_line(published.results)}\n")
        print_paths(published)
        if failures := read_failures(directory):
            raise RunError(failure_text(failures, directory))
