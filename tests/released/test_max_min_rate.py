"""A released example: three whole schemes for the problem of Wu, Zeng and Zhang (2018)."""

import numpy as np

import uavsim
from tests.commands import ROOT
from tests.stores import fly_into

EXAMPLE = ROOT / "tests/released/max_min_rate"
BOUND = np.log2(1001) / 6


def assert_the_papers_claims(results):
    optimised, circle, hover = results["min_rate_bps_hz"].squeeze("realization").values.T
    assert (optimised > np.maximum(circle, hover)).all()
    assert (np.diff(optimised) > 0).all()
    assert optimised.max() < BOUND
    faults = ["limit_violation_slots", "antenna_violation_slots", "cell_violation_s"]
    assert not results[faults].to_array().any()
    return optimised, hover


def test_short_periods_and_the_hovers_closed_form():
    campaign = uavsim.load_campaign(
        EXAMPLE / "max_min_rate.toml",
        {"sweep.together": [{"time.horizon_s": [15, 30], "time.slot_s": [0.00075, 0.0015]}]},
    )
    fly_into("out", campaign)
    hover = assert_the_papers_claims(uavsim.open_results("out"))[1]
    flight = uavsim.replay(campaign, "wu_zeng_zhang.py:Optimised")
    np.testing.assert_allclose(flight["position_m"][-1], flight["start_m"], atol=1e-9)
    assert (flight["admitted"].sum("user") == 1).all()
    users_m = flight["user_true_m"].values
    rates = np.log2(1 + 1e7 / (1e4 + ((users_m - users_m.mean(axis=0)) ** 2).sum(axis=1)))
    shared = 1 / (1 / rates).sum()
    assert shared - rates.max() / 20_000 <= hover[1] <= shared  # It can be short by one slot.
