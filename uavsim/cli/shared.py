"""Arguments and exit statuses that the commands have in common."""

import atexit
import contextlib
import gc
import io
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from uavsim.errors import InputError, RunError, SchemeError
from uavsim.interrupts import interrupted_once
from uavsim.threads import limit_new_process

if TYPE_CHECKING:
    from uavsim.config.campaign import Campaign

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
_YOUNG_COLLECTIONS_PER_FULL = 1000

CampaignFile = Annotated[
    str,
    typer.Argument(
        metavar="FILE", help="A campaign file, a shipped one's name, or a launch's directory."
    ),
]
ResultsDirectory = Annotated[str, typer.Argument(metavar="DIR", help="A launch's directory.")]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key; fixes it if it is swept."),
]
Refly = Annotated[
    bool, typer.Option("--refly", help="Replace the stored flights of the parts that have changed.")
]
Workers = Annotated[
    int | None,
    typer.Option(
        min=0,
        metavar="N",
        help="Ray actors; 0: no Ray. By default one for each core, or no Ray if that ends sooner.",
    ),
]


@contextlib.contextmanager
def exit_statuses(after_interrupt: str = "") -> Iterator[None]:
    """Turn our errors, Ctrl-C and SIGTERM into one message and the documented status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # A name may not fit the terminal's encoding.
    # Python's full collections would take two seconds during the imports, and two at the end.
    gc.set_threshold(*gc.get_threshold()[:2], _YOUNG_COLLECTIONS_PER_FULL)
    atexit.register(gc.freeze)
    limit_new_process()
    with interrupted_once():
        try:
            yield
        except (InputError, RunError, SchemeError, OSError) as error:
            if isinstance(error, BrokenPipeError):
                raise
            typer.echo(f"error: {error}", err=True)
            raise typer.Exit(BAD_INPUT if isinstance(error, InputError) else FAILED) from None
        except KeyboardInterrupt:
            typer.echo(f"Interrupted. {after_interrupt}".strip(), err=True)
            raise typer.Exit(INTERRUPTED) from None


def load(
    file: str,
    assignments: list[str] | None,
    out: str | None = None,
    scheme: str | None = None,
    *,
    workers_here: int = 1,
) -> "Campaign":
    """Load a campaign, and say so if a shipped file stood in for the one named."""
    from uavsim.config.file import parse_assignments, read_campaign, shipped_folder
    from uavsim.part_sources.sources import SourceFile

    campaign = read_campaign(
        file, parse_assignments(assignments or []), out, scheme, workers_here=workers_here
    )
    if campaign.source != Path(file) and Path(campaign.source).parent == shipped_folder():
        typer.echo(f"Using the shipped campaign {campaign.source}")
        if Path(own := Path(campaign.source).name).is_file():
            typer.echo(f"To use the file in this folder, type its whole name: {own}")
    if campaign.overrides is None and any(isinstance(p, SourceFile) for p in campaign.part_sources):
        typer.echo(f"The parts are the copies that are stored with {file}, without later edits.")
    return campaign
