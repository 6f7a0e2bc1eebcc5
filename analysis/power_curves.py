"""Draws a campaign's power curves, and says which scheme is cheapest at each sweep point.

python analysis/power_curves.py results/wind_sweep [OUTPUT_FOLDER]
"""

from pathlib import Path
from typing import Annotated

import typer

import uavsim


def main(directory: Path, out: Annotated[Path | None, typer.Argument()] = None) -> None:
    """Write the figures and the CSV of the results in DIRECTORY to OUT, or to its report/."""
    try:
        folder = uavsim.write_report(directory, out)
    except uavsim.InputError as error:
        raise typer.BadParameter(str(error)) from None
    table = uavsim.summarize(uavsim.open_results(directory)).dropna(subset="total_power_w")
    swept = list(table.columns[: table.columns.get_loc("scheme")])
    ranked = table.sort_values([*swept, "total_power_w"])
    cheapest = ranked.groupby(swept).head(1) if swept else ranked.head(1)
    # Serving fewer users is cheaper, so the served fraction belongs beside the power.
    print(cheapest[[*swept, "scheme", "total_power_w", "served_fraction"]].to_string(index=False))
    print(f"Figures and summary.csv are in {folder}")


if __name__ == "__main__":
    typer.run(main)
