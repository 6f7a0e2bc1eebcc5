"""The one judge of every scheme: true array, true positions and true wind."""

from dataclasses import dataclass

import numpy as np
import shapely

from uavsim.model import channel
from uavsim.model.arrays import Complexes, Flags, Floats
from uavsim.model.flight_power import Rotor, aero_powers_w
from uavsim.model.realization import Realization

# Rounding only: a beam that is designed for the target exactly may land a few ulp below it.
_SINR_ROUNDING = 1e-9
_SPEED_ROUNDING_MPS = 1e-8


@dataclass(frozen=True)
class Leg:
    """Consecutive slots as flown. Positions and airspeeds start with the state before them."""

    path_m: Floats  # (slots + 1, 2)
    airspeed_mps: Floats  # (slots + 1, 2)
    wind_mps: Floats  # (slots, 2)
    beams: Complexes  # (slots, users, antennas)
    admitted: Flags  # (slots, users)
    unit_angle_error: Floats  # (slots, users, 2)


@dataclass(frozen=True)
class Verdict:
    """What a leg achieved; arrays have one row a slot."""

    sinr: Floats
    served: Flags
    transmit_power_w: Floats
    aero_power_w: Floats
    total_power_w: Floats
    in_zone: Flags
    outside_cell: Flags
    breaks_limit: Flags
    overloads_antenna: Flags
    min_clearance_m: float


class Evaluator:
    """Judges legs flown in one realization."""

    def __init__(self, realization: Realization) -> None:
        self._knowledge = realization.knowledge
        self._scenario = realization.knowledge.scenario
        self._user_true_m = realization.user_true_m
        self._rotor = Rotor(self._scenario)
        self.target = 10 ** (self._scenario.users.each_sinr_db / 10)

    def link_powers_w(self, leg: Leg) -> tuple[Floats, Floats]:
        """Received powers and noise. Angles hold from the slot's start, distances at its end."""
        steps_rad = channel.true_phase_steps_rad(
            self._scenario, leg.path_m[:-1], self._knowledge.user_estimate_m, leg.unit_angle_error
        )
        return (
            channel.received_power_w(self._scenario, steps_rad, leg.beams),
            channel.referred_noise_w(self._scenario, leg.path_m[1:], self._user_true_m),
        )

    def is_served(self, sinr: Floats) -> Flags:
        """Whether each SINR meets the target."""
        return sinr >= self.target * (1 - _SINR_ROUNDING)

    def judge(self, leg: Leg, received_w: Floats, noise_w: Floats) -> Verdict:
        """Service, power and safety of each slot, given the leg's `link_powers_w`."""
        array = self._scenario.array
        sinr = channel.sinr(received_w, noise_w)
        parts = leg.beams.view(float).reshape(len(sinr), -1)
        transmit_w = np.einsum("sm,sm->s", parts, parts)
        # No antenna can be over its limit unless all of them together are.
        overloads = transmit_w > array.max_power_w
        antenna_w = (abs(leg.beams[overloads]) ** 2).sum(axis=1)
        overloads[overloads] = antenna_w.max(axis=1) > array.max_power_w * (1 + _SINR_ROUNDING)
        aero_w = np.empty(len(sinr))
        aero_powers_w(self._rotor, leg.airspeed_mps[1:], aero_w)
        circuit_w = array.antennas * array.circuit_power_w
        in_zone, min_clearance_m = self._zone_contact(leg.path_m)
        return Verdict(
            sinr=sinr,
            served=self.is_served(sinr),
            transmit_power_w=transmit_w,
            aero_power_w=aero_w,
            total_power_w=array.amplifier_factor * transmit_w + aero_w + circuit_w,
            in_zone=in_zone,
            outside_cell=_length(leg.path_m[1:]) > self._scenario.users.cell_radius_m,
            breaks_limit=self._breaks_limit(leg),
            overloads_antenna=overloads,
            min_clearance_m=min_clearance_m,
        )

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

    def _breaks_limit(self, leg: Leg) -> Flags:
        """C3, C5 and C6."""
        uav, airspeed_mps = self._scenario.uav, leg.airspeed_mps[1:]
        max_change_mps = uav.max_acceleration_mps2 * self._scenario.time.slot_s
        excess_mps = np.maximum.reduce(
            [
                _length(np.diff(leg.airspeed_mps, axis=0)) - max_change_mps,
                _length(airspeed_mps) - uav.max_airspeed_mps,
                _length(airspeed_mps + leg.wind_mps) - uav.max_ground_speed_mps,
            ]
        )
        return excess_mps > _SPEED_ROUNDING_MPS


def _length(vectors: Floats) -> Floats:
    return np.sqrt(vectors[:, 0] ** 2 + vectors[:, 1] ** 2)
