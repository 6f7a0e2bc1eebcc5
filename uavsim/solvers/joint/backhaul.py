"""The backhaul in a schedule's dual: each UAV pays a price for each nat that it carries in a step.

A link then bids with what its user's weight leaves of that price. The kink at zero is softened, so
that the value stays smooth in the weights and in the path.
"""

import functools

import numpy as np

from uavsim.compiled.kernel import inline, step
from uavsim.compiled.struct import Struct
from uavsim.model.arrays import Floats
from uavsim.solvers.joint.place_field import PlaceField, add_slopes, field_at, no_field
from uavsim.solvers.joint.user_weights import UserWeights

_LEAST_EXPONENT, _LINEAR_EXPONENT = -200.0, 30.0


class Backhaul(Struct):
    """Arrays of two dimensions are (steps, uavs). Without a limit, they have no steps."""

    field: (
        PlaceField  # the log SINR from the stations. If it is empty, the caller fills the limits.
    )
    limit_nats: Floats
    price: Floats
    softness: float  # of the kink, in the unit of the price
    net_weight: Floats  # (steps, uavs, users): what the price leaves of a user's weight
    carried: Floats  # (steps, uavs, users): the share of a link's rate that the backhaul carries
    nats: Floats  # (users,): of the links in one step. This and the next are work space.
    fall: Floats  # (users,): how fast each user's carried nats fall with the price

    def __init__(self, shape: tuple[int, ...], field: PlaceField | None = None) -> None:
        """`shape` is (steps, uavs, users)."""
        super().__init__(
            field=field or no_field(),
            limit_nats=np.zeros(shape[:2]),
            price=np.zeros(shape[:2]),
            softness=1.0,
            net_weight=np.zeros(shape),
            carried=np.zeros(shape),
            nats=np.zeros(shape[2]),
            fall=np.zeros(shape[2]),
        )

    @property
    def is_limited(self) -> bool:
        """Whether the UAVs have a backhaul limit."""
        return len(self.limit_nats) > 0


@functools.cache
def no_backhaul() -> Backhaul:
    """A backhaul without a limit, for a kernel's state, which cannot hold None."""
    return Backhaul((0, 0, 0))


@inline
def prohibitive_price(backhaul: Backhaul, weights: UserWeights) -> float:
    """A price at which the backhaul carries nothing."""
    most = 0.0
    for user in range(len(weights.scale)):
        most = max(most, weights.weight[user] * weights.scale[user])
    return most - _LEAST_EXPONENT * backhaul.softness


@inline
def charge(backhaul: Backhaul, weights: UserWeights, row: int, uav: int) -> None:
    """Find the net weights and the carried shares of one UAV's step, at its price."""
    for user in range(len(weights.scale)):
        net = carried = 0.0
        if weights.scale[user] > 0:
            gain = weights.weight[user] * weights.scale[user] - backhaul.price[row, uav]
            exponent = max(gain / backhaul.softness, _LEAST_EXPONENT)
            net, carried = exponent, 1.0
            if exponent < _LINEAR_EXPONENT:
                odds = np.exp(exponent)
                net, carried = np.log1p(odds), odds / (1 + odds)
            net *= backhaul.softness / weights.scale[user]
        backhaul.net_weight[row, uav, user], backhaul.carried[row, uav, user] = net, carried
        backhaul.nats[user] = 0.0


@inline
def fall_at_kink(backhaul: Backhaul, row: int, uav: int, user: int) -> float:
    """How fast a user's carried nats fall with the price, if the shares stay."""
    return backhaul.nats[user] * (1 - backhaul.carried[row, uav, user]) / backhaul.softness


@inline
def add_carried(backhaul: Backhaul, weights: UserWeights, row: int, uav: int, fall: float) -> None:
    """Add one UAV's step to the users' nats, and its kink and its price to the dual's Hessian."""
    hessian, scale = weights.hessian, weights.scale
    is_dense = len(hessian) == len(scale)
    follows_weights = is_dense and backhaul.price[row, uav] > 0 and fall > 0
    for user in range(len(scale)):
        weights.nats[user] += backhaul.nats[user]
        hessian[user * is_dense, user] += fall_at_kink(backhaul, row, uav, user) * scale[user] ** 2
        moved = backhaul.fall[user] * scale[user]
        for other in range(user + 1 if follows_weights else 0):
            hessian[user, other] -= moved * backhaul.fall[other] * scale[other] / fall


@step
def fill_limits(backhaul: Backhaul, path: Floats) -> None:
    """Find each step's limit along this path, by the field."""
    steps, uavs = backhaul.limit_nats.shape
    for row in range(steps if len(backhaul.field.values) else 0):
        for uav in range(uavs):
            log_sinr = field_at(backhaul.field, 0, path[row + 1, uav])[0]
            backhaul.limit_nats[row, uav] = np.log1p(np.exp(log_sinr))


@step
def add_backhaul_slopes(
    backhaul: Backhaul, path: Floats, step_s: float, slope: Floats, curvature: Floats
) -> None:
    """Add what a faster backhaul is worth to the derivatives, which are shaped as the path."""
    steps, uavs = backhaul.limit_nats.shape
    for row in range(steps if len(backhaul.field.values) else 0):
        for uav in range(uavs):
            per_log_sinr = -np.expm1(-backhaul.limit_nats[row, uav])
            pull = backhaul.price[row, uav] * step_s * per_log_sinr
            at = path[row + 1, uav]
            add_slopes(backhaul.field, 0, at, pull, slope[row + 1, uav], curvature[row + 1, uav])
