import errno
import os
import shutil
import threading
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import uavsim
from tests.stores import assert_same_store, campaign_from, fly_into, records
from uavsim.folders.location import folder_at
from uavsim.store.importing import import_results
from uavsim.store.writer import claim

HEAD = "solver.audit_slots = 0\nzones.random = 1\n"
SMALL = (
    HEAD
    + """realizations = 1
schemes = ["baseline_2"]
[sweep]
"users.count" = [2]
"time.horizon_s" = [0.04]
"""
)
LARGE = (
    HEAD
    + """realizations = 2
schemes = ["optimal", "baseline_2"]
[sweep]
"users.count" = [5, 2]
"time.horizon_s" = [0.04, 0.1]
"""
)


def fail_at_the_last_write(draft, path, replace=os.replace):
    if str(path).endswith("results.zarr/zarr.json"):
        raise OSError(errno.EIO, "cut")
    replace(draft, path)


@pytest.fixture
def whole():
    fly_into("whole", campaign_from(LARGE))
    return "whole"


def test_a_store_grows_in_every_direction_and_flies_nothing_twice(whole):
    fly_into("out", campaign_from(SMALL))
    assert fly_into("out", campaign_from(LARGE)) == 15
    assert_same_store("out", whole)
    assert fly_into("out", campaign_from(SMALL)) == 0
    assert_same_store("out", whole)
    plain = xr.open_zarr("out/results.zarr", group="traces").load()
    assert plain["users_count"].values.tolist() == [2, 5]
    assert uavsim.load_campaign("out") == uavsim.load_campaign(whole)


def test_comments_order_and_whole_floats_are_no_change(whole):
    same = """# a comment
        schemes = ["baseline_2", "optimal"]
        zones.random = 1.0
        wind.speed_mps = 3
        solver.audit_slots = 0
        realizations = 2.0
        [sweep]
        "time.horizon_s" = [0.1, 0.04]
        "users.count" = [2.0, 5]"""
    before = uavsim.open_results(whole)
    assert fly_into(whole, campaign_from(same)) == 0
    xr.testing.assert_equal(uavsim.open_results(whole).reindex_like(before), before)


def test_flights_land_in_their_cells_when_the_swept_keys_change_places(whole):
    fly_into("out", campaign_from(SMALL))
    lines = LARGE.splitlines()
    fly_into("out", campaign_from("\n".join([*lines[:-2], lines[-1], lines[-2]])))
    assert_same_store("out", whole)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"seed": 2, "wind.speed_mps": 4}, r"seed \(1 there, 2 here\); wind.speed_mps \(3.0 there"),
        ({"preset": "paper"}, "channel.angles"),
        ({"channel.aod_error_ratio": 0.01}, "channel.aod_error_ratio"),
        ({"output.trace_samples": 3}, "output.trace_samples"),
    ],
)
def test_a_change_to_stored_flights_is_refused_by_name(change, named):
    fly_into("out", campaign_from(SMALL))
    with pytest.raises(uavsim.InputError, match=named):
        fly_into("out", campaign_from(SMALL, **change))


@pytest.mark.parametrize("winds", [[3, 5], [5, 3], [5, 7]])
@pytest.mark.parametrize("is_first", [True, False])
def test_sweeping_a_key_that_was_fixed_keeps_the_stored_flights(winds, is_first):
    def swept(values):
        line = f'"wind.speed_mps" = {values}\n'
        return SMALL.replace("[sweep]\n", f"[sweep]\n{line}") if is_first else SMALL + line

    fly_into("out", campaign_from(SMALL))
    assert fly_into("out", campaign_from(swept(winds))) == len(set(winds) - {3})
    fly_into("whole", campaign_from(swept(uavsim.load_campaign("out").sweep["wind.speed_mps"])))
    assert_same_store("out", "whole")
    assert uavsim.open_results("out")["done"].sel(wind_speed_mps=3).all()
    assert fly_into("out", campaign_from(SMALL)) == 0


def test_a_new_dimension_that_was_cut_short_loses_no_flight(monkeypatch):
    fly_into("out", campaign_from(LARGE))
    shutil.copytree("out", "before")
    with monkeypatch.context() as patch, pytest.raises(uavsim.RunError):
        patch.setattr(os, "replace", fail_at_the_last_write)
        fly_into("out", campaign_from(LARGE + '"wind.speed_mps" = [5, 3]'))
    assert_same_store("out", "before")
    other = campaign_from(LARGE + '"users.sinr_db" = [14, 6]')
    assert fly_into("out", other) == 16
    fly_into("whole", other)
    assert_same_store("out", "whole")


def test_a_key_that_follows_a_swept_one_is_no_change_unless_it_is_set():
    def sweep(values, more=""):
        text = f'{HEAD}{more}realizations = 1\nschemes = ["optimal"]\ntime.horizon_s = 0.02\n'
        return campaign_from(f'{text}[sweep]\n"channel.bandwidth_hz" = {values}')

    fly_into("out", sweep([2e5]))
    assert fly_into("out", sweep([2e5, 2e6])) == 1
    with pytest.raises(uavsim.InputError, match="noise_dbm"):
        fly_into("out", sweep([2e5, 2e6], "channel.noise_dbm = -110\n"))


@pytest.mark.slow
def test_a_crash_at_every_write_of_a_resize_and_a_commit(whole, monkeypatch):
    """Each state that the disk passes through is copied, as a crash there would leave it."""
    small, large = campaign_from(SMALL), campaign_from(LARGE)
    fly_into("out", small)
    expected = {group: uavsim.open_results(whole, group).load() for group in (None, "traces")}
    flights = dict(records(large, np.ones(large.shape, bool)))
    replace, states, one_at_a_time = os.replace, [], threading.Lock()

    def copy_then_replace(draft, path):
        with one_at_a_time:
            states.append(shutil.copytree("out", f"state{len(states)}", copy_function=os.link))
            replace(draft, path)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", copy_then_replace)
        with claim(folder_at("out"), large) as writer:
            missing = [flight for flight in flights.items() if not writer.done[flight[0].cell]]
            writer.commit([missing[np.random.default_rng(1).integers(len(missing))]])
    assert len(states) > 70
    counts = []
    for state in states:
        for leftover in [*Path(state).rglob("*.partial"), Path(state, ".lock")]:
            leftover.unlink(missing_ok=True)  # Links, which writing would change in every state.
        results = uavsim.open_results(state)
        done = results["done"]
        counts.append((done.size, int(done.sum())))
        for name in ("total_power_w", "user_count"):
            xr.testing.assert_equal(
                results[name], expected[None][name].reindex_like(done).where(done)
            )
        with claim(folder_at(state), large) as writer:
            writer.commit([flight for flight in flights.items() if not writer.done[flight[0].cell]])
        assert files_of(state) == files_of(states[0])
    assert set(counts) == {(1, 1), (16, 1)}
    assert_same_store(states[0], whole)


def files_of(directory):
    store = Path(directory, "results.zarr")
    return {p.relative_to(store): p.read_bytes() for p in store.rglob("*") if p.is_file()}


def test_a_growth_that_was_cut_short_does_not_leak_into_another(whole, monkeypatch):
    fly_into("out", campaign_from(SMALL))
    other = campaign_from(
        SMALL, **{"sweep.time.horizon_s": [0.04, 0.2], "sweep.users.count": [2, 9]}
    )
    with monkeypatch.context() as patch, pytest.raises(uavsim.RunError):
        patch.setattr(os, "replace", fail_at_the_last_write)
        fly_into("out", other)
    fly_into("out", campaign_from(LARGE))
    assert_same_store("out", whole)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk_gives_a_clear_error_and_a_store_that_resumes(whole):
    fly_into("out", campaign_from(SMALL))
    Path("out/results.zarr/done/c.0.0.1.0.partial").symlink_to("/dev/full")
    with pytest.raises(uavsim.RunError, match=r"No space left on device.*resumes"):
        fly_into("out", campaign_from(LARGE))
    assert uavsim.open_results("out")["done"].sum() == 1
    fly_into("out", campaign_from(LARGE))
    assert_same_store("out", whole)


def test_importing_adds_flights_and_loses_none(whole):
    fly_into("grown", campaign_from(SMALL))
    fly_into("grown", campaign_from(LARGE))
    import_results(folder_at("grown"), folder_at("copy"))
    assert_same_store("copy", whole)
    fly_into("small", campaign_from(SMALL))
    import_results(folder_at("small"), folder_at("copy"))
    assert_same_store("copy", whole)


def test_a_store_of_format_1_opens_whole_and_grows():
    zipfile.ZipFile(Path(__file__).with_name("format_1.zip")).extractall("old")
    results, traces = (uavsim.open_results("old", group).load() for group in (None, "traces"))
    assert results["done"].shape == (2, 2, 2)
    assert results["done"].all()
    hover = {"scheme": "baseline_2", "wind_error_ratio": 0, "realization": 1}
    assert results["aero_power_w"].sel(hover) == pytest.approx(304.130, abs=1e-3)
    np.testing.assert_array_equal(traces["user_estimate_m"][0, 0], [[100, 0], [-50, 200]])
    assert traces["user_names"][0, 0].item() == '["a", "b"]'
    assert traces["position_m"].notnull().all()
    assert (uavsim.write_report("old") / "index.html").exists()
    assert fly_into("old", uavsim.load_campaign("old", {"realizations": 3})) == 4
    xr.testing.assert_equal(uavsim.open_results("old").isel(realization=[0, 1]), results)


def test_short_flights_are_audited_by_their_realization_and_extend_a_fully_audited_store():
    keys = {"schemes": ["optimal"], "users.count": 1, "time.horizon_s": 160}
    fly_into("out", uavsim.load_campaign(keys | {"realizations": 2, "solver.audit_slots": 2}))
    assert fly_into("out", uavsim.load_campaign(keys | {"realizations": 7})) == 5
    audited = uavsim.open_results("out")["audited_slots"].squeeze()
    assert audited.values.tolist() == [2, 2, 0, 2, 0, 0, 2]
    with pytest.raises(uavsim.InputError, match="audit_slots"):
        fly_into("out", uavsim.load_campaign(keys | {"solver.audit_slots": 5}))


def test_a_sweep_over_true_and_false_that_grows_in_front_keeps_both_points():
    text = 'preset = "mission"\nschemes = ["hold+equal"]\nrealizations = 2\nstations.rings = 0\n'
    fly_into("grown", campaign_from(f"{text}sweep.stations.backhaul = [true]"))
    for directory in ("grown", "fresh"):
        fly_into(directory, campaign_from(f"{text}sweep.stations.backhaul = [false, true]"))
    assert uavsim.open_results("grown")["stations_backhaul"].values.tolist() == [False, True]
    assert_same_store("grown", "fresh")
