import numpy as np
import pytest

from tests import physics
from tests.flying import fly, lone_safe_set, update_safe_set
from uavsim.parts.names import DEFAULT_SCHEMES
from uavsim.solvers.airspeed.region import DISC
from uavsim.solvers.beams.admission import Admission
from uavsim.solvers.beams.backends import CHAINS, clarabel
from uavsim.solvers.beams.problem import SOLVED, BeamProblem


def allowed_grid(region, speed):
    """A polar grid of C3's disc, and the same headings at one speed, within all bounds."""
    (x, y, radius, _), turns = region.bounds[0], np.exp(1j * np.linspace(0, 2 * np.pi, 1440))
    grid = (x + 1j * y + np.outer(np.linspace(0, radius, 80), turns)).ravel()
    grid = np.concatenate([grid, grid * speed / np.maximum(abs(grid), 1e-300)])
    for x, y, size, kind in region.bounds[region.bounds[:, :3].any(axis=1)]:
        reach = abs(grid - x - 1j * y) if kind == DISC else grid.real * x + grid.imag * y
        grid = grid[reach <= size]
    return np.c_[grid.real, grid.imag]


@pytest.mark.parametrize("index", range(3))
def test_no_velocity_on_a_grid_beats_optimals_in_flight(index):
    setting = physics.scenario(
        time={"horizon_s": 120},
        users={"count": 4},
        zones={"random": 40},
        wind={"speed_mps": 4 * index},
    )
    flight = fly(setting, "optimal", index)
    safe_set, problem = (
        lone_safe_set(flight.knowledge),
        BeamProblem(setting, flight.knowledge.user_estimate_m),
    )
    wind = np.array(setting.wind.estimate_mps)
    for slot in range(setting.time.slots):
        at_m, chosen = flight.path_m[slot], flight.airspeed_mps[slot + 1]
        safe_set.region.bounds[:] = 0
        update_safe_set(safe_set, *at_m, *flight.airspeed_mps[slot])
        if slot % 300 != 7:
            continue
        # The transmit power's gradient by differences of another solver's optima.
        other = clarabel(problem, tuple(np.flatnonzero(flight.admitted[slot])))
        ends_m = at_m + (chosen + wind) * 0.02 + 0.5 * np.vstack([np.eye(2), -np.eye(2)])
        power_w = np.array([other.solve((*at_m, *end_m, 0.0))[1] for end_m in ends_m])
        slope = 5 * 0.02 * (power_w[:2] - power_w[2:])
        rivals = np.vstack([chosen, allowed_grid(safe_set.region, np.linalg.norm(chosen))])
        cost_w = physics.aero_power_w(np.linalg.norm(rivals, axis=1)) + rivals @ slope
        assert cost_w[0] <= cost_w.min() + 0.01 * 0.04 * np.linalg.norm(slope) + 1e-11
    assert flight.diagnostics.largest_velocity_gap_w < 1e-8


def test_a_long_slot_finds_the_joint_optimum():
    setting = physics.scenario(
        time={"horizon_s": 8, "slot_s": 8},
        users={"positions_m": [[60, 10]], "sinr_db": 60, "location_error_m": 0},
        array={"max_power_w": 1e3},
        channel={"aod_error_deg": 0, "sinr_margin_db": 0, "noise_dbm": -100},
        wind={"speed_mps": 0},
    )
    axis = np.linspace(-15, 15, 1201)
    v = np.stack(np.meshgrid(axis, axis), axis=-1)
    distance_m2 = ((8 * v - [60, 10]) ** 2).sum(axis=-1) + 1e4
    transmit_w = 1e6 * 1e-13 * distance_m2 / physics.PATH_GAIN / 9
    least_w = (physics.aero_power_w(np.linalg.norm(v, axis=-1)) + 5 * transmit_w).min() + 2.7
    assert fly(setting, "optimal").total_power_w[0] == pytest.approx(least_w, abs=0.01)


@pytest.mark.parametrize(("index", "speed", "zones"), [(0, 3, 0), (3, 0, 0), (6, 3, 3), (9, 12, 3)])
def test_suboptimal_is_within_a_tenth_of_a_watt_over_a_full_flight(index, speed, zones):
    setting = physics.scenario(wind={"speed_mps": speed}, zones={"random": zones})
    best, local = (fly(setting, name, index) for name in ("optimal", "suboptimal"))
    assert local.total_power_w.mean() == pytest.approx(best.total_power_w.mean(), abs=0.1)
    assert best.diagnostics.fallbacks == 0


def test_optimal_ends_up_circling_a_lone_user_at_the_speed_of_least_power():
    setting = physics.scenario(
        time={"horizon_s": 200}, users={"positions_m": [[-300, 200]]}, wind={"speed_mps": 0}
    )
    flight = fly(setting, "optimal")
    assert np.linalg.norm(flight.path_m[-3000:] - [-300, 200], axis=1).max() < 2 * 8.767**2 / 2 + 1
    np.testing.assert_allclose(
        np.linalg.norm(flight.airspeed_mps[-3000:], axis=1), 8.767, atol=1e-3
    )


def test_non_robust_1_trespasses_and_is_blown_out_of_the_cell():
    wall = [[80, -200], [120, -200], [120, 200], [80, 200]]
    setting = physics.scenario(
        time={"horizon_s": 200},
        users={"positions_m": [[300, 0]]},
        zones={"polygons_m": [wall]},
        wind={"speed_mps": 12, "toward_deg": 90},
    )
    careless, careful = fly(setting, "non_robust_1"), fly(setting, "optimal")
    assert careless.in_zone.any()
    assert careless.outside_cell.any()
    assert not (careful.in_zone | careful.outside_cell).any()


def test_non_robust_2_misses_the_target_until_its_powers_are_reset():
    flight = fly(physics.scenario(time={"horizon_s": 20}), "non_robust_2")
    assert (flight.sinr_before_reset[flight.admitted] < 10**1.4).mean() > 0.1
    np.testing.assert_allclose(flight.sinr[flight.admitted], 10**1.4, rtol=1e-9)
    assert flight.admitted.mean() > 0.9


@pytest.mark.parametrize("scheme", ["baseline_1", "baseline_2"])
def test_baselines_hold_their_spot_against_the_wind(scheme):
    flight = fly(physics.scenario(time={"horizon_s": 60}, uav={"start_m": [40, 50]}), scheme)
    assert np.linalg.norm(flight.path_m - flight.path_m[0], axis=1).max() < 0.5
    assert (flight.path_m[0].tolist() == [40, 50]) == (scheme == "baseline_2")
    assert flight.aero_power_w.mean() == pytest.approx(304.13, abs=0.5)
    assert flight.served[flight.admitted].all()


def test_baseline_1_hovers_beside_a_zone_that_covers_its_user():
    zone = [[100, -40], [200, -40], [200, 40], [100, 40]]
    setting = physics.scenario(
        time={"horizon_s": 1}, users={"positions_m": [[150, 10]]}, zones={"polygons_m": [zone]}
    )
    assert 30.5 < np.linalg.norm(fly(setting, "baseline_1").path_m[0] - [150, 10]) < 32


@pytest.mark.parametrize("index", [0, 5, 10])
def test_no_random_spot_beats_baseline_1s(index):
    setting = physics.scenario(time={"horizon_s": 0.02}, wind={"speed_mps": 0})
    flight = fly(setting, "baseline_1", index)
    admission = Admission(BeamProblem(setting, flight.knowledge.user_estimate_m), CHAINS["native"])
    spots_m = np.random.default_rng(index).uniform(-420, 420, (500, 2))
    outcomes = [admission.serves_everyone((*spot, *spot, 0.0)) for spot in spots_m]
    assert flight.admitted.all()
    assert flight.transmit_power_w[0] <= min(o[1] for o in outcomes if o[0] == SOLVED)


@pytest.mark.parametrize("scheme", DEFAULT_SCHEMES)
def test_every_scheme_flies_alike_on_the_cvxpy_backend(scheme):
    tables = {"time": {"horizon_s": 0.3}, "users": {"count": 4}}
    native = fly(physics.scenario(**tables), scheme)
    other, again = (
        fly(physics.scenario(**tables, solver={"backend": "cvxpy"}), scheme) for _ in "12"
    )
    np.testing.assert_allclose(other.path_m, native.path_m, atol=1e-3)
    np.testing.assert_array_equal(other.admitted, native.admitted)
    np.testing.assert_allclose(other.transmit_power_w, native.transmit_power_w, rtol=2e-3)
    np.testing.assert_array_equal(other.beams, again.beams)
