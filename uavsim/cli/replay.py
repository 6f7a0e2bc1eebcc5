"""`uavsim replay`."""

import contextlib
import math
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from uavsim.cli.shared import Assignments, CampaignFile, exit_statuses, load
from uavsim.config.wording import counted
from uavsim.errors import InputError, SchemeError

if TYPE_CHECKING:
    from uavsim.config.campaign import Campaign
    from uavsim.run.replay import Replay


@contextlib.contextmanager
def _explaining(shows_traceback: bool) -> Iterator[None]:
    """Prints the traceback of a user's exception, or else says how to get it."""
    try:
        yield
    except (InputError, SchemeError) as error:
        from uavsim.part_sources.tracebacks import first_fault, traceback_text, users_line

        if shows_traceback:
            typer.echo(traceback_text(error), err=True)
        elif users_line(first_fault(error)):
            raise type(error)(
                f"{error}\nAdd --traceback to see the calls that led there."
            ) from None
        raise


def _summary(replayed: "Replay", campaign: "Campaign") -> str:
    """The goal's value comes first, unless the goal is the power."""
    from uavsim.goals.catalogue import goal_of
    from uavsim.report.units import paper_unit

    flight, scenario = replayed.slots, next(iter(campaign.scenarios.values()))
    goal, power_w = goal_of(scenario), flight["total_power_w"].values.mean()
    facts = [counted(flight.sizes["slot"], "slot"), f"{power_w:.2f} W on average"]
    if not scenario.users.count:
        facts.append("no users")
    elif "share" not in flight:
        facts.append(f"{flight['served_fraction'].values.mean():.3f} served")
    else:
        worst = flight["rate_bps_hz"].values.mean(axis=0).min()
        if goal.leads_with_power or not math.isclose(worst, replayed.goal_value):  # Say it once.
            facts.append(f"{worst:.3f} bit/s/Hz for the worst user")
    if 0 < (left_bit := flight["data_left_bit"].values[-1].sum()) < math.inf:
        facts.append(f"and {left_bit:.3g} bit not delivered")
    if goal.leads_with_power:
        return ", ".join(facts)
    if shown := goal.quantity:
        value = f"{shown.label} {replayed.goal_value * shown.scale:.{shown.decimals}f} {shown.unit}"
    else:
        metric = campaign.metrics[goal.metric]
        value = f"{metric.long_name} {replayed.goal_value:.6g} {paper_unit(metric.units)}".strip()
    return f"{value}; {', '.join(facts)}"


def replay(
    file: CampaignFile,
    scheme: Annotated[str, typer.Option(metavar="S", help="Such as optimal, or hold+mrt.")],
    out: Annotated[
        Path | None, typer.Option(metavar="X.zarr", help="A new store for the flight.")
    ] = None,
    realization: Annotated[int, typer.Option(min=0, metavar="N", help="Counted from 0.")] = 0,
    assignments: Assignments = None,
    animate: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the flight, as .gif or .html.")
    ] = None,
    results: Annotated[
        str | None,
        typer.Option(metavar="DIR", help="Its copies stand in for files that have moved."),
    ] = None,
    plan: Annotated[
        Path | None, typer.Option(metavar="X.plan", help="Write the path for QGroundControl.")
    ] = None,
    traceback: Annotated[
        bool, typer.Option("--traceback", help="If a part fails, print the calls that led there.")
    ] = False,
) -> None:
    """Fly one flight again, without Ray or MLflow, and store every slot or draw it."""
    with exit_statuses(), _explaining(traceback), tempfile.TemporaryDirectory() as scratch:
        if not (out or animate or plan or traceback):
            raise InputError(
                "give --out X.zarr to store the flight, --animate FILE to draw it, or --plan X.plan"
            )
        campaign = load(file, assignments, results, scheme)

        from uavsim.cli.display import TerminalObserver
        from uavsim.report.plan_file import NO_CLEARANCE, TOLERANCE_M, plan_paths, write_plans
        from uavsim.run.replay import replay_flight

        scenario = next(iter(campaign.scenarios.values()))
        plans = plan_paths(plan, scenario) if plan else []
        if animate:
            from uavsim.report.animation import check_animation_path, write_animation

            check_animation_path(animate)
        store = out or Path(scratch, "flight.zarr")
        replayed = replay_flight(
            campaign, campaign.schemes[-1], realization, store, TerminalObserver()
        )
        flight, stored = replayed.slots, f" Stored in {out}" if out else ""
        typer.echo(f"{scheme}, realization {realization}: {_summary(replayed, campaign)}.{stored}")
        for missed in replayed.missed_margins:
            TerminalObserver().warn(f"{scheme} misses a constraint: {missed}.")
        if animate:
            write_animation(flight, campaign.draw(realization).knowledge, animate)
            typer.echo(f"Drawn in {animate}")
        if plans:
            written = write_plans(flight, campaign.draw(realization).knowledge, plans)
            for path, count in zip(plans, written.item_counts, strict=True):
                typer.echo(
                    f"Wrote {count:,} mission items to {path}, within {TOLERANCE_M:g} m of the "
                    "flight."
                )
            for warning in written.warnings:
                TerminalObserver().warn(warning)
            typer.echo(NO_CLEARANCE)
