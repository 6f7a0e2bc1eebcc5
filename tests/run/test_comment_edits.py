"""An edit to comments or formatting leaves the stored flights valid."""

import shutil
import zipfile
from pathlib import Path

import pytest

import uavsim
from tests.commands import ROOT
from tests.stores import assert_same_store, edit, fly_into, mlflow_runs
from uavsim.folders.location import folder_at
from uavsim.run import mlflow_client
from uavsim.store.importing import import_results

FILES = {
    "study.toml": 'schemes = ["east.py:East+mrt"]\nrealizations = 1\ntime.horizon_s = 0.1\n',
    "speed.py": "def speed(slot):\n    return 1 / (5 - slot)\n",
    "east.py": '''from uavsim import plugin
from speed import speed
class East(plugin.Planner):
    """Flies east."""
    class Options(plugin.Options):
        table: plugin.File | None = None
    def airspeed(self, state):
        return speed(state.slot), 0
''',
}


@pytest.fixture(autouse=True)
def study(in_empty_directory):
    for name, text in FILES.items():
        Path(name).write_text(text)


def resume(**overrides):
    return fly_into("out", uavsim.load_campaign("study.toml", overrides))


def test_the_flights_stay_and_the_stores_copies_get_the_new_lines():
    resume()
    edit("study.toml", "realizations = 1", "\n# Few.\nrealizations   = 1  # So far.")
    edit("east.py", "speed(state.slot), 0", "(\n  speed( state.slot ),  # m/s\n  0x0,\n)")
    edit("speed.py", "def", "# It has a pole.\n\n\ndef")
    assert resume() == 0
    assert resume(realizations=2) == 1
    fly_into("fresh", uavsim.load_campaign("study.toml", {"realizations": 2}))
    assert_same_store("out", "fresh")
    with pytest.raises(uavsim.SchemeError, match=r"\(speed.py, line 5\)"):
        uavsim.replay(uavsim.load_campaign("out", {"time.horizon_s": 1}), "east.py:East+mrt")


def test_a_docstring_a_number_and_an_indent_are_changes():
    resume()
    for name, old, new in [
        ("east.py", "Flies east.", "Flies to the east."),
        ("speed.py", "1 /", "1.0 /"),
        (
            "east.py",
            "    class Options(plugin.Options):\n    ",
            "    class Options(plugin.Options): pass\n",
        ),
    ]:
        edit(name, old, new)
        with pytest.raises(uavsim.InputError, match=f"{name}(, whose contents)? have changed"):
            resume()
        edit(name, new, old)


@pytest.mark.parametrize("name", ["east.py", "table.py"])
def test_a_comment_counts_in_a_file_that_is_read_as_data(name):
    Path("table.py").write_text("speed = 1\n")
    resume(**{"options.East.table": name})
    edit(name, "speed", "speed ")
    with pytest.raises(uavsim.InputError, match=f"{name}(, whose contents)? have changed"):
        resume(**{"options.East.table": name})


def test_a_copy_that_was_changed_proves_nothing():
    resume()
    edit("speed.py", "1 /", "2 /")
    (copy,) = Path("out/inputs").glob("*speed.py")
    copy.write_text(Path("speed.py").read_text())
    with pytest.raises(uavsim.InputError, match=r"speed\.py, whose contents have changed"):
        resume()


@pytest.mark.slow
def test_a_fetched_copy_and_the_runs_of_mlflow_stay():
    def run_ids():
        uavsim.launch("study.toml", "out", workers=0, report=False)
        return {run.info.run_id for run in mlflow_runs(mlflow_client.tracking_uri(), "study")[1]}

    before = run_ids()
    import_results(folder_at("out"), folder_at("copy"))
    edit("speed.py", "def", "# A comment.\ndef")
    assert run_ids() == before
    assert import_results(folder_at("out"), folder_at("copy")) == 0
    assert_same_store("out", "copy")


@pytest.mark.slow
def test_a_released_store_resumes_after_a_comment():
    shutil.copytree(ROOT / "tests/released/study", ".", dirs_exist_ok=True)
    zipfile.ZipFile(ROOT / "tests/released/store.zip").extractall("out")
    Path("orbit.py").write_text("# A comment.\n" + Path("orbit.py").read_text())
    assert resume() == 0
