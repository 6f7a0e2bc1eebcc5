"""The public interface for writing a part; docs/extending.md is its manual."""

from uavsim.parts.planners.fleet_policy import FleetPolicy
from uavsim.parts.planners.policy import PolicyPlanner
from uavsim.sim.beam_solver import BeamSolver
from uavsim.sim.briefing import Briefing, Link
from uavsim.sim.parts import (
    Beamformer,
    Channel,
    FleetPlanner,
    FlightPower,
    Geometry,
    KnownLinks,
    Metric,
    Mobility,
    Motion,
    Options,
    PathPlanner,
    Planner,
    Process,
    Scheduler,
    Scheme,
)
from uavsim.sim.safety_filter import SafetyFilter
from uavsim.sim.simulator import Step
from uavsim.sim.slots import SlotRow, Slots
from uavsim.sim.state import Allocation, Decision, Fleet, State
from uavsim.solvers.beams.probes import Probe

__all__ = [
    "Allocation",
    "BeamSolver",
    "Beamformer",
    "Briefing",
    "Channel",
    "Decision",
    "Fleet",
    "FleetPlanner",
    "FleetPolicy",
    "FlightPower",
    "Geometry",
    "KnownLinks",
    "Link",
    "Metric",
    "Mobility",
    "Motion",
    "Options",
    "PathPlanner",
    "Planner",
    "PolicyPlanner",
    "Probe",
    "Process",
    "SafetyFilter",
    "Scheduler",
    "Scheme",
    "SlotRow",
    "Slots",
    "State",
    "Step",
]
