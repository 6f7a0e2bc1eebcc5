"""A fleet's replay against the model, written out plainly."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import uavsim
from tests import physics
from tests.flying import call_parts_from_python
from uavsim.parts.catalogue import NAMED_SCHEMES

HOSTILE = Path(__file__).with_name("hostile.py")
FLEET = {"uav.count": 3, "users.count": 7, "time": {"horizon_s": 20, "slot_s": 0.5}}
FLEET |= {"uav.start_m": [[-250, 0], [200, 150], [100, -250]], "wind.speed_mps": 5}
CLIMBING = {"uav.min_altitude_m": 60, "uav.max_altitude_m": 140, "uav.descent_w_per_mps": 14}
WALKING = {"users.mobility": "random_waypoint", "users.speed_mps": 30}


def plain_channel(before_m, after_m, estimate_m, true_m):
    east, north = estimate_m - before_m[:2]
    theta, phi = np.arctan2(np.hypot(east, north), before_m[2]), np.arctan2(north, east)
    distance_m = np.linalg.norm([*(true_m - after_m[:2]), after_m[2]])
    return np.sqrt(physics.PATH_GAIN) / distance_m * physics.response((3, 3), theta, phi)


@pytest.mark.parametrize("band", ["separate", "shared"])
@pytest.mark.parametrize("scheme", ["optimal", f"{HOSTILE}:Ram+robust"])
def test_sinrs_and_powers_follow_from_the_replay(band, scheme):
    keys = FLEET | CLIMBING | {"radio.band": band, "channel.aod_error_deg": 0}
    flight = {name: own.values for name, own in uavsim.replay(keys, scheme).items()}
    places_m = np.dstack([flight["position_m"], flight["altitude_m"]])
    places_m = np.concatenate([np.c_[flight["start_m"], [100] * 3][None], places_m])
    velocity_mps = np.dstack([flight["airspeed_mps"] + flight["wind_mps"], flight["climb_mps"]])
    np.testing.assert_allclose(np.diff(places_m, axis=0), 0.5 * velocity_mps, atol=1e-9)
    for slot, user in np.ndindex(flight["sinr_db"].shape):
        own, beams = flight["serving_uav"][slot, user], flight["beams"][slot]
        wanted_w, unwanted_w = 0.0, physics.NOISE_W
        for uav in range(3) if band == "shared" else [own]:
            users_m = flight["user_estimate_m"][user], flight["user_true_m"][user]
            channel = plain_channel(*places_m[slot : slot + 2, uav], *users_m)
            np.testing.assert_allclose(flight["channel"][slot, uav, user], channel, rtol=1e-9)
            for other in range(7):
                received_w = abs(np.vdot(channel, beams[uav, other])) ** 2
                wanted_w += received_w * (other == user)
                unwanted_w += received_w * (other != user)
        sinr = 10 ** (flight["sinr_db"][slot, user] / 10)
        assert sinr == pytest.approx(wanted_w / unwanted_w, rel=1e-8)
        assert not np.delete(beams[:, user], own, axis=0).any()
    transmit_w, climb_mps = (abs(flight["beams"]) ** 2).sum(axis=(1, 2, 3)), flight["climb_mps"]
    aero_w = physics.aero_power_w(np.linalg.norm(flight["airspeed_mps"], axis=2))
    aero_w += np.where(climb_mps > 0, 6 * 9.8, 14) * climb_mps
    total_w = 5 * transmit_w + aero_w.sum(axis=1) + 3 * 9 * 0.3
    np.testing.assert_allclose(flight["transmit_power_w"], transmit_w, rtol=1e-12)
    np.testing.assert_allclose(flight["total_power_w"], total_w, rtol=1e-12)
    assert climb_mps.any() == ("Ram" in scheme)
    missed = flight["admitted"] & (flight["sinr_db"] < 14 - 1e-8)
    assert missed.any() == (band == "shared")


@pytest.mark.parametrize("planner", ["greedy", "best_spot", f"{HOSTILE}:Ram"])
def test_robust_beams_keep_their_promise_through_climbs_and_handovers(planner):
    flight = uavsim.replay(FLEET | CLIMBING | WALKING | {"users.count": 12}, f"{planner}+robust")
    assert (flight["sinr_db"] >= 14 - 1e-8).equals(flight["admitted"])
    assert flight["admitted"].mean() > 0.7
    assert flight["serving_uav"].diff("slot").any()


def test_each_user_belongs_to_a_uav_that_is_nearly_the_nearest_and_does_not_flip():
    keys = FLEET | WALKING | {"users.location_error_m": 0, "time": {"horizon_s": 30}}
    flight = uavsim.replay(keys, "greedy+mrt")
    away_m = flight["position_m"].shift(slot=1) - flight["user_position_m"]
    distance_m = np.sqrt((away_m**2).sum("xy") + 100**2)[1:]
    own_m = distance_m.isel(uav=flight["serving_uav"][1:])
    assert 1.1 < (own_m / distance_m.min("uav")).max() <= 1 / 0.9 + 1e-12
    for serving in flight["serving_uav"].values.T:
        assert np.diff(np.flatnonzero(np.diff(serving))).min(initial=99) > 10


@pytest.mark.parametrize("scheme", [*(s for s in NAMED_SCHEMES if s != "polyblock"), "hold+mmse"])
def test_a_fleet_of_one_is_the_same_flight(scheme):
    keys = {"time.horizon_s": 2, "zones.random": 4, "users.count": 4}
    if scheme == "joint":
        keys |= {"mission.goal": "max_min_rate", "time.horizon_s": 30, "time.slot_s": 1}
    lone, fleet = (uavsim.replay(keys | more, scheme) for more in ({}, {"uav.count": 1}))
    assert "uav" not in lone.dims
    assert fleet["beams"].dims == ("slot", "uav", "user", "antenna")
    assert fleet["start_m"].dims == ("uav", "xy")
    xr.testing.assert_equal(fleet.isel(uav=0).drop_vars("serving_uav"), lone)


def test_a_second_uav_leaves_the_first_ones_errors_alone():
    one, two = (
        uavsim.replay(FLEET | {"uav.start_m": [0, 0], "uav.count": n}, "hold+mrt") for n in (1, 2)
    )
    np.testing.assert_array_equal(one["wind_mps"][:, 0], two["wind_mps"][:, 0])
    assert (two["wind_mps"][:, 0] != two["wind_mps"][:, 1]).all()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("beamformer", ["robust", "nominal", "mrt", "min_power", "outage"])
def test_kernels_and_calls_from_python_agree_in_a_fleet(beamformer, monkeypatch):
    keys = FLEET | WALKING | {"channel.rician_k_db": 20, "channel.estimate": "noisy"}
    compiled = uavsim.replay(keys, f"greedy+{beamformer}")
    call_parts_from_python(monkeypatch)
    xr.testing.assert_equal(compiled, uavsim.replay(keys, f"greedy+{beamformer}"))
