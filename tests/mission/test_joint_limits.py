"""`joint` is no worse than a baseline, unless it has warned."""

import re

import numpy as np
import pytest

import uavsim
from analysis.joint_against_baselines import losses
from tests.mission.known_links import Askew
from tests.mission.missions import PRESET, fly, fly_loaded, load
from uavsim import plugin
from uavsim.config.warnings import setting_warnings
from uavsim.parts.plan_tracking import task_now
from uavsim.sim.flight import Flight
from uavsim.solvers.joint.path_schedule import scheduled


def test_no_baseline_beats_joint_in_some_random_missions():
    assert [*losses(range(8))] == []


class Flat(plugin.Channel):
    def true_channel(self, geometry):
        return geometry.free_space_channel


@pytest.mark.parametrize(
    ("keys", "cause", "knowing", "blind"),
    [
        (
            {"stations.rings": 0, "stations.backhaul": True},
            "backhaul",
            "joint",
            "formula_path+planned",
        ),
        ({"channel.model": Askew}, "channel.model", "joint", "formula_path+planned"),
        ({"channel.model": Flat}, "channel.model", "tour+strongest", "joint"),
    ],
)
def test_an_optimiser_warns_of_what_it_does_not_plan_with(keys, cause, knowing, blind, recwarn):
    keys = PRESET | keys | {"time.horizon_s": 3}
    uavsim.replay(keys, knowing)
    assert not [warning for warning in recwarn if "plans of" in str(warning.message)]
    with pytest.warns(UserWarning, match=f"plans of {re.escape(blind)} are made without .*{cause}"):
        uavsim.replay(keys, blind)


def test_a_comparison_with_planners_that_keep_much_spare_time_gets_a_warning():
    def said(**keys):
        keys = PRESET | {"uav.end_m": "start", "uav.max_acceleration_mps2": 5} | keys
        return " ".join(setting_warnings(uavsim.load_campaign(keys)))

    # Six slots to settle, and three times the 6 s in which it reaches its top speed.
    assert "24 s of 100 s in hand for tour" in said(schemes=["joint", "tour+planned"])
    assert not said(schemes=["joint", "straight+planned"]) and not said(schemes=["tour+planned"])


SMALL = {"seed": 11, "uav.start_m": [-200, 0], "uav.end_m": "start"}
SMALL |= {"users.cell_m": [-300, -300, 300, 300]}


def test_a_baseline_that_only_just_delivers_stays_a_rival():
    keys = SMALL | {"time.horizon_s": 40, "time.slot_s": 0.02, "users.count": 3}
    keys |= {"uav.max_acceleration_mps2": 5, "mission.goal": "least_time", "users.data_bit": 4e7}
    joint, hover = (fly(scheme, keys) for scheme in ("joint", "straight+planned"))
    assert joint.completed and joint.mission_time_s <= 1.02 * hover.mission_time_s


def test_the_radio_stays_on_while_a_uav_settles_on_the_last_of_its_battery():
    keys = SMALL | {"time.horizon_s": 60, "users.count": 4, "uav.battery_wh": 2.5}
    keys |= {"uav.max_acceleration_mps2": 2, "wind.speed_mps": 8}
    joint, tour = (fly(scheme, keys) for scheme in ("joint", "tour+planned"))
    assert joint.share[:-1].any(axis=(1, 2)).all() and joint.min_rate_bps_hz > tour.min_rate_bps_hz


@pytest.mark.parametrize("goal", ["max_min_rate", "most_data"])
@pytest.mark.parametrize("more", [{}, {"uav.min_altitude_m": 50}, {"uav.count": 2}])
@pytest.mark.parametrize("scheme", ["joint", "circle+planned"])
def test_without_an_end_no_plan_counts_on_a_slot_after_the_landing(scheme, goal, more):
    """A UAV lands once it cannot pay for a hover, although a slot in flight would cost less."""
    keys = {"mission.goal": goal, "time.slot_s": 3, "time.horizon_s": 45} | more
    for battery_wh in np.linspace(0.9, 1.02, 5).tolist():
        campaign = load(scheme, keys | {"uav.battery_wh": battery_wh})
        flight = Flight(campaign.draw(0), campaign.recipes[scheme])
        kept = flight.scheme.replanner.kept
        planned_bps_hz = kept.expected[kept.steps].copy()
        flown_bps_hz = sum(slots.rate_bps_hz.sum(axis=0) for slots in flight.blocks())
        assert (flown_bps_hz >= planned_bps_hz * (1 - 1e-6)).all(), battery_wh


@pytest.mark.parametrize("planner", ["optimized_path", "formula_path"])
def test_only_a_schemes_own_scheduler_makes_its_planner_control_the_powers(planner):
    keys = {"uav.count": 2, "radio.band": "shared", "time.horizon_s": 20}
    beside = uavsim.load_campaign(PRESET | keys | {"schemes": ["joint", f"{planner}+equal"]})
    alone = fly(f"{planner}+equal", keys)
    assert (fly_loaded(beside).position_m == alone.position_m).all()
    off, on = (
        fly(f"{planner}+planned", keys | {"options.planned.power_control": is_on})
        for is_on in (False, True)
    )
    assert on.min_rate_bps_hz > off.min_rate_bps_hz
    first_m = alone.position_m[:4]  # Then `equal` is behind the plan, and gets a new one.
    assert alone.replans and (off.position_m[:4] == first_m).all()
    assert (on.position_m[:4] != first_m).any()


def test_a_baseline_whose_rough_schedule_is_poor_is_not_ruled_out():
    assert [*losses(range(124, 125))] == []


@pytest.mark.parametrize("goal", ["max_min_rate", "most_data", "least_time"])
@pytest.mark.parametrize("radio", [{}, {"access": "frequency", "direction": "uplink"}])
@pytest.mark.parametrize(("uavs", "users"), [(1, 7), (3, 3), (4, 6)])
def test_no_exact_schedule_passes_the_roughness_of_the_rough_one(goal, radio, uavs, users):
    keys = {"mission.goal": goal, "uav.count": uavs, "users.count": users, "radio": radio}
    campaign = load("hold+planned", keys | {"users.data_bit": {"low": 2e8, "high": 9e8}})
    for realization in range(4):
        briefing = Flight(campaign.draw(realization), campaign.recipes["hold+planned"]).briefing
        task = task_now(briefing, briefing.fleet_state, None)
        path = np.tile([0.0, 0.0, 100.0, 0.0], (21, uavs, 1))
        path[..., :2] = np.random.default_rng(realization).normal(0, 40, (21, uavs, 2)).cumsum(0)
        rough, exact = (scheduled(task, path, 100, is_rough=is_so) for is_so in (True, False))
        assert exact.score[0] <= rough.score[0] * rough.roughness
        assert uavs > 1 or rough.roughness < 1.1
