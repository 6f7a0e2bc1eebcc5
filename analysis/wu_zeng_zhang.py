"""Judges the claims of Wu, Zeng and Zhang (2018) over many layouts, and draws the rates.

    python analysis/wu_zeng_zhang.py results/wu_zeng_zhang [FIGURE.png]

The rule: a claim says that one rate is above another. It holds on average if the 95 % interval of
their paired difference lies above zero, and fails if that lies below zero. A figure of the paper is
typical if it lies between the 5th and the 95th percentile of the layouts.
"""

import sys
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import uavsim
from uavsim.stats.intervals import estimate_mean

FLEETS = "one UAV", "two UAVs", "two UAVs, no power control"
PAPER_AT_90_S = {FLEETS[1]: 1.8434, FLEETS[2]: 1.5947}


def read_rates(directory: str) -> xr.DataArray:
    """Over the period, the fleet, the scheme and the layout."""
    rates = uavsim.open_results(directory)["min_rate_bps_hz"]
    rates = rates.rename(time_horizon_s="period", together_uav_count="fleet")
    return rates.assign_coords(fleet=list(FLEETS))


def claim_rows(rates: xr.DataArray) -> list[str]:
    """As lines of a Markdown table."""

    def rate(fleet: int, period_s: float = 90, scheme: str = "joint") -> Any:
        return rates.sel(fleet=FLEETS[fleet], period=period_s, scheme=scheme).values

    differences = {
        "One UAV: the optimised path beats the circle": rate(0) - rate(0, 90, "circle+planned"),
        "One UAV: the circle beats the hover": rate(0, 90, "circle+planned")
        - rate(0, 90, "spread+planned"),
        "Two UAVs: the optimised paths beat the circles": rate(1) - rate(1, 90, "circle+planned"),
        "Two UAVs: the circles beat the hovers": rate(1, 90, "circle+planned")
        - rate(1, 90, "spread+planned"),
        "Power control adds to the optimised paths": rate(1) - rate(2),
        "Two UAVs beat one": rate(1) - rate(0),
        "One UAV gains from 90 to 200 s": rate(0, 200) - rate(0),
        "Two UAVs gain from 90 to 200 s": rate(1, 200) - rate(1),
        "One UAV needs over 800 s for 1.60": 1.6 - rate(0, 800),
        "Two UAVs reach 1.60 in 70 s": rate(1, 70) - 1.6,
    }
    rows = []
    for claim, difference in differences.items():
        found = estimate_mean(difference)
        verdict = "holds" if found.low > 0 else "fails" if found.high < 0 else "is open"
        interval = f"{found.mean:+.3f} ({found.low:+.3f} to {found.high:+.3f})"
        rows.append(f"| {claim} | {interval} | {verdict} | {(difference > 0).mean():.0%} |")
    return rows


def percentile_rows(rates: xr.DataArray) -> list[str]:
    """Likewise."""
    rows = []
    for fleet, printed in PAPER_AT_90_S.items():
        own = rates.sel(fleet=fleet, period=90, scheme="joint").values
        low, high = np.percentile(own, [5, 95])
        cells = (
            f"{printed}",
            f"{own.mean():.3f}",
            f"{low:.3f} to {high:.3f}",
            f"{(own < printed).mean():.0%}",
        )
        rows.append(f"| {fleet} | {' | '.join(cells)} |")
    return rows


def figure_of(rates: xr.DataArray) -> Figure:
    """The means against the period, and the layouts' spread at 90 s."""
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    curves, spread = figure.subplots(1, 2)
    for number, fleet in enumerate(FLEETS):
        own, colour = rates.sel(fleet=fleet, scheme="joint"), f"C{number}"
        curves.plot(
            own["period"], own.mean("realization"), marker="os^"[number], color=colour, label=fleet
        )
        spread.ecdf(own.sel(period=90), color=colour)
        if fleet in PAPER_AT_90_S:
            spread.axvline(PAPER_AT_90_S[fleet], color=colour, ls=":")
    curves.set(xscale="log", xlabel="Period (s)", ylabel="Mean of the worst user's rate (bit/s/Hz)")
    curves.set_xticks(
        rates["period"].values, [f"{own:g}" for own in rates["period"].values], minor=False
    )
    curves.minorticks_off()
    spread.set(
        xlabel="Rate at 90 s (bit/s/Hz). Dotted: the paper's", ylabel="Share of layouts below"
    )
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure


if __name__ == "__main__":
    all_rates = read_rates(sys.argv[1])
    print("\n".join([*percentile_rows(all_rates), "", *claim_rows(all_rates)]))
    figure_of(all_rates).savefig(
        sys.argv[2] if sys.argv[2:] else f"{sys.argv[1]}/claims.png", dpi=140
    )
