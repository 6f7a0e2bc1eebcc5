"""The simulator: it holds one realization, applies decisions and has them judged."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Protocol, runtime_checkable

import numpy as np

from uavsim.errors import InputError, RunError
from uavsim.model.arrays import Complexes, Flags, Floats, Point
from uavsim.model.realization import Realization
from uavsim.model.scenario import Scenario
from uavsim.model.wind import toward_nearest_hazard
from uavsim.sim.briefing import Briefing
from uavsim.sim.checks import BadAnswerError, checked_decision, checked_pair, part_error
from uavsim.sim.judge import Flown, Judge
from uavsim.sim.slots import Slots
from uavsim.sim.state import Decision, State, new_tuple
from uavsim.sim.world import World

Decide = Callable[[State], tuple[Point, Complexes]]
"""A plain pair will do for the `Decision`, and is quicker to make."""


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


class Simulator:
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
        self.place_at(start_m)
        return self.state

    def step(self, decision: Decision) -> Step:
        """Fly and judge one slot. A decision that is refused changes nothing."""
        if self.slots_left == 0:
            raise RunError("the flight has ended; call reset() to fly it again")
        try:
            checked = checked_decision(decision, self._beam_shape)
        except (ValueError, TypeError) as fault:
            raise part_error("the decision", f"slot {self.state.slot}", fault) from None
        slots = self.fly(lambda _: checked, 1)
        rows = {field.name: getattr(slots, field.name)[0] for field in fields(Step)[2:]}
        rows = {name: row if row.ndim else row.item() for name, row in rows.items()}
        return Step(self.state, self.slots_left == 0, **rows)

    @property
    def slots_left(self) -> int:
        """Until the horizon."""
        return self.scenario.time.slots - self.state.slot

    def place_at(self, start_m: Point) -> None:
        """Choose where the first slot starts."""
        self.state = State(0, start_m, hover_airspeed_mps(self.scenario))
        self._judge = Judge(self.realization, np.array(start_m))

    def fly(self, decide: Decide, count: int, *, resets_powers: bool = False) -> Slots:
        """Fly and judge a block of slots. The decisions are not checked."""
        world, first_slot = self._world, self.state.slot
        wind_mps = world.next_wind_mps(count)
        estimate_m = world.next_user_estimates_m(first_slot, count)
        if world.users_move:
            decide = self._with_users_at(estimate_m, decide)
        beams = np.empty((count, *self._beam_shape), complex)
        path_m, airspeed_mps = self._move(decide, wind_mps, beams)
        self._show_users(estimate_m[-1])
        true_m = world.true_positions_m(estimate_m[:-1])
        channel = world.next_channel(first_slot, path_m, estimate_m[:-1], true_m)
        flown = Flown(first_slot, path_m, airspeed_mps, wind_mps, beams, true_m, channel)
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
                wind_x, wind_y = wind_mps[row] = self._worst_wind_mps(x_m, y_m)
            airspeed_x, airspeed_y = airspeed
            x_m += (airspeed_x + wind_x) * slot_s
            y_m += (airspeed_y + wind_y) * slot_s
            slot += 1
            state = new_tuple(State, (slot, (x_m, y_m), airspeed))
            history += x_m, y_m, airspeed_x, airspeed_y
        self.state = state
        rows = np.fromiter(history, float, len(history)).reshape(-1, 4)
        return rows[:, :2].copy(), rows[:, 2:].copy()

    def _worst_wind_mps(self, x_m: float, y_m: float) -> Point:
        wind, edges_m = self.scenario.wind, self._drawn.knowledge.edges_m
        push_x, push_y = toward_nearest_hazard(edges_m, self.scenario.users.cell_radius_m, x_m, y_m)
        (wind_x, wind_y), error_mps = wind.estimate_mps, wind.error_mps
        return wind_x + error_mps * push_x, wind_y + error_mps * push_y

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
