import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from tests import physics
from uavsim.model.flight_power import (
    Rotor,
    aero_power_w,
    aero_slope_and_curvature,
    best_airspeed_mps,
)


@pytest.mark.parametrize(
    ("speed", "power_w"), [(0, 341.992), (3, 304.130), (8, 238.722), (12, 257.988)]
)
def test_known_values(speed, power_w):
    assert aero_power_w(Rotor(physics.scenario()), float(speed**2)) == pytest.approx(
        power_w, abs=5e-4
    )


def test_the_rotary_wing_models_known_values():
    setting = physics.scenario(uav={"power_model": "rotary_wing"})
    rotor, best_mps = Rotor(setting), best_airspeed_mps(setting)
    powers_w = [aero_power_w(rotor, speed**2) for speed in (0.0, 20.0, best_mps)]
    assert [*powers_w, best_mps] == pytest.approx([168.48, 178.30, 126.00, 10.21], abs=5e-3)


def test_least_power():
    best = minimize_scalar(
        lambda s: aero_power_w(Rotor(physics.scenario()), float(s * s)), bounds=(0, 15)
    )
    assert (best.x, best.fun) == pytest.approx((8.767, 237.606), abs=5e-4)


@pytest.mark.parametrize("squared", np.linspace(0.5, 400, 9).tolist())
def test_derivatives_match_differences_and_are_convex(squared):
    before, at, after = physics.aero_power_w(np.sqrt(squared + np.array([-0.01, 0, 0.01])))
    slope, curvature = aero_slope_and_curvature(Rotor(physics.scenario()), squared)
    assert slope == pytest.approx((after - before) / 0.02, rel=1e-5)
    assert curvature == pytest.approx((after - 2 * at + before) / 1e-4, rel=1e-3)
    assert curvature > 0
