import numpy as np
import pytest

from tests import physics
from uavsim.solvers.beams.admission import Admission
from uavsim.solvers.beams.audit import disagreement
from uavsim.solvers.beams.backends import CHAINS, clarabel
from uavsim.solvers.beams.native.solver import NativeBackend
from uavsim.solvers.beams.problem import UNSETTLED, BeamProblem, Solution

# Seen from the origin, the first two line up; from between them they do not.
USERS_M = np.array([[300.0, 0.0], [380.0, 0.0], [-200.0, 250.0]])
LINED_UP, BETWEEN = (0.0, 0.0, 0.0, 0.0, 0.0), (340.0, 0.0, 340.0, 0.0, 0.0)


class NeverConverges:
    def __init__(self, problem, users):
        self.beams, self.infeasibility_weight = problem.new_beams(), np.zeros(len(users))

    def solve(self, pose):
        return Solution(UNSETTLED)


@pytest.mark.parametrize("backend", CHAINS)
def test_one_of_a_lined_up_pair_is_dropped_and_returns_within_a_second(backend):
    setting = physics.scenario(time={"slot_s": 0.2})
    admission = Admission(BeamProblem(setting, USERS_M), CHAINS[backend])
    admission.solve(LINED_UP)
    assert admission.admitted[:2].sum() == 1
    assert admission.admitted[2]
    for _ in range(5):
        admission.solve(BETWEEN)
    assert admission.admitted.all()


def test_nobody_can_be_served():
    setting = physics.scenario(array={"max_power_w": 1e-9})
    admission = Admission(BeamProblem(setting, USERS_M), CHAINS["native"])
    assert admission.solve(LINED_UP)[1] == 0
    assert not admission.admitted.any()
    assert not admission.beams.any()


def test_failing_to_converge_is_not_infeasibility():
    problem = BeamProblem(physics.scenario(), USERS_M[1:])
    helped = Admission(problem, (NeverConverges, clarabel))
    for _ in range(2):
        helped.solve(LINED_UP)
    assert helped.admitted.all()
    assert (helped.fallbacks, helped.unsettled) == (2, 0)
    alone = Admission(problem, (NeverConverges,))
    alone.solve(LINED_UP)
    assert alone.unsettled >= 2


def test_the_audit_sees_wrong_beams():
    admission = Admission(BeamProblem(physics.scenario(), USERS_M[1:]), CHAINS["native"])
    admission.solve(LINED_UP)
    assert admission.audit() < 1e-3
    admission.beams *= np.sqrt(2)
    assert admission.audit() == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize("factor", [0.0, 10.0])
def test_the_audit_does_not_depend_on_the_constraints_that_it_starts_with(factor):
    native = NativeBackend(
        BeamProblem(physics.scenario(), USERS_M[1:]), tuple(range(len(USERS_M) - 1))
    )
    native.solve(LINED_UP)
    expected = disagreement(native)
    native.work.x *= factor
    assert disagreement(native) == pytest.approx(expected, abs=1e-6)
