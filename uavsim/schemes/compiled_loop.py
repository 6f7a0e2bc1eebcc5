"""Chooses the compiled slot loop for the schemes that have one."""

from uavsim.beamformers.estimate_solver import TargetSolver
from uavsim.model.arrays import Complexes, Floats
from uavsim.motion.optimal import OptimalSearch
from uavsim.planners.greedy import Greedy
from uavsim.schemes.loop_kernel import LoopParts, fly_block
from uavsim.sim.briefing import Briefing
from uavsim.sim.measured_block import MeasuredBlock
from uavsim.sim.simulator import CompiledLoop


def compiled_loop(briefing: Briefing, planner: object, solver: object) -> CompiledLoop | None:
    """None unless the parts and the world are of the kind that the kernel flies."""
    scenario, safety_filter = briefing.knowledge.scenario, briefing.safety_filter
    if type(planner) is not Greedy or not isinstance(solver, TargetSolver):
        return None
    if scenario.channel.model or scenario.wind.error == "adversarial" or not planner.is_linear:
        return None
    parts = LoopParts(
        safe_set=safety_filter.safe_set,
        search=OptimalSearch(scenario, safety_filter.region),
        average=solver.average,
        beams=solver.state,
        slope_factor=planner.slope_factor,
    )

    def fly(block: MeasuredBlock, first_slot: int, history: Floats, beams: Complexes) -> None:
        safety_filter.unsafe_slots += fly_block(parts, block, first_slot, history, beams)

    return fly
