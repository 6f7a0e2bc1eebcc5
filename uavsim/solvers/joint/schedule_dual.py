"""The best shares for given links, through the dual, which has one weight for each user.

Each step goes to the user with the largest weighted rate. That choice is softened by a temperature,
so that Newton's method finds the weights, and the value is smooth in the path. A price for each
user and step keeps two UAVs from sharing one user. A backhaul has prices of its own.
"""

import numpy as np

from uavsim.compiled.kernel import inline, kernel, step
from uavsim.compiled.struct import Struct
from uavsim.model.arrays import Floats
from uavsim.solvers.joint.backhaul import (
    Backhaul,
    add_carried,
    charge,
    fall_at_kink,
    no_backhaul,
    prohibitive_price,
)
from uavsim.solvers.joint.user_weights import (
    NEGLIGIBLE,
    UserWeights,
    shortens_step,
    takes_step,
    with_users_terms,
)


class ScheduleDual(Struct):
    """The shares at the users' weights. Arrays of three dimensions are (steps, uavs, users)."""

    sinr: Floats
    splits_power: bool  # On the uplink, a user's whole power goes into their share of the band.
    weights: UserWeights
    backhaul: Backhaul
    price: Floats  # (steps, users)
    share: Floats  # This and the next are for the last weights that were tried.
    worth: Floats  # the value's derivative by the log SINR
    rate: Floats  # This and the next are work space.
    work: Floats  # (2, users)

    def __init__(
        self,
        sinr: Floats,
        weights: UserWeights,
        *,
        splits_power: bool,
        backhaul: Backhaul | None = None,
    ) -> None:
        steps, _, users = sinr.shape
        super().__init__(
            sinr=sinr,
            splits_power=splits_power,
            weights=weights,
            backhaul=backhaul or no_backhaul(),
            price=np.zeros((steps, users)),
            share=np.zeros(sinr.shape),
            worth=np.zeros(sinr.shape),
            rate=np.zeros(sinr.shape),
            work=np.zeros((2, users)),
        )


_GIVE, _MARGIN = range(2)
_MOST_PRICE_STEPS, _LIMIT_ACCURACY = 50, 1e-6


@kernel
def take_links(schedule: ScheduleDual) -> None:
    """Find the rates of a new `sinr`. With `splits_power`, a user keeps only their best UAV."""
    steps, uavs, users = schedule.sinr.shape
    for row in range(steps):
        for user in range(users):
            best = 0
            for uav in range(uavs):
                schedule.rate[row, uav, user] = np.log1p(schedule.sinr[row, uav, user])
                best = (
                    uav if schedule.sinr[row, uav, user] > schedule.sinr[row, best, user] else best
                )
            for uav in range(uavs if schedule.splits_power else 0):
                schedule.rate[row, uav, user] *= uav == best


@inline
def _bid(schedule: ScheduleDual, weight: Floats, row: int, uav: int, user: int) -> float:
    weights = schedule.weights
    if weights.scale[user] == 0 or schedule.rate[row, uav, user] == 0:
        return -np.inf
    return (
        weight[user] * weights.scale[user] * schedule.rate[row, uav, user]
        - schedule.price[row, user]
    )


@inline
def _share_time(
    schedule: ScheduleDual, weight: Floats, nats: Floats, row: int, uav: int
) -> tuple[float, float]:
    """One UAV's step. Returns its value, and the sum of how readily its shares give way."""
    weights = schedule.weights
    share, work, users, most = schedule.share[row, uav], schedule.work, len(weights.scale), 0.0
    for user in range(users):
        share[user] = _bid(schedule, weight, row, uav, user)
        most = max(most, share[user])
    cold = 1 / weights.temperature
    total = np.exp(-most * cold) if -most * cold > NEGLIGIBLE else 0.0  # To serve nobody.
    for user in range(users):
        exponent = (share[user] - most) * cold
        share[user] = 1.0 if exponent == 0 else np.exp(exponent) if exponent > NEGLIGIBLE else 0.0
        total += share[user]
    for user in range(users):
        share[user] /= total
        sinr, rate = schedule.sinr[row, uav, user], schedule.rate[row, uav, user]
        nats[user] += share[user] * rate
        schedule.worth[row, uav, user] = share[user] * sinr / (1 + sinr) if share[user] else 0.0
        work[_GIVE, user], work[_MARGIN, user] = share[user] * cold, weights.scale[user] * rate
    return most + (weights.temperature * np.log(total) if total > 1 else 0.0), cold


@inline
def _nats_at_margin(margin: float) -> float:
    """y with y - 1 + exp(-y) = margin: log(1 + SINR) of a share whose last part adds that much."""
    nats = margin + 1 if margin > 1 else np.sqrt(2 * margin) + margin / 3
    for _ in range(3 if margin > 1e-6 else 0):
        nats -= (nats + np.expm1(-nats) - margin) / -np.expm1(-nats)
    return min(nats, 600.0)


@step
def _share_band(
    schedule: ScheduleDual, weight: Floats, nats: Floats, row: int, uav: int
) -> tuple[float, float]:
    """One UAV's step under `splits_power`, at the price of the band that just fills it."""
    weights = schedule.weights
    share, work, users, price = schedule.share[row, uav], schedule.work, len(weights.scale), 0.0
    for user in range(users):
        rate = schedule.rate[row, uav, user]
        margin = max(rate + np.expm1(-rate), rate * rate / 4 if rate < 1e-4 else 0.0)
        price = max(price, weight[user] * weights.scale[user] * margin)
    total = give = value = 0.0
    for _ in range(30):  # From below, where that user alone would take the whole band.
        total = give = 0.0
        for user in range(users):
            bid = weight[user] * weights.scale[user]
            share[user] = work[_GIVE, user] = work[_MARGIN, user] = 0.0
            if bid > 0 and schedule.rate[row, uav, user] > 0 and price > 0:
                sinr = np.expm1(_nats_at_margin(price / bid))
                share[user] = schedule.sinr[row, uav, user] / sinr
                work[_GIVE, user] = share[user] * (1 + 1 / sinr) ** 2 / bid
                work[_MARGIN, user] = price / weight[user]
                total, give = total + share[user], give + work[_GIVE, user]
        if total < 1 + 1e-7:
            break
        price += total * np.log(total) / give
    for user in range(users):
        share[user] = share[user] / total if share[user] > 1e-300 else 0.0
        sinr = schedule.sinr[row, uav, user] / share[user] if share[user] else 0.0
        nats[user] += share[user] * np.log1p(sinr)
        schedule.worth[row, uav, user] = share[user] * sinr / (1 + sinr)
        value += weight[user] * weights.scale[user] * share[user] * np.log1p(sinr)
    return value, max(give, 1e-300)


@inline
def _add_curvature(schedule: ScheduleDual, give: float) -> None:
    weights = schedule.weights
    work, hessian = schedule.work, weights.hessian
    for user in range(len(weights.scale)):
        moved = work[_GIVE, user] * work[_MARGIN, user]
        if moved > 0 and len(hessian) < len(weights.scale):
            hessian[0, user] += moved * work[_MARGIN, user]
        elif moved > 0:
            hessian[user, user] += moved * work[_MARGIN, user]
            for other in range(user + 1):
                hessian[user, other] -= moved * work[_GIVE, other] * work[_MARGIN, other] / give


@step
def _share_at_price(
    schedule: ScheduleDual, row: int, uav: int
) -> tuple[float, float, float, float]:
    """One UAV's step at its backhaul's price.

    Returns its value, how readily its shares give way, the nats that the backhaul carries, and how
    fast those fall with the price.
    """
    backhaul, scale, work = schedule.backhaul, schedule.weights.scale, schedule.work
    charge(backhaul, schedule.weights, row, uav)
    weight, carried = backhaul.net_weight[row, uav], backhaul.carried[row, uav]
    value, give = (
        _share_band(schedule, weight, backhaul.nats, row, uav)
        if schedule.splits_power
        else _share_time(schedule, weight, backhaul.nats, row, uav)
    )
    total_nats = mean_margin = fall = 0.0
    for user in range(len(scale)):
        work[_MARGIN, user] *= carried[user]
        backhaul.nats[user] *= carried[user]
        total_nats += backhaul.nats[user]
        if scale[user] > 0:
            mean_margin += work[_GIVE, user] * work[_MARGIN, user] / scale[user] / give
    for user in range(len(scale)):
        margin = work[_MARGIN, user] / scale[user] if scale[user] > 0 else 0.0
        backhaul.fall[user] = work[_GIVE, user] * margin * (margin - mean_margin)
        backhaul.fall[user] += fall_at_kink(backhaul, row, uav, user)
        fall += backhaul.fall[user]
    return value, give, total_nats, fall


@step
def _share_backhaul(schedule: ScheduleDual, row: int, uav: int) -> tuple[float, float]:
    """One UAV's step at the least price at which its backhaul carries all that it is given."""
    backhaul, weights = schedule.backhaul, schedule.weights
    limit_nats, price = backhaul.limit_nats[row, uav], backhaul.price[row, uav]
    too_low, enough = -1.0, prohibitive_price(backhaul, weights)
    value = give = fall = 0.0
    price = min(price, enough)
    for _ in range(_MOST_PRICE_STEPS):  # Newton's method on the logarithm, within a bracket.
        backhaul.price[row, uav] = price
        value, give, nats, fall = _share_at_price(schedule, row, uav)
        excess = np.log(max(nats, 1e-300) / limit_nats)
        if abs(excess) < _LIMIT_ACCURACY or (price == 0 and excess < 0):
            break
        too_low, enough = (price, enough) if excess > 0 else (too_low, price)
        price = max(price + excess * nats / fall, 0.0) if fall > 0 else 0.0
        if not too_low < price < enough:
            price = (max(too_low, 0.0) + enough) / 2
    add_carried(backhaul, weights, row, uav, fall)
    for user in range(len(weights.scale)):
        if weights.scale[user] > 0:
            schedule.worth[row, uav, user] *= (
                backhaul.net_weight[row, uav, user] / weights.weight[user]
            )
    return value + backhaul.price[row, uav] * limit_nats, give


@step
def dual_value(schedule: ScheduleDual) -> float:
    """The dual at these weights and prices. It also fills the shares, and its derivatives."""
    weights = schedule.weights
    (steps, uavs, users), value = schedule.sinr.shape, 0.0
    for entry in range(weights.hessian.size):
        weights.hessian.flat[entry] = 0.0
    for user in range(users):
        weights.nats[user] = 0.0
    for row in range(steps):
        for uav in range(uavs):
            if len(schedule.backhaul.limit_nats):
                step_value, give = _share_backhaul(schedule, row, uav)
            elif schedule.splits_power:
                step_value, give = _share_band(schedule, weights.weight, weights.nats, row, uav)
            else:
                step_value, give = _share_time(schedule, weights.weight, weights.nats, row, uav)
            value += step_value
            _add_curvature(schedule, give)
        for user in range(users if uavs > 1 else 0):
            value += schedule.price[row, user]
    return with_users_terms(weights, value * weights.step_s)


@kernel
def solve_weights(schedule: ScheduleDual, most_steps: float) -> float:
    """Improve the weights by Newton's method, from the last ones. Returns the dual's value."""
    value = dual_value(schedule)
    for _ in range(int(most_steps)):
        if not takes_step(schedule.weights, value):
            break
        value = dual_value(schedule)
        while shortens_step(schedule.weights, value):
            value = dual_value(schedule)
    return value


@inline
def _advantage(schedule: ScheduleDual, row: int, uav: int, user: int) -> float:
    """How far a user's bid, without their price, is above the best other bid."""
    backhaul, best = schedule.backhaul, 0.0
    weight = backhaul.net_weight[row, uav] if len(backhaul.limit_nats) else schedule.weights.weight
    for other in range(len(schedule.weights.scale)):
        best = max(best, _bid(schedule, weight, row, uav, other)) if other != user else best
    return _bid(schedule, weight, row, uav, user) + schedule.price[row, user] - best


@kernel
def update_prices(schedule: ScheduleDual) -> None:
    """Where two UAVs want one user, the price goes between what that user is worth to each."""
    steps, uavs, users = schedule.sinr.shape
    for row in range(steps if uavs > 1 and not schedule.splits_power else 0):
        for user in range(users):
            total, first, second = 0.0, -np.inf, -np.inf
            for uav in range(uavs):
                total += schedule.share[row, uav, user]
            for uav in range(uavs if total > 1.01 or schedule.price[row, user] > 0 else 0):
                advantage = _advantage(schedule, row, uav, user)
                first, second = max(first, advantage), max(second, min(first, advantage))
            # The lowest price that keeps the second UAV away holds the dual nearest to the value.
            schedule.price[row, user] = max(
                min((first + second) / 2, second + 4 * schedule.weights.temperature), 0.0
            )


@inline
def _most_nats(schedule: ScheduleDual, row: int, uav: int, user: int) -> float:
    rate, limit_nats = schedule.rate[row, uav, user], schedule.backhaul.limit_nats
    return min(rate, limit_nats[row, uav]) if len(limit_nats) else rate


@kernel
def typical_bid(schedule: ScheduleDual) -> float:
    """The mean of the steps' best bids, which temperatures are a share of."""
    weights = schedule.weights
    (steps, uavs, users), total = schedule.sinr.shape, 0.0
    for row in range(steps):
        for uav in range(uavs):
            best = 0.0
            for user in range(users):
                best = max(
                    best,
                    max(weights.weight[user], weights.sums_credits * 0.5)
                    * weights.scale[user]
                    * _most_nats(schedule, row, uav, user),
                )
            total += best
    return max(total / (steps * uavs), 1e-300)


@step
def set_temperature(schedule: ScheduleDual, share: float) -> None:
    """Make it this share of the typical bid. A backhaul's kink becomes as soft."""
    schedule.weights.temperature = share * typical_bid(schedule)
    (steps, uavs), total_nats = schedule.backhaul.limit_nats.shape, 0.0
    for row in range(steps):
        for uav in range(uavs):
            best_nats = 0.0
            for user in range(len(schedule.weights.scale)):
                best_nats = max(best_nats, _most_nats(schedule, row, uav, user))
            total_nats += best_nats
    if total_nats > 0:
        schedule.backhaul.softness = schedule.weights.temperature * steps * uavs / total_nats


@kernel
def cool(schedule: ScheduleDual, first_share: float, last_share: float) -> float:
    """Solve it at falling temperatures, given as shares of the typical bid. Returns the dual."""
    share = first_share
    while share >= last_share * 0.99:
        set_temperature(schedule, share)
        for _ in range(3 if schedule.sinr.shape[1] > 1 else 1):
            solve_weights(schedule, 30.0)
            update_prices(schedule)
        share /= 4
    return dual_value(schedule)
