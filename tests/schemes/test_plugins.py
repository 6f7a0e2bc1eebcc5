import sys
from pathlib import Path

import pytest

import uavsim
from tests.commands import invoke
from tests.stores import assert_same_store, campaign_from, fly_into

SHORT = "time.horizon_s = 0.2\nrealizations = 1\nsolver.audit_slots = 0\n"


def write_scheme(returned, head="", file="mine.py"):
    Path(file).parent.mkdir(exist_ok=True)
    Path(file).write_text(f"""import numpy as np
from uavsim.plugin import Decision, Options, Scheme
{head}
class Mine(Scheme):
    class Options(Options):
        gain: float = 1.0
    def decide(self, state):
        v, beams = state.airspeed_mps, self.briefing.beam_solver.solve(state, state.airspeed_mps)
        return Decision(v, beams) if state.slot < 3 else {returned}
""")


def mine(more=""):
    return campaign_from(f'schemes = ["mine.py:Mine"]\n{SHORT}{more}')


@pytest.mark.parametrize(
    ("returned", "cause"),
    [
        ("Decision(v, beams.T)", r"shape \(9, 6\), but must be \(users, antennas\) = \(6, 9\)"),
        ("Decision(v, beams * np.nan)", "beams hold NaN"),
        ("Decision(v, None)", r"shape \(\)"),
        ("Decision((np.nan, 0), beams)", "NaN or infinite"),
        ("Decision((1, 2, 3), beams)", "two numbers"),
        ("Decision(np.array([1j, 0]), beams)", "two numbers"),
        ("None", "returned NoneType, not a Decision"),
        ("1 / 0", r"ZeroDivisionError: division by zero \(mine.py, line 9\)"),
        ("__import__('sys').exit(3)", "SystemExit"),
        ("self.briefing.setting('wind.sped')", "wind.sped is not a scenario key"),
        ("self.briefing.safety_filter.nearest_safe(state, (np.nan, 0))", "must be finite"),
    ],
)
def test_a_bad_answer_names_the_scheme_and_the_slot(returned, cause):
    write_scheme(returned)
    with pytest.raises(uavsim.SchemeError, match=f"scheme mine.py:Mine, slot 3: .*{cause}"):
        uavsim.replay(mine(), "mine.py:Mine")


def test_the_judge_counts_what_a_plugin_breaks():
    write_scheme("Decision((900, 0), np.ones((6, 9)) * [[1], [1], [1], [0], [0], [0]])")
    zone = "zones.polygons_m = [[[20, -9], [30, -9], [30, 9], [20, 9]]]\nusers.cell_radius_m = 100"
    fly_into("out", mine(f"wind.speed_mps = 0\n{zone}"))
    flight = uavsim.open_results("out").squeeze()
    assert flight["limit_violation_slots"] == flight["antenna_violation_slots"] == 7
    assert flight["missed_user_slots"] == 21
    assert (flight["zone_violation_s"], flight["cell_violation_s"]) == pytest.approx((0.02, 0.04))


def test_source_and_options_are_part_of_the_identity_and_reading_results_runs_no_code():
    write_scheme("Decision(v, self.options.gain * beams)", "open('ran', 'w').close()")
    fly_into("out", campaign_from(f'schemes = ["optimal"]\n{SHORT}'))
    assert fly_into("out", mine("options.Mine.gain = 2")) == 1
    with pytest.raises(uavsim.InputError, match=r"options.Mine.gain \(2.0 there, 1.0 here"):
        fly_into("out", mine())
    write_scheme("Decision(v, beams)")
    with pytest.raises(uavsim.InputError, match=r"contents of mine\.py have changed"):
        fly_into("out", mine("options.Mine.gain = 2"))
    (copy,) = Path("out/inputs").iterdir()
    copy.write_text("raise SystemExit")
    assert "Mine" in invoke("campaign status out").stdout
    with pytest.raises(uavsim.InputError, match="was changed"):
        uavsim.load_campaign("out")


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("def f(:", "SyntaxError"),
        ("import nothing_like_it", "ModuleNotFoundError"),
        ("class Mine: pass", "no subclass of uavsim.plugin.Scheme"),
        ("from uavsim.plugin import Scheme\nclass Mine(Scheme): pass", "no method decide"),
    ],
)
def test_a_plugin_that_cannot_load_is_bad_input(code, cause):
    Path("mine.py").write_text(code)
    with pytest.raises(uavsim.InputError, match=cause):
        mine()


def test_an_entry_point_is_found_and_its_copy_stands_in_for_it(monkeypatch):
    write_scheme("Decision(v, FACTOR * beams)", "from . import FACTOR", "lab/scheme.py")
    Path("lab/__init__.py").write_text("FACTOR = 2")
    Path("lab-1.dist-info").mkdir()
    Path("lab-1.dist-info/METADATA").write_text("Name: lab\nVersion: 1")
    Path("lab-1.dist-info/entry_points.txt").write_text("[uavsim.schemes]\nours = lab.scheme:Mine")
    monkeypatch.syspath_prepend(Path.cwd())
    fly_into("out", campaign_from(f'schemes = ["ours"]\n{SHORT}sweep."options.ours.gain" = [1, 2]'))
    Path("lab/__init__.py").write_text("FACTOR = 3")
    with pytest.raises(uavsim.InputError, match=r"imports lab/__init__\.py"):
        fly_into("out", uavsim.load_campaign("study.toml"))
    Path("lab/__init__.py").write_text("FACTOR = 2")
    Path("lab-1.dist-info/entry_points.txt").unlink()
    fly_into("again", uavsim.load_campaign("out"))
    assert_same_store("out", "again")
    del sys.modules["lab"], sys.modules["lab.scheme"]
