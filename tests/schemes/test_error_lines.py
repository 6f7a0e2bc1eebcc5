"""An error in a user's code names the innermost line of their own files."""

import runpy
import sys
from pathlib import Path

import pytest

import uavsim
from tests.stores import fly_into

# It fails in a library's Python, three calls below the part.
HELPER = """import json
def outer():
    return inner()
def inner():
    return json.loads("{")
"""
IN_HELPER = r"JSONDecodeError: [^,]*\(helper.py, line 5\)"
MISSION = {"preset": "mission", "time.horizon_s": 4, "users.count": 2, "realizations": 1}
OF_GOAL = 'name, best = "mine", "max"'
PARTS = {
    "Planner": ("airspeed", {"schemes": ["mine.py:Mine+equal"]}),
    "FleetPlanner": ("airspeeds", {"schemes": ["mine.py:Mine+equal"]}),
    "PathPlanner": ("path_m", {"schemes": ["mine.py:Mine+equal"]}),
    "JointPlanner": ("plan", {"schemes": ["mine.py:Mine"]}),
    "Scheduler": ("shares", {"schemes": ["hold+mine.py:Mine"]}),
    "Beamformer": ("beams", {"schemes": ["hold+mine.py:Mine"]}),
    "Scheme": ("decide", {"schemes": ["mine.py:Mine"]}),
    "Goal": ("value", {"mission.goal": "mine.py:Mine"}),
    "Metric": ("per_slot", {"metrics": ["mine.py:Mine"]}),
    "Layout": ("draw", {"layout": "mine.py:Mine"}),
    "Process": ("start = advance", {"processes": ["mine.py:Mine"]}),
    "Channel": ("true_channel", {"channel.model": "mine.py:Mine"}),
    "Mobility": ("positions_m", {"users.mobility": "mine.py:Mine"}),
    "FlightPower": ("power_w", {"uav.power_model": "mine.py:Mine"}),
}


def write_part(base, body, head=""):
    Path("helper.py").write_text(HELPER)
    Path("mine.py").write_text(f"""import helper
from uavsim import plugin
{head}
class Mine(plugin.{base}):
    {OF_GOAL}
    {body}
""")


def replay(keys):
    keys = MISSION | {"schemes": ["hold+equal"]} | keys
    return uavsim.replay(keys, keys["schemes"][0])


@pytest.mark.parametrize("also", ["", "__init__ = "])
@pytest.mark.parametrize("base", PARTS)
def test_each_kind_of_part_names_the_line_in_its_helper(base, also):
    method, keys = PARTS[base]
    write_part(base, f"{also}{method} = lambda self, *given: helper.outer()")
    with pytest.raises(uavsim.SchemeError, match=f"{IN_HELPER}$") as raised:
        replay(keys)
    assert type(raised.value.__cause__).__name__ == "JSONDecodeError"


def test_a_file_that_fails_as_it_is_imported_or_checks_its_options():
    keys = {"schemes": ["mine.py:Mine+equal"]}
    write_part("Planner", "airspeed = None", head="helper.outer()")
    with pytest.raises(uavsim.InputError, match=f"{IN_HELPER}$") as raised:
        replay(keys)
    assert type(raised.value.__cause__).__name__ == "JSONDecodeError"
    Path("helper.py").write_text("\n\ndef outer(:")
    with pytest.raises(uavsim.InputError, match=r"SyntaxError: [^,]*\(helper.py, line 3\)$"):
        replay(keys)
    options = "class Options(plugin.Options): x: int = 0; model_post_init = lambda *_: 1 / 0"
    write_part("Planner", f"airspeed = None\n    {options}")
    with pytest.raises(uavsim.InputError, match=r"options.Mine .*\(mine.py, line 7\)$") as raised:
        replay(keys)
    assert isinstance(raised.value.__cause__, ZeroDivisionError)


def test_a_stores_copies_name_their_lines():
    airspeed = "airspeed = lambda self, _: helper.outer() if self.briefing.slots > 4 else (0, 0)"
    write_part("Planner", airspeed)
    fly_into("out", uavsim.load_campaign(MISSION | {"schemes": ["mine.py:Mine+equal"]}))
    Path("mine.py").unlink()
    Path("helper.py").unlink()
    with pytest.raises(uavsim.SchemeError, match=f"{IN_HELPER}$"):
        uavsim.replay(uavsim.load_campaign("out", {"time.horizon_s": 5}), "mine.py:Mine+equal")


def test_a_goal_names_its_line_in_a_rollout_a_gradient_and_a_prediction(caplog):
    write_part("Goal", "value = lambda self, flight: helper.outer()")
    keys = {"schemes": ["joint"], "mission.goal": "mine.py:Mine"}
    with pytest.raises(uavsim.SchemeError, match=f"{IN_HELPER}. That was in a flight") as raised:
        replay(keys)
    assert type(raised.value.__cause__).__name__ == "JSONDecodeError"

    Path("plans.py").write_text("""import numpy as np
from uavsim import plugin
class Still(plugin.JointPlanner):
    def plan(self):
        self.briefing.predict(plugin.Plan(np.zeros((5, 1, 2)), np.zeros((4, 1, 2)))).goal_value
""")
    with pytest.raises(uavsim.SchemeError, match=f"{IN_HELPER}, called from plans.py, line 5$"):
        replay(keys | {"schemes": ["plans.py:Still"]})

    write_part("Goal", "value = lambda self, flight: helper.total(flight)")
    Path("helper.py").write_text("""import numpy as np
def total(flight):
    return np.asarray(flight.rate_bps_hz).sum()
""")
    with caplog.at_level("INFO", "uavsim"):
        replay(keys | {"options.planned.rollouts": 0, "options.optimized_path.starts": 1})
    assert "went by search" in caplog.text and "(helper.py, line 3)" in caplog.text


def test_a_refused_call_of_ours_names_the_callers_line():
    write_part("Planner", "airspeed = lambda self, _: self.briefing.hidden")
    with pytest.raises(uavsim.SchemeError, match=r"reads briefing.hidden.*\(mine.py, line 6\)$"):
        replay({"schemes": ["mine.py:Mine+equal"]})


def test_a_notebooks_class_names_the_line_in_another_cell():
    cells = "def inner():\n\n    1 / 0", "class Mine(plugin.Planner): airspeed = lambda *_: inner()"
    names = {"__name__": "__main__", "plugin": uavsim.plugin}
    for number, cell in enumerate(cells):
        exec(compile(cell, f"/tmp/ipykernel_7/{number}.py", "exec"), names)
    copied = uavsim.load_campaign(MISSION | {"schemes": [(names["Mine"], "equal")]})
    for campaign, scheme in ((MISSION, (names["Mine"], "equal")), (copied, "Mine+equal")):
        with pytest.raises(uavsim.SchemeError, match=r"\(line 3 of the cell with inner\)$"):
            uavsim.replay(campaign, scheme)


def test_a_scripts_class_names_the_module_beside_it(monkeypatch):
    write_part("Planner", "airspeed = lambda self, _: helper.outer()")
    monkeypatch.syspath_prepend(Path.cwd())
    part = runpy.run_path(str(Path("mine.py").resolve()), run_name="__main__")["Mine"]
    campaign = uavsim.load_campaign(MISSION | {"schemes": [(part, "equal")]})
    del sys.modules["helper"]
    with pytest.raises(uavsim.SchemeError, match=f"{IN_HELPER}$"):
        uavsim.replay(campaign, "Mine+equal")


def test_the_package_of_an_installed_entry_point_is_its_authors_own(monkeypatch):
    files = {
        "errlab/__init__.py": "",
        "errlab/helper.py": HELPER,
        "errlab/base.py": "from uavsim import plugin\nfrom .helper import outer\n"
        "class Base(plugin.Planner): airspeed = lambda self, _: outer()",
        "errlab/mine.py": "from .base import Base\nclass Mine(Base): pass",
        "errlab-1.dist-info/METADATA": "Name: errlab\nVersion: 1",
        "errlab-1.dist-info/entry_points.txt": "[uavsim.planners]\nours = errlab.mine:Mine",
    }
    for name, text in files.items():
        (path := Path("site-packages", name)).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    monkeypatch.syspath_prepend(Path("site-packages").resolve())
    with pytest.raises(uavsim.SchemeError, match=f"{IN_HELPER}$"):
        replay({"schemes": ["ours+equal"]})
    for name in [name for name in sys.modules if name.startswith("errlab")]:
        del sys.modules[name]
