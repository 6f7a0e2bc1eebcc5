import pytest

import uavsim
from tests.commands import invoke


def all_runs(launched):
    from mlflow import MlflowClient

    client = MlflowClient(f"sqlite:///{launched.folder / 'results' / 'mlflow.db'}")
    return client, client.search_runs([client.get_experiment_by_name("small").experiment_id])


def test_a_parent_with_figures_and_a_child_for_each_scheme_and_point(launched):
    client, runs = all_runs(launched)
    (parent,) = [run for run in runs if "mlflow.parentRunId" not in run.data.tags]
    children = {run.info.run_name: run for run in runs if run is not parent}
    assert len(children) == len(runs) - 1 == 24
    assert {run.info.status for run in runs} == {"FINISHED"}
    assert {run.data.tags["mlflow.parentRunId"] for run in children.values()} == {
        parent.info.run_id
    }
    artifacts = {artifact.path for artifact in client.list_artifacts(parent.info.run_id)}
    assert {"power_curves.png", "power_split.png", "trajectories.png", "summary.csv"} <= artifacts

    child = children["baseline_1 wind.speed_mps=5 users.count=2"].data
    where = {"scheme": "baseline_1", "wind_speed_mps": 5, "users_count": 2}
    power_w = uavsim.open_results(launched.directory)["total_power_w"].sel(where)
    assert child.metrics["total_power_w"] == pytest.approx(power_w.mean().item(), rel=1e-12)
    assert (child.params["wind.speed_mps"], child.params["users.sinr_db"]) == ("5", "14")
    assert "largest_velocity_gap_w" not in child.metrics


def test_launching_again_makes_no_second_run(launched, monkeypatch):
    monkeypatch.chdir(launched.folder)
    assert "Flew 0 flights" in invoke("campaign launch small.toml").stdout
    assert len(all_runs(launched)[1]) == 25
