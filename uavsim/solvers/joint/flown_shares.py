"""What the scheduler `planned` makes of a plan's shares, and what they then deliver.

Shares have the shape (steps, uavs, users).
"""

import numpy as np

from uavsim.model.arrays import Flags, Floats
from uavsim.solvers.joint.schedule_dual import ScheduleDual

LEAST_SHARE = 1e-7


def filled_up(schedule: ScheduleDual, share: Floats, is_aloft: Flags) -> Floats:
    """What a UAV leaves of a step goes to the strongest user whom no other UAV serves.

    The flight would do so anyway, which can take the backhaul or interfere. `is_aloft` has the
    shape (steps, uavs).
    """
    share, rows = share * is_aloft[..., None], np.arange(len(share))
    for uav in range(share.shape[1]):
        is_free = (share.sum(axis=1) == share[:, uav]) & (schedule.weights.scale > 0)
        best = np.where(is_free, schedule.sinr[:, uav], -1.0).argmax(axis=1)
        left = (1 - share[:, uav].sum(axis=1)) * is_free.any(axis=1) * is_aloft[:, uav]
        share[rows, uav, best] += np.where(left > LEAST_SHARE, left, 0.0)
    return share


def nats_per_share(schedule: ScheduleDual, share: Floats) -> Floats:
    """Each link's rate while it sends, in nat/s/Hz."""
    sinr = schedule.sinr
    return np.log1p(sinr / np.maximum(share, LEAST_SHARE) if schedule.splits_power else sinr)


def backhaul_shares(schedule: ScheduleDual, link_nats: Floats) -> Floats:
    """The share of their rates that all links of a UAV keep, in the shape (steps, uavs, 1)."""
    if not schedule.backhaul.is_limited:
        return np.ones((*link_nats.shape[:2], 1))
    limit_nats = schedule.backhaul.limit_nats[..., None]
    return limit_nats / np.maximum(link_nats.sum(axis=2, keepdims=True), limit_nats)


def delivered_nats(schedule: ScheduleDual, share: Floats) -> Floats:
    """Each user's rate in each step, in nat/s/Hz."""
    link_nats = share * nats_per_share(schedule, share)
    if schedule.backhaul.is_limited:
        link_nats *= backhaul_shares(schedule, link_nats)
    return link_nats.sum(axis=1)


def value_of(schedule: ScheduleDual, share: Floats) -> float:
    """The value of these shares, in the unit of the dual."""
    weights = schedule.weights
    nats = delivered_nats(schedule, share).sum(axis=0) * weights.step_s
    is_open, credits = weights.scale > 0, weights.scale * nats
    if weights.sums_credits:
        return float(np.minimum(credits, -weights.base)[is_open].sum())
    return float((weights.base + credits)[is_open].min(initial=np.inf))


def activity_of(schedule: ScheduleDual, share: Floats) -> Floats:
    """Each sender's mean power over its power, on the uplink."""
    return (share > LEAST_SHARE).astype(float) if schedule.splits_power else share
