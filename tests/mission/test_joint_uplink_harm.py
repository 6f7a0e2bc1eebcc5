"""On a shared uplink, the schedule counts the harm that a user does to the other UAVs."""

import itertools

import numpy as np
import pytest

from tests.mission.known_links import planned_and_flown
from tests.mission.missions import fly, load
from uavsim.parts.plan_tracking import task_now
from uavsim.sim.flight import Flight
from uavsim.solvers.joint import link_shares
from uavsim.solvers.joint.path_schedule import scheduled

UPLINK = {"uav.count": 2, "radio.band": "shared", "radio.direction": "uplink"}
UPLINK |= {"users.power_w": 0.005, "options.planned.power_control": False}
STEPS, USERS = 3, 3


def tiny(goal, realization):
    """Returns the task, a path, and each link's SNR along it."""
    campaign = load("hold+planned", UPLINK | {"mission.goal": goal, "users.count": USERS})
    briefing = Flight(campaign.draw(realization), campaign.recipes["hold+planned"]).briefing
    path, scenario = np.tile([0.0, 0.0, 100.0, 0.0], (STEPS + 1, 2, 1)), briefing.knowledge.scenario
    path[..., :2] = np.random.default_rng(realization).uniform(-400, 400, (STEPS + 1, 2, 2))
    gain = briefing.mean_gain(path[1:, :, None, :3], briefing.user_estimate_m)
    task = task_now(briefing, briefing.fleet_state, None)
    return task, path, gain * scenario.budget_w / scenario.channel.noise_w


def by_brute_force(snr, merit):
    """The best of all schedules in which each UAV hears one user in each step."""
    pairs = list(itertools.permutations(range(USERS), 2))
    rate = np.zeros((STEPS, len(pairs), USERS))
    for pair, (first, second) in enumerate(pairs):
        rate[:, pair, first] = np.log2(1 + snr[:, 0, first] / (1 + snr[:, 0, second]))
        rate[:, pair, second] = np.log2(1 + snr[:, 1, second] / (1 + snr[:, 1, first]))
    choices = itertools.product(range(len(pairs)), repeat=STEPS)
    return max(merit(rate[range(STEPS), choice].sum(axis=0)) for choice in choices)


def shares_of_brute_force(goal, merit, layouts):
    for realization in range(layouts):
        task, path, snr = tiny(goal, realization)
        rates = scheduled(task, path, STEPS).bits.sum(axis=0) / task.scenario.channel.bandwidth_hz
        yield merit(rates) / by_brute_force(snr, merit)


def ignore_harm(monkeypatch):
    monkeypatch.setattr(link_shares, "_sparing_shares", link_shares.UplinkShares)


@pytest.mark.parametrize(("goal", "merit"), [("most_data", np.sum), ("max_min_rate", np.min)])
def test_it_is_near_brute_force_and_never_worse_than_without_the_harm(goal, merit, monkeypatch):
    counted = np.array([*shares_of_brute_force(goal, merit, 20)])
    ignore_harm(monkeypatch)
    ignored = np.array([*shares_of_brute_force(goal, merit, 20)])
    assert (counted >= ignored).all() and counted.mean() > 0.99 and ignored.mean() < counted.mean()


def test_the_judge_finds_the_flight_better_for_it(monkeypatch):
    keys = UPLINK | {"time.horizon_s": 40}
    planned, flown, replans = planned_and_flown("circle+planned", keys)
    assert (flown >= planned * (1 - 1e-6)).all() and not replans
    ignore_harm(monkeypatch)
    assert flown.min() / 40 > 1.01 * fly("circle+planned", keys).min_rate_bps_hz


def test_in_a_split_band_it_is_never_worse_than_time_access():
    for realization in range(4):
        in_band, in_time = (
            fly(
                "circle+planned",
                UPLINK | {"radio.access": access, "mission.goal": "most_data"},
                realization,
            )
            for access in ("frequency", "time")
        )
        assert in_band.delivered_bit >= in_time.delivered_bit * (1 - 1e-6)
