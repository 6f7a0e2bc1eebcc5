"""A path that is known in advance: whether it is safe, its repair, and how well it was kept."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from uavsim.model.arrays import Flags, Floats
from uavsim.model.flight_power import Rotor
from uavsim.sim.fleet_state import FleetState
from uavsim.sim.safety.path_messages import battery_message, end_message, fault_messages
from uavsim.sim.safety.path_tracking import NO_UAV, Tracker
from uavsim.solvers.airspeed.separation import ANCHOR_X, ANCHOR_Y
from uavsim.solvers.paths.path_faults import path_faults
from uavsim.solvers.paths.tracking import Tracking
from uavsim.solvers.paths.way_home import OWN_AIRCRAFT_FACTOR

REPAIR_S = 1.0
"""A repair moves no point further than the top airspeed flies in this time."""
_ROUNDING_M, _SAME_STEP_M = 1e-9, 1e-6


def _is_under_way(path_m: Floats) -> Flags:
    """For each slot and UAV: whether it still has a step to fly."""
    moves: Any = (path_m[1:] != path_m[:-1]).any(axis=2)
    return np.logical_or.accumulate(moves[::-1])[::-1]


class PlannedPath:
    """The UAVs track it if it is safe for every wind error. Otherwise they need the filter."""

    def __init__(
        self, tracking: Tracking, fleet: FleetState, path_m: Floats, *, leaves_when_done: bool
    ) -> None:
        self._tracking, self._fleet, self._scenario = tracking, fleet, tracking.knowledge.scenario
        self._limits, self.leaves_when_done = tracking.path_limits(), leaves_when_done
        self.path_m, self.given_m = path_m, path_m.copy()
        has_battery = self._scenario.uav.battery_wh is not None
        self.tracker = Tracker(
            fleet=fleet,
            path_m=path_m,
            needed_j=np.zeros((len(path_m) * has_battery, path_m.shape[1])),
            response_s=tracking.response_s,
            wind_x=self._limits.wind_x,
            wind_y=self._limits.wind_y,
            leaves_when_done=leaves_when_done,
        )
        self.deviation_m, self._had_data = 0.0, bool(fleet.data_left_bit.any())
        self._repair_m, self._is_repaired = 0.0, np.zeros(0, bool)
        self._is_users, self._fault = False, self._track_if_safe(path_m)

    @property
    def is_tracked(self) -> bool:
        """Whether the path is flown without the filter in this slot."""
        return self._fleet.slot < self.tracker.end_slot

    def state_now(self) -> tuple[Floats, Floats]:
        """The places and the airspeeds from which a new path must begin."""
        fleet = self._fleet
        if not (self.is_tracked and fleet.slot):
            now_m = fleet.position_m.copy()
            if self._scenario.uav.stops_at_once and fleet.slot:  # The next slot cancels the gust.
                now_m[fleet.flying, :2] = fleet.hulls_m[fleet.flying, ANCHOR_X : ANCHOR_Y + 1]
            return now_m, fleet.airspeed_mps.copy()
        last_m, now_m = self.path_m[fleet.slot - 1 : fleet.slot + 1]
        return now_m.copy(), (now_m - last_m) / fleet.slot_s - (
            *self._scenario.wind.estimate_mps,
            0,
        )

    def change_to(self, rest_m: Floats, *, may_need_filter: bool = False) -> bool:
        """Replace the rest of the path. By default, a safe one is only replaced by a safe one."""
        was_tracked, slot = self.is_tracked, self._fleet.slot
        if self._track_if_safe(rest_m) and was_tracked:
            if not may_need_filter:
                return False
            self.tracker.set("end_slot", slot)
        self.path_m[slot:], self.given_m[slot + 1 :] = rest_m, rest_m[1:]
        return True

    def repair(self) -> None:
        """Before the flight, make a user's path a safe one, if it is nearly safe."""
        self._is_users = True
        if not self._fault:
            return
        from uavsim.solvers.paths.repair import repaired_m  # It is slow to import.

        fleet, path_m, last_free = self._fleet, self.path_m.copy(), len(self.path_m) - 1
        path_m[0], reach_m = fleet.position_m, REPAIR_S * self._scenario.uav.max_airspeed_mps
        if self._scenario.uav.end_m:
            last_free = max(last_free - self._tracking.settling_slots - 1, 0)
            ends_m = self._tracking.reachable_ends_m(fleet.end_m)
            is_away = ~self._is_at_end(path_m[last_free + 1 :]).all(axis=0)
            path_m[last_free + 1 :, is_away, :2] = ends_m[is_away]
        layers, first_mps = self._tracking.knowledge.airspace.layers, fleet.airspeed_mps
        # A UAV that rests should go on resting, since a battery need not last for that.
        last_moving = (_is_under_way(path_m).sum(axis=0) - 1).clip(max=last_free)
        lasts = [last_moving, np.full(len(last_moving), last_free)]
        refusal = ""
        for last in lasts[: 1 + (last_moving < last_free).any()]:
            found_m = repaired_m(
                self._limits, layers, path_m, first_mps, last_free=last, reach_m=reach_m
            )
            if found_m is None:
                continue
            moves_m = found_m - self.path_m
            repair_m = float(np.linalg.norm(moves_m, axis=2).max())
            if repair_m <= reach_m and not (refusal := self._track_if_safe(found_m)):
                self.path_m[:], self._repair_m = found_m, repair_m
                self._is_repaired = abs(np.diff(moves_m, axis=0)).max(axis=(1, 2)) > _SAME_STEP_M
                return
        if refusal and refusal != self._fault:
            self._fault += f"; after a repair, {refusal}"

    def _is_at_end(self, places_m: Floats) -> Flags:
        """Whether a UAV that tracks these places can land there."""
        tracking, ends_m = self._tracking, self._fleet.end_m
        radius_m = self._scenario.landing_radius_m - (
            0.0 if tracking.settling_slots else tracking.offset_m
        )
        is_at_end = np.linalg.norm(places_m[..., :2] - ends_m, axis=2) <= radius_m
        if not is_at_end.all():
            off_m = np.linalg.norm(places_m[..., :2] - tracking.reachable_ends_m(ends_m), axis=2)
            is_at_end |= off_m <= _ROUNDING_M
        return is_at_end

    def problems(self, rest_m: Floats) -> Iterator[list[str]]:
        """Why the rest of a path is not safe: its start, its steps, its ends and its energy."""
        fleet, settling_slots, limits = self._fleet, self._tracking.settling_slots, self._limits
        (now_m, first_mps), uavs = self.state_now(), np.flatnonzero(fleet.flying)
        if (off_m := np.linalg.norm(rest_m[0] - now_m, axis=1) * fleet.flying).max() > _ROUNDING_M:
            yield [f"UAV {off_m.argmax()} begins {off_m.max():.3g} m from its start, before slot 0"]
        if (faults := path_faults(limits, rest_m[:, uavs], first_mps[uavs])).any():
            yield fault_messages(self._scenario, limits, rest_m[:, uavs], first_mps[uavs], faults)
        if self._scenario.uav.end_m:
            is_away = ~self._is_at_end(rest_m[-1 - settling_slots :]).all(axis=0) & fleet.flying
            for uav in np.flatnonzero(is_away)[:1].tolist():
                yield [end_message(rest_m[:, uav], fleet.end_m[uav], uav, settling_slots)]
        if len(self.tracker.needed_j):
            needed_j = self._needed_j(rest_m, self._moving(rest_m)[1])
            for uav in np.flatnonzero((needed_j[0] > fleet.battery_j) & fleet.flying)[:1].tolist():
                yield [battery_message(needed_j[:, uav], fleet.battery_j[uav], uav)]

    def _moving(self, rest_m: Floats) -> tuple[int, Flags]:
        """The slots that are tracked, and in which of all each UAV is under way."""
        is_under_way, settling_slots = _is_under_way(rest_m), self._tracking.settling_slots
        if not settling_slots:
            return len(rest_m), is_under_way
        # The filter settles the UAVs, once the path has braked for the last time.
        slots = min(int(is_under_way[:, self._fleet.flying].any(axis=1).sum()) + 1, len(rest_m) - 1)
        is_under_way[: slots + settling_slots - 1] = True
        return slots, is_under_way

    def _track_if_safe(self, rest_m: Floats) -> str:
        """Returns why it is not, or nothing."""
        if first := next(self.problems(rest_m), None):
            return "; ".join(first)
        slots, is_under_way = self._moving(rest_m)
        if len(self.tracker.needed_j):
            self.tracker.needed_j[self._fleet.slot :] = self._needed_j(rest_m, is_under_way)
        self.tracker.set("end_slot", self._fleet.slot + slots)
        return ""

    def _needed_j(self, rest_m: Floats, is_under_way: Flags) -> Floats:
        """The energy from each point on. A battery need not last for the hover at the end."""
        scenario = self._scenario
        energies_j = self._tracking.most_energies_j(Rotor(scenario), rest_m, scenario.time.slot_s)
        energies_j *= is_under_way * (OWN_AIRCRAFT_FACTOR if scenario.uav.level_power_w else 1.0)
        needed_j = np.zeros(rest_m.shape[:2])
        # A descent may give energy back, but only after the steps before it are paid for.
        needed_j[:-1] = energies_j.clip(min=0)[::-1].cumsum(axis=0)[::-1]
        return needed_j

    def compare(self, first_slot: int, flown_m: Floats, flying: Flags, left_bit: Floats) -> None:
        """Take the places after some slots. A flight home after the last bit is no deviation."""
        given_m = self.given_m[first_slot + 1 : first_slot + 1 + len(flown_m)]
        off_m = np.linalg.norm(flown_m - given_m, axis=2) * flying
        if self.leaves_when_done and not self._fleet.is_endless:
            has_data = left_bit.sum(axis=1) > 0
            off_m, self._had_data = off_m[np.r_[self._had_data, has_data[:-1]]], has_data[-1]
        self.deviation_m = max(self.deviation_m, float(off_m.max(initial=0.0)))

    def repaired_slots(self) -> int:
        """How many of the flown slots the repair has changed."""
        return int(self._is_repaired[: self._fleet.slot].sum())

    def why_changed(self, corrected_slots: int) -> str:
        """Empty if the flight has kept to the path, as far as the gusts let it."""
        if not self._is_users:  # Built-in planners count on the safety filter.
            return ""
        if self._repair_m:
            return f"{self._fault}. It is repaired, and moves by up to {self._repair_m:.3g} m."
        cause, tracker = self._fault, self.tracker
        if not cause and tracker.short_uav != NO_UAV:
            cause = (
                f"from slot {tracker.end_slot} on, uav.battery_wh may not last for the rest of "
                f"the path of UAV {tracker.short_uav}"
            )
        if not (cause and corrected_slots) or math.isclose(self.deviation_m, 0, abs_tol=1e-6):
            return ""
        return (
            f"{cause}. It is not repaired, and the safety filter leaves it by up to "
            f"{self.deviation_m:.3g} m."
        )
