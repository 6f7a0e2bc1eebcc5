"""The first user's beam around the horizon, and the weakest user's SINR when angles are off."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from numpy.typing import NDArray

import uavsim
from analysis.paper.plotting import Drawn, legend_above

_LIGHT_SPEED_MPS = 299_792_458
_OFF_DEG = np.linspace(-180, 180, 3601)


def _heard(flight: xr.Dataset, user: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """EIRP of the user's own beam in dBm, and SINR in dB, at each azimuth off the user's."""
    keys, beams = flight.attrs["campaign"], flight["beams"].values[0]
    user_m, altitude_m = complex(*flight["user_estimate_m"].values[user]), keys["uav"]["altitude_m"]
    row, column = np.divmod(np.arange(beams.shape[1]), keys["array"]["shape"][1])
    phi = np.angle(user_m) + np.radians(_OFF_DEG)
    wavelength_m = _LIGHT_SPEED_MPS / keys["channel"]["carrier_hz"]
    step = 2 * np.pi * keys["array"]["spacing_m"] / wavelength_m
    step *= np.sin(np.arctan2(abs(user_m), altitude_m))
    response = np.exp(-1j * step * (np.outer(np.cos(phi), row) + np.outer(np.sin(phi), column)))
    heard_w = abs(response.conj() @ beams.T) ** 2
    farthest_m2 = (abs(user_m) + keys["users"]["location_error_m"]) ** 2 + altitude_m**2
    noise_w = 10 ** (keys["channel"]["noise_dbm"] / 10 - 3) * farthest_m2
    noise_w /= (wavelength_m / (4 * np.pi)) ** 2
    unwanted_w = np.delete(heard_w, user, axis=1).sum(axis=1) + noise_w
    return 10 * np.log10(heard_w[:, user]) + 30, 10 * np.log10(heard_w[:, user] / unwanted_w)


def draw(directory: str) -> Drawn:
    """From replays of campaigns/beam_pattern.toml, on the array of equation (2)."""
    figure, tables = Figure(figsize=(7.2, 3.0)), []
    pattern, margin = figure.subplots(1, 2)
    errors_deg = uavsim.load_campaign(directory).sweep["channel.aod_error_deg"]
    for error_deg in errors_deg:
        campaign = uavsim.load_campaign(directory, {"channel.aod_error_deg": error_deg})
        flight = uavsim.replay(campaign, "optimal")
        users = np.array([_heard(flight, user) for user in range(flight.sizes["user"])])
        eirp_dbm, sinr_db = users[0, 0], users[:, 1].min(axis=0)
        pattern.plot(_OFF_DEG, eirp_dbm, label=f"Designed for {error_deg:g}° of error")
        margin.plot(_OFF_DEG, sinr_db)
        numbers = {"off_azimuth_deg": _OFF_DEG, "eirp_dbm": eirp_dbm, "sinr_db": sinr_db}
        tables.append(pd.DataFrame({"aod_error_deg": error_deg} | numbers))
    target_db, widest_deg = flight.attrs["campaign"]["users"]["sinr_db"], max(errors_deg)
    margin.axhline(target_db, color="0.3", linestyle=":", linewidth=0.8)
    margin.axvspan(-widest_deg, widest_deg, color="0.93", zorder=0)
    margin.set(xlim=(-10, 10), ylim=(target_db - 6, target_db + 3), xlabel="Azimuth error (deg)")
    margin.set(ylabel="The weakest user's SINR (dB)", title="The target is dotted")
    pattern.set(xticks=range(-180, 181, 90), ylim=(-45, 0), xlabel="Azimuth off the user's (deg)")
    pattern.set(ylabel="Radiated power, EIRP (dBm)", title="The first user's beam")
    legend_above(figure, pattern)
    return figure, pd.concat(tables)
