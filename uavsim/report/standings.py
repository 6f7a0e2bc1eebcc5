"""Which schemes are ranked at each sweep point, and how they stand. Every verdict rests on this."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from uavsim.model.arrays import Flags, Floats
from uavsim.parts.names import knows_the_truth
from uavsim.report.goals import Focus
from uavsim.report.statistics import samples_of
from uavsim.sim.judge.metric_table import METRICS
from uavsim.stats.ranking import Ranking, lead_of, rank

_NOTABLY_MORE_SERVED = 0.001


@dataclass(frozen=True)
class Standings:
    """The arrays have the shape (points, schemes). Points without any result are left out."""

    names: list[str]
    has_result: Flags
    """For each of all sweep points, whether it is among those of the arrays."""
    means: Floats
    """The means of the goal's metric, as the summary has them."""
    is_partial: bool
    """Whether a scheme lacks a realization that another has."""
    completed: Floats
    """The share of the missions that were completed. It is 1 where there is nothing to complete."""
    goal_met: Floats
    """The share of the flights that kept the goal's margins. It is 1 without margins."""
    broke_a_rule: Flags
    left_out: dict[str, Flags]
    """The schemes that are not ranked, by the reason: "missing", "truth", "rule", "failed" or
    "margin"."""
    is_ranked: Flags
    ranking: Ranking
    serves_more: Flags
    """Whether it serves more users than the leader, whose lower power may come from that."""


def _fails_more(completed: Floats, is_ranked: Flags) -> Flags:
    """Whether a scheme fails more than another ranked one, in missions that one completed."""
    can_be_done = ((completed == 1) & is_ranked[..., None]).any(axis=1, keepdims=True)
    failures = np.where(is_ranked, ((completed == 0) & can_be_done).sum(axis=-1), np.inf)
    return np.asarray(failures > failures.min(axis=1, keepdims=True))


def standings_of(results: xr.Dataset, summary: pd.DataFrame, focus: Focus) -> Standings:
    """`summary` is `summarize` of the results."""
    names, metric = results["scheme"].values.tolist(), focus.shown[0]
    has_result = summary[metric].notna().to_numpy().reshape(-1, len(names)).any(axis=1)

    def of_summary(column: pd.Series) -> Floats:
        return np.asarray(column.to_numpy().reshape(-1, len(names))[has_result])

    def of_flights(name: str) -> Floats:
        return samples_of(results, name)[has_result]

    means, has_missions = of_summary(summary[metric]), "completed" in focus.shown
    completed = of_summary(summary["completed"]) if has_missions else np.ones_like(means)
    rules = [name for name, definition in METRICS.items() if definition.breaks_a_rule]
    broke_a_rule = of_summary((summary[rules] > 0).any(axis=1)).astype(bool)
    left_out, is_ranked = {"missing": np.isnan(means)}, ~np.isnan(means)
    for reason, is_unfair in (("truth", [*map(knows_the_truth, names)]), ("rule", broke_a_rule)):
        is_fair = is_ranked & ~np.array(is_unfair)
        left_out[reason] = is_ranked & ~is_fair & is_fair.any(axis=1, keepdims=True)
        is_ranked = is_ranked & ~left_out[reason]
    if has_missions and focus.goal.gains_by_giving_up:
        left_out["failed"] = is_ranked & _fails_more(of_flights("completed"), is_ranked)
        if not focus.is_power:  # A mean power means something in an unfinished mission too.
            left_out["failed"] |= is_ranked & (completed == 0)
        is_ranked = is_ranked & ~left_out["failed"]
    goal_met = np.ones_like(means)
    if "goal_met" in focus.shown:
        goal_met = of_summary(summary["goal_met"])
        left_out["margin"] = is_ranked & _fails_more(of_flights("goal_met"), is_ranked)
        is_ranked = is_ranked & ~left_out["margin"]

    costs = of_flights(metric) * (-1 if focus.more_is_better else 1)
    ranking, is_partial = rank(costs, is_ranked), (np.isnan(costs) != np.isnan(costs[:, :1])).any()
    serves_more = np.zeros_like(is_ranked)
    if focus.is_power:
        served = of_flights("served_fraction")
        to_exceed = served[np.arange(len(served)), ranking.leader] + _NOTABLY_MORE_SERVED
        serves_more = lead_of(-served, -to_exceed[:, None]).is_shown & ranking.rivals
    return Standings(
        names,
        has_result,
        means,
        bool(is_partial),
        completed,
        goal_met,
        broke_a_rule,
        left_out,
        is_ranked,
        ranking,
        serves_more,
    )
