"""`joint` for goals of a user, against IPOPT and against rules."""

import itertools
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import uavsim
from benchmarks import own_goals
from benchmarks.joint import campaign_of, flown
from benchmarks.table import Rows, duration
from benchmarks.turns import in_turns
from uavsim import plugin
from uavsim.config.campaign import Campaign
from uavsim.run.record import record_flight
from uavsim.sim.flight import Flight
from uavsim.stats.intervals import estimate_mean

_LAYOUTS, _IPOPT_STARTS = 32, 6
_A_TO_B = {"uav.start_m": own_goals.START_M, "uav.end_m": own_goals.END_M}
_DEADLINES = Path(__file__).parent.parent / "examples/gallery/deadlines/deadlines.py"
_SENSORS = {
    "12 sensors, 100 mW": {"users.count": 12, "users.power_w": 0.1, "users.data_bit": 9e7},
    "15 sensors, 1 mW": {"users.count": 15, "users.power_w": 1e-3, "users.data_bit": 1.5e7},
}
_PLANNERS = "tour", "circle", "spread", "straight", "hold"
_SCHEDULERS = "round_robin", "equal", "strongest", "proportional_fair"


def _joint_s(campaign: Campaign, values: list[float], index: int) -> float:
    started = time.process_time()
    values.append(flown(campaign, index))
    return time.process_time() - started


def _ipopt_s(reference: Any, campaign: Campaign, values: list[float], index: int) -> float:
    """Only the solves are timed. Their plans get the same judge as `joint`."""
    from benchmarks.ipopt_reference import first_paths

    drawn = campaign.draw(index)
    firsts = first_paths(users_m := drawn.knowledge.user_estimate_m, _IPOPT_STARTS)
    started = time.process_time()
    solved = [reference.solved(users_m, first) for first in firsts]
    seconds, briefing = time.process_time() - started, Flight(drawn, None).briefing
    values.append(max(briefing.predict(plugin.Plan(*plan)).goal_value for plan in solved if plan))
    return seconds


def gradient_rows() -> Rows:
    """Against the best of six IPOPT starts, in 32 layouts."""
    from benchmarks.ipopt_reference import IpoptReference  # It needs CasADi.

    yield "goal", "mean", "worst", "best", "`joint`", "six starts", "`joint` over those"
    for name in ("Efficiency", "Secrecy", "Fairness"):
        campaign = campaign_of(_A_TO_B | {"mission.goal": getattr(own_goals, name)})
        flown(campaign, _LAYOUTS)
        ours, theirs = list[float](), list[float]()
        timers = {"joint": partial(_joint_s, campaign, ours)}
        timers["ipopt"] = partial(_ipopt_s, IpoptReference(name), campaign, theirs)
        joint_s, ipopt_s = (each.mean() for each in in_turns(timers, range(_LAYOUTS)).values())
        gains = 100 * (np.divide(ours, theirs) - 1)
        percents = (f"{gain:+.2f} %" for gain in (gains.mean(), gains.min(), gains.max()))
        yield name, *percents, duration(joint_s), duration(ipopt_s), f"{joint_s / ipopt_s:.2f}"


def _on_time(campaign: Campaign, scheme: str, index: int) -> tuple[float, float]:
    started = time.process_time()
    record = record_flight(Flight(campaign.draw(index), campaign.recipes[scheme]), 1)
    return record.metric("on_time"), time.process_time() - started


def counting_rows() -> Rows:
    """The share of deadlines met, in 32 layouts."""
    yield (
        *("mission", "best baseline", "best rule", "`joint`", "its lead over the rule"),
        *("mean time", "longest"),
    )
    baselines = [*map("+".join, itertools.product(_PLANNERS, _SCHEDULERS))]
    schedulers = [f"{_DEADLINES}:{name}" for name in ("FewestLate", "EarliestDeadline")]
    rules = [f"{planner}+{rule}" for planner in ("hold", "spread") for rule in schedulers]
    rules += [(own_goals.ToNextDeadline, rule) for rule in schedulers]  # type: ignore[misc]
    keys = {"preset": "mission", "schemes": ["joint", *baselines, *rules]}
    keys |= {"layout": f"{_DEADLINES}:Deadlines", "mission.goal": f"{_DEADLINES}:OnTime"}
    for row, sensors in _SENSORS.items():
        campaign = uavsim.load_campaign(keys | sensors | {"radio.direction": "uplink"})
        _on_time(campaign, "joint", _LAYOUTS)
        flights = [[_on_time(campaign, s, n) for n in range(_LAYOUTS)] for s in campaign.schemes]
        shares, seconds = np.array(flights).transpose(2, 0, 1)
        baseline, rule = (max(rows, key=np.mean) for rows in np.split(shares[1:], [len(baselines)]))
        lead = estimate_mean(shares[0] - rule)
        means = (f"{each.mean():.3f}" for each in (baseline, rule, shares[0]))
        interval = f"{lead.mean:.3f} ({lead.low:.3f} to {lead.high:.3f})"
        yield row, *means, interval, duration(seconds[0].mean()), duration(seconds[0].max())
