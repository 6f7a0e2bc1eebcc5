"""Flies whole flights for the tests."""

from types import SimpleNamespace

import numpy as np

from uavsim.model.realization import draw_realization
from uavsim.parts.catalogue import NAMED_SCHEMES, built_in_recipe
from uavsim.parts.flight import Flight


def fly(setting, scheme, index=0, seed=1):
    recipe = NAMED_SCHEMES.get(scheme) or built_in_recipe(*scheme.split("+"))
    flight = Flight(draw_realization(setting, seed, index), recipe)
    start = flight.simulator.state
    blocks = list(flight.blocks())
    arrays = {
        name: np.concatenate([getattr(block, name) for block in blocks])
        for name, value in vars(blocks[0]).items()
        if np.ndim(value) and name not in ("start_m", "user_estimate_m", "user_true_m")
    }
    arrays["airspeed_mps"] = np.vstack([start.airspeed_mps, arrays["airspeed_mps"]])
    return SimpleNamespace(
        diagnostics=flight.diagnostics(),
        knowledge=flight.realization.knowledge,
        user_true_m=flight.realization.user_true_m,
        path_m=np.vstack([start.position_m, arrays["position_m"]]),
        **arrays,
    )
