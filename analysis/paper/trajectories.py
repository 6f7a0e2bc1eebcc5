"""Each scheme's path over the ground, with users and zones."""

import json

from matplotlib.figure import Figure
from matplotlib.patches import Polygon

import uavsim
from analysis.paper.plotting import STYLES, Drawn, legend_above

# Wide to narrow, so that paths which coincide all stay visible.
_WIDTHS = {"optimal": 3.0, "suboptimal": 1.6, "polyblock": 0.6}


def draw(directory: str) -> Drawn:
    """From the results of campaigns/trajectories_calm.toml or trajectories_zones.toml."""
    traces = uavsim.open_results(directory, "traces").isel(realization=0)
    figure = Figure(figsize=(6.2, 6.0))
    axes = figure.subplots()
    for index, zone in enumerate(json.loads(str(traces["zones_m"].values))):
        label = "" if index else "No-fly zone"
        axes.add_patch(Polygon(zone["coordinates"][0], fc="0.86", ec="0.45", lw=0.6, label=label))
    for scheme in traces["scheme"].values:
        path_m, style = traces["position_m"].sel(scheme=scheme).values, STYLES[scheme]
        if scheme.startswith("baseline"):
            axes.plot(*path_m.mean(axis=0), linestyle="", label=scheme, zorder=5, **style)
        else:
            width = _WIDTHS.get(scheme, 0.8)
            colour = "k" if scheme == "polyblock" else style["color"]
            axes.plot(*path_m.T, color=colour, linewidth=width, label=scheme)
    axes.plot(*traces["user_true_m"].values.T, "k*", markersize=7, label="User")
    axes.set(xlabel="East (m)", ylabel="North (m)", aspect="equal")
    legend_above(figure, axes, columns=4)
    table = traces["position_m"].to_dataset("xy").assign(time_s=traces["time_s"]).to_dataframe()
    return figure, table.reset_index().rename(columns={"x": "east_m", "y": "north_m"})
