"""The first user's beam around the horizon, and that user's SINR when the angle is off."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import uavsim
from analysis.paper.plotting import Drawn, legend_above

_LIGHT_SPEED_MPS = 299_792_458


def draw(directory: str) -> Drawn:
    """From replays of campaigns/beam_pattern.toml, on the array of equation (2)."""
    figure, tables = Figure(figsize=(7.2, 3.0)), []
    pattern, margin = figure.subplots(1, 2)
    errors_deg = uavsim.load_campaign(directory).sweep["channel.aod_error_deg"]
    for error_deg in errors_deg:
        campaign = uavsim.load_campaign(directory, {"channel.aod_error_deg": error_deg})
        flight = uavsim.replay(campaign, "optimal")
        keys, beams = flight.attrs["campaign"], flight["beams"].values[0]
        user_m, altitude_m = (
            complex(*flight["user_estimate_m"].values[0]),
            keys["uav"]["altitude_m"],
        )
        off_deg = np.linspace(-180, 180, 3601)
        row, column = np.divmod(np.arange(beams.shape[1]), keys["array"]["shape"][1])
        phi = np.angle(user_m) + np.radians(off_deg)
        wavelength_m = _LIGHT_SPEED_MPS / keys["channel"]["carrier_hz"]
        step = 2 * np.pi * keys["array"]["spacing_m"] / wavelength_m
        step *= np.sin(np.arctan2(abs(user_m), altitude_m))
        response = np.exp(-1j * step * (np.outer(np.cos(phi), row) + np.outer(np.sin(phi), column)))
        heard_w = abs(response.conj() @ beams.T) ** 2
        farthest_m2 = (abs(user_m) + keys["users"]["location_error_m"]) ** 2 + altitude_m**2
        noise_w = 10 ** (keys["channel"]["noise_dbm"] / 10 - 3) * farthest_m2
        noise_w /= (wavelength_m / (4 * np.pi)) ** 2
        sinr_db = 10 * np.log10(heard_w[:, 0] / (heard_w[:, 1:].sum(axis=1) + noise_w))
        eirp_dbm = 10 * np.log10(heard_w[:, 0]) + 30
        label = f"Designed for {error_deg:g}° of error"
        pattern.plot(off_deg, eirp_dbm, label=label)
        margin.plot(off_deg, sinr_db)
        numbers = {"off_azimuth_deg": off_deg, "eirp_dbm": eirp_dbm, "sinr_db": sinr_db}
        tables.append(pd.DataFrame({"aod_error_deg": error_deg} | numbers))
    target_db, widest_deg = keys["users"]["sinr_db"], max(errors_deg)
    margin.axhline(target_db, color="0.3", linestyle=":", linewidth=0.8)
    margin.axvspan(-widest_deg, widest_deg, color="0.93", zorder=0)
    off_label = "Azimuth off the first user's (deg)"
    margin.set(xlim=(-12, 12), ylim=(target_db - 10, target_db + 10), xlabel=off_label)
    margin.set(ylabel="The first user's SINR (dB)", title="Dotted: the target. Grey: the error")
    pattern.set(xticks=range(-180, 181, 90), ylim=(-45, 10), xlabel=off_label)
    pattern.set(ylabel="Radiated power, EIRP (dBm)", title="The first user's beam")
    legend_above(figure, pattern)
    return figure, pd.concat(tables)
