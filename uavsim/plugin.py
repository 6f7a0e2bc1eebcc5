"""The public interface for writing a scheme; docs/plugins.md is its manual."""

from uavsim.beams.probes import Probe
from uavsim.sim.briefing import (
    BeamSolver,
    Briefing,
    Decision,
    Options,
    SafetyFilter,
    Scheme,
    State,
)

__all__ = [
    "BeamSolver",
    "Briefing",
    "Decision",
    "Options",
    "Probe",
    "SafetyFilter",
    "Scheme",
    "State",
]
