"""What a part knows: the briefing for a whole flight, and the link for one slot."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import shapely

from uavsim.model.arrays import Complexes, Floats, Point
from uavsim.model.channel import Propagation
from uavsim.model.flight_power import Rotor, aero_power_w, best_airspeed_mps
from uavsim.model.realization import Knowledge
from uavsim.sim.beam_solver import BeamSolver
from uavsim.sim.measured_block import Estimate
from uavsim.sim.safety_filter import SafetyFilter
from uavsim.sim.state import State


class Briefing:
    """What the UAV knows: estimates, error bounds, zones and its own limits. It holds no truth.

    docs/extending.md lists the public names.
    """

    def __init__(self, knowledge: Knowledge, stream: Callable[[str], np.random.Generator]) -> None:
        scenario, users_m = knowledge.scenario, knowledge.user_estimate_m
        self.knowledge, self._stream = knowledge, stream
        # The simulator updates the estimates of moving users in place.
        self.user_estimate_m: Floats = users_m if knowledge.users_move else users_m.copy()
        self.location_error_m: Floats = scenario.users.each_location_error_m
        self.sinr_db: Floats = scenario.users.each_sinr_db
        self.zones_m: tuple[shapely.Polygon, ...] = knowledge.zones
        self.wind_estimate_mps: Point = scenario.wind.estimate_mps
        self.wind_error_mps: float = scenario.wind.error_mps
        self.latest_estimate = Estimate.empty(scenario)
        self._measure: Callable[[State, Point], bool] | None = None

    def setting(self, key: str) -> Any:
        """The value of a scenario key of the campaign file, such as "time.slot_s"."""
        try:
            return functools.reduce(dict.__getitem__, key.split("."), self._settings)
        except (KeyError, TypeError):
            raise KeyError(f"{key} is not a scenario key") from None

    def random(self, name: str) -> np.random.Generator:
        """A new generator that depends on the seed, the realization and the name alone.

        The same name gives the same numbers again, so keep the generator to draw from it often.
        """
        return self._stream(name)

    def flight_power_w(self, airspeed_mps: float) -> float:
        """The aerodynamic power at this airspeed, in the campaign's model."""
        return aero_power_w(self._rotor, float(airspeed_mps) ** 2)

    def clearance_m(self, points_m: Floats) -> Floats:
        """Distance from points, shape (..., 2), to the nearest zone or the rim; <= 0 if illegal."""
        return self.knowledge.clearance_m(np.asarray(points_m, float))

    def link(self, state: State, airspeed_mps: Point) -> "Link":
        """What the UAV knows of the channel in the slot that this airspeed flies."""
        scenario = self.knowledge.scenario
        return Link(state, airspeed_mps, scenario.channel.noise_w, self._copy_of_estimate)

    @functools.cached_property
    def best_airspeed_mps(self) -> float:
        """The airspeed of least flight power."""
        return best_airspeed_mps(self.knowledge.scenario)

    @functools.cached_property
    def beam_solver(self) -> BeamSolver:
        """This flight's beam solver."""
        return BeamSolver(self.knowledge)

    @functools.cached_property
    def safety_filter(self) -> SafetyFilter:
        """This flight's safety filter."""
        return SafetyFilter(self.knowledge)

    def forget_flight(self) -> None:
        """Drop the solver and the filter, which remember the slots that were flown."""
        for name in ("beam_solver", "safety_filter"):
            vars(self).pop(name, None)

    def sound_with(self, measure: Callable[[State, Point], bool]) -> None:
        """`measure` updates `latest_estimate`, if it can for that state."""
        self._measure = measure

    def update_estimate(self, state: State, airspeed_mps: Point) -> None:
        """Put this slot's estimate into `latest_estimate`."""
        if not (self._measure and self._measure(state, airspeed_mps)):
            self.latest_estimate.channel[:] = self._from_geometry(state, airspeed_mps)
            self.latest_estimate.error_variance[:] = 0

    def _copy_of_estimate(self, state: State, airspeed_mps: Point) -> Estimate:
        self.update_estimate(state, airspeed_mps)
        channel, error_variance = self.latest_estimate
        return Estimate(channel.copy(), error_variance.copy())

    def _from_geometry(self, state: State, airspeed_mps: Point) -> Complexes:
        """As the true channel is made, but from the estimates and without errors."""
        ground_mps = np.add(airspeed_mps, self.wind_estimate_mps)
        seen_at_m = self.knowledge.user_estimate_m[None] - state.position_m
        range_m = seen_at_m - ground_mps * self.knowledge.scenario.time.slot_s
        return self._propagation.free_space_channel(seen_at_m, np.zeros_like(range_m), range_m)[0]

    @functools.cached_property
    def _propagation(self) -> Propagation:
        return Propagation(self.knowledge.scenario)

    @functools.cached_property
    def _rotor(self) -> Rotor:
        return Rotor(self.knowledge.scenario)

    @functools.cached_property
    def _settings(self) -> dict[str, Any]:
        return self.knowledge.scenario.model_dump()


class Link:
    """What a beamformer knows in one slot. `noise_w` is the noise power at each user."""

    def __init__(
        self,
        state: State,
        airspeed_mps: Point,
        noise_w: float,
        estimate: Callable[[State, Point], Estimate],
    ) -> None:
        self.state, self.airspeed_mps, self.noise_w = state, airspeed_mps, noise_w
        self._make_estimate = estimate

    @functools.cached_property
    def channel(self) -> Complexes:
        """The estimate with path gain, shape (users, antennas).

        User k receives the beam w with the amplitude `channel[k].conj() @ w`.
        """
        return self._estimate.channel

    @property
    def error_variance(self) -> Floats:
        """Of each entry of a "noisy" estimate, shape (users,). Zero for other estimates."""
        return self._estimate.error_variance

    @functools.cached_property
    def _estimate(self) -> Estimate:
        return self._make_estimate(self.state, self.airspeed_mps)
