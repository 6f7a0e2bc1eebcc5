"""`joint` against the same method in CVXPY, in time and in what it reaches."""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import uavsim
from benchmarks.sca_reference import Reference
from benchmarks.table import Rows, duration
from uavsim.config.campaign import Campaign
from uavsim.goals.catalogue import goal_of
from uavsim.parts.planners.rehearsal import rehearsed_path_m
from uavsim.run.record import record_flight
from uavsim.sim.flight import Flight
from uavsim.sim.interface.briefing import Briefing

_CLOSED = {"users.cell_m": [-1000, -1000, 1000, 1000], "uav.max_airspeed_mps": 50}
_CLOSED |= {"uav.start_m": "free", "uav.end_m": "start", "time.horizon_s": 200}
_SENSORS: dict[str, Any] = {
    "uav.start_m": [-400, 0],
    "uav.end_m": [400, 0],
    "radio.direction": "uplink",
}
_SENSORS |= {
    "users.power_w": 1e-3,
    "users.data_bit": {"low": 2e7, "high": 6e7},
    "time.horizon_s": 400,
}
_PAIR = {"uav.count": 2, "uav.separation_m": 100, "radio.band": "shared", "time.horizon_s": 90}
CASES: dict[str, dict[str, Any]] = {
    "one UAV": _CLOSED,
    "two UAVs, power control": _CLOSED | _PAIR,
    "`most_data`": _SENSORS | {"mission.goal": "most_data", "time.horizon_s": 80},
    "`least_time`": _SENSORS | {"mission.goal": "least_time"},
    "`least_energy`": _SENSORS | {"mission.goal": "least_energy"},
}
_EXAMPLE = Path(__file__).parent.parent / "tests/released/max_min_rate/max_min_rate.toml"


def campaign_of(keys: dict[str, Any]) -> Campaign:
    """With `joint` alone."""
    return uavsim.load_campaign({"preset": "mission", "schemes": ["joint"]} | keys)


def flown(campaign: Campaign, index: int) -> float:
    """The goal's metric in one whole flight of the campaign's first scheme."""
    drawn = campaign.draw(index)
    metrics = record_flight(Flight(drawn, campaign.recipes[campaign.schemes[0]]), 1).metrics
    return metrics[goal_of(drawn.knowledge.scenario).metric]


def by_reference(campaign: Campaign, index: int) -> tuple[float, float]:
    """The same metric, and the time inside the solvers. It starts as the papers do."""
    knowledge = campaign.draw(index).knowledge
    scenario, is_closed = knowledge.scenario, knowledge.scenario.uav.end_m == "start"
    goal, band_hz = scenario.mission.goal, scenario.channel.bandwidth_hz
    reference = Reference(
        knowledge.user_estimate_m,
        np.full(scenario.users.count, scenario.time.slots)
        if is_closed
        else knowledge.data_bit / band_hz,
        scenario.budget_w / scenario.channel.noise_at_1m_w,
        scenario.uav.max_airspeed_mps,
        is_closed,
        scenario.uav.separation_m,
        sums_credits=goal == "most_data",
    )
    first = {"max_min_rate": "circle", "most_data": "straight"}.get(goal, "tour")
    path_m = rehearsed_path_m(Briefing(knowledge, campaign.draw(index).streams("part")), first)[
        ..., :2
    ]
    if goal == "least_time":
        value = len(reference.least_time(path_m)) - 1.0
    elif goal == "least_energy":
        value = reference.least_energy_j(path_m)
    else:
        value = reference.most_value(path_m)[1] * (band_hz if goal == "most_data" else 1)
    return value, reference.solver_s


def _timed(work: Callable[..., Any], *given: Any) -> tuple[Any, float]:
    started = time.perf_counter()
    return work(*given), time.perf_counter() - started


def _by_example(campaign: Campaign, index: int) -> tuple[float, float]:
    """The released plug-in's rate, before its shares are rounded to whole slots."""
    users_m = campaign.draw(index).knowledge.user_estimate_m
    keys = {"users.positions_m": users_m, "time.horizon_s": 200, "time.slot_s": 1}
    example = uavsim.load_campaign(_EXAMPLE, keys)
    scheme = Flight(example.draw(0), example.recipes[example.schemes[0]]).scheme.planners[0].part
    return (scheme.shares * scheme.rates(scheme.path_m[1:])).mean(axis=0).min(), math.nan


def reference_rows() -> Rows:
    """A whole flight of `joint`, against the reference's solve alone, layout by layout."""
    yield (
        "case",
        "layouts",
        "`joint`",
        "times as fast",
        "as the solvers alone",
        "result, over the reference's",
        "worst layout",
    )
    peers = [("one UAV, against the plug-in", _CLOSED, _by_example, 100)]
    for name, keys, peer, layouts in peers + [(*case, by_reference, 6) for case in CASES.items()]:
        campaign = campaign_of(keys)
        flown(campaign, 0)
        rows = []
        for index in range(layouts):
            (theirs, solver_s), their_s = _timed(peer, campaign, index)
            rows.append((*_timed(flown, campaign, index), theirs, their_s, solver_s))
        ours, our_s, theirs, their_s, solver_s = np.transpose(rows)
        worst = (ours / theirs).max() if "least" in name else (ours / theirs).min()
        speeds = (
            f"{own_s.sum() / our_s.sum():.0f}".replace("nan", "") for own_s in (their_s, solver_s)
        )
        yield (
            name,
            str(layouts),
            duration(our_s.mean()),
            *speeds,
            f"{ours.mean() / theirs.mean():.4f}",
            f"{worst:.4f}",
        )


def growth_rows() -> Rows:
    """One UAV, with ten times the slots in the same horizon."""
    yield "slots", "time, over that of a tenth of the slots"
    seconds = dict.fromkeys((20, 200, 2000, 20_000), 0.0)
    campaigns = {slots: campaign_of(_CLOSED | {"time.slot_s": 200 / slots}) for slots in seconds}
    for index in range(10):
        for slots, campaign in campaigns.items():
            seconds[slots] += _timed(flown, campaign, index)[1]
    for slots in list(seconds)[1:]:
        yield f"{slots:,}", f"{seconds[slots] / seconds[slots // 10]:.1f}"
