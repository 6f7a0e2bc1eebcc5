"""A plan whose shares follow from priorities, so that it can make up for the data and the links."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from uavsim.model.arrays import Floats

IN_PROPORTION, IN_ORDER, BY_WEIGHTED_RATE = RULES = range(3)
"""How a UAV shares a slot among the users who have data. In proportion, their priorities are the
shares. Otherwise each in turn takes what their data needs: by priority, or by that times the rate.
"""


class PriorityPlan(NamedTuple):
    """Each array has a row for each slot, and the path has one more. None is ever changed."""

    path_m: Floats  # (slots + 1, uavs, 3)
    priority: Floats  # (slots, uavs, users + 1). The last is that of serving nobody.
    rule: int = IN_PROPORTION
    power: Floats | None = None  # (slots, uavs, users): of what each link would send by default
    commands: Mapping[str, NDArray[Any]] = {}
    goes_home: bool = False  # once all data is delivered

    @classmethod
    def of_shares(cls, path_m: Floats, share: Floats) -> Self:
        """The plan that gives out these shares, of the shape (slots, uavs, users)."""
        idle = (1 - share.sum(axis=2, keepdims=True)).clip(min=0)
        return cls(path_m, np.concatenate([share, idle], axis=2))


class Score(NamedTuple):
    """Of two plans for one goal, the better has the larger."""

    margin: float  # minus the length of the vector of all negative entries of the margins
    value: float  # with a minus sign if less is better


WORST = Score(-np.inf, -np.inf)


def mean_score(scores: list[Score]) -> Score:
    """Of several flights."""
    if len(scores) == 1:
        return scores[0]
    mean = Score(*(sum(column) / len(scores) for column in zip(*scores, strict=True)))
    return WORST if np.isnan(mean).any() else mean
