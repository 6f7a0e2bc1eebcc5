"""`uavsim suite list`, `export` and `score`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from uavsim.cli.shared import exit_statuses
from uavsim.errors import InputError

if TYPE_CHECKING:
    from uavsim.suite.scores import Score

ProblemName = Annotated[str, typer.Argument(metavar="PROBLEM", help="Such as a_to_b-v1.")]
_ROW = "{:<18} {:>10} {:>10} {:>9} {:>10} {:>7}"


def _span(counts: list[int]) -> str:
    return " to ".join(map(str, sorted({min(counts), max(counts)})))


def list_problems() -> None:
    """List the problems."""
    from uavsim.suite.problems import PROBLEMS

    row = "{:<15}  {:>9}  {:>6}  {:>8}  {}".format
    typer.echo(row("problem", "instances", "UAVs", "users", "value"))
    for problem in PROBLEMS.values():
        instances = problem.instances().values()
        uavs = _span([keys["uav.count"] for keys in instances])
        users = _span([len(keys["users.positions_m"]) for keys in instances])
        typer.echo(row(problem.name, len(instances), uavs, users, problem.headline))


def export(
    problem: ProblemName,
    to: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")],
    best: Annotated[
        bool, typer.Option("--best", help="Also write the best known plans, as .npz.")
    ] = False,
) -> None:
    """Write each instance as .json and as .mat, with the checker."""
    with exit_statuses():
        from uavsim.suite import exporting
        from uavsim.suite.problems import problem_named

        exporting.export(chosen := problem_named(problem), to, with_best=best)
        plans = ", their best known plans" * best
        typer.echo(f"Wrote {len(chosen.instances())} instances{plans} and the checker to {to}")


def _print_row(score: "Score", cpu_s: float | None) -> None:
    from uavsim.site.source import plain
    from uavsim.suite.scores import percent

    value, gap = (f"{score.value:.6g}", percent(score.gap)) if score.is_feasible else ("-", "-")
    known = f"{score.best_known:.6g}", gap, f"{score.bound:.6g}"
    time = "" if cpu_s is None else f"{cpu_s:.2f}"
    typer.echo(_ROW.format(score.instance, value, *known, time).rstrip())
    if score.reason:
        typer.echo(f"    not feasible: {plain(score.reason, 1000)}")


def score(
    problem: ProblemName,
    scheme: Annotated[
        str | None, typer.Option(metavar="NAME", help="Such as joint, or mine.py:Mine.")
    ] = None,
    plans: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A folder with <instance>.npz or <instance>.mat."),
    ] = None,
    to: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the scores as .csv.")
    ] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Set an option of the scheme."),
    ] = None,
) -> None:
    """Check a scheme's plans, or a folder of plans, and compare them with the best known."""
    with exit_statuses():
        if (scheme is None) == (plans is None) or (plans and assignments):
            raise InputError("give either --plans DIR, or --scheme NAME with any --set")

        from uavsim.suite import scores
        from uavsim.suite.problems import problem_named

        chosen, cpu_s = problem_named(problem), dict[str, float]()
        if to:
            scores.check_table_path(to)
        if plans:
            from uavsim.suite.plan_files import PlanFolder

            plan_for = (folder := PlanFolder(plans, list(chosen.instances()))).plan
        else:
            from uavsim.config.file import parse_assignments
            from uavsim.suite.scheme_plans import SchemePlans

            flown = SchemePlans(
                chosen, str(scheme), parse_assignments(assignments or []), typer.echo
            )
            plan_for, cpu_s = flown.plan, flown.cpu_s
        typer.echo(f"{chosen.name}: {chosen.headline}")
        headings = "instance", "value", "best known", "gap", "bound", "" if plans else "CPU s"
        typer.echo(_ROW.format(*headings).rstrip())
        found = []
        for row in scores.scores_of(chosen, plan_for):
            found.append(row)
            _print_row(row, cpu_s.get(row.instance))
        typer.echo(
            "\n".join([*(folder.remarks() if plans else ()), *scores.verdict(chosen, found)])
        )
        if to:
            scores.write_table(found, to)
            typer.echo(f"Wrote {to}")
