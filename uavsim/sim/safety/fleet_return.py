"""Lets a fleet fly home without spare time, as long as a safe return of all UAVs is known.

A **return** gives each UAV a wait and then its way home, and keeps all UAVs apart at every moment.
It is for UAVs that stop at once, whose planned places do not depend on the gusts. A slot's steps
are allowed if a return follows them. Otherwise the UAVs fly the return of the slot before.
"""

import numpy as np

from uavsim.compiled.kernel import inline, kernel, step
from uavsim.compiled.struct import Struct, array
from uavsim.model.arrays import Flags, Floats, Indices, Point, Vector
from uavsim.sim.fleet_state import set_vector, vector
from uavsim.sim.safety.homing import Homing, airspeed_to_mps, energy_after_j, planned_place_m
from uavsim.solvers.paths.exact_steps import (
    are_apart,
    is_free,
    planned_end_m,
    within_limits_mps,
)
from uavsim.solvers.paths.roadmap import row_m
from uavsim.solvers.paths.routes import (
    GOAL,
    climb_first_m,
    distance_m,
    first_corner,
    ground_speed_mps,
    place_m,
)
from uavsim.solvers.paths.way_home import (
    AIRSPEED,
    NO_CRUISE,
    OTHER_POWER,
    WayHome,
    route_cost,
    slowest_cruise,
)

_Progress = tuple[Point, int, int]
"""A planned place, the corner that the UAV makes for, and the slots that it waits first."""
_WAITS_TRIED = 4  # At each end of the range that a UAV has time for.
_FOR_EVER = 2**62
_ROUNDING = 1e-9


class _Return(Struct):
    """One slot's steps, and the return after them."""

    airspeed_mps: Floats = array("uavs", 3)
    place_m: Floats = array("uavs", 3)  # after the slot
    corner: Indices = array("uavs")
    cruise: Indices = array("uavs")
    wait: Indices = array("uavs")  # in slots
    most_wait: Indices = array("uavs")


class FleetReturn(Struct):
    """`known` is safe from the start of `known_slot`."""

    homing: Homing
    way: WayHome  # It has no allowance for queues.
    is_used: bool
    wait_step: int  # about the slots in which one UAV passes another
    known_slot: int = -1
    known: _Return
    wanted: _Return  # This and all below are work space.
    trial: _Return
    is_placed: Flags

    def __init__(self, homing: Homing, *, is_used: bool) -> None:
        way, uavs = homing.way, len(homing.fleet.flying)
        super().__init__(
            homing=homing,
            way=WayHome(routes=way.routes, cruises=way.cruises, queue_slots=0.0),
            is_used=is_used,
            wait_step=max(round(way.queue_slots / max(uavs - 1, 1)), 1),
            **{name: _Return({"uavs": uavs}) for name in ("known", "wanted", "trial")},
            is_placed=np.zeros(uavs, bool),
        )


@inline
def _start_m(returns: FleetReturn, uav: int) -> Vector:
    """The planned place before the slot."""
    x_m, y_m = planned_place_m(returns.homing.fleet, uav)
    return x_m, y_m, returns.homing.fleet.position_m[uav, 2]


@step
def _copy(target: _Return, source: _Return, uav: int) -> None:
    set_vector(target.airspeed_mps, uav, vector(source.airspeed_mps, uav))
    set_vector(target.place_m, uav, vector(source.place_m, uav))
    target.corner[uav], target.cruise[uav] = source.corner[uav], source.cruise[uav]
    target.wait[uav], target.most_wait[uav] = source.wait[uav], source.most_wait[uav]


@step
def _steady_slots(way: WayHome, uav: int, cruise: int, progress: _Progress) -> int:
    """How long the UAV keeps its velocity. A leg's last step may be shorter than the others."""
    at_m, corner, wait = progress
    to_m = place_m(way.routes, uav, corner)
    if corner == GOAL and distance_m(at_m, to_m) <= _ROUNDING:
        return _FOR_EVER
    step_m = ground_speed_mps(way.routes, at_m, to_m, way.cruises[cruise, AIRSPEED])
    steps = np.ceil(distance_m(at_m, to_m) / max(step_m * way.routes.slot_s, 1e-12) - _ROUNDING)
    return wait if wait else max(int(steps) - 1, 1)


@step
def _later(way: WayHome, uav: int, cruise: int, progress: _Progress, slots: int) -> _Progress:
    """The UAV's progress after some slots, which must not be more than its steady ones."""
    at_m, corner, wait = progress
    if wait:
        return at_m, corner, max(wait - slots, 0)
    to_m = place_m(way.routes, uav, corner)
    step_m = ground_speed_mps(way.routes, at_m, to_m, way.cruises[cruise, AIRSPEED])
    step_m, away_m = step_m * way.routes.slot_s, distance_m(at_m, to_m)
    if away_m <= step_m * (slots + _ROUNDING) or away_m <= _ROUNDING:
        return to_m, way.routes.onward[uav, corner] if corner >= 0 else GOAL, wait
    share = step_m * slots / away_m
    at_m = at_m[0] + share * (to_m[0] - at_m[0]), at_m[1] + share * (to_m[1] - at_m[1])
    return at_m, corner, wait


@inline
def _line_m(before: _Progress, after: _Progress, altitude_m: float) -> tuple[Vector, Vector]:
    return (before[0][0], before[0][1], altitude_m), (after[0][0], after[0][1], altitude_m)


@step
def _stay_apart(returns: FleetReturn, plan: _Return, first: int, second: int) -> bool:
    """Whether two UAVs keep apart on their ways home, and at their ends."""
    way, cruise = returns.way, plan.cruise
    one = row_m(plan.place_m, first), plan.corner[first], plan.wait[first]
    other = row_m(plan.place_m, second), plan.corner[second], plan.wait[second]
    while True:
        slots = min(
            _steady_slots(way, first, cruise[first], one),
            _steady_slots(way, second, cruise[second], other),
        )
        next_one = _later(way, first, cruise[first], one, slots)
        next_other = _later(way, second, cruise[second], other, slots)
        if not are_apart(
            returns.homing.limits,
            _line_m(one, next_one, plan.place_m[first, 2]),
            _line_m(other, next_other, plan.place_m[second, 2]),
        ):
            return False
        if slots == _FOR_EVER:
            return True
        one, other = next_one, next_other


@step
def _finds_wait(returns: FleetReturn, plan: _Return, uav: int, prefers_long: bool) -> bool:
    """Find a wait with which the UAV stays apart from the UAVs that are placed."""
    most = plan.most_wait[uav]
    for trial in range(2 * _WAITS_TRIED):
        slots, is_long = trial % _WAITS_TRIED * returns.wait_step, trial < _WAITS_TRIED
        plan.wait[uav], is_apart = most - slots if is_long == prefers_long else slots, slots <= most
        for other in range(len(plan.wait)):
            if is_apart and returns.is_placed[other]:
                is_apart = _stay_apart(returns, plan, uav, other)
        if is_apart:
            return True
    return False


@step
def _finds_waits(returns: FleetReturn, plan: _Return, prefers_long: bool) -> bool:
    """Find a wait for one UAV after another, the most urgent first."""
    flying, is_placed = returns.homing.fleet.flying, returns.is_placed
    for uav in range(len(flying)):
        is_placed[uav] = False
    while True:
        urgent, least = -1, _FOR_EVER
        for uav in range(len(flying)):
            if flying[uav] and not is_placed[uav] and plan.most_wait[uav] < least:
                urgent, least = uav, plan.most_wait[uav]
        if urgent < 0:
            return True
        if not _finds_wait(returns, plan, urgent, prefers_long):
            return False
        is_placed[urgent] = True


@step
def _has_waits(returns: FleetReturn, plan: _Return) -> bool:
    """Long waits come first, since a UAV that waits stays with its users."""
    long = len(plan.wait) > 0  # Numba would compile the callee again for a constant.
    return _finds_waits(returns, plan, long) or _finds_waits(returns, plan, not long)


@step
def _has_return(returns: FleetReturn, plan: _Return) -> bool:
    """Whether the steps keep apart, and waits are found that keep the ways home apart."""
    flying = returns.homing.fleet.flying
    for second in range(len(flying)):
        step_m = _start_m(returns, second), vector(plan.place_m, second)
        for first in range(second if flying[second] else 0):
            other_m = _start_m(returns, first), vector(plan.place_m, first)
            if flying[first] and not are_apart(returns.homing.limits, step_m, other_m):
                return False
    return _has_waits(returns, plan)


@step
def _count_wait(returns: FleetReturn, plan: _Return, uav: int, slots: int, energy_j: float) -> None:
    """Set the longest wait that the UAV's time and battery allow."""
    way, cruise = returns.way, plan.cruise[uav]
    needed = route_cost(way, uav, row_m(plan.place_m, uav), plan.corner[uav], cruise)
    slot_j = max(way.cruises[cruise, OTHER_POWER] * way.routes.slot_s, 1e-300)
    plan.most_wait[uav] = int(max(min(slots - needed[0], (energy_j - needed[1]) / slot_j), 0.0))


@step
def _finds_way(
    returns: FleetReturn, plan: _Return, uav: int, at_m: Vector, slots: int, energy_j: float
) -> bool:
    """Home from this place, in so many slots and without a climb."""
    way, level_m = returns.way, (at_m[0], at_m[1])
    if climb_first_m(way.routes.roadmap, level_m, row_m(way.routes.goals_m, uav), at_m[2]):
        return False
    corner = first_corner(way.routes, uav, level_m, at_m[2])
    cruise = slowest_cruise(way, uav, level_m, corner, float(slots), energy_j)[0]
    if cruise == NO_CRUISE:
        return False
    set_vector(plan.place_m, uav, at_m)
    plan.corner[uav], plan.cruise[uav], plan.wait[uav] = corner, cruise, 0
    _count_wait(returns, plan, uav, slots, energy_j)
    return True


@step
def _takes_step(returns: FleetReturn, plan: _Return, uav: int, airspeed_mps: Vector) -> bool:
    """Whether the UAV has a way home after this safe step."""
    homing, fleet = returns.homing, returns.homing.fleet
    set_vector(plan.airspeed_mps, uav, airspeed_mps)
    end_m = planned_end_m(homing.limits, vector(fleet.position_m, uav), airspeed_mps)
    energy_j = energy_after_j(homing, uav, airspeed_mps)
    return _finds_way(returns, plan, uav, end_m, homing.slots - fleet.slot - 1, energy_j)


@step
def _follows_way(returns: FleetReturn, plan: _Return, uav: int) -> bool:
    """Make the slot the first of the UAV's return. False if that step is not free."""
    homing, fleet, limits = returns.homing, returns.homing.fleet, returns.homing.limits
    progress = row_m(plan.place_m, uav), plan.corner[uav], plan.wait[uav]
    at_m, plan.corner[uav], plan.wait[uav] = _later(returns.way, uav, plan.cruise[uav], progress, 1)
    airspeed_mps = airspeed_to_mps(homing, uav, at_m)
    plan.place_m[uav, 0], plan.place_m[uav, 1] = at_m
    set_vector(plan.airspeed_mps, uav, airspeed_mps)
    energy_j = energy_after_j(homing, uav, airspeed_mps)
    _count_wait(returns, plan, uav, homing.slots - fleet.slot - 1, energy_j)
    return is_free(limits, _start_m(returns, uav), vector(plan.place_m, uav), airspeed_mps)


@step
def _finds_wanted(returns: FleetReturn, uav: int, wish_mps: Vector, was_kept: bool) -> bool:
    """The UAV's wish if it leaves a way home, and else the first step of that way."""
    homing, fleet, wanted = returns.homing, returns.homing.fleet, returns.wanted
    start_m, airspeed_mps = _start_m(returns, uav), vector(fleet.chosen_mps, uav)
    is_safe = not fleet.is_unsafe[uav]
    if not was_kept:
        airspeed_mps = within_limits_mps(homing.limits, start_m[2], wish_mps)
        end_m = planned_end_m(homing.limits, vector(fleet.position_m, uav), airspeed_mps)
        is_safe = is_free(homing.limits, start_m, end_m, airspeed_mps)
    if is_safe and _takes_step(returns, wanted, uav, airspeed_mps):
        return True
    slots = homing.slots - fleet.slot
    if returns.known_slot == fleet.slot:
        _copy(wanted, returns.known, uav)
        wanted.wait[uav] = 0
    elif not _finds_way(returns, wanted, uav, start_m, slots, fleet.battery_j[uav]):
        return False
    return _follows_way(returns, wanted, uav)


@step
def _finds_fallback(returns: FleetReturn) -> bool:
    """Into `known`: the last return's next step, or else the steps that keep the spare time."""
    fleet, known = returns.homing.fleet, returns.known
    has_known, is_found = returns.known_slot == fleet.slot, True
    for uav in range(len(fleet.flying)):
        if fleet.flying[uav] and has_known:
            is_found &= _follows_way(returns, known, uav)
        elif fleet.flying[uav]:
            chosen_mps = vector(fleet.chosen_mps, uav)
            is_found &= not fleet.is_unsafe[uav] and _takes_step(returns, known, uav, chosen_mps)
    return is_found and (has_known or _has_return(returns, known))


@step
def _grant_wishes(returns: FleetReturn) -> None:
    """Replace steps of `known` by the wanted ones, as far as a return remains."""
    flying, known, trial = returns.homing.fleet.flying, returns.known, returns.trial
    for wishing in range(len(flying)):
        for uav in range(len(flying)):
            _copy(trial, returns.wanted if uav == wishing else known, uav)
        if flying[wishing] and _has_return(returns, trial):
            for uav in range(len(flying)):
                _copy(known, trial, uav)


@step
def returns_late(returns: FleetReturn, wish_mps: Floats) -> bool:
    """The fleet has chosen steps that keep its spare time. True if it can do without that time."""
    fleet, known, has_wanted = returns.homing.fleet, returns.known, True
    for uav in range(len(fleet.flying)):
        was_kept = not (fleet.is_homing[uav] or fleet.is_held[uav])
        if has_wanted and fleet.flying[uav]:
            has_wanted = _finds_wanted(returns, uav, vector(wish_mps, uav), was_kept)
    if has_wanted and _has_return(returns, returns.wanted):
        for uav in range(len(fleet.flying)):
            _copy(known, returns.wanted, uav)
    elif not _finds_fallback(returns):
        return False
    elif has_wanted:
        _grant_wishes(returns)
    returns.known_slot = fleet.slot + 1
    for uav in range(len(fleet.flying)):
        if fleet.flying[uav]:
            set_vector(fleet.chosen_mps, uav, vector(known.airspeed_mps, uav))
            at_m, cruise = row_m(known.place_m, uav), known.cruise[uav]
            way_j = route_cost(returns.way, uav, at_m, known.corner[uav], cruise)
            wait_j = known.wait[uav] * fleet.slot_s * returns.way.cruises[cruise, OTHER_POWER]
            fleet.reserve_j[uav], fleet.is_unsafe[uav] = way_j[1] + wait_j, False
    return True


@kernel
def has_return_at_start(returns: FleetReturn) -> bool:
    """Whether the fleet has a return from its starts. If so, it becomes the known one."""
    fleet, known = returns.homing.fleet, returns.known
    for uav in range(len(fleet.flying)):
        start_m = vector(fleet.position_m, uav)
        if not _finds_way(returns, known, uav, start_m, returns.homing.slots, fleet.battery_j[uav]):
            return False
    returns.known_slot = 0 if _has_waits(returns, known) else -1
    return returns.known_slot == 0
