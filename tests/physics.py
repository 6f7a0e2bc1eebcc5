"""The paper's equations, written out plainly and apart from the package."""

import numpy as np

from uavsim.model.scenario import Scenario

WAVELENGTH_M = 299_792_458 / 2.4e9
PATH_GAIN = (WAVELENGTH_M / (4 * np.pi)) ** 2
NOISE_W = 1e-14
ALTITUDE_M = 100


def scenario(**tables):
    return Scenario.model_validate(tables)


def aero_power_w(speed):
    weight, c1, c2, c3, c4 = 6 * 9.8, 3.071, 0.358, 0.0439, 0.0306
    induced = np.sqrt(2) * weight * c1**2 / np.sqrt(speed**2 + np.sqrt(speed**4 + 4 * c1**4))
    return induced + c2 * ((weight - c3 * speed**2) ** 2 + c4 * speed**4) ** 0.75 + c4 * speed**3


def angles(convention, uav_m, user_m):
    east, north = np.subtract(user_m, uav_m)
    ground = np.hypot(east, north)
    if convention == "paper":
        theta = np.arcsin(ALTITUDE_M / np.hypot(ground, ALTITUDE_M))
        return theta, np.arccos(-north / ground) if ground else 0.0
    return np.arctan2(ground, ALTITUDE_M), np.arctan2(north, east) if ground else 0.0


def response(shape, theta, phi):
    """Equation (2), for arrays of angles: shape (..., antennas)."""
    step = -2j * np.pi * 0.0625 / WAVELENGTH_M * np.sin(theta)
    rows = np.exp(np.multiply.outer(step * np.cos(phi), np.arange(shape[0])))
    columns = np.exp(np.multiply.outer(step * np.sin(phi), np.arange(shape[1])))
    return (rows[..., :, None] * columns[..., None, :]).reshape(*np.shape(step), -1)


def worst_sinr_db(setting, view_m, end_m, users_m, beams, user, rings=12, spokes=180):
    """The least SINR over a dense grid of the angle disc, at the farthest possible location."""
    theta, phi = angles(setting.channel.angles, view_m, users_m[user])
    if setting.channel.aod_error_ratio is None:
        radius = np.radians(setting.channel.aod_error_deg)
    else:
        radius = setting.channel.aod_error_ratio * np.hypot(theta, phi)
    error = np.outer(np.linspace(0, radius, rings), np.exp(2j * np.pi * np.arange(spokes) / spokes))
    a = response(setting.array.shape, theta + error.real, phi + error.imag)
    received = np.abs(a.conj() @ beams.T) ** 2
    farthest_m = np.linalg.norm(np.subtract(end_m, users_m[user])) + setting.users.location_error_m
    noise = NOISE_W * (farthest_m**2 + ALTITUDE_M**2) / PATH_GAIN
    interference = np.delete(received, user, axis=-1).sum(axis=-1)
    return 10 * np.log10((received[..., user] / (interference + noise)).min())
