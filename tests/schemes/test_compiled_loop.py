"""Stages that the slot loop calls as kernels, against the same stages called from Python."""

import numpy as np
import pytest

import uavsim
from tests.flying import call_parts_from_python
from tests.stores import assert_same_store, fly_into
from uavsim.run.record import record_flight
from uavsim.sim.flight import Flight

SCHEMES = ["optimal", "suboptimal", "baseline_1", "baseline_2", "non_robust_1", "non_robust_2"]
WORLDS = {
    "zones": {"zones.random": 9},
    "dropped users": {"users.count": 8, "users.mobility": "random_waypoint", "users.speed_mps": 25},
    "nobody served": {"array.max_power_w": 1e-9, "time.horizon_s": 3},
    "storm": {"wind.speed_mps": 40, "channel.rician_k_db": 20, "channel.estimate": "noisy"},
}


@pytest.mark.parametrize("world", WORLDS)
def test_both_ways_store_the_same_bits(world, monkeypatch):
    keys = {"time.horizon_s": 12, "realizations": 1, "schemes": SCHEMES, "solver.audit_slots": 3}
    campaign = uavsim.load_campaign(keys | WORLDS[world])
    fly_into("compiled", campaign)
    call_parts_from_python(monkeypatch)
    fly_into("python", campaign)
    assert_same_store("compiled", "python")
    assert uavsim.open_results("python")["unsafe_slots"].any() == (world == "storm")
    if world == "dropped users":
        changes = np.diff(uavsim.open_results("python", "traces")["served_fraction"][:, 0])
        assert changes.min() < 0 < changes.max()


def test_the_audit_settles_slots_near_infeasibility():
    campaign = uavsim.load_campaign("wind_sweep", {"wind.speed_mps": 12})
    flight = Flight(campaign.draw(0), campaign.recipes["non_robust_2"], audit=True)
    metrics = record_flight(flight, 1).metrics
    assert metrics["audited_slots"] == 2
    assert metrics["audit_disagreement"] < 1e-3
