"""The paper's six schemes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from uavsim.beams.admission import Admission
from uavsim.beams.backends import CHAINS, Chain
from uavsim.beams.mrt import MrtBackend
from uavsim.beams.problem import BeamProblem
from uavsim.model.realization import Briefing
from uavsim.schemes.best_spot import best_spot_m
from uavsim.schemes.greedy import EXACT, SCA, greedy_pilot
from uavsim.schemes.hold import HoldingPilot
from uavsim.schemes.pilot import Pilot


@dataclass(frozen=True)
class Scheme:
    """How to make a scheme's pilot, and whether its powers are then reset on the true channels."""

    pilot: Callable[[Briefing], Pilot]
    resets_powers: bool = False


def _admission(briefing: Briefing, chain: Chain | None = None) -> Admission:
    problem = BeamProblem(briefing.scenario, briefing.user_estimate_m)
    return Admission(problem, chain or CHAINS[briefing.scenario.solver.backend])


def _believing(briefing: Briefing, **tables: dict[str, Any]) -> Briefing:
    """The briefing with some keys of its scenario changed."""
    scenario = briefing.scenario
    changed = {name: getattr(scenario, name).model_copy(update=tables[name]) for name in tables}
    return replace(briefing, scenario=scenario.model_copy(update=changed))


def _optimal(briefing: Briefing) -> Pilot:
    return greedy_pilot(briefing, _admission(briefing), EXACT)


def _suboptimal(briefing: Briefing) -> Pilot:
    return greedy_pilot(briefing, _admission(briefing), SCA)


def _baseline_1(briefing: Briefing) -> Pilot:
    return HoldingPilot(briefing, _admission(briefing), best_spot_m(briefing))


def _baseline_2(briefing: Briefing) -> Pilot:
    admission = _admission(briefing, (MrtBackend,))
    return HoldingPilot(briefing, admission, briefing.scenario.uav.start_m)


def _non_robust_1(briefing: Briefing) -> Pilot:
    return _optimal(replace(_believing(briefing, wind={"speed_mps": 0.0}), zones=()))


def _non_robust_2(briefing: Briefing) -> Pilot:
    no_angle_error = {"aod_error_deg": 0.0, "aod_error_ratio": None}
    return _optimal(_believing(briefing, channel=no_angle_error, users={"location_error_m": 0.0}))


SCHEMES = {
    "optimal": Scheme(_optimal),
    "suboptimal": Scheme(_suboptimal),
    "baseline_1": Scheme(_baseline_1),
    "baseline_2": Scheme(_baseline_2),
    "non_robust_1": Scheme(_non_robust_1),
    "non_robust_2": Scheme(_non_robust_2, resets_powers=True),
}
