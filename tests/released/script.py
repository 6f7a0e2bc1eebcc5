"""A user's script for release 5ece056: every documented function, argument, command and flag.

Never change it to fit a later version. Run it in a copy of `study/`:

    python script.py                          on this machine
    python script.py HEAD:PORT DASHBOARD_URL  on a cluster
"""

import json
import os
import shlex
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import xarray as xr

import uavsim

BIN = Path(sys.executable).parent
TINY = "--set 'schemes=[\"optimal\"]' --set time.horizon_s=0.1 --set wind.speed_mps=2"
SUMMARY_MEANS = (
    "total_power_w energy_j aero_power_w transmit_power_w median_transmit_power_w served_fraction "
    "served_fraction_before_reset zone_violation_s cell_violation_s"
)
SUMMARY_OTHERS = (
    "realizations min_clearance_m unsafe_slots limit_violation_slots antenna_violation_slots "
    "missed_user_slots fallbacks unsettled_solves audited_slots largest_gap "
    "largest_velocity_gap_w audit_disagreement largest_rank user_count"
)
REPLAY_VARIABLES = (
    "time_s position_m airspeed_mps wind_mps total_power_w transmit_power_w served_fraction "
    "user_estimate_m user_true_m start_m aero_power_w beams admitted sinr_db sinr_before_reset_db"
)


def words(line):
    program, *arguments = shlex.split(line)
    return [BIN / program, *arguments]


def command(line, status=0):
    process = subprocess.run(words(line), capture_output=True, text=True)
    assert process.returncode == status, f"{line}\n{process.stdout}{process.stderr}"
    return process.stdout


def raises(error, call, *arguments):
    try:
        call(*arguments)
    except error:
        return True
    return False


def with_ends(names):
    return {name + end for name in names.split() for end in ("", "_low", "_high")}


def functions():
    campaign = uavsim.load_campaign(path="study.toml", overrides={"seed": 1})
    assert (campaign.name, campaign.seed, campaign.realizations) == ("study", 1, 2)
    assert (campaign.schemes[-1], campaign.sweep) == ("orbit.py:Orbit", {"wind.speed_mps": [0, 6]})
    directory = uavsim.launch(campaign=campaign, out="flown", workers=2, address=None)
    assert directory == Path("flown")

    results = uavsim.open_results(directory=directory)
    traces = uavsim.open_results(directory, group="traces")
    assert results["done"].all()
    assert traces["position_m"].shape == (2, 9, 2, 12, 2)
    assert json.loads(traces["user_names"][0, 0].item()) == ["mill", "farm", "school"]
    assert {"format_version", "campaign", "versions"} <= set(results.attrs)
    xr.testing.assert_equal(xr.open_zarr("flown/results.zarr")["energy_j"], results["energy_j"])

    summary = uavsim.summarize(results=results)
    assert with_ends(SUMMARY_MEANS) | set(SUMMARY_OTHERS.split()) <= set(summary)
    assert list(summary)[:3] == ["wind_speed_mps", "scheme", "realizations"]
    differences = uavsim.compare(results=results, reference="baseline_1")
    assert with_ends("total_power_w transmit_power_w served_fraction") <= set(differences)
    assert set(differences["pairs"]) == {2}
    assert set(uavsim.compare(results)["reference"]) == {"optimal"}
    report = uavsim.write_report(directory=directory, out="elsewhere")
    files = {"index.html", "summary.csv", "paired_differences.csv", "power_curves.pdf"}
    assert files <= {path.name for path in report.iterdir()}

    flight = uavsim.replay(campaign=campaign, scheme="orbit.py:Orbit", realization=1, out="a.zarr")
    assert set(REPLAY_VARIABLES.split()) <= set(flight.variables)
    assert len(flight.attrs["zones_m"]) == 2
    stored = results["total_power_w"].sel(wind_speed_mps=0, scheme="orbit.py:Orbit", realization=1)
    np.testing.assert_allclose(flight["total_power_w"].mean(), stored, rtol=1e-12)
    assert uavsim.replay("flown", "optimal").sizes["slot"] == 150

    assert raises(uavsim.InputError, uavsim.load_campaign, "study.toml", {"wind.sped": 1})
    broken = uavsim.load_campaign("study.toml", {"options.Orbit.gain": 1e200})
    assert raises(uavsim.SchemeError, uavsim.replay, broken, "orbit.py:Orbit")
    assert issubclass(uavsim.RunError, RuntimeError)


def commands():
    assert "is valid" in command(f"uavsim campaign check study.toml --workers 1 {TINY}")
    rule = "--set stop.metric=served_fraction --set stop.tolerance=0.9"
    rule += " --set stop.min_realizations=2 --set stop.max_realizations=3"
    command(f"typer campaign launch study.toml --out tiny --workers 1 --no-mlflow {TINY} {rule}")
    assert "Flew 0 flights" in command("campaign launch tiny --no-mlflow")
    assert "36 of 36 flights" in command("uavsim campaign status flown")
    assert "index.html" in command("uavsim report tiny")
    command(f"uavsim replay study.toml --scheme optimal --realization 1 --out b.zarr {TINY}")
    assert xr.open_zarr("b.zarr").sizes["slot"] == 5
    command("uavsim campaign launch study.toml --set seed=-1", status=2)

    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with subprocess.Popen(words(f"uavsim ui --port {port}"), start_new_session=True) as ui:
        try:
            while raises(OSError, socket.create_connection, ("127.0.0.1", port)):
                assert ui.poll() is None
                time.sleep(0.2)
        finally:
            os.killpg(ui.pid, signal.SIGKILL)


def cluster_commands(head, dashboard):
    command(f"uavsim campaign launch study.toml --out joined --address {head} --no-mlflow {TINY}")
    at = f"--address {dashboard}"
    command(f"uavsim campaign submit study.toml {at} --out there --workers 1 --wait {TINY}")
    assert "SUCCEEDED" in command(f"uavsim campaign logs study {at} --follow")
    command(f"uavsim campaign stop {at}")
    command(f"uavsim campaign fetch study {at} --out fetched")
    xr.testing.assert_equal(uavsim.open_results("fetched"), uavsim.open_results("joined"))


if __name__ == "__main__":
    if sys.argv[1:]:
        cluster_commands(*sys.argv[1:])
    else:
        functions()
        commands()
