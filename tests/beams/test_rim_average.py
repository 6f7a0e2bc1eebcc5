import numpy as np
import pytest

from tests import physics
from tests.flying import fly
from uavsim.model.realization import draw_realization
from uavsim.solvers.beams import admission as admission_module
from uavsim.solvers.beams import probes
from uavsim.solvers.beams.backends import clarabel
from uavsim.solvers.beams.native.solver import NativeBackend
from uavsim.solvers.beams.problem import INFEASIBLE, SOLVED, BeamProblem, Pose
from uavsim.solvers.beams.rim_average import RimAverage

ABOVE_THE_CENTRE = Pose.hovering((0.0, 0.0))


def problem_of(index, **tables):
    setting = physics.scenario(**tables)
    return BeamProblem(setting, draw_realization(setting, 1, index).knowledge.user_estimate_m)


@pytest.mark.parametrize("shape", [(2, 2), (3, 3), (8, 8)])
def test_it_never_rules_out_users_whom_the_solver_can_serve(shape):
    random, verdicts = np.random.default_rng(0), []
    for index in range(60):
        count = int(random.integers(2, 6 if shape == (8, 8) else 9))
        problem = problem_of(
            index,
            users={"count": count, "sinr_db": float(random.uniform(-5, 20))},
            array={"shape": shape, "max_power_w": float(10 ** random.uniform(-3, 1))},
        )
        pose, users = Pose.hovering(tuple(random.uniform(-400, 400, 2))), tuple(range(count))
        status = NativeBackend(problem, users).solve(pose).status
        verdicts.append((RimAverage(problem).rules_out(pose, users), status))
    assert (True, SOLVED) not in verdicts
    assert verdicts.count((False, SOLVED)) >= 5
    assert verdicts.count((True, INFEASIBLE)) > verdicts.count((False, INFEASIBLE))


def test_it_rules_out_nothing_just_inside_the_power_limit():
    tables = {"users": {"count": 3}, "channel": {"aod_error_ratio": 0.0}}
    for index in range(5):
        backend = clarabel(problem_of(index, **tables), (0, 1, 2))
        assert backend.solve(ABOVE_THE_CENTRE).status == SOLVED
        hottest_w = (abs(backend.beams) ** 2).sum(axis=0).max()
        for factor, is_ruled_out in ((1.001, False), (0.01, True)):
            limited = problem_of(index, **tables, array={"max_power_w": factor * hottest_w})
            assert RimAverage(limited).rules_out(ABOVE_THE_CENTRE, (0, 1, 2)) == is_ruled_out


def test_without_errors_the_estimate_is_the_least_power():
    for index in range(5):
        problem = problem_of(index, users={"count": 3}, channel={"aod_error_ratio": 0.0})
        least_w = clarabel(problem, (0, 1, 2)).solve(ABOVE_THE_CENTRE).power_w
        estimate = RimAverage(problem).estimate(ABOVE_THE_CENTRE, may_drop=False)
        assert estimate == (0, pytest.approx(least_w, rel=0.02))


@pytest.mark.parametrize("index", range(3))
def test_a_crowded_flight_admits_the_same_users_as_with_the_solver_alone(index, monkeypatch):
    setting = physics.scenario(time={"horizon_s": 8}, users={"count": 12})
    quick = fly(setting, "optimal", index)
    monkeypatch.setattr(admission_module.Admission, "_is_ruled_out", lambda *_: False)
    slow = fly(setting, "optimal", index)
    assert not slow.admitted.all()
    np.testing.assert_array_equal(quick.admitted, slow.admitted)
    np.testing.assert_allclose(quick.transmit_power_w, slow.transmit_power_w, rtol=2e-3)


def test_the_search_by_estimates_finds_nearly_as_good_a_spot(monkeypatch):
    setting = physics.scenario(time={"horizon_s": 0.02}, array={"shape": (5, 5)})
    exact = [fly(setting, "baseline_1", index) for index in range(3)]
    monkeypatch.setattr(probes, "_MOST_ANTENNAS_TO_SEARCH", 0)
    for index, best in enumerate(exact):
        rough = fly(setting, "baseline_1", index)
        assert rough.admitted.sum() == best.admitted.sum()
        assert not np.array_equal(rough.path_m, best.path_m)
        assert rough.transmit_power_w[0] <= 1.1 * best.transmit_power_w[0]
