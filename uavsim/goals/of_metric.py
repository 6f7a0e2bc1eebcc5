"""The goal of a campaign that ranks by a stored metric. A user's `Goal` is stored as one."""

import functools

from uavsim.goals.goal import Goal
from uavsim.model.tables.mission import Ranked
from uavsim.solvers.joint.aim import Aim


@functools.cache
def goal_of_metric(ranked: Ranked) -> Goal:
    """It has no compiled score."""
    beside = *["goal_met"] * ranked.has_margins, "goal_gap", "completed", "energy_j"
    return Goal(
        metric=ranked.metric,
        is_maximized=ranked.is_maximized,
        score=None,
        aim=Aim(),
        has_built_in_method=False,
        shown_beside=tuple(name for name in beside if name != ranked.metric),
        cost_metric="mission_time_s" if ranked.metric == "energy_j" else "energy_j",
        gains_by_giving_up=not (ranked.is_maximized or ranked.is_users),
    )
