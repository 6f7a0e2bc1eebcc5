import math

import numpy as np
import pytest
import shapely
from scipy.optimize import Bounds, LinearConstraint, milp

from tests import physics
from tests.flying import fly, lone_safe_set, update_safe_set
from tests.motion.test_searches import cost_w, random_regions
from uavsim.model.realization import draw_realization
from uavsim.model.zones import is_inside
from uavsim.parts.planners.greedy import Greedy
from uavsim.solvers.airspeed.monotonic import MonotonicSearch
from uavsim.solvers.airspeed.polyblock import MonotonicProblem, maximise


@pytest.mark.parametrize(
    ("problem", "best"),
    [
        (MonotonicProblem(lambda y: 3 * y[0] + 4 * y[1], lambda y: math.hypot(*y) <= 1, (1, 1)), 5),
        (MonotonicProblem(math.prod, lambda y: sum(y) <= 3, (2, 2, 2)), 1),
        # Two boxes, so not convex: the corner (1, 3) is a local optimum, and (4, 1) the best.
        (MonotonicProblem(sum, lambda y: y[1] <= (3 if y[0] <= 1 else 1), (4, 3)), 5),
        (MonotonicProblem(sum, lambda y: True, (1, 2)), 3),
    ],
)
def test_known_optima_lie_between_the_bounds_at_every_iteration(problem, best):
    tolerance = 1e-3 if len(problem.top) == 2 else 1e-2
    final = maximise(problem, tolerance, 1e-5, 100_000)
    assert final.has_converged
    assert final.upper - final.lower <= tolerance * problem.objective(problem.top)
    assert problem.contains(final.point)
    assert problem.objective(final.point) == final.lower
    steps = [
        maximise(problem, tolerance, 1e-5, limit) for limit in range(min(final.iterations, 200))
    ]
    assert not any(step.has_converged for step in steps)
    lower, upper = np.array([(step.lower, step.upper) for step in [*steps, final]]).T
    # The bounds only ever tighten, so the last pair vouches for those that are not sampled.
    assert (np.diff(lower) >= 0).all() and (np.diff(upper) <= 0).all()
    assert lower[-1] <= best <= upper[-1]


def slots_near_zones():
    """The safe_set's regions along flights that press against zones."""
    for index in range(3):
        setting = physics.scenario(
            time={"horizon_s": 100}, zones={"random": 40}, wind={"speed_mps": 4 * index}
        )
        flight = fly(setting, "optimal", index)
        safe_set = lone_safe_set(flight.knowledge)
        clearance_m = flight.knowledge.clearance_m(flight.path_m)
        chosen = set(np.argsort(clearance_m[:-1])[:1000:25])
        for slot, state in enumerate(np.c_[flight.path_m, flight.airspeed_mps][:-1]):
            update_safe_set(safe_set, *state)
            if slot in chosen:
                yield setting, safe_set.region


def test_polyblock_and_optimal_agree_within_polyblocks_bounds():
    rng, checked = np.random.default_rng(4), 0
    for slots in (slots_near_zones(), (case[:2] for case in random_regions(200))):
        for setting, region in slots:
            slope = rng.normal(size=2) * 10 ** rng.uniform(-7, -1)
            *found, gap_w = MonotonicSearch(setting, region)(*slope)
            *best, _ = Greedy.search_in(setting, region)(*slope)
            assert (
                -1e-9
                <= cost_w(np.array(found), slope) - cost_w(np.array(best), slope)
                <= gap_w + 1e-9
            )
            # Neither part of the cost changes by over 25 W per m/s across the disc of C3.
            assert gap_w <= 0.01 * 2 * 25 * 2 * region.bounds[0, 2]
            checked += 1
    assert checked >= 250


def test_their_flights_cost_the_same_and_circle_the_same_place():
    setting = physics.scenario(time={"horizon_s": 120, "slot_s": 0.1}, wind={"speed_mps": 0})
    ours, theirs = fly(setting, "optimal"), fly(setting, "polyblock")
    assert theirs.total_power_w.mean() == pytest.approx(ours.total_power_w.mean(), abs=0.05)
    assert theirs.path_m[-550:].mean(axis=0) == pytest.approx(
        ours.path_m[-550:].mean(axis=0), abs=5
    )


def binary_form_accepts(corners, point):
    """Theorem 1: one binary for each edge, and the point is outside an edge whose binary is 0."""
    runs = np.roll(corners, -1, axis=0) - corners
    outward = np.c_[runs[:, 1], -runs[:, 0]] / np.linalg.norm(runs, axis=1)[:, None]
    beyond_m, edges = ((point - corners) * outward).sum(axis=1), len(corners)
    constraints = [
        LinearConstraint(3000 * np.eye(edges), lb=-beyond_m),
        LinearConstraint(np.ones(edges), ub=edges - 1),
    ]
    return milp(
        np.zeros(edges), constraints=constraints, integrality=1, bounds=Bounds(0, 1)
    ).success


def test_theorem_1_and_our_geometry_accept_the_same_points():
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(12):
        hull = shapely.MultiPoint(rng.uniform(100, 300, (rng.integers(3, 12), 2))).convex_hull
        corners = shapely.get_coordinates(shapely.orient_polygons(hull))[:-1]
        setting = physics.scenario(zones={"polygons_m": [corners.tolist()]})
        knowledge = draw_realization(setting, 1, 0).knowledge
        for point in [*rng.uniform(80, 320, (20, 2)), *(corners + rng.normal(size=corners.shape))]:
            verdicts.append(binary_form_accepts(corners, point))
            assert verdicts[-1] == (knowledge.clearance_m(point) > 0)
            assert verdicts[-1] != is_inside.py_func(knowledge.edges_m, *point)
    assert 50 < sum(verdicts) < len(verdicts) - 50
