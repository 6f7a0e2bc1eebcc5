"""All that changes from slot to slot, as arrays with a UAV axis that every stage shares."""

from typing import Any

import numpy as np

from uavsim.compiled.kernel import inline, kernel
from uavsim.compiled.struct import Struct
from uavsim.model.arrays import Complexes, Flags, Floats, Indices, Point
from uavsim.model.scenario import Scenario
from uavsim.sim.state import Fleet, LevelPart, State

HANDOVER_SHARE = 0.9
"""A user changes to a UAV whose distance is under this share of that to their own."""


def hover_airspeed_mps(scenario: Scenario) -> Point:
    """Minus the wind estimate, as far as C5 allows."""
    wind, limit_mps = scenario.wind, scenario.uav.max_airspeed_mps
    share = limit_mps / max(wind.speed_mps, limit_mps)
    return 0.0 - share * wind.estimate_mps[0], 0.0 - share * wind.estimate_mps[1]


class FleetState(Struct):
    """Vectors are east, north and up."""

    slot: int
    slot_s: float
    position_m: Floats  # (uavs, 3), at the start of the slot
    airspeed_mps: Floats  # (uavs, 3), of the last slot
    chosen_mps: Floats  # (uavs, 3): the wish for this slot, and then its safe form
    wind_mps: Floats  # (uavs, 2): this slot's true wind, which no part sees
    hulls_m: Floats  # (uavs, 6), for the separation
    is_unsafe: Flags  # (uavs,): whether this slot has no safe airspeed
    is_corrected: Flags  # (uavs,)
    users_m: Floats  # (users, 2): their estimated positions
    serving: Indices  # (users,): the UAV that each belongs to
    beams: Complexes  # (users, antennas): each from that UAV

    def __init__(self, scenario: Scenario, users_m: Floats, count: int) -> None:
        super().__init__(
            slot=0,
            slot_s=scenario.time.slot_s,
            position_m=np.zeros((count, 3)),
            airspeed_mps=np.zeros((count, 3)),
            chosen_mps=np.zeros((count, 3)),
            wind_mps=np.zeros((count, 2)),
            hulls_m=np.zeros((count, 6)),
            is_unsafe=np.zeros(count, bool),
            is_corrected=np.zeros(count, bool),
            users_m=users_m,
            serving=np.zeros(len(users_m), np.int64),
            beams=np.zeros((len(users_m), scenario.array.antennas), complex),
        )

    def start_at(self, scenario: Scenario, starts_m: list[Point]) -> None:
        """In a hover, with each user at the nearest UAV."""
        self.set("slot", 0)
        self.position_m[:] = [(*start_m, scenario.uav.altitude_m) for start_m in starts_m]
        self.airspeed_mps[:] = *hover_airspeed_mps(scenario), 0.0
        if len(starts_m) > 1:
            away_m = self.users_m[:, None] - self.position_m[:, :2]
            self.serving[:] = (away_m**2).sum(axis=2).argmin(axis=1)

    def snapshot(self) -> Fleet:
        """For parts. Later slots do not change it."""
        return Fleet(
            self.slot, self.position_m.tolist(), self.airspeed_mps.tolist(), self.serving.tolist()
        )

    def state_of(self, uav: int) -> State:
        """For parts."""
        fleet = self.snapshot()
        (x_m, y_m, altitude_m), (east_mps, north_mps, _) = (
            fleet._positions[uav],
            fleet._airspeeds[uav],
        )
        # This takes a third of the time of `State(...)`.
        state: Any = tuple.__new__(State, (fleet.slot, (x_m, y_m), (east_mps, north_mps)))
        state.uav, state.altitude_m, state.fleet = uav, altitude_m, fleet
        return state

    def chosen_by(self, uav: int) -> Point:
        """This slot's airspeed, for parts."""
        east_mps, north_mps, climb_mps = self.chosen_mps[uav].tolist()
        if not climb_mps:
            return east_mps, north_mps
        level = LevelPart((east_mps, north_mps))
        level.climb_mps = climb_mps
        return level


@inline
def copy_weights(target: Complexes, source: Complexes) -> None:
    """In one loop, which is much quicker than one for each user."""
    for weight in range(source.size):
        target.flat[weight] = source.flat[weight]


@inline
def hand_in(fleet: FleetState, uav: int, beams: Complexes) -> None:
    """Make these the slot's beams of one UAV's users."""
    if len(fleet.position_m) == 1:
        copy_weights(fleet.beams, beams)
        return
    for user in range(len(beams)):
        if fleet.serving[user] == uav:
            copy_weights(fleet.beams[user], beams[user])


@inline
def _distance_m2(fleet: FleetState, uav: int, user: int) -> float:
    east_m = fleet.users_m[user, 0] - fleet.position_m[uav, 0]
    north_m = fleet.users_m[user, 1] - fleet.position_m[uav, 1]
    return east_m**2 + north_m**2 + fleet.position_m[uav, 2] ** 2


@kernel
def associate(fleet: FleetState) -> bool:
    """Give each user to the nearest UAV, if that is clearly nearer. False after a handover."""
    is_settled = True
    for user in range(len(fleet.serving)):
        to_beat_m2 = HANDOVER_SHARE**2 * _distance_m2(fleet, fleet.serving[user], user)
        for uav in range(len(fleet.position_m)):
            if _distance_m2(fleet, uav, user) < to_beat_m2:
                to_beat_m2, fleet.serving[user] = _distance_m2(fleet, uav, user), uav
                is_settled = False
    return is_settled
