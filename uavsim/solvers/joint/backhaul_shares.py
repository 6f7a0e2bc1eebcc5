"""From the dual with a backhaul's prices to the shares that a UAV flies.

A slow backhaul slows all links of a UAV alike. So the shares fill the step, and give the links'
rates the proportions in which the backhaul is to carry them.
"""

import numpy as np

from uavsim.model.arrays import Flags, Floats
from uavsim.solvers.joint.flown_shares import LEAST_SHARE, filled_up, nats_per_share, value_of
from uavsim.solvers.joint.schedule_dual import ScheduleDual
from uavsim.solvers.joint.share_program import Entries, best_shares

_BAND_ROUNDS, _TINY = 60, 1e-300


def _in_proportion(schedule: ScheduleDual, share: Floats, nats: Floats) -> Floats:
    """Shares that add up to 1, and whose links' rates are in the proportions of `nats`."""
    for _ in range(_BAND_ROUNDS if schedule.splits_power else 1):
        share = nats / np.maximum(nats_per_share(schedule, share), _TINY)
        share /= np.maximum(share.sum(axis=2, keepdims=True), _TINY)
    return share


def _widened(share: Floats) -> Floats:
    """Each UAV's shares times one factor, until its step or that of one of its users is full."""
    share = share / np.maximum(share.sum(axis=1, keepdims=True), 1).max(axis=2, keepdims=True)
    more = share / np.maximum(share.sum(axis=2, keepdims=True), _TINY) - share
    room = (1 - share.sum(axis=1, keepdims=True)) / np.maximum(more.sum(axis=1)[:, None], _TINY)
    return share + more * np.where(more > 0, room, 1).min(axis=2, keepdims=True).clip(0, 1)


def shares_by_dual(schedule: ScheduleDual, is_aloft: Flags) -> Floats:
    """The dual's own shares, which are as soft as its temperature."""
    backhaul, share = schedule.backhaul, schedule.share
    nats = share * nats_per_share(schedule, share) * backhaul.carried
    share = np.where(backhaul.price[..., None] > 0, _in_proportion(schedule, share, nats), share)
    share[share < LEAST_SHARE] = 0.0
    share /= np.maximum(share.sum(axis=1, keepdims=True), 1)
    return filled_up(schedule, share, is_aloft)


def _by_program(schedule: ScheduleDual, *, keeps_apart: bool) -> Floats | None:
    """An unknown is the share of the most that a link can carry, so that all are near 1.

    With `keeps_apart`, a link holds its user for as long as it will once the step is filled.
    """
    weights, backhaul, (steps, uavs, users) = (
        schedule.weights,
        schedule.backhaul,
        schedule.rate.shape,
    )
    most_nats = np.minimum(schedule.rate, backhaul.limit_nats[..., None])
    dual_nats = schedule.share * schedule.rate * backhaul.carried
    chosen = rows, senders, served = np.nonzero(dual_nats > LEAST_SHARE * most_nats)
    nats, links, uav_rows = most_nats[chosen], np.arange(len(rows)), rows * uavs + senders
    time = nats / schedule.rate[chosen]
    credit = weights.step_s * weights.scale[served] * nats
    usage = Entries(
        np.r_[
            time,
            nats / backhaul.limit_nats[rows, senders],
            np.ones(len(rows)) if keeps_apart else time,
        ],
        np.r_[uav_rows, steps * uavs + uav_rows, 2 * steps * uavs + rows * users + served],
        np.tile(links, 3),
    )
    room = np.ones(steps * (2 * uavs + users))
    unit = credit.max(initial=0) * steps or 1.0
    found = best_shares(weights, Entries(credit, served, links), usage, room, unit)
    if found is None:
        return None
    share = np.zeros(most_nats.shape)
    share[chosen] = np.where(found > LEAST_SHARE, found * time, 0.0)
    return _widened(share)


def shares_by_program(schedule: ScheduleDual, is_aloft: Flags) -> Floats:
    """The best shares in time access, among the links that the dual finds nearly best."""
    ways = (False, True)[: 1 + (is_aloft.shape[1] > 1)]
    found = (_by_program(schedule, keeps_apart=keeps_apart) for keeps_apart in ways)
    shares = [filled_up(schedule, share, is_aloft) for share in found if share is not None]
    shares.append(shares_by_dual(schedule, is_aloft))
    return max(shares, key=lambda share: value_of(schedule, share))
