"""The public interface for writing a part; docs/extending.md is its manual."""

from uavsim.parts.planners.fleet_policy import FleetPolicy
from uavsim.parts.planners.policy import PolicyPlanner
from uavsim.sim.decision import Allocation, Decision, Fleet, Plan, State
from uavsim.sim.exchange.commands import Choice, Range
from uavsim.sim.exchange.slots import SlotRow, Slots
from uavsim.sim.exchange.whole_flight import WholeFlight
from uavsim.sim.interface.base_classes import (
    Beamformer,
    Channel,
    Draw,
    FleetPlanner,
    FlightPower,
    Geometry,
    Goal,
    JointPlanner,
    KnownLinks,
    Layout,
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
from uavsim.sim.interface.briefing import Briefing, Link
from uavsim.sim.interface.option_file import File
from uavsim.sim.radio.beam_solver import BeamSolver
from uavsim.sim.safety.safety_filter import SafetyFilter
from uavsim.sim.simulator import Step
from uavsim.solvers.beams.probes import Probe

__all__ = [
    "Allocation",
    "BeamSolver",
    "Beamformer",
    "Briefing",
    "Channel",
    "Choice",
    "Decision",
    "Draw",
    "File",
    "Fleet",
    "FleetPlanner",
    "FleetPolicy",
    "FlightPower",
    "Geometry",
    "Goal",
    "JointPlanner",
    "KnownLinks",
    "Layout",
    "Link",
    "Metric",
    "Mobility",
    "Motion",
    "Options",
    "PathPlanner",
    "Plan",
    "Planner",
    "PolicyPlanner",
    "Probe",
    "Process",
    "Range",
    "SafetyFilter",
    "Scheduler",
    "Scheme",
    "SlotRow",
    "Slots",
    "State",
    "Step",
    "WholeFlight",
]
