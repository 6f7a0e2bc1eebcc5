"""The true channel, (1)-(7). It judges the schemes, so no solver uses this code."""

import numpy as np

from uavsim.compiled.kernel import kernel
from uavsim.model.arrays import Complexes, Floats
from uavsim.model.scenario import Scenario


def departure_angles_rad(
    scenario: Scenario, uav_m: Floats, users_m: Floats
) -> tuple[Floats, Floats]:
    """Theta and phi, shape (slots, users), from UAV positions of shape (slots, 2)."""
    east_m, north_m = (users_m[:, axis] - uav_m[:, axis, None] for axis in range(2))
    ground_m = np.sqrt(east_m**2 + north_m**2)
    altitude_m = scenario.uav.altitude_m
    if scenario.channel.angles == "paper":
        # The arcsin and arccos of (3), in a form that stays accurate at their ends.
        theta, phi = np.arctan2(altitude_m, ground_m), np.arctan2(np.abs(east_m), -north_m)
    else:
        theta, phi = np.arctan2(ground_m, altitude_m), np.arctan2(north_m, east_m)
    return theta, np.where(ground_m > 0, phi, 0.0)


def true_phase_steps_rad(
    scenario: Scenario, uav_m: Floats, user_estimate_m: Floats, unit_error: Floats
) -> Floats:
    """Phase from row to row and from column to column in (7), shape (slots, users, 2)."""
    theta, phi = departure_angles_rad(scenario, uav_m, user_estimate_m)
    error_rad, error_ratio = scenario.channel.error_rad_and_ratio
    radius_rad = error_rad + error_ratio * np.sqrt(theta**2 + phi**2)
    theta, phi = theta + radius_rad * unit_error[..., 0], phi + radius_rad * unit_error[..., 1]
    step_rad = scenario.phase_step_rad * np.sin(theta)
    return np.stack([step_rad * np.cos(phi), step_rad * np.sin(phi)], axis=-1)


@kernel
def _fill_received(
    steps_rad: Floats, columns: int, beams: Complexes, response: Complexes, received_w: Floats
) -> None:
    slots, users, antennas = beams.shape
    for slot in range(slots):
        for user in range(users):
            # `response` is the conjugate of (2), ready to multiply.
            row_turn = np.exp(1j * steps_rad[slot, user, 0])
            column_turn = np.exp(1j * steps_rad[slot, user, 1])
            response[0] = 1.0
            for antenna in range(1, columns):
                response[antenna] = response[antenna - 1] * column_turn
            for antenna in range(columns, antennas):
                response[antenna] = response[antenna - columns] * row_turn
            for beam in range(users):
                field = 0j
                for antenna in range(antennas):
                    field += response[antenna] * beams[slot, beam, antenna]
                received_w[slot, user, beam] = field.real**2 + field.imag**2


def received_power_w(scenario: Scenario, steps_rad: Floats, beams: Complexes) -> Floats:
    """|a_k^H w_j|^2 before path loss, shape (slots, user k, beam j)."""
    slots, users, antennas = beams.shape
    received_w = np.empty((slots, users, users))
    response = np.empty(antennas, complex)
    _fill_received(steps_rad, scenario.array.shape[1], beams, response, received_w)
    return received_w


def referred_noise_w(scenario: Scenario, uav_m: Floats, user_true_m: Floats) -> Floats:
    """Noise divided by path gain, shape (slots, users)."""
    east_m, north_m = (user_true_m[:, axis] - uav_m[:, axis, None] for axis in range(2))
    return scenario.channel.noise_w_per_m2 * (east_m**2 + north_m**2 + scenario.uav.altitude_m**2)


def sinr(received_w: Floats, noise_w: Floats) -> Floats:
    """Equation (5), as a ratio, shape (slots, users)."""
    others = 1 - np.eye(noise_w.shape[1])
    interference_w = np.einsum("skj,kj->sk", received_w, others)
    return np.einsum("skk->sk", received_w) / (interference_w + noise_w)
