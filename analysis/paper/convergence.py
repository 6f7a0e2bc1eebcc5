"""How Algorithms 1 and 3 approach one slot's optimum."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

import uavsim
from analysis.paper.plotting import STYLES, Drawn


def draw(directory: str) -> Drawn:
    """From the results of campaigns/convergence.toml."""
    results = uavsim.open_results(directory).isel(realization=0)
    results = results.rename(solver_polyblock_iterations="outer", solver_sca_iterations="inner")
    excess_w = results["total_power_w"] - results["total_power_w"].sel(scheme="optimal")
    gap_w = results["largest_velocity_gap_w"].sel(scheme="polyblock").isel(inner=0)
    curves = {
        "polyblock: between its bounds": gap_w,
        "polyblock: best point": excess_w.sel(scheme="polyblock").isel(inner=0),
        "suboptimal": excess_w.sel(scheme="suboptimal").isel(outer=0),
    }
    figure, tables = Figure(figsize=(7.2, 2.9)), []
    left, right = figure.subplots(1, 2, sharey=True)
    for label, curve in curves.items():
        axes, iterations = right if label == "suboptimal" else left, curve[curve.dims[0]].values
        dashes, style = "--" if curve is gap_w else "-", STYLES[label.partition(":")[0]]
        # Beams are solved to 0.1 %, which hides differences under a few microwatts.
        axes.plot(
            iterations, curve.clip(1e-5), linestyle=dashes, label=label, markersize=4, **style
        )
        tables.append(pd.DataFrame({"curve": label, "iterations": iterations, "watts": curve}))
    left.set(xscale="log", yscale="log", xlabel="Iterations", title="Algorithm 1")
    left.set_ylabel("Power above the optimum (W),\nshown down to 10 µW")
    right.set(xlabel="Iterations", title="Algorithm 3")
    right.xaxis.set_major_locator(MaxNLocator(integer=True))
    left.set_ylim(top=3e3)
    left.legend(loc="upper right")
    return figure, pd.concat(tables)
