"""How much room a margin needs in the plan, so that random flights keep it."""

from statistics import NormalDist

import numpy as np

from uavsim.model.arrays import Floats

_MISS_CHANCE = 0.003  # For all entries of a margin together, if they spread as normal ones do.
_NEARLY, _BIAS_FACTOR = 0.8, 1.2


def needed_targets(planned: Floats, flown: Floats) -> tuple[Floats, bool]:
    """From a margin as planned, and a row of it for each rollout. Also whether it has that room."""
    mean, spread = (
        np.nan_to_num(flown.mean(axis=0), posinf=np.inf),
        np.nan_to_num(flown.std(axis=0)),
    )
    spreads = NormalDist().inv_cdf(1 - _MISS_CHANCE / max(planned.size, 1))
    # A few rollouts show too little spread for some of many entries.
    is_near = mean < 2 * spreads * spread
    room = spreads * np.maximum(spread, np.median(spread[is_near]) if is_near.any() else 0.0)
    bias = np.nan_to_num(planned - mean, posinf=0.0, neginf=0.0)
    return np.maximum(bias, _BIAS_FACTOR * bias) + room, bool((mean >= _NEARLY * room).all())
