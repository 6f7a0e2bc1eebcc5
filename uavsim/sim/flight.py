"""One scheme in one realization after another.

Setting a flight up takes ten times as long as flying a short one. So a `Flight` keeps all that
the next realization leaves the same, and only puts its state back.
"""

import functools
import inspect
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from uavsim.compiled.clock import cpu_s
from uavsim.compiled.snapshot import Keeper
from uavsim.goals.bound import goal_bound
from uavsim.goals.catalogue import goal_of
from uavsim.model.airspace import Airspace
from uavsim.model.arrays import Floats, Point
from uavsim.model.city.network import Network
from uavsim.model.fading import Fading
from uavsim.model.realization import Knowledge, Realization
from uavsim.model.scenario import Scenario
from uavsim.part_sources.sources import Recipe
from uavsim.sim.audited_slots import audited_slots
from uavsim.sim.exchange.slots import Slots
from uavsim.sim.fleet_state import FleetState, is_completed
from uavsim.sim.interface.briefing import Briefing, Equipment
from uavsim.sim.judge.judge import Judge, Truth
from uavsim.sim.judge.outcome import Diagnostics
from uavsim.sim.model import Model, world_part
from uavsim.sim.radio.estimates import Estimate
from uavsim.sim.radio.multiple_access import FleetChannels, Turns
from uavsim.sim.scheme.briefings import brief, equip, reusable_scheme
from uavsim.sim.scheme.composition import SchemeParts
from uavsim.sim.slot_log import SlotLog
from uavsim.sim.slot_loop import Call, SlotLoop
from uavsim.sim.stages.effects import Effects
from uavsim.sim.stages.processes import Processes
from uavsim.sim.step import Stage, stages_of
from uavsim.sim.truth.aircraft import Aircraft, UserAircraft
from uavsim.sim.truth.channel_measurement import ChannelMeasurement
from uavsim.sim.truth.slot_channel import slot_channels
from uavsim.sim.truth.true_channel import TrueChannel
from uavsim.sim.truth.world import BlockDraws, World

_LASTING = {"model", "fleet", "turns", "log", "draws", "airspace", "aircraft", "slot_channels"}
_LASTING |= {"effects"}
"""A stage that needs only these is kept for the next flight. So is one of a reusable scheme."""


@functools.cache
def _keep_freed_memory() -> None:
    """Once the C library has freed one large array, it keeps the memory of smaller ones for reuse.

    Otherwise each block's arrays come new from the system, which takes up to a tenth of a slot.
    """
    np.empty(2**21)


@functools.cache
def _needs(stage: Stage) -> tuple[str, ...]:
    return tuple(inspect.signature(stage).parameters)


def _shared_state(model: Model) -> tuple[Any, ...]:
    scenario = model.scenario
    fleet = FleetState(scenario, np.zeros((model.users, 2)))
    channels = FleetChannels(model.sizes | {"uavs": model.uavs * model.rates_feed_back})
    turns = Turns(scenario, fleet, channels) if model.delivers else None
    return fleet, channels, turns, [Estimate.empty(scenario) for _ in range(model.uavs)]


class Flight:
    """It begins in `drawn`. `settings` are its `Model`'s. An `audit` solves a few slots again."""

    fleet: FleetState
    turns: Turns | None
    truth: Truth
    _briefings: tuple[list[Briefing], Briefing] | None

    def __init__(
        self, drawn: Realization, recipe: Recipe | None, *, audit: bool = False, **settings: Any
    ) -> None:
        _keep_freed_memory()
        self._recipe, self._audits, self._settings = recipe, audit, settings
        self.scenario: Scenario = None  # type: ignore[assignment]
        self.begin(drawn)

    def begin(self, drawn: Realization) -> None:
        """Leave the flight so far, and stand before the first slot of this realization."""
        if source := world_part(drawn.knowledge.scenario, "flight_power"):
            self.aircraft: Aircraft = (aircraft := UserAircraft(source, drawn))
            drawn = aircraft.realization
        if drawn.knowledge.scenario is not self.scenario:
            self._build(Model(drawn.knowledge.scenario, self._recipe, **self._settings))
        self._drawn, self._briefings = drawn, None
        self.restart()

    def begin_with(self, recipe: Recipe, drawn: Realization | None = None) -> None:
        """Begin again, maybe in another realization. Another scheme needs `changes_scheme`."""
        assert recipe is self._recipe or not self.model.reuses_scheme
        self._recipe, self._briefings = recipe, None
        self.begin(drawn) if drawn else self.restart()

    def _build(self, model: Model) -> None:
        """Make all that no realization changes."""
        self.model, self.takes_turns, self.keep = model, model.takes_turns, Keeper()
        self.fleet, self._channels, self.turns, self._estimates = self.keep(_shared_state, model)
        self.effects = self.keep(Effects, model)
        self.log, self.draws, self.judge = SlotLog(model), BlockDraws(model), Judge(model)
        if not model.has_user_aircraft:
            self.aircraft = Aircraft(model)
        lasting = _LASTING | {"scheme"} if model.reuses_scheme else _LASTING
        self._stages = [(s, _needs(s), lasting.issuperset(_needs(s))) for s in stages_of(model)]
        self._connected_in: Airspace | None = None
        """In this airspace, all calls hold for the next realization too."""
        self.scenario = model.scenario

    def restart(self, starts_m: list[Point] | None = None) -> None:
        """Begin the same realization again, with the same briefings."""
        fleet = self.fleet
        self.keep.restore()
        self._world = World(self._drawn)
        self.realization, knowledge = self._world.realization, self._world.realization.knowledge
        knowledge.own_users[:] = True  # Another scheme's flight may have handed users over.
        fleet.users_m[:] = knowledge.user_estimate_m
        self.draws.users_m[:] = self.realization.user_true_m
        fleet.forget_values()
        self._preparing_s = 0.0
        if starts_m:
            fleet.place_uavs(self.scenario, starts_m)
        fleet.take_users(knowledge.data_bit)
        if starts_m or knowledge.airspace is not self._connected_in:
            self._connect(knowledge.airspace)
        else:
            self.truth = Truth(self.realization, *self.truth[1:])
            if self._fading and knowledge.city:
                self._fading.point_to("city", knowledge.city)
        started = cpu_s()
        for planner in self.scheme.planners:
            planner.begin_flight(self._known())
        self._preparing_s += cpu_s() - started

    def _connect(self, airspace: Airspace) -> None:
        """Make or find the parts of the world and of the scheme, and the calls of the stages."""
        model, fleet, drawn, self.airspace = self.model, self.fleet, self._drawn, airspace
        self._connected_in = None
        self.log.begin_block(0, 0)
        self.equipment: list[Equipment] = self.keep(
            equip, model, self.keep, self.airspace, self._estimates
        )
        self.processes = None
        if model.processes:
            of_world = Briefing(self._known(), drawn.streams("world"), hidden=drawn.hidden)
            self.processes = Processes(model.processes, of_world, fleet, self.effects)
        channels = self._make_radio_world()
        started = cpu_s()
        if self.model.reuses_scheme:
            self.scheme = self.keep(reusable_scheme, model, self.equipment, fleet, self.turns)
        else:
            self._brief_for_this_flight()
            self.scheme = SchemeParts(self._recipe, self.briefings, self.briefing, self.turns)
        self._preparing_s = cpu_s() - started
        self.starts_m = fleet.position_m[:, :2].copy()
        self.truth = Truth(self.realization, self.starts_m, self.aircraft, self.network, channels)
        self._audit_slots = (
            sorted(audited_slots(drawn)) if self._audits and not self.takes_turns else []
        )
        self.calls, are_kept = self._calls()
        self.loop = self.keep(SlotLoop, fleet, self.log, [call.uav for call in self.calls])
        self.loop.take(self.calls)
        if are_kept and not model.has_parts_with_draws:
            self._connected_in = airspace

    def _make_radio_world(self) -> list[TrueChannel]:
        """Returns each UAV's true channel, if it is left to the judge."""
        model, drawn, city = self.model, self._drawn, self._drawn.knowledge.city
        shadowing = None if drawn.is_expected else drawn.streams("world")
        self.network = Network(self.scenario, city, shadowing) if model.has_stations else None
        fading = Fading(self.scenario, drawn.streams("world"), city) if model.has_fading else None
        self._fading = fading
        channels = [TrueChannel(model, drawn, fading, uav) for uav in range(model.uavs)]
        for channel in channels if model.has_user_channel else ():
            channel.declare_decisions(self.fleet)
        self.slot_channels, self.measurements = [], []
        if not (model.needs_slot_channel or channels[0].is_slot_by_slot):
            return channels
        state = self.fleet, self.log, self.draws, self._channels, self._estimates
        self.slot_channels = self.keep(slot_channels, model, *state, fading)
        self.measurements = [*map(ChannelMeasurement, self.slot_channels, channels)]
        return []

    def _known(self) -> Knowledge:
        """The simulator changes the estimates of moving users in place."""
        knowledge = self.realization.knowledge
        if self.model.users_move:
            return replace(knowledge, user_estimate_m=self.fleet.users_m, users_move=True)
        return knowledge

    def _brief_for_this_flight(self) -> None:
        for briefing in self.briefings:
            briefing.forget_flight()
        if self.scenario.channel.is_measured:
            for briefing, measurement in zip(self.briefings, self.measurements, strict=True):
                briefing.measure_with(measurement.measure)

    def _briefed(self) -> tuple[list[Briefing], Briefing]:
        if not self._briefings:
            equipment = None if self.model.reuses_scheme else self.equipment
            streams = self._drawn.streams("part")
            self._briefings = brief(self.model, self._known(), streams, self.fleet, equipment)
            for briefing in (*self._briefings[0], self._briefings[1]):
                briefing.at_start = self.realization.knowledge
        return self._briefings

    @property
    def briefings(self) -> list[Briefing]:
        """Each UAV's briefing."""
        return self._briefed()[0]

    @property
    def briefing(self) -> Briefing:
        """The briefing of the parts that serve the whole fleet."""
        return self._briefed()[1]

    def briefing_of_judge(self) -> Briefing:
        """A new one for a metric or a goal, which can then not change the flight through it."""
        return Briefing(self._known(), self._drawn.streams("part"), hidden=self._drawn.hidden)

    def _calls(self) -> tuple[list[Call], bool]:
        """Also returns whether all of them are kept. Only the state of kernels can be restored."""
        calls, are_kept = list[Call](), True
        for stage, needs, may_be_kept in self._stages:
            inputs = [getattr(self, name) for name in needs]
            kept = self.keep(stage, *inputs) if may_be_kept else [Call()]
            is_kept = all(call.kernel for call in kept)
            calls, are_kept = calls + (kept if is_kept else stage(*inputs)), are_kept and is_kept
        return calls, are_kept

    @property
    def slots_left(self) -> int:
        """The slots until the horizon; none once all UAVs have landed."""
        return (self.model.slots - self.fleet.slot) * self.fleet.any_flies

    def begin_block(self, most_slots: float = math.inf) -> int:
        """Draw for the next slots. Returns the slot after them."""
        first_slot = self.fleet.slot
        count = int(min(most_slots, self.model.block_slots, self.slots_left))
        self.log.begin_block(first_slot, count)
        self.draws.draw(self._world, count)
        for measurement in self.measurements if self.model.has_parts_with_draws else ():
            measurement.begin_block(first_slot, count)
        if self.processes:
            self.processes.begin_block()
        return first_slot + count

    def run(self, end_slot: int) -> None:
        """Fly within the block that has begun, as `SlotLoop.run` does."""
        self.loop.run(self.calls, end_slot)

    def _fly_block(self, most_slots: float = math.inf) -> int:
        """Returns the number of its slots."""
        first_slot, end_slot, log = self.fleet.slot, self.begin_block(most_slots), self.log
        while self._audit_slots and self._audit_slots[0] < end_slot:
            self.run(self._audit_slots.pop(0) + 1)
            if self.fleet.any_flies:
                self.scheme.audit()
        self.run(end_slot)
        count = self.fleet.slot - first_slot
        if path := self.scheme.planned_path:
            flown_m, left_bit = log.path_m[1 : count + 1], log.data_left_bit[:count]
            path.compare(first_slot, flown_m, log.flying[:count], left_bit)
        return count

    def judge_slots(self, first_slot: int, count: int) -> Slots:
        """Judge slots that have been flown. They must stand in the log from its first row on."""
        first = first_slot - self.log.first_slot
        values = self.processes.values_of(slice(first, first + count)) if self.processes else {}
        values |= self.fleet.commands.series(first_slot, count)
        return self.judge.judge(self.log.copy(first_slot, count), self.truth, values)

    def fly(self, most_slots: int) -> Slots:
        """Fly and judge the next block."""
        return self.judge_slots(self.fleet.slot, self._fly_block(most_slots))

    def blocks(self) -> Iterator[Slots]:
        """Fly from the first slot to the last."""
        while self.slots_left:
            first_slot, count = self.fleet.slot, self._fly_block()
            if self.model.may_land and self.fleet.slot > 1 and not self.log.flying[count - 1].any():
                count -= 1  # A slot that no battery could pay for was not flown.
            if count:
                yield self.judge_slots(first_slot, count)

    def flown_part(self, slots: Slots) -> Slots | None:
        """These last slots, without one that no battery could pay for."""
        count = len(slots) - (self.fleet.slot > 1 and not slots.flying[-1].any())
        return slots if count == len(slots) else slots.only(0, count) if count else None

    def planned_path_m(self) -> Floats:
        """Fly all slots, unjudged. Returns the start, and where each was meant to end."""
        parts_m, log = [self.fleet.position_m[None].copy()], self.log
        while self.slots_left:
            count = self._fly_block()
            errors_mps = log.wind_mps[:count] - self.scenario.wind.estimate_mps
            parts_m.append(log.path_m[1 : count + 1].copy())
            parts_m[-1][..., :2] -= errors_mps * log.flying[:count, :, None] * self.fleet.slot_s
        return np.concatenate(parts_m)

    @property
    def planning_cpu_s(self) -> float:
        """The scheme's time before the first slot, and in Python since then."""
        return self._preparing_s + self.scheme.python_s

    @property
    def end_distances_m(self) -> Floats:
        """Each UAV's distance from its end point; NaN without one."""
        return np.hypot(*(self.fleet.position_m[:, :2] - self.fleet.end_m).T)

    def why_path_changed(self) -> str:
        """The cause, if a user's path was changed. Otherwise it is empty."""
        path = self.scheme.planned_path
        return path.why_changed(self.fleet.corrected_slots) if path else ""

    def diagnostics(self) -> Diagnostics:
        """What the flight knows of its slots so far, over all UAVs."""
        scenario, fleet, end_m = self.scenario, self.fleet, float(self.end_distances_m.max())
        data_bit = sent_bit = math.nan
        if self.model.has_finite_data:
            first_bit = self.realization.knowledge.data_bit
            data_bit = first_bit.sum() + fleet.added_bit
            sent_bit = (first_bit - fleet.data_left_bit).sum() + fleet.added_bit
            sent_bit = max(sent_bit - fleet.dropped_bit, 0.0)
        completed = is_completed(fleet)
        is_void = not completed and goal_of(scenario).bound_needs_completion
        return Diagnostics(
            user_count=self.model.users,
            wind_estimate_mps=scenario.wind.speed_mps,
            unsafe_slots=fleet.unsafe_slots,
            goal_bound=math.nan if is_void else self._goal_bound(end_m),
            end_distance_m=end_m,
            completed=completed,
            data_bit=data_bit,
            sent_bit=sent_bit,
            **self.scheme.diagnostics(),
        )

    def _goal_bound(self, end_distance_m: float) -> float:
        """It counts on the starts and the ends only if this flight has kept to them."""
        has_effects, uav = self.processes and self.processes.has_effects, self.scenario.uav
        if has_effects or not (self.takes_turns and self.model.users):
            return math.nan
        has_starts = uav.start_m != "free" and self.starts_m.tolist() == self.model.starts_m
        is_at_ends = end_distance_m <= self.fleet.landing_radius_m
        has_ends = is_at_ends and (has_starts or uav.end_m != "start")
        return goal_bound(self._drawn, has_starts=has_starts, has_ends=has_ends)
