"""Which means a paper's table sets in bold. docs/tables.md has the rule."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from uavsim.model.arrays import Flags, Floats
from uavsim.report.goals import Focus, by_goal, focus_of
from uavsim.report.standings import standings_of
from uavsim.report.statistics import grid_dimensions, summarize
from uavsim.sim.judge.metric_table import MetricDefinition

_POINT = "place_in_sweep"
_NOTABLY_MORE_SERVED = 0.01


class Marks(NamedTuple):
    """The arrays have the shape (points, schemes)."""

    is_best: Flags
    is_left_out: Flags
    reasons: list[str]
    """Why schemes are left out, as `Standings.left_out` names it."""


def _ranking_by(metric: MetricDefinition, focus: Focus) -> Focus | None:
    """The focus as if this metric were the goal's. It is None if its direction is not known."""
    if metric.name == focus.shown[0]:
        return focus
    if not (metric.best and metric.summary == "mean"):
        return None
    goal = replace(
        focus.goal,
        is_maximized=metric.best == "max",
        # Whatever the goal, a mission that is given up costs less.
        gains_by_giving_up=focus.goal.gains_by_giving_up or metric.best == "min",
        leads_with_power=False,
    )
    # Failures are left out of the ranking even if the goal's own table does not show them.
    of_missions = ["completed"] * ("completed" in focus.metrics)
    return replace(focus, goal=goal, shown=[metric.name, *focus.shown, *of_missions])


def _saves_by_serving_less(served: Floats, is_best: Flags, is_ranked: Flags) -> Flags:
    """At each point, whether a ranked scheme serves more users than one with the least cost."""
    least = np.where(is_best, served, np.inf).min(axis=1, keepdims=True)
    return np.asarray((is_ranked & (served > least + _NOTABLY_MORE_SERVED)).any(axis=1))


def marks_of(results: xr.Dataset, metric: MetricDefinition, printed: Floats) -> Marks:
    """`printed` has the metric's means as the table rounds them, in the shape (points, schemes)."""
    marks = Marks(np.zeros(printed.shape, bool), np.zeros(printed.shape, bool), [])
    swept = grid_dimensions(results)
    places = np.arange(len(printed)).reshape([results.sizes[name] for name in swept])
    for part in by_goal(results.assign({_POINT: (swept, places)})):
        if not (focus := _ranking_by(metric, focus_of(part))) or part[metric.name].isnull().all():
            continue
        standings = standings_of(part, summary := summarize(part), focus)
        points, is_ranked = part[_POINT].values.ravel()[standings.has_result], standings.is_ranked
        gains = np.where(is_ranked, printed[points] * (1 if focus.more_is_better else -1), -np.inf)
        is_best = is_ranked & (gains == gains.max(axis=1, keepdims=True))
        has_loser = (is_ranked & ~is_best).any(axis=1)
        # Means over different realizations may disagree with the paired ranking.
        is_fair = is_best[np.arange(len(points)), standings.ranking.leader]
        if not focus.more_is_better:
            served = summary["served_fraction"].to_numpy().reshape(-1, len(standings.names))
            is_fair &= ~_saves_by_serving_less(served[standings.has_result], is_best, is_ranked)
        marks.is_best[points] = is_best & (has_loser & is_fair)[:, None]
        for reason, flags in standings.left_out.items():
            if reason != "missing" and len(standings.names) > 1 and flags.any():
                marks.is_left_out[points] |= flags
                marks.reasons.append(reason)
    return marks
