"""The best schedule along a given path, and how good the plan then is."""

import math

import numpy as np

from uavsim.model.arrays import Flags, Floats
from uavsim.solvers.joint.backhaul import Backhaul
from uavsim.solvers.joint.flown_shares import delivered_nats, value_of
from uavsim.solvers.joint.link_model import POWER, UP, LinkModel
from uavsim.solvers.joint.link_shares import solve_shares
from uavsim.solvers.joint.schedule_dual import ScheduleDual
from uavsim.solvers.joint.task import ScoredPlan, Task, stretched
from uavsim.solvers.joint.user_weights import UserWeights

_ROUNDING = 1e-9
_OUT_OF_RANGE_M = 1e9


def bit_per_nat_s(task: Task) -> float:
    """What a rate of one nat a hertz delivers in a second."""
    return task.scenario.channel.bandwidth_hz / math.log(2)


def overhead_bit_per_s(task: Task) -> float:
    """The rate of a clear link from the lowest altitude, right over its user."""
    scenario, channel = task.scenario, task.scenario.channel
    snr_at_1m = scenario.budget_w / channel.noise_at_1m_w * scenario.array.antennas
    snr = snr_at_1m / scenario.uav.altitude_range_m[0] ** channel.path_loss_exponent
    return bit_per_nat_s(task) * math.log1p(snr)


def _links_on_path(task: Task, path: Floats, is_aloft: Flags) -> tuple[LinkModel, Backhaul | None]:
    known, steps, points_m = task.known_links, len(path) - 1, path[1:, :, :POWER]
    flying, backhaul = task.flying.astype(float), None
    links = LinkModel(task.scenario, task.users_m, flying, steps, task.knowledge.city)
    if known.has_gain:
        links.give_gain(known.snr(points_m[:, :, None], task.users_m) * is_aloft[..., None])
    if known.has_backhaul:
        backhaul = Backhaul(links.sinr.shape)
        backhaul.limit_nats[:] = known.backhaul_nats(points_m)
    return links, backhaul


def new_schedule(
    task: Task, path: Floats, *, moves: bool, is_sharp: bool
) -> tuple[LinkModel, ScheduleDual]:
    """Links and their dual for a descent. They are exact if its path does not move."""
    known, steps, backhaul = task.known_links, len(path) - 1, None
    if not moves:
        links, backhaul = _links_on_path(task, path, np.tile(task.flying, (steps, 1)))
        return links, _dual_of(task, links, backhaul)
    links = task.links_in_fields(task.flying.astype(float), steps, is_sharp=is_sharp)
    if known.has_backhaul:
        backhaul = Backhaul(links.sinr.shape, known.station_fields.of(is_sharp=is_sharp))
    return links, _dual_of(task, links, backhaul)


def _dual_of(task: Task, links: LinkModel, backhaul: Backhaul | None) -> ScheduleDual:
    """Its value is a share of data that must be delivered, or else near 1."""
    scenario, is_open, steps = task.scenario, task.left_bit > 0, len(links.sinr)
    splits_power = scenario.radio.access == "frequency" and links.is_uplink
    most_bit = overhead_bit_per_s(task) * task.slots * scenario.time.slot_s * task.flying.sum()
    sums_credits = task.aim.sums_users and not task.must_deliver
    if task.must_deliver:
        base, unit_bit = np.zeros(len(is_open)), np.where(is_open, task.left_bit, 1.0)
    elif sums_credits:
        base, unit_bit = -np.minimum(task.left_bit / most_bit, 2.0), most_bit
    else:
        unit_bit = most_bit / len(is_open)
        base = (task.sent_bit - task.sent_bit[is_open].min(initial=np.inf)) / unit_bit
    scale = is_open * bit_per_nat_s(task) / unit_bit
    weights = UserWeights(base, scale, steps, sums_credits=sums_credits)
    return ScheduleDual(links.sinr, weights, splits_power=splits_power, backhaul=backhaul)


def _is_aloft(task: Task, path: Floats, slots: int) -> Flags:
    """For each step and UAV, whether its battery has lasted."""
    steps = len(path) - 1
    aloft_steps = task.affordable_steps(path, slots) if task.has_battery else steps * task.flying
    return np.arange(steps)[:, None] < aloft_steps


def _without_landed(path: Floats, is_aloft: Flags) -> Floats:
    """A UAV whose battery is empty reaches nobody."""
    path = path.copy()
    path[1:, :, UP][~is_aloft] = _OUT_OF_RANGE_M
    return path


def scheduled(task: Task, path: Floats, slots: int, *, is_rough: bool = False) -> ScoredPlan:
    """A rough schedule is several times quicker. It is far worse where UAVs want the same users."""
    is_aloft = _is_aloft(task, path, slots)
    links, backhaul = _links_on_path(task, path, is_aloft)
    schedule, dual = _dual_of(task, links, backhaul), 0.0
    schedule.weights.set("step_s", step_s := slots * task.scenario.time.slot_s / (len(path) - 1))
    if schedule.weights.scale.any():
        sending_path = _without_landed(path, is_aloft) if task.has_battery else path
        dual = solve_shares(links, schedule, sending_path, is_aloft, is_rough=is_rough)
    share = schedule.share
    bits = delivered_nats(schedule, share) * bit_per_nat_s(task) * step_s
    plan = ScoredPlan(path, slots, share, bits, _score(task, path, slots, bits.sum(axis=0)))
    if not is_rough:
        return plan
    value = value_of(schedule, share)
    return plan._replace(roughness=max(dual / value, 1.0) if value else math.inf)


def _score(task: Task, path: Floats, slots: int, bits: Floats) -> tuple[float, ...]:
    is_open = task.left_bit > 0
    if task.aim.sums_users and not task.must_deliver:
        return float(np.minimum(bits, task.left_bit).sum()), -slots
    if not task.must_deliver:
        counted_bit = (task.sent_bit + np.minimum(bits, task.left_bit)).min(initial=np.inf)
        offered_bit = (task.sent_bit + bits)[is_open].min(initial=np.inf)
        return float(counted_bit / (task.slots_flown + slots)), float(offered_bit), -slots
    delivered = float((bits[is_open] / task.left_bit[is_open]).min(initial=1.0))
    cost = task.energies_j(path, slots).sum() if task.aim.saves_energy else slots
    return 1.0 if delivered >= 1 - _ROUNDING else delivered, -float(cost)


def log_objective(task: Task, path: Floats, slots: int, bits: Floats | None = None) -> None:
    """What a first plan is expected to reach, in the unit of its goal's metric."""
    if not task.log:
        return
    flown_s, bandwidth_hz = slots * task.scenario.time.slot_s, task.scenario.channel.bandwidth_hz
    if task.must_deliver and task.aim.delivers_all:
        task.log(objective=task.energies_j(path, slots).sum() if task.aim.saves_energy else flown_s)
        return
    bits = scheduled(task, path, slots, is_rough=True).bits if bits is None else bits
    each_bit = np.minimum(bits.sum(axis=0), task.left_bit)
    task.log(
        objective=each_bit.sum() if task.aim.sums_users else each_bit.min() / flown_s / bandwidth_hz
    )


def until_landing(task: Task, plan: ScoredPlan, *, is_rough: bool = False) -> ScoredPlan:
    """The plan with the slots for which the UAVs then wait at their ends, since those count."""
    if plan.slots == task.slots_left or (task.must_deliver and plan.score[0] == 1):
        return plan
    slots = task.slots_left
    if task.has_battery:
        slots = int(task.affordable_steps(stretched(plan, slots, slots), slots).max())
    if slots <= plan.slots:
        return plan
    return scheduled(task, stretched(plan, slots), slots, is_rough=is_rough)


def soonest_delivery(task: Task, whole: ScoredPlan) -> ScoredPlan:
    """The shortest beginning of a plan's path that delivers all data, if any does."""
    best, too_few, enough = whole, 0, len(whole.share)
    while whole.score[0] == 1 and enough - too_few > 1:
        middle = (too_few + enough) // 2
        plan = scheduled(task, whole.path[: middle + 1], middle * whole.slots // len(whole.share))
        if plan.score[0] == 1:
            best, enough = plan, middle
        else:
            too_few = middle
    return best
