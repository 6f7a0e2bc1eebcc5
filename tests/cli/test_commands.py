import json
import os
import signal
import socket
import subprocess
import urllib.request
from pathlib import Path

import numpy as np
import psutil
import pytest
import xarray as xr

import uavsim
from tests.commands import ROOT, command_line, invoke, run, wait_for
from uavsim.compiled.cache import kernel_cache
from uavsim.run import trials


def imported_by(command):
    process = run(command, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    assert process.returncode == 0, process.stderr
    return {line.rpartition("|")[2].strip().split(".")[0] for line in process.stderr.splitlines()}


@pytest.mark.parametrize("command", ["uavsim", "campaign launch", "typer campaign launch"])
def test_help_imports_nothing_heavy(command):
    imported = imported_by(f"{command} --help")
    assert "typer" in imported
    assert not imported & {"numpy", "numba", "ray", "mlflow"}


def test_replay_needs_no_ray_no_mlflow_and_no_compiling():
    compiled = set(kernel_cache().rglob("*.nbc"))
    command = "replay demo --scheme suboptimal --set time.horizon_s=30 --out x.zarr"
    assert not imported_by(f"uavsim {command} --set wind.speed_mps=6") & {"ray", "mlflow", "cvxpy"}
    assert set(kernel_cache().rglob("*.nbc")) == compiled
    flight = xr.open_zarr("x.zarr")
    assert flight["beams"].dims == ("slot", "user", "antenna")
    assert flight["beams"].shape == (1500, 4, 9)
    assert flight["admitted"].dtype == bool
    assert [zone["type"] for zone in flight.attrs["zones_m"]] == ["Polygon"] * 2
    steps_m = 0.02 * (flight["airspeed_mps"] + flight["wind_mps"]).cumsum("slot")
    np.testing.assert_allclose(flight["position_m"], steps_m + flight["start_m"], atol=1e-9)
    np.testing.assert_allclose(
        (abs(flight["beams"]) ** 2).sum(["user", "antenna"]), flight["transmit_power_w"]
    )
    again = invoke(command)
    assert again.exit_code == 2
    assert "never overwrites" in again.stderr


def test_replay_says_which_sweep_point_it_took():
    result = invoke("replay demo --scheme optimal --set time.horizon_s=0.1 --out x.zarr")
    assert "Using the shipped campaign" in result.stdout
    assert "wind.speed_mps = 0.0" in result.stdout


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("replay demo --scheme optimum --out x.zarr", "did you mean optimal?"),
        ("campaign check demo --set wind.speed=3", "did you mean wind.speed_mps?"),
        ("campaign status nowhere", "holds no results.zarr"),
        ("report nowhere", "holds no results.zarr"),
        ("ui", "mlflow.db"),
    ],
)
def test_bad_arguments(command, cause):
    result = invoke(command)
    assert result.exit_code == 2
    assert cause in result.stderr
    assert not list(Path().iterdir())


def test_check_prints_the_grid_and_writes_nothing():
    result = invoke("campaign check wind_sweep.toml --set 'schemes=[\"optimal\"]'")
    assert "112 = 14 points x 1 scheme x 8 realizations, of 30,000 slots" in result.stdout
    share = int(result.stdout.partition("from the start, in ")[2].partition("%")[0])
    assert 75 <= share <= 92
    assert "Time" in result.stdout
    assert "Disk" in result.stdout
    assert not list(Path().iterdir())


@pytest.mark.slow
def test_ui_serves_the_campaigns_database_on_loopback(launched):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert run(f"uavsim ui --port {port}", cwd=launched.folder).returncode == 2
    server = psutil.Popen(
        command_line(f"uavsim ui --port {port}"), cwd=launched.folder, start_new_session=True
    )
    try:
        url = (
            f"http://127.0.0.1:{port}/api/2.0/mlflow/experiments/get-by-name?experiment_name=small"
        )
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        assert json.load(wait_for(lambda: opener.open(url, timeout=30)))["experiment"]
        family = [server, *server.children(recursive=True)]
        assert {c.laddr.ip for member in family for c in member.net_connections()} == {"127.0.0.1"}
    finally:
        os.killpg(server.pid, signal.SIGTERM)
        server.wait(60)


@pytest.mark.parametrize("interrupt", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.slow
def test_an_interrupt_keeps_finished_flights_and_leaves_no_process(interrupt):
    launch = psutil.Popen(
        command_line("campaign launch wind_sweep --out out"),
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    try:
        wait_for(lambda: uavsim.open_results("out")["done"].any())
        family = launch.children(recursive=True)
    finally:
        # A terminal sends Ctrl-C to the whole group.
        (os.killpg if interrupt == signal.SIGINT else os.kill)(launch.pid, interrupt)
    errors = launch.communicate(timeout=60)[1]
    assert launch.returncode == 130
    assert "To resume:\n  uavsim campaign launch wind_sweep --out out\n" in errors
    assert "Traceback" not in errors
    alive = psutil.wait_procs(family, timeout=20)[1]
    assert [member for member in alive if member.status() != psutil.STATUS_ZOMBIE] == []
    assert 0 < uavsim.open_results("out")["done"].sum() < 672


@pytest.mark.parametrize("planner", ["hold", "greedy"])
def test_check_takes_a_beamformer_that_never_asks_our_solver(planner):
    scheme = f"{planner}+{ROOT}/examples/parts/nulling.py:Nulling"
    Path("a.toml").write_text(f'schemes = ["{scheme}"]\ntime.horizon_s = 0.1')
    assert invoke("campaign check a.toml --workers 0").exit_code == 0


FAILING_LATE = """from uavsim import plugin
class Planner(plugin.Planner):
    def airspeed(self, state):
        return 1 / (29 - state.slot), 0
class Goal(plugin.Goal):
    name, best = "mine", "max"
    def value(self, flight):
        return flight.time_s[30]
"""


@pytest.mark.parametrize(
    ("key", "line"), [('schemes=["a.py:Planner+equal"]', 4), ('mission.goal="a.py:Goal"', 8)]
)
def test_check_says_valid_only_after_its_trial_flights(key, line, monkeypatch):
    monkeypatch.setattr(trials, "TRIAL_S", 1e9)
    Path("a.py").write_text(FAILING_LATE)
    Path("a.toml").write_text('preset = "mission"\nschemes = ["hold+equal"]\nrealizations = 1')
    command = f"campaign check a.toml --set '{key}' --set time.horizon_s="
    failed = invoke(f"{command}30")
    assert failed.exit_code == 1 and f"(a.py, line {line})" in failed.stderr
    assert "valid" not in failed.stdout
    assert invoke(f"{command}{29 if line == 4 else 31}").stdout.endswith("kB\na is valid.\n")


def test_check_says_which_flights_it_has_not_finished(monkeypatch):
    monkeypatch.setattr(trials, "TRIAL_S", -1.0)
    Path("a.py").write_text(FAILING_LATE)
    Path("a.toml").write_text('preset = "mission"\nmission.goal = "a.py:Goal"\nrealizations = 1')
    assert "Untried   the end of a flight" in invoke("campaign check a.toml").stdout


MISSING_A_MARGIN = """from uavsim import plugin
class Goal(plugin.Goal):
    name, units, long_name, best = "mine", "s", "[b]last time", "max"
    def value(self, flight):
        self.last_s = flight.time_s[-1]
        return self.last_s
    def margins(self, flight):
        return {"early": [1, 5 - self.last_s], "kept": 0}
"""


def test_replay_puts_a_missions_goal_first_and_names_a_missed_margin():
    Path("a.py").write_text(MISSING_A_MARGIN)
    Path("a.toml").write_text('preset = "mission"\ntime.horizon_s = 7')
    command = "replay a.toml --scheme hold+equal --out"
    built_in = invoke(f"{command} a.zarr")
    worst = xr.open_zarr("a.zarr", chunks=None)["rate_bps_hz"].mean("slot").min().item()
    assert f"0: worst user's rate {worst:.3f} bit/s/Hz; 7 slots, " in built_in.stdout
    assert not built_in.stderr
    own = invoke(f"{command} b.zarr --set mission.goal=a.py:Goal")
    assert "0: [b]last time 7 s; 7 slots, " in own.stdout
    assert 'margin "early" is -2 in entry 1' in own.stderr and "kept" not in own.stderr
