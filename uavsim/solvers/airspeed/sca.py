"""Algorithm 3 for the airspeed: convexify the speed terms, solve, and repeat.

At the iterate u, |v|^2 is replaced by its tangent wherever it lowers the power (C12c, C14d), and
the concave powers in C12d and C14b by theirs. The result bounds P_aero from above and touches it
at u. That bound also resists every turn, by far more than the heading is worth, so each round ends
by choosing the heading exactly at the speed reached.
"""

import numpy as np

from uavsim.compiled.kernel import kernel, step
from uavsim.compiled.struct import Struct
from uavsim.model.arrays import Point
from uavsim.model.flight_power import Rotor, thrust_squared_n2
from uavsim.model.scenario import Scenario
from uavsim.solvers.airspeed.region import (
    ROUNDING_MPS,
    Region,
    best_heading,
    length,
    nearest_allowed,
)

_MAX_GRADIENT_STEPS = 200
_SUBPROBLEM_TOLERANCE_SHARE = 0.1
_STIFFNESS_MARGIN = 1.05  # Over the curvature just met, so that the next step is seldom rejected.


class ScaSearch(Struct):
    """The iteration for one airframe."""

    rotor: Rotor
    tolerance: float  # on the last round's move, relative to the radius of C3
    max_rounds: int

    def __init__(self, scenario: Scenario, _region: Region) -> None:
        super().__init__(
            rotor=Rotor(scenario),
            tolerance=scenario.solver.sca_tolerance,
            max_rounds=scenario.solver.sca_iterations,
        )


@kernel
def convex_power(rotor: Rotor, at: Point, x: float, y: float) -> tuple[float, float, float]:
    """The upper bound on P_aero built at `at`, and its gradient; infinite outside its domain."""
    at_squared, squared = at[0] ** 2 + at[1] ** 2, x * x + y * y
    beta = 2 * (at[0] * x + at[1] * y) - at_squared
    gamma = 2 * at_squared * beta - at_squared**2 + 4 * rotor.c1**4
    alpha_squared = beta + np.sqrt(gamma) if gamma > 0 else 0.0
    if alpha_squared <= 0:
        return np.inf, 0.0, 0.0
    induced = rotor.induced / np.sqrt(alpha_squared)
    by_beta = -induced * (1 + at_squared / np.sqrt(gamma)) / (2 * alpha_squared)

    at_bracket, quartic = thrust_squared_n2(rotor, at_squared), rotor.c3**2 + rotor.c4
    bracket = rotor.weight_n * (rotor.weight_n - 2 * rotor.c3 * beta) + quartic * squared**2
    by_bracket = 0.75 * rotor.c2 / np.sqrt(np.sqrt(at_bracket))
    profile = by_bracket * (bracket + at_bracket / 3) + rotor.blade_w + rotor.blade_slope * squared
    by_beta -= 2 * by_bracket * rotor.weight_n * rotor.c3
    by_squared = 2 * by_bracket * quartic * squared + rotor.blade_slope
    by_squared += 1.5 * rotor.parasite * np.sqrt(squared)
    return (
        induced + profile + rotor.parasite * squared * np.sqrt(squared),
        2 * (by_beta * at[0] + by_squared * x),
        2 * (by_beta * at[1] + by_squared * y),
    )


@step
def _solve_convex(search: ScaSearch, region: Region, at: Point, slope: Point) -> Point:
    """Problem (63) in the airspeed, by projected gradient steps of adaptive length."""
    tolerance_mps = _SUBPROBLEM_TOLERANCE_SHARE * search.tolerance * region.bounds[0, 2]
    x, y = at
    _, gradient_x, gradient_y = convex_power(search.rotor, at, x, y)
    stiffness = 1.0
    for _ in range(_MAX_GRADIENT_STEPS):
        next_x, next_y = nearest_allowed(
            region, x - (gradient_x + slope[0]) / stiffness, y - (gradient_y + slope[1]) / stiffness
        )
        moved_mps = length(next_x - x, next_y - y)
        if not moved_mps > 0:
            break
        power_w, next_gradient_x, next_gradient_y = convex_power(search.rotor, at, next_x, next_y)
        met = (next_gradient_x - gradient_x) * (next_x - x)
        met = (met + (next_gradient_y - gradient_y) * (next_y - y)) / moved_mps**2
        if power_w == np.inf or met > stiffness:
            stiffness = 2 * stiffness if power_w == np.inf else _STIFFNESS_MARGIN * met
            continue
        x, y, gradient_x, gradient_y = next_x, next_y, next_gradient_x, next_gradient_y
        stiffness = max(_STIFFNESS_MARGIN * met, stiffness / 2)
        if moved_mps <= tolerance_mps:
            break
    return x, y


@step
def _off_zero(region: Region, slope: Point) -> Point:
    """A start away from v = 0, where the tangent of |v|^2 is flat: downhill, unless blocked."""
    best_x, best_y = region.inside_x, region.inside_y
    scale = -2 * region.bounds[0, 2] / length(slope[0], slope[1])
    wanted_x, wanted_y = scale * slope[0], scale * slope[1]
    for _ in range(4):
        x, y = nearest_allowed(region, wanted_x, wanted_y)
        if length(x, y) > length(best_x, best_y) + ROUNDING_MPS:
            best_x, best_y = x, y
        wanted_x, wanted_y = -wanted_y, wanted_x
    return best_x, best_y


@kernel
def sca_airspeed(
    search: ScaSearch, region: Region, slope_x: float, slope_y: float
) -> tuple[float, float, float]:
    """A locally best airspeed, as `optimal_airspeed` returns it; there is no bound, so NaN."""
    x, y, slope = region.inside_x, region.inside_y, (slope_x, slope_y)
    radius_mps = region.bounds[0, 2]
    if radius_mps == 0:
        return x, y, np.nan
    if length(x, y) < radius_mps:
        x, y = _off_zero(region, slope)
    for _ in range(search.max_rounds):
        next_x, next_y = _solve_convex(search, region, (x, y), slope)
        next_x, next_y = best_heading(region, next_x, next_y, slope)
        moved_mps, x, y = length(next_x - x, next_y - y), next_x, next_y
        if moved_mps <= search.tolerance * radius_mps:
            break
    return x, y, np.nan
