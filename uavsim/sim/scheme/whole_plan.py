"""Checks a whole `Plan`, and gives out its shares, powers and commands slot by slot."""

import weakref
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from uavsim.compiled.kernel import kernel
from uavsim.compiled.struct import Struct, array
from uavsim.model.arrays import Floats
from uavsim.model.scenario import Scenario
from uavsim.part_sources.sources import PartSource
from uavsim.sim.decision import Plan
from uavsim.sim.exchange.checks import BadAnswerError, checked_numbers, checked_path_m
from uavsim.sim.exchange.commands import Arrays, Commands
from uavsim.sim.fleet_state import FleetState, copy_entries
from uavsim.sim.interface.base_classes import AnyScheme
from uavsim.sim.interface.briefing import Briefing
from uavsim.sim.interface.loading import make_part
from uavsim.sim.interface.stage_parts import PathPlanning
from uavsim.sim.radio.multiple_access import Turns
from uavsim.sim.slot_loop import Call, kernel_call

SOLVER_ROUNDING = 1e-6
"""Of a limit on shares or powers. A solver's answer may be so far outside it."""


def _checked_links(given: Any, what: str, scenario: Scenario, limit: float) -> Floats:
    shape = scenario.time.slots, scenario.uav.fleet_size, scenario.users.count
    if (values := checked_numbers(given, what)).shape != shape:
        raise BadAnswerError(
            f"its {what} has the shape {values.shape}, but must be (slots, uavs, users) = {shape}"
        )
    if (is_bad := ~((values >= -SOLVER_ROUNDING * limit) & (values < 1e30))).any():
        slot, uav, user = np.argwhere(is_bad)[0]
        raise BadAnswerError(
            f"its {what} is {values[slot, uav, user]:g} in slot {slot}, for UAV {uav} and user "
            f"{user}, but must be a finite number from 0"
        )
    return values.clip(min=0)


def _without_rounding(values: Floats, totals: Floats, limit: float) -> Floats:
    """What is over its limit by a solver's rounding is scaled down here, and breaks no rule."""
    is_rounding = (totals > limit) & (totals <= limit * (1 + SOLVER_ROUNDING))
    return values * np.where(is_rounding, limit / np.maximum(totals, limit), 1.0)


def sender_totals_w(scenario: Scenario, share: Floats, power_w: Floats) -> Floats:
    """What the budget limits, in a shape that broadcasts to (slots, uavs, users)."""
    sent_w = power_w * (share > 0)
    if scenario.radio.access == "time":
        return sent_w
    return sent_w.sum(axis=1 if scenario.radio.direction == "uplink" else 2, keepdims=True)


def _checked_commands(given: Any, slots: int, commands: Commands) -> Arrays:
    if not isinstance(given, Mapping):
        raise BadAnswerError(f"its commands are {given!r:.60}, not a dict of named arrays")
    checked = {name: commands.check(name, rows, (slots,)) for name, rows in given.items()}
    for name, rows in checked.items():
        if rows.shape[:1] != (slots,):
            raise BadAnswerError(
                f"its command {name} has the shape {rows.shape}, but must have a row for each of "
                f"the {slots} slots"
            )
    return checked


def checked_plan(given: Any, scenario: Scenario, commands: Commands) -> Plan:
    """A copy, whose path has the altitudes. Raises `BadAnswerError`."""
    if not isinstance(given, Plan):
        raise BadAnswerError(f"its plan is {type(given).__name__}, not a plugin.Plan")
    path_m, power_w = checked_path_m(given.path_m, scenario), None
    share = _checked_links(given.share, "share", scenario, 1.0)
    totals = np.maximum(share.sum(axis=1, keepdims=True), share.sum(axis=2, keepdims=True))
    if given.power_w is not None:
        power_w = _checked_links(given.power_w, "power_w", scenario, scenario.budget_w)
        power_w = _without_rounding(
            power_w, sender_totals_w(scenario, share, power_w), scenario.budget_w
        )
    sent = {} if given.commands is None else given.commands
    rows = _checked_commands(sent, scenario.time.slots, commands)
    if rows and not any(part.kind in ("process", "channel") for part in scenario.world_parts):
        raise BadAnswerError(
            f"it has the command {min(rows)}, but no process and no channel of yours reads it"
        )
    return Plan(path_m, _without_rounding(share, totals, 1.0), power_w, rows)


class _Timetable(Struct):
    turns: Turns
    share: Floats = array("slots", "uavs", "users")
    power_w: Floats = array("slots", "uavs", "users")
    has_powers: bool = False


@kernel
def _give_shares(timetable: _Timetable) -> bool:
    turns = timetable.turns
    copy_entries(turns.share, timetable.share[turns.fleet.slot])
    copy_entries(turns.power_w, timetable.power_w[turns.fleet.slot])
    turns.has_powers = timetable.has_powers
    return True


class WholePlanning(PathPlanning):
    """What follows the radio's half of a plan."""

    plan: Plan

    def share_call(self, turns: Turns) -> Call:
        """It gives out the shares and powers that `write_timetable` has written."""
        slots, (uavs, users) = self.briefing.slots, turns.share.shape
        self._timetable = _Timetable({"slots": slots, "uavs": uavs, "users": users}, turns=turns)
        return kernel_call(_give_shares, self._timetable)

    def write_timetable(self) -> None:
        """Take the shares and powers of `plan`."""
        timetable, power_w = self._timetable, self.plan.power_w
        timetable.share[:], timetable.power_w[:] = (
            self.plan.share,
            0.0 if power_w is None else power_w,
        )
        timetable.set("has_powers", power_w is not None)

    def command_call(self, fleet: FleetState) -> Call:
        """It sends the slot's row of each command."""
        return Call(python=partial(self._send, fleet))

    def _send(self, fleet: FleetState) -> None:
        if commands := self.plan.commands:
            fleet.commands.hold(
                fleet.slot, {n: rows[fleet.slot, ...] for n, rows in commands.items()}
            )


class JointAdapter(WholePlanning):
    """Adapts a `JointPlanner`."""

    reads_path = checks_start = True

    def __init__(self, source: PartSource, briefing: Briefing) -> None:
        self.briefing, self.part = briefing, make_part(source, briefing)
        briefing.joint_planner = weakref.proxy(self.part)

    def path_m(self) -> Floats:
        """It asks for the whole plan."""
        assert self.briefing.flown_fleet
        scenario, commands = self.briefing.knowledge.scenario, self.briefing.flown_fleet.commands
        self.plan = checked_plan(self.part.plan(), scenario, commands)
        self.goes_home_when_done = self.part.goes_home_when_done
        return self.plan.path_m


class HomingPlan(AnyScheme, WholePlanning):
    """In the expected world, it follows a checked plan, and goes home once the data is in."""

    reads_path = goes_home_when_done = True

    def path_m(self) -> Floats:
        """It is given its plan in place of options."""
        self.plan = self.options
        return self.plan.path_m.copy()


class _ExactPath(Struct):
    fleet: FleetState
    path_m: Floats


@kernel
def _fly_exactly(exact: _ExactPath) -> bool:
    fleet, next_m = exact.fleet, exact.path_m[exact.fleet.slot + 1]
    for uav in range(len(fleet.flying)):
        for axis in range(3):
            ground_mps = (next_m[uav, axis] - fleet.position_m[uav, axis]) / fleet.slot_s
            fleet.chosen_mps[uav, axis] = ground_mps - (
                fleet.wind_mps[uav, axis] if axis < 2 else 0.0
            )
    return True


class PredictedPlan(AnyScheme, WholePlanning):
    """The scheme of a flight in the expected world. It flies the plan that `take` gives it."""

    def path_m(self) -> Floats:
        """`take` fills it."""
        return np.zeros(
            (self.briefing.slots + 1, self.briefing.knowledge.scenario.uav.fleet_size, 3)
        )

    def path_call(self, fleet: FleetState) -> Call:
        """It chooses the airspeeds that end each slot on the path."""
        self._exact = _ExactPath(fleet=fleet, path_m=self.path_m())
        return kernel_call(_fly_exactly, self._exact)

    def take(self, plan: Plan) -> None:
        """The plan must have been checked."""
        self.plan, self._exact.path_m[:] = plan, plan.path_m
        self.write_timetable()
