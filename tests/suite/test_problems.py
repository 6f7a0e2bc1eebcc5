"""What the package holds of each problem."""

import hashlib
import json

import pytest

import uavsim
from tests.suite.simulated import flown
from uavsim.config.warnings import setting_warnings
from uavsim.suite.checker import check
from uavsim.suite.problems import PROBLEMS

# A version never changes. To change an instance, add a problem with the next version.
DIGESTS = {
    "a_to_b-v1": "f2c79ae3968215d37208abbe0d5dbb9f",
    "interference-v1": "08d18f5b53c5520cbf222bd92876cfed",
    "collection-v1": "84b8894e487a6136f69710ae103e2907",
    "energy-v1": "f80f20dadbbb0b4a6e76bb51b0eeb9f8",
    "city-v1": "18e83cac5424518b006856a688b65db3",
    "efficiency-v1": "e4769f40636f64cfb7fd2ded4442b278",
    "secrecy-v1": "6ec7d8351fc57f5035c1403031f392d7",
    "deadlines-v1": "66100a20cd1a8174b463562b95410dac",
}
each_problem = pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)


def test_no_instance_has_changed():
    texts = {name: json.dumps(p.instances(), sort_keys=True) for name, p in PROBLEMS.items()}
    assert {
        n: hashlib.sha256(text.encode()).hexdigest()[:32] for n, text in texts.items()
    } == DIGESTS


@each_problem
def test_each_best_plan_has_its_stored_value_and_keeps_to_the_bound(problem):
    plans, known, bounds = problem.best_plans(), problem.best_known(), problem.bounds()
    assert len(plans) >= 16 and list(problem.instances()) == list(known) == list(bounds)
    for name, keys in problem.instances().items():
        assert check(keys, **plans[name]) == pytest.approx(known[name].value, rel=1e-12)
        assert 0 <= problem.gap(known[name].value, bounds[name]) < 1.5


@each_problem
@pytest.mark.parametrize("chosen", [slice(8, 9), pytest.param(slice(None), marks=pytest.mark.slow)])
def test_the_simulator_flies_a_best_plan_unchanged_to_the_same_value(problem, chosen):
    plans, known = problem.best_plans(), problem.best_known()
    for name, keys in list(problem.instances().items())[chosen]:
        assert not list(setting_warnings(uavsim.load_campaign(keys)))
        for seed in (1, 2):  # Nothing is drawn.
            value, metrics = flown(keys | {"seed": seed}, plans[name])
            assert value == pytest.approx(known[name].value, rel=1e-9)
            assert metrics["corrected_slots"] == metrics["share_violation_slots"] == 0


def test_free_turning_and_descending_decide_no_result():
    for problem in PROBLEMS.values():
        for keys in problem.instances().values():
            assert not {"uav.min_altitude_m", "uav.max_altitude_m"} & keys.keys()
            counts_energy = keys["mission.goal"] in ("least_energy", "suite_efficiency")
            assert (keys["uav.max_acceleration_mps2"] == 5) == counts_energy


def test_the_secrecy_goal_refuses_a_radio_that_its_formula_does_not_hold_for():
    keys = PROBLEMS["secrecy-v1"].instances()["secrecy-v1-01"] | {"radio.access": "frequency"}
    with pytest.raises(uavsim.SchemeError, match="needs one antenna, time access"):
        uavsim.replay(keys, "tour+equal")
