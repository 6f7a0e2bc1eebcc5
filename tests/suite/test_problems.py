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


@pytest.mark.parametrize(
    ("problem", "change", "message"),
    [
        ("secrecy", {"radio.access": "frequency"}, "needs a downlink in time access"),
        ("secrecy", {"users.data_bit": 3e6}, "needs endless data"),
        ("secrecy", {"channel.rician_k_db": 0}, "without fading"),
        ("deadlines", {"options.suite_deadlines.deadlines_s": [5]}, "one deadline for each user"),
    ],
)
def test_a_goal_refuses_what_its_formula_does_not_hold_for(problem, change, message):
    keys = PROBLEMS[f"{problem}-v1"].instances()[f"{problem}-v1-01"]
    with pytest.raises(uavsim.SchemeError, match=message):
        uavsim.replay(keys | change, "tour+equal")


def test_a_deadline_at_the_end_of_a_short_slot_is_met():
    keys = {"preset": "mission", "mission.goal": "suite_deadlines", "time.slot_s": 0.1}
    keys |= {"users.positions_m": [[0, 0]], "users.data_bit": 2.5e6}  # 1 Mbit in each slot
    flight = uavsim.replay(keys | {"options.suite_deadlines.deadlines_s": [0.3]}, "hold+equal")
    assert (flight.sizes["slot"], flight["deadlines_met"]) == (3, 1)
