"""Flight power against airspeed, in both models."""

from matplotlib.figure import Figure

import uavsim
from analysis.paper.plotting import Drawn

_MODELS = {"paper": "The paper's airframe", "rotary_wing": "Zeng, Xu and Zhang (2019)"}


def draw(directory: str) -> Drawn:
    """From the results of campaigns/flight_power.toml."""
    table = uavsim.summarize(uavsim.open_results(directory))
    table = table.rename(columns={"wind_speed_mps": "airspeed_mps"})
    figure = Figure(figsize=(4.6, 3.1))
    axes = figure.subplots()
    for model, line in table.groupby("uav_power_model"):
        (curve,) = axes.plot(line["airspeed_mps"], line["aero_power_w"], label=_MODELS[model])
        least = tuple(line.loc[line["aero_power_w"].idxmin(), ["airspeed_mps", "aero_power_w"]])
        axes.plot(*least, "o", color=curve.get_color(), markersize=4)
        text = f"{least[1]:.1f} W at {least[0]:g} m/s"
        axes.annotate(text, least, (0, -13), textcoords="offset points", ha="center")
    axes.set(xlabel="Airspeed (m/s)", ylabel="Flight power (W)", xlim=(0, 15), ylim=(0, 380))
    axes.legend(loc="lower left")
    return figure, table[["uav_power_model", "airspeed_mps", "aero_power_w"]]
