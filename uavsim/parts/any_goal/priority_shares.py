"""One slot's shares and powers, from a plan's priorities."""

import numpy as np

from uavsim.compiled.kernel import inline, kernel, step
from uavsim.compiled.struct import Struct, array
from uavsim.model.arrays import Floats
from uavsim.model.scenario import Scenario
from uavsim.parts.schedulers.base import clear_shares
from uavsim.sim.fleet_state import NOBODY
from uavsim.sim.radio.multiple_access import Turns, add_up, find_links
from uavsim.solvers.any_goal.priority_plan import BY_WEIGHTED_RATE, IN_PROPORTION, PriorityPlan

_SPARE = 1 + 1e-9  # Of the share that a user's last bits need.


class Priorities(Struct):
    """The radio's half of a `PriorityPlan`."""

    keeps_no_state = True

    turns: Turns
    priority: Floats = array("slots", "uavs", "choices")
    power: Floats = array("slots", "uavs", "users")
    has_powers: bool = False
    rule: int = IN_PROPORTION
    slot_bit_per_nat: float

    def __init__(self, scenario: Scenario, turns: Turns) -> None:
        uavs, users = turns.share.shape
        sizes = {"slots": scenario.time.slots, "uavs": uavs, "users": users, "choices": users + 1}
        slot_bit_per_nat = scenario.channel.bandwidth_hz * scenario.time.slot_s / np.log(2)
        super().__init__(sizes, turns=turns, slot_bit_per_nat=slot_bit_per_nat)

    def take(self, plan: PriorityPlan) -> None:
        """Follow this plan from now on."""
        self.priority[:], self.power[:] = plan.priority, 1.0 if plan.power is None else plan.power
        self.set("has_powers", plan.power is not None)
        self.set("rule", plan.rule)


@inline
def _wants(turns: Turns, user: int) -> bool:
    return turns.fleet.data_left_bit[user] > 0


@step
def _share_in_proportion(plan: Priorities, uav: int) -> None:
    turns, priority = plan.turns, plan.priority[plan.turns.fleet.slot, uav]
    users = len(priority) - 1
    total = priority[users]
    for user in range(users):
        total += priority[user] * _wants(turns, user)
    for user in range(users if total > 0 else 0):
        turns.share[uav, user] = priority[user] * _wants(turns, user) / total


@inline
def _nats(plan: Priorities, uav: int, user: int) -> float:
    turns = plan.turns
    sent_w = turns.budget_w * plan.power[turns.fleet.slot, uav, user]
    return np.log1p(sent_w * turns.channels.gain[uav, user] / turns.noise_w)


@step
def _share_in_turn(plan: Priorities, uav: int) -> None:
    """What a user needs is known only in time access, and without interference."""
    turns, priority = plan.turns, plan.priority[plan.turns.fleet.slot, uav]
    users, left = len(priority) - 1, 1.0
    while left > 0:
        chosen, best = NOBODY, priority[users]
        for user in range(users):
            if _wants(turns, user) and turns.share[uav, user] == 0 and turns.of_user[user] == 0:
                bid = priority[user]
                bid *= _nats(plan, uav, user) if plan.rule == BY_WEIGHTED_RATE else 1.0
                chosen, best = (user, bid) if bid > best else (chosen, best)
        if chosen == NOBODY:
            return
        needed = turns.fleet.data_left_bit[chosen] / plan.slot_bit_per_nat
        needed = _SPARE * needed / _nats(plan, uav, chosen)
        share = left if turns.shares_band or turns.splits_band else min(left, needed)
        turns.share[uav, chosen], turns.of_user[chosen], left = share, 1.0, left - share


@step
def _give_powers(plan: Priorities) -> None:
    turns = plan.turns
    add_up(turns, turns.share)
    for uav in range(len(turns.share)):
        for user in turns.linked[uav, : turns.link_count[uav]]:
            of_sender = turns.of_user[user] if turns.is_uplink else turns.of_uav[uav]
            split = turns.share[uav, user] / of_sender if turns.splits_band else 1.0
            turns.power_w[uav, user] = (
                turns.budget_w * split * plan.power[turns.fleet.slot, uav, user]
            )


@kernel
def share_by_priority(plan: Priorities) -> bool:
    """Fill the shares of all UAVs, and the powers if the plan has them."""
    turns = plan.turns
    clear_shares(turns)
    for user in range(len(turns.of_user)):
        turns.of_user[user] = 0.0
    for uav in range(len(turns.share)):
        if turns.fleet.flying[uav] and plan.rule == IN_PROPORTION:
            _share_in_proportion(plan, uav)
        elif turns.fleet.flying[uav]:
            _share_in_turn(plan, uav)
    find_links(turns)
    add_up(turns, turns.share)
    for uav in range(len(turns.share)):
        for user in turns.linked[uav, : turns.link_count[uav]]:
            turns.share[uav, user] /= max(turns.of_user[user], 1.0)
    turns.has_powers = plan.has_powers
    if turns.has_powers:
        _give_powers(plan)
    return True
