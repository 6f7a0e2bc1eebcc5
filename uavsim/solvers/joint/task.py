"""What is left of a mission, and a plan for it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from uavsim.model.arrays import Flags, Floats, Indices
from uavsim.model.flight_power import Rotor, level_power_w
from uavsim.model.realization import Knowledge
from uavsim.model.scenario import Scenario
from uavsim.solvers.joint.aim import Aim
from uavsim.solvers.joint.known_links import KnownLinks
from uavsim.solvers.joint.link_model import POWER, LinkModel
from uavsim.solvers.joint.sight_field import SightField, sight_field
from uavsim.solvers.paths.exact_steps import StepLimits
from uavsim.solvers.paths.path_faults import path_faults
from uavsim.solvers.paths.tracking import Tracking
from uavsim.solvers.paths.way_home import least_battery_j, radio_allowance_w, step_energies_j

MOST_STEPS = 2000
"""A longer plan has several slots in each step."""
_SPEED_SAMPLES, _ROUNDING_J = 31, 1e-6


@dataclass(frozen=True)
class Task:
    """What is left of a mission, as far as the UAVs know it."""

    knowledge: Knowledge
    aim: Aim
    must_deliver: bool  # Then a plan is judged by how it delivers all data.
    slots_flown: int
    tracking: Tracking
    slots: int  # until the UAVs must be at their ends
    slots_left: int  # until the horizon
    users_m: Floats
    left_bit: Floats
    sent_bit: Floats
    flying: Flags
    has_free_start: bool
    ends_m: Floats | None  # (uavs, 2)
    first_mps: Floats  # (uavs, 3)
    battery_j: Floats
    controls_power: bool
    known_links: KnownLinks
    log: Callable[..., None] | None = None  # It gets the `objective` of each iteration.

    @property
    def scenario(self) -> Scenario:
        """The scenario as the UAVs know it."""
        return self.knowledge.scenario

    @property
    def returns_to_free_start(self) -> bool:
        """Whether the path is closed, and may lie anywhere."""
        return self.has_free_start and self.scenario.uav.end_m == "start"

    @cached_property
    def limits(self) -> StepLimits:
        """The limits of a step, with the reserves for the gusts."""
        return self.tracking.path_limits()

    @property
    def has_battery(self) -> bool:
        """Whether a battery can run out."""
        return bool(np.isfinite(self.battery_j).any())

    @cached_property
    def rotor(self) -> Rotor:
        """The model of the flight power. For a user's aircraft, it is a fit."""
        return Rotor(self.scenario)

    @property
    def sight(self) -> SightField | None:
        """From where each user is in sight; None without a map."""
        if not (city := self.knowledge.city):
            return None
        lowest_m, highest_m = self.scenario.uav.altitude_range_m
        altitudes_m = max(lowest_m, self.knowledge.airspace.route_floor_m), highest_m
        return sight_field(city, self.users_m.tobytes(), self.scenario.users.cell, altitudes_m)

    def links_in_fields(self, flying: Floats, steps: int, *, is_sharp: bool) -> LinkModel:
        """Links that are smooth in a path of so many steps. A map's sight is always blurred."""
        given = self.scenario, self.users_m, flying, steps
        if not self.known_links.has_gain:
            return LinkModel(*given, self.knowledge.city, self.sight)
        fields = self.known_links.gain_fields(self.users_m)
        return LinkModel(*given, gain_field=fields.of(is_sharp=is_sharp))

    def energies_j(self, path: Floats, slots: float) -> Floats:
        """Each UAV's energy on a path that takes so many slots."""
        return self.step_energies_j(path, slots).sum(axis=0)

    def step_energies_j(self, path: Floats, slots: float) -> Floats:
        """Each UAV's energy in each step of a path that takes so many slots."""
        step_s = slots * self.scenario.time.slot_s / (len(path) - 1)
        return step_energies_j(self.scenario, self.rotor, path, step_s) * self.flying

    @cached_property
    def _landing_j(self) -> float:
        """Without an end point, a UAV that has less lands, even if its next slot costs less."""
        return 0.0 if self.scenario.uav.end_m else least_battery_j(self.scenario)

    @cached_property
    def _least_slot_j(self) -> float:
        """The energy of a level slot at the airspeed of least power."""
        scenario = self.scenario
        speeds_mps = np.linspace(0, scenario.uav.max_airspeed_mps, _SPEED_SAMPLES)
        least_w = level_power_w(scenario, speeds_mps).min() + radio_allowance_w(scenario)
        return float(least_w * scenario.time.slot_s)

    def reserves_j(self, path: Floats, slots: float) -> Floats:
        """What each UAV may need beyond `energies_j`: for gusts, to settle, and to stay aloft."""
        scenario, slot_s = self.scenario, self.scenario.time.slot_s
        steps_j = self.step_energies_j(path, slots)
        last_slot_j = steps_j[-1] * (len(path) - 1) / slots
        # The optimiser may yet make the last slot cheaper.
        aloft_j = self._landing_j - np.minimum(last_slot_j, self._least_slot_j)
        aloft_j = aloft_j.clip(min=0) * self.flying
        if not scenario.wind.error_mps:
            return aloft_j
        hover = np.repeat(path[-1:], 2, axis=0)
        most_j = self.tracking.most_energies_j(self.rotor, path, slots * slot_s / (len(path) - 1))
        settling_j = self.tracking.most_energies_j(self.rotor, hover, slot_s)[0]
        most_j = most_j.sum(axis=0) + self.tracking.settling_slots * settling_j
        return most_j * self.flying - steps_j.sum(axis=0) + aloft_j

    def affordable_steps(self, path: Floats, slots: float) -> Indices:
        """How many of the path's steps each UAV's battery is expected to pay for."""
        steps_j = self.step_energies_j(path, slots)
        aloft_j = (self._landing_j - steps_j * len(steps_j) / slots).clip(min=0)
        is_paid = steps_j.cumsum(axis=0) + aloft_j <= self.battery_j + _ROUNDING_J
        return np.logical_and.accumulate(is_paid).sum(axis=0) * self.flying

    def may_last_until_horizon(self) -> bool:
        """Whether every battery lasts until the horizon at the airspeed of least power."""
        return bool((self._least_slot_j * self.slots < self.battery_j[self.flying]).all())

    def can_fly(self, path: Floats, slots: int) -> bool:
        """Whether a path keeps every limit, for every wind error."""
        path_m = resampled(path, slots)[:, self.flying, :3]
        path_m = np.ascontiguousarray(path_m[[*range(slots + 1), slots]])  # It must stop there.
        if not np.isfinite(path).all():
            return False
        if self.has_battery:
            needed_j = self.energies_j(path, slots) + self.reserves_j(path, slots)
            if (needed_j > self.battery_j).any():
                return False
        if self.has_free_start and not self.knowledge.may_start_at(path_m[0]):
            return False
        # A step of several slots has the change of airspeed of them all in its first.
        stride = math.ceil(slots / (len(path) - 1))
        change_mps = self.tracking.acceleration_mps2 * self.scenario.time.slot_s * stride
        self.limits.set("change_mps", change_mps)
        return not path_faults(self.limits, path_m, self.first_mps[self.flying]).any()


class ScoredPlan(NamedTuple):
    """A path with its schedule, and how good they are. `share` is (steps, uavs, users)."""

    path: Floats  # (steps + 1, uavs, 4), as `LinkModel` takes it
    slots: int
    share: Floats
    bits: Floats  # (steps, users): what each step is expected to deliver
    score: tuple[float, ...]
    """Of two plans for one task, the better has the larger."""
    roughness: float = 1.0
    """No schedule on these links has a first score that is larger by more than this factor."""


def stretched(plan: ScoredPlan, slots: int, most_steps: int = MOST_STEPS) -> Floats:
    """A plan's path over so many slots. It is cut off, or the UAVs wait at its end."""
    path = resampled(plan.path, plan.slots)[: slots + 1]
    path = np.pad(path, [(0, slots + 1 - len(path)), (0, 0), (0, 0)], "edge")
    return resampled(path, min(slots, most_steps))


def resampled(path: Floats, steps: int) -> Floats:
    """The path in so many steps, over the same time. A power holds for its whole step."""
    if len(path) == steps + 1:
        return path.copy()
    places = np.linspace(0, len(path) - 1, steps + 1)
    before = np.minimum(places.astype(int), len(path) - 2)
    new = path[before] + (places - before)[:, None, None] * (path[before + 1] - path[before])
    new[..., POWER:] = path[np.ceil(places).astype(int), :, POWER:]
    return new
