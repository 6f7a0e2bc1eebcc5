"""What one UAV knows of its channel."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uavsim.compiled.kernel import Bound, bind, kernel
from uavsim.compiled.struct import Struct, array
from uavsim.model.arrays import Complexes, Floats
from uavsim.model.channel import Propagation, fill_free_space
from uavsim.model.kinematics import step_m
from uavsim.model.realization import Knowledge
from uavsim.model.scenario import Scenario
from uavsim.sim.decision import State, climb_of
from uavsim.sim.fleet_state import FleetState, vector


class Estimate(NamedTuple):
    """The UAV's latest estimate. Both arrays are changed in place."""

    channel: Complexes  # (users, antennas)
    error_variance: Floats  # (users,): of each entry of a user's row

    @classmethod
    def empty(cls, scenario: Scenario) -> "Estimate":
        """Zeros of the right shapes."""
        users = scenario.users.count
        return cls(np.zeros((users, scenario.array.antennas), complex), np.zeros(users))


class _Geometry(Struct):
    fleet: FleetState
    uav: int
    propagation: Propagation
    wind_x: float
    wind_y: float
    latest_channel: Complexes
    latest_variance: Floats
    seen_at_m: Floats = array(1, "users", 2)  # This and all below are work space for one slot.
    range_m: Floats = array(1, "users", 2)
    no_error: Floats = array(1, "users", 2)
    channel: Complexes = array(1, "users", "antennas")


@kernel
def _estimate_at(
    geometry: _Geometry,
    x_m: float,
    y_m: float,
    altitude_m: float,
    east: float,
    north: float,
    climb: float,
) -> None:
    users_m, slot_s = geometry.fleet.users_m, geometry.fleet.slot_s
    step_x, step_y = step_m(east, geometry.wind_x, slot_s), step_m(north, geometry.wind_y, slot_s)
    for user in range(len(users_m)):
        to_x, to_y = users_m[user, 0] - x_m, users_m[user, 1] - y_m
        geometry.seen_at_m[0, user, 0], geometry.seen_at_m[0, user, 1] = to_x, to_y
        geometry.range_m[0, user, 0], geometry.range_m[0, user, 1] = to_x - step_x, to_y - step_y
    geometry.propagation.view_altitude_m = altitude_m
    geometry.propagation.end_altitude_m = altitude_m + step_m(climb, 0.0, slot_s)
    fill_free_space(
        geometry.propagation,
        geometry.seen_at_m,
        geometry.no_error,
        geometry.range_m,
        geometry.channel,
        0,
    )
    for user in range(len(users_m)):
        geometry.latest_variance[user] = 0.0
        for antenna in range(geometry.channel.shape[2]):
            geometry.latest_channel[user, antenna] = geometry.channel[0, user, antenna]


@kernel
def _estimate(geometry: _Geometry) -> bool:
    x_m, y_m, altitude_m = vector(geometry.fleet.position_m, geometry.uav)
    east, north, climb = vector(geometry.fleet.chosen_mps, geometry.uav)
    _estimate_at(geometry, x_m, y_m, altitude_m, east, north, climb)
    return True


class GeometryEstimator:
    """The estimate from positions: made as the true channel is, but without any error."""

    def __init__(self, knowledge: Knowledge, fleet: FleetState, latest: Estimate) -> None:
        scenario, users = knowledge.scenario, len(latest.channel)
        self._first_altitude_m = scenario.uav.altitude_m
        self._state = _Geometry(
            {"users": users, "antennas": scenario.array.antennas},
            fleet=fleet,
            uav=knowledge.uav,
            propagation=Propagation(scenario),
            wind_x=scenario.wind.estimate_mps[0],
            wind_y=scenario.wind.estimate_mps[1],
            latest_channel=latest.channel,
            latest_variance=latest.error_variance,
        )
        self._estimate_at = bind(_estimate_at, self._state, numbers=6)

    def update(self, state: State, airspeed_mps: Sequence[float]) -> None:
        """Make the latest estimate that of any slot."""
        altitude_m, climb_mps = state.altitude_m or self._first_altitude_m, climb_of(airspeed_mps)
        self._estimate_at(
            *state.position_m, altitude_m, airspeed_mps[0], airspeed_mps[1], climb_mps
        )

    def kernel(self) -> Bound[bool]:
        """The stage that does so for the chosen airspeed."""
        return bind(_estimate, self._state, numbers=0)
