"""`uavsim campaign check`."""

import typer

from uavsim.cli.shared import Assignments, CampaignFile, Workers, exit_statuses, load
from uavsim.config.wording import counted


def check(file: CampaignFile, workers: Workers = None, assignments: Assignments = None) -> None:
    """Validate a campaign; print its grid, how often all users can be served, time and disk."""
    with exit_statuses():
        from uavsim.config.sizes import local_workers

        at_once = local_workers(workers)
        campaign = load(file, assignments, workers_here=at_once)

        from rich.filesize import decimal

        from uavsim.cli.display import TerminalObserver, duration
        from uavsim.config import keys
        from uavsim.config.warnings import setting_warnings
        from uavsim.run.forecast import SERVABLE_DRAWS, forecast
        from uavsim.run.single_flights import as_in_a_launch
        from uavsim.run.trials import fly_trials

        slots = sorted({scenario.time.slots for scenario in campaign.scenarios.values()})
        for axis in campaign.axes:
            for index, (key, values) in enumerate(axis.values.items()):
                typer.echo(f"{'  with' if index else 'Sweep':10}{key} = {keys.show(values)}")
        typer.echo(f"Schemes   {', '.join(campaign.schemes)}")
        if users_metrics := [
            f"{m.name} ({m.source})" for m in campaign.metrics.values() if m.source
        ]:
            typer.echo(f"Metrics   {', '.join(users_metrics)}")
        typer.echo(
            f"Flights   {campaign.flights:,} = {counted(len(campaign.scenarios), 'point')} x "
            f"{counted(len(campaign.schemes), 'scheme')} x "
            f"{counted(campaign.realizations, 'realization')}, "
            f"of {_span([f'{count:,}' for count in slots])} slot{'s' * (slots != [1])}"
        )
        if stop := campaign.stop:
            against = f" minus that of {stop.against}" if stop.against else ""
            typer.echo(
                f"Stop      once {stop.metric}{against} is precise enough; "
                "flights, time and disk are the most that it can take"
            )
        for index, detail in enumerate(campaign.remarks.details):
            typer.echo(f"{'' if index else 'Files':10}{detail}")
        observer = TerminalObserver()
        for warning in setting_warnings(campaign):
            observer.warn(warning)
        with as_in_a_launch(campaign, observer.note):
            expected = forecast(campaign, workers, observer.warn)
            unfinished = fly_trials(campaign)
        has_fading = any(scenario.has_fading for scenario in campaign.scenarios.values())
        draws = f"{SERVABLE_DRAWS} draws{', by robust beams and without the fading' * has_fading}"
        if shares := [f"{share:.0%}" for share in sorted(expected.servable_shares)]:
            typer.echo(f"Servable  all users, from the start, in {_span(shares)} of {draws}")
        if expected.copies:
            typer.echo(f"Copies    {expected.copies:,}, which the swept options should not change")
        where = f"{counted(at_once, 'flight')} at a time" if expected.uses_ray else "without Ray"
        typer.echo(f"Time      about {duration(expected.seconds)}, {where}")
        typer.echo(f"Disk      about {decimal(expected.disk_bytes)}")
        if unfinished:
            typer.echo(f"Untried   the end of a flight, which takes long: {', '.join(unfinished)}")
        typer.echo(f"{campaign.name} is valid.")


def _span(ordered: list[str]) -> str:
    return ordered[0] if ordered[0] == ordered[-1] else f"{ordered[0]} to {ordered[-1]}"
