"""One scheme in one realization, flown in blocks so that memory does not grow with the horizon."""

import math
from collections.abc import Iterator

import numpy as np

from uavsim.model.arrays import Complexes, Point
from uavsim.model.realization import Realization
from uavsim.parts.catalogue import Recipe
from uavsim.parts.composition import make_scheme
from uavsim.sim.audit_plan import audited_slots
from uavsim.sim.beam_solver import BeamSolver
from uavsim.sim.metric_table import Diagnostics
from uavsim.sim.simulator import Block, Simulator
from uavsim.sim.slots import Slots
from uavsim.sim.state import State

_BEAM_WEIGHTS_PER_BLOCK, _LEAST_BLOCK_SLOTS = 2**16, 16
# Once the C library has freed one large array, it keeps the memory of smaller ones for reuse.
# Otherwise each block's arrays come new from the system, which takes up to a tenth of a slot.
np.empty(2**21)


class Flight:
    """With `audit`, a few slots are solved again. That changes none of the flight's numbers."""

    def __init__(self, realization: Realization, recipe: Recipe, *, audit: bool = False) -> None:
        self.simulator = Simulator(realization)
        self.realization, self.scenario = self.simulator.realization, self.simulator.scenario
        self.scheme = make_scheme(recipe, self.simulator.briefing)
        self.simulator.place_at(self.scheme.start_m)
        self._resets_powers = recipe.resets_powers
        has_audit = audit and type(self.scheme.solver) is BeamSolver
        self._audit_slots = audited_slots(realization) if has_audit else set()
        self._disagreements: list[float] = []

    def blocks(self) -> Iterator[Slots]:
        """Fly from the first slot to the last."""
        weights = self.scenario.users.count * self.scenario.array.antennas
        block_slots = max(_LEAST_BLOCK_SLOTS, _BEAM_WEIGHTS_PER_BLOCK // weights)
        while self.simulator.slots_left:
            yield self.fly(block_slots)

    def fly(self, most_slots: int) -> Slots:
        """The next block."""
        simulator, decide, compiled = self.simulator, self.scheme.decide, self.scheme.compiled
        first, count = simulator.state.slot, min(most_slots, simulator.slots_left)
        if any(first <= slot < first + count for slot in self._audit_slots):
            decide, compiled = self._decide_and_audit, self._until_audit if compiled else None
        return simulator.fly(decide, count, resets_powers=self._resets_powers, compiled=compiled)

    def _until_audit(self, block: Block, row: int) -> int:
        """The compiled loop, which leaves the next audited slot to Python."""
        assert self.scheme.compiled
        rows = (slot - block.draws.first_slot for slot in self._audit_slots)
        stop = min((audited for audited in rows if audited >= row), default=None)
        return self.scheme.compiled(block._replace(beams=block.beams[:stop]), row)

    def _decide_and_audit(self, state: State) -> tuple[Point, Complexes]:
        airspeed_mps, beams = self.scheme.decide(state)
        if state.slot in self._audit_slots:
            self._disagreements.append(self.scheme.solver.audit(beams))
        return airspeed_mps, beams

    def diagnostics(self) -> Diagnostics:
        """Of the slots so far."""
        scheme, health = self.scheme, self.scheme.solver.health()
        if not scheme.has_beam_bound:
            health = health._replace(largest_gap=math.nan)
        return Diagnostics(
            scenario=self.scenario,
            unsafe_slots=scheme.briefing.safety_filter.unsafe_slots,
            corrected_slots=scheme.briefing.safety_filter.corrected_slots,
            largest_velocity_gap_w=scheme.largest_velocity_gap_w,
            disagreements=[value for value in self._disagreements if not math.isnan(value)],
            **health._asdict(),
        )
