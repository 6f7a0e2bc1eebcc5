"""The one judge of every scheme: the true channel, the true positions and the true wind."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import shapely

from uavsim.compiled.kernel import inline, kernel
from uavsim.compiled.struct import Struct
from uavsim.model.arrays import Complexes, Flags, Floats
from uavsim.model.channel import received_power_w, sinr
from uavsim.model.flight_power import Rotor, aero_power_w
from uavsim.model.realization import Realization
from uavsim.model.scenario import Scenario
from uavsim.sim.slots import Slots
from uavsim.solvers.beams.power_control import PowerControl, fit_power_factors

# Rounding only: a beam that is designed for the target exactly may land a few ulp below it.
_SINR_ROUNDING = 1e-9
_SPEED_ROUNDING_MPS = 1e-8
_TRANSMIT, _AERO, _TOTAL = range(3)
_OUTSIDE_CELL, _BREAKS_LIMIT, _OVERLOADS_ANTENNA = range(3)


class Flown(NamedTuple):
    """Consecutive slots before they are judged."""

    first_slot: int
    path_m: Floats  # (slots + 1, 2): it starts with the position before the first slot
    airspeed_mps: Floats  # (slots + 1, 2): likewise
    wind_mps: Floats  # (slots, 2)
    beams: Complexes  # (slots, users, antennas)
    user_position_m: Floats  # (slots, users, 2)
    channel: Complexes  # (slots, users, antennas)
    line_of_sight: Flags  # (slots, users)
    make_estimate: Callable[[], Complexes]


def least_served_sinr(scenario: Scenario) -> Floats:
    """For each user, the true SINR from which they count as served."""
    return 10 ** (scenario.users.each_sinr_db / 10) * (1 - _SINR_ROUNDING)


class Limits(Struct):
    """The constraints, and what the power depends on."""

    rotor: Rotor
    amplifier_factor: float
    circuit_w: float
    antenna_w: float
    cell_radius_m: float
    change_mps: float
    airspeed_mps: float
    ground_speed_mps: float

    def __init__(self, scenario: Scenario) -> None:
        array, uav = scenario.array, scenario.uav
        super().__init__(
            rotor=Rotor(scenario),
            amplifier_factor=array.amplifier_factor,
            circuit_w=array.antennas * array.circuit_power_w,
            antenna_w=array.max_power_w,
            cell_radius_m=scenario.users.cell_radius_m,
            change_mps=uav.max_acceleration_mps2 * scenario.time.slot_s,
            airspeed_mps=uav.max_airspeed_mps,
            ground_speed_mps=uav.max_ground_speed_mps,
        )


class Judge:
    """Judges the slots of one flight. It enforces nothing, and counts everything."""

    def __init__(self, realization: Realization, start_m: Floats) -> None:
        self._realization, self._start_m = realization, start_m
        self._knowledge = realization.knowledge
        self._scenario = realization.knowledge.scenario
        self._limits = Limits(self._scenario)
        self._target = 10 ** (self._scenario.users.each_sinr_db / 10)
        self._least_sinr = least_served_sinr(self._scenario)

    def judge(self, flown: Flown, *, resets_powers: bool = False) -> Slots:
        """Service, power and safety of each slot.

        With `resets_powers`, the beams are first rescaled to the targets on the true channel.
        """
        scenario, beams, count = self._scenario, flown.beams, len(flown.beams)
        admitted = np.empty(beams.shape[:2], bool)
        _find_admitted(beams, admitted)
        received_w = received_power_w(flown.channel, beams)
        true_sinr = sinr_before_reset = sinr(received_w, scenario.channel.noise_w)
        if resets_powers:
            beams = self._with_least_powers(beams, received_w, admitted)
            true_sinr = sinr(received_power_w(flown.channel, beams), scenario.channel.noise_w)

        powers_w, faults = np.empty((3, count)), np.empty((3, count), bool)
        _score(
            self._limits, flown.path_m, flown.airspeed_mps, flown.wind_mps, beams, powers_w, faults
        )
        in_zone, find_min_clearance_m = self._zone_contact(flown.path_m)
        served = true_sinr >= self._least_sinr
        return Slots(
            first_slot=flown.first_slot,
            start_m=self._start_m,
            user_estimate_m=self._knowledge.user_estimate_m,
            user_true_m=self._realization.user_true_m,
            time_s=scenario.time.slot_ends_s(flown.first_slot, count),
            position_m=flown.path_m[1:],
            airspeed_mps=flown.airspeed_mps[1:],
            wind_mps=flown.wind_mps,
            user_position_m=flown.user_position_m,
            channel=flown.channel,
            line_of_sight=flown.line_of_sight,
            make_estimate=flown.make_estimate,
            beams=beams,
            admitted=admitted,
            sinr=true_sinr,
            sinr_before_reset=sinr_before_reset,
            served=served,
            served_before_reset=sinr_before_reset >= self._least_sinr if resets_powers else served,
            transmit_power_w=powers_w[_TRANSMIT],
            aero_power_w=powers_w[_AERO],
            total_power_w=powers_w[_TOTAL],
            in_zone=in_zone,
            outside_cell=faults[_OUTSIDE_CELL],
            breaks_limit=faults[_BREAKS_LIMIT],
            overloads_antenna=faults[_OVERLOADS_ANTENNA],
            find_min_clearance_m=find_min_clearance_m,
        )

    def _with_least_powers(
        self, beams: Complexes, received_w: Floats, admitted: Flags
    ) -> Complexes:
        """No real UAV could know these. Users whom no powers serve leave `admitted`."""
        factors, control = np.empty(admitted.shape), PowerControl(len(self._target))
        noise_w = self._scenario.channel.noise_w
        fit_power_factors(control, received_w, noise_w, self._target, admitted, factors)
        return beams * np.sqrt(factors)[:, :, None]

    def _zone_contact(self, path_m: Floats) -> tuple[Flags, Callable[[], float]]:
        """Slots whose step touches a zone, and a function for the path's least distance to one."""
        in_zone = np.zeros(len(path_m) - 1, bool)
        if not self._knowledge.zones:
            return in_zone, lambda: np.inf
        zones, path = self._knowledge.merged_zones, shapely.linestrings(path_m)
        if not zones.intersects(path):
            # Unlike `distance`, this uses the prepared geometry's index.
            return in_zone, lambda: shapely.shortest_line(zones, path).length
        steps = shapely.linestrings(np.stack([path_m[:-1], path_m[1:]], axis=1))
        return shapely.intersects(zones, steps), lambda: 0.0


@inline
def _length(x: float, y: float) -> float:
    return np.sqrt(x * x + y * y)


@inline
def _transmit_power_w(limits: Limits, beams: Complexes, slot: int) -> tuple[float, bool]:
    """And whether it breaks C1."""
    total_w, largest_w = 0.0, 0.0
    for antenna in range(beams.shape[2]):
        antenna_w = 0.0
        for user in range(beams.shape[1]):
            weight = beams[slot, user, antenna]
            antenna_w += weight.real * weight.real + weight.imag * weight.imag
        total_w, largest_w = total_w + antenna_w, max(largest_w, antenna_w)
    return total_w, largest_w > limits.antenna_w * (1 + _SINR_ROUNDING)


@kernel
def _score(
    limits: Limits,
    path_m: Floats,
    airspeed_mps: Floats,
    wind_mps: Floats,
    beams: Complexes,
    powers_w: Floats,
    faults: Flags,
) -> None:
    for slot in range(len(beams)):
        east, north = airspeed_mps[slot + 1, 0], airspeed_mps[slot + 1, 1]
        transmit_w, faults[_OVERLOADS_ANTENNA, slot] = _transmit_power_w(limits, beams, slot)
        aero_w = aero_power_w(limits.rotor, east * east + north * north)
        powers_w[_TRANSMIT, slot], powers_w[_AERO, slot] = transmit_w, aero_w
        powers_w[_TOTAL, slot] = limits.amplifier_factor * transmit_w + aero_w + limits.circuit_w
        distance_m = _length(path_m[slot + 1, 0], path_m[slot + 1, 1])
        faults[_OUTSIDE_CELL, slot] = distance_m > limits.cell_radius_m
        excess_mps = max(  # C3, C5 and C6.
            _length(east - airspeed_mps[slot, 0], north - airspeed_mps[slot, 1])
            - limits.change_mps,
            _length(east, north) - limits.airspeed_mps,
            _length(east + wind_mps[slot, 0], north + wind_mps[slot, 1]) - limits.ground_speed_mps,
        )
        faults[_BREAKS_LIMIT, slot] = excess_mps > _SPEED_ROUNDING_MPS


@kernel
def _find_admitted(beams: Complexes, admitted: Flags) -> None:
    """A user is admitted unless their beam is zero."""
    slots, users, antennas = beams.shape
    for slot in range(slots):
        for user in range(users):
            antenna = 0
            while antenna < antennas and beams[slot, user, antenna] == 0:
                antenna += 1
            admitted[slot, user] = antenna < antennas
