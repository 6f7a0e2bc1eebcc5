"""What a part knows: the briefing for a whole flight, and the link for one slot."""

import functools
import pkgutil
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from uavsim.compiled.snapshot import Keeper
from uavsim.model.arrays import Complexes, Flags, Floats, Point
from uavsim.model.city.building_map import no_buildings
from uavsim.model.city.network import Network, antennas_m
from uavsim.model.flight_power import Rotor, aero_power_w, best_airspeed_mps, level_power_w
from uavsim.model.mean_gain import mean_gain
from uavsim.model.named_arrays import NamedArrays
from uavsim.model.realization import Knowledge
from uavsim.model.streams import own_name
from uavsim.model.tables.zones import Prism
from uavsim.sim.decision import Plan, State
from uavsim.sim.exchange.checks import PART_FAULTS, BadAnswerError, checked_numbers, part_error
from uavsim.sim.exchange.read_only import read_only_view
from uavsim.sim.fleet_state import FleetState
from uavsim.sim.interface.settings import setting_of
from uavsim.sim.radio.beam_solver import BeamSolver
from uavsim.sim.radio.estimates import Estimate, GeometryEstimator
from uavsim.sim.radio.robust_solver import RobustSolver
from uavsim.sim.safety.safety_filter import SafetyFilter
from uavsim.solvers.joint.known_links import KnownLinks
from uavsim.solvers.paths.roadmap import Roadmap, roadmap_of
from uavsim.solvers.paths.tracking import Tracking

Measure = Callable[[State, Sequence[float]], bool]


class Equipment(NamedTuple):
    """What a UAV keeps from one flight to the next."""

    keep: Keeper
    of_uav: Knowledge  # This and the next know nothing of the users.
    of_fleet: Knowledge
    estimate: Estimate


def _in_space_m(given: Any) -> Floats:
    points_m = np.asarray(given, float)
    if points_m.shape[-1:] not in ((2,), (3,)) or not np.isfinite(points_m).all():
        raise ValueError(
            f"points must be finite, and of the shape (..., 2 or 3), not {points_m.shape}"
        )
    on_ground_m = np.zeros((*points_m.shape[:-1], 3 - points_m.shape[-1]))
    return np.concatenate([points_m, on_ground_m], axis=-1)


class Briefing:
    """What one UAV knows: estimates, error bounds, zones and its own limits. It holds no truth.

    A part has it as `self.briefing`.
    """

    def __init__(
        self,
        knowledge: Knowledge,
        stream: Callable[[str], np.random.Generator],
        fleet_state: FleetState | None = None,
        equipment: Equipment | None = None,
        hidden: NamedArrays | None = None,
    ) -> None:
        """Without a `fleet_state`, it steers no flight. docs/briefing.md has the public names."""
        scenario, users_m = knowledge.scenario, knowledge.user_estimate_m
        self.knowledge, self.uav, self.fleet_random = knowledge, knowledge.uav, stream
        # The simulator updates the estimates of moving users in place.
        self.user_estimate_m: Floats = (
            read_only_view(users_m) if knowledge.users_move else users_m.copy()
        )
        self.location_error_m: Floats = scenario.users.each_location_error_m
        self.sinr_db: Floats = scenario.users.each_sinr_db
        self.zones_m: tuple[shapely.Polygon, ...] = knowledge.zones
        self.zone_prisms: tuple[Prism, ...] = knowledge.airspace.prisms
        self.wind_estimate_mps: Point = scenario.wind.estimate_mps
        self.wind_error_mps: float = scenario.wind.error_mps
        self.known: Mapping[str, NDArray[Any]] = knowledge.known
        self._hidden = hidden
        self.mission = knowledge
        """What is known of the whole fleet. One UAV's knowledge has its own start alone."""
        self.at_start = knowledge
        """As `mission`, with the users where they were thought to be at the start."""
        self.equipment = equipment
        self.latest_estimate = equipment.estimate if equipment else Estimate.empty(scenario)
        self.chosen_beams: Complexes | None = None
        """Under the beamformer "chosen", where a policy writes them."""
        self.joint_planner: Any = None
        self.powers_are_planned = False
        """Whether the scheme's scheduler sends with the powers of the optimiser's plan."""
        self._measure: Measure | None = None
        self.flown_fleet = fleet_state
        """That of the flight which its part steers, if it does."""
        if fleet_state:
            self.fleet_state = fleet_state

    @property
    def hidden(self) -> Mapping[str, NDArray[Any]]:
        """A layout's hidden arrays, for a process, a channel, a metric or a goal."""
        if self._hidden is None:
            raise BadAnswerError(
                "it reads briefing.hidden, which only a process, a channel, a metric and a goal "
                "may; briefing.known has what the UAVs know"
            )
        return self._hidden

    @property
    def own_users(self) -> Flags:
        """For each user, whether they belong to this UAV now."""
        return self.knowledge.own_users.copy()

    @property
    def slots(self) -> int:
        """The number of slots up to the horizon."""
        return self.knowledge.scenario.time.slots

    @property
    def start_m(self) -> Floats:
        """Each UAV's start as the campaign gives it, shape (uavs, 2)."""
        return np.array(self.mission.scenario.uav.starts_m)

    @property
    def end_m(self) -> Floats | None:
        """Each UAV's end as the campaign gives it, shape (uavs, 2); None without end points."""
        uav = self.mission.scenario.uav
        return np.array(ends_m) if (ends_m := uav.ends_m(uav.starts_m)) else None

    @property
    def data_bit(self) -> Floats:
        """Each user's data at the start; infinite if it is endless."""
        return self.knowledge.data_bit.copy()

    def setting(self, key: str, effective: bool = False) -> Any:
        """The value of a scenario key or of any part's option, such as "time.slot_s".

        A key that is not set is None. With `effective`, it is the value in force, if there is one.
        """
        return setting_of(self.knowledge.scenario, key, effective=effective)

    def random(self, name: str) -> np.random.Generator:
        """A new generator that depends on the seed, the realization, the UAV and the name.

        The same name gives the same numbers again, so keep the generator to draw from it often.
        """
        return self.fleet_random(own_name(self.uav, name))

    def send(self, **commands: Any) -> None:
        """Hand named arrays to the processes and the channel. Each holds until it is sent again."""
        if not self.flown_fleet:
            raise ValueError("only a planner, a scheduler, a beamformer or a scheme can send")
        is_one_of_many = self.knowledge is not self.mission and len(self.flown_fleet.flying) > 1
        uav = self.uav if is_one_of_many else None
        self.flown_fleet.commands.send(self.flown_fleet.slot, commands, uav)

    def log(self, **numbers: float) -> None:
        """Store numbers of one iteration, such as `objective`. Call it once in each."""
        if not self.flown_fleet:
            raise ValueError("only a planner, a scheduler, a beamformer or a scheme can log")
        self.flown_fleet.iterations.add(numbers)

    def predict(self, plan: Plan) -> Any:
        """The flight that the UAVs expect of a plan, with `goal_value` and `broken_limits`."""
        if not self.flown_fleet:
            raise ValueError("only a planner, a scheduler, a beamformer or a scheme can predict")
        goes_home = bool(self.joint_planner and self.joint_planner.goes_home_when_done)
        return self._predictor.predict(plan, self.flown_fleet.commands, goes_home=goes_home)

    @functools.cached_property
    def _predictor(self) -> Any:
        # By name, because a prediction is itself a flight, whose parts have briefings.
        predictor = pkgutil.resolve_name("uavsim.sim.prediction:Predictor")
        return predictor(self.at_start, self.fleet_random)

    def flight_power_w(self, airspeed_mps: Any) -> Any:
        """The power of level flight at this airspeed, or at each of an array."""
        if np.ndim(airspeed_mps):
            speeds_mps: Floats = abs(np.asarray(airspeed_mps, np.float64)).ravel()
            power_w = level_power_w(self.knowledge.scenario, speeds_mps)
            return power_w.reshape(np.shape(airspeed_mps))
        if self.knowledge.scenario.uav.level_power_w:
            return float(self.flight_power_w([airspeed_mps])[0])
        return aero_power_w(self._rotor, float(airspeed_mps) ** 2)

    def mean_gain(self, a_m: Any, b_m: Any) -> Floats:
        """The expected power gain of one antenna between points of the shape (..., 3).

        The arrays are broadcast. A point of two numbers is on the ground.
        """
        a_m, b_m = np.broadcast_arrays(_in_space_m(a_m), _in_space_m(b_m))
        if not self.users_channel:
            return mean_gain(self.knowledge.scenario, self.knowledge.city, a_m, b_m)
        gain = checked_numbers(self.users_channel.mean_gain(a_m, b_m), "channel's mean_gain")
        if gain.shape != a_m.shape[:-1] or not ((gain >= 0) & (gain < np.inf)).all():
            raise BadAnswerError(
                f"its channel's mean_gain has the shape {gain.shape}, but must be finite numbers "
                f"from 0 of the shape {a_m.shape[:-1]}"
            )
        return gain[()]

    @functools.cached_property
    def users_channel(self) -> Any:
        """An instance that knows no truth, if the campaign's channel has a `mean_gain`."""
        # By name, because each part's base class refers to this one.
        return pkgutil.resolve_name("uavsim.sim.interface.loading:known_channel")(self)

    @functools.cached_property
    def known_links(self) -> KnownLinks:
        """What the optimiser knows of a user's channel and of the backhaul."""
        has_backhaul = self.knowledge.scenario.stations.backhaul
        return KnownLinks(
            self.knowledge,
            self._gain_for_plan if self.users_channel else None,
            self.station_sinr_db if has_backhaul else None,
        )

    def _gain_for_plan(self, a_m: Floats, b_m: Floats) -> Floats:
        """A built-in part asks, so a fault is the channel's."""
        try:
            return self.mean_gain(a_m, b_m)
        except PART_FAULTS as fault:
            parts = self.knowledge.scenario.world_parts
            source = next(part for part in parts if part.kind == "channel")
            raise part_error(source, "while a plan was made", fault) from fault

    def clearance_m(self, points_m: Floats) -> Floats:
        """Distance from points, shape (..., 2), to the nearest obstacle or the rim; <= 0 in one."""
        return self.knowledge.clearance_m(np.asarray(points_m, float))

    def line_of_sight(self, one_m: Floats, other_m: Floats) -> Flags:
        """Whether no building meets the line between two points, each of the shape (..., 3).

        The arrays are broadcast. A point of two numbers is on the ground.
        """
        return (self.knowledge.city or no_buildings()).line_of_sight(one_m, other_m)

    def roof_height_m(self, points_m: Floats) -> Floats:
        """The height of the building at each point, shape (..., 2); 0 where there is none."""
        return (self.knowledge.city or no_buildings()).roof_height_m(points_m)

    @property
    def building_prisms(self) -> tuple[Prism, ...]:
        """Each building's outline, with its height as `ceiling_m`."""
        city = self.knowledge.city or no_buildings()
        pairs = zip(city.footprints.outlines, city.heights_m.tolist(), strict=True)
        return tuple(Prism(outline, 0.0, height_m) for outline, height_m in pairs)

    @property
    def station_m(self) -> Floats:
        """The base stations' antennas: east, north and up, shape (stations, 3)."""
        return antennas_m(self.knowledge.scenario.stations, self.knowledge.city)

    def station_sinr_db(self, points_m: Floats) -> Floats:
        """What a UAV expects at points of the shape (..., 3). It does not know the shadowing."""
        return self._network.sinr_db(points_m)

    @functools.cached_property
    def _network(self) -> Network:
        return Network(self.knowledge.scenario, self.knowledge.city)

    def link(self, state: State, airspeed_mps: Sequence[float]) -> "Link":
        """What the UAV knows of the channel in the slot that this airspeed flies."""
        scenario = self.knowledge.scenario
        return Link(state, airspeed_mps, scenario.channel.noise_w, self._copy_of_estimate)

    @functools.cached_property
    def best_airspeed_mps(self) -> float:
        """The airspeed of least flight power."""
        if table_w := (uav := self.knowledge.scenario.uav).level_power_w:
            return uav.max_airspeed_mps * int(np.argmin(table_w)) / (len(table_w) - 1)
        return best_airspeed_mps(self.knowledge.scenario)

    @functools.cached_property
    def beam_solver(self) -> BeamSolver:
        """This flight's beam solver."""
        return RobustSolver(self.knowledge, self.fleet_state)

    @functools.cached_property
    def safety_filter(self) -> SafetyFilter:
        """This flight's safety filter."""
        if equipment := self.equipment:
            return SafetyFilter(equipment.of_uav, self.fleet_state, equipment.keep)
        return SafetyFilter(self.knowledge, self.fleet_state)

    @functools.cached_property
    def fleet_state(self) -> FleetState:
        """The flight's, or else one that stays at the start."""
        fleet = FleetState(self.knowledge.scenario, self.knowledge.user_estimate_m)
        fleet.take_users(self.knowledge.data_bit)
        return fleet

    @functools.cached_property
    def roadmap(self) -> Roadmap:
        """The corners that routes around the zones and buildings pass."""
        return roadmap_of(self.knowledge)

    @functools.cached_property
    def tracking(self) -> Tracking:
        """What a path must leave in reserve for the gusts."""
        return Tracking(self.knowledge, self.roadmap)

    @functools.cached_property
    def geometry_estimator(self) -> GeometryEstimator:
        """It fills `latest_estimate`."""
        inputs = self.fleet_state, self.latest_estimate
        if equipment := self.equipment:
            return equipment.keep(GeometryEstimator, equipment.of_uav, *inputs, uav=self.uav)
        return GeometryEstimator(self.knowledge, *inputs)

    def follow_handover(self) -> None:
        """This UAV has other users now."""
        if "beam_solver" in vars(self):
            self.beam_solver.follow_handover()

    def follow_start(self) -> None:
        """A part has chosen where this UAV starts."""
        if "safety_filter" in vars(self):
            self.safety_filter.follow_start()

    def forget_flight(self) -> None:
        """Drop the solver and the filter, which remember the slots that were flown."""
        for name in ("beam_solver", "safety_filter"):
            vars(self).pop(name, None)

    def measure_with(self, measure: Measure) -> None:
        """`measure` updates `latest_estimate`, if it can for that state."""
        self._measure = measure

    def update_estimate(self, state: State, airspeed_mps: Sequence[float]) -> None:
        """Put this slot's estimate into `latest_estimate`."""
        if not (self._measure and self._measure(state, airspeed_mps)):
            self.geometry_estimator.update(state, airspeed_mps)

    def _copy_of_estimate(self, state: State, airspeed_mps: Sequence[float]) -> Estimate:
        self.update_estimate(state, airspeed_mps)
        channel, error_variance = self.latest_estimate
        return Estimate(channel.copy(), error_variance.copy())

    @functools.cached_property
    def _rotor(self) -> Rotor:
        return Rotor(self.knowledge.scenario)


class Link:
    """What a beamformer knows in one slot. `noise_w` is the noise power at each user."""

    def __init__(
        self,
        state: State,
        airspeed_mps: Sequence[float],
        noise_w: float,
        estimate: Callable[[State, Sequence[float]], Estimate],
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
