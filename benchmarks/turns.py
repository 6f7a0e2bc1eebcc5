"""Times rivals in turns, so that a change in the machine's speed falls on all of them."""

from collections.abc import Callable, Mapping

import numpy as np

from uavsim.model.arrays import Floats


def in_turns(
    rivals: Mapping[str, Callable[[int], float]], realizations: range, rounds: int = 1
) -> dict[str, Floats]:
    """Each rival gives its seconds for a realization. Returns them as means over the rounds."""
    seconds = [
        [[rival(index) for rival in rivals.values()] for index in realizations]
        for _ in range(rounds)
    ]
    return dict(zip(rivals, np.mean(seconds, axis=0).T, strict=True))
