"""The least weighted power that meets all targets, by uplink-downlink duality.

For fixed directions, the uplink and the downlink need the same total power. So a step takes the
best directions for the uplink powers, and then the least uplink powers for those directions
(Schubert and Boche, 2004). Uplink powers at which no SINR exceeds its target are a lower bound.
"""

from uavsim.compiled.kernel import step
from uavsim.solvers.beams.on_estimate.downlink import (
    Downlink,
    factor_power_control,
    find_gains,
    invert,
    invert_for_zero_forcing,
    solve_uplink,
)
from uavsim.solvers.beams.problem import INFEASIBLE, SOLVED, UNSETTLED

_MAX_STEPS = 500
_STEPS_TO_FIND_BLAME = 3


@step
def start_uplink(link: Downlink) -> None:
    """At the powers of zero forcing, or else at those of each user alone."""
    can_null = invert_for_zero_forcing(link)
    for user in range(link.count):
        need_w = link.inverse[user, user].real if can_null else 1 / link.gram[user, user].real
        link.uplink_w[user] = link.target[user] * need_w


@step
def balance(link: Downlink, slack: float) -> int:
    """From `uplink_w` to the optimum, within twice `slack`. It sets `bound` and `blame`.

    When SOLVED, `uplink_w` holds the least powers, and the power control is factored.
    """
    count, uplink_w, most_w, load = link.count, link.uplink_w, 0.0, 0.0
    for antenna in range(len(link.antenna_weight)):
        most_w += link.limit_w * link.antenna_weight[antenna]
    for user in range(count):
        load += link.target[user] / (1 + link.target[user])
    for steps in range(_MAX_STEPS):
        total_w = 0.0
        for user in range(count):
            link.blame[user] = uplink_w[user]
            link.regularizer[user] = 1 / (uplink_w[user] * (1 - slack))
            total_w += uplink_w[user] * (1 - slack)
        # No channel allows a load of as much as there are antennas.
        if load >= len(link.antenna_weight) and steps == _STEPS_TO_FIND_BLAME:
            return INFEASIBLE
        if not invert(link):
            return UNSETTLED
        is_bound = True
        for user in range(count):  # X_k T_kk is 1 / (1 + the uplink's SINR).
            error_share = link.regularizer[user] * link.inverse[user, user].real
            is_bound &= error_share * (1 + link.target[user]) >= 1
        if is_bound and total_w > most_w:
            return INFEASIBLE
        find_gains(link)
        if factor_power_control(link):
            if solve_uplink(link) * (1 - 2 * slack) <= total_w and is_bound:
                link.bound = total_w
                return SOLVED
        else:  # These directions cannot meet the targets yet, so each user asks for more.
            for user in range(count):
                error_share = link.regularizer[user] * link.inverse[user, user].real
                sinr = 1 / error_share - 1
                uplink_w[user] = link.target[user] / (sinr * link.regularizer[user])
    return UNSETTLED
