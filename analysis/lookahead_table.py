"""Prints `lookahead` against `optimal`, paired, as a Markdown table.

python analysis/lookahead_table.py results/lookahead
"""

import typer

import uavsim
from uavsim.report.tables import median_with_interval, with_interval

_HEADINGS = (
    "wind m/s",
    "zones",
    "unserved, `optimal`",
    "unserved, `lookahead`",
    "median transmit power, ratio (pairs)",
    "total power, `optimal`",
    "mean difference, W",
    "median difference, W",
    "s in a zone or outside",
)


def main(directory: str) -> None:
    """The ratio is the median over the realizations in which both serve everyone."""
    results = uavsim.open_results(directory)
    differences = uavsim.compare(results, "optimal").query("scheme == 'lookahead'")
    print(f"| {' | '.join(_HEADINGS)} |\n|{'--:|' * len(_HEADINGS)}")
    for row in differences.to_dict("records"):
        point = results.sel({name: row[name] for name in ("wind_speed_mps", "zones_random")})
        point = point.isel(realization=point["done"].all("scheme").values)
        greedy, planned = point.sel(scheme="optimal"), point.sel(scheme="lookahead")
        serve_all = (point["served_fraction"] == 1).all("scheme").values
        ratios = (planned["median_transmit_power_w"] / greedy["median_transmit_power_w"])[serve_all]
        cells = (
            f"{row['wind_speed_mps']:g}",
            str(row["zones_random"]),
            *(f"{100 * float(1 - s['served_fraction'].mean()):.2f} %" for s in (greedy, planned)),
            f"{float(ratios.median()):.2f} ({len(ratios)})" if len(ratios) else "-",
            f"{float(greedy['total_power_w'].mean()):.2f} W",
            with_interval(row, "total_power_w", "+.2f").replace("*", r"\*"),
            median_with_interval(row, "total_power_w", "+.2f"),
            f"{float((planned['zone_violation_s'] + planned['cell_violation_s']).sum()):g}",
        )
        print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    typer.run(main)
