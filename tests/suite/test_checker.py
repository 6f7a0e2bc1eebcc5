"""The checker against closed forms, and against the simulator's judge."""

import math
import re
from pathlib import Path

import numpy as np
import pytest

from tests.suite.simulated import briefing_of
from uavsim import plugin
from uavsim.suite import checker
from uavsim.suite.checker import InfeasibleError, check
from uavsim.suite.problems import PROBLEMS

BREACHES = "breaks_limit", "outside_cell", "breaks_separation", "breaks_share"


def best(name):
    problem = PROBLEMS[name.rpartition("-")[0]]
    return problem.instances()[name], problem.best_plans()[name]


def hover(problem, **changes):
    """A UAV stays at the origin, over the first of two users. Each has half of every slot."""
    keys = best(f"{problem}-v1-01")[0] | {"uav.start_m": [[0, 0]], "uav.end_m": [[0, 0]]}
    keys |= {"users.positions_m": [[0, 0], [300, 0]]} | changes
    slots = keys["time.horizon_s"]
    return check(keys, np.tile([0, 0, 100.0], (slots + 1, 1, 1)), np.full((slots, 1, 2), 0.5))


def test_a_hover_has_the_values_of_the_closed_forms():
    assert hover("a_to_b") == pytest.approx(math.log2(1 + 100) / 2)
    spies = {"options.suite_secrecy.eavesdroppers_m": [[0, -700], [0, 400]]}
    assert hover("secrecy", **spies) == pytest.approx(math.log2(101 / (1 + 1000 / 17)) / 2)
    hover_w = 79.85628 + 88.62794  # The blades' power and the induced power, by Zeng et al.
    assert hover("efficiency") == pytest.approx(0.5e6 / (hover_w + 0.001))
    data = {"users.data_bit": [1e6, 9.7e6]}  # The far user gets 0.5 Mbit in a slot.
    assert hover("collection", **data) == 20
    assert hover("energy", **data) == pytest.approx(20 * hover_w)
    for deadline_s, met in ((19, 1), (20, 2)):
        deadlines = {"options.suite_deadlines.deadlines_s": [1, deadline_s]}
        assert hover("deadlines", **data, **deadlines) == met


def changed(keys, plan, random):
    """A plan near this one, of which about every other one breaks a limit."""
    path_m, share = plan["path_m"].copy(), plan["share"].copy()
    kind, slot = random.integers(6), random.integers(1, 50)
    if kind == 0:
        path_m[slot, random.integers(keys["uav.count"]), :2] += random.normal(0, 15, 2)
    elif kind == 1:
        path_m[..., :2] = np.linspace(path_m[0], path_m[-1], len(path_m))[..., :2]
    elif kind == 2:
        path_m[1:-1, :, :2] = (path_m[:-2] + 2 * path_m[1:-1] + path_m[2:])[..., :2] / 4
    elif kind == 3:
        share[slot] *= random.uniform(0.9, 1.1)
    else:
        weight = random.choice([0.0, 0.3])
        share = (1 - weight) * share + weight * random.random(share.shape) / share.shape[2]
    found = {"path_m": path_m, "share": share}
    if kind == 5:
        found["power_w"] = checker.budget_w(keys) * random.uniform(0.5, 1, share.shape)
    return found


@pytest.mark.parametrize("problem", PROBLEMS)
def test_changed_plans_get_the_verdict_and_the_value_of_the_simulator(problem):
    random, verdicts = np.random.default_rng(7), set()
    for name in (f"{problem}-04", f"{problem}-11"):
        keys, plan = best(name)
        briefing = briefing_of(keys)
        for other in (changed(keys, plan, random) for _ in range(25)):
            flight = briefing.predict(plugin.Plan(**other))
            breaks = any(getattr(flight, kind).any() for kind in BREACHES)
            breaks |= "city" in problem and flight.in_building.any()
            breaks |= "least" in keys["mission.goal"] and flight.data_left_bit[-1].any()
            verdicts.add(bool(breaks))
            if breaks:
                with pytest.raises(InfeasibleError):
                    check(keys, **other)
            else:
                assert check(keys, **other) == pytest.approx(flight.goal_value, rel=1e-9)
    assert verdicts == {True, False}


def test_lines_of_sight_are_the_simulators_also_along_walls_and_roofs():
    keys, random = best("city-v1-16")[0], np.random.default_rng(1)
    from_m, to_m = random.integers((-400, -400, 0), (400, 400, 80), (2, 4000, 3)).astype(float)
    for axis in range(3):
        to_m[axis::4, axis] = from_m[axis::4, axis]
    to_m = from_m + np.round((to_m - from_m) / 8)
    is_met = checker.meets_building(keys, from_m, to_m)
    assert 0.2 < is_met.mean() < 0.8
    assert (is_met != briefing_of(keys).line_of_sight(from_m, to_m)).all()


@pytest.mark.parametrize(
    ("name", "array", "index", "change", "reason"),
    [
        ("a_to_b-v1-01", "path_m", (0, 0, 0), 0.5, "UAV 0 begins 0.5 m from uav.start_m"),
        ("a_to_b-v1-01", "path_m", (7, 0, 2), -1, "in slot 6, UAV 0 is 1 m off uav.altitude_m"),
        (
            "a_to_b-v1-01",
            "path_m",
            (7, 0, 1),
            2000,
            "in slot 6, UAV 0 is .* m outside users.cell_m",
        ),
        ("a_to_b-v1-01", "path_m", (7, 0, 0), 70, "in slot 6, UAV 0 flies .*_mps is 30$"),
        ("a_to_b-v1-01", "path_m", (7, 0, 0), np.nan, r"path_m\[7, 0, 0\] is nan"),
        ("a_to_b-v1-01", "share", (3, 0, 1), 1.01, "in slot 3, the shares of UAV 0 add up to"),
        ("a_to_b-v1-01", "share", (3, 0, 1), -2, "in slot 3, UAV 0 and user 1 have the share -"),
        ("efficiency-v1-01", "path_m", (1, 0, 1), 11, "in slot 0, UAV 0 accelerates at .* is 5$"),
        ("interference-v1-01", "power_w", (2, 1, 3), 0.2, "UAV 1 and user 3 have .* 0 and 0.1 W"),
    ],
)
def test_a_breach_is_named(name, array, index, change, reason):
    keys, plan = best(name)
    plan[array][index] += change
    with pytest.raises(InfeasibleError, match=reason):
        check(keys, **plan)


def test_the_limits_of_a_fleet_and_of_the_end():
    keys, plan = best("interference-v1-01")
    staying_m = np.tile(plan["path_m"][0], (61, 1, 1))
    share = np.zeros_like(plan["share"])
    share[5, :, 2] = 0.6
    with pytest.raises(InfeasibleError, match=r"in slot 5, the shares of user 2 add up to 1\.2"):
        check(keys, staying_m, share)
    # They are 40 m apart before and after the step in which they pass each other.
    passing_m = staying_m.copy()
    passing_m[:8, :, 0] = np.outer([100, 73, 46, 20, -8, -20, 8, 20], [1, -1])
    with pytest.raises(InfeasibleError, match="in slot 3, UAVs 0 and 1 are 0 m apart"):
        check(keys | {"uav.max_airspeed_mps": 100}, passing_m, 0 * share)
    with pytest.raises(InfeasibleError, match=r"UAV 1 ends 1\.01 m from uav.end_m"):
        check(keys | {"uav.end_m": [[101, 0], [-100, 1.01]]}, staying_m, 0 * share)


def test_the_tolerances_are_the_stated_ones():
    keys = best("a_to_b-v1-01")[0]

    def checked(excess_m, excess_share):
        path_m = np.linspace([-400 + 30 + excess_m, 0, 100], [400, 0, 100], 100)
        share = np.full((100, 1, 2), (1 + excess_share) / 2)
        return check(keys, np.r_[[[-400, 0, 100]], path_m][:, None], share)

    assert checked(0.9e-4, 0.9e-6) > checked(0.9e-4, 0)  # Nothing is scaled down.
    for excesses in ((1.1e-4, 0), (0, 1.1e-6)):
        with pytest.raises(InfeasibleError):
            checked(*excesses)


def test_the_checker_is_short_and_needs_only_numpy():
    text = Path(checker.__file__).read_text()
    imported = set(re.findall(r"^ *(?:from|import) (\w+)", text, re.M))
    assert imported == {"collections", "itertools", "numpy", "typing"}
    assert text.count("\n") < 200
