"""The simulator: it holds one realization, applies decisions and has them judged."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from uavsim.errors import InputError, RunError
from uavsim.model.arrays import Complexes, Flags, Floats, Point
from uavsim.model.realization import Realization
from uavsim.model.scenario import Scenario
from uavsim.sim.briefing import Briefing
from uavsim.sim.checks import BadAnswerError, checked_decision, checked_pair, part_error
from uavsim.sim.copying import Copyable
from uavsim.sim.judge import Flown, Judge
from uavsim.sim.measured_block import Draws, MeasuredBlock
from uavsim.sim.slots import Slots
from uavsim.sim.sounding import Sounder
from uavsim.sim.sources import PartSource
from uavsim.sim.state import Decide, Decision, State, new_tuple
from uavsim.sim.world import World


class Block(NamedTuple):
    """Slots that are being flown. A row of `history` is x, y and the airspeed before a slot."""

    draws: Draws
    measured: MeasuredBlock | None
    history: Floats
    beams: Complexes


CompiledLoop = Callable[[Block, int], int]
"""It flies a block from this row on as far as it can, and returns the first row that is left."""


@runtime_checkable
class Realizations(Protocol):
    """What the simulator needs from a campaign."""

    def draw(self, realization: int) -> Realization:
        """One realization, at the first sweep point."""


@dataclass(frozen=True)
class Step:
    """One judged slot. `state` is the UAV after it; the rest is that slot's row of a replay."""

    state: State
    done: bool
    time_s: float
    position_m: Floats
    airspeed_mps: Floats
    wind_mps: Floats
    user_position_m: Floats
    channel: Complexes
    channel_estimate: Complexes
    line_of_sight: Flags
    beams: Complexes
    admitted: Flags
    sinr_db: Floats
    served: Flags
    served_fraction: float
    transmit_power_w: float
    aero_power_w: float
    total_power_w: float
    in_zone: bool
    outside_cell: bool
    breaks_limit: bool
    overloads_antenna: bool


def hover_airspeed_mps(scenario: Scenario) -> Point:
    """Minus the wind estimate, as far as C5 allows."""
    wind, limit_mps = scenario.wind, scenario.uav.max_airspeed_mps
    share = limit_mps / max(wind.speed_mps, limit_mps)
    return 0.0 - share * wind.estimate_mps[0], 0.0 - share * wind.estimate_mps[1]


class Simulator(Copyable):
    """Flies one realization of a campaign, slot by slot, without Ray or files.

    Keys that are still swept take their first value. Public: `briefing`, `reset` and `step`.
    """

    def __init__(self, campaign: Realizations | Realization, realization: int = 0) -> None:
        if not isinstance(campaign, Realization | Realizations):
            raise InputError(f"campaign is {campaign!r:.60}; give what load_campaign returns")
        self._drawn = campaign if isinstance(campaign, Realization) else campaign.draw(realization)
        self.scenario = self._drawn.knowledge.scenario
        self._world = World(self._drawn)
        self.realization = self._world.realization
        knowledge = self.realization.knowledge
        if self._world.users_move:
            users_m = knowledge.user_estimate_m.copy()
            knowledge = replace(knowledge, user_estimate_m=users_m, users_move=True)
        self.briefing = Briefing(knowledge, self._drawn.streams("part"))
        self._beam_shape = self.scenario.users.count, self.scenario.array.antennas
        self._start_sounding()
        self.place_at(self.scenario.uav.start_m)

    def reset(self, start_m: Point | None = None) -> State:
        """Begin the same realization again, in a hover at `start_m` or else at `uav.start_m`."""
        try:
            start_m = checked_pair(
                self.scenario.uav.start_m if start_m is None else start_m, "start_m"
            )
        except BadAnswerError as fault:
            raise InputError(f"reset: {fault}") from None
        self._world = World(self._drawn)
        self.briefing.forget_flight()
        self.briefing.safety_filter.start_at(start_m)
        self._show_users(self.realization.knowledge.user_estimate_m)
        self._start_sounding()
        self.place_at(start_m)
        self._allow_sounding()
        return self.state

    def step(self, decision: Decision) -> Step:
        """Fly and judge one slot. A decision that is refused changes nothing."""
        if self.slots_left == 0:
            raise RunError("the flight has ended; call reset() to fly it again")
        try:
            checked = checked_decision(decision, self._beam_shape)
        except (ValueError, TypeError) as fault:
            raise part_error("the decision", f"slot {self.state.slot}", fault) from None
        slots = self.fly(lambda _: checked, 1).read_only()
        self._allow_sounding()
        rows = {field.name: getattr(slots, field.name)[0] for field in fields(Step)[2:]}
        rows = {name: row if row.ndim else row.item() for name, row in rows.items()}
        return Step(self.state, self.slots_left == 0, **rows)

    def _part_sources(self) -> list[PartSource]:
        return list(self.scenario.world_parts)

    @property
    def slots_left(self) -> int:
        """Until the horizon."""
        return self.scenario.time.slots - self.state.slot

    def place_at(self, start_m: Point) -> None:
        """Choose where the first slot starts."""
        self.state = State(0, start_m, hover_airspeed_mps(self.scenario))
        self._judge = Judge(self.realization, np.array(start_m))

    def fly(
        self,
        decide: Decide,
        count: int,
        *,
        resets_powers: bool = False,
        compiled: CompiledLoop | None = None,
    ) -> Slots:
        """Fly and judge a block of slots. The decisions are not checked.

        `compiled` must decide as `decide` does.
        """
        world, sounder = self._world, self._sounder
        draws = world.draws(self.state.slot, count)
        if world.users_move:
            decide = self._with_users_at(draws.estimate_m, decide)
        if sounder:
            sounder.prepare(draws)
            decide = sounder.following(decide)
        beams = np.empty((count, *self._beam_shape), complex)
        if compiled:
            block = Block(
                draws, sounder.block if sounder else None, np.empty((count + 1, 4)), beams
            )
            path_m, airspeed_mps = self._move_compiled(compiled, decide, block)
        else:
            path_m, airspeed_mps = self._move(decide, draws.wind_mps, beams)
        self._show_users(draws.estimate_m[-1])
        if sounder:
            channels = sounder.channels(path_m, airspeed_mps)
        else:
            channels = world.channels(draws, path_m, airspeed_mps)
        flown = Flown(
            draws.first_slot, path_m, airspeed_mps, draws.wind_mps, beams, draws.true_m, *channels
        )
        return self._judge.judge(flown, resets_powers=resets_powers)

    def _move(self, decide: Decide, wind_mps: Floats, beams: Complexes) -> tuple[Floats, Floats]:
        """The slot loop. It fills `beams`, and returns the path and the airspeeds."""
        state, slot_s = self.state, self.scenario.time.slot_s
        is_adversarial = self.scenario.wind.error == "adversarial"
        slot, (x_m, y_m), airspeed = state
        history = [x_m, y_m, *airspeed]
        for row, (wind_x, wind_y) in enumerate(zip(*wind_mps.T.tolist(), strict=True)):
            airspeed, beams[row] = decide(state)
            if is_adversarial:
                wind_x, wind_y = wind_mps[row] = self._world.worst_wind_mps(x_m, y_m)
            airspeed_x, airspeed_y = airspeed
            x_m += (airspeed_x + wind_x) * slot_s
            y_m += (airspeed_y + wind_y) * slot_s
            slot += 1
            state = new_tuple(State, (slot, (x_m, y_m), airspeed))
            history += x_m, y_m, airspeed_x, airspeed_y
        self.state = state
        rows = np.fromiter(history, float, len(history)).reshape(-1, 4)
        return rows[:, :2].copy(), rows[:, 2:].copy()

    def _move_compiled(
        self, loop: CompiledLoop, decide: Decide, block: Block
    ) -> tuple[Floats, Floats]:
        """As `_move`, which flies the slots that the compiled loop leaves."""
        draws, _, history, beams = block
        history[0], row = (*self.state.position_m, *self.state.airspeed_mps), 0
        while row < len(beams):
            row = loop(block, row)
            x_m, y_m, east_mps, north_mps = history[row].tolist()
            self.state = State(draws.first_slot + row, (x_m, y_m), (east_mps, north_mps))
            if row < len(beams):
                self._move(decide, draws.wind_mps[row : row + 1], beams[row : row + 1])
                row += 1
                history[row] = *self.state.position_m, *self.state.airspeed_mps
        return history[:, :2].copy(), history[:, 2:].copy()

    def _start_sounding(self) -> None:
        self._sounder = None
        if self.scenario.channel.is_measured:
            self._sounder = Sounder(self._world, self.briefing.latest_estimate)
            self.briefing.sound_with(self._sounder.measure)

    def _allow_sounding(self) -> None:
        """Between two calls of `step`."""
        if self._sounder:
            self._sounder.state = self.state if self.slots_left else None

    def _show_users(self, estimate_m: Floats) -> None:
        """The briefing and its solvers share this array."""
        if self._world.users_move:
            self.briefing.knowledge.user_estimate_m[:] = estimate_m

    def _with_users_at(self, estimate_m: Floats, decide: Decide) -> Decide:
        first_slot = self.state.slot

        def show_and_decide(state: State) -> tuple[Point, Complexes]:
            self._show_users(estimate_m[state.slot - first_slot])
            return decide(state)

        return show_and_decide
