"""The best shares for the links along one path: rough, exact, with a backhaul, and with harm."""

import numpy as np

from uavsim.model.arrays import Flags, Floats
from uavsim.solvers.joint.backhaul_shares import shares_by_dual, shares_by_program
from uavsim.solvers.joint.flown_shares import LEAST_SHARE, activity_of
from uavsim.solvers.joint.link_model import LinkModel, fill_sinr
from uavsim.solvers.joint.schedule_dual import ScheduleDual, cool, take_links
from uavsim.solvers.joint.share_program import Entries, best_shares
from uavsim.solvers.joint.uplink_harm import UplinkShares

_FIRST_TEMPERATURE, _ROUGH_TEMPERATURE, _LAST_TEMPERATURE = 0.1, 0.1 / 4**2, 0.1 / 4**5
_UPLINK_ROUNDS = 4


def _by_linear_program(schedule: ScheduleDual) -> None:
    """Find the shares of many users, or of UAVs that want the same, among the nearly best links."""
    weights = schedule.weights
    steps, uavs, users = schedule.share.shape
    rows, senders, served = np.nonzero(schedule.share > LEAST_SHARE)
    credit = weights.step_s * weights.scale[served] * schedule.rate[rows, senders, served]
    links = np.arange(len(rows))
    usage = Entries(
        np.ones(2 * len(links)),
        np.r_[rows * uavs + senders, steps * uavs + rows * users + served],
        np.tile(links, 2),
    )
    room = np.ones(steps * (uavs + users))
    if (found := best_shares(weights, Entries(credit, served, links), usage, room)) is not None:
        schedule.share[:] = 0.0
        schedule.share[rows, senders, served] = found


def _sharpen(schedule: ScheduleDual) -> None:
    """From the rough shares to the best ones."""
    weights = schedule.weights
    has_many_users = len(weights.hessian) < len(weights.scale) and not schedule.splits_power
    needs_program = has_many_users or schedule.price.any()
    if not needs_program:
        weights.set("accuracy", 1e-7)
        cool(schedule, _ROUGH_TEMPERATURE / 4, _LAST_TEMPERATURE)
    if needs_program or schedule.price.any():
        cool(schedule, 4 * _ROUGH_TEMPERATURE, 4 * _ROUGH_TEMPERATURE)
        _by_linear_program(schedule)


def _shares_with_backhaul(schedule: ScheduleDual, is_aloft: Flags, *, is_rough: bool) -> Floats:
    if is_rough:
        return shares_by_dual(schedule, is_aloft)
    if schedule.splits_power:
        schedule.weights.set("accuracy", 1e-7)
        cool(schedule, _ROUGH_TEMPERATURE / 4, _LAST_TEMPERATURE)
        return shares_by_dual(schedule, is_aloft)
    cool(schedule, 4 * _ROUGH_TEMPERATURE, 4 * _ROUGH_TEMPERATURE)
    return shares_by_program(schedule, is_aloft)


def _keep_within_one(share: Floats) -> None:
    """A solver's tolerance may leave a UAV's or a user's shares a little over the whole slot."""
    totals = np.maximum(share.sum(axis=1, keepdims=True), share.sum(axis=2, keepdims=True))
    share /= np.maximum(totals, 1)


def _solve(
    links: LinkModel, schedule: ScheduleDual, path: Floats, is_aloft: Flags, *, is_rough: bool
) -> float:
    """Each UAV takes the interference as given."""
    share, follows_shares = schedule.share, links.shares_band and links.is_uplink
    for turn in range(_UPLINK_ROUNDS if follows_shares else 1):
        if turn:
            links.activity[:] += (_activity(schedule, is_aloft) - links.activity) / turn
        fill_sinr(links, path)
        take_links(schedule)
        dual = cool(schedule, _FIRST_TEMPERATURE, _ROUGH_TEMPERATURE)
    if schedule.backhaul.is_limited:
        share[:] = _shares_with_backhaul(schedule, is_aloft, is_rough=is_rough)
    else:
        if not is_rough:
            _sharpen(schedule)
        share[share < LEAST_SHARE] = 0.0
        _keep_within_one(share)
    if follows_shares:
        links.activity[:] = activity_of(schedule, share)
        fill_sinr(links, path)
    return dual


def _activity(schedule: ScheduleDual, is_aloft: Flags) -> Floats:
    """Under a backhaul's price, the dual's shares are not those that are flown."""
    is_limited = schedule.backhaul.is_limited
    return activity_of(
        schedule, shares_by_dual(schedule, is_aloft) if is_limited else schedule.share
    )


def _sparing_shares(
    links: LinkModel, schedule: ScheduleDual, path: Floats, is_aloft: Flags
) -> UplinkShares:
    """The schedule's shares on a shared uplink, or better ones that count the harm."""
    shares = UplinkShares(links, schedule, path, is_aloft)
    if not schedule.splits_power:
        shares.take_turns()
        return shares
    # In a split band, each sender interferes with their whole power. Time access has few senders.
    in_time = ScheduleDual(
        links.sinr, schedule.weights, splits_power=False, backhaul=schedule.backhaul
    )
    links.activity[:] = 0.0
    _solve(links, in_time, path, is_aloft, is_rough=False)
    shares.offer(_sparing_shares(links, in_time, path, is_aloft).share)
    return shares


def solve_shares(
    links: LinkModel, schedule: ScheduleDual, path: Floats, is_aloft: Flags, *, is_rough: bool
) -> float:
    """Leave feasible shares, and the SINR that they give. Returns a bound on the value.

    `is_aloft` has the shape (steps, uavs). The bound holds only while the interference stays.
    """
    dual = _solve(links, schedule, path, is_aloft, is_rough=is_rough)
    if links.shares_band and links.is_uplink and not is_rough:
        schedule.share[:] = _sparing_shares(links, schedule, path, is_aloft).share
        _keep_within_one(schedule.share)
    return dual
