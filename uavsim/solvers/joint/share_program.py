"""Linear programs over the shares of chosen links, for the value of a schedule's dual."""

from typing import NamedTuple

import numpy as np

from uavsim.model.arrays import Floats, Indices
from uavsim.solvers.joint.user_weights import UserWeights

_MOST_SIMPLEX_UNKNOWNS = 5000  # For 20 UAVs, the interior-point method is 20 times as fast.
_FAR = 1e9  # No user gets so many units of credit.


class Entries(NamedTuple):
    """The entries of a sparse matrix that has a column for each link."""

    values: Floats
    rows: Indices
    links: Indices


def best_shares(
    weights: UserWeights,
    credit: Entries,
    usage: Entries,
    room: Floats,
    unit: float = 1.0,
    given: Floats | float = 0.0,
) -> Floats | None:
    """The links' shares from 0 to 1 with the best value; None if the solver fails.

    `credit` has a row for each user, who gets `given` besides. The rows of `usage` add up to no
    more than `room`. The solver's tolerances are absolute, so `unit` should be a typical value.
    """
    from scipy import sparse  # These are slow to import.
    from scipy.optimize import linprog

    users, is_open, sums = len(weights.scale), weights.scale > 0, weights.sums_credits
    base = (weights.base / unit).clip(-_FAR, _FAR)
    links = int(usage.links.max(initial=-1)) + 1
    # The unknowns are the shares, and then the least credit or each user's counted credit.
    counted = links + np.arange(users) * sums
    limits = sparse.coo_array(
        (
            np.r_[-credit.values / unit, usage.values, is_open],
            (
                np.r_[credit.rows, users + usage.rows, :users],
                np.r_[credit.links, usage.links, counted],
            ),
        ),
        shape=(users + len(room), counted[-1] + 1),
    )
    most = np.r_[np.ones(links), -base * is_open if sums else np.inf]
    cost = -np.r_[np.zeros(links), np.ones(users if sums else 1)]
    found = linprog(
        cost,
        limits,
        np.r_[np.where(is_open & (not sums), base, 0) + given / unit, room],
        bounds=np.c_[np.zeros(len(most)), most],
        method="highs-ipm" if len(cost) > _MOST_SIMPLEX_UNKNOWNS else "highs",
        options={"maxiter": 20 * len(cost)},
    )
    return found.x[:links].clip(0, 1) if found.success else None
