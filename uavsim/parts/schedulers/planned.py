"""The best shares and powers along a path that is known in advance."""

from pydantic import Field

from uavsim.compiled.kernel import Bound, bind, inline, kernel
from uavsim.compiled.struct import Struct
from uavsim.parts.catalogue import USUAL_ROLLOUTS
from uavsim.parts.own_goal import TakesOwnGoal
from uavsim.parts.plan_tracking import KeptPlan, step_now
from uavsim.parts.planners.rehearsal import Rehearsed
from uavsim.parts.replanning import Replanner
from uavsim.parts.schedulers.base import BuiltInScheduler
from uavsim.sim.interface import base_classes
from uavsim.sim.interface.briefing import Briefing
from uavsim.sim.radio.multiple_access import Turns, add_up, find_links
from uavsim.sim.safety.planned_path import PlannedPath


class _Timetable(Struct):
    turns: Turns
    kept: KeptPlan


@inline
def _fill_up(turns: Turns, uav: int) -> None:
    """What the plan leaves of a slot goes to the strongest user whom no other UAV serves."""
    best, gain = -1, turns.channels.gain[uav]
    for user in range(len(gain)):
        is_free = (
            turns.of_user[user] == turns.share[uav, user] and turns.fleet.data_left_bit[user] > 0
        )
        best = user if is_free and (best < 0 or gain[user] > gain[best]) else best
    if best >= 0 and turns.of_uav[uav] < 1:
        turns.share[uav, best] += 1 - turns.of_uav[uav]
        turns.of_user[best] = turns.share[uav, best]


@kernel
def _follow_plan(timetable: _Timetable) -> bool:
    turns, kept, row = timetable.turns, timetable.kept, step_now(timetable.kept)
    (uavs, users), is_planned = turns.share.shape, row < kept.steps
    for uav in range(uavs):
        for user in range(users):
            is_wanted = (
                is_planned and turns.fleet.flying[uav] and turns.fleet.data_left_bit[user] > 0
            )
            turns.share[uav, user] = kept.share[row, uav, user] if is_wanted else 0.0
    find_links(turns)
    add_up(turns, turns.share)
    turns.has_powers = turns.shares_band
    for uav in range(uavs):
        if turns.fleet.flying[uav]:
            _fill_up(turns, uav)
        power_w = turns.budget_w * (kept.power[row, uav] if is_planned else 1.0)
        for user in range(users if turns.has_powers else 0):
            splits_power = turns.splits_band and not turns.is_uplink
            turns.power_w[uav, user] = power_w * (turns.share[uav, user] if splits_power else 1.0)
    return True


class Planned(TakesOwnGoal, BuiltInScheduler):
    """It plans again when a user falls behind."""

    needs_path = True

    class Options(base_classes.Options):
        """Power control matters only on a shared band."""

        power_control: bool = Field(default=True, strict=True)
        """Whether `planned` and `joint` also choose the powers."""
        rollouts: int = Field(default=USUAL_ROLLOUTS, ge=0, le=1_000_000, strict=True)
        """How many flights they imagine in a search for your own goal. See docs/any_goal.md."""

    def __init__(self, briefing: Briefing, options: Options) -> None:
        """It is made before the planner, which then plans the powers with its path."""
        super().__init__(briefing, options)
        briefing.powers_are_planned = options.power_control

    def rehearsed(self, planner: str) -> Rehearsed:
        """A path planner in place of a built-in planner that decides slot by slot."""
        return Rehearsed(self.briefing, planner)

    def follow(self, replanner: Replanner | None, turns: Turns, path: PlannedPath) -> Replanner:
        """Follow the plan of the planner's replanner, or else of a new one. Returns that."""
        self._replanner = replanner or Replanner(self.briefing, turns.fleet, turns, path, None)
        return self._replanner

    def share_kernel(self, turns: Turns) -> Bound[bool]:
        """`follow` must have been called."""
        return bind(_follow_plan, _Timetable(turns=turns, kept=self._replanner.kept), numbers=0)
