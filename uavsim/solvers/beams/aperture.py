"""The array's response in real numbers.

With phase measured from the array's centre, antenna m and its mirror M-1-m are conjugates. Their
sum and difference, a fixed unitary map, make every response real.
"""

import math
from typing import TypeAlias

import numpy as np

from uavsim.compiled.kernel import inline, step
from uavsim.compiled.simd import (
    SMALL_ANGLE_RAD,
    Lanes,
    fma,
    sincos,
    sincos_of_small,
    spread,
    store,
    total,
)
from uavsim.compiled.struct import Struct
from uavsim.model.arrays import Floats, Indices
from uavsim.model.scenario import Scenario

Trig: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes]
"""Sine and cosine of a theta, then of a phi."""


class Aperture(Struct):
    """The array in its real form. Rows are the pairs' sums, their differences, then the centre."""

    antennas: int
    rows: int
    columns: int
    phase_step_rad: float
    group: Indices  # (antennas,): rows that share one power limit
    group_limit_w: Floats  # (groups,)
    curvature: float  # bounds |a''| along any line in (theta, phi)
    linearized: bool

    def __init__(self, scenario: Scenario) -> None:
        (rows, columns), antennas = scenario.array.shape, scenario.array.antennas
        pairs, has_centre = divmod(antennas, 2)
        row, column = np.divmod(np.arange(pairs), columns)
        from_centre = np.stack([row - (rows - 1) / 2, column - (columns - 1) / 2], axis=1)
        phase_rad = scenario.phase_step_rad * from_centre
        linearized = scenario.channel.robustness == "linearized"
        super().__init__(
            antennas=antennas,
            rows=rows,
            columns=columns,
            phase_step_rad=scenario.phase_step_rad,
            group=np.array([*range(pairs), *range(pairs + has_centre)], np.int64),
            group_limit_w=scenario.array.max_power_w * np.array([2.0] * pairs + [1.0] * has_centre),
            curvature=0.0 if linearized else _curvature_bound(phase_rad),
            linearized=linearized,
        )


def _curvature_bound(phase_rad: Floats) -> float:
    """|a''|^2 is the sum of psi'^4 + psi''^2 over the antennas' phases psi.

    The direction cosines' first and second derivatives are at most 1 long. On a symmetric array
    the quartic sum is a quadratic in the squared cosine of the direction.
    """
    x2, y2 = phase_rad.T**2
    along_x, mixed, along_y = (x2 @ x2), 6 * (x2 @ y2), (y2 @ y2)
    concavity = mixed - along_x - along_y
    share = np.clip((mixed - 2 * along_y) / (2 * concavity), 0, 1) if concavity > 0 else 0.0
    between = along_x * share**2 + mixed * share * (1 - share) + along_y * (1 - share) ** 2
    return math.sqrt(2 * (max(along_x, along_y, between) + max(x2.sum(), y2.sum())))


@step
def error_turns(aperture: Aperture, theta_error: Lanes, phi_error: Lanes) -> Trig:
    """Angle errors as rotations; on the linearized array, only to first order."""
    if aperture.linearized:
        return theta_error, spread(1.0), phi_error, spread(1.0)
    if total(theta_error * theta_error + phi_error * phi_error) <= SMALL_ANGLE_RAD**2:
        return sincos_of_small(theta_error) + sincos_of_small(phi_error)
    return sincos(theta_error) + sincos(phi_error)


@inline
def _add_angles(
    sine: Lanes, cosine: Lanes, by_sine: Lanes, by_cosine: Lanes
) -> tuple[Lanes, Lanes]:
    return fma(sine, by_cosine, cosine * by_sine), cosine * by_cosine - sine * by_sine


@inline
def store_response(
    aperture: Aperture, centre: Trig, error: Trig, response: Floats, at: int
) -> None:
    """Write the response at centre + error to response[:, at:], by (7) or by (10)."""
    rows, columns, step_rad = aperture.rows, aperture.columns, aperture.phase_step_rad
    linearized, pairs = aperture.linearized, aperture.antennas // 2
    sin_theta, cos_theta, sin_phi, cos_phi = centre
    if not linearized:
        sin_theta, cos_theta = _add_angles(sin_theta, cos_theta, error[0], error[1])
        sin_phi, cos_phi = _add_angles(sin_phi, cos_phi, error[2], error[3])
    east, north = sin_theta * cos_phi, sin_theta * sin_phi
    row_error = step_rad * (cos_theta * cos_phi * error[0] - north * error[2])
    column_error = step_rad * (cos_theta * sin_phi * error[0] + east * error[2])

    # Antenna 0 lies a whole number of half steps from the centre; the rest follow by rotation.
    row_sine, row_cosine = sincos(east * (-step_rad / 2))
    column_sine, column_cosine = sincos(north * (-step_rad / 2))
    first_sine, first_cosine = spread(0.0), spread(np.sqrt(2.0))
    for _ in range(rows - 1):
        first_sine, first_cosine = _add_angles(first_sine, first_cosine, row_sine, row_cosine)
    for _ in range(columns - 1):
        first_sine, first_cosine = _add_angles(first_sine, first_cosine, column_sine, column_cosine)
    row_sine, row_cosine = -2.0 * row_sine * row_cosine, fma(-2.0 * row_sine, row_sine, 1.0)
    column_sine, column_cosine = (
        -2.0 * column_sine * column_cosine,
        fma(-2.0 * column_sine, column_sine, 1.0),
    )
    sine, cosine, row, column = first_sine, first_cosine, 0, 0
    for pair in range(pairs):
        if linearized:
            turn = row_error * (row - (rows - 1) / 2) + column_error * (column - (columns - 1) / 2)
            store(response, (pair, at), cosine - turn * sine)
            store(response, (pairs + pair, at), sine + turn * cosine)
        else:
            store(response, (pair, at), cosine)
            store(response, (pairs + pair, at), sine)
        column += 1
        if column < columns:
            sine, cosine = _add_angles(sine, cosine, column_sine, column_cosine)
        else:
            first_sine, first_cosine = _add_angles(first_sine, first_cosine, row_sine, row_cosine)
            sine, cosine, row, column = first_sine, first_cosine, row + 1, 0
    if aperture.antennas > 2 * pairs:
        store(response, (2 * pairs, at), spread(1.0))
