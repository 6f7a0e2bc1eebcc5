"""What a report puts first, by `mission.goal`, and which metrics it leaves out."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from uavsim.config.goals import metric_of_goal, with_goal
from uavsim.config.sweep import dimension_name
from uavsim.goals.catalogue import GOALS, goal_of
from uavsim.goals.goal import Goal, Quantity
from uavsim.model.scenario import Scenario
from uavsim.report.numbers import decimals_for
from uavsim.report.units import paper_unit
from uavsim.sim.judge.metric_table import MetricDefinition
from uavsim.store.reader import stored_campaign

QUANTITIES = {goal.metric: goal.quantity for goal in GOALS.values() if goal.quantity} | {
    "sum_rate_bps_hz": Quantity("sum rate", "bit/s/Hz", 2),
    "delivered_fraction": Quantity("share delivered", "", 3),
    "goal_gap": Quantity("distance from the bound", "%", 1, 100.0),
    "goal_met": Quantity("share within the margins", "", 3),
    "completed": Quantity("share completed", "", 3),
    "disconnected_s": Quantity("time without a link", "s", 1),
    "handovers": Quantity("handovers", "", 1),
}
_OF_MISSIONS = "energy_j", "delivered_bit"
_OF_USERS = {"delivered_bit", "delivered_fraction", "transmit_power_w", "median_transmit_power_w"}
_ALWAYS_IN_SUMMARY = "zone_violation_s", "unsafe_slots"
_GOAL_KEYS = "mission.goal", "mission.best"
_DIGITS, _MOST_DECIMALS = 4, 9


@dataclass(frozen=True)
class Focus:
    """What one campaign's report is about. Where the goal is swept, the first one leads."""

    goal: Goal
    shown: list[str]
    """The goal's metric, and those to read beside it."""
    of_goals: list[str]
    """The first of `shown`: the metric of each goal, if the goal is swept."""
    metrics: dict[str, MetricDefinition]
    """The metrics that mean something here, with the columns that this goal gives them."""
    quantities: dict[str, Quantity]
    """How each of `shown` is labelled and rounded."""

    @property
    def quantity(self) -> Quantity:
        """That of the metric which ranks the schemes."""
        return self.quantities[self.shown[0]]

    @property
    def is_power(self) -> bool:
        """Whether the report is laid out for the paper's problem."""
        return self.goal.leads_with_power

    @property
    def more_is_better(self) -> bool:
        """Whether a larger value of the first shown metric wins."""
        return self.goal.is_maximized


def _quantity_of(metric: MetricDefinition, results: xr.Dataset) -> Quantity:
    """A metric for which nothing says how to round it gets four digits of its usual value."""
    if metric.name in QUANTITIES and not metric.source:
        return QUANTITIES[metric.name]
    sizes = abs(results[metric.name].values)
    sizes = sizes[(sizes > 0) & (sizes < np.inf)]
    decimals = decimals_for(float(np.median(sizes)) if sizes.size else 1.0, _DIGITS)
    label = metric.long_name if metric.source else metric.long_name.removeprefix("mean ")
    return Quantity(label, paper_unit(metric.units), min(max(decimals, 0), _MOST_DECIMALS))


def _as_column(metric: MetricDefinition, quantity: Quantity) -> MetricDefinition:
    label, unit, decimals, scale = quantity
    heading, form = f"{label} {unit}".strip(), ".4g" if metric.source else f".{decimals}f"
    columns = {"summary": (heading, form), "differences": (heading, f"+{form}")}
    return replace(metric, columns={**metric.columns, **columns}, is_compared=True, scale=scale)


def _with_paper_unit(metric: MetricDefinition) -> MetricDefinition:
    """A user's metric is headed by its name and its unit."""
    heading = f"{metric.name} {paper_unit(metric.units)}".strip()
    columns = {table: (heading, form) for table, (_, form) in metric.columns.items()}
    return replace(metric, columns=columns) if metric.source else metric


def _in_the_background(metric: MetricDefinition) -> MetricDefinition:
    """The metric with its place in the tables of rates, safety and solvers alone."""
    kept = {
        table: column
        for table, column in metric.columns.items()
        if table not in ("summary", "differences")
    }
    return replace(metric, columns=kept, is_compared=False)


def _without_users(goal: Goal) -> Goal:
    """A goal is about users. Without any, a cost leads the report, such as the flight's time."""
    return replace(
        goal,
        is_maximized=False,
        cost_metric="energy_j",
        gains_by_giving_up=True,
        leads_with_power=False,
    )


def by_goal(results: xr.Dataset) -> list[xr.Dataset]:
    """The results of each swept goal apart, since each ranks the schemes in its own way."""
    parts = [results]
    for name in map(dimension_name, _GOAL_KEYS):
        if name in results.coords and results[name].dims:
            parts = [
                part.isel({part[name].dims[0]: part[name].values == value})
                for part in parts
                for value in dict.fromkeys(part[name].values.tolist())
            ]
    return parts


def _first_with_goal_of(results: xr.Dataset, scenarios: Iterable[Scenario]) -> Scenario:
    """The results may be a part of the campaign, which lacks its first goal."""
    wanted = {
        key.removeprefix("mission."): np.ravel(results[dimension_name(key)].values)[0]
        for key in _GOAL_KEYS
        if dimension_name(key) in results.coords
    }
    return next(s for s in scenarios if all(getattr(s.mission, k) == v for k, v in wanted.items()))


def focus_of(results: xr.Dataset) -> Focus:
    """The focus of the results that `open_results` gives."""
    campaign = stored_campaign(results)
    scenarios, stored = campaign.scenarios.values(), campaign.metrics
    first = with_goal(_first_with_goal_of(results, scenarios), stored)
    goal, ranked = goal_of(first), first.mission.ranked
    idle = {name for name in stored if name not in results or results[name].isnull().all()}
    is_laid_out = any(s.layout for s in scenarios)  # Then only the results tell what was drawn.
    has_data = any(s.users.data_bit is not None for s in scenarios)
    has_data |= is_laid_out and "delivered_fraction" not in idle
    has_ends = any(s.uav.end_m for s in scenarios) or (is_laid_out and "end_distance_m" not in idle)
    if not (has_data or has_ends):
        idle |= {"completed"}
    if not (has_data or any(s.may_land for s in scenarios)):
        idle |= {"mission_time_s"}
    if all(s.radio.direction == "downlink" for s in scenarios):
        idle |= {"user_energy_j"}
    beside = [name for name in goal.shown_beside if name not in idle and not stored[name].source]
    swept = np.ravel(results["mission_goal"].values) if "mission_goal" in results.coords else ()
    of_goals = [*dict.fromkeys([goal.metric, *(metric_of_goal(g, stored).name for g in swept)])]
    shown = [*dict.fromkeys([*of_goals, *beside])]
    of_links = [
        n for n in ("disconnected_s", "handovers") if n not in idle and not stored[n].source
    ]
    shown += [name for name in of_links if name not in of_goals]
    has_users = any(s.users.count or s.users.file or s.users.tracks for s in scenarios)
    if not has_users:
        idle |= {name for name in stored if "rates" in stored[name].columns} | _OF_USERS
    if not (has_users or ranked):
        shown = [
            name
            for name in dict.fromkeys(
                [*of_links[:1], "mission_time_s", *of_links[1:], "energy_j", "completed"]
            )
            if name not in idle
        ]
        goal, of_goals = _without_users(goal), shown[:1]
    quantities = {n: _quantity_of(stored[n], results) for n in (*shown, goal.cost_metric)}
    metrics = {n: _as_column(stored[n], quantities[n]) for n in shown[goal.leads_with_power :]}
    for name, metric in stored.items():
        is_kept = metric.source or name in _ALWAYS_IN_SUMMARY
        is_kept = is_kept or (goal.leads_with_power and name not in _OF_MISSIONS)
        if name not in metrics and (metric.source or name not in idle):
            metrics[name] = _with_paper_unit(metric) if is_kept else _in_the_background(metric)
    if goal.leads_with_power:
        metrics = {name: metrics[name] for name in stored if name in metrics}
    return Focus(goal, shown, of_goals, metrics, quantities)
