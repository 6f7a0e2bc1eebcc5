"""A fleet's store, report and animation."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from PIL import Image

import uavsim
from tests.commands import ROOT, invoke
from tests.stores import assert_same_store, fly_into
from uavsim.folders.location import folder_at
from uavsim.store.importing import import_results

SMALL = {"time.horizon_s": 0.2, "realizations": 2, "schemes": ["optimal"], "solver.audit_slots": 0}


def test_traces_hold_each_uav_of_each_fleet_size():
    campaign = uavsim.load_campaign(SMALL | {"sweep.uav.count": [1, 3]})
    fly_into("out", campaign)
    traces = uavsim.open_results("out", "traces").sel(scheme="optimal", realization=1)
    assert traces["position_m"].dims == ("uav_count", "sample", "uav", "xy")
    assert traces["total_power_w"].dims == ("uav_count", "sample")
    for count in (1, 3):
        flight, stored = (
            uavsim.replay(SMALL | {"uav.count": count}, "optimal", 1),
            traces.sel(uav_count=count),
        )
        for name in ("position_m", "altitude_m", "airspeed_mps", "wind_mps"):
            np.testing.assert_allclose(stored[name][:, :count], flight[name], rtol=1e-6)
            assert stored[name][:, count:].isnull().all()
    least_m = uavsim.open_results("out")["min_separation_m"]
    assert np.isinf(least_m.sel(uav_count=1)).all()
    np.testing.assert_allclose(least_m.sel(uav_count=3), 20, atol=0.2)


def test_a_store_gains_larger_fleets_and_can_be_copied():
    fly_into("grown", uavsim.load_campaign(SMALL | {"uav.count": 2}))
    wider = {"sweep": {"uav.count": [2, 1, 5], "wind.speed_mps": [3, 6]}}
    campaign = uavsim.load_campaign(SMALL | wider)
    assert fly_into("grown", campaign) == fly_into("fresh", campaign) - 2
    import_results(folder_at("grown"), folder_at("copy"))
    assert_same_store("grown", "copy")
    for group in (None, "traces"):
        xr.testing.assert_equal(*(uavsim.open_results(own, group) for own in ("grown", "fresh")))


def test_a_store_without_a_fleet_keeps_its_shapes_and_refuses_one():
    fly_into("out", uavsim.load_campaign(SMALL))
    traces = uavsim.open_results("out", "traces")
    assert "uav" not in traces.dims and "altitude_m" not in traces
    with pytest.raises(uavsim.InputError, match=r"uav\.count"):
        fly_into("out", uavsim.load_campaign(SMALL | {"sweep.uav.count": [1, 2]}))


@pytest.mark.slow
def test_the_report_shows_each_uav_its_altitude_and_what_it_buys():
    keys = {"time.horizon_s": 3, "realizations": 3, "sweep.uav.count": [3, 1, 2]}
    keys |= {"site.origin_deg": {"lat": 48.0, "lon": 11.0}, "solver.audit_slots": 0}
    Path("a.toml").write_text(
        (ROOT / "examples/fleet/study.toml").read_text().replace("count = 3", "")
    )
    for name in ("matrice.py", "spread_out.py"):
        Path(name).write_text((ROOT / "examples/fleet" / name).read_text())
    fly_into("out", uavsim.load_campaign("a.toml", keys))
    assert invoke("report out").exit_code == 0
    gains = pd.read_csv("out/report/fleet_gains.csv").query("scheme == 'optimal'")
    means = (
        uavsim.open_results("out").sel(scheme="optimal", uav_count=[1, 2, 3]).mean("realization")
    )
    assert gains[["reference", "uav_count"]].values.tolist() == [[1, 2], [2, 3]]
    for name in ("total_power_w", "served_fraction"):
        np.testing.assert_allclose(gains[name], np.diff(means[name]), atol=1e-12)
    page = Path("out/report/index.html").read_text()
    assert "From 2 to 3 UAVs" in page and "<h2>Altitude</h2>" in page
    assert page.count('class="flight"') == 2 * 3
    features = json.loads(Path("out/report/trajectories.geojson").read_text())["features"]
    flights = [own["properties"] for own in features if own["properties"]["kind"] == "flight"]
    assert len(flights) == 2 * 3 * (1 + 2 + 3)
    assert {(own["uav"], len(own["altitudes_m"])) for own in flights} == {(n, 30) for n in range(3)}


def test_a_fleets_replay_is_drawn_and_exported():
    short = "--set time.horizon_s=0.3 --scheme optimal"
    result = invoke(f"replay {ROOT}/examples/fleet/study.toml {short} --out a.zarr --animate a.gif")
    assert result.exit_code == 0, result.stderr
    with Image.open("a.gif") as gif:
        assert gif.n_frames == 3
    assert invoke("export a.zarr --to a.csv").exit_code == 0
    exported = pd.read_csv("a.csv")["position_m_2_y"]
    np.testing.assert_allclose(exported, xr.open_zarr("a.zarr")["position_m"][:, 2, 1])
