"""The public interface for writing a part; docs/extending.md is its manual."""

from uavsim.parts.planners.policy import PolicyPlanner
from uavsim.sim.beam_solver import BeamSolver
from uavsim.sim.briefing import Briefing, Link
from uavsim.sim.parts import (
    Beamformer,
    Channel,
    Geometry,
    Metric,
    Mobility,
    Options,
    Planner,
    Scheme,
)
from uavsim.sim.safety_filter import SafetyFilter
from uavsim.sim.simulator import Step
from uavsim.sim.slots import Slots
from uavsim.sim.state import Decision, State
from uavsim.solvers.beams.probes import Probe

__all__ = [
    "BeamSolver",
    "Beamformer",
    "Briefing",
    "Channel",
    "Decision",
    "Geometry",
    "Link",
    "Metric",
    "Mobility",
    "Options",
    "Planner",
    "PolicyPlanner",
    "Probe",
    "SafetyFilter",
    "Scheme",
    "Slots",
    "State",
    "Step",
]
