"""Launches in this process on one real Ray, whose actors die or raise."""

import json
from pathlib import Path

import numpy as np
import pytest

import uavsim
from tests.commands import invoke
from tests.run.test_stopping import need_of
from tests.stores import assert_same_store, campaign_from, fly_into, mlflow_runs
from uavsim import plugin

pytestmark = pytest.mark.usefixtures("shared_ray")

FAULTY = """
import os, pathlib, signal
from uavsim.plugin import Decision, Scheme

class Faulty(Scheme):
    def decide(self, state):
        folder, wind = pathlib.Path({folder!r}), self.briefing.setting("wind.speed_mps")
        if state.slot == 2:
            with (folder / f"flown at {{wind:g}}").open("a") as log:
                print(os.getpid(), file=log)
            if wind == 1 and (folder / "kill once").exists():
                (folder / "kill once").unlink()
                os.kill(os.getpid(), signal.SIGKILL)
            if wind == 2 and (folder / "broken").exists():
                os.kill(os.getpid(), signal.SIGKILL)
            if wind == 3 and (folder / "broken").exists():
                raise KeyError("oops")
        airspeed = state.airspeed_mps
        return Decision(airspeed, self.briefing.beam_solver.solve(state, airspeed))
"""
SHORT = "time.horizon_s = 0.2\nsolver.audit_slots = 0\n"


@pytest.mark.slow
def test_dead_actors_and_failing_flights_cost_only_themselves():
    Path("faulty.py").write_text(FAULTY.format(folder=str(Path.cwd())))
    schemes = 'schemes = ["optimal", "faulty.py:Faulty", "baseline_2"]\n'
    campaign = campaign_from(
        f'{SHORT}{schemes}realizations = 1\nsweep."wind.speed_mps" = [0, 1, 2, 3]'
    )
    Path("kill once").touch()
    Path("broken").touch()
    result = invoke("campaign launch study.toml --out out --workers 2")
    assert result.exit_code == 1
    assert "10 of 12 flights are stored" in result.stdout
    # Three attempts each, and some whose result went down with an actor.
    assert all(3 <= len(Path(f"flown at {wind}").read_text().split()) <= 8 for wind in (2, 3))
    died, raised = json.loads(Path("out/failures.json").read_text())
    assert "worker died" in died["error"]
    assert (
        raised["error"] == "scheme faulty.py:Faulty, slot 2: KeyError: 'oops' (faulty.py, line 17)"
    )
    assert raised["replay"] in result.stderr
    assert raised["replay"] in invoke("campaign status out").stdout
    Path("faulty.py").unlink()
    replayed = invoke(raised["replay"].removeprefix("uavsim "))
    assert (replayed.exit_code, raised["error"] in replayed.stderr) == (1, True)

    Path("broken").unlink()
    assert "Flew 2 flights" in invoke("campaign launch study.toml --out out --no-report").stdout
    assert json.loads(Path("out/failures.json").read_text()) == []
    fly_into("calm", campaign)
    assert_same_store("out", "calm")
    runs = mlflow_runs(f"sqlite:///{Path('results/mlflow.db').resolve()}", "study")[1]
    assert [run.info.status for run in runs] == ["FINISHED"] * 13


@pytest.mark.slow
def test_more_realizations_a_value_and_a_scheme_extend_the_store_and_its_runs():
    campaign_from(
        f'{SHORT}schemes = ["optimal"]\nrealizations = 4\nsweep."wind.speed_mps" = [0, 4]'
    )
    uavsim.launch("study.toml", workers=0, report=False)
    more = {
        "realizations": 8,
        "schemes": ["baseline_2", "optimal"],
        "sweep.wind.speed_mps": [0, 2, 4],
    }
    directory = uavsim.launch(uavsim.load_campaign("study.toml", more), report=False)
    fly_into("at_once", uavsim.load_campaign("study.toml", more))
    assert_same_store(directory, "at_once")
    runs = mlflow_runs(f"sqlite:///{Path('results/mlflow.db').resolve()}", "study")[1]
    assert len({run.info.run_name for run in runs}) == len(runs) == 7
    assert {(run.info.status, run.data.metrics["realizations"]) for run in runs} == {
        ("FINISHED", 8)
    }
    (grown,) = [run.data.metrics for run in runs if run.info.run_name == "optimal wind.speed_mps=4"]
    power_w = (
        uavsim.open_results(directory)["total_power_w"].sel(wind_speed_mps=4).mean("realization")
    )
    assert grown["total_power_w"] == pytest.approx(power_w.sel(scheme="optimal").item(), rel=1e-12)
    assert grown["total_power_above_least_w"] == pytest.approx(
        float(power_w[1] - power_w.min()), abs=1e-9
    )


@pytest.mark.slow
def test_the_stop_rule_stores_the_first_precise_prefix_with_any_number_of_workers():
    study = f'{SHORT}schemes = ["optimal"]\nsweep."users.count" = [1, 3]\nrealizations = 3\n'
    rule = '[stop]\nmetric = "transmit_power_w"\nrelative_tolerance = 0.15\nmax_realizations = 90'
    campaign = campaign_from(study + rule)
    for workers, report in ((1, "--report"), (2, "--no-report")):
        result = invoke(
            f"campaign launch study.toml --out {workers} --workers {workers} --no-mlflow {report}"
        )
        assert "(100 %)" in result.stdout
        assert "users_count = 1: reached the tolerance" in result.stdout
        assert "users_count = 3: reached the cap, not the tolerance (90" in result.stdout
    assert_same_store("1", "2")
    fly_into("all", campaign_from(study, realizations=90))
    power_w = uavsim.open_results("all")["transmit_power_w"].values
    counts = [need_of(campaign, own).realizations for own in power_w]
    assert min(counts) < max(counts)
    np.testing.assert_array_equal(
        uavsim.open_results("1")["done"][:, 0], np.arange(90) < np.c_[counts]
    )


class Start(plugin.Metric):
    name, bounds = "first_user_east_m", (-600, 600)

    def per_slot(self, slots):
        return np.full(len(slots), slots.user_estimate_m[0, 0])


@pytest.mark.slow
def test_a_users_metric_stops_a_campaign_also_where_old_flights_lack_it():
    keys = {"time.horizon_s": 0.02, "schemes": ["baseline_2"], "realizations": 2}
    fly_into("out", uavsim.load_campaign(keys))
    stop = {"metric": Start.name, "tolerance": 200, "max_realizations": 100}
    campaign = uavsim.load_campaign(keys | {"metrics": [Start], "stop": stop})
    with pytest.warns(UserWarning, match="is missing in 2 stored flights"):
        results = uavsim.open_results(uavsim.launch(campaign, "out", report=False, mlflow=False))
    east_m = [campaign.draw(n).knowledge.user_estimate_m[0, 0] for n in range(2, 72)]
    np.testing.assert_allclose(results[Start.name][0, 2:72], east_m)
    # At the rule's first look, 64 flights hold only 62 values. Its next look is at 72.
    assert (results["done"].sum(), results["stop_outcome"]) == (72, "tolerance")
    assert results.attrs["flights_stored"] == results.attrs["flights_wanted"]


@pytest.mark.slow
def test_a_run_of_a_fixed_key_goes_on_when_that_key_is_swept():
    campaign_from(f'{SHORT}schemes = ["optimal"]\nrealizations = 2')
    uavsim.launch("study.toml", workers=0, report=False)
    uri = f"sqlite:///{Path('results/mlflow.db').resolve()}"
    before = {run.info.run_name: run.info.run_id for run in mlflow_runs(uri, "study")[1]}
    swept = uavsim.load_campaign("study.toml", {"sweep.wind.speed_mps": [0, 3]})
    uavsim.launch(swept, workers=0, report=False)
    after = {run.info.run_name: run.info.run_id for run in mlflow_runs(uri, "study")[1]}
    assert len(after) == 3
    assert after["optimal wind.speed_mps=3"] == before["optimal"]
