"""The gallery's radio map, against free space, its campaign and the figures of its page."""

import tomllib

import numpy as np
import pytest

import uavsim
from tests.commands import ROOT

CAMPAIGN = ROOT / "examples/gallery/radio_map/radio_map.toml"
MAP_FILE = CAMPAIGN.with_suffix(".npz")
STORED = dict(np.load(MAP_FILE))
GAIN_DB, AXIS_M = STORED["gain_db"].astype(float), STORED["axis_m"]
ANTENNAS_M, CELLS_M = np.broadcast_arrays(
    np.c_[STORED["users_m"], np.full(6, 1.5)][:, None, None],
    np.stack(np.broadcast_arrays(AXIS_M[:, None], AXIS_M, STORED["altitude_m"]), axis=-1),
)


def load(overrides):
    return uavsim.load_campaign(CAMPAIGN, overrides)


@pytest.fixture
def built_in():
    """The briefing of the same campaign without its channel."""
    keys = tomllib.loads(CAMPAIGN.read_text())
    del keys["channel"]["model"], keys["options"]
    return uavsim.Simulator(uavsim.load_campaign(keys), realization=0).briefing


def test_clear_links_are_near_free_space(built_in):
    distance_m = np.linalg.norm(CELLS_M - ANTENNAS_M, axis=-1)
    at_1m_db = 20 * np.log10(299_792_458 / built_in.setting("channel.carrier_hz") / (4 * np.pi))
    assert built_in.setting("channel.gain_at_1m_db") == pytest.approx(at_1m_db, abs=0.01)
    excess_db = GAIN_DB - at_1m_db + 20 * np.log10(distance_m)
    is_clear = built_in.line_of_sight(ANTENNAS_M, CELLS_M)
    # Reflections add power. A cell whose centre is clear can lie up to half in a shadow.
    assert excess_db[is_clear].min() > -3 and excess_db.max() < 6
    assert np.median(excess_db[~is_clear]) < -10


@pytest.mark.parametrize("link", ["clear", "blocked"])
def test_the_page_has_the_differences_from_the_built_in_model(built_in, link):
    chosen = built_in.line_of_sight(ANTENNAS_M, CELLS_M) == (link == "clear")
    difference_db = (GAIN_DB - 10 * np.log10(built_in.mean_gain(ANTENNAS_M, CELLS_M)))[chosen]
    is_empty = np.isinf(difference_db)
    low, median, high = np.percentile(difference_db[~is_empty], [10, 50, 90])
    row = (
        f"| {link} | {100 * chosen.mean():.0f} % | {median:+.1f} dB | {low:+.1f} to {high:+.1f} dB "
        f"| {difference_db[~is_empty].std():.1f} dB | {100 * is_empty.mean():.1f} % |"
    )
    assert row in (ROOT / "docs/gallery.md").read_text()


def test_the_mean_gain_is_the_map_in_both_directions():
    briefing = uavsim.Simulator(load({}), realization=0).briefing
    users_m, gain = briefing.user_estimate_m[:, None, None], 10 ** (GAIN_DB.clip(min=-160) / 10)
    np.testing.assert_allclose(briefing.mean_gain(users_m, CELLS_M), gain)
    np.testing.assert_allclose(briefing.mean_gain(CELLS_M, users_m), gain)
    between = briefing.mean_gain(users_m[0, 0, 0], [0, 5, 60])
    assert between == pytest.approx(np.sqrt(gain[0, 49, 50] * gain[0, 50, 50]), abs=0)


def test_a_hovering_uav_gets_the_rates_of_its_cell():
    campaign = load({"uav.start_m": [AXIS_M[40], AXIS_M[70]]})
    flown = uavsim.replay(campaign, "hold+equal")
    snr = 1e-3 * 10 ** (GAIN_DB[:, 40, 70] / 10) / 1e-14
    np.testing.assert_allclose(flown["rate_bps_hz"].mean("slot"), np.log2(1 + snr) / 6)


@pytest.mark.parametrize("keys", [{"uav.altitude_m": 80}, {"users.positions_m": [[70, 70]]}])
def test_a_link_that_was_not_traced_is_refused(keys):
    with pytest.raises(uavsim.SchemeError, match="only links from its own users"):
        uavsim.replay(load(keys), "hold+equal")
