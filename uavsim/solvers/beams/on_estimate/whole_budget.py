"""Fixed directions that share the whole power budget equally: the baselines of rate papers."""

import numpy as np

from uavsim.compiled.kernel import kernel, step
from uavsim.compiled.struct import Struct
from uavsim.model.arrays import Floats, Indices
from uavsim.solvers.beams.on_estimate.downlink import (
    Downlink,
    choose_everyone,
    drop_most_blamed,
    find_antenna_powers,
    find_directions,
    invert,
    invert_for_zero_forcing,
    load_members,
    squared,
    store_beams,
)

ZERO_FORCING, REGULARIZED, MATCHED = range(3)


class WholeBudget(Struct):
    """It has no bound, and always settles."""

    link: Downlink
    method: int
    largest_gap: Floats
    unsettled: Indices

    def __init__(self, link: Downlink, method: int) -> None:
        super().__init__(
            link=link,
            method=method,
            largest_gap=np.array([np.nan]),
            unsettled=np.zeros(1, np.int64),
        )


@step
def _find_directions(link: Downlink, method: int) -> bool:
    """False if the members' channels depend on each other."""
    if method == MATCHED:
        for user in range(link.count):
            for antenna in range(link.channel.shape[1]):
                link.direction[user, antenna] = link.channel[user, antenna]
        return True
    for user in range(link.count):
        link.regularizer[user] = link.count / link.budget_w
    if not (invert_for_zero_forcing(link) if method == ZERO_FORCING else invert(link)):
        return False
    find_directions(link)
    return True


@kernel
def share_budget(solver: WholeBudget) -> None:
    """Fill the link's `beams`. All powers shrink alike if an antenna would pass its limit."""
    link = solver.link
    choose_everyone(link)
    load_members(link)
    while not _find_directions(link, solver.method):
        drop_most_blamed(link)
        load_members(link)
    for user in range(link.count):
        norm = 0.0
        for antenna in range(link.channel.shape[1]):
            norm += squared(link.direction[user, antenna])
        link.scale[user] = link.budget_w / (link.count * norm)
    store_beams(link, min(1.0, link.limit_w / find_antenna_powers(link)[1]))
