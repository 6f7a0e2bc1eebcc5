"""Plans for finite data in which each UAV serves its users one after another, and flies to them."""

import numpy as np

from uavsim.compiled.kernel import kernel
from uavsim.compiled.struct import Struct
from uavsim.model.arrays import Floats, Indices
from uavsim.solvers.any_goal.priority_plan import IN_ORDER, PriorityPlan
from uavsim.solvers.joint.task import Task


class Visits(Struct):
    """A rough model of a flight, with clear links and no wind."""

    users_m: Floats
    needed_nats: Floats  # of each user: their data over the band and the slot's length
    snr_at_1m: float
    exponent: float
    step_m: float

    def __init__(self, task: Task) -> None:
        scenario, channel = task.scenario, task.scenario.channel
        super().__init__(
            users_m=task.users_m,
            needed_nats=task.left_bit * np.log(2) / (channel.bandwidth_hz * scenario.time.slot_s),
            snr_at_1m=scenario.budget_w / channel.noise_at_1m_w * scenario.array.antennas,
            exponent=channel.path_loss_exponent,
            step_m=task.limits.airspeed_mps * scenario.time.slot_s * (1 - 1e-9),
        )


@kernel
def fly_visits(visits: Visits, order: Indices, path_m: Floats, kept: int, leaves_at: float) -> None:
    """Write one UAV's points after the first `kept` slots.

    It turns to the next user once this share of the present one's data is left.
    """
    place, sent = 0, 0.0
    for slot in range(len(path_m) - 1):
        here_m, next_m = path_m[slot], path_m[slot + 1]
        if slot >= kept:
            user = order[min(place, len(order) - 1)]
            if place + 1 < len(order) and sent > (1 - leaves_at) * visits.needed_nats[user]:
                user = order[place + 1]
            east_m, north_m = (
                visits.users_m[user, 0] - here_m[0],
                visits.users_m[user, 1] - here_m[1],
            )
            part = min(visits.step_m / max(np.hypot(east_m, north_m), 1e-9), 1.0)
            next_m[0], next_m[1] = here_m[0] + part * east_m, here_m[1] + part * north_m
        left = 1.0
        while left > 0 and place < len(order):
            user_m = visits.users_m[order[place]]
            away_m2 = (user_m[0] - next_m[0]) ** 2 + (user_m[1] - next_m[1]) ** 2 + next_m[2] ** 2
            nats = np.log1p(visits.snr_at_1m / away_m2 ** (visits.exponent / 2))
            needed = (visits.needed_nats[order[place]] - sent) / nats
            if needed > left:
                sent += left * nats
            else:
                place, sent = place + 1, 0.0
            left -= needed


def order_of(share: Floats) -> tuple[Indices, Indices, Indices]:
    """From a flight's shares: the users by their last slots, and each one's first slot and UAV."""
    is_served = share.sum(axis=1) > 0
    last = len(share) - is_served[::-1].argmax(axis=0)
    first = np.where(is_served.any(axis=0), is_served.argmax(axis=0), len(share))
    return np.lexsort((first, last)), first, share.sum(axis=0).argmax(axis=0)


def in_order(plan: PriorityPlan, order: Indices, uav_of: Indices) -> PriorityPlan:
    """A UAV that is done with its own users helps with the others', from the last one on."""
    users, priority = len(order), np.zeros(plan.priority.shape[1:])
    priority[:, order] = np.arange(1, users + 1) / users**2 / 2
    priority[uav_of[order], order] = np.arange(users, 0, -1) / users
    return plan._replace(priority=np.tile(priority, (len(plan.priority), 1, 1)), rule=IN_ORDER)
