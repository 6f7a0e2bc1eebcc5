"""Turns the airspeed that a planner wants into one that is safe."""

import math

from uavsim.compiled.kernel import bind
from uavsim.model.arrays import Point
from uavsim.model.realization import Knowledge
from uavsim.sim.state import State
from uavsim.solvers.airspeed.region import SAME_MPS, nearest_allowed
from uavsim.solvers.airspeed.safe_set import SafeSet, update_safe_set


class SafetyFilter:
    """The speed limits and the braking rule, for one flight. Public: `nearest_safe`."""

    def __init__(self, knowledge: Knowledge) -> None:
        self._knowledge = knowledge
        self.start_at(knowledge.scenario.uav.start_m)

    def start_at(self, start_m: Point) -> None:
        """Begin a flight at this place."""
        self.safe_set = safe_set = SafeSet(self._knowledge, start_m)
        self.region = safe_set.region
        self.unsafe_slots = self.corrected_slots = 0
        self._was_corrected = False
        self.update_kernel = bind(update_safe_set, safe_set, numbers=4)
        self.nearest_kernel = bind(nearest_allowed, safe_set.region, numbers=2)
        self.updated_slot = -1

    def update(self, state: State) -> None:
        """Make `region` the safe airspeeds of this slot."""
        if state.slot != self.updated_slot:
            self.updated_slot, self._was_corrected = state.slot, False
            x_m, y_m = state.position_m
            airspeed_x, airspeed_y = state.airspeed_mps
            if not self.update_kernel(x_m, y_m, airspeed_x, airspeed_y):
                self.unsafe_slots += 1

    def resume_at(self, slot: int) -> None:
        """The compiled loop has made this slot's region."""
        self.updated_slot, self._was_corrected = slot, False

    def nearest_safe(self, state: State, wanted_mps: Point) -> Point:
        """The safe airspeed nearest the wanted one. The guarantee needs every slot to fly one."""
        self.update(state)
        east_mps, north_mps = wanted_mps
        if not math.isfinite(east_mps + north_mps):
            raise ValueError(f"the wanted airspeed is {tuple(wanted_mps)}, but must be finite")
        safe_mps = self.nearest_kernel(east_mps, north_mps)
        # A scheme may ask several times in a slot. Its last wish counts.
        is_corrected = abs(safe_mps[0] - east_mps) + abs(safe_mps[1] - north_mps) > SAME_MPS
        self.corrected_slots += int(is_corrected) - int(self._was_corrected)
        self._was_corrected = is_corrected
        return safe_mps
