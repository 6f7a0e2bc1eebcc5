"""`uavsim replay`."""

from pathlib import Path
from typing import Annotated

import typer

from uavsim.cli.shared import Assignments, CampaignFile, exit_statuses, load


def replay(
    file: CampaignFile,
    scheme: Annotated[str, typer.Option(metavar="S", help="Such as optimal, or hold+mrt.")],
    out: Annotated[Path, typer.Option(metavar="X.zarr", help="A new store for the flight.")],
    realization: Annotated[int, typer.Option(min=0, metavar="N", help="Counted from 0.")] = 0,
    assignments: Assignments = None,
) -> None:
    """Fly one flight again, without Ray or MLflow, and store every slot."""
    with exit_statuses():
        campaign = load(file, assignments, scheme=scheme)

        from uavsim.cli.display import TerminalObserver
        from uavsim.run.replay import replay_flight

        flight = replay_flight(campaign, campaign.schemes[-1], realization, out, TerminalObserver())
        typer.echo(
            f"{scheme}, realization {realization}: {flight.sizes['slot']:,} slots, "
            f"{flight['total_power_w'].values.mean():.2f} W on average, "
            f"{flight['served_fraction'].values.mean():.3f} served. Stored in {out}"
        )
