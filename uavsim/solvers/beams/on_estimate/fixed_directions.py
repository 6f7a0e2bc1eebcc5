"""Zero-forcing and MMSE directions, at the least powers that meet the targets."""

from uavsim.compiled.kernel import step
from uavsim.solvers.beams.on_estimate.downlink import (
    Downlink,
    factor_power_control,
    find_antenna_powers,
    find_gains,
    invert,
    invert_for_zero_forcing,
    meet_targets,
)
from uavsim.solvers.beams.problem import INFEASIBLE, SOLVED


@step
def _with_least_powers(link: Downlink) -> int:
    for user in range(link.count):
        link.blame[user] = link.target[user] * link.inverse[user, user].real
    find_gains(link)
    if factor_power_control(link) and meet_targets(link):
        return SOLVED if find_antenna_powers(link)[1] <= link.limit_w else INFEASIBLE
    return INFEASIBLE


@step
def zero_forcing(link: Downlink) -> int:
    """No member receives another's beam."""
    return _with_least_powers(link) if invert_for_zero_forcing(link) else INFEASIBLE


@step
def mmse(link: Downlink) -> int:
    """Regularized zero forcing: the receivers of an uplink in which all share the power budget."""
    for user in range(link.count):
        link.regularizer[user] = link.count / link.budget_w
    return _with_least_powers(link) if invert(link) else INFEASIBLE
