"""Several schemes on one map, from above and in 3-D."""

import itertools
import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot

import uavsim
from tests.commands import invoke
from tests.report.test_plot import lines_of
from tests.stores import fly_into
from uavsim.report.altitude_panel import draw_altitudes
from uavsim.report.shared_map import map_of_results

CODE = """import numpy as np
from uavsim import plugin
class Spy(plugin.Layout):
    def draw(self, random):
        known = {"spy_m": [50, 60], "mast_m": [[0, 90, 30]], "error_m": [7, 8], "load": [1, 2]}
        keys = {"uav.end_m": [[80, 0], [80, 40]]}
        return plugin.Draw(keys, known=known, hidden={"spy_m": random.uniform(0, 99, 2)})
class Dive(plugin.JointPlanner):
    def plan(self):
        known = self.briefing
        ground_m = np.linspace(known.start_m, known.end_m, known.slots + 1)
        path_m = np.insert(ground_m, 2, 100 - np.arange(known.slots + 1)[:, None], axis=2)
        return plugin.Plan(path_m, np.zeros((known.slots, 2, 3)))
"""
STUDY = """preset = "mission"
realizations = 2
schemes = ["own.py:Dive", "straight+round_robin"]
layout = "own.py:Spy"
time.horizon_s = 8
users.count = 3
uav = { count = 2, start_m = [[0, 0], [0, 40]], min_altitude_m = 50 }
buildings = { polygons_m = [[[100, 100], [150, 100], [150, 150], [100, 150]]], heights_m = [130] }
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    root = tmp_path_factory.mktemp("paths")
    (root / "own.py").write_text(CODE)
    (root / "study.toml").write_text(STUDY)
    campaign = uavsim.load_campaign(root / "study.toml")
    fly_into(root / "out", campaign)
    for name, scheme, realization in (("dive", 0, 1), ("line", 1, 1), ("other", 1, 0)):
        uavsim.replay(campaign, campaign.schemes[scheme], realization, root / f"{name}.zarr")
    yield root
    pyplot.close("all")


@pytest.fixture(scope="module")
def replays(folder):
    return {"Dive": folder / "dive.zarr", "Line": folder / "line.zarr"}


def test_each_scheme_has_its_look_and_the_layouts_points_have_their_names(folder, replays):
    lines = lines_of(uavsim.plot.paths(replays))
    np.testing.assert_allclose(lines["Dive"].get_data(), [10 * np.arange(9), [0] * 9], atol=1e-6)
    for look in ("get_color", "get_marker", "get_linestyle"):
        assert getattr(lines["Dive"], look)() != getattr(lines["Line"], look)()
    drawn = uavsim.load_campaign(folder / "study.toml").draw(1)
    np.testing.assert_allclose(lines["Spy"].get_xydata(), [drawn.hidden["spy_m"]])
    assert lines["Spy, estimate"].get_xydata().tolist() == [[50, 60]]
    assert lines["End point"].get_xydata().tolist() == [[80, 0], [80, 40]]
    assert "Mast" in lines and not {"Error", "Load"} & lines.keys()


@pytest.mark.parametrize("in_3d", [False, True])
def test_no_text_covers_the_map_or_another_text_or_leaves_the_figure(replays, in_3d):
    long = {
        f"{name}, with a label that is much too long for one line of a column": replay
        for name, replay in replays.items()
    }
    axes = uavsim.plot.paths(long, in_3d=in_3d)
    axes.figure.draw_without_rendering()
    legend, page = axes.get_legend().get_window_extent(), axes.figure.bbox
    numbers = [text.get_window_extent() for text in axes.texts]
    assert sorted(text.get_text() for text in axes.texts) == ["UAV 0", "UAV 0", "UAV 1", "UAV 1"]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(numbers, 2))
    assert legend.y0 >= axes.bbox.y1 and axes.figure.get_figwidth() == 3.5
    last_label = (axes.zaxis if in_3d else axes.yaxis).label.get_window_extent()
    assert all(page.contains(*corner) for box in (legend, last_label) for corner in box.corners())


def test_3d_axes_show_altitudes_and_buildings(replays):
    axes = uavsim.plot.path(replays["Dive"], pyplot.figure().add_subplot(projection="3d"))
    lines = lines_of(axes)
    np.testing.assert_allclose(lines["Path"].get_data_3d()[2], 100 - np.arange(9))
    assert np.ravel(lines["Mast"].get_data_3d()).tolist() == [0, 90, 30]
    assert not np.any(lines["User"].get_data_3d()[2])
    axes.figure.draw_without_rendering()
    assert len(axes.collections[0].get_paths()) == 5 and axes.get_zlim()[1] > 130


def test_the_results_give_the_paths_of_the_replays(folder, replays):
    results = uavsim.open_results(folder / "out").sel(realization=1)
    stored = lines_of(uavsim.plot.paths(results, labels={"Dive": "Dive"}, in_3d=True))
    replayed = lines_of(uavsim.plot.paths(replays, in_3d=True))
    for name in ("Dive", "User", "Start"):
        np.testing.assert_allclose(
            stored[name].get_data_3d(), replayed[name].get_data_3d(), atol=1e-3
        )


def test_walking_users_are_compared_while_both_flights_last():
    keys = {"preset": "mission", "users.mobility": "random_waypoint", "time.horizon_s": 3}
    short, long, faster = (
        uavsim.replay(keys | more, "hold+equal")
        for more in ({}, {"time.horizon_s": 6}, {"users.speed_mps": 9})
    )
    walk = lines_of(uavsim.plot.paths({"Short": short, "Long": long}))["User's path"]
    np.testing.assert_array_equal(walk.get_xydata(), long["user_position_m"][:, 0])
    with pytest.raises(uavsim.InputError, match="Short and Faster have different users"):
        uavsim.plot.paths({"Short": short, "Faster": faster})


def test_what_paths_cannot_use_is_refused(folder, replays):
    for arguments, cause in (
        ({"flights": {}}, "no replay"),
        ({"flights": replays["Dive"]}, "named replays"),
        ({"flights": list(replays.values())}, "named replays"),
        ({"flights": {"A": folder / "out"}}, "needs a replay"),
        ({"flights": replays, "labels": {"Dive": "A"}}, "key is its label"),
        ({"flights": replays, "ax": pyplot.figure().subplots(), "in_3d": True}, "needs 3-D axes"),
    ):
        with pytest.raises(uavsim.InputError, match=cause):
            uavsim.plot.paths(**arguments)


def test_the_command_draws_replays_and_results(folder):
    both = f"{folder}/dive.zarr {folder}/line.zarr"
    assert invoke(f"plot {both} --label Dive=Ours --kind paths3d --to a.svg").exit_code == 0
    texts = set(re.findall(r"<!-- (.+?) -->", Path("a.svg").read_text()))
    assert {"Ours", "straight+round_robin", "Altitude (m)"} <= texts
    assert "draw replays" in invoke(f"plot {folder}/out --kind paths --to a.png").output
    for words, cause in (
        (f"{folder}/other.zarr", "different users, points of the layout"),
        (f"{folder}/out", "is not a replay"),
        ("--label tour=A", "must name one of"),
        ("--scheme Dive", "no use for --scheme"),
    ):
        result = invoke(f"plot {both} {words} --to b.png")
        assert (result.exit_code, cause in result.stderr) == (2, True), result.stderr


def test_a_path_goes_on_to_a_landing_after_its_last_sample():
    keys = {"preset": "mission", "realizations": 1, "schemes": ["tour+strongest"]}
    keys |= {"users.data_bit": 1e6, "uav.end_m": [300, 0], "output.trace_samples": 5}
    fly_into("out", uavsim.load_campaign(keys))
    assert uavsim.open_results("out", "traces")["position_m"].count() == 2  # One sample.
    axes = uavsim.plot.paths("out")
    assert lines_of(axes)["tour+strongest"].get_xydata()[-1].tolist() == [300, 0]
    pyplot.close(axes.figure)


def test_altitudes_are_drawn_against_time(folder):
    axes = pyplot.figure().subplots()
    draw_altitudes(axes, *map_of_results(folder / "out", {"Dive": "Dive"}))
    time_s, altitude_m = lines_of(axes)["Dive"].get_data()
    np.testing.assert_allclose(altitude_m, 100 - time_s)
    assert invoke(f"plot {folder}/out --metric altitude_m --to a.png").exit_code == 0
