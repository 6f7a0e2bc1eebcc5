"""From a checked grid to scenarios that can be flown: with their parts, options and files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

from uavsim.config import keys
from uavsim.config.campaign import Stop
from uavsim.config.cities import check_city
from uavsim.config.goals import (
    Metrics,
    check_schemes_have,
    check_world_has,
    metric_of_goal,
    rankable,
    with_goal,
)
from uavsim.config.grid import Grid, Scenarios, naming_the_point, with_options
from uavsim.config.missions import check_mission, check_scheme
from uavsim.config.options import OptionModels, is_option, metric_definitions
from uavsim.config.parts import (
    WORLD_KEYS,
    PartFinder,
    built_in_beamformers,
    named_processes,
    names_a_part,
)
from uavsim.goals.catalogue import GOALS
from uavsim.model.scenario import Scenario
from uavsim.model.tables.base import KeyProblemError
from uavsim.part_sources.sources import PartSource, Recipe
from uavsim.sim.judge.metric_table import MetricDefinition
from uavsim.site.loader import SiteLoader


@dataclass(frozen=True)
class LoadedParts:
    """The parts that a campaign names. Their files have run."""

    recipes: dict[str, Recipe]
    metric_sources: tuple[PartSource, ...]
    metrics: dict[str, MetricDefinition]
    options: OptionModels
    finder: PartFinder
    stop: Stop
    """With the metric of the goal, unless the campaign names another."""

    def of_world(self, scenario: Scenario) -> tuple[PartSource, ...]:
        """The parts that a scenario names. A user's metric is among them if it is the goal."""
        names = {kind: attrgetter(key)(scenario) for kind, key in WORLD_KEYS.items()}
        if names["goal"] not in GOALS and names["goal"] in rankable(self.metrics):
            names["metric"] = self.metrics[names.pop("goal")].source
        named = [*names.items(), *(("process", name) for name in scenario.processes or ())]
        parts = [(kind, name) for kind, name in named if names_a_part(kind, name)]
        return tuple(self.finder.source(kind, name) for kind, name in parts)


def _goal_sources(grid: Grid, metrics: Metrics, finder: PartFinder) -> list[PartSource]:
    """The users' goals. A goal may also be a built-in one, or a metric."""
    known, sources = [*GOALS, *rankable(metrics)], []
    for name in (goal for goal in grid.values_of("mission.goal") if names_a_part("goal", goal)):
        if name in known:
            continue
        if not finder.knows("goal", name):
            hint = keys.suggestion(name, known)
            hint = "it cannot rank schemes, so choose another." if name in metrics else hint
            raise KeyProblemError(
                "mission.goal",
                f"is {keys.show(name)}, but must be one of {', '.join(GOALS)}, a metric that is "
                f'averaged, or your own goal as "file.py:Class"; {hint}',
            )
        sources.append(finder.source("goal", name))
    return list(dict.fromkeys(sources))


def load_parts(grid: Grid, given: Mapping[str, Any], finder: PartFinder) -> LoadedParts:
    """Find and run every part, and check the keys that refer to one."""
    study = grid.study
    recipes = {scheme: finder.recipe(scheme) for scheme in study.schemes}
    of_schemes = [part for recipe in recipes.values() for part in recipe.parts]
    metric_sources = tuple(finder.source("metric", name) for name in study.metrics)
    of_worlds = _goal_sources(grid, metric_definitions(metric_sources), finder)
    metrics = metric_definitions([*metric_sources, *of_worlds])
    stop = _stop_rule(grid, metrics, has_metric="stop.metric" in given)
    check_schemes_have("stop.metric", metrics[stop.metric], recipes)
    of_worlds += [
        finder.source(kind, name)
        for kind, key in WORLD_KEYS.items()
        for name in grid.values_of(key)
        if names_a_part(kind, name) and kind != "goal"
    ]
    of_worlds += [finder.source("process", name) for name in named_processes(given)]
    options = OptionModels(dict.fromkeys([*of_schemes, *metric_sources, *of_worlds]))
    for key in filter(is_option, keys.ungrouped(given)):
        options.check_known(key)
    finder.warn_of_unrecorded_code()
    return LoadedParts(recipes, metric_sources, metrics, options, finder, stop)


def expand(grid: Grid, parts: LoadedParts, site: SiteLoader, flown: Sequence[str]) -> Scenarios:
    """The scenario of each sweep point, checked for the schemes that will be flown."""
    from uavsim.config.layouts import as_first_drawn  # It imports the compiler.

    beamformers = built_in_beamformers(parts.recipes.values()).values()
    scenarios = {}
    for point, swept in grid.points():
        with naming_the_point(swept):
            scenario, options = grid.scenario_at(swept)
            scenario = scenario.model_copy(update={"world_parts": parts.of_world(scenario)})
            scenario = with_goal(scenario, parts.metrics)
            if ranked := scenario.mission.ranked:
                recipes = {scheme: parts.recipes[scheme] for scheme in flown}
                check_schemes_have("mission.goal", parts.metrics[ranked.metric], recipes)
                check_world_has(parts.metrics[ranked.metric], scenario)
            for beamformer in beamformers:
                beamformer.check(scenario)
            scenario = with_options(scenario, options := parts.options.validate(options))
            scenario = site.with_option_files(site.fill(scenario), parts.options.files(options))
            if drawn := as_first_drawn(scenario, grid.study.seed):
                for scheme in flown:
                    check_scheme(drawn, scheme, parts.recipes[scheme])
                check_city(drawn)
                check_mission(drawn)
        scenarios[point] = scenario
    return scenarios


def _stop_rule(grid: Grid, metrics: Metrics, *, has_metric: bool) -> Stop:
    stop, goals = grid.study.stop, grid.values_of("mission.goal")
    if stop.is_set and not has_metric and names_a_part("goal", goals[0]):
        stop = stop.model_copy(update={"metric": metric_of_goal(goals[0], metrics).name})
    averaged = [name for name, metric in metrics.items() if metric.summary == "mean"]
    if stop.metric not in averaged:
        raise KeyProblemError(
            "stop.metric", f"is {keys.show(stop.metric)}, but must be one of {', '.join(averaged)}"
        )
    if (metric := metrics[stop.metric]).is_goal and any(goal != metric.source for goal in goals):
        raise KeyProblemError(
            "stop.metric",
            f"is {stop.metric}, which the sweep points with another mission.goal do not have",
        )
    return stop
