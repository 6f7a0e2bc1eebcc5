import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from tests import physics
from tests.flying import fly


def wedge(half_width_m):
    mouth = [[40, half_width_m], [260, 0], [40, -half_width_m]]
    return [[[40, -170], [280, -170], [280, 170], [40, 170], *mouth]]


def gap(width_m):
    side = np.array([[50, width_m / 2], [200, width_m / 2], [200, 220], [50, 220]])
    return [side.tolist(), (side * [1, -1]).tolist()]


def comb(tooth_m):
    teeth = [[50 + 120 * (index % 2), 4 * tooth_m - index * tooth_m] for index in range(9)]
    return [[[200, -4 * tooth_m], [200, 4 * tooth_m], *teeth]]


def pocket(width_m):
    inner = [[-40, width_m], [90, width_m], [90, -width_m], [-40, -width_m]]
    return [[[-40, -130], [130, -130], [130, 130], [-40, 130], *inner]]


TRAPS = st.one_of(
    st.builds(wedge, st.floats(5, 150)),
    st.builds(gap, st.floats(0.5, 60)),
    st.builds(comb, st.floats(5, 50)),
    st.builds(pocket, st.floats(7, 100)),
    st.just([]),
)


def assert_safe(setting, flight):
    slot_s, wind = setting.time.slot_s, setting.wind
    assert not any(shapely.LineString(flight.path_m).intersects(z) for z in flight.knowledge.zones)
    assert np.linalg.norm(flight.path_m, axis=1).max() <= setting.users.cell_radius_m
    airspeed = flight.airspeed_mps
    np.testing.assert_allclose(
        np.diff(flight.path_m, axis=0), (airspeed[1:] + flight.wind_mps) * slot_s, atol=1e-9
    )
    assert np.linalg.norm(np.diff(airspeed, axis=0), axis=1).max() <= 2 * slot_s + 1e-9
    assert np.linalg.norm(airspeed, axis=1).max() <= 15 + 1e-9
    assert np.linalg.norm(airspeed + wind.estimate_mps, axis=1).max() + wind.error_mps <= 18 + 1e-9
    assert flight.diagnostics.unsafe_slots == 0


@pytest.mark.parametrize("scheme", ["optimal", "suboptimal"])
@settings(max_examples=60)
@given(
    index=st.integers(0, 10**6),
    trap=TRAPS,
    random_zones=st.sampled_from([0, 0, 10, 60]),
    speed=st.one_of(st.just(12), st.floats(0, 12)),
    toward=st.one_of(st.floats(70, 110), st.floats(0, 360)),
    error=st.sampled_from(["adversarial", "adversarial", "uniform"]),
    users=st.integers(1, 7),
    lured=st.booleans(),
    slot_s=st.sampled_from([0.02, 0.02, 0.02, 0.1, 1.0]),
)
def test_safe_and_serving(
    scheme, index, trap, random_zones, speed, toward, error, users, lured, slot_s
):
    beyond_the_trap = [[290, 0], [250, 160], [250, -160]][:users]
    setting = physics.scenario(
        time={"horizon_s": 100, "slot_s": slot_s},
        users={"cell_radius_m": 320}
        | ({"positions_m": beyond_the_trap} if lured else {"count": users}),
        wind={"speed_mps": speed, "toward_deg": toward, "error": error},
        zones={"polygons_m": trap, "random": random_zones},
    )
    flight = fly(setting, scheme, index)
    assert_safe(setting, flight)
    assert flight.admitted.any(axis=1).all()
    assert flight.served[flight.admitted].all()
    assert (np.abs(flight.beams) ** 2).sum(axis=1).max() <= 2.5 * (1 + 1e-12)
    for slot in np.random.default_rng(index).choice(setting.time.slots, 8):
        view_m, end_m = flight.path_m[slot : slot + 2]
        users_m, beams = flight.knowledge.user_estimate_m, flight.beams[slot]
        for user in np.flatnonzero(flight.admitted[slot]):
            assert physics.worst_sinr_db(setting, view_m, end_m, users_m, beams, user) >= 14


@pytest.mark.parametrize("scheme", ["baseline_1", "baseline_2", "non_robust_2"])
def test_the_other_wind_aware_schemes_are_safe_too(scheme):
    setting = physics.scenario(
        time={"horizon_s": 60},
        wind={"speed_mps": 12, "toward_deg": 90, "error": "adversarial"},
        zones={"polygons_m": pocket(8), "random": 30},
    )
    assert_safe(setting, fly(setting, scheme))


@pytest.mark.parametrize("scheme", ["optimal", "suboptimal"])
def test_the_tip_of_a_wedge_is_no_trap_in_still_air(scheme):
    setting = physics.scenario(
        time={"horizon_s": 150},
        users={"positions_m": [[400, 5], [300, 200]]},
        wind={"speed_mps": 0},
        zones={"polygons_m": wedge(60)},
    )
    east_m = fly(setting, scheme).path_m[:, 0]
    at_the_tip = np.argmax(east_m > 230)
    assert at_the_tip > 0
    assert east_m[at_the_tip:].min() < 100


def test_a_zone_over_the_user_is_circled_at_cruise_power():
    zone = [[100, -40], [200, -40], [200, 40], [100, 40]]
    setting = physics.scenario(
        time={"horizon_s": 300}, users={"positions_m": [[150, 10]]}, zones={"polygons_m": [zone]}
    )
    flight = fly(setting, "optimal")
    around = np.unwrap(np.arctan2(flight.path_m[:, 1], flight.path_m[:, 0] - 150))
    assert abs(around[-1] - around[0]) > 4 * np.pi
    assert flight.aero_power_w.mean() < 238.5


@pytest.mark.parametrize("scheme", ["optimal", "suboptimal", "baseline_2", "lookahead"])
@pytest.mark.parametrize("speed", [16, 40])
def test_a_storm_gives_counted_unsafe_slots_and_finite_results(scheme, speed):
    setting = physics.scenario(
        time={"horizon_s": 200},
        users={"count": 2, "cell_radius_m": 150},
        wind={"speed_mps": speed},
        zones={"random": 20},
    )
    flight = fly(setting, scheme)
    assert flight.diagnostics.unsafe_slots >= (flight.in_zone | flight.outside_cell).sum() - 20 > 0
    assert np.isfinite(flight.total_power_w).all()
    assert np.linalg.norm(flight.airspeed_mps, axis=1).max() <= 15 + 1e-9
    assert np.linalg.norm(np.diff(flight.airspeed_mps, axis=0), axis=1).max() <= 0.04 + 1e-9
