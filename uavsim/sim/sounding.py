"""Channel sounding: how the UAV gets a "perfect" or "noisy" estimate within a slot."""

import numpy as np

from uavsim.model.arrays import Complexes, Floats, Point
from uavsim.model.fading import ComplexNoise, Fading
from uavsim.sim.measured_block import (
    Draws,
    Estimate,
    MeasuredBlock,
    add_error,
    measure_the_rest,
)
from uavsim.sim.state import Decide, State
from uavsim.sim.world import Channels, World


class Sounder:
    """For one flight. It measures only at `state`: where the UAV is, in the slot that it is in."""

    def __init__(self, world: World, latest: Estimate) -> None:
        realization, faded = world.realization, world.faded_channel
        self._scenario = scenario = realization.knowledge.scenario
        self._world, self._latest, stream = world, latest, realization.streams("sounding")
        self._errors = ComplexNoise(scenario, stream, "error")
        self._fading = faded.fading if faded else Fading(scenario, stream)  # Then it is not used.
        self._is_adversarial = scenario.wind.error == "adversarial"
        self._has_own_model = bool(scenario.channel.model)
        self._first_slot = self._end_slot = 0
        self._measured: tuple[int, Point] | None = None
        self.state: State | None = None

    def prepare(self, draws: Draws) -> None:
        """Begin a block, unless that has been done."""
        if draws.first_slot < self._end_slot:
            return
        count, faded = len(draws.wind_mps), self._world.faded_channel
        nothing: Complexes = np.empty((0, 0, 0), complex)
        scatter = faded.scatter.next(count) if faded else nothing
        error = self._errors.next(count) if self._scenario.channel.estimate_error_ratio else nothing
        self.block = MeasuredBlock(
            self._scenario, self._fading, draws, (scatter, error), self._latest
        )
        self._first_slot, self._end_slot = draws.first_slot, draws.first_slot + count

    def measure(self, state: State, airspeed_mps: Point) -> bool:
        """Update the latest estimate. False for any other state, where nothing can be measured."""
        if state is not self.state and state != self.state:
            return False
        slot, (x_m, y_m), _ = state
        if slot >= self._end_slot:  # A `Simulator` that is stepped by hand.
            self.prepare(self._world.draws(slot, 1))
        block, row = self.block, slot - self._first_slot
        if self._is_adversarial:
            block.wind_mps[row] = self._world.worst_wind_mps(x_m, y_m)
        if self._has_own_model:
            self._measure_own_model(state, airspeed_mps)
        else:
            block.measure(row, x_m, y_m, *airspeed_mps)
        return True

    def _measure_own_model(self, state: State, airspeed_mps: Point) -> None:
        """A user's model may keep state, so it is not asked twice for the same slot and place."""
        block, row = self.block, state.slot - self._first_slot
        if self._measured != (wanted := (state.slot, (airspeed_mps[0], airspeed_mps[1]))):
            block.measure(row, *state.position_m, *airspeed_mps)
            rows = slice(row, row + 1)
            block.channel[rows] = self._world.true_channel(
                state.slot, block.end_m[rows], block.true_m[rows], block.channel[rows]
            )
            self._measured = wanted
        add_error(block, row)

    def following(self, decide: Decide) -> Decide:
        """`decide`, with `state` kept up to date."""

        def decide_here(state: State) -> tuple[Point, Complexes]:
            self.state = state
            decision = decide(state)
            if self._has_own_model:  # It must see every slot, and in order.
                self.measure(state, decision[0])
            return decision

        return decide_here

    def channels(self, path_m: Floats, airspeed_mps: Floats) -> Channels:
        """Of the block, once it is flown."""
        block = self.block
        measure_the_rest(block, path_m, airspeed_mps)
        return Channels(block.channel, block.line_of_sight, lambda: block.channel_estimate)
