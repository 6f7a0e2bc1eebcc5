"""One scheme in one realization, flown in blocks so that memory does not grow with the horizon."""

import functools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from uavsim.compiled.kernel import bind
from uavsim.model.arrays import Point
from uavsim.model.realization import Knowledge, Realization
from uavsim.sim.aircraft import Aircraft
from uavsim.sim.audit_plan import audited_slots
from uavsim.sim.briefing import Briefing
from uavsim.sim.composition import Control, make_controls
from uavsim.sim.fleet_state import FleetState, associate
from uavsim.sim.judge import Flown, Judge
from uavsim.sim.links import Links
from uavsim.sim.metric_table import Diagnostics
from uavsim.sim.slot_loop import ASSOCIATE, ESTIMATE, LOOK_OUT, PLAN, Block, SlotLoop, Stage
from uavsim.sim.slots import Slots
from uavsim.sim.sounding import Sounder
from uavsim.sim.sources import Recipe
from uavsim.sim.world import World

_BEAM_WEIGHTS_PER_BLOCK, _LEAST_BLOCK_SLOTS = 2**16, 16
_MOST_LINK_WEIGHTS_PER_BLOCK = 2**22  # Of all UAVs' links to all users, which a replay holds.


@functools.cache
def _keep_freed_memory() -> None:
    """Once the C library has freed one large array, it keeps the memory of smaller ones for reuse.

    Otherwise each block's arrays come new from the system, which takes up to a tenth of a slot.
    """
    np.empty(2**21)


def _decided_by_the_caller() -> None:
    raise AssertionError("the loop pauses for this plan")


class Flight:
    """Without a recipe, the caller decides each slot. An `audit` solves a few slots again."""

    def __init__(self, drawn: Realization, recipe: Recipe | None, *, audit: bool = False) -> None:
        _keep_freed_memory()
        self._aircraft, self._recipe = Aircraft(drawn), recipe
        self._drawn = drawn = self._aircraft.realization
        self._world = World(drawn)
        self.realization = self._world.realization
        knowledge, self.scenario = self.realization.knowledge, drawn.knowledge.scenario
        if self._world.users_move:
            users_m = knowledge.user_estimate_m.copy()
            knowledge = replace(knowledge, user_estimate_m=users_m, users_move=True)
        starts_m, streams = self.scenario.uav.starts_m, drawn.streams("part")
        self.fleet = FleetState(self.scenario, knowledge.user_estimate_m, len(starts_m))
        each = [self._known_to(uav, start_m, knowledge) for uav, start_m in enumerate(starts_m)]
        self.briefings = [Briefing(own, streams, self.fleet) for own in each]
        self.briefing = (
            Briefing(knowledge, streams) if self.scenario.uav.count else self.briefings[0]
        )
        """Of the whole fleet."""
        self._audit_slots = sorted(audited_slots(drawn)) if audit else []
        self._start(starts_m)

    def _known_to(self, uav: int, start_m: Point, whole: Knowledge) -> Knowledge:
        if not whole.scenario.uav.count and whole.scenario.uav.start_m == start_m:
            return whole
        return replace(
            whole.assuming(uav={"start_m": start_m}), uav=uav, own_users=whole.own_users.copy()
        )

    def restart(self, starts_m: list[Point]) -> None:
        """Begin the same realization again, with the same briefings."""
        self._world = World(self._drawn)
        self.fleet.users_m[:] = self.realization.knowledge.user_estimate_m
        self.fleet.is_unsafe[:] = self.fleet.is_corrected[:] = False
        for briefing in self.briefings:
            briefing.forget_flight()
        self._start(starts_m)

    def _start(self, starts_m: list[Point]) -> None:
        self._start_at(starts_m, [])
        worlds = (replace(self._drawn.knowledge, uav=own.uav) for own in self.briefings)
        self._links = [Links(self._drawn, knowledge) for knowledge in worlds]
        self._sounders = []
        for links, own in zip(
            self._links, self.briefings * self.scenario.channel.is_measured, strict=False
        ):
            self._sounders.append(
                Sounder(self._drawn, links, self.fleet, own.uav, own.latest_estimate)
            )
            own.sound_with(self._sounders[-1].measure)
        if self._recipe:
            self.controls = make_controls(
                self._recipe, self.briefings, self.briefing, self._start_at
            )
        else:
            self.controls = [*map(Control, self.briefings)]
            self.controls[0].stages[PLAN] = Stage(None, _decided_by_the_caller)
        self.loop = SlotLoop(self.briefing.knowledge, self.fleet, self._stages())
        self.starts_m = self.fleet.position_m[:, :2].copy()
        self._judge = Judge(self.realization, self._aircraft, self.starts_m)
        self._disagreements: list[float] = []

    def _stages(self) -> list[dict[int, Stage]]:
        """The scheme's, and those that the world adds."""
        stages = [dict(control.stages) for control in self.controls]
        for own, sounder in zip(stages, self._sounders, strict=False):
            own[ESTIMATE] = Stage(None, sounder.measure_chosen)
        if len(stages) > 1:
            hand_over = functools.partial(_hand_over, self.fleet, self.briefings, self.controls)
            stages[0][ASSOCIATE] = Stage(bind(associate, self.fleet, numbers=0), hand_over)
            for own, control in zip(stages, self.controls, strict=True):
                own[LOOK_OUT] = Stage(control.briefing.safety_filter.look_out_kernel())
        return stages

    def _start_at(self, starts_m: list[Point], controls: list[Control]) -> None:
        self.fleet.start_at(self.scenario, starts_m)
        _hand_over(self.fleet, self.briefings, controls)
        for control in controls:
            control.briefing.follow_start()

    @property
    def slots_left(self) -> int:
        """Until the horizon."""
        return self.scenario.time.slots - self.fleet.slot

    def blocks(self) -> Iterator[Slots]:
        """Fly from the first slot to the last."""
        uavs, weights = len(self.briefings), self.fleet.beams.size
        most = min(uavs * _BEAM_WEIGHTS_PER_BLOCK, _MOST_LINK_WEIGHTS_PER_BLOCK // uavs)
        while self.slots_left:
            yield self.fly(max(_LEAST_BLOCK_SLOTS, most // weights))

    def fly(self, most_slots: int) -> Slots:
        """Fly and judge the next block."""
        end_slot = self.begin_block(min(most_slots, self.slots_left))
        while self._audit_slots and self._audit_slots[0] < end_slot:
            self.loop.run(self._audit_slots.pop(0) + 1)
            self._disagreements += self.audit()
        self.loop.run(end_slot)
        return self.judge_block()

    def begin_block(self, count: int) -> int:
        """Returns the slot after it."""
        self._draws = draws = self._world.next_draws(count)
        self._block = Block(draws, self.fleet)
        self.loop.begin(self._block)
        for uav, sounder in enumerate(self._sounders):
            if kernel := sounder.begin(draws):
                self.loop.use_kernel(ESTIMATE, uav, kernel)
        return draws.first_slot + count

    def judge_block(self) -> Slots:
        """Once all its slots are flown."""
        block, draws = self._block, self._draws
        links = [sounder.links() for sounder in self._sounders] or [
            own.of_block(draws, block.path_m[:, uav], block.airspeed_mps[:, uav])
            for uav, own in enumerate(self._links)
        ]
        motion = block.path_m, block.airspeed_mps, block.wind_mps
        flown = Flown(draws.first_slot, *motion, block.serving, block.beams, draws.true_m, links)
        return self._judge.judge(
            flown, resets_powers=bool(self._recipe and self._recipe.resets_powers)
        )

    def audit(self) -> list[float]:
        """The last slot's disagreement, if any UAV's beams can be audited. It changes no number."""
        found = [
            own.solver.audit(own.last_beams)
            for own in self.controls
            if own.own_solver or own.last_beams is not None
        ]
        return [worst] if not math.isnan(worst := _largest(found)) else []

    def diagnostics(self) -> Diagnostics:
        """Of the slots so far, over all UAVs."""
        healths = [control.solver.health() for control in self.controls]
        gaps = [health.largest_gap for health in healths if self.controls[0].bounds_beams]
        return Diagnostics(
            scenario=self.scenario,
            unsafe_slots=self.loop.state.unsafe_slots,
            corrected_slots=self.loop.state.corrected_slots,
            largest_gap=_largest(gaps),
            largest_velocity_gap_w=_largest([own.largest_velocity_gap_w for own in self.controls]),
            largest_rank=_largest([health.largest_rank for health in healths]),
            fallbacks=sum(health.fallbacks for health in healths),
            unsettled_solves=sum(health.unsettled_solves for health in healths),
            disagreements=self._disagreements,
        )


def _largest(values: list[float]) -> float:
    return max((value for value in values if not math.isnan(value)), default=math.nan)


def _hand_over(fleet: FleetState, briefings: list[Briefing], controls: list[Control]) -> None:
    """Tell each UAV whose users have changed."""
    for briefing in briefings:
        own_users, now = briefing.knowledge.own_users, fleet.serving == briefing.uav
        if (own_users != now).any():
            own_users[:] = now
            for control in controls[briefing.uav : briefing.uav + 1]:
                control.follow_handover()
