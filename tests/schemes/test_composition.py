import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import uavsim
from tests import physics
from tests.flying import PLANNERS_FOR_ANY_CAMPAIGN, fly
from tests.schemes.test_safety import assert_safe, pocket
from tests.stores import assert_same_store, fly_into
from uavsim import plugin
from uavsim.config.classes import _fingerprint
from uavsim.parts.beamformers.least_power import Mrt
from uavsim.parts.catalogue import PARTS

SHORT = {"time.horizon_s": 0.2, "realizations": 1, "solver.audit_slots": 0}


@pytest.mark.parametrize("slot_s", [0.02, 1.0])
@pytest.mark.parametrize("beamformer", PARTS["beamformer"])
@pytest.mark.parametrize("planner", PLANNERS_FOR_ANY_CAMPAIGN)
def test_every_planner_flies_safely_with_every_beamformer(planner, beamformer, slot_s):
    setting = physics.scenario(
        time={"horizon_s": 6, "slot_s": slot_s},
        users={"count": 3},
        channel={"estimate": "perfect"},
        wind={"error": "adversarial"},
        zones={"polygons_m": pocket(8)},
    )
    flight = fly(setting, f"{planner}+{beamformer}")
    assert_safe(setting, flight)
    assert flight.admitted.any(axis=1).all()
    # These three promise no target.
    least = {"nominal": 0.1, "sum_rate": 0.9, "budget_mrt": 0}.get(beamformer, 1)
    assert flight.served[flight.admitted].mean() >= least


def test_named_schemes_equal_their_compositions():
    same = {"optimal": "greedy+robust", "suboptimal": "sca+robust", "baseline_2": "hold+mrt"}
    same |= {"baseline_1": "best_spot+robust", "lookahead": "lookahead+robust"}
    schemes = [*same, *same.values(), "non_robust_2", "greedy+nominal"]
    fly_into("out", uavsim.load_campaign(SHORT | {"schemes": schemes, "time.horizon_s": 5}))
    for group in ("traces", None):
        results = uavsim.open_results("out", group)
        for pair in same.items():
            xr.testing.assert_equal(*(results.sel(scheme=name, drop=True) for name in pair))
    before_reset = results["served_fraction_before_reset"].sel(scheme="non_robust_2")
    assert results["served_fraction"].sel(scheme="greedy+nominal") == before_reset < 1


def test_the_public_method_of_a_built_in_beamformer_gives_the_beams_of_its_short_cut():
    class Wrapped(plugin.Beamformer):
        def __init__(self, briefing, options):
            self.beams = Mrt(briefing, options).beams

        def beams(self, link):
            raise AssertionError

    ours, theirs = (uavsim.replay(SHORT, ("greedy", half)) for half in ("mrt", Wrapped))
    xr.testing.assert_equal(ours, theirs)


FAULTY = """
import numpy as np
from uavsim import plugin
def bad(): return {returned}
class Plan(plugin.Planner):
    def airspeed(self, state): return bad() if state.slot == 3 else (1, 2)
class Beam(plugin.Beamformer):
    def beams(self, link): return bad() if link.state.slot == 3 else link.channel
class Count(plugin.Metric):
    name = "count"
    def per_slot(self, slots): return [bad() if t == 4 * 0.02 else 1 for t in slots.time_s]
class Fade(plugin.Channel):
    def true_channel(self, geometry):
        geometry.free_space_channel[3] = bad()
        return geometry.free_space_channel
class Walk(plugin.Mobility):
    def positions_m(self, time_s):
        return [self.briefing.user_estimate_m * (bad() if t == 3 * 0.02 else 1) for t in time_s]
"""
USES = {
    "planner mine.py:Plan": {"schemes": ["mine.py:Plan+robust"]},
    "beamformer mine.py:Beam": {"schemes": ["hold+mine.py:Beam"]},
    "metric mine.py:Count": {"metrics": ["mine.py:Count"]},
    "channel mine.py:Fade": {"channel.model": "mine.py:Fade"},
    "mobility mine.py:Walk": {"users.mobility": "mine.py:Walk"},
}


@pytest.mark.parametrize(
    ("part", "returned", "message"),
    [
        ("planner", "1 / 0", r"slot 3: ZeroDivisionError.*\(mine.py, line 4\)"),
        ("planner", "np.nan, 0", "slot 3: .*NaN"),
        ("planner", "1, 2, 3, 4", "slot 3: .*three numbers"),
        ("beamformer", "1 / 0", "slot 3: ZeroDivisionError"),
        ("beamformer", "np.full((6, 9), np.nan)", "slot 3: .*NaN"),
        ("beamformer", "np.ones((9, 6))", r"slot 3: .*\(9, 6\)"),
        ("metric", "1 / 0", "slot 3: ZeroDivisionError"),
        ("metric", "np.nan", "slot 3: it returned NaN"),
        ("metric", "1j", "slot 0 to slot 9: .*complex"),
        ("channel", "np.inf", "slot 3: it returned NaN or infinity"),
        ("channel", "1 / 0", "slot 0 to slot 9: ZeroDivisionError"),
        ("mobility", "np.nan", "slot 3: it returned NaN"),
    ],
)
def test_a_fault_names_the_part_and_the_slot(part, returned, message):
    Path("mine.py").write_text(FAULTY.format(returned=returned))
    (name,) = [name for name in USES if name.startswith(part)]
    campaign = uavsim.load_campaign(SHORT | USES[name])
    with pytest.raises(uavsim.SchemeError, match=f"^{name}, {message}"):
        uavsim.replay(campaign, campaign.schemes[0])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"schemes": ["mine.py:Plan"]}, 'it is a planner; .* "mine.py:Plan\\+robust"'),
        ({"schemes": ["mine.py:Beam+mine.py:Plan"]}, "it is a beamformer"),
        ({"schemes": ["greedy"]}, "half of one"),
        ({"schemes": ["gredy+robust"]}, "not a planner; did you mean greedy"),
        ({"schemes": ["optimal+mrt"]}, "not a planner"),
        ({"schemes": ["hold+mine.py:Bean"]}, "it has Beam"),
        ({"metrics": ["mine.py:Count"] * 2}, '"count" is taken'),
        ({"metrics": [plugin.Planner]}, "belongs under schemes"),
        ({"schemes": [int]}, "subclass a part"),
        ({"users.mobility": "statik"}, "did you mean static"),
        ({"stop": {"metric": "count", "tolerance": 1}}, "must be one of total_power_w"),
    ],
)
def test_a_wrongly_listed_part_is_refused_with_the_fix(keys, message):
    Path("mine.py").write_text(FAULTY.format(returned=1))
    with pytest.raises(uavsim.InputError, match=message):
        uavsim.load_campaign(keys)


def test_a_file_with_a_plus_in_its_path_is_still_one_scheme():
    Path("c++").mkdir()
    for file in ("c++/x.py", "hold+x.py"):
        Path(file).write_text(
            "from uavsim import plugin\nclass Off(plugin.Scheme):\n"
            "    def decide(self, state): return state.airspeed_mps, [[0] * 9] * 6"
        )
        assert not uavsim.replay(SHORT, f"{file}:Off")["admitted"].any()


def test_both_halves_may_be_entry_points_of_one_name(monkeypatch):
    Path("halves.py").write_text(FAULTY.format(returned=1).replace("== 3", "< 0"))
    Path("halves-1.dist-info").mkdir()
    Path("halves-1.dist-info/METADATA").write_text("Name: halves\nVersion: 1")
    points = "[uavsim.planners]\nours = halves:Plan\n[uavsim.beamformers]\nours = halves:Beam"
    Path("halves-1.dist-info/entry_points.txt").write_text(points)
    monkeypatch.syspath_prepend(Path.cwd())
    fly_into("out", uavsim.load_campaign(SHORT | {"schemes": ["ours+ours"]}))
    Path("halves-1.dist-info/entry_points.txt").unlink()
    fly_into("again", uavsim.load_campaign("out"))
    assert_same_store("out", "again")
    del sys.modules["halves"]


NOTEBOOK = """
import functools, numpy as np
from uavsim import plugin
SPEED, NAMES, TABLE = 8.0, {"a", "b"}, np.arange(3)
@functools.cache
def north(): return 0.0
class East(plugin.Planner):
    class Options(plugin.Options):
        gain: float = 1.0
    def __init__(self, briefing, options):
        super().__init__(briefing, options)
    @property
    def east(self): return SPEED * self.options.gain + 0 * len(NAMES) * TABLE[0]
    def airspeed(self, state): return self.east, north.__wrapped__()
"""


def notebook(text):
    exec(text, names := {"__name__": "__main__"})
    return names


@pytest.mark.parametrize("edit", [("8.0", "9.0"), ("1.0", "2.0"), ("0.0", "0.5"), ("(3)", "(4)")])
def test_a_fingerprint_changes_with_any_value_that_the_class_uses(edit):
    first, again, edited = (
        _fingerprint(notebook(text)["East"], set())[0]
        for text in (NOTEBOOK, f"\n# more\n{NOTEBOOK}UNUSED = 1", NOTEBOOK.replace(*edit))
    )
    assert first == again != edited


def test_a_loaded_campaign_keeps_a_copy_and_leaves_the_class_itself_alone():
    names = notebook(NOTEBOOK.replace("@functools.cache", "").replace(".__wrapped__", ""))
    keys = {"schemes": [names["East"]], "time.horizon_s": 10, "options.East.gain": 0.5}
    campaign = uavsim.load_campaign(keys)
    names["SPEED"] = 2.0
    assert uavsim.replay(campaign, "East+robust")["airspeed_mps"][-1, 0] == 4
    assert uavsim.replay(campaign, names["East"])["airspeed_mps"][-1, 0] == 1


def test_a_class_that_cannot_be_copied_can_be_replayed_but_not_launched():
    lock = threading.Lock()

    class Locked(plugin.Planner):
        def airspeed(self, state):
            with lock:
                return 0, 0

    assert np.isfinite(uavsim.replay(SHORT, Locked)["total_power_w"]).all()
    with pytest.raises(uavsim.InputError, match="Locked, which cannot be copied"):
        uavsim.launch(SHORT, schemes=[Locked])
    assert not list(Path().iterdir())
