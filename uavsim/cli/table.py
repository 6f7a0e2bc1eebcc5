"""`uavsim table`."""

from pathlib import Path
from typing import Annotated

import typer

from uavsim.cli.choices import chosen_results
from uavsim.cli.shared import ResultsDirectory, exit_statuses
from uavsim.errors import InputError

_FORMATS = ".tex", ".md", ".csv"


def _labels(given: list[str]) -> dict[str, str]:
    labels: dict[str, str] = {}
    for pair in given:
        name, _, text = (part.strip() for part in pair.partition("="))
        if not (name and text):
            raise InputError(f"--label {pair}: must have the form NAME=TEXT")
        if name in labels:
            raise InputError(f"--label {name} is given twice; remove one")
        labels[name] = text
    return labels


def table(
    directory: ResultsDirectory,
    to: Annotated[
        Path, typer.Option(metavar="FILE", help="Ends in .tex, .md or .csv. It is replaced.")
    ],
    metric: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A column; by default the goal's metric."),
    ] = None,
    label: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=TEXT", help="Renames a scheme, a metric or a key."),
    ] = None,
    settings: Annotated[
        bool, typer.Option("--settings", help="Write the table of simulation parameters.")
    ] = False,
    scheme: Annotated[
        list[str] | None, typer.Option(metavar="S", help="Show only these, in this order.")
    ] = None,
    at: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="Keep only this value of a swept key."),
    ] = None,
) -> None:
    """Write one table for a paper: chosen metrics of all schemes, or the simulation parameters."""
    with exit_statuses():
        if to.suffix.lower() not in _FORMATS:
            raise InputError(f"{to}: must end in one of {', '.join(_FORMATS)}")
        for name, given in (("--metric", metric), ("--scheme", scheme), ("--at", at)):
            if settings and given:
                raise InputError(f"{name} is for the table of results, and not for --settings")
        labels = _labels(label or [])

        from uavsim.report.exports import write_table
        from uavsim.report.latex import foreign_characters
        from uavsim.report.results_table import results_table
        from uavsim.store.reader import open_results, progress_line

        results = open_results(directory)
        if not results["done"].any():
            raise InputError(f"{directory}: holds no finished flight yet; launch it first")
        if settings:
            from uavsim.report.settings_table import settings_table  # It imports the compiler.

            made = settings_table(results, labels)
        else:
            shown = chosen_results(results, at or [], scheme or []) if at or scheme else None
            made = results_table(results, metric or [], labels, shown)
        write_table(made, to)
        if unused := ", ".join(made.unused_labels):
            typer.echo(f"note: --label is not used for what the table lacks: {unused}", err=True)
        if to.suffix.lower() == ".tex" and (foreign := foreign_characters(to.read_text("utf-8"))):
            advice = "load a package for them, or use XeLaTeX with a font that has them"
            typer.echo(
                f"warning: pdfLaTeX may not know the characters {foreign}; {advice}", err=True
            )
        typer.echo(f"{progress_line(results)} Wrote {to}")
