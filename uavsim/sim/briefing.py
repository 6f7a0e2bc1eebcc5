"""What a plug-in scheme sees, returns and may reuse. `uavsim.plugin` makes it public.

Positions and velocities are (east, north) pairs.
"""

import functools
from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np
import shapely
from pydantic import BaseModel, ConfigDict

from uavsim.beams.admission import Admission
from uavsim.beams.backends import CHAINS
from uavsim.beams.probes import Probe, Prober
from uavsim.beams.problem import BeamProblem, Pose
from uavsim.compiled.kernel import bind
from uavsim.model import realization
from uavsim.model.arrays import Complexes, Floats, Point
from uavsim.model.flight_power import Rotor, aero_power_w, best_airspeed_mps
from uavsim.motion.region import nearest_allowed
from uavsim.motion.safe_set import SafeSet, update_safe_set


class Options(BaseModel):
    """Base of a scheme's options: a pydantic model whose fields become campaign keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class State(NamedTuple):
    """The UAV at the start of a slot, counted from 0."""

    slot: int
    position_m: Point
    airspeed_mps: Point


class Decision(NamedTuple):
    """One slot's airspeed, and its beams in sqrt(W), shape (users, antennas).

    A user whose beam is zero is not admitted.
    """

    airspeed_mps: Point
    beams: Complexes


class BeamSolver:
    """The robust beams of the built-in schemes, with admission, on the campaign's backend."""

    def __init__(self, known: realization.Knowledge) -> None:
        scenario = known.scenario
        problem = BeamProblem(scenario, known.user_estimate_m)
        self._admission = Admission(problem, CHAINS[scenario.solver.backend])
        self._survey = Prober(problem)
        self._slot_s, self._wind_mps = scenario.time.slot_s, scenario.wind.estimate_mps
        self._gust_m = scenario.wind.error_mps * self._slot_s

    def solve(self, state: State, airspeed_mps: Point) -> Complexes:
        """The least-power beams for the slot that this airspeed flies. Later calls reuse them."""
        (x_m, y_m), (wind_x, wind_y), slot_s = state.position_m, self._wind_mps, self._slot_s
        end_x = x_m + (airspeed_mps[0] + wind_x) * slot_s
        end_y = y_m + (airspeed_mps[1] + wind_y) * slot_s
        self._admission.solve(Pose(x_m, y_m, end_x, end_y, self._gust_m))
        return self._admission.beams

    def probe(self, position_m: Point, *, may_drop: bool = True) -> Probe:
        """Users left out, and transmit power, in a hover at any place. It changes no flight.

        With `may_drop=False` it is faster: all users are served, or none at infinite power.
        """
        return self._survey.probe((float(position_m[0]), float(position_m[1])), may_drop=may_drop)


class SafetyFilter:
    """The limits and the braking rule of the built-in schemes."""

    def __init__(self, known: realization.Knowledge) -> None:
        safe_set = SafeSet(known, known.scenario.uav.start_m)
        self._allow = bind(update_safe_set, safe_set, numbers=4)
        self._nearest_allowed = bind(nearest_allowed, safe_set.region, numbers=2)
        self._slot, self._unsafe_slots = -1, 0

    def nearest_safe(self, state: State, wanted_mps: Point) -> Point:
        """The safe airspeed nearest the wanted one. The guarantee needs every slot to fly one."""
        if state.slot != self._slot:
            self._slot = state.slot
            self._unsafe_slots += not self._allow(*state.position_m, *state.airspeed_mps)
        if (size := abs(wanted_mps[0]) + abs(wanted_mps[1])) - size != 0:
            raise ValueError(f"the wanted airspeed is {tuple(wanted_mps)}, but must be finite")
        return self._nearest_allowed(*wanted_mps)


class Briefing:
    """What the UAV knows before take-off: estimates, error bounds, zones and its own limits."""

    def __init__(self, known: realization.Knowledge) -> None:
        self._known, self._rotor = known, Rotor(known.scenario)
        self.user_estimate_m: Floats = known.user_estimate_m.copy()
        self.location_error_m: Floats = known.scenario.users.each_location_error_m
        self.sinr_db: Floats = known.scenario.users.each_sinr_db
        self.zones_m: tuple[shapely.Polygon, ...] = known.zones
        self.wind_estimate_mps: Point = known.scenario.wind.estimate_mps
        self.wind_error_mps: float = known.scenario.wind.error_mps
        self.best_airspeed_mps: float = best_airspeed_mps(known.scenario)

    def setting(self, key: str) -> Any:
        """The value of a scenario key of the campaign file, such as "time.slot_s"."""
        try:
            return functools.reduce(dict.__getitem__, key.split("."), self._settings)
        except (KeyError, TypeError):
            raise KeyError(f"{key} is not a scenario key") from None

    def flight_power_w(self, airspeed_mps: float) -> float:
        """The aerodynamic power at this airspeed, in the campaign's model."""
        return aero_power_w(self._rotor, float(airspeed_mps) ** 2)

    def clearance_m(self, points_m: Floats) -> Floats:
        """Distance from points, shape (..., 2), to the nearest zone or the rim; <= 0 if illegal."""
        return self._known.clearance_m(np.asarray(points_m, float))

    @functools.cached_property
    def beam_solver(self) -> BeamSolver:
        """This flight's beam solver."""
        return BeamSolver(self._known)

    @functools.cached_property
    def safety_filter(self) -> SafetyFilter:
        """This flight's safe-velocity filter."""
        return SafetyFilter(self._known)

    @functools.cached_property
    def _settings(self) -> dict[str, Any]:
        return self._known.scenario.model_dump()


class Scheme(ABC):
    """Base of a plug-in. One instance flies one flight, from `uav.start_m`."""

    Options: ClassVar[type[Options]] = Options

    def __init__(self, briefing: Briefing, options: Any) -> None:
        self.briefing = briefing
        self.options = options

    @abstractmethod
    def decide(self, state: State) -> Decision:
        """The next slot's airspeed and beams."""


class Instruments:
    """The package's view of a briefing's tools, which their public face leaves out."""

    def __init__(self, briefing: Briefing) -> None:
        self.admission = briefing.beam_solver._admission
        self._filter = briefing.safety_filter

    @property
    def unsafe_slots(self) -> int:
        """Slots in which the filter found no safe airspeed."""
        return self._filter._unsafe_slots
