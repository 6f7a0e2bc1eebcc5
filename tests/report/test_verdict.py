"""The verdict's words, for results whose right verdict is known."""

import re

import numpy as np
import pytest

import uavsim
from tests.commands import invoke
from tests.mission.missions import PRESET
from tests.stores import fly_into
from uavsim.report.goals import focus_of
from uavsim.report.headline import headline
from uavsim.report.tables import reliability_lines

A, B, C = SCHEMES = ["hold+equal", "hold+strongest", "hold+round_robin"]
MISSION = PRESET | {"schemes": SCHEMES, "time.horizon_s": 1, "users.data_bit": 1, "users.count": 1}
SPREAD = np.arange(16.0)
ERRATIC = np.tile([-1, 900], 8)


def results_of(keys, **metrics):
    """One flown realization, repeated 16 times. A metric has a row for each scheme."""
    fly_into("out", uavsim.load_campaign(keys | {"realizations": 1}))
    results = uavsim.open_results("out").load().isel(realization=[0] * 16)
    for name, rows in metrics.items():
        results[name][:] = np.array(rows)
    return results


def timed(*rows, **keys):
    return results_of(MISSION | {"mission.goal": "least_time"} | keys, mission_time_s=rows)


def verdict(results):
    text = headline(results, uavsim.summarize(results), focus_of(results))
    assert 1 <= len(re.findall(r"\.( |$)", text)) <= 3
    return text


def test_status_tells_a_scheme_that_wins_in_every_realization():
    keys = PRESET | {"realizations": 16, "schemes": ["tour+strongest", "hold+strongest"]}
    keys |= {"mission.goal": "least_time", "time.horizon_s": 900, "users.data_bit": 2e7}
    fly_into(
        "out", uavsim.load_campaign(keys | {"radio.direction": "uplink", "users.power_w": 1e-3})
    )
    tour_s, hold_s = uavsim.open_results("out")["mission_time_s"].values
    assert (tour_s < hold_s).all()
    assert (
        f"tour+strongest is best. Its mean mission time is {tour_s.mean():.1f} s, and it beats "
        f"hold+strongest by {(hold_s - tour_s).mean():.1f} s on average and in 16 of the 16 "
        "realizations."
    ) in " ".join(invoke("campaign status out").output.split())


def test_a_wide_interval_makes_no_scheme_best():
    assert verdict(timed(10 + SPREAD, 10 + SPREAD + ERRATIC, 12 + SPREAD)) == (
        f"These flights do not tell {A} and {B} apart. The lowest mean mission time is 17.5 s."
    )


def test_a_tie_and_too_few_realizations_are_named_as_such():
    results = timed(SPREAD, SPREAD, SPREAD + 1)
    assert verdict(results).startswith(f"{A} and {B} tie in every realization.")
    results["mission_time_s"][1] += 1
    assert verdict(results.isel(realization=range(6))).startswith(f"{A} is best.")
    assert verdict(results.isel(realization=range(5))).startswith("It is too early")


@pytest.mark.parametrize("is_stored", [False, True])
def test_with_missing_flights_or_values_the_mean_is_still_that_of_the_table(is_stored):
    results = timed(SPREAD, np.where(SPREAD < 8, SPREAD + 2, np.nan), np.full(16, np.nan))
    results["done"][:] = is_stored or results["mission_time_s"].notnull()
    assert verdict(results) == (
        f"{A} is best. Its mean mission time is 7.5 s, and it beats {B} by 2.0 s on average and in "
        f"8 of the 8 realizations that both have. Note that {C} is not ranked, for having no "
        "result."
    )


def test_more_is_better_for_a_rate_and_a_scheme_that_breaks_a_rule_cannot_win():
    results = results_of(MISSION, min_rate_bps_hz=[[1], [2], [3]], zone_violation_s=[[0], [0], [1]])
    text = verdict(results)
    assert text.startswith(f"{B} is best. Its mean worst user's rate is 2.000 bit/s/Hz, and")
    assert text.endswith(f"{C} is not ranked, for breaking a zone or a limit.")
    results["zone_violation_s"][:] = 1
    assert re.fullmatch(rf"{re.escape(C)} is best\..* broke a zone or a limit\.", verdict(results))


def test_giving_up_never_wins_on_energy_even_if_every_scheme_fails_once():
    completed = np.array([SPREAD < 3, SPREAD < 15, SPREAD < 15])
    keys = MISSION | {"mission.goal": "least_energy"}
    results = results_of(keys, energy_j=[[1e3], [3e3], [2e3]], completed=completed)
    text = verdict(results)
    assert text.startswith(f"{C} is best.") and f"{A} 18.8 %" in text
    assert text.endswith(f"{A} is not ranked, for failing missions.")
    results["completed"][:] = 0
    assert verdict(results).startswith("No winner is named")


def test_each_sweep_point_has_its_winner_or_none():
    times_s = [[1, 2, 3], [5, 4, 9], [6, 5, 9], [7, 7, 9]]
    results = timed(*np.array(times_s)[..., None], **{"sweep.uav.altitude_m": [50, 60, 70, 80]})
    assert verdict(results) == (
        f"{B} is best at 2 of 4 sweep points and {A} at 1; elsewhere no winner is shown. The "
        "winner's mean mission time is 1.0 to 5.0 s, and it beats the next scheme by 1.0 s on "
        "average and in all realizations."
    )


def test_the_least_power_is_read_beside_the_served_users_and_without_the_true_channel():
    keys = {"time.horizon_s": 0.02, "schemes": ["optimal", "baseline_2", "non_robust_2"]}
    served = {"served_fraction": [[1], [0.5], [1]], "antenna_violation_slots": 0}
    assert verdict(results_of(keys, total_power_w=[[250], [240], [230]], **served)) == (
        "baseline_2 needs the least power. Its mean power is 240.0 W, and it beats optimal by "
        "10.0 W on average and in 16 of the 16 realizations. Note that optimal serves more users "
        "than baseline_2; non_robust_2 is not ranked, for knowing the true channel."
    )


def test_each_swept_goal_gets_its_column_and_its_verdict():
    keys = MISSION | {"sweep.mission.goal": ["max_min_rate", "least_energy"]}
    keys.pop("mission.goal", None)
    ranks = np.arange(1.0, 4.0)[:, None]
    results = results_of(keys, min_rate_bps_hz=ranks, energy_j=1000 * ranks)
    rate, energy = headline(results, uavsim.summarize(results), focus_of(results)).split(" For ")
    assert rate.startswith(f"For the goal max_min_rate: {C} is best. Its mean worst user's rate")
    assert energy.startswith(f"the goal least_energy: {A} is best. Its mean energy is 1.00 kJ")
    assert focus_of(results).shown[:2] == ["min_rate_bps_hz", "energy_j"]


def test_equal_flights_are_not_just_told_to_fly_more():
    def advice(results):
        (line,) = reliability_lines(uavsim.summarize(results), focus_of(results).metrics)
        return line

    assert "it is exact, and one realization is enough" in advice(timed([1], [2], [3]))
    assert "at least: 64 for mission_time_s" in advice(timed(SPREAD, SPREAD, SPREAD))
