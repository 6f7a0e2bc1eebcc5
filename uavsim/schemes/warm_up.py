"""Compiles the kernels once per install, before workers would each do it."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np

from uavsim.beams import cones
from uavsim.beams.problem import BeamProblem
from uavsim.compiled.cache import kernel_cache
from uavsim.compiled.interpreted import IS_INTERPRETED
from uavsim.folders.locks import process_lock
from uavsim.model.realization import draw_realization
from uavsim.model.scenario import Scenario
from uavsim.motion.slope import airspeed_slope
from uavsim.schemes.catalogue import NAMED_SCHEMES, Recipe, built_in_part, built_in_recipe
from uavsim.schemes.flight import Flight
from uavsim.sim.sources import BuiltIn


class Needs(Protocol):
    """What of a campaign decides which kernels it runs."""

    @property
    def scenarios(self) -> Mapping[Any, Scenario]:
        """Its sweep points."""

    @property
    def recipes(self) -> Mapping[str, Recipe]:
        """Its schemes."""


def _needs_wider_world(campaign: Needs) -> bool:
    parts = {part for recipe in campaign.recipes.values() for part in recipe.parts}
    return any(isinstance(p, BuiltIn) and "on_estimate" in p.place for p in parts) or any(
        s.channel.has_fading or s.channel.is_measured or s.users.mobility == "gauss_markov"
        for s in campaign.scenarios.values()
    )


def ensure_compiled(say: Callable[[str], None], campaign: Needs | None = None) -> None:
    """Fill the kernel cache for this campaign, or for any, unless that has been done."""
    groups = {"solver": _run_paper_kernels}
    if campaign is None or _needs_wider_world(campaign):
        groups["fading"] = _run_wider_world_kernels
    for name, run in groups.items():
        marker = kernel_cache() / f"{name} complete"
        if IS_INTERPRETED or marker.exists():
            continue
        say(f"Compiling the {name} kernels. This takes under a minute, once per install.")
        marker.parent.mkdir(parents=True, exist_ok=True)
        with process_lock(marker.with_name("lock"), wait=True):
            if not marker.exists():
                run()
                marker.touch()


def _run_wider_world_kernels() -> None:
    tables = {"time": {"horizon_s": 0.02}, "users": {"count": 1, "mobility": "gauss_markov"}}
    walking = {"world_parts": (built_in_part("mobility", "gauss_markov"),)}
    for estimate, beamformer in (
        ("geometry", "max_min"),
        ("noisy", "sum_rate"),
        ("noisy", "outage"),
    ):
        channel = {"environment": "urban", "estimate": estimate}
        scenario = Scenario.model_validate(tables | {"channel": channel} | walking)
        flight = Flight(draw_realization(scenario, 0, 0), built_in_recipe("greedy", beamformer))
        flight.scheme.solver.probe((0.0, 0.0))
        list(flight.blocks())


def _run_paper_kernels() -> None:
    for slot_s in (0.02, 1.0):
        scenario = Scenario.model_validate(
            {
                "time": {"horizon_s": slot_s, "slot_s": slot_s},
                "users": {"count": 1},
                "wind": {"error": "adversarial"},
            }
        )
        for recipe in NAMED_SCHEMES.values():
            list(Flight(draw_realization(scenario, 0, 0), recipe).blocks())
    airspeed_slope(1.0, 0.0, 0.0, 0.0, 0.0)
    # The CVXPY backend calls these from Python.
    points = cones.Cones(BeamProblem(scenario, np.ones((1, 2))), (0,))
    cones.point_count(points)
    cones.add_point(points, 0, 0.0, 0.0)
