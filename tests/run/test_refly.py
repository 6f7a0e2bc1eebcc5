"""Edit a part and launch again, in this process."""

import json
from pathlib import Path

import pytest

import uavsim
from tests.commands import invoke
from tests.stores import assert_same_store, edit, fly_into, mlflow_runs
from uavsim.folders.location import folder_at
from uavsim.run import mlflow_client
from uavsim.store.importing import import_results

QUICK = "--workers 0 --no-report --no-mlflow --out out"
STUDY = """realizations = 2
schemes = ["hold+mrt", "east.py:East+mrt"]
metrics = ["size.py:Size"]
time.horizon_s = 0.1
sweep."users.mobility" = ["static", "walk.py:Walk"]
"""
FILES = {
    "study.toml": STUDY,
    "speed.py": "SPEED = 1",
    "east.py": """from uavsim import plugin
from speed import SPEED
class East(plugin.Planner):
    class Options(plugin.Options):
        north: float = 0.0
    def airspeed(self, state):
        return SPEED, self.options.north
""",
    "size.py": """from uavsim import plugin
class Size(plugin.Metric):
    name = "size"
    def per_slot(self, slots):
        return 1 * slots.time_s
""",
    "walk.py": """from uavsim import plugin
class Walk(plugin.Mobility):
    def positions_m(self, time_s):
        return self.briefing.user_estimate_m + 1 * time_s[:, None, None]
""",
}


@pytest.fixture(autouse=True)
def study(in_empty_directory):
    for name, text in FILES.items():
        Path(name).write_text(text)


def launch(more=""):
    return invoke(f"campaign launch study.toml {QUICK} {more}")


def contents():
    return {path: path.read_bytes() for path in Path("out").rglob("*") if path.is_file()}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "old", "new", "flights"),
    [
        ("east.py", "return SPEED", "return -SPEED", 4),
        ("east.py", "north: float = 0.0", "north: float = 9.0\n        new: int = 1", 4),
        ("speed.py", "1", "-1", 4),
        ("study.toml", "time.", "options.East.north = 5\ntime.", 4),
        ("walk.py", "1 *", "9 *", 4),
        ("size.py", "1 *", "9 *", 8),
    ],
)
def test_only_the_changed_parts_flights_are_replaced_and_only_if_asked(file, old, new, flights):
    fly_into("out", uavsim.load_campaign("study.toml"))
    before = contents()
    edit(file, old, new)
    refused = launch()
    assert refused.exit_code == 2
    assert f"holds {flights} flights" in refused.stderr and "--refly" in refused.stderr
    assert contents() == before
    printed = launch("--refly").stdout
    assert f"deleted {flights} stored flights" in printed and f"Flew {flights} flights" in printed
    fly_into("fresh", uavsim.load_campaign("study.toml"))
    assert_same_store("out", "fresh")
    assert fly_into("out", uavsim.load_campaign("out")) == 0


def test_other_changes_are_still_refused_and_unlisted_flights_do_not_stay():
    launch()
    edit("speed.py", "1", "2")
    before = contents()
    assert "seed (1 there, 2 here)" in launch("--refly --set seed=2").stderr
    assert contents() == before
    fewer = launch("--refly --set realizations=1 --set users.mobility=static")
    assert "deleted 4 stored flights" in fewer.stdout and "Flew 1 flight in" in fewer.stdout
    assert "does not list 3 of the deleted flights" in fewer.stderr
    assert uavsim.open_results("out")["done"].sum() == 5
    assert fly_into("out", uavsim.load_campaign("out")) == 3
    fly_into("fresh", uavsim.load_campaign("study.toml"))
    assert_same_store("out", "fresh")


def test_a_new_option_can_be_swept_at_once():
    launch()
    edit("east.py", "north: float = 0.0", "north: float = 0.0\n        new: int = 1")
    assert "Flew 12 flights" in launch("--refly --set 'sweep.options.East.new=[1, 2]'").stdout


def test_flights_without_a_value_of_an_option_never_count_for_its_first_swept_value():
    key = "options.tour.speed_mps"
    study = 'preset = "mission"\nrealizations = 2\nschemes = ["tour+equal", "hold+equal"]\n'
    Path("study.toml").write_text(study + "time.horizon_s = 30\n")
    launch()
    before = contents()
    edit("study.toml", "time.", f'sweep."{key}" = [1, 30]\ntime.')
    refused = launch()
    assert f"holds 2 flights of parts that differ in {key} (not set there" in refused.stderr
    assert refused.exit_code == 2 and contents() == before
    assert "Flew 6 flights" in launch("--refly").stdout
    fly_into("fresh", uavsim.load_campaign("study.toml"))
    assert_same_store("out", "fresh")


def test_flights_with_the_usual_starts_count_for_them_in_a_later_sweep():
    keys = {"preset": "mission", "realizations": 2, "schemes": ["joint"], "time.horizon_s": 30}
    swept = uavsim.load_campaign(keys | {"sweep": {"options.optimized_path.starts": [1, 16]}})
    fly_into("out", uavsim.load_campaign(keys))
    assert fly_into("out", swept) == 2
    fly_into("fresh", swept)
    assert_same_store("out", "fresh")


def test_a_part_that_failed_is_mended_replayed_and_launched_again():
    edit("speed.py", "1", "None")
    assert launch("--set wind.speed_mps=7").exit_code == 1
    replay = json.loads(Path("out/failures.json").read_text())[0]["replay"].removeprefix("uavsim ")
    assert "must be two numbers" in invoke(replay).stderr
    edit("speed.py", "None", "1")
    assert invoke(replay).exit_code == 0
    assert "wind.speed_mps=7" in replay
    stored = invoke("replay out --scheme east.py:East+mrt --out old.zarr")
    assert stored.exit_code == 1 and "copies that are stored" in stored.stdout
    assert "Flew 4 flights" in launch("--set wind.speed_mps=7").stdout


@pytest.mark.slow
def test_a_fetched_copy_follows():
    launch()
    import_results(folder_at("out"), folder_at("copy"))
    edit("speed.py", "1", "2")
    launch("--refly")
    with pytest.raises(uavsim.InputError, match="--refly"):
        import_results(folder_at("out"), folder_at("copy"))
    assert import_results(folder_at("out"), folder_at("copy"), refly=True) == 4
    assert_same_store("out", "copy")


@pytest.mark.slow
def test_mlflow_shows_the_new_flights_and_options():
    def launched(keys):
        campaign = uavsim.load_campaign("study.toml", {"users.mobility": "static"} | keys)
        uavsim.launch(campaign, "out", workers=0, report=False, refly=True)
        runs = mlflow_runs(mlflow_client.tracking_uri(), "study")[1]
        assert len(runs) == 3
        return {run.info.run_name: run for run in runs}

    first, own = launched({}), "east.py:East+mrt"
    edit("speed.py", "1", "0")
    second = launched({"realizations": 1})
    assert second["hold+mrt"].info.run_id == first["hold+mrt"].info.run_id
    power_w = uavsim.open_results("out")["total_power_w"].sel(scheme=own, realization=0)
    assert second[own].data.metrics["total_power_w"] == power_w
    third = launched({"options.East.north": 3})
    assert third[own].data.params["options.East.north"] == "3"
    assert third[own].data.tags["mlflow.parentRunId"] == third["study"].info.run_id


def test_a_refusal_says_which_side_has_not_set_a_key():
    launch()
    assert "uav.battery_wh (not set there, 9.0 here)" in launch("--set uav.battery_wh=9").stderr
    swept = "--set 'sweep.uav.battery_wh=[8, 9]'"
    assert "uav.battery_wh (swept here, but not set there)" in launch(swept).stderr
    assert "deleted" not in launch(f"{swept} --out swept --refly").stdout
    assert "(swept there, but not set here; give it a value)" in launch("--out swept").stderr


def test_a_changed_option_replaces_the_flights_of_all_that_read_it():
    reader = FILES["east.py"].replace(
        "self.options.north", 'self.briefing.setting("options.East.north")'
    )
    Path("copy.py").write_text(reader.replace("class East", "class Copy"))
    keys = {"preset": "mission", "realizations": 1, "time.horizon_s": 30, "users.count": 2}
    keys["schemes"] = [
        "east.py:East+equal",
        "copy.py:Copy+equal",
        "tour+equal",
        "joint",
        "hold+equal",
    ]
    quick = {"workers": 0, "report": False, "mlflow": False}
    uavsim.launch(keys, "out", **quick)
    for key in ("options.East.north", "options.tour.speed_mps"):
        keys[key] = 9
        with pytest.raises(uavsim.InputError, match="holds 2 flights of parts that differ"):
            uavsim.launch(keys, "out", **quick)
        uavsim.launch(keys, "out", refly=True, **quick)
    uavsim.launch(keys, "fresh", **quick)
    assert_same_store("out", "fresh")
