"""The share of draws in which all users can be served."""

import numpy as np
from matplotlib.figure import Figure

import uavsim
from analysis.paper.plotting import Drawn


def draw(directory: str) -> Drawn:
    """From the results of campaigns/feasibility.toml."""
    results = uavsim.open_results(directory).sel(scheme="optimal", drop=True)
    share = (results["admitted_fraction"] == 1).mean("realization").rename("servable_share")
    conventions, targets_db = share["channel_angles"].values, share["users_sinr_db"].values
    figure = Figure(figsize=(7.2, 4.9))
    grid = figure.subplots(
        len(conventions), len(targets_db), sharex=True, sharey=True, squeeze=False
    )
    for (row, column), axes in np.ndenumerate(grid):
        cells = share.isel(channel_angles=row, users_sinr_db=column)
        percent = 100 * cells.transpose("users_count", "channel_aod_error_deg").values
        image = axes.imshow(percent, vmin=0, vmax=100, cmap="Blues", origin="lower", aspect="auto")
        for (y, x), value in np.ndenumerate(percent):
            colour = "w" if value > 55 else "k"
            axes.text(x, y, f"{value:.0f}", ha="center", va="center", color=colour, size=8)
        axes.set_title(f"{conventions[row].capitalize()} angles, {targets_db[column]:g} dB")
        errors_deg = share["channel_aod_error_deg"].values
        axes.set_xticks(range(len(errors_deg)), [f"{error:g}" for error in errors_deg])
        axes.set_yticks(range(len(percent)), share["users_count"].values)
        axes.set(xlabel="Angle error (deg)", ylabel="Users")
        axes.label_outer()
    label = f"Draws in which all are served (% of {results.sizes['realization']})"
    figure.colorbar(image, ax=grid, label=label)
    unsettled = results["unsettled_solves"].sum("realization")
    return figure, share.to_dataset().assign(
        unsettled_solves=unsettled
    ).to_dataframe().reset_index()
