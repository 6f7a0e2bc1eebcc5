"""The built-in schemes, and the way from a scheme's name or source to its pilot."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from uavsim.beams.admission import Admission
from uavsim.beams.backends import CHAINS, Chain
from uavsim.beams.mrt import MrtBackend
from uavsim.beams.problem import BeamProblem
from uavsim.model.realization import Knowledge
from uavsim.motion.monotonic import MonotonicSearch
from uavsim.planners.best_spot import best_spot_m
from uavsim.planners.greedy import exact_search, greedy_pilot, sca_search
from uavsim.planners.hold import HoldingPilot
from uavsim.planners.lookahead.planner import Lookahead
from uavsim.schemes.loading import load_plugin
from uavsim.schemes.names import PluginSource
from uavsim.schemes.pilot import Pilot
from uavsim.schemes.plugin_pilot import PluginPilot


@dataclass(frozen=True)
class Recipe:
    """How to make a scheme's pilot, and whether its powers are then reset on the true channels."""

    pilot: Callable[[Knowledge], Pilot]
    resets_powers: bool = False


def _admission(knowledge: Knowledge, chain: Chain | None = None) -> Admission:
    problem = BeamProblem(knowledge.scenario, knowledge.user_estimate_m)
    return Admission(problem, chain or CHAINS[knowledge.scenario.solver.backend])


def _believing(knowledge: Knowledge, **tables: dict[str, Any]) -> Knowledge:
    """The knowledge with some keys of its scenario changed."""
    scenario = knowledge.scenario
    changed = {name: getattr(scenario, name).model_copy(update=tables[name]) for name in tables}
    return replace(knowledge, scenario=scenario.model_copy(update=changed))


def _optimal(knowledge: Knowledge) -> Pilot:
    return greedy_pilot(knowledge, _admission(knowledge), exact_search)


def _suboptimal(knowledge: Knowledge) -> Pilot:
    return greedy_pilot(knowledge, _admission(knowledge), sca_search)


def _polyblock(knowledge: Knowledge) -> Pilot:
    return greedy_pilot(knowledge, _admission(knowledge), MonotonicSearch)


def _baseline_1(knowledge: Knowledge) -> Pilot:
    return HoldingPilot(knowledge, _admission(knowledge), best_spot_m(knowledge))


def _baseline_2(knowledge: Knowledge) -> Pilot:
    admission = _admission(knowledge, (MrtBackend,))
    return HoldingPilot(knowledge, admission, knowledge.scenario.uav.start_m)


def _non_robust_1(knowledge: Knowledge) -> Pilot:
    return _optimal(replace(_believing(knowledge, wind={"speed_mps": 0.0}), zones=()))


def _non_robust_2(knowledge: Knowledge) -> Pilot:
    no_angle_error = {"aod_error_deg": 0.0, "aod_error_ratio": None}
    no_location_error = {"location_error_m": 0.0, "own_location_error_m": ()}
    return _optimal(_believing(knowledge, channel=no_angle_error, users=no_location_error))


RECIPES = {
    "optimal": Recipe(_optimal),
    "suboptimal": Recipe(_suboptimal),
    "baseline_1": Recipe(_baseline_1),
    "baseline_2": Recipe(_baseline_2),
    "non_robust_1": Recipe(_non_robust_1),
    "non_robust_2": Recipe(_non_robust_2, resets_powers=True),
    "polyblock": Recipe(_polyblock),
    "lookahead": Recipe(partial(PluginPilot, "lookahead", Lookahead)),
}


def recipe_for(scheme: str | PluginSource) -> Recipe:
    """A built-in scheme's recipe, or a plug-in's, whose code this runs."""
    if isinstance(scheme, str):
        return RECIPES[scheme]
    return Recipe(partial(PluginPilot, scheme.name, load_plugin(scheme)))
