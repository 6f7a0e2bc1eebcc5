"""The one judge of every scheme: the true channel, the true positions and the true wind."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import shapely

from uavsim.beams.power_control import PowerControl, fit_power_factors
from uavsim.compiled.kernel import kernel
from uavsim.model.arrays import Complexes, Flags, Floats
from uavsim.model.channel import received_power_w, sinr
from uavsim.model.flight_power import Rotor, aero_powers_w
from uavsim.model.realization import Realization
from uavsim.sim.slots import Slots

# Rounding only: a beam that is designed for the target exactly may land a few ulp below it.
_SINR_ROUNDING = 1e-9
_SPEED_ROUNDING_MPS = 1e-8


@dataclass(frozen=True)
class Flown:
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


class Judge:
    """Judges the slots of one flight. It enforces nothing, and counts everything."""

    def __init__(self, realization: Realization, start_m: Floats) -> None:
        self._realization, self._start_m = realization, start_m
        self._knowledge = realization.knowledge
        self._scenario = realization.knowledge.scenario
        self._rotor = Rotor(self._scenario)
        self._target = 10 ** (self._scenario.users.each_sinr_db / 10)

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

        parts = beams.view(float).reshape(count, -1)
        transmit_w = np.einsum("sm,sm->s", parts, parts)
        aero_w = np.empty(count)
        aero_powers_w(self._rotor, flown.airspeed_mps[1:], aero_w)
        circuit_w = scenario.array.antennas * scenario.array.circuit_power_w
        in_zone, min_clearance_m = self._zone_contact(flown.path_m)
        least_sinr = self._target * (1 - _SINR_ROUNDING)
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
            served=true_sinr >= least_sinr,
            served_before_reset=sinr_before_reset >= least_sinr,
            transmit_power_w=transmit_w,
            aero_power_w=aero_w,
            total_power_w=scenario.array.amplifier_factor * transmit_w + aero_w + circuit_w,
            in_zone=in_zone,
            outside_cell=_length(flown.path_m[1:]) > scenario.users.cell_radius_m,
            breaks_limit=self._breaks_limit(flown),
            overloads_antenna=self._overloads_antenna(beams, transmit_w),
            min_clearance_m=min_clearance_m,
        )

    def _with_least_powers(
        self, beams: Complexes, received_w: Floats, admitted: Flags
    ) -> Complexes:
        """No real UAV could know these. Users whom no powers serve leave `admitted`."""
        factors, control = np.empty(admitted.shape), PowerControl(len(self._target))
        noise_w = self._scenario.channel.noise_w
        fit_power_factors(control, received_w, noise_w, self._target, admitted, factors)
        return beams * np.sqrt(factors)[:, :, None]

    def _overloads_antenna(self, beams: Complexes, transmit_w: Floats) -> Flags:
        """C1. No antenna can be over its limit unless all of them together are."""
        limit_w = self._scenario.array.max_power_w
        overloads = transmit_w > limit_w
        antenna_w = (abs(beams[overloads]) ** 2).sum(axis=1)
        overloads[overloads] = antenna_w.max(axis=1) > limit_w * (1 + _SINR_ROUNDING)
        return overloads

    def _zone_contact(self, path_m: Floats) -> tuple[Flags, float]:
        """Slots whose step touches a zone, and the path's least distance to one."""
        zones = self._knowledge.merged_zones
        in_zone = np.zeros(len(path_m) - 1, bool)
        if zones.is_empty:
            return in_zone, np.inf
        path = shapely.linestrings(path_m)
        if not zones.intersects(path):
            # Unlike `distance`, this uses the prepared geometry's index.
            return in_zone, shapely.shortest_line(zones, path).length
        steps = shapely.linestrings(np.stack([path_m[:-1], path_m[1:]], axis=1))
        return shapely.intersects(zones, steps), 0.0

    def _breaks_limit(self, flown: Flown) -> Flags:
        """C3, C5 and C6."""
        uav, airspeed_mps = self._scenario.uav, flown.airspeed_mps[1:]
        max_change_mps = uav.max_acceleration_mps2 * self._scenario.time.slot_s
        excess_mps = np.maximum.reduce(
            [
                _length(np.diff(flown.airspeed_mps, axis=0)) - max_change_mps,
                _length(airspeed_mps) - uav.max_airspeed_mps,
                _length(airspeed_mps + flown.wind_mps) - uav.max_ground_speed_mps,
            ]
        )
        return excess_mps > _SPEED_ROUNDING_MPS


def _length(vectors: Floats) -> Floats:
    return np.sqrt(vectors[:, 0] ** 2 + vectors[:, 1] ** 2)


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
