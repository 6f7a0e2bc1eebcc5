import numpy as np
import pytest

from tests import physics
from tests.flying import lone_safe_set, update_safe_set
from uavsim.model.flight_power import Rotor
from uavsim.model.realization import draw_realization
from uavsim.solvers.airspeed.optimal import OptimalSearch, optimal_airspeed
from uavsim.solvers.airspeed.region import DISC, Region, cut_copy, nearest_allowed
from uavsim.solvers.airspeed.sca import ScaSearch, convex_power, sca_airspeed


def random_regions(count):
    """Regions from the safe_set at many speeds and slot lengths, cut by random half-planes."""
    rng = np.random.default_rng(2)
    for _ in range(count):
        slot_s = rng.choice([0.02, 0.02, 1.0, 5.0])
        setting = physics.scenario(
            time={"slot_s": slot_s}, wind={"speed_mps": 3}, users={"cell_radius_m": 1e5}
        )
        speed = rng.choice([0, 8.767 + rng.normal() * 0.02, rng.uniform(0, 15), 15])
        turn = rng.uniform(0, 2 * np.pi)
        last = speed * np.array([np.cos(turn), np.sin(turn)])
        safe_set, region = (
            lone_safe_set(draw_realization(setting, 1, 0).knowledge),
            Region(16),
        )
        normals = rng.normal(size=(rng.integers(0, 4), 2))
        planes = np.c_[normals, normals @ last + 2 * slot_s * rng.uniform(-0.5, 1, len(normals))]
        if not (
            update_safe_set(safe_set, 0.0, 0.0, *last) and cut_copy(safe_set.region, planes, region)
        ):
            continue

        def is_allowed(v, slack=0.0, last=last, planes=planes, setting=setting):
            return (
                (np.linalg.norm(v - last, axis=-1) <= 2 * setting.time.slot_s + slack)
                & (np.linalg.norm(v, axis=-1) <= 15 + slack)
                & (np.linalg.norm(v + setting.wind.estimate_mps, axis=-1) <= 17.4 + slack)
                & (v @ planes[:, :2].T <= planes[:, 2] + slack).all(axis=-1)
            )

        yield setting, region, is_allowed, polar_grid(last, 2 * slot_s), rng


def polar_grid(centre, radius):
    points = np.outer(
        np.linspace(0, radius * (1 - 1e-12), 60), np.exp(1j * np.linspace(0, 2 * np.pi, 720))
    )
    return centre + np.c_[points.real.ravel(), points.imag.ravel()]


def cost_w(v, slope):
    return physics.aero_power_w(np.linalg.norm(v, axis=-1)) + v @ slope


def test_no_allowed_velocity_beats_the_optimal_one_not_even_by_its_heading():
    checked = 0
    for setting, region, is_allowed, grid, rng in random_regions(500):
        slope = rng.normal(size=2) * 10 ** rng.uniform(-7, 0)
        *best, gap_w = optimal_airspeed(OptimalSearch(setting, region), region, *slope)
        best = np.array(best)
        assert is_allowed(best, 1e-9)
        # The same speed at every heading: only the slope tells these apart.
        turned = (
            grid * np.linalg.norm(best) / np.maximum(np.linalg.norm(grid, axis=1), 1e-300)[:, None]
        )
        rivals = np.vstack([grid, turned])
        rivals = rivals[is_allowed(rivals)]
        assert cost_w(best, slope) <= cost_w(rivals, slope).min(initial=np.inf) + 1e-11
        assert gap_w < 1e-8
        checked += len(rivals) > 0
    assert checked > 300


def test_nearest_allowed_point_against_a_grid():
    for _, region, is_allowed, grid, rng in random_regions(200):
        wanted = grid[0] + rng.normal(size=2) * region.bounds[0, 2]
        found = np.array(nearest_allowed(region, *wanted))
        assert region.bounds[0, 3] == DISC
        assert is_allowed(found, 1e-9)
        distances = np.linalg.norm(grid[is_allowed(grid)] - wanted, axis=1)
        assert np.linalg.norm(found - wanted) <= distances.min(initial=np.inf) + 1e-9


def test_the_convex_bound_lies_above_the_power_and_touches_it():
    rng, rotor = np.random.default_rng(0), Rotor(physics.scenario())
    for at, v in zip(rng.normal(size=(300, 2)) * 6, rng.normal(size=(300, 2)), strict=True):
        at_power_w = convex_power(rotor, tuple(at), *at)[0]
        assert at_power_w == pytest.approx(physics.aero_power_w(np.linalg.norm(at)), rel=1e-12)
        bound_w, *gradient = convex_power(rotor, tuple(at), *(at + v))
        assert bound_w >= physics.aero_power_w(np.linalg.norm(at + v))
        if np.isfinite(bound_w):
            assert at_power_w >= bound_w - np.dot(gradient, v) - 1e-9


def test_sca_stays_allowed_never_beats_the_optimum_and_leaves_a_hover():
    for setting, region, is_allowed, grid, rng in random_regions(200):
        slope = rng.normal(size=2) * 1e-6
        local = np.array(sca_airspeed(ScaSearch(setting, region), region, *slope)[:2])
        best = np.array(optimal_airspeed(OptimalSearch(setting, region), region, *slope)[:2])
        assert is_allowed(local, 1e-9)
        assert cost_w(best, slope) <= cost_w(local, slope) + 1e-9
        if not grid[0].any():
            assert np.linalg.norm(local) > 0
