"""Beamformers that meet each admitted user's SINR target at the least power."""

from typing import Any, ClassVar

from uavsim.beams.mrt import MrtBackend
from uavsim.model.arrays import Complexes
from uavsim.sim.beam_solver import BeamSolver
from uavsim.sim.briefing import Briefing, Link
from uavsim.sim.parts import Beamformer


class Robust(Beamformer):
    """For every angle error and location error within their bounds."""

    guides_planner: ClassVar[bool] = True
    """Whether its solver also gives the planner the cost of a place."""

    def __init__(self, briefing: Briefing, options: Any) -> None:
        super().__init__(briefing, options)
        self.solver = self.make_solver()

    def make_solver(self) -> BeamSolver:
        """The solver for this flight."""
        return self.briefing.beam_solver

    def beams(self, link: Link) -> Complexes:
        """The solver's beams."""
        return self.solver.solve(link.state, link.airspeed_mps)


class Nominal(Robust):
    """For the estimated angles and positions, as if they had no error."""

    def make_solver(self) -> BeamSolver:
        """The same solver, with error bounds of zero."""
        return BeamSolver(
            self.briefing.knowledge.assuming(
                channel={"aod_error_deg": 0.0, "aod_error_ratio": None},
                users={"location_error_m": 0.0, "own_location_error_m": ()},
            )
        )


class Mrt(Robust):
    """Maximum-ratio directions, at the least robust powers. It ignores the antenna limit."""

    guides_planner = False  # Its solver has no gradient.

    def make_solver(self) -> BeamSolver:
        """Power control for fixed directions, on every backend."""
        return BeamSolver(self.briefing.knowledge, (MrtBackend,))
