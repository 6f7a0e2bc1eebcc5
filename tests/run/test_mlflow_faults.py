"""What we assume of MLflow, against a real database."""

import contextlib
import shlex
import socket
import sqlite3
from pathlib import Path

import psutil
import pytest

import uavsim
from tests.commands import free_port, invoke
from tests.stores import mlflow_runs
from uavsim.folders.location import folder_at
from uavsim.run import mlflow_client
from uavsim.run.cluster.submitting import tracking_uri_for_job
from uavsim.run.live_tracking import LiveTracking
from uavsim.run.observer import Observer
from uavsim.store.writer import claim

KEYS = {"name": "a", "time.horizon_s": 0.02, "schemes": ["optimal"], "realizations": 1}


def launch(**keys):
    uavsim.launch(KEYS | keys, workers=0, report=False)


def test_an_odd_folder_name_the_parents_steps_paging_and_an_upgrade(tmp_path, monkeypatch):
    (folder := tmp_path / "my%20study?").mkdir()
    monkeypatch.chdir(folder)
    launch()
    launch(realizations=3)
    assert list(tmp_path.iterdir()) == [folder]
    assert list(tmp_path.rglob("*.db")) == [folder / "results/mlflow.db"]
    client, runs = mlflow_runs(mlflow_client.tracking_uri(), "a")
    (parent,) = [run.info.run_id for run in runs if run.info.run_name == "a"]
    history = client.get_metric_history(parent, "flights")
    assert {1, 3} <= {metric.step for metric in history}
    assert all(metric.step == metric.value for metric in history)

    client.update_run(parent, "RUNNING")
    with contextlib.closing(sqlite3.connect("results/mlflow.db")) as database, database:
        database.executemany(
            "INSERT INTO experiments (name, lifecycle_stage, creation_time, last_update_time) "
            "VALUES (?, 'active', 1e13, 1e13)",
            [(f"newer {number}",) for number in range(1001)],
        )
    launch_id = client.get_run(parent).data.tags[mlflow_client.LAUNCH_TAG]
    mlflow_client.end_runs(client, launch_id, "KILLED")
    assert client.get_run(parent).info.status == "KILLED"

    monkeypatch.chdir(folder.rename(tmp_path / "moved"))  # This process has not opened it there.
    with contextlib.closing(sqlite3.connect("results/mlflow.db")) as database, database:
        database.execute("UPDATE alembic_version SET version_num = '451aebb31d03'")
    command = f"mlflow db upgrade {shlex.quote(mlflow_client.tracking_uri())}"
    with pytest.warns(UserWarning, match=command):
        launch()
    refused = invoke(f"ui --port {free_port()}")
    assert refused.exit_code == 1 and command in refused.stderr


def test_no_command_line_or_message_shows_the_password(monkeypatch):
    uri = f"http://me:secret@127.0.0.1:{free_port()}"
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    with LiveTracking() as live:
        live.follow(folder_at(Path()))
        assert "secret" not in " ".join(psutil.Process(live._tracker.pid).cmdline())
    assert "me:***@127.0.0.1" in invoke("ui").stdout


def test_a_job_gets_only_an_address_that_it_can_reach_and_no_credentials(monkeypatch):
    def forwarded(uri, head="another machine"):
        monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
        return tracking_uri_for_job(head, Observer()) == uri

    for host in ("127.0.0.1", "localhost", "[::1]", "0.0.0.0"):
        assert not forwarded(f"http://{host}:5000")
        assert forwarded(f"http://{host}:5000", socket.gethostname())
    with pytest.warns(UserWarning, match="holds a password"):
        assert forwarded("https://me:secret@mlflow.invalid")
    monkeypatch.setenv("MLFLOW_TRACKING_TOKEN", "secret")
    with pytest.warns(UserWarning, match="MLFLOW_TRACKING_TOKEN stay on this machine"):
        assert forwarded("https://mlflow.invalid")


def test_a_tracker_that_has_died_gives_a_warning():
    warnings = []
    with LiveTracking() as live:
        live.follow(folder_at(Path()))
        live._tracker.kill()
        live._tracker.wait()
        live.start()
        assert live.finish([], warnings.append) is None
    assert "MLflow was not updated" in warnings[0]


def test_an_early_interrupt_leaves_no_run_finished_that_lacks_flights():
    launch()
    directory = folder_at("results/a")
    with pytest.raises(KeyboardInterrupt), LiveTracking() as live:
        with claim(directory, uavsim.load_campaign(KEYS | {"realizations": 5})):
            live.follow(directory)
            live.start()
        raise KeyboardInterrupt
    _, runs = mlflow_runs(mlflow_client.tracking_uri(), "a")
    assert [run.info.status for run in runs] == ["KILLED"] * 2
    assert {run.data.metrics.get("flights_wanted") for run in runs} == {5, None}


def test_a_tracker_ends_if_an_interrupt_has_cut_its_message_short():
    with pytest.raises(KeyboardInterrupt), LiveTracking() as live:
        live.follow(folder_at(Path()))
        live.start()
        live._tracker.stdin.write(b'{"store_id": ')
        raise KeyboardInterrupt
    assert live._tracker.returncode == 0


def test_a_mean_that_becomes_infinite_does_not_keep_its_old_value():
    keys = {"schemes": ["hold+mrt"], "time.horizon_s": 0.1, "metrics": ["wait.py:Wait"]}
    x_m = float(uavsim.load_campaign({}).draw(2).knowledge.user_estimate_m[0, 0])
    Path("wait.py").write_text(
        "from uavsim import plugin\n"
        "class Wait(plugin.Metric):\n"
        "    name, units = 'wait', 's'\n"
        "    def of_flight(self, flight):\n"
        f"        return float('inf' if self.briefing.user_estimate_m[0, 0] == {x_m} else 2)\n"
    )
    logged = []
    for count in (2, 3):
        uavsim.launch(keys | {"name": "waits", "realizations": count}, workers=0, report=False)
        runs = mlflow_runs(mlflow_client.tracking_uri(), "waits")[1]
        logged += [run.data.metrics["wait"] for run in runs if "scheme" in run.data.params]
    assert logged == pytest.approx([2, float("nan")], nan_ok=True)
