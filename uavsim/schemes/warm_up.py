"""Compiles every kernel once per install, before workers would each do it."""

from collections.abc import Callable

import numpy as np

from uavsim.beams import cones
from uavsim.beams.problem import BeamProblem
from uavsim.compiled.cache import kernel_cache
from uavsim.compiled.interpreted import IS_INTERPRETED
from uavsim.folders.locks import process_lock
from uavsim.model.realization import draw_realization
from uavsim.model.scenario import Scenario
from uavsim.schemes.catalogue import NAMED_SCHEMES
from uavsim.schemes.flight import Flight


def ensure_compiled(say: Callable[[str], None]) -> None:
    """Fill the kernel cache unless that has been done."""
    marker = kernel_cache() / "complete"
    if IS_INTERPRETED or marker.exists():
        return
    say("Compiling the solver kernels. This takes under a minute, once per install.")
    marker.parent.mkdir(parents=True, exist_ok=True)
    with process_lock(marker.with_name("lock"), wait=True):
        if not marker.exists():
            _run_every_kernel()
            marker.touch()


def _run_every_kernel() -> None:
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
    # The CVXPY backend calls these from Python.
    points = cones.Cones(BeamProblem(scenario, np.ones((1, 2))), (0,))
    cones.point_count(points)
    cones.add_point(points, 0, 0.0, 0.0)
