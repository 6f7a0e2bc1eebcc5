import re

import numpy as np
import pytest

import uavsim
from tests.stores import campaign_from, fly_into

TOGETHER = """
[[sweep.together]]
"users.count" = [2, 4, 8]
"array.shape" = [[2, 2], [3, 3], [4, 4]]
"""


def winds(given):
    return campaign_from(f'[sweep]\n"wind.speed_mps" = {given}')


@pytest.mark.parametrize(
    ("given", "listed"),
    [
        ("{ from = 0, to = 12, step = 2 }", [0, 2, 4, 6, 8, 10, 12]),
        ("{ from = 0, to = 0.4, step = 0.1 }", [0, 0.1, 0.2, 0.3, 0.4]),
        ("{ from = 6, to = 0, step = -3 }", [6, 3, 0]),
        ("{ from = 0, to = 12, count = 4 }", [0, 4, 8, 12]),
        ("{ from = 0.01, to = 10, count = 4, log = true }", [0.01, 0.1, 1, 10]),
    ],
)
def test_a_range_is_the_same_campaign_as_its_list(given, listed):
    assert winds(given) == winds(listed)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ("{ from = 0, to = 10, step = 3 }", "does not reach 10 from 0 in steps of 3"),
        ("{ from = 0, to = 10, step = 0 }", "does not reach"),
        ("{ from = 0, to = 10 }", "either step or count"),
        ("{ from = 0, to = 10, step = 1, count = 3 }", "either step or count"),
        ("{ from = 0, to = 10, count = 3, log = true }", "ends of one sign"),
        ("{ from = 0, to = nan, count = 3 }", "finite numbers"),
        ("{ from = 0, to = 1, step = 1e-9 }", "limit of 20,000"),
        ("{ from = 0, to = 4, steps = 2 }", "unknown key steps"),
    ],
)
def test_a_bad_range_is_refused_with_its_cause(given, cause):
    with pytest.raises(uavsim.InputError, match=f"wind.speed_mps .*{re.escape(cause)}"):
        winds(given)


def test_keys_that_move_together_are_one_dimension_and_fly_as_they_would_alone():
    head = 'realizations = 1\nschemes = ["optimal"]\ntime.horizon_s = 0.04\n'
    fly_into("out", campaign_from(head + TOGETHER))
    results = uavsim.open_results("out")
    assert results["done"].dims == ("users_count", "scheme", "realization")
    assert uavsim.summarize(results)["array_shape"].tolist() == ["2x2", "3x3", "4x4"]
    fly_into("alone", campaign_from(f"{head}users.count = 8\narray.shape = [4, 4]"))
    alone = uavsim.open_results("alone")
    np.testing.assert_array_equal(results["total_power_w"][2], alone["total_power_w"])
    assert (uavsim.write_report("out") / "power_curves.png").exists()
    assert fly_into("out", uavsim.load_campaign("out")) == 0


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TOGETHER.replace("2, 4, 8", "2, 4"), "users.count has 2, array.shape has 3"),
        ('[sweep]\n"users.count" = [1, 2]' + TOGETHER, "users.count"),
        (TOGETHER.replace("users.count", "users.cuont"), "users.count"),
    ],
)
def test_a_bad_group_is_refused_with_its_cause(text, cause):
    with pytest.raises(uavsim.InputError, match=cause):
        campaign_from(text)


@pytest.mark.parametrize("name", ["max_power", "power_budget", "circuit_power"])
def test_a_power_in_dbm_flies_as_that_in_watts(name):
    keys = {"time.horizon_s": 0.1, "realizations": 1, "schemes": ["hold+sum_rate"]}
    fly_into("dbm", uavsim.load_campaign(keys | {f"sweep.array.{name}_dbm": [0, 30]}))
    fly_into("w", uavsim.load_campaign(keys | {f"sweep.array.{name}_w": [0.001, 1]}))
    in_dbm, in_watts = (uavsim.open_results(folder)["total_power_w"] for folder in ("dbm", "w"))
    assert in_dbm.values.tolist() == in_watts.values.tolist()
    assert in_dbm[f"array_{name}_dbm"].attrs["units"] == "dBm"
    assert fly_into("dbm", uavsim.load_campaign("dbm", {f"array.{name}_dbm": 10})) == 1
    replaced = uavsim.load_campaign({f"array.{name}_w": 5}, {f"array.{name}_dbm": 30})
    assert uavsim.Simulator(replaced).briefing.setting(f"array.{name}_w") == 1
    with pytest.raises(uavsim.InputError, match="exclude each other"):
        uavsim.load_campaign({f"array.{name}_w": 5, f"array.{name}_dbm": 30})
    with pytest.raises(uavsim.InputError, match=f"{name}_dbm is 900, but must be at most 90"):
        uavsim.load_campaign({f"array.{name}_dbm": 900})
