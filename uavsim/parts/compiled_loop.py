"""Chooses the compiled slot loop for the schemes that have one."""

import math
from functools import partial
from typing import Any

from uavsim.compiled.calls import addresses
from uavsim.compiled.interpreted import IS_INTERPRETED
from uavsim.parts.beamformers.estimate_solver import TargetSolver
from uavsim.parts.estimate_loop import LoopParts, fly_block
from uavsim.parts.line_of_sight_loop import LoopKernels, fly_plain_slots
from uavsim.parts.planners.greedy import Greedy, Sca
from uavsim.parts.planners.kernel_planner import KernelPlanner
from uavsim.sim.beam_solver import BeamSolver
from uavsim.sim.briefing import Briefing
from uavsim.sim.simulator import Block, CompiledLoop
from uavsim.solvers.airspeed.optimal import OptimalSearch
from uavsim.solvers.beams.problem import SOLVED


def compiled_loop(briefing: Briefing, planner: object, solver: BeamSolver) -> CompiledLoop | None:
    """None unless the planner, the beamformer's solver and the world suit one of the kernels."""
    scenario = briefing.knowledge.scenario
    if scenario.wind.error == "adversarial" or (
        scenario.channel.model and scenario.channel.is_measured
    ):
        return None
    if isinstance(planner, Greedy) and not (planner.is_linear and briefing.beam_solver is solver):
        return None
    if isinstance(solver, TargetSolver):
        is_suited = type(planner) is Greedy and scenario.channel.is_measured
        return _on_estimate(briefing, planner, solver) if is_suited else None
    has_kernels = type(solver) is BeamSolver and scenario.solver.backend == "native"
    if (
        has_kernels
        and not IS_INTERPRETED
        and (type(planner) in (Greedy, Sca) or isinstance(planner, KernelPlanner))
    ):
        return _LineOfSightLoop(briefing, planner, solver)
    return None


def _on_estimate(briefing: Briefing, planner: Any, solver: TargetSolver) -> CompiledLoop:
    safety_filter = briefing.safety_filter
    parts = LoopParts(
        safe_set=safety_filter.safe_set,
        search=OptimalSearch(briefing.knowledge.scenario, safety_filter.region),
        average=solver.average,
        beams=solver.state,
        slope_factor=planner.slope_factor,
    )
    return partial(_fly_on_estimate, parts, briefing)


def _fly_on_estimate(parts: LoopParts, briefing: Briefing, block: Block, _row: int) -> int:
    assert block.measured
    briefing.safety_filter.unsafe_slots += fly_block(
        parts, block.measured, block.draws.first_slot, block.history, block.beams
    )
    return len(block.beams)


class _LineOfSightLoop:
    """Runs the kernel, and keeps the Python parts' counts up to date."""

    def __init__(self, briefing: Briefing, planner: Any, solver: BeamSolver) -> None:
        self._made_of = briefing, planner, solver
        self._planner, self._admission = planner, solver.admission
        self._filter, is_greedy = briefing.safety_filter, isinstance(planner, Greedy)
        self._backend: Any = None
        self._kernels = LoopKernels(
            update_region=addresses(self._filter.update_kernel),
            nearest_allowed=addresses(self._filter.nearest_kernel),
            plan=addresses(planner.search if is_greedy else planner.wish),
            is_greedy=is_greedy,
            slope_factor=planner.slope_factor if is_greedy else 0.0,
            slack_m=solver.gust_m + (planner.reach_m if is_greedy else 0.0),
            slot_s=briefing.knowledge.scenario.time.slot_s,
            wind_x=briefing.wind_estimate_mps[0],
            wind_y=briefing.wind_estimate_mps[1],
            users_m=briefing.knowledge.user_estimate_m,
            users_move=briefing.knowledge.users_move,
        )

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy looks its addresses up again."""
        return type(self), self._made_of

    def __call__(self, block: Block, first_row: int) -> int:
        backend, slots = self._admission.plain_slots()
        if slots <= 0:
            return first_row
        if backend is not self._backend:
            self._backend = backend
            self._solve = addresses(self._backend.kernel)
        draws, stop = block.draws, int(min(first_row + slots, len(block.beams)))
        row, status, unsafe_slots, corrected_slots, gap, gap_w = fly_plain_slots(
            self._kernels, self._solve, backend.beams, draws.wind_mps, draws.estimate_m,
            block.history, block.beams, first_row, stop,
        )  # fmt: skip
        self._admission.count_plain_slots(row - first_row, gap, status)
        self._filter.unsafe_slots += unsafe_slots
        self._filter.corrected_slots += corrected_slots
        if status != SOLVED:
            self._filter.resume_at(draws.first_slot + row)
        if not (math.isnan(gap_w) or gap_w <= self._planner.largest_velocity_gap_w):
            self._planner.largest_velocity_gap_w = gap_w
        return row
