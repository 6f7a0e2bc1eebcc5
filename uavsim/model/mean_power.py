"""What it costs on average to serve users from a place, for planners under fading.

User k needs about  target * noise * (G^-1)_kk * (path loss * mean excess loss),  where G is the
mean Gram matrix of the channels without their gain. As in the paper, the gradient holds G fixed.
"""

import math

import numpy as np

from uavsim.compiled.kernel import inline, kernel, step
from uavsim.compiled.struct import Struct
from uavsim.model.arrays import Complexes, Flags, Floats
from uavsim.model.channel import Propagation, fill_free_space
from uavsim.model.environment import Environment, link_statistics
from uavsim.model.path_loss import path_loss
from uavsim.model.scenario import Scenario

_VIEW_PERIOD_S = 1.0
_LEAST_SCATTERED = 1e-3  # Keeps G regular where two users lie in one direction.


class MeanPower(Struct):
    """With `is_geometric`, the users' costs count by their geometric mean, as in a sum rate."""

    environment: Environment
    propagation: Propagation
    users_m: Floats  # shared, so that users can move
    own_users: Flags  # shared; only these count
    is_geometric: bool
    alone_at_1m_w: Floats  # with one antenna
    weights_at_1m_w: Floats
    slots_per_view: int
    last_view: int
    seen_at_m: Floats  # This and all below are work space.
    no_error: Floats
    direct: Complexes
    factor: Complexes

    def __init__(
        self, scenario: Scenario, users_m: Floats, own_users: Flags, *, is_geometric: bool
    ) -> None:
        users, targets = len(users_m), 10 ** (scenario.users.each_sinr_db / 10)
        super().__init__(
            environment=Environment(scenario),
            propagation=Propagation(scenario),
            users_m=users_m,
            own_users=own_users,
            is_geometric=is_geometric,
            alone_at_1m_w=targets * scenario.channel.noise_at_1m_w,
            weights_at_1m_w=np.zeros(users),
            slots_per_view=max(1, round(_VIEW_PERIOD_S / scenario.time.slot_s)),
            last_view=-1,
            seen_at_m=np.zeros((1, users, 2)),
            no_error=np.zeros((1, users, 2)),
            direct=np.zeros((1, users, scenario.array.antennas), complex),
            factor=np.zeros((users, users), complex),
        )


@inline
def _own_count(model: MeanPower) -> int:
    count = 0
    for user in range(len(model.own_users)):
        count += int(model.own_users[user])
    return count


@step
def _fill_mean_gram(model: MeanPower, x_m: float, y_m: float) -> None:
    """G's lower triangle, in `factor`."""
    seen_at_m, direct, gram = model.seen_at_m, model.direct, model.factor
    _, users, antennas = direct.shape
    for user in range(users):
        seen_at_m[0, user, 0] = model.users_m[user, 0] - x_m
        seen_at_m[0, user, 1] = model.users_m[user, 1] - y_m
    fill_free_space(model.propagation, seen_at_m, model.no_error, seen_at_m, direct, 0)
    spare_antennas = max(antennas - _own_count(model), 1)
    for user in range(users):
        ground_m = math.hypot(seen_at_m[0, user, 0], seen_at_m[0, user, 1])
        chance, scattered = link_statistics(model.environment, ground_m)
        direct_share = chance * (1 - scattered)
        direct_share += (1 - chance) * (1 - model.environment.blocked_scattered)
        size = np.sqrt(direct_share) / direct[0, user, 0].real if model.own_users[user] else 0.0
        for antenna in range(antennas):
            direct[0, user, antenna] *= size
        for other in range(user + 1):
            gram[user, other] = 0j
            for antenna in range(antennas):
                gram[user, other] += (
                    direct[0, user, antenna].conjugate() * direct[0, other, antenna]
                )
        # Nulling the others leaves this many dimensions to a scattered channel.
        gram[user, user] += max(1 - direct_share, _LEAST_SCATTERED) * spare_antennas


@kernel
def view_from(model: MeanPower, x_m: float, y_m: float) -> None:
    """Take the angles, and so G, at this place. With G = L L^H, (G^-1)_kk is |L^-1 e_k|^2."""
    _fill_mean_gram(model, x_m, y_m)
    factor, users = model.factor, len(model.factor)
    for row in range(users):
        for column in range(row + 1):
            entry = factor[row, column]
            for earlier in range(column):
                entry -= factor[row, earlier] * factor[column, earlier].conjugate()
            pivot = np.sqrt(entry.real) if column == row else factor[column, column].real
            factor[row, column] = entry * (1 / pivot)
    for user in range(users):  # The rest of L^-1 e_k goes in the unused upper triangle.
        first = 1 / factor[user, user].real
        inverse = first**2
        for row in range(user + 1, users):
            entry = factor[row, user] * first
            for column in range(user + 1, row):
                entry += factor[row, column] * factor[user, column]
            factor[user, row] = entry * (-1 / factor[row, row].real)
            inverse += abs(factor[user, row]) ** 2
        model.weights_at_1m_w[user] = model.alone_at_1m_w[user] * inverse


@kernel
def mean_power(model: MeanPower, x_m: float, y_m: float) -> tuple[float, float, float]:
    """The transmit power in W, and its gradient by the position."""
    environment, users = model.environment, _own_count(model)
    altitude_m, total, slope_x, slope_y = environment.altitude_m, 0.0, 0.0, 0.0
    clear_loss, blocked_loss = 1 / environment.clear_gain, 1 / environment.blocked_gain
    for user in range(len(model.users_m)):
        if not model.own_users[user]:
            continue
        away_x, away_y = x_m - model.users_m[user, 0], y_m - model.users_m[user, 1]
        ground_m = np.sqrt(away_x**2 + away_y**2)
        chance = link_statistics(environment, ground_m)[0]
        loss = chance * clear_loss + (1 - chance) * blocked_loss
        # The elevation falls by altitude / distance^2 radians for each metre over the ground.
        chance_per_rad = chance * (1 - chance) * environment.b * (180 / math.pi)
        distance_m2, exponent = ground_m**2 + altitude_m**2, model.propagation.exponent
        growth = (
            exponent * ground_m * loss + (blocked_loss - clear_loss) * chance_per_rad * altitude_m
        )
        growth *= path_loss(distance_m2, exponent) / distance_m2
        cost_w = model.weights_at_1m_w[user] * path_loss(distance_m2, exponent) * loss
        growth *= model.weights_at_1m_w[user] / ground_m if ground_m > 0 else 0.0
        if model.is_geometric:
            cost_w, growth = np.log(cost_w) / users, growth / (cost_w * users)
        total, slope_x, slope_y = (
            total + cost_w,
            slope_x + growth * away_x,
            slope_y + growth * away_y,
        )
    if model.is_geometric:
        total = users * np.exp(total)
        return total, total * slope_x, total * slope_y
    return total, slope_x, slope_y


@kernel
def mean_power_ahead(
    model: MeanPower,
    slot: float,
    x_m: float,
    y_m: float,
    altitude_m: float,
    step_x: float,
    step_y: float,
) -> tuple[float, float, float]:
    """`mean_power` at the end of a slot of a flight. The angles are taken anew every second."""
    model.environment.altitude_m = altitude_m
    model.propagation.view_altitude_m = model.propagation.end_altitude_m = altitude_m
    if int(slot) // model.slots_per_view != model.last_view:
        model.last_view = int(slot) // model.slots_per_view
        view_from(model, x_m, y_m)
    return mean_power(model, x_m + step_x, y_m + step_y)
