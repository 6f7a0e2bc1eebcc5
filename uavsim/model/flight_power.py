"""Aerodynamic power of level flight, (19)-(21), as a function of the squared airspeed.

Each of the three terms is convex in the squared airspeed, which the velocity search relies on.
"""

import math

from uavsim.compiled.kernel import inline, kernel
from uavsim.compiled.struct import Struct
from uavsim.model.arrays import Floats
from uavsim.model.scenario import Uav


class Rotor(Struct):
    """The airframe's weight and the paper's four coefficients."""

    weight_n: float
    c1: float
    c2: float
    c3: float
    c4: float

    def __init__(self, uav: Uav) -> None:
        super().__init__(
            weight_n=uav.mass_kg * uav.gravity_mps2,
            c1=uav.aero_c1,
            c2=uav.aero_c2,
            c3=uav.aero_c3,
            c4=uav.aero_c4,
        )


@inline
def thrust_squared_n2(rotor: Rotor, speed_squared: float) -> float:
    """The bracket in (21)."""
    return (rotor.weight_n - rotor.c3 * speed_squared) ** 2 + rotor.c4 * speed_squared**2


@inline
def induced_scale(rotor: Rotor) -> float:
    """The numerator of (20)."""
    return math.sqrt(2.0) * rotor.weight_n * rotor.c1**2


@kernel
def aero_power_w(rotor: Rotor, speed_squared: float) -> float:
    """Induced, profile and parasite power together."""
    root = math.sqrt(speed_squared**2 + 4 * rotor.c1**4)
    induced = induced_scale(rotor) / math.sqrt(speed_squared + root)
    thrust_n = math.sqrt(thrust_squared_n2(rotor, speed_squared))
    profile = rotor.c2 * thrust_n * math.sqrt(thrust_n)
    return induced + profile + rotor.c4 * speed_squared * math.sqrt(speed_squared)


@kernel
def aero_slope_and_curvature(rotor: Rotor, speed_squared: float) -> tuple[float, float]:
    """First and second derivative of `aero_power_w` by the squared speed."""
    root = math.sqrt(speed_squared**2 + 4 * rotor.c1**4)
    induced_slope = -0.5 * induced_scale(rotor) / (math.sqrt(speed_squared + root) * root)
    induced_curvature = -induced_slope * (0.5 + speed_squared / root) / root

    bracket = thrust_squared_n2(rotor, speed_squared)
    bracket_curvature = 2 * (rotor.c3**2 + rotor.c4)
    bracket_slope = bracket_curvature * speed_squared - 2 * rotor.c3 * rotor.weight_n
    outer = 0.75 * rotor.c2 / math.sqrt(math.sqrt(bracket))
    profile_curvature = outer * (bracket_curvature - 0.25 * bracket_slope**2 / bracket)

    speed = math.sqrt(speed_squared)
    return (
        induced_slope + outer * bracket_slope + 1.5 * rotor.c4 * speed,
        induced_curvature + profile_curvature + 0.75 * rotor.c4 / max(speed, 1e-9),
    )


@kernel
def aero_powers_w(rotor: Rotor, airspeed_mps: Floats, power_w: Floats) -> None:
    """Fill `power_w`, shape (slots,), from airspeed vectors, shape (slots, 2)."""
    for slot in range(len(power_w)):
        power_w[slot] = aero_power_w(rotor, airspeed_mps[slot, 0] ** 2 + airspeed_mps[slot, 1] ** 2)
