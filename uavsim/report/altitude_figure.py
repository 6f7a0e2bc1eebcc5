"""Each UAV's altitude over time, in the realization that the maps show."""

from matplotlib.figure import Figure

from uavsim.report.map_data import MapData
from uavsim.report.style import COLUMN_IN, add_note, literal

_MOST_LABELLED_UAVS = 10


def altitude_figure(shown: MapData) -> Figure:
    """A figure with one panel for each scheme."""
    schemes = shown.altitudes_m
    figure = Figure(figsize=(COLUMN_IN, 1.0 + 1.2 * len(schemes)), layout="constrained")
    panels = figure.subplots(len(schemes), sharex=True, sharey=True, squeeze=False)[:, 0]
    for axes, (scheme, altitudes_m) in zip(panels, schemes.items(), strict=True):
        flown_s = shown.time_s[: altitudes_m.shape[1]]  # A trace ends with the last landing.
        lines = axes.plot(flown_s, altitudes_m.T, linewidth=1)
        axes.set(title=literal(scheme), ylabel="Altitude (m)")
        axes.grid(axis="y")
    panels[-1].set_xlabel("Time (s)")
    if 1 < len(lines) <= _MOST_LABELLED_UAVS:
        labels = [f"UAV {uav}" for uav in range(len(lines))]
        figure.legend(lines, labels, loc="outside upper center", ncols=4)
    add_note(figure, shown.caption)
    return figure
