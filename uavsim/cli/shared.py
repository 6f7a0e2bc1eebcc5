"""Arguments and exit statuses that the commands have in common."""

import contextlib
import signal
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from uavsim.errors import InputError, RunError

if TYPE_CHECKING:
    from uavsim.campaign.definition import Campaign

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130

CampaignFile = Annotated[
    Path, typer.Argument(metavar="FILE", help="A campaign file, or the name of a shipped one.")
]
ResultsDirectory = Annotated[Path, typer.Argument(metavar="DIR", help="A launch's directory.")]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key; fixes it if it is swept."),
]
Workers = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Ray actors; by default one for each core.")
]


@contextlib.contextmanager
def exit_statuses(after_interrupt: str = "") -> Iterator[None]:
    """Turn our errors, Ctrl-C and SIGTERM into one message and the documented status."""
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    except (InputError, RunError, OSError) as error:
        if isinstance(error, BrokenPipeError):
            raise
        typer.echo(f"error: {error}", err=True)
        raise typer.Exit(BAD_INPUT if isinstance(error, InputError) else FAILED) from None
    except KeyboardInterrupt:
        typer.echo(f"Interrupted. {after_interrupt}".strip(), err=True)
        raise typer.Exit(INTERRUPTED) from None
    finally:
        signal.signal(signal.SIGTERM, previous)


def load(file: Path, assignments: list[str] | None) -> "Campaign":
    """Load a campaign, and say so if a shipped file stood in for the one named."""
    from uavsim.campaign.file import load_campaign, parse_assignments

    campaign = load_campaign(file, parse_assignments(assignments or []))
    if campaign.source != file:
        typer.echo(f"Using the shipped campaign {campaign.source}")
    return campaign
