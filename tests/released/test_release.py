"""What users made with release 5ece056 keeps working. That release wrote `store.zip`."""

import shutil
import sys
import zipfile
from pathlib import Path

import pytest
import xarray as xr

import uavsim
from tests.commands import invoke
from tests.run.cluster.harness import running_cluster, succeed
from tests.stores import fly_into

HERE = Path(__file__).parent


@pytest.fixture(autouse=True)
def released_files(in_empty_directory):
    shutil.copytree(HERE / "study", ".", dirs_exist_ok=True)
    zipfile.ZipFile(HERE / "store.zip").extractall("released")


def assert_has_the_released_values(directory):
    # Traces are in single precision, and the gaps are differences.
    absolute = {"largest_gap": 1e-9, "largest_velocity_gap_w": 1e-9}
    for group, relative in ((None, 1e-9), ("traces", 2e-7)):
        old = xr.open_zarr("released/results.zarr", group=group)
        new = uavsim.open_results(directory, group)
        for name in set(old.data_vars) - {"audit_disagreement"}:
            tolerances = {"rtol": relative, "atol": absolute.get(name, 1e-12)}
            xr.testing.assert_allclose(new[name], old[name], **tolerances)
    # That release added its auditor's own error, of up to 0.1 %, to the disagreement.
    old = xr.open_zarr("released/results.zarr")["audit_disagreement"]
    new = uavsim.open_results(directory)["audit_disagreement"]
    assert ((new <= old + 1e-6) | (new.isnull() & old.isnull())).all()


def test_the_released_store_opens_reports_and_extends():
    before = {group: uavsim.open_results("released", group).load() for group in (None, "traces")}
    assert before[None]["done"].sum() == 36
    assert "36 of 36 flights" in invoke("campaign status released").stdout
    assert "Orbit" in (uavsim.write_report("released") / "index.html").read_text()
    Path("orbit.py").unlink()  # The store has its own copy.
    assert fly_into("released", uavsim.load_campaign("released", {"realizations": 3})) == 18
    for group, old in before.items():
        grown = uavsim.open_results("released", group).isel(realization=[0, 1])
        xr.testing.assert_equal(grown[list(old.data_vars)], old)


def test_the_released_campaign_and_plugin_give_the_released_values():
    fly_into("again", uavsim.load_campaign("study.toml"))
    assert_has_the_released_values("again")
    assert fly_into("released", uavsim.load_campaign("study.toml")) == 0


@pytest.mark.slow
def test_the_released_script_runs():
    succeed(f"python {HERE / 'script.py'}")
    assert_has_the_released_values("flown")


@pytest.mark.slow
def test_the_released_script_runs_on_a_cluster():
    with running_cluster(sys.executable) as cluster:
        succeed(f"python {HERE / 'script.py'} {cluster.gcs} {cluster.url}")
    assert uavsim.open_results("fetched")["done"].all()
