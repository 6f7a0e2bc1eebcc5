import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from tests import physics
from uavsim.solvers.beams.cones import Cones, add_point, evaluate_beams, move_to
from uavsim.solvers.beams.disc_search import DiscSearch, add_weak_points
from uavsim.solvers.beams.problem import BeamProblem


def one_user(error_deg):
    setting = physics.scenario(channel={"aod_error_deg": error_deg})
    cones = Cones(BeamProblem(setting, np.array([[60.0, -80.0]])), (0,))
    move_to(cones, 0.0, 0.0, 0.0, 0.0, 0.0)
    return cones


@settings(max_examples=200)
@given(
    radius=st.floats(0, 1),
    bearing_rad=st.floats(0, 2 * np.pi),
    error_deg=st.sampled_from([2, 5, 15]),
    dip=st.floats(0.3, 0.95),
)
def test_a_weak_place_is_found_anywhere_in_the_disc(radius, bearing_rad, error_deg, dip):
    other, cones = one_user(error_deg), one_user(error_deg)
    place = add_point(other, 0, radius * np.cos(bearing_rad), radius * np.sin(bearing_rad))
    # The centre antenna, less a beam towards the place: the field is least there, at 1 - dip.
    x = cones.new_beams()
    x[:, 0] = -dip / len(x) * other.response[:, place]
    x[-1, 0] += 1
    evaluate_beams(cones, x)
    snr = (1 - dip) ** 2 / cones.geometry.noise_w[0]
    assert add_weak_points(DiscSearch(cones), cones, x, snr / cones.design[0]) == 0
    assert add_weak_points(DiscSearch(cones), cones, x, snr / cones.target[0] * 1.0001) == 1
