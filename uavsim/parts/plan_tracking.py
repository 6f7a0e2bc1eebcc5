"""The plan that a flight follows, and the watch on whether the flight has fallen behind it."""

import math

import numpy as np

from uavsim.compiled.kernel import inline, kernel
from uavsim.compiled.struct import Struct
from uavsim.goals.catalogue import goal_of
from uavsim.model.arrays import Floats
from uavsim.sim.fleet_state import FleetState, has_data_left
from uavsim.sim.interface.briefing import Briefing
from uavsim.sim.radio.multiple_access import Turns
from uavsim.solvers.joint.link_model import POWER
from uavsim.solvers.joint.task import MOST_STEPS, ScoredPlan, Task
from uavsim.solvers.paths.way_home import battery_may_run_out, spare_time_s

_CHECKS_PER_PLAN, _LEAST_CHECKS_APART = 5, 20
"""A flight is checked after each fifth of its plan, but at most 20 times in its horizon."""
_BEHIND_SHARE = 0.01  # Of what the plan delivers to a user.
_ASTRAY_SHARE = 0.1  # Of the altitude, for a UAV or a user.


class KeptPlan(Struct):
    """The plan that is being followed. Its arrays have room for the longest plan."""

    fleet: FleetState
    first_slot: int
    slots: int
    steps: int
    check_slot: int
    slots_between_checks: int
    share: Floats  # (steps, uavs, users)
    power: Floats  # (steps, uavs): as a share of the budget
    expected: Floats  # (steps + 1, users): `Turns.total_rate_bps_hz` before each step
    users_m: Floats  # where the users were

    def __init__(self, briefing: Briefing, fleet: FleetState) -> None:
        steps, uavs, users = min(briefing.slots, MOST_STEPS), len(fleet.flying), len(fleet.serving)
        super().__init__(
            fleet=fleet,
            **dict.fromkeys(
                ("first_slot", "slots", "steps", "check_slot", "slots_between_checks"), 0
            ),
            share=np.zeros((steps, uavs, users)),
            power=np.ones((steps, uavs)),
            expected=np.zeros((steps + 1, users)),
            users_m=np.zeros((users, 2)),
        )
        self._horizon_slots, scenario = briefing.slots, briefing.knowledge.scenario
        self._slot_bit = scenario.channel.bandwidth_hz * scenario.time.slot_s

    def begin(self, plan: ScoredPlan, task: Task) -> None:
        """Follow this plan from this slot on."""
        steps, slot = len(plan.share), self.fleet.slot
        between = math.ceil(
            max(plan.slots / _CHECKS_PER_PLAN, self._horizon_slots / _LEAST_CHECKS_APART)
        )
        numbers = {
            "first_slot": slot,
            "slots": plan.slots,
            "steps": steps,
            "slots_between_checks": between,
        }
        for name, value in (numbers | {"check_slot": slot + min(between, plan.slots)}).items():
            self.set(name, value)
        self.share[:steps], self.power[:steps] = plan.share, np.exp(plan.path[1:, :, POWER])
        self.expected[: steps + 1] = (
            np.vstack([task.sent_bit, plan.bits]).cumsum(axis=0) / self._slot_bit
        )
        self.users_m[:] = task.users_m


@inline
def step_now(kept: KeptPlan) -> int:
    """`kept.steps` or more once the plan has run out."""
    return (kept.fleet.slot - kept.first_slot) * kept.steps // kept.slots


class Watch(Struct):
    """What tells whether a flight is behind its plan. `path_m` is that of the whole flight."""

    kept: KeptPlan
    total_rate_bps_hz: Floats  # empty under a beamformer
    path_m: Floats
    gust_m: float  # how far the gusts may take a UAV off that path


@inline
def _is_astray(watch: Watch) -> bool:
    fleet, kept = watch.kept.fleet, watch.kept
    far_m = _ASTRAY_SHARE * fleet.position_m[0, 2]
    for uav in range(len(fleet.flying)):
        planned_m, at_m = watch.path_m[fleet.slot, uav], fleet.position_m[uav]
        if (
            fleet.flying[uav]
            and math.hypot(planned_m[0] - at_m[0], planned_m[1] - at_m[1]) > far_m + watch.gust_m
        ):
            return True
    for user in range(len(fleet.serving)):
        moved_m = math.hypot(
            fleet.users_m[user, 0] - kept.users_m[user, 0],
            fleet.users_m[user, 1] - kept.users_m[user, 1],
        )
        if moved_m > far_m and fleet.data_left_bit[user] > 0:
            return True
    return False


@kernel
def is_on_plan(watch: Watch) -> bool:
    """Whether the flight keeps to its plan. After False, Python plans again."""
    kept, fleet = watch.kept, watch.kept.fleet
    if fleet.slot < kept.check_slot or not has_data_left(fleet):
        return True
    end_slot = kept.first_slot + kept.slots
    kept.check_slot = min(fleet.slot + kept.slots_between_checks, end_slot)
    if fleet.slot >= end_slot:
        return False
    for user in range(len(watch.total_rate_bps_hz)):
        missing = kept.expected[step_now(kept), user] - watch.total_rate_bps_hz[user]
        if (
            fleet.data_left_bit[user] > 0
            and missing > _BEHIND_SHARE * kept.expected[kept.steps, user]
        ):
            return False
    return not _is_astray(watch)


def _slots_at_ends(briefing: Briefing) -> int:
    """The slots for which a plan has the UAVs at their ends, before the horizon.

    Where the plan cannot be proved safe, the safety filter flies it, and keeps its spare time.
    """
    scenario = briefing.knowledge.scenario
    has_long_steps = not scenario.uav.stops_at_once and briefing.slots > MOST_STEPS
    has_unknown_power = scenario.uav.level_power_w and battery_may_run_out(scenario)
    if scenario.uav.end_m and (has_long_steps or has_unknown_power):
        return math.ceil(spare_time_s(scenario) / scenario.time.slot_s)
    return briefing.tracking.settling_slots


def task_now(briefing: Briefing, fleet: FleetState, turns: Turns | None) -> Task:
    """What is left of the mission in the slot that the fleet is in."""
    knowledge, scenario = briefing.knowledge, briefing.knowledge.scenario
    slot_s, slots = scenario.time.slot_s, briefing.slots - fleet.slot
    ends_m = None
    is_free = scenario.uav.start_m == "free" and fleet.slot == 0
    if scenario.uav.end_m is not None and not (is_free and scenario.uav.end_m == "start"):
        ends_m = briefing.tracking.reachable_ends_m(fleet.end_m)
    sent = np.zeros(len(fleet.serving)) if turns is None else turns.total_rate_bps_hz
    aim = goal_of(scenario).aim
    return Task(
        knowledge=knowledge,
        aim=aim,
        must_deliver=aim.delivers_all and scenario.users.data_bit is not None,
        slots_flown=fleet.slot,
        tracking=briefing.tracking,
        slots=max(slots - _slots_at_ends(briefing), 1),
        slots_left=slots,
        users_m=fleet.users_m.copy(),
        left_bit=fleet.data_left_bit.copy(),
        sent_bit=sent * scenario.channel.bandwidth_hz * slot_s,
        flying=fleet.flying.copy(),
        has_free_start=is_free,
        ends_m=ends_m,
        first_mps=fleet.airspeed_mps.copy(),
        battery_j=np.where(battery_may_run_out(scenario), fleet.battery_j, np.inf),
        controls_power=briefing.powers_are_planned
        and scenario.radio.band == "shared"
        and fleet.flying.sum() > 1,
        known_links=briefing.known_links,
    )
