"""`uavsim replay --animate`."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import uavsim
from tests.commands import invoke
from uavsim.report.animation import moments
from uavsim.report.scene import array_gains

FEW_SLOTS = "--scheme optimal --set time.slot_s=1 --set time.horizon_s=4 --set zones.random=2"


def pixels_near(frame, colour):
    """On the map, and not in the legend."""
    return (abs(np.array(frame.convert("RGB"), int)[60:] - colour).max(axis=2) < 25).sum()


@pytest.mark.parametrize(("limit_w", "are_served"), [(2.5, True), (1e-12, False)])
def test_a_gif_has_a_frame_a_slot_and_colours_the_users(limit_w, are_served):
    result = invoke(f"replay demo {FEW_SLOTS} --set array.max_power_w={limit_w} --animate a/b.gif")
    assert result.exit_code == 0, result.stderr
    assert [path.name for path in Path().rglob("*.*")] == ["b.gif"]
    with Image.open("a/b.gif") as gif:
        assert gif.n_frames == 4
        assert (pixels_near(gif, (0, 158, 115)) > 100) == are_served
        assert (pixels_near(gif, (213, 94, 0)) > 100) != are_served


def test_moments_and_footprints_agree_with_the_judge():
    exact = {"channel.aod_error_deg": 0, "time.horizon_s": 30, "users.count": 8}
    campaign = uavsim.load_campaign(exact | {"array.shape": [2, 3]})
    flight, knowledge = uavsim.replay(campaign, "optimal"), campaign.draw(0).knowledge
    shown = list(moments(flight, knowledge))
    assert (len(shown), shown[-1].time_s) == (100, 30)
    assert shown[-1].served.mean() == flight["served_fraction"][-1] < 1
    np.testing.assert_array_equal(shown[-1].paths_m[-1, 0, :2], flight["position_m"][-1])
    channel, beams = flight["channel"].values[0], flight["beams"].values[0]
    np.testing.assert_allclose(
        array_gains(knowledge, knowledge.user_estimate_m, beams, 100),
        abs(channel.conj() @ beams.T) ** 2 / abs(channel[:, :1]) ** 2,
    )


@pytest.mark.parametrize(("more", "cause"), [("--animate a.mp4", ".gif or .html"), ("", "--out")])
def test_nothing_is_flown_without_a_usable_output(more, cause):
    result = invoke(f"replay demo {FEW_SLOTS} {more}")
    assert (result.exit_code, cause in result.stderr, list(Path().iterdir())) == (2, True, [])


@pytest.mark.slow
def test_the_page_plays_and_seeks_without_a_network(browser):
    assert invoke(f"replay demo {FEW_SLOTS} --animate a.html --out a.zarr").exit_code == 0
    page = browser.new_page()
    page.goto(Path("a.html").resolve().as_uri())
    page.wait_for_function("document.getElementById('time').value == 2")
    sources = set()
    for frame in "03":
        page.fill("#time", frame)
        sources.add(page.get_attribute("#frame", "src"))
    assert (len(sources), page.inner_text("#play")) == (2, "Play")
    page.wait_for_function("document.getElementById('frame').naturalWidth == 480")
