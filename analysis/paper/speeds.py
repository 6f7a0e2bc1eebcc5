"""Airspeed and ground speed against time."""

import pandas as pd
from matplotlib.figure import Figure

import uavsim
from analysis.paper.plotting import STYLES, Drawn, legend_above, speeds_mps

CASES = {"No wind, no zones": 0, "Wind of 3 m/s, three zones": -1}
"""Each is an index into both swept keys."""


def draw(directory: str) -> Drawn:
    """From the results of campaigns/speeds.toml."""
    traces = uavsim.open_results(directory, "traces").isel(realization=0)
    figure, tables = Figure(figsize=(7.2, 3.0)), []
    for axes, (title, at) in zip(figure.subplots(1, 2, sharey=True), CASES.items(), strict=True):
        case = traces.isel(wind_speed_mps=at, zones_polygons_m=at, drop=True)
        (air_mps, ground_mps), time_s = speeds_mps(case), case["time_s"]
        ground = ground_mps.sel(scheme="optimal")
        axes.plot(time_s, ground, color="0.55", linewidth=0.6, label="optimal, over the ground")
        for index, scheme in enumerate(case["scheme"].values):
            dashes, colour = ("-", "--")[index % 2], STYLES[scheme]["color"]
            axes.plot(time_s, air_mps.sel(scheme=scheme), dashes, color=colour, label=scheme)
        axes.set(title=title, xlabel="Time (s)")
        numbers = case[["time_s"]].assign(airspeed_mps=air_mps, ground_speed_mps=ground_mps)
        tables.append(numbers.to_dataframe().reset_index().assign(case=title))
    figure.axes[0].set_ylabel("Airspeed or ground speed (m/s)")
    legend_above(figure, figure.axes[0])
    return figure, pd.concat(tables)
