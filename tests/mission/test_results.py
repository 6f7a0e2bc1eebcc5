"""What a mission's campaign stores and reports."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import uavsim
from tests.commands import ROOT, invoke
from tests.mission.missions import PRESET
from uavsim import InputError, plugin
from uavsim.report.goals import focus_of
from uavsim.report.headline import headline

QUICK = {"out": "out", "workers": 0, "report": False, "mlflow": False}


class Waited(plugin.Metric):
    name, per_user, reduction = "waited_slots", True, "sum"

    def per_slot(self, slots):
        return (slots.rate_bps_hz == 0) & (slots.data_left_bit > 0)


def test_the_store_has_what_a_replay_has_also_for_each_user():
    keys = PRESET | {
        "schemes": ["tour+strongest", "hold+budget_mrt"],
        "realizations": 2,
        "metrics": [Waited],
    }
    keys |= {"users.data_bit": {"low": 1e6, "high": 2e7}, "sweep.uav.count": [1, 2]}
    results = uavsim.open_results(uavsim.launch(keys, **QUICK)).sel(uav_count=2, realization=1)
    traces = uavsim.open_results("out", "traces").sel(
        uav_count=2, realization=1, scheme="tour+strongest"
    )
    flight = uavsim.replay(uavsim.load_campaign("out", {"uav.count": 2}), "tour+strongest", 1)
    slots = flight.sizes["slot"]
    assert slots == results["mission_time_s"][0] < 100 and flight.flying[-1].any()
    np.testing.assert_allclose(traces["position_m"][:slots], flight.position_m, rtol=1e-6)
    assert traces["position_m"][slots:].isnull().all()
    np.testing.assert_allclose(
        traces["user_rate_bps_hz"], flight.rate_bps_hz.mean("slot"), rtol=1e-6
    )
    np.testing.assert_array_equal(traces["waited_slots"], flight.waited_slots.sum("slot"))
    assert results["waited_slots"][0] == flight.waited_slots.sum() > 0
    served = flight.share.argmax("user").where(flight.share.any("user"), -1)
    np.testing.assert_array_equal(traces["served_user"][:slots], served)
    assert results["served_fraction"].isnull().values.tolist() == [True, False]
    assert results["share_violation_slots"].isnull().values.tolist() == [False, True]


@pytest.mark.slow
def test_a_store_of_beams_gains_a_scheduler_and_a_swept_range_of_data():
    keys = {"time.horizon_s": 1, "realizations": 1, "users.data_bit": {"low": 1e3, "high": 1e6}}
    first = uavsim.open_results(uavsim.launch(keys | {"schemes": ["optimal"]}, **QUICK))
    keys = keys | {"sweep.users.data_bit": [keys["users.data_bit"], {"low": 1, "high": 2}]}
    del keys["users.data_bit"]
    both = uavsim.open_results(
        uavsim.launch(keys | {"schemes": ["optimal", "hold+equal"]}, **QUICK)
    )
    assert both["delivered_bit"][0, 0] == first["delivered_bit"][0]
    assert ((both["delivered_bit"][1] >= 6) & (both["delivered_bit"][1] <= 12)).all()


@pytest.mark.parametrize(
    ("goal", "metric"),
    [
        ("max_min_rate", "min_rate_bps_hz"),
        ("most_data", "delivered_bit"),
        ("least_time", "mission_time_s"),
        ("least_energy", "energy_j"),
    ],
)
@pytest.mark.slow
def test_the_stop_metric_and_the_headline_follow_the_goal(goal, metric):
    keys = PRESET | {"mission.goal": goal} | ({"users.data_bit": 2e7} if "least" in goal else {})
    keys |= {
        "schemes": ["hold+round_robin", "tour+strongest"],
        "users.count": 3,
        "time.horizon_s": 200,
    }
    keys |= {"radio.direction": "uplink", "users.power_dbm": 0, "stop.relative_tolerance": 0.5}
    assert uavsim.load_campaign(keys).stop.metric == metric
    results = uavsim.open_results(uavsim.launch(keys, **QUICK))
    assert results["done"].sum() == 2 * 64
    text = headline(results, uavsim.summarize(results), focus_of(results))
    mean = results[metric][1].mean().item() / {"delivered_bit": 1e6, "energy_j": 1e3}.get(metric, 1)
    assert "tour+strongest" in text.partition(".")[0] and f"{mean:.4f}"[:3] in text


@pytest.mark.slow
def test_a_scheme_that_gives_up_does_not_win_on_energy():
    keys = PRESET | {"mission.goal": "least_energy", "users.data_bit": 1e7, "uav.battery_wh": 4}
    keys |= {
        "schemes": ["hold+equal", "tour+strongest"],
        "array.power_budget_w": 1e-3,
        "users.count": 3,
    }
    results = uavsim.open_results(uavsim.launch(keys, **QUICK))
    results["completed"][:] = [[0], [1]]
    results["energy_j"][0] = 1.0
    text = headline(results, uavsim.summarize(results), focus_of(results))
    assert text.startswith("With tour+strongest") and "hold+equal 0.0 %" in text


def test_a_stop_metric_that_a_scheme_lacks_is_refused():
    with pytest.raises(InputError, match=r"served_fraction, which tour\+strongest does not have"):
        uavsim.load_campaign(PRESET | {"stop.metric": "served_fraction", "stop.tolerance": 1})


@pytest.mark.slow
def test_the_report_leads_with_the_goal_and_hides_what_means_nothing():
    result = invoke("campaign launch data_collection --workers 0 --no-mlflow --set realizations=3")
    assert result.exit_code == 0 and not result.stderr
    report = Path("results/data_collection/report")
    page = (report / "index.html").read_text()
    assert page.partition("<h2>")[2].startswith("Mission time") and 'class="service"' in page
    for text in (result.stdout, page):
        assert (
            "mission time s" in text and "going from 1 to 2 UAVs changes the mission time" in text
        )
        assert not any(word in text for word in ("Solver", "transmit W", ">served<", "fallbacks"))
    assert invoke("export results/data_collection --to table.tex").exit_code == 0
    assert re.search("n & mission time s & [^&]*share[^&]*completed", Path("table.tex").read_text())
    assert (report / "goal_curves.png").exists() and not (report / "sinr_distribution.png").exists()
    assert (pd.read_csv(report / "paired_differences.csv")["mission_time_s"] > 0).all()


@pytest.mark.slow
def test_the_example_of_own_parts_runs():
    campaign = uavsim.load_campaign(ROOT / "examples/mission/mission.toml", {"realizations": 2})
    results = uavsim.open_results(uavsim.launch(campaign, **QUICK))
    assert (results["delivered_fraction"] > 0.5).all() and (results["end_distance_m"] <= 1.2).all()
    assert not results["share_violation_slots"].any()


@pytest.mark.slow
def test_the_map_has_every_user_who_shares_the_slots():
    uavsim.launch(
        PRESET | {"schemes": ["hold+equal"], "realizations": 1, "users.count": 4}, **QUICK
    )
    served = uavsim.open_results("out", "traces")["served_user"].values.astype(int)
    # The golden-ratio sequence is even only up to about the logarithm of its length.
    np.testing.assert_allclose(np.bincount(served.ravel(), minlength=4), 25, atol=2)
