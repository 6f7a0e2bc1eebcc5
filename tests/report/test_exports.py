"""Each export is read back by the library that its users would take."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet
import pytest
import xarray as xr
from scipy.io import loadmat, whosmat

import uavsim
from tests.commands import invoke
from tests.stores import campaign_from, fly_into

ODD_FILE = "=Zoë & 100%_#1.csv"
STUDY = f"""
realizations = 2
schemes = ["optimal", "baseline_2"]
time.horizon_s = 0.04
solver.audit_slots = 0
[sweep]
"users.file" = ["{ODD_FILE}", "007"]
[[sweep.together]]
"wind.speed_mps" = [0, 2.5, 5]
"array.shape" = [[2, 2], [3, 3], [3, 3]]
"""


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("study"))
        for name in (ODD_FILE, "007"):
            Path(name).write_text("x,y\n100,0\n-50,200\n")
        fly_into("out", campaign_from(STUDY))
    return folder / "out"


@pytest.fixture
def results(stored):
    shutil.copytree(stored, "out")
    return uavsim.open_results("out").load()


def exported(name):
    result = invoke(f"export out --to {name}")
    assert result.exit_code == 0, result.stderr
    return name


def test_matlab(results):
    data = loadmat(exported("a.mat"), simplify_cells=True)
    for name, values in results.variables.items():
        assert np.array_equal(data[name], values.values.tolist(), equal_nan=values.dtype == float)
    classes = {name: kind for name, _, kind in whosmat("a.mat")}
    assert set(classes.values()) == {"double", "logical", "cell", "struct"}
    assert list(data["dimensions"]) == list(results["done"].dims)
    assert (data["units"]["total_power_w"], data["units"]["wind_speed_mps"]) == ("W", "m s-1")


def test_netcdf(results):
    assert Path(exported("a.nc")).read_bytes().startswith(b"CDF\x01")
    with xr.open_dataset("a.nc") as data:
        assert set(data.variables) == set(results.variables)
        for name, values in results.variables.items():
            np.testing.assert_equal(data[name].values.tolist(), values.values.tolist())
            assert data[name].attrs["units"] == values.attrs["units"]


@pytest.mark.parametrize("name", ["a.parquet", "a.csv"])
def test_tables_have_a_row_for_each_flight(results, name):
    if name.endswith("csv"):
        table = pd.read_csv(exported(name))
        # The apostrophe keeps a spreadsheet from running the name as a formula.
        assert set(table["users_file"]) == {f"'{ODD_FILE}", "007"}
        table["users_file"] = table["users_file"].str.removeprefix("'")
        assert set(table["total_power_w_units"]) == {"W"}
    else:
        table = pd.read_parquet(exported(name))
        assert table.attrs["units"]["total_power_w"] == "W"
        assert pyarrow.parquet.read_schema(name).field("energy_j").metadata == {b"units": b"J"}
    expected = results.drop_vars("done").to_dataframe(results["done"].dims).reset_index()
    for column in expected:
        if expected[column].dtype == float:  # Before version 3.1, pandas rounds as it reads CSV.
            np.testing.assert_allclose(table[column], expected[column], rtol=1e-12)
        else:
            assert table[column].tolist() == expected[column].tolist()


def test_latex_escapes_text_and_marks_unreliable_means(results):
    lines = Path(exported("a.tex")).read_text().splitlines()
    rows = [line for line in lines if line.endswith(r"\\")]
    assert len(rows) == 1 + 12
    assert len({row.replace(r"\&", "").count("&") for row in rows}) == 1
    assert r"Wind speed\\[-2pt](m/s)" in rows[0]
    assert r"Zoë \& 100\%" in rows[1]
    mean_w = float(results["total_power_w"][0, 0, 0].mean())
    assert f"${mean_w:.2f}" in rows[1]
    assert "^{*}" in rows[1]


def test_an_unknown_suffix_and_an_existing_file_are_refused(results):
    Path("a.csv").write_text("mine")
    for name, cause in (("a.xls", ".mat, .nc"), ("a.csv", "--overwrite")):
        result = invoke(f"export out --to {name}")
        assert (result.exit_code, cause in result.stderr) == (2, True)
    assert Path("a.csv").read_text() == "mine"
    assert len(pd.read_csv(exported("a.csv --overwrite").split()[0])) == results["done"].size


def test_to_netcdf_works_on_all_that_we_return(results):
    flight = uavsim.replay({"time.horizon_s": 0.1, "zones.random": 1}, "optimal")
    traces = uavsim.open_results("out", "traces")
    for number, data in enumerate((results, results.mean("realization"), traces, flight)):
        data.to_netcdf(f"{number}.nc")
        with xr.open_dataset(f"{number}.nc") as again:
            for name, values in data.variables.items():
                np.testing.assert_equal(again[name].values.tolist(), values.values.tolist())
            assert json.loads(again.attrs["campaign"]) == data.attrs["campaign"]
    assert json.loads(again.attrs["zones_m"]) == flight.attrs["zones_m"]


def test_a_replay_is_exported():
    flight = uavsim.replay({"time.horizon_s": 0.1}, "optimal", out="out")
    matlab = loadmat(exported("a.mat"), simplify_cells=True)
    np.testing.assert_array_equal(matlab["beams"], flight["beams"])
    assert list(matlab["dimensions"]["beams"]) == ["slot", "user", "antenna"]
    with xr.open_dataset(exported("a.nc")) as data:
        np.testing.assert_array_equal(data["beams_real"] + 1j * data["beams_imag"], flight["beams"])
    for table in (pd.read_csv(exported("a.csv")), pd.read_parquet(exported("a.parquet"))):
        np.testing.assert_allclose(table["position_m_y"], flight["position_m"][:, 1])
        np.testing.assert_allclose(table["sinr_db_5"], flight["sinr_db"][:, 5])
    assert "no summary" in invoke("export out --to a.tex").stderr
